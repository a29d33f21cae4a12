"""Counts in consecutive bins, as segments of their subjects' windows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError
from ..kernels.hmm.chain import Intervals, make_intervals
from .clock import Clock, name_rows, read_times
from .design import drop_unused_levels, refuse_missing
from .scope import Scope, distinct_rows, items_of, read_labels
from .segments import Segments
from .stray_text import check_text
from .terms import Terms

# As a share of a bin: starts that are this close to the previous end follow on from it.
ADJOINING = 1e-6


@dataclass(frozen=True)
class Bins:
    """Bins by subject and time. A hole between two of them is a bin that is missing."""

    scope: Scope
    segments: Segments
    counts: Array
    """0 where missing"""
    widths: Array
    rows: Array
    """Each bin's position in the user's data, or -1 for a hole"""
    intervals: Intervals
    """One for each bin, with no length: its whole effect is its outcome"""
    law_pieces: Array

    @property
    def event_count(self) -> int:
        return int(self.counts.sum())

    @property
    def observed(self) -> Array:
        return self.segments.observed[self.segments.pieces]

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """One bin of each piece, count and width, and which of those each bin is like."""
        return distinct_rows([self.segments.pieces, self.counts, self.widths])

    @property
    def counts_by_run(self) -> Array:
        return np.add.reduceat(self.counts, self.segments.bounds[:-1])

    def of_subjects(self, subjects: Array, clusters: Array | None = None) -> "Bins":
        """The bins of some subjects, which may repeat and be put in other `clusters`, for a fit."""
        own, segments = (
            items_of(self.segments.bounds, subjects)[0],
            self.segments.of_subjects(subjects, clusters),
        )
        return _assemble(self.scope, segments, self.counts[own], self.widths[own], self.rows[own])


@dataclass(frozen=True)
class BinRows:
    """The bins as the user gave them, and the covariates of each."""

    counts: Array
    """NaN where missing"""
    subjects: Array
    offsets: Array
    widths: Array
    frame: pd.DataFrame

    @classmethod
    def joined(cls, parts: "list[BinRows]") -> "BinRows":
        arrays = [(p.counts, p.subjects, p.offsets, p.widths) for p in parts]
        counts, subjects, offsets, widths = map(np.concatenate, zip(*arrays, strict=True))
        return cls(counts, subjects, offsets, widths, pd.concat([p.frame for p in parts]))

    def take(self, rows: Array) -> "BinRows":
        arrays = self.counts[rows], self.subjects[rows], self.offsets[rows], self.widths[rows]
        return BinRows(*arrays, self.frame.iloc[rows])


def read_bin_rows(
    counts: pd.Series,
    width: Any,
    starts: pd.Series | None,
    time_unit: str | None,
    groups: pd.Series | None,
    data: pd.DataFrame,
) -> tuple[BinRows, Scope]:
    """Also a scope that has the clock and the subjects, but no windows yet."""
    numbers = read_counts(counts)
    if np.isnan(numbers).all():
        raise InputError("There are no counts. Give at least one bin that was observed.")
    subjects, labels = np.zeros(len(counts), int), None
    if groups is not None:
        subjects, labels = read_labels(groups, "groups")
    times = pd.Index([0.0]) if starts is None else read_times(starts, "The time of a bin")
    clock = Clock.fitting(times, time_unit)
    widths = read_widths(width, clock, counts.index)
    offsets = end_to_end(widths, subjects) if starts is None else clock.offsets(times)
    name = "time" if starts is None or starts.name is None else str(starts.name)
    rows = BinRows(numbers, subjects, offsets, widths, data)
    return rows, Scope(clock, name, times[:0], times[:0], labels)


def end_to_end(widths: Array, subjects: Array) -> Array:
    """The starts of bins that follow one another from 0."""
    return pd.Series(widths).groupby(subjects).cumsum().to_numpy() - widths


def make_bins(given: BinRows, like: Scope, terms: tuple[Terms, Terms]) -> Bins:
    """`like` lends its clock and subjects."""
    clock, name, numbers, data = like.clock, like.time_name, given.counts, given.frame
    rows = np.lexsort((given.offsets, given.subjects))
    subjects, offsets, widths = given.subjects[rows], given.offsets[rows], given.widths[rows]

    slack = ADJOINING * widths[:-1] + 8 * np.spacing(np.abs(offsets[1:]))
    holes = (offsets[1:] - offsets[:-1] - widths[:-1]) * (np.diff(subjects) == 0)
    if (holes < -slack).any():
        where = name_rows(data.index, rows[1:][holes < -slack])
        raise InputError(
            f"The bin {where} overlaps the one before. Check time, width and time_unit. "
            "Where the clocks change, local days differ in length, so give a column of widths."
        )
    before = np.flatnonzero(holes > slack)
    # A hole takes the covariates of the bin before it.
    sources, rows = np.insert(rows, before + 1, rows[before]), np.insert(rows, before + 1, -1)
    subjects = np.insert(subjects, before + 1, subjects[before])
    offsets = np.insert(offsets, before + 1, (offsets + widths)[before])
    widths = np.insert(widths, before + 1, holes[before])
    observed = (rows >= 0) & ~np.isnan(numbers[sources])

    bounds = subjects.searchsorted(np.arange(subjects[-1] + 2))
    ends = np.roll(offsets, -1)
    ends[bounds[1:] - 1] = (offsets + widths)[bounds[1:] - 1]
    windows = clock.times(offsets[bounds[:-1]]), clock.times(ends[bounds[1:] - 1])
    scope = replace(like, starts=windows[0], ends=windows[1])
    frame = data.iloc[sources].copy(deep=False)
    frame[name] = clock.times(offsets + widths / 2)
    designs = _designs(terms, frame, scope, widths, observed)
    segments = Segments.sharing_pieces(offsets, ends, bounds, observed, designs, scope.clusters)
    filled = np.where(observed, numbers[sources], 0).astype(np.int64)
    return _assemble(scope, segments, filled, widths, rows)


def _assemble(scope: Scope, segments: Segments, counts: Array, widths: Array, rows: Array) -> Bins:
    law_pieces, run_laws = np.unique(segments.opening_pieces, return_inverse=True)
    nothing = np.zeros(len(rows))
    intervals = make_intervals(nothing, nothing, np.arange(len(rows)), segments.bounds, run_laws)
    return Bins(scope, segments, counts, widths, rows, intervals, law_pieces)


def _designs(
    terms: tuple[Terms, Terms], frame: pd.DataFrame, scope: Scope, widths: Array, observed: Array
) -> list[Any]:
    designs = []
    for one, weights in zip(terms, (widths * observed, widths), strict=True):
        one.forget(frame.columns)
        one.refuse_unknown(list(frame.columns))
        used = np.flatnonzero(weights)  # a missing bin needs no covariates for its rate
        needed = frame[[name for name in one.variables if name in frame]].iloc[used]
        refuse_missing(needed, "the data")
        check_text(needed, "the data", [one])
        design = one.design(drop_unused_levels(needed), scope, weights[used])
        if len(used) == 0:  # a later period may be missing altogether
            design = replace(design, matrix=np.zeros((1, len(design.names))))
        designs.append(design.take((used.searchsorted(np.arange(len(frame)), "right") - 1).clip(0)))
    return designs


def read_counts(counts: pd.Series) -> Array:
    numbers = pd.to_numeric(counts, errors="coerce").to_numpy(float, na_value=np.nan)
    is_count = (numbers >= 0) & (numbers < 2**53) & (numbers == numbers.round())
    if (bad := counts.notna().to_numpy() & ~is_count).any():
        raise InputError(
            f"The count is {counts[bad].tolist()[0]!r} {name_rows(counts.index, bad)}, but it must "
            "be a whole number of 0 or more. Mark a missing bin with NaN."
        )
    return numbers


def read_widths(width: Any, clock: Clock, index: pd.Index) -> Array:
    if not isinstance(width, pd.Series):
        return np.full(len(index), clock.duration(width, "width"))
    if width.dtype.kind == "m" and clock.unit is not None:
        width = width / pd.Timedelta(seconds=1) * clock.duration(pd.Timedelta(seconds=1), "width")
    elif width.dtype.kind in "mM":
        raise InputError("width must hold numbers, or timedeltas together with time_unit.")
    widths = pd.to_numeric(width, errors="coerce").to_numpy(float, na_value=np.nan)
    if not (valid := (widths > 0) & (widths < np.inf)).all():
        where = name_rows(index, ~valid)
        raise InputError(f"The width {where} must be a positive number, also for a missing count.")
    return widths
