"""Times that were cut down to a grid. Each is held as the middle of its cell."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError
from .clock import Clock, name_rows, read_times, span_text
from .record import MANY_TIES, Record, Rows
from .scope import Scope, owners
from .segments import Segments

# As a share of a cell.
_SLACK = 1e-4
_FINEST = 1e-4


def shifted(times: pd.Index, clock: Clock, length: float) -> pd.Index:
    if clock.kind == "number":
        return times + (round(length) if times.dtype.kind == "i" else length)
    return times + pd.Timedelta(round(length * clock.unit_seconds * 1e9), "ns")


def middles(values: Any, resolution: Any, time_unit: str | None) -> pd.Series:
    times = read_times(values, "The event time")
    clock = Clock.fitting(times, time_unit)
    found = shifted(times, clock, clock.duration(resolution, "resolution") / 2)
    index = values.index if isinstance(values, pd.Series) else None
    return pd.Series(found.array, index, name=getattr(values, "name", None))


def is_off_grid(offsets: Array, origins: Array | float, width: float) -> Array:
    cells = (offsets - origins) / width
    return np.abs(cells - cells.round()) > _SLACK + 4 * np.spacing(np.abs(offsets)) / width


def check_grid(rows: Rows, width: float) -> None:
    """Each subject's cells begin where its window does."""
    scope, gaps, label = rows.scope, rows.gaps, rows.scope.clock.label
    stamps, origins = rows.offsets - width / 2, scope.start_offsets[rows.subjects]
    if (off := is_off_grid(stamps, origins, width) & rows.inside).any():
        subject = rows.subjects[off.argmax()]
        own = stamps[(rows.subjects == subject) & rows.inside]
        if len(own) > 1 and not is_off_grid(own, own[:1], width).any():
            raise InputError(
                f"The window{scope.about(subject)} starts at {label(scope.starts[subject])}, "
                "which is inside a cell of resolution. Start it on the grid that the times are "
                "on."
            )
        raise InputError(
            f"The time {name_rows(rows.labels, off)} is not on the grid of resolution, which "
            f"begins at the window's start, {label(scope.starts[subject])}. Correct it, or give a "
            "finer resolution."
        )
    for subject in np.flatnonzero(is_off_grid(scope.end_offsets, scope.start_offsets, width))[:1]:
        raise InputError(
            f"The window{scope.about(subject)} ends at {label(scope.ends[subject])}, which is "
            "inside a cell of resolution. End it at a cell's edge."
        )
    if any(
        is_off_grid(side, scope.start_offsets[gaps.subjects], width).any()
        for side in (gaps.starts, gaps.ends)
    ):
        raise InputError(
            "A gap begins or ends inside a cell of resolution. Widen it to the cells' edges."
        )


def cell_numbers(scope: Scope, subjects: Array, offsets: Array, width: float) -> Array:
    return np.floor((offsets - scope.start_offsets[subjects]) / width)


def on_grid(segments: Segments, scope: Scope, width: float) -> Segments:
    """A cell has the conditions under which it opens. Some segments are left with no length."""
    subjects = owners(segments.bounds)
    origins, closes = scope.start_offsets[subjects], scope.end_offsets[subjects]
    starts = np.minimum(
        origins + width * np.ceil((segments.starts - origins) / width - _SLACK), closes
    )
    ends = np.where(np.diff(subjects, append=-1) == 0, np.roll(starts, -1), closes)
    return replace(segments, starts=starts, ends=ends)


def apparent_resolution(record: Record) -> str | float | None:
    """The grid that the times lie on, as users would give it, if that has made many ties."""
    if record.ties <= MANY_TIES * len(record.offsets):
        return None
    times, same = record.times, np.diff(owners(record.bounds)) == 0
    if times.dtype.kind in "mMi":
        ticks = int(
            np.gcd.reduce(
                np.diff(times.to_numpy() if times.dtype.kind == "i" else times.asi8)[same]
            )
        )
        if times.dtype.kind == "i":
            return ticks if ticks > 1 else None
        step = pd.Timedelta(ticks, times.unit)
        found: tuple[float, str | float] = (
            step / pd.Timedelta(seconds=record.scope.clock.unit_seconds),
            span_text(step) if ticks else "",
        )
    else:
        steps = np.diff(record.offsets)[same]
        least = steps[steps > 0].min(initial=np.inf)
        candidates = (float(f"{least / parts:.10g}") for parts in range(1, 11) if least < np.inf)
        width = next(
            (one for one in candidates if not is_off_grid(steps, 0 * steps, one).any()), 0.0
        )
        found = width, int(width) if width.is_integer() else width
    # On a grid that is far finer than the waits, ties are batches or duplicates.
    span = (record.scope.end_offsets - record.scope.start_offsets).sum()
    return found[1] if found[0] * len(record.offsets) > _FINEST * span else None
