"""The Markov modulated Poisson process seen only through counts in bins."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...aliases import Column, Frame, Params, Seed, Span, Times
from ...base.specification import Specification
from ...exceptions import InputError, require_choice
from ...optimize.rng import as_generator
from ...registry import register
from ..between.process import BetweenProcess
from ..model import ChainModel
from ..process import ChainProcess
from .indexed import Unit, with_implied_bins
from .process import BinnedProcess
from .results import BinnedResults

_UNIT = Unit(1.0)


@register("binned")
class BinnedMMPP(ChainModel[BinnedResults]):
    r"""An MMPP of which only the counts in bins are known.

    By default the likelihood is exact: the chain may switch any number of times inside a bin.

    With generator :math:`Q`, rates :math:`\Lambda` on a diagonal, initial law :math:`\delta`, and
    counts :math:`n_j` in bins of width :math:`w_j`, it is

    .. math::

        L = \delta \prod_j P(n_j, w_j) \, \mathbf{1}, \qquad \sum_{n=0}^\infty P(n, w) z^n = e^{(Q -
        \Lambda + z \Lambda) w}.

    Parameters
    ----------
    counts : array_like
        The count in each bin, or NaN where it is missing.
    k_states : int
        The number of hidden states, from 1 to 20.
    width : float, timedelta, str or array_like
        The width of every bin, or a column of widths, in the time unit or such as ``"5min"``. The
        default is 1, or between bins the spacing of dated ones.
    time : str or array_like, optional
        The start of each bin. Rows may then come in any order, and a hole between bins is a missing
        bin. Left out, the rows of each subject follow one another from time 0. But a dated index
        gives the times if `width` is such as ``"5min"``, or the switching is between bins.
    time_unit : {"second", "minute", "hour", "day", "week", "year"}, optional
        The unit of rates and durations for datetimes, by default the day. A year is 365.25 days,
        and naive datetimes are UTC. For numbers it only labels the output.
    initial : {"stationary", "event", "estimated"} or array_like, optional
        The law of the state at the start: that at an arbitrary time (the default), that at an
        arbitrary event, k - 1 more parameters, or probabilities for the states in order of rising
        rate.
    min_duration : float or timedelta, optional
        A lower bound on every state's mean duration in a fit, which rules out states that only
        explain brief bursts.
    groups : str or array_like, optional
        The subject of each bin. Subjects are independent and share the parameters.
    transitions : str or dict, optional
        Terms that act on the log of each switching rate, such as ``"~ x"``, or a formula for each,
        as in ``{"0->1": "~ x"}``.
    forbidden : list of str or array_like of bool, optional
        Transitions that cannot happen, such as ``["1->0"]``. States then keep their labels.
    fixed : dict, optional
        Parameters that a fit holds at the given values.
    switching : {"within", "between"}, optional
        Whether the state can change inside a bin, which is the default, or holds through each and
        then moves by :math:`e^{Q w}`. The latter is quick whatever the size of the counts.
    family : {"poisson", "negbin"}
        With mean :math:`m`, a negative binomial count has the variance :math:`m` +
        ``dispersion[i]`` :math:`m^2`. It implies ``switching="between"``.
    shared : bool or list of str
        The formula's terms that have one coefficient for all states, or True for all of them.
    exposure : str or array_like, optional
        A covariate that multiplies the rate, such as effort or population.
    frailty : str, optional
        The column of `groups`, or one that puts the subjects in clusters. Each has a random
        multiplier of its rates, whose variance is the parameter ``frailty.variance``.
    frailty_family : {"gamma", "lognormal"}
        The multiplier is gamma with mean 1, or its log is normal with mean 0.
    phases : int or list of int, optional
        The number of phases of each state's sojourn. With more than 1 it need not be exponential.
    state_names : list of str, optional
        For tables and figures, in order of rising rate. Parameters keep the states' numbers.
    data : pandas.DataFrame or dict, optional
        The columns that other arguments name, with a row for each of `counts`.
    terms : str
        The right side of the formula. `from_formula` fills in this and `data`.

    Notes
    -----
    `nobs` is the number of bins with a count. Covariates are columns of `data`, and hold
    throughout their bin. Functions of time are evaluated at the bins' midpoints.

    References
    ----------
    Fischer, W. and Meier-Hellstern, K. (1992). The Markov-modulated Poisson process (MMPP)
    cookbook. Performance Evaluation 18, 149-171.

    Examples
    --------
    >>> import mmppstat as mp
    >>> coal = mp.datasets.load("coal")
    >>> counts = coal["date"].astype(int).value_counts()
    >>> counts = counts.reindex(range(1851, 1963), fill_value=0)
    >>> res = mp.BinnedMMPP(counts, time_unit="year").fit()
    >>> res.rates.round(2).tolist()
    [0.92, 3.13]
    """

    _process_class = BinnedProcess

    def __init__(
        self,
        counts: ArrayLike | pd.Series,
        k_states: int = 2,
        *,
        width: Span | Column = _UNIT,
        time: str | Times | None = None,
        time_unit: str | None = None,
        initial: str | ArrayLike | None = None,
        min_duration: Span | None = None,
        groups: Column | None = None,
        transitions: str | Mapping[str, str] | None = None,
        forbidden: Sequence[str] | ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        switching: str | None = None,
        family: str = "poisson",
        shared: bool | Sequence[str] = False,
        exposure: Column | None = None,
        frailty: Column | None = None,
        frailty_family: str = "gamma",
        phases: int | Sequence[int] | None = None,
        state_names: Sequence[str] | None = None,
        data: Frame | None = None,
        terms: str = "1",
    ) -> None:
        self._specify(locals())

    def _read(self, spec: Specification, response: Any, data: Any) -> BinnedProcess:
        require_choice("family", spec["family"], ("poisson", "negbin"))
        is_dispersed = spec["family"] == "negbin"
        switching = spec["switching"] or ("between" if is_dispersed else "within")
        require_choice("switching", switching, ("within", "between"))
        if is_dispersed and switching == "within":
            raise InputError("family='negbin' has no switches within a bin. Leave out switching.")
        spec = with_implied_bins(spec, response, data, switching == "between")
        return (BinnedProcess if switching == "within" else BetweenProcess).read(
            spec, response, data
        )

    def simulate(
        self, params: Params, *, rng: Seed = None, return_path: bool = False
    ) -> pd.DataFrame | tuple[pd.DataFrame, pd.DataFrame]:
        """New counts for the same bins, with the same ones missing.

        Parameters
        ----------
        params : array_like or mapping
            The parameters, in the order of ``param_names`` or by name.
        rng : int or numpy.random.Generator, optional
            The seed or source of the random numbers.
        return_path : bool
            Whether to return the hidden path as well.

        Returns
        -------
        bins : pandas.DataFrame
            The columns that the model reads, in the data's order, and the hidden ``state``
            at each bin's end.
        path : pandas.DataFrame
            Only if `return_path` is true. It has the form that ``decode`` gives.

        Examples
        --------
        >>> import mmppstat as mp
        >>> model = mp.BinnedMMPP([0, 2, None, 7, 1])
        >>> bins = model.simulate([0.1, 0.1, 1.0, 5.0], rng=0)
        >>> bins["count"].isna().tolist()
        [False, False, True, False, False]
        """
        process, generator = self.process, as_generator(rng)
        ChainProcess.explain_impossible(process, vector := process.layout.from_user(params))
        bins, frame = process.data.bins, process.data.rows.frame.copy()
        counts, states, path, frailties = process.draw(vector, generator)
        order = np.argsort(bins.rows)[-len(frame) :]
        frame[self.endog_names] = counts[order]
        frame[self.endog_names] = frame[self.endog_names].where(bins.observed[order])
        frame["hidden state" if "state" in (*frame, *process.columns()) else "state"] = (
            process.named(states[order].astype(int))
        )
        if frailties is not None:
            codes = process.scope.clusters.codes[process.data.rows.subjects]
            frame[process.scope.clusters.labels.name] = process.scope.clusters.labels[codes]
            frame["hidden frailty" if "frailty" in frame else "frailty"] = frailties[codes]
        if not return_path:
            return frame
        return frame, process.episodes(process.scope, *path)
