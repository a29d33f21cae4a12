"""One timeline of intervals, made by cutting the segments of a record at its events."""

import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..kernels.chain import Intervals, make_intervals
from ..kernels.jit import Array
from .record import Record


@dataclass(frozen=True)
class Segments:
    """Stretches of unchanging conditions that tile each subject's window, as offsets.

    Segments with the same conditions share a piece, and so a generator.
    """

    starts: Array
    ends: Array
    pieces: Array
    bounds: Array
    """The first segment of each subject, and then their number"""
    observed: Array
    """By piece: whether events could be recorded"""

    @classmethod
    def whole(cls, starts: Array, ends: Array) -> "Segments":
        count = len(starts)
        return cls(starts, ends, np.zeros(count, int), np.arange(count + 1), np.ones(1, bool))

    @cached_property
    def durations(self) -> Array:
        """The total time in each piece."""
        return np.bincount(self.pieces, self.ends - self.starts, len(self.observed))

    @cached_property
    def exposure(self) -> float:
        return float(self.durations @ self.observed)


class Timeline:
    """Intervals that end at an event or at the end of a segment.

    Outcome 0 is no event, and outcome 1 + p is an event in piece p.
    """

    def __init__(self, record: Record, segments: Segments) -> None:
        self.record, self.segments = record, segments
        # Events before the end of each segment.
        passed = np.append(record.offsets.searchsorted(segments.starts[1:]), len(record.offsets))
        closings = passed + np.arange(len(passed))
        self.ends = np.insert(record.offsets, passed, segments.ends)
        self.is_event = np.ones(len(self.ends), bool)
        self.is_event[closings] = False

        run_bounds = np.append(0, closings + 1)[segments.bounds]
        firsts, first_segments = run_bounds[:-1], segments.bounds[:-1]
        lengths = np.diff(self.ends, prepend=0.0)
        lengths[firsts] = self.ends[firsts] - segments.starts[first_segments]
        pieces = np.repeat(segments.pieces.astype(np.uint32), np.diff(closings, prepend=-1))
        self._set_intervals(lengths, pieces, (pieces + 1) * self.is_event, run_bounds)

    def _set_intervals(self, lengths: Array, pieces: Array, outcomes: Array, bounds: Array) -> None:
        self.law_pieces, run_laws = np.unique(pieces[bounds[:-1]], return_inverse=True)
        self.intervals: Intervals = make_intervals(lengths, pieces, outcomes, bounds, run_laws)
        self.event_count = int(self.is_event.sum())

    def excerpt(self, stretches: int, size: int) -> "Timeline":
        """Evenly spread stretches of `size` intervals as independent runs, for a rough fit."""
        lengths, pieces, outcomes, run_bounds, _ = self.intervals
        firsts = np.linspace(0, len(lengths) - size, stretches).astype(int)
        rows = (firsts[:, None] + np.arange(size)).ravel()
        opens = np.isin(rows, firsts) | np.isin(rows, run_bounds)
        excerpt = copy.copy(self)
        excerpt.zero_waits, excerpt.resolution = self.zero_waits, self.resolution
        excerpt.ends, excerpt.is_event = self.ends[rows], self.is_event[rows]
        bounds = np.append(np.flatnonzero(opens), len(rows))
        excerpt._set_intervals(lengths[rows], pieces[rows], outcomes[rows], bounds)
        return excerpt

    @cached_property
    def zero_waits(self) -> int:
        """Events at the same time as the one before, or as the start of their window."""
        firsts = self.intervals.run_bounds[:-1]
        at_opening = self.is_event[firsts] & (self.intervals.lengths[firsts] == 0)
        return self.record.ties + (0 if self.record.starts_at_event else int(at_opening.sum()))

    @cached_property
    def resolution(self) -> float:
        """The shortest positive wait for an event."""
        waits, firsts = self.record.waits(), self.intervals.run_bounds[:-1]
        waits = np.append(waits, self.intervals.lengths[firsts][self.is_event[firsts]])
        return float(waits.min(where=waits > 0, initial=self.segments.exposure))

    def locate(self, offsets: Array, subject: int, before_events: bool) -> tuple[Array, Array]:
        """The interval that holds each time, and how far into it the time lies."""
        first, stop = self.intervals.run_bounds[subject : subject + 2]
        found = self.ends[first : stop - 1].searchsorted(
            offsets, "left" if before_events else "right"
        )
        rows = first + found
        lengths = self.intervals.lengths[rows]
        return rows, np.clip(lengths - (self.ends[rows] - offsets), 0, lengths)
