"""The events in order, with the windows in which they were observed."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError
from .clock import Clock, kind_of, name_rows, read_times
from .formula import column
from .leftovers import NO_LEFTOVERS, note_on_leftovers
from .scope import Gaps, Scope, as_pair, keyed, owners, read_gaps, read_labels, read_windows

MANY_TIES = 0.05
"""The share of tied events above which times look rounded"""


@dataclass(frozen=True)
class Rows:
    """Every row of the user's data, in the order given."""

    scope: Scope
    gaps: Gaps
    labels: pd.Index
    times: pd.Index
    offsets: Array
    subjects: Array
    inside: Array
    starts_at_event: bool
    """No window was given, so each subject's first event is its origin and is not scored"""
    continues: bool = False
    """These follow an earlier period"""
    leftovers: Array = field(default_factory=NO_LEFTOVERS.copy)
    """The keys of earlier periods' rows that lay beyond their ends, and are not among these"""
    is_surv: bool = False
    """An event is scored under the covariates that held just before it"""


@dataclass(frozen=True)
class Record:
    """The scored events, sorted by subject and time."""

    scope: Scope
    gaps: Gaps
    times: pd.Index
    offsets: Array
    rows: Array
    """Each event's position in the user's data"""
    bounds: Array
    """The first event of each subject, and then the number of events"""
    starts_at_event: bool
    outside: int
    leftovers: int = 0
    """Those of the `outside` that lay beyond an earlier period"""

    @cached_property
    def ties(self) -> int:
        return int((self.waits() == 0).sum())

    def waits(self) -> Array:
        """The time from the previous event. That of a subject's first may be infinite."""
        waits = steps_of(self.offsets)
        occupied = np.diff(self.bounds) > 0
        firsts, origins = self.bounds[:-1][occupied], self.scope.start_offsets[occupied]
        waits[firsts] = self.offsets[firsts] - origins if self.starts_at_event else np.inf
        return waits

    def notes(self) -> list[str]:
        """What was done with the rows, for the foot of a summary."""
        notes = []
        if self.starts_at_event:
            whose = "the" if self.scope.subjects is None else "each subject's"
            origin = f"{whose} first event is the origin"
            notes.append(f"No window was given, so {origin} and is not scored.")
        if outside := self.outside - self.leftovers:
            notes.append(f"Events outside the window, which are left out: {outside}.")
        if self.leftovers:
            notes.append(note_on_leftovers(self.leftovers))
        if ties := self.ties:
            notes.append(f"Events tied with the one before, which are kept as zero waits: {ties}.")
        return notes

    def keys(self) -> Array:
        return keyed(owners(self.bounds), self.offsets)


def steps_of(offsets: Array) -> Array:
    """Each offset less the one before, and 0 for the first. np.diff would copy them all."""
    steps = np.zeros(len(offsets))
    np.subtract(offsets[1:], offsets[:-1], out=steps[1:])
    return steps


def read_rows(
    times: Any, window: Any, time_unit: str | None, groups: pd.Series | None, gaps: Any
) -> Rows:
    name = getattr(times, "name", None)
    name = "time" if name is None else str(name)
    given = read_times(times, f"The time column {name!r}" if name != "time" else "The event time")
    by_subject = isinstance(window, pd.DataFrame)
    if by_subject and groups is not None and groups.name in window.columns:
        window = window.set_index(groups.name)
    if by_subject and (groups is None or not window.index.is_unique):
        raise InputError(
            "A frame of windows needs groups, and an index that names each subject once. "
            "For breaks within a window, use gaps."
        )
    if len(given) == 0 and window is not None and kind_of(given) == "number":
        # An empty column has no type to speak of, so the window decides the kind of time.
        sample = column(window, "start", "window") if by_subject else as_pair(window)
        given = (sample := read_times(sample, "window"))[:0]
    clock = Clock.fitting(sample if given.empty and given.dtype.kind == "i" else given, time_unit)
    offsets = clock.offsets(given)
    subjects, labels = np.zeros(len(given), np.int8), None
    if groups is not None:
        subjects, labels = read_labels(groups, "groups", window.index if by_subject else None)
        if len(labels) == 0:
            raise InputError("There are no subjects. List them in a frame of windows.")

    if window is None:
        scope = Scope(clock, name, *first_and_last(given, offsets, subjects, labels), labels)
    else:
        scope = read_windows(window, clock, name, labels)
    index = times.index if isinstance(times, pd.Series) else pd.RangeIndex(len(given))
    unrecorded = read_gaps(gaps, scope)
    return place_rows(scope, unrecorded, index, given, offsets, subjects, window is None)


def place_rows(
    scope: Scope,
    gaps: Gaps,
    index: pd.Index,
    times: pd.Index,
    offsets: Array,
    subjects: Array,
    starts_at_event: bool,
) -> Rows:
    own, clock = 0 if scope.subjects is None else subjects, scope.clock
    inside = (scope.start_offsets[own] <= offsets) & (offsets <= scope.end_offsets[own])
    if len(gaps.starts) and (lost := gaps.contain(subjects, offsets)).any():
        raise InputError(
            f"The event at {clock.label(times[lost][0])} {name_rows(index, lost)} "
            "lies inside a gap, when nothing could be recorded. Shorten the gap, or drop the row."
        )
    return Rows(scope, gaps, index, times, offsets, subjects, inside, starts_at_event)


def first_and_last(
    times: pd.Index, offsets: Array, subjects: Array | None = None, labels: pd.Index | None = None
) -> tuple[pd.Index, pd.Index]:
    if len(times):
        if labels is None:
            firsts, lasts = [offsets.argmin()], [offsets.argmax()]
        else:
            by_subject = pd.Series(offsets).groupby(subjects)
            firsts, lasts = by_subject.idxmin().to_numpy(), by_subject.idxmax().to_numpy()
        if (offsets[firsts] < offsets[lasts]).any():
            return times[firsts], times[lasts]
    found = {0: "are no events", 1: "is one event"}.get(len(times), "is one distinct time")
    raise InputError(
        f"There {found}{'' if labels is None else ' for each subject'}, so the period of "
        "observation is unknown. Give it as window=(start, end)."
    )


def make_record(rows: Rows, eligible: Array | bool = True) -> Record:
    """Sort the events that are in their windows and `eligible`."""
    scope, offsets = rows.scope, rows.offsets
    chosen = np.flatnonzero(rows.inside & eligible).astype(np.int32)
    bounds = np.array([0, len(chosen)])
    if scope.subjects is not None:
        chosen = chosen[np.lexsort((offsets[chosen], rows.subjects[chosen]))]
        bounds = rows.subjects[chosen].searchsorted(np.arange(len(scope.starts) + 1))
    elif (offsets[1:] < offsets[:-1]).any():
        chosen = chosen[np.argsort(offsets[chosen], kind="stable")]
    if rows.starts_at_event:
        chosen, bounds = np.delete(chosen, bounds[:-1]), bounds - np.arange(len(bounds))
    unbroken = len(chosen) > 0 and bool((chosen[1:] - chosen[:-1] == 1).all())
    times = rows.times[chosen[0] : chosen[-1] + 1] if unbroken else rows.times[chosen]
    leftovers = len(rows.leftovers)
    outside = len(offsets) - int(np.count_nonzero(rows.inside)) + leftovers
    kept = times, scope.clock.offsets(times), chosen
    return Record(scope, rows.gaps, *kept, bounds, rows.starts_at_event, outside, leftovers)
