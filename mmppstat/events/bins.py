"""Counts in consecutive bins, as segments of their subjects' windows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import InputError
from ..kernels.chain import Intervals, make_intervals
from ..kernels.jit import Array
from .clock import Clock, name_rows, read_times
from .conditions import design_of
from .design import Terms, drop_unused_levels, refuse_missing
from .scope import Scope, read_labels
from .segments import Segments

# As a share of a bin: starts that are this close to the previous end follow on from it.
_ADJOINING = 1e-6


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


def read_bins(
    counts: pd.Series,
    width: Any,
    starts: pd.Series | None,
    time_unit: str | None,
    groups: pd.Series | None,
    data: pd.DataFrame,
    terms: tuple[Terms, Terms],
) -> Bins:
    numbers = _read_counts(counts)
    subjects, labels = np.zeros(len(counts), int), None
    if groups is not None:
        subjects, labels = read_labels(groups, "groups")
    times = pd.Index([0.0]) if starts is None else read_times(starts, "The time of a bin")
    clock = Clock.fitting(times, time_unit)
    widths = _read_widths(width, clock, counts.index)
    if starts is None:
        offsets = pd.Series(widths).groupby(subjects).cumsum().to_numpy() - widths
        rows = np.argsort(subjects, kind="stable")
    else:
        offsets = clock.offsets(times)
        rows = np.lexsort((offsets, subjects))
    subjects, offsets, widths = subjects[rows], offsets[rows], widths[rows]

    slack = _ADJOINING * widths[:-1] + 8 * np.spacing(np.abs(offsets[1:]))
    holes = (offsets[1:] - offsets[:-1] - widths[:-1]) * (np.diff(subjects) == 0)
    if (holes < -slack).any():
        where = name_rows(counts.index, rows[1:][holes < -slack])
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
    name = "time" if starts is None or starts.name is None else str(starts.name)
    scope = Scope(
        clock, name, clock.times(offsets[bounds[:-1]]), clock.times(ends[bounds[1:] - 1]), labels
    )
    frame = data.iloc[sources].copy(deep=False)
    frame[name] = clock.times(offsets + widths / 2)
    designs = _designs(terms, frame, scope, widths, observed)
    segments = Segments.sharing_pieces(offsets, ends, bounds, observed, *designs)
    law_pieces, run_laws = np.unique(segments.opening_pieces, return_inverse=True)
    nothing = np.zeros(len(rows))
    intervals = make_intervals(nothing, nothing, np.arange(len(rows)), bounds, run_laws)
    filled = np.where(observed, numbers[sources], 0).astype(np.int64)
    return Bins(scope, segments, filled, widths, rows, intervals, law_pieces)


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
        design = design_of(one, drop_unused_levels(needed), scope, weights[used])
        designs.append(design.take((used.searchsorted(np.arange(len(frame)), "right") - 1).clip(0)))
    return designs


def _read_counts(counts: pd.Series) -> Array:
    numbers = pd.to_numeric(counts, errors="coerce").to_numpy(float, na_value=np.nan)
    valid = counts.isna().to_numpy() | (
        (numbers >= 0) & (numbers < 2**53) & (numbers == numbers.round())
    )
    if not valid.all():
        raise InputError(
            f"The count is {counts[~valid].tolist()[0]!r} "
            f"{name_rows(counts.index, np.flatnonzero(~valid))}, but it must be a whole number of "
            "0 or more. Mark a missing bin with NaN."
        )
    if np.isnan(numbers).all():
        raise InputError("There are no counts. Give at least one bin that was observed.")
    return numbers


def _read_widths(width: Any, clock: Clock, index: pd.Index) -> Array:
    if not isinstance(width, pd.Series):
        return np.full(len(index), clock.duration(width, "width"))
    if width.dtype.kind == "m" and clock.unit is not None:
        width = width / pd.Timedelta(seconds=1) * clock.duration(pd.Timedelta(seconds=1), "width")
    elif width.dtype.kind in "mM":
        raise InputError("width must hold numbers, or timedeltas together with time_unit.")
    widths = pd.to_numeric(width, errors="coerce").to_numpy(float, na_value=np.nan)
    if not (valid := (widths > 0) & (widths < np.inf)).all():
        where = name_rows(index, np.flatnonzero(~valid))
        raise InputError(f"The width {where} must be a positive number, also for a missing count.")
    return widths
