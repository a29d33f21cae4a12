"""One timeline of intervals, made by cutting the segments of a record at its events."""

import copy
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ..aliases import Array
from ..kernels.hmm.chain import Intervals, make_intervals
from .record import Record, steps_of
from .scope import DIES, items_of, keyed, owners
from .segments import Segments


class Timeline:
    """Intervals that end at an event or at the end of a segment.

    Each event has a kind: its stream, or the size of its batch. Outcome 0 is no event, and
    outcome 1 + piece * kinds + kind is one.
    """

    def __init__(
        self, record: Record, segments: Segments, kinds: Array | None, kind_labels: pd.Index | None
    ) -> None:
        self.record, self.segments = record, segments
        self.kinds, self.kind_labels = kinds, kind_labels
        self.kind_count = 1 if kind_labels is None else len(kind_labels)
        self.kept: Array | slice = slice(None)
        """Which of the record's events are here, as an excerpt has only some"""
        self.passed = self._events_before_each_end()
        """The number of events until the end of each segment"""
        closings = self.passed + np.arange(len(self.passed))
        self.ends = np.insert(record.offsets, self.passed, segments.ends)
        self.is_event = np.ones(len(self.ends), bool)
        self.is_event[closings] = False

        run_bounds = np.append(0, closings + 1)[segments.bounds]
        self.is_death: Array | None = None
        """By interval, if there is a terminal event"""
        if (fates := record.scope.fates) is not None:
            self.is_death = np.zeros(len(self.ends), bool)
            self.is_death[run_bounds[1:] - 1] = fates == DIES
        firsts = run_bounds[:-1]
        lengths = steps_of(self.ends)
        lengths[firsts] = self.ends[firsts] - record.scope.start_offsets
        pieces = np.repeat(segments.pieces.astype(np.uint32), np.diff(closings, prepend=-1))
        outcomes = (pieces * self.kind_count + 1) * self.is_event
        if kinds is not None:
            outcomes[self.is_event] += kinds.astype(np.uint32)
        self._set_intervals(lengths, pieces, outcomes, run_bounds)

    def _events_before_each_end(self) -> Array:
        """An event on a border takes the later segment, unless that one is a gap."""
        record, segments = self.record, self.segments
        if len(segments.starts) == len(segments.bounds) - 1:
            return record.bounds[1:]
        events, borders = record.keys(), keyed(owners(segments.bounds), segments.ends)
        closed = np.append(~segments.observed[segments.pieces[1:]], True)
        closed[segments.bounds[1:] - 1] = True
        return np.where(closed, events.searchsorted(borders, "right"), events.searchsorted(borders))

    def _set_intervals(self, lengths: Array, pieces: Array, outcomes: Array, bounds: Array) -> None:
        self.law_pieces, run_laws = np.unique(pieces[bounds[:-1]], return_inverse=True)
        self.intervals: Intervals = make_intervals(lengths, pieces, outcomes, bounds, run_laws)
        self.event_count = int(np.count_nonzero(self.is_event))

    def event_segments(self) -> Array:
        return owners(np.append(0, self.passed))

    def excerpt(self, stretches: int, size: int) -> "Timeline":
        """Evenly spread stretches of `size` intervals as independent runs, for a rough fit."""
        firsts = np.linspace(0, len(self.ends) - size, stretches).astype(int)
        rows = (firsts[:, None] + np.arange(size)).ravel()
        return self._of_rows(rows, np.isin(rows, firsts) | np.isin(rows, self.intervals.run_bounds))

    @property
    def counts_by_run(self) -> Array:
        return np.add.reduceat(self.is_event, self.intervals.run_bounds[:-1], dtype=int)

    def of_subjects(self, subjects: Array, clusters: Array | None = None) -> "Timeline":
        """The runs of some subjects, which may repeat and be put in other `clusters`, for a fit."""
        rows, places = items_of(self.intervals.run_bounds, subjects)
        chosen = self._of_rows(rows, places == 0)
        if clusters is not None:
            chosen.segments = self.segments.of_subjects(subjects, clusters)
            (lengths, _, outcomes, bounds, _), closes = chosen.intervals, ~chosen.is_event
            pieces, kinds = chosen.segments.pieces[closes.cumsum() - closes], self.kind_count
            outcomes = (1 + pieces * kinds + (outcomes.astype(int) - 1) % kinds) * chosen.is_event
            chosen._set_intervals(lengths, pieces, outcomes, bounds)
        return chosen

    def _of_rows(self, rows: Array, opens: Array) -> "Timeline":
        lengths, pieces, outcomes, *_ = self.intervals
        excerpt = copy.copy(self)
        excerpt.zero_waits, excerpt.resolution = self.zero_waits, self.resolution
        excerpt.ends, excerpt.is_event = self.ends[rows], self.is_event[rows]
        excerpt.is_death = None if self.is_death is None else self.is_death[rows]
        events = rows[excerpt.is_event]
        excerpt.kept = events - np.flatnonzero(~self.is_event).searchsorted(events)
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

    def locate(self, subjects: Array, offsets: Array, before_events: bool) -> tuple[Array, Array]:
        """The interval that holds each time, and how far into it the time lies."""
        bounds = self.intervals.run_bounds
        side: Literal["left", "right"] = "left" if before_events else "right"
        if len(bounds) == 2:
            rows = self.ends.searchsorted(offsets, side)
        else:
            rows = self._keys.searchsorted(keyed(subjects, offsets), side)
        rows = np.minimum(rows, bounds[subjects + 1] - 1)
        lengths = self.intervals.lengths[rows]
        return rows, np.clip(lengths - (self.ends[rows] - offsets), 0, lengths)

    @cached_property
    def _keys(self) -> Array:
        return keyed(owners(self.intervals.run_bounds), self.ends)
