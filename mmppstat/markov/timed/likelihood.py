"""What the likelihoods of exact event times share."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ...aliases import Array
from ...events.scope import owners
from ...events.timeline import Timeline
from ...kernels.hmm.chain import Chain, Intervals
from ...kernels.hmm.engine import Engine
from ...optimize.objective import Point
from ..chain.chain import Pass, Tables
from ..likelihood import ChainLikelihood

# A state this much quicker than the shortest positive wait explains nothing but ties.
_SPIKE = 20.0


class TimedLikelihood(ChainLikelihood):
    data: Timeline
    has_excerpts = True

    @cached_property
    def mean_rate(self) -> float:
        """Event factors are in this unit, so that the filter's scale drifts slowly."""
        return max(len(self.data.record.offsets), 1) / self.segments.exposure

    @cached_property
    def _cells(self) -> Array:
        """Each event's row among the rates by piece and kind."""
        return self.data.intervals.outcomes[self.data.is_event] - np.uint32(1)

    def _own_outcomes(self) -> Intervals:
        """The intervals, if every event has a factor of its own."""
        is_event = self.data.is_event
        return self.intervals._replace(outcomes=np.cumsum(is_event, dtype=np.uint32) * is_event)

    def _engine_on(self, has_own_outcomes: bool) -> Engine:
        """A death's outcome is its piece, counted on from the events' outcomes."""
        intervals, pieces = self.intervals, len(self.segments.observed)
        intervals = self._own_outcomes() if has_own_outcomes else intervals
        if self.chain.terminal and self.data.is_death is not None:
            first = 1 + (self.events if has_own_outcomes else pieces * self.data.kind_count)
            deaths = np.where(self.data.is_death, first + intervals.pieces, intervals.outcomes)
            intervals = intervals._replace(outcomes=deaths.astype(np.uint32))
        return Engine(intervals, self.chain.phases.size)

    def engine_tables(self, tables: Tables, factors: Array, logs: Array | None = None) -> Chain:
        """From the states' factors at the events, with their logs if some have underflowed."""
        spread, hazard = self.chain.phases.spread, self._hazard(tables)
        if (deaths := tables.terminal) is not None:
            hazard = hazard + deaths * self.segments.observed[:, None]
            factors = np.vstack([factors, deaths])
            logs = None if logs is None else np.vstack([logs, np.log(deaths)])
        logs = None if logs is None else spread(logs)
        return Chain(tables.switching, spread(hazard), spread(factors), tables.laws, logs)

    def _sweep(self, chain: Chain, by_run: bool, may_hurry: bool = True) -> Pass:
        """Its `event_score` is still by the states' factors, with row 0 for no event."""
        engine, runs, deaths = self.engine, None, None
        if by_run:
            found, runs = engine.by_run(chain, may_hurry)
        else:
            found = engine.gradient(chain) if may_hurry else engine.without_spectral(chain)
        factors = self.chain.phases.fold(found.factors)
        if self.chain.terminal:
            factors, deaths = np.split(factors, [-len(chain.hazard)])
        return Pass(
            found.loglike, found.generators, factors, found.initial, death_score=deaths, runs=runs
        )

    @cached_property
    def _event_runs(self) -> Array:
        return owners(self.intervals.run_bounds)[self.data.is_event]

    def _left_out_of_runs(self, vector: Array) -> Array:
        bounds = self.intervals.run_bounds
        rest = np.add.reduceat(self.remainders(vector) + np.zeros(bounds[-1]), bounds[:-1])
        return rest + np.bincount(self._event_runs, self.log_scales(vector), len(rest))

    def engine_input(self, vector: Array) -> Chain:
        with np.errstate(all="ignore"):
            return self._chain(vector, self.chain.tables(vector))

    @abstractmethod
    def _chain(self, vector: Array, tables: Tables) -> Chain: ...

    def log_scales(self, vector: Array) -> Array:
        """For each event, the log of what `engine_input` has divided its factor by."""
        return np.full(self.events, np.log(self.mean_rate))

    def remainders(self, vector: Array) -> Array | float:
        """For each interval, any part of the log-likelihood that the engine does not see."""
        return 0.0

    def _hazard(self, tables: Tables) -> Array:
        return self.chain.by_state(tables.rates) * self.segments.observed[:, None]

    def counts_by_kind(self) -> Array:
        if self.data.kinds is None:
            return super().counts_by_kind()
        return np.bincount(self.data.kinds, minlength=self.data.kind_count)

    def spike(self, point: Point) -> str | None:
        if self.k_states == 1 or not self.data.zero_waits:
            return None
        if self.chain.quickest(point.vector) * self.data.resolution < _SPIKE:
            return None
        return (
            f"tied times ({self.data.zero_waits}) draw one state to an infinite rate, where "
            "the likelihood has no bound. If the times are rounded, give resolution. Or else "
            "remove duplicates, or use fewer states"
        )
