"""State probabilities at any time, and the episodes of the most probable state."""

from collections.abc import Iterator

import numpy as np
from scipy.special import log_softmax, softmax

from ...aliases import Array
from ...events.scope import enumerate_runs
from ...kernels.hmm.engine import Inside, look_inside
from .likelihood import TimedLikelihood

_CHUNK = 200_000
_SAMPLES_PER_INTERVAL = 16
_BISECTIONS = 36


def _chunks(count: int, size: int = _CHUNK) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, count, size))


class Smoother:
    """One pass of the filter and the smoother, from which any time can be reached."""

    def __init__(
        self, likelihood: TimedLikelihood, vector: Array, openings: Array | None = None
    ) -> None:
        self._timeline, self._intervals = likelihood.data, likelihood.intervals
        self._chain, self._k = likelihood.engine_input(vector), likelihood.k_states
        self._likelihood, self._vector = likelihood, vector
        self.trace = likelihood.trace(self._chain, openings)

    def loglike(self) -> float:
        return float(self.terms().sum() + self._likelihood.log_scales(self._vector).sum())

    def terms(self) -> Array:
        """Of each interval, without the scale of its event."""
        return self.trace.loglike + self._likelihood.remainders(self._vector)

    def closings(self) -> Array:
        """(subjects, k) the log probabilities of the states at the end of each window."""
        lasts = self._intervals.run_bounds[1:] - 1
        return log_softmax(self._look(lasts, self._intervals.lengths[lasts]).filtered, axis=1)

    def at_events(self) -> Array:
        """(events, k) given all the data. Tied events share their state."""
        rows = np.flatnonzero(self._timeline.is_event)
        return self.probabilities(rows, self._intervals.lengths[rows])

    def at(self, subjects: Array, offsets: Array, kind: str) -> tuple[Array, Array]:
        """Probabilities (times, k), and the piece in force at each time."""
        rows, depths = self._timeline.locate(subjects, offsets, before_events=kind == "predicted")
        return self.probabilities(rows, depths, kind == "smoothed"), self._intervals.pieces[rows]

    def _look(self, rows: Array, offsets: Array) -> Inside:
        return look_inside(self._intervals, self._chain, self.trace, rows, offsets)

    def probabilities(self, rows: Array, offsets: Array, smoothed: bool = True) -> Array:
        """(times, k) at `offsets` into the intervals `rows`."""
        out = np.empty((len(rows), self._k))
        for part in _chunks(len(rows)):
            inside = self._look(rows[part], offsets[part])
            out[part] = softmax(inside.filtered + (inside.ahead if smoothed else 0), axis=1)
        return out

    def episodes(self) -> tuple[Array, Array, Array]:
        """The subject, starting offset and state of parts with one most probable state each."""
        occupied = np.flatnonzero(self._intervals.lengths > 0)
        size = _CHUNK // _SAMPLES_PER_INTERVAL
        found = [self._changes(occupied[part]) for part in _chunks(len(occupied), size)]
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
        lengths, pieces = self._intervals.lengths[rows], self._intervals.pieces[rows]
        leaving = (self._chain.switching.sum(axis=2) + self._chain.hazard)[pieces]
        ends = self.trace.filtered[rows], self.trace.ahead[rows]
        weights = sum(logs - logs.max(axis=1, keepdims=True) for logs in ends)
        log_mass = self._look(rows, lengths).log_mass
        staying = np.sort(np.exp(weights - leaving * lengths[:, None] - log_mass[:, None]), axis=1)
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
