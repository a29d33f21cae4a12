"""What a monitor carries from one update to the next, and the conditions that lie ahead of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...aliases import Array
from ...base.estimate import Estimate
from ...exceptions import InputError, replaying
from ...kernels.hmm.live import advance
from ...kernels.runtime.jit import states
from .predictive import Chances, Stretch

NO_TIMES, NO_KINDS = np.empty(0), np.empty(0, np.int64)
_MOST_KNOWN = 2000


class State(NamedTuple):
    now: float
    values: Array
    """The phases' probabilities, and any excitation, as the kernel has them"""
    pending: Array = NO_KINDS
    """The streams' counts in a cell that begins now, and is not yet over"""
    covariates: pd.DataFrame | None = None
    """If they are no longer the record's"""


class Conditions:
    """One subject's segments in the period of a `process`, with their tables."""

    def __init__(self, process: Any, vector: Array, subject: int) -> None:
        chain = self.chain = process.chain
        self.process, self.tables, segments = process, chain.tables(vector), chain.segments
        self.places = np.arange(*segments.bounds[subject : subject + 2])
        self.starts, self.ends, self.pieces = (
            one[self.places] for one in (segments.starts, segments.ends, segments.pieces)
        )
        self.observed, self.end = segments.observed[self.pieces], float(self.ends[-1])
        self.moves = _closed(chain.moves(self.tables, self.pieces))
        """(segments, phases, phases) the generators when nothing is seen"""
        self.rates = chain.phases.spread(
            chain.by_state(self.tables.rates[self.pieces] * process.counted(None)[chain.kinds])
        )
        self._known: dict[Any, Array] = {}

    def remembered(self, keys: list[Any], make: Callable[[list[Any]], Array]) -> Array:
        """The matrix of each key. They are costly to make, and the same counts recur."""
        known = self._known
        if len(known) > _MOST_KNOWN:
            known.clear()
        if new := list({key for key in keys if key not in known}):
            known.update(zip(new, make(new), strict=True))
        return np.array([known[key] for key in keys])

    @cached_property
    def quiet(self) -> Array:
        """The generators when no event is seen."""
        losses = self.rates[:, :, None] * np.eye(self.rates.shape[1])
        return np.where(
            self.observed[:, None, None],
            _closed(self.tables.switching[self.pieces]) - losses,
            self.moves,
        )

    @cached_property
    def arrivals(self) -> Array:
        """(segments times kinds, phases, phases)"""
        chain = self.chain
        found = chain.by_pair(
            self.tables.rates[self.pieces, None] * (chain.kinds == np.unique(chain.kinds)[:, None])
        )
        if not chain.phases.is_plain:
            found = chain.phases.spread(found.sum(axis=3))[..., None] * np.eye(chain.phases.size)
        return np.ascontiguousarray(found.reshape(-1, *found.shape[2:]))

    def holding(self, offsets: Any) -> Any:
        return self.ends[:-1].searchsorted(offsets, "right")

    def between(self, start: float, end: float) -> Stretch:
        own = slice(self.holding(start), self.ends.searchsorted(end) + 1)
        lengths = np.minimum(self.ends[own], end) - np.maximum(self.starts[own], start)
        return Stretch(
            self.chain,
            self.tables,
            self.pieces[own],
            lengths.clip(0),
            self.observed[own],
            self.process.counted(None),
        )


def _closed(switching: Array) -> Array:
    return switching - switching.sum(axis=2)[:, :, None] * np.eye(switching.shape[1])


class Step(NamedTuple):
    """What an update found."""

    before: State
    after: State
    shown: Array
    """The values to report, which hold at `end`"""
    end: float
    events: int
    conditions: Conditions
    segment: int
    stretch: Stretch | None = None
    """What was watched, if it is not all that the conditions have from `before` until `end`"""


class Feed(ABC):
    """It never changes a state, so a refused update leaves nothing behind."""

    def __init__(self, estimate: Estimate, subject: int) -> None:
        process = self.process = estimate.fitted
        for name in sorted(process.spec.in_use & {"marks", "batch", "frailty", "terminal"}):
            raise InputError(f"monitor() is not available for a model with {name}. Use append().")
        self.vector, self.subject, self._last = estimate.vector, subject, estimate.latest
        self.scope, self.size = self._last.scope, process.chain.phases.size
        branching, self._decay = process.kernel(self.vector)
        self.branching, self._token = np.array(branching), states(self.size)
        self._cached: tuple[Conditions, float, Any] | None = None

    def opening(self, estimate: Estimate) -> State:
        own, now = np.array([self.subject] * 2), float(self.scope.end_offsets[self.subject])
        before, after = estimate.process.excitation(
            self.vector, own, np.array([now, np.nextafter(now, np.inf)])
        )
        law = np.exp(estimate.filtered.closings()[self.subject])
        return State(now, np.concatenate([law, before, (after - before).clip(0)]))

    @abstractmethod
    def update(self, state: State, new: Any, now: Any, streams: Any, covariates: Any) -> Step: ...

    @property
    @abstractmethod
    def reach(self) -> float:
        """How far beyond an update the conditions are worked out."""

    def last(self, state: State) -> Any:
        return self.process.moved(self._last, self.subject, state.now, state.covariates)

    def conditions(self, state: State, until: float) -> Conditions:
        if self._cached is not None:
            found, start, covariates = self._cached
            if covariates is state.covariates and start <= state.now and until < found.end:
                return found
        last, subjects = self.last(state), np.array([self.subject])
        try:
            with replaying():
                ahead = self.process.ahead(
                    last, subjects, np.array([until - state.now + self.reach]), None
                )
        except InputError:  # a term may not be defined so far ahead
            ahead = self.process.ahead(last, subjects, np.array([until - state.now]), None)
        found = Conditions(self.process.on(ahead), self.vector, self.subject)
        self._cached = found, state.now, state.covariates
        return found

    def advanced(
        self,
        values: Array,
        period: tuple[float, float],
        ends: Array,
        generators: Array,
        events: tuple[Array, Array, Array, Array] | None = None,
    ) -> Array:
        """`events` are the times, resumptions, outcomes and factors that the kernel takes."""
        values, work = values.copy(), np.empty((3, self.size + 1, self.size + 1))
        events = events or (NO_TIMES, NO_TIMES, NO_KINDS, generators)
        kernel: Any = ends, generators, self.branching, self._decay, work
        failed = advance(self._token, values, *period, *events, *kernel)
        if failed >= 0:
            raise InputError(
                f"What came at {self.label(events[0][failed])} is impossible under the model, "
                "whose rate is then 0. Fit it again with such data."
            )
        return values

    def offset(self, now: Any) -> float:
        if len(found := self.scope.clock.read_offsets(now, "now")) != 1:
            raise InputError(f"now is one time, not {now!r}.")
        return float(found[0])

    def label(self, offset: float) -> str:
        return self.scope.clock.label(self.scope.clock.times(np.array([offset]))[0])

    def refuse_earlier(self, state: State, until: float) -> None:
        if until < state.now:
            raise InputError(
                f"now is {self.label(until)}, but the monitor has reached {self.label(state.now)}."
            )

    def skip(self, state: State, until: float) -> State:
        self.refuse_earlier(state, until)
        conditions = self.conditions(state, until)
        values = self.advanced(state.values, (state.now, until), conditions.ends, conditions.moves)
        return state._replace(now=until, values=values)

    def chances(self, step: Step) -> Chances | None:
        stretch = step.stretch or step.conditions.between(step.before.now, step.end)
        if not stretch.lengths @ stretch.observed > 0:
            return None
        law, excitation = np.split(step.before.values[None], [self.size], axis=1)
        excitation = np.add(*np.split(excitation, 2, axis=1))
        return self.process.chances_in(
            self.vector, stretch, law, np.array([step.events]), excitation
        )
