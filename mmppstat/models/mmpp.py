"""The Markov modulated Poisson process, and the Poisson process as its baseline."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import patsy

from ..events.formula import as_frame, evaluate_response, split_formula
from ..events.record import read_record, read_window
from ..events.timeline import Segments, Timeline
from ..exceptions import InputError, require_integer, warn
from ..inference.chain import fitting, simulation
from ..inference.chain.initial import read_initial
from ..inference.chain.likelihood import ChainLikelihood, Structure
from ..inference.search import Climber, Outcome
from ..kernels.jit import MAX_STATES, Array
from .base import EventModel, as_generator
from .chain_results import MMPPResults


class MMPP(EventModel[MMPPResults]):
    r"""A Poisson process whose rate is set by a hidden continuous-time Markov chain.

    With generator Q, rates L = diag(rate), initial law d and waits w, the likelihood is

    .. math:: d \prod_i \left[e^{(Q - L) w_i} L\right] e^{(Q - L)(end - t_n)} 1.

    Parameters
    ----------
    times : array_like
        Event times in any order: numbers, datetimes, ISO 8601 text or timedeltas.
    k_states : int
        The number of hidden states, from 1 to 20.
    window : (start, end), optional
        The period of observation, ends included. Events outside it are counted in the
        summary. Left out, the first event is the origin and is not scored, and the last
        event is the end.
    time_unit : {"second", "minute", "hour", "day", "week", "year"}, optional
        The unit of rates and durations for datetimes, by default the day. A year is 365.25
        days, and naive datetimes are UTC. For numbers it only labels the output.
    initial : {"stationary", "event", "estimated"} or array_like, optional
        The law of the state at the start: that at an arbitrary time (the default with a
        window), that at an arbitrary event (the default without), k - 1 more parameters,
        or probabilities for the states in order of rising rate.
    min_duration : float or timedelta, optional
        A lower bound on every state's mean duration in a fit, which rules out states
        that only explain brief bursts.

    Notes
    -----
    The parameters are ``q[i->j]`` row by row, then ``rate[i]``, then any ``initial[i]``.

    Examples
    --------
    >>> import mmppstat as mp
    >>> coal = mp.datasets.load("coal")
    >>> res = mp.MMPP.from_formula("date ~ 1", coal, k_states=2, window=(1851, 1963)).fit()
    >>> res.rates.round(2).tolist()
    [0.92, 3.14]
    """

    _rate_template = "rate[{}]"

    def __init__(
        self,
        times: Any,
        k_states: int = 2,
        *,
        window: Any = None,
        time_unit: str | None = None,
        initial: Any = None,
        min_duration: Any = None,
    ) -> None:
        self.k_states = require_integer("k_states", k_states, 1, MAX_STATES)
        record = self._record = read_record(times, window, time_unit)
        clock = record.clock
        if min_duration is not None:
            min_duration = clock.duration(min_duration, "min_duration")
        initial = read_initial(initial, self.k_states, record.starts_at_event)
        self._structure = Structure(self.k_states, initial, min_duration, self._rate_template)
        segments = Segments.whole(*map(clock.offsets, (record.windows.starts, record.windows.ends)))
        self._timeline = Timeline(record, segments)
        self._frame: pd.DataFrame | None = None
        self.window = record.windows.starts[0], record.windows.ends[0]
        self.time_unit, self.initial, self.min_duration = clock.unit, initial, min_duration
        super().__init__(record.offsets, record.name)

    @classmethod
    def from_formula(cls, formula: str, data: Any, subset: Any = None, **kwargs: Any) -> Self:
        """The model for the events in a frame, one to a row.

        Parameters
        ----------
        formula : str
            ``"time ~ 1"``, with the time column on the left.
        data : pandas.DataFrame
        subset : array_like, optional
            A mask or the labels of the rows to use.
        **kwargs
            The constructor's other arguments.
        """
        frame = as_frame(data)
        frame = frame if subset is None else frame.loc[subset]
        left, right = split_formula(formula)
        times = evaluate_response(left, frame, "event times", patsy.EvalEnvironment.capture(1))
        if right != "1":
            raise InputError(f"The formula's right side must be 1, not {right!r}.")
        model = cls(times, **kwargs)
        model.formula, model._frame = formula, frame.copy(deep=False)
        return model

    def _new_objective(self) -> ChainLikelihood:
        return ChainLikelihood(self._timeline, self._structure)

    def _search(self, climber: Climber, n_starts: int | None, rng: np.random.Generator) -> Outcome:
        return fitting.search(self._new_objective(), climber, n_starts, rng)

    def _promising_start(self) -> Array:
        return self._cached_start

    @cached_property
    def _cached_start(self) -> Array:
        return fitting.promising_start(self._new_objective())

    def _results(self, vector: Array, loglike: float, outcome: Outcome | None) -> MMPPResults:
        return MMPPResults(self, vector, loglike, outcome)

    def _check_fit_is_possible(self, start: Array | None) -> None:
        if self.k_states > 1 and self.nobs < self.k_params:
            outside = self._record.outside
            advice = f" The window leaves out {outside} events." if outside else ""
            raise InputError(
                f"Too few events: {self.k_states} states need {self.k_params} parameters, and the "
                f"number of events scored is {self.nobs}. Lower k_states, or use Poisson.{advice}"
            )
        if start is not None and isinstance(self.initial, np.ndarray) and np.ptp(self.initial) > 0:
            rates = self._new_objective().typical(start)[1]
            if (np.diff(rates) < 0).any():
                warn(
                    "The rates in start_params do not rise, but initial refers to the states in "
                    "order of rising rate. Reorder both if you meant otherwise.",
                    UserWarning,
                )

    def _explain_impossible(self, vector: Array) -> None:
        with np.errstate(invalid="ignore"):
            laws = self._new_objective().chain(vector).initial
        if np.isnan(laws).any():
            raise InputError(
                f"initial={self.initial!r} names no single law at these parameters, because the "
                "states do not all communicate or emit nothing. Give initial as probabilities."
            )

    def loglikeobs(self, params: Any) -> Array:
        """Each event's log density given the earlier ones, in time order.

        The last term includes the quiet time up to the window's end, so they sum to `loglike`.
        """
        results = self.smooth(params)
        is_event = self._timeline.is_event
        owners = np.minimum(np.cumsum(is_event) - is_event, max(self.nobs - 1, 0))
        terms = np.bincount(owners, results._smoother.trace.loglike)
        return terms + (np.log(self._new_objective().mean_rate) if self.nobs else 0.0)

    def predict(self, params: Any, times: Any = None, kind: str = "smoothed") -> pd.Series:
        """The intensity at `times`, as ``smooth(params).intensity(times, kind)`` gives it."""
        return self.smooth(params).intensity(times, kind)

    def simulate(
        self,
        params: Any,
        *,
        window: Any = None,
        n_events: int | None = None,
        rng: Any = None,
        return_path: bool = False,
    ) -> Any:
        """Draw a new record.

        By default it is like the data: it covers the model's window, or if the model has
        none, it has an event at the same origin and then as many as were scored.

        Parameters
        ----------
        params : array_like or mapping
        window : (start, end), optional
            Cover this period instead.
        n_events : int, optional
            Draw this many events from the model's start, however long they take.
        rng : int or numpy.random.Generator, optional
        return_path : bool
            Also return the hidden path, in the form that ``decode`` gives.

        Returns
        -------
        events : pandas.DataFrame
            The time column, named as in the data, and the hidden ``state`` of each event.
        path : pandas.DataFrame
            Only if `return_path` is true.
        """
        vector, record = self._layout.from_user(params), self._record
        self._explain_impossible(vector)
        if window is not None and n_events is not None:
            raise InputError("Give window or n_events, not both.")
        clock = record.clock
        windows = record.windows if window is None else read_window(window, clock)
        with_origin = record.starts_at_event and window is None
        if n_events is not None:
            n_events = require_integer("n_events", n_events, 1, simulation.MOST_MOVES) - with_origin
        elif with_origin:
            n_events = self.nobs
        ends = clock.offsets(windows.ends) if n_events is None else np.full(1, np.inf)
        segments = Segments.whole(clock.offsets(windows.starts), ends)

        likelihood = self._new_objective()
        tables = *likelihood.tables(vector), likelihood.chain(vector).initial
        events, switches = simulation.draw(segments, *tables, n_events, as_generator(rng))
        times, states = clock.times(events.times), events.states
        if with_origin:
            times, states = windows.starts.append(times), np.append(switches.states[0], states)
        frame = pd.DataFrame({record.name: times, "state": states.astype(int)})
        if not return_path:
            return frame
        starts = windows.starts.append(clock.times(switches.times[1:]))
        end = windows.ends if n_events is None else times[-1:]
        path = {"start": starts, "end": starts[1:].append(end), "state": switches.states}
        return frame, pd.DataFrame(path).astype({"state": int})


class Poisson(MMPP):
    """A Poisson process with one parameter, ``rate``: the baseline for every comparison.

    Parameters
    ----------
    times, window, time_unit
        As for `MMPP`, so that the two likelihoods are comparable.
    """

    _rate_template = "rate"

    def __init__(self, times: Any, *, window: Any = None, time_unit: str | None = None) -> None:
        super().__init__(times, 1, window=window, time_unit=time_unit)
