"""What the models with triggering share."""

from __future__ import annotations

import inspect
from typing import Any, cast

import pandas as pd

from ...aliases import Label, Params, Period, Seed, Times
from ...base.model import Fit
from ...optimize.rng import as_generator
from ..model import CatalogModel
from .simulation import simulated_frames

_WINDOW = """
    window : (start, end) or pandas.DataFrame, optional
        Earlier events are history: they trigger later ones, but are not scored. Without a window,
        the first event is the only history, and the last is the end. With `groups`, it may be a
        frame indexed by subject with columns ``start``, ``end`` and any covariates.
    time_unit : {"second", "minute", "hour", "day", "week", "year"}, optional
        The unit of rates for datetimes, by default the day. For numbers it is only a label."""
_MC = """
    mc : float, pandas.DataFrame or callable, optional
        Smaller events are left out, and counted. The default is the smallest magnitude. If it
        varies, give rows of ``time`` and ``mc``, each of which holds until the next, or a function
        of one time. The parameters and forecasts then refer to its least value."""
_MAGNITUDES = """
    b_value, max_magnitude, corner_magnitude : float, optional
        The Gutenberg-Richter law of new magnitudes, which may be cut off or tapered. By default
        they are drawn from the catalogue's own. If those are rounded, as to 0.1, so is the law.
    after_shocks : bool
        Whether mc rises after each large event, to its magnitude less 4.5 + 0.75 log10(days).
    tapered : bool
        Whether Omori's law is multiplied by exp(-``taper`` * delay), with one more parameter."""
_BACKGROUND = """
    initial : {"stationary", "event", "estimated"} or array_like, optional
        The law of the state at the window's start, as for `MMPP`.
    min_duration : float or timedelta, optional
        A lower bound on every state's mean duration in a fit, which rules out states that only
        explain brief bursts.
    groups : str or array_like, optional
        The subject of each event. Subjects share the parameters, and do not trigger each other.
    gaps : list of (start, end) or pandas.DataFrame, optional
        Periods when nothing could be recorded. Events that were missed trigger nothing.
    covariates : pandas.DataFrame, optional
        The time column and covariates, whose values hold from each row's time until the next row's.
    transitions : str or dict, optional
        Terms that act on the log of each switching rate, such as ``"~ x"``, or a formula for each,
        as in ``{"0->1": "~ x"}``.
    step : float or timedelta, optional
        The width of the grid on which functions of time are evaluated, at midpoints.
    forbidden : list of str or array_like of bool, optional
        Transitions that cannot happen, such as ``["1->0"]``. States then keep their labels.
    shared : bool or list of str
        The formula's terms that have one coefficient for all states, or True for all of them.
    exposure : str or array_like, optional
        A covariate that multiplies the background, such as effort or population.
    frailty : str, optional
        The column of `groups`, or one that puts the subjects in clusters. Each has a random
        multiplier of its background, whose variance is the parameter ``frailty.variance``.
    frailty_family : {"gamma", "lognormal"}
        The multiplier is gamma with mean 1, or its log is normal with mean 0.
    phases : int or list of int, optional
        The number of phases of each state's sojourn. With more than 1 it need not be exponential.
    state_names : list of str, optional
        For tables and figures, in order of rising rate. Parameters keep the states' numbers.
    data : pandas.DataFrame or dict, optional
        The columns that other arguments name, with a row for each of `times`.
    terms : str
        The right side of the formula, which acts on the log of the background. `from_formula`
        fills in this and `data`."""


class TriggeredModel(CatalogModel[Fit]):
    def __init_subclass__(cls) -> None:
        """The arguments that all of them take are documented once."""
        if cls.__doc__:
            cls.__doc__ = inspect.cleandoc(cls.__doc__)
            for name, entries in (
                ("{window}", _WINDOW),
                ("{background}", _BACKGROUND),
                ("{mc}", _MC),
                ("{magnitudes}", _MAGNITUDES),
            ):
                cls.__doc__ = cls.__doc__.replace(name, inspect.cleandoc(entries))
        super().__init_subclass__()

    def predict(
        self,
        params: Params,
        times: Times | None = None,
        kind: str | None = None,
        *,
        group: Label | None = None,
        stream: Label | None = None,
    ) -> pd.Series:
        """The intensity, as ``smooth(params).intensity(...)`` gives it.

        Parameters
        ----------
        params : array_like or mapping
            In the order of ``param_names``, or by name.
        times : array_like, optional
            In the window, and in any order. The default is the scored events.
        kind : {"predicted", "filtered", "smoothed"}, optional
            Which events are given, as for the results' ``intensity``.
        group : label, optional
            The subject, if there are groups. Without it or `times`, all subjects are given.
        stream : label, optional
            One type of event. The default is all of them together.

        Returns
        -------
        pandas.Series
            Events per time unit, by time.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> model = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.5)
        >>> model.predict([2.0, 0.0, 1.0, 0.01, 1.2]).unique().tolist()
        [2.0]
        """
        return cast(Any, self.smooth(params)).intensity(times, kind, group=group, stream=stream)

    def simulate(  # type: ignore[override]
        self,
        params: Params,
        *,
        window: Period | None = None,
        rng: Seed = None,
        return_path: bool = False,
        return_window: bool = False,
    ) -> pd.DataFrame | tuple[pd.DataFrame, ...]:
        """Draw a new record.

        Parameters
        ----------
        params : array_like or mapping
            In the order of ``param_names``, or by name.
        window : (start, end), optional
            Cover this period, with no gaps and no event missed. If it is later than the record, it
            continues that, and otherwise it has no history. By default the model's own windows are
            covered, and the events that it does not score are kept, with the ``role`` "given".
        rng : int or numpy.random.Generator, optional
            The source of the random numbers.
        return_path : bool
            Also return the hidden path, in the form that ``episodes`` gives.
        return_window : bool
            Also return, last, a frame of the windows. With a terminal event they differ from the
            data's, and it says which end by death. Surv rows say that themselves.

        Returns
        -------
        events : pandas.DataFrame
            The columns that the model reads, and each event's true ``role``. With several states
            there is also its ``state``, which is -1 before the window.
        path : pandas.DataFrame
            Only if `return_path` is true.

        Examples
        --------
        >>> import mmppstat as mp
        >>> empty = mp.ETAS([], [], mc=3.0, b_value=1.0, window=(0, 100))
        >>> list(empty.simulate([0.5, 4.0, 1.0, 0.02, 1.3], rng=1))
        ['time', 'magnitude', 'role']
        """
        process = self.process
        process.explain_impossible(vector := process.layout.from_user(params))
        drawn = simulated_frames(process, vector, window, as_generator(rng))
        return drawn.as_asked(process, return_path, return_window)
