"""What the likelihoods of exact event times share."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ...aliases import Array
from ...events.timeline import Timeline
from ...kernels.hmm.chain import Chain, Intervals
from ...optimize.objective import Point
from ..chain.chain import Tables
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
            "the likelihood has no bound. Spread the ties over their rounding interval, remove "
            "duplicates, or use fewer states"
        )
