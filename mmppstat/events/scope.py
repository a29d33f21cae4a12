"""Who was watched and when: the subjects, their windows, and the gaps in recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError, suggest
from .clock import Clock, name_rows
from .formula import column, column_or_index

CENSORED, DIES, WAS_DEAD = range(3)
"""How a subject's window ends. One that died in an earlier period has no length"""


class Clusters(NamedTuple):
    """Sets of subjects."""

    codes: Array
    """By subject"""
    labels: pd.Index


@dataclass(frozen=True)
class Scope:
    """One window for each subject. Without groups there is one subject, with no label."""

    clock: Clock
    time_name: str
    starts: pd.Index
    ends: pd.Index
    subjects: pd.Index | None = None
    clusters: Clusters | None = None
    """Those that share a frailty"""
    fates: Array | None = None
    """If there is a terminal event"""

    @cached_property
    def start_offsets(self) -> Array:
        return self.clock.offsets(self.starts)

    @cached_property
    def end_offsets(self) -> Array:
        return self.clock.offsets(self.ends)

    def subject(self, group: Any) -> int:
        """The place of the subject that a user names."""
        if self.subjects is None:
            if group is not None:
                raise InputError("The model has no groups, so leave out group.")
            return 0
        if group is None or not pd.api.types.is_hashable(group) or group not in self.subjects:
            raise InputError(f"Name a subject as group=. {suggest(group, self.subjects)}")
        return int(self.subjects.get_loc(group))

    def subjects_in(self, table: pd.DataFrame) -> pd.Series | None:
        """The subject of each row, if there are groups and the table names them."""
        return None if self.subjects is None else column_or_index(table, self.subjects.name)

    def about(self, subject: int) -> str:
        """Words that name a subject in a message, if there are several."""
        return "" if self.subjects is None else f" of {self.subjects.name} {self.subjects[subject]}"

    def offsets_within(self, times: pd.Index, subject: int) -> Array:
        offsets = self.clock.offsets(times)
        start, end = self.start_offsets[subject], self.end_offsets[subject]
        slack = 1e-12 * (end - start)  # grids overshoot by rounding
        outside = (offsets < start - slack) | (offsets > end + slack)
        if outside.any():
            label = self.clock.label
            raise InputError(
                f"times holds {label(times[outside][0])}, outside the window{self.about(subject)} "
                f"from {label(self.starts[subject])} to {label(self.ends[subject])}. "
                "Ask for times within it."
            )
        return np.clip(offsets, start, end)

    def grid(self, subject: int, points: int) -> pd.Index:
        """Evenly spaced times from the start of a window to its very end."""
        own = slice(subject, subject + 1)
        inner = np.linspace(self.start_offsets[subject], self.end_offsets[subject], points)[1:-1]
        times = self.starts[own].append([self.clock.times(inner), self.ends[own]])
        return times.rename(self.time_name)

    def index(self, subjects: Array, times: pd.Index) -> pd.Index:
        """An index of times, under their subjects if there are groups."""
        times = times.rename(self.time_name)
        if self.subjects is None:
            return times
        return pd.MultiIndex.from_arrays([self.subjects[subjects], times])

    def episodes(self, subjects: Array, offsets: Array, states: Array) -> pd.DataFrame:
        """Stretches that tile each window, from parts that are joined where the state stays."""
        opens = np.diff(subjects, prepend=-1) != 0
        new = opens | (np.diff(states, prepend=-1) != 0)
        subjects, offsets, states, opens = subjects[new], offsets[new], states[new], opens[new]
        places, count = np.arange(len(subjects)), len(subjects)
        inner = self.clock.times(offsets)
        starts = inner.append(self.starts)[np.where(opens, count + subjects, places)]
        ends = inner.append(self.ends)[np.where(np.roll(opens, -1), count + subjects, places + 1)]
        frame = pd.DataFrame({"start": starts, "end": ends, "state": states.astype(int)})
        if self.subjects is not None:
            frame.insert(0, self.subjects.name, self.subjects[subjects], allow_duplicates=True)
        return frame


def keyed(subjects: Array, offsets: Array) -> Array:
    """Values that sort and search by subject and then by time."""
    keys = np.empty(len(offsets), complex)
    keys.real, keys.imag = subjects, offsets
    return keys


def distinct_rows(columns: Sequence[Array]) -> tuple[Array, Array]:
    """The first row of each kind in sorted order, and each row's kind. np.unique is far slower."""
    order = np.lexsort(columns[::-1])
    is_new = np.zeros(len(order), bool)
    is_new[:1] = True
    for values in columns:
        ranked = values[order]
        is_new[1:] |= ranked[1:] != ranked[:-1]
    kinds = np.empty(len(order), int)
    kinds[order] = is_new.cumsum() - 1
    return order[is_new], kinds


def members_of(kinds: Array) -> list[Array]:
    """The places of each kind in turn."""
    return np.split(np.argsort(kinds, kind="stable"), np.bincount(kinds).cumsum()[:-1])


def owners(bounds: Array) -> Array:
    """The run of each item, from the bounds of the runs."""
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))


def enumerate_runs(sizes: Array) -> tuple[Array, Array]:
    """For runs of the given sizes: the run of each item, and its place in that run."""
    runs = np.repeat(np.arange(len(sizes)), sizes)
    return runs, np.arange(len(runs)) - (sizes.cumsum() - sizes)[runs]


def items_of(bounds: Array, runs: Array) -> tuple[Array, Array]:
    """The items of some runs in turn, and the place of each in its run."""
    turns, places = enumerate_runs(np.diff(bounds)[runs])
    return bounds[runs][turns] + places, places


def read_labels(
    values: pd.Series, role: str, known: pd.Index | None = None
) -> tuple[Array, pd.Index]:
    """Codes for a column of groups or streams, and the labels that they stand for."""
    if values.isna().any():
        where = name_rows(values.index, values.isna())
        raise InputError(f"The column of {role} is missing {where}. Fill it in, or drop the row.")
    if known is None:
        try:
            codes, labels = pd.factorize(values, sort=True)
        except TypeError:  # labels of several types have no order
            codes, labels = pd.factorize(values)
        return codes, pd.Index(labels.tolist(), name=values.name, tupleize_cols=False)
    problem = "is not in the index of window. Give it a row there, or drop its events"
    return codes_among(values, known, values.name, problem), known.rename(values.name)


def codes_among(values: pd.Series, known: pd.Index, name: Any, problem: str) -> Array:
    """The places of `values` among the `known` labels. `problem` ends the error for any other."""
    codes = known.get_indexer(values)
    if (unknown := codes < 0).any():
        label, where = values[unknown].tolist()[0], name_rows(values.index, unknown)
        raise InputError(f"{name} {label!r} {where} {problem}.")
    return codes


def as_pair(window: Any, what: str = "window") -> list[Any]:
    listed = pd.api.types.is_list_like(window, allow_sets=False) and not isinstance(window, dict)
    if not listed or len(window) != 2:
        raise InputError(f"{what} must be a pair (start, end), not {window!r}.")
    return list(window)


def read_windows(window: Any, clock: Clock, time_name: str, subjects: pd.Index | None) -> Scope:
    """`window` is one pair for all, or a frame with a row for each subject in order."""
    if isinstance(window, pd.DataFrame):
        starts, ends = column(window, "start", "window"), column(window, "end", "window")
    else:
        starts, ends = ([time] for time in as_pair(window))
    bounds = clock.read(starts, "The window's start"), clock.read(ends, "The window's end")
    if subjects is not None and not isinstance(window, pd.DataFrame):
        bounds = bounds[0].repeat(len(subjects)), bounds[1].repeat(len(subjects))
    scope = Scope(clock, time_name, *bounds, subjects)
    lengths = scope.end_offsets - scope.start_offsets
    if (lengths < 0).any() or not lengths.any():
        subject = int(lengths.argmin())
        raise InputError(
            f"The window{scope.about(subject)} must start before it ends, but it runs from "
            f"{clock.label(scope.starts[subject])} to {clock.label(scope.ends[subject])}. "
            "Give window=(start, end)."
        )
    return scope


@dataclass(frozen=True)
class Gaps:
    """Disjoint open periods without recording, within the windows, by subject and time."""

    subjects: Array
    starts: Array
    ends: Array

    @classmethod
    def merged(cls, parts: "list[Gaps]") -> "Gaps":
        """From periods that may overlap and come in any order."""
        opened = np.sort(np.concatenate([keyed(part.subjects, part.starts) for part in parts]))
        closed = np.sort(np.concatenate([keyed(part.subjects, part.ends) for part in parts]))
        # Sorted separately, a start opens a new gap if all earlier ones have ended.
        first = np.append(True, opened[1:] >= closed[:-1])[: len(opened)]
        opened, closed = opened[first], closed[np.roll(first, -1)]
        return cls(opened.real.astype(int), opened.imag, closed.imag)

    def contain(self, subjects: Array, offsets: Array) -> Array:
        keys = keyed(subjects, offsets)
        opened = keyed(self.subjects, self.starts).searchsorted(keys, "left")
        return opened > keyed(self.subjects, self.ends).searchsorted(keys, "right")


def read_gaps(gaps: Any, scope: Scope) -> Gaps:
    """From pairs that hold for every subject, or a frame that may name the subject of each."""
    if gaps is None:
        return Gaps(np.empty(0, int), np.empty(0), np.empty(0))
    if not isinstance(gaps, pd.DataFrame):
        listed = gaps if pd.api.types.is_list_like(gaps) else [gaps]
        pairs = [as_pair(gap, "Each item of the list gaps") for gap in listed]
        gaps = pd.DataFrame(pairs, columns=["start", "end"], dtype=object)
    starts, ends = (
        scope.clock.offsets(scope.clock.read(column(gaps, side, "gaps"), f"A gap's {side}"))
        for side in ("start", "end")
    )
    if (ends < starts).any():
        where = name_rows(gaps.index, ends < starts)
        raise InputError(f"The gap {where} ends before it starts. Give each as (start, end).")
    count, labels = len(scope.starts), scope.subjects
    if labels is not None and (named := scope.subjects_in(gaps)) is not None:
        subjects = labels.get_indexer(named)
        if (subjects < 0).any():
            stranger = named[subjects < 0].tolist()[0]
            raise InputError(f"gaps names {labels.name} {stranger!r}. {suggest(stranger, labels)}")
    else:
        subjects = np.repeat(np.arange(count), len(starts))
        starts, ends = np.tile(starts, count), np.tile(ends, count)
    starts = np.maximum(starts, scope.start_offsets[subjects])
    ends = np.minimum(ends, scope.end_offsets[subjects])
    inside = starts < ends
    return Gaps.merged([Gaps(subjects[inside], starts[inside], ends[inside])])
