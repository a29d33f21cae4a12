"""The episodes of the most probable state, between events as well as at them."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...aliases import Array
from ...events.scope import enumerate_runs
from ..smoothing import States

_CHUNK = 200_000
_SAMPLES_PER_INTERVAL = 16
_BISECTIONS = 36


def chunks(count: int, size: int = _CHUNK) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, count, size))


class TimedStates(States):
    def __init__(self, likelihood: Any, vector: Array) -> None:
        super().__init__(likelihood, vector)
        self._timeline, self._intervals = likelihood.data, likelihood.intervals
        self._k = likelihood.k_states

    @abstractmethod
    def probabilities(self, rows: Array, offsets: Array) -> Array:
        """(times, k) at `offsets` into the intervals `rows`, given all the data."""

    @abstractmethod
    def staying(self, rows: Array) -> Array:
        """(intervals, k) at most the chance of being in each state throughout."""

    def episodes(self) -> tuple[Array, Array, Array]:
        """The subject, starting offset and state of parts with one most probable state each."""
        occupied = np.flatnonzero(self._intervals.lengths > 0)
        size = _CHUNK // _SAMPLES_PER_INTERVAL
        found = [self._changes(occupied[part]) for part in chunks(len(occupied), size)]
        rows, offsets, states = map(np.concatenate, zip(*found, strict=True))
        subjects = self._intervals.run_bounds.searchsorted(rows, "right") - 1
        starts = self._timeline.ends[rows] - (self._intervals.lengths[rows] - offsets)
        return subjects, starts, states

    def _changes(self, rows: Array) -> tuple[Array, Array, Array]:
        """The row and offset at which each interval opens or its leading state changes."""
        samples = np.where(self._has_one_leader(rows), 1, _SAMPLES_PER_INTERVAL + 1)
        sampled, places = enumerate_runs(samples)
        rows = rows[sampled]
        grid = self._intervals.lengths[rows] / _SAMPLES_PER_INTERVAL
        offsets = places * grid
        states = self._leaders(rows, offsets)

        found = [(rows[places == 0], offsets[places == 0], states[places == 0])]
        after = np.flatnonzero((np.diff(states, prepend=-1) != 0) & (places > 0))
        rows, lows, highs = rows[after], offsets[after - 1], offsets[after]
        leaving, reached = states[after - 1], states[after]
        while len(rows):  # a third state may lead briefly on the way
            lows, leaving = self._bisect(rows, lows, highs, leaving, reached)
            found.append((rows, lows, leaving))
            more = leaving != reached
            rows, lows, highs = rows[more], lows[more], highs[more]
            leaving, reached = leaving[more], reached[more]
        rows, offsets, states = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((offsets, rows))
        return rows[order], offsets[order], states[order]

    def _has_one_leader(self, rows: Array) -> Array:
        """Whether the probability of staying in one state beats all that others can have."""
        staying = np.sort(self.staying(rows), axis=1)
        runner_up = staying[:, -2] if self._k > 1 else 0.0
        return staying[:, -1] > runner_up + 1 - staying.sum(axis=1)

    def _leaders(self, rows: Array, offsets: Array) -> Array:
        # Rounding makes the first state lead where several are equal but for noise.
        return self.probabilities(rows, offsets).round(12).argmax(axis=1)

    def _bisect(
        self, rows: Array, lows: Array, highs: Array, leaving: Array, reached: Array
    ) -> tuple[Array, Array]:
        for _ in range(_BISECTIONS):
            middles = (lows + highs) / 2
            states = self._leaders(rows, middles)
            early = states == leaving
            lows, highs = np.where(early, middles, lows), np.where(early, highs, middles)
            reached = np.where(early, reached, states)
        return highs, reached
