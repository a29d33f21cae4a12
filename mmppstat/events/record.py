"""The events in time order, and the window in which they were observed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import InputError
from ..kernels.jit import Array
from .clock import Clock, kind_of, read_times


@dataclass(frozen=True)
class Windows:
    """When each subject was watched, in the user's kind of time."""

    starts: pd.Index
    ends: pd.Index


@dataclass(frozen=True)
class Record:
    """The scored events, sorted by subject and time."""

    clock: Clock
    name: str
    times: pd.Index
    offsets: Array
    rows: Array
    """Each event's position in the user's data"""
    bounds: Array
    """The first event of each subject, and then the number of events"""
    windows: Windows
    starts_at_event: bool
    """No window was given, so each subject's first event is its origin and is not scored"""
    outside: int

    @cached_property
    def ties(self) -> int:
        return int((self.waits() == 0).sum())

    def waits(self) -> Array:
        """The time from the previous event. That of a subject's first may be infinite."""
        waits = np.diff(self.offsets, prepend=0.0)
        occupied = np.diff(self.bounds) > 0
        firsts = self.bounds[:-1][occupied]
        origins = self.clock.offsets(self.windows.starts)[occupied]
        waits[firsts] = self.offsets[firsts] - origins if self.starts_at_event else np.inf
        return waits


def read_record(times: Any, window: Any, time_unit: str | None) -> Record:
    name = getattr(times, "name", None)
    name = "time" if name is None else str(name)
    given = read_times(times, f"The time column {name!r}" if name != "time" else "The event time")
    if len(given) == 0 and window is not None and kind_of(given) == "number":
        # An empty column has no type to speak of, so the window decides the kind of time.
        given = read_times(_pair(window), "window")[:0]
    clock = Clock.fitting(given, time_unit)
    offsets = clock.offsets(given)
    in_order = bool((offsets[1:] >= offsets[:-1]).all())
    rows = np.arange(len(given), dtype=np.int32) if in_order else np.argsort(offsets, kind="stable")
    if not in_order:
        given, offsets = given[rows], offsets[rows]

    if window is None:
        if len(given) < 2 or offsets[0] == offsets[-1]:
            found = {0: "are no events", 1: "is one event"}.get(len(given), "is one distinct time")
            raise InputError(
                f"There {found}, so the period of observation is unknown. "
                "Give it as window=(start, end)."
            )
        windows, scored, outside = Windows(given[:1], given[-1:]), slice(1, None), 0
    else:
        windows = read_window(window, clock)
        first = int(offsets.searchsorted(clock.offsets(windows.starts)[0], "left"))
        stop = int(offsets.searchsorted(clock.offsets(windows.ends)[0], "right"))
        scored, outside = slice(first, stop), len(given) - (stop - first)
    bounds = np.array([0, len(offsets[scored])])
    kept = given[scored], offsets[scored], rows[scored]
    return Record(clock, name, *kept, bounds, windows, window is None, outside)


def read_window(window: Any, clock: Clock) -> Windows:
    start, end = _pair(window)
    starts, ends = clock.read([start], "The window's start"), clock.read([end], "The window's end")
    if not clock.offsets(starts)[0] < clock.offsets(ends)[0]:
        raise InputError(
            f"The window must start before it ends, but it runs from {clock.label(starts[0])} "
            f"to {clock.label(ends[0])}. Give window=(start, end)."
        )
    return Windows(starts, ends)


def _pair(window: Any) -> list[Any]:
    if not pd.api.types.is_list_like(window, allow_sets=False) or len(window) != 2:
        raise InputError(f"window must be a pair (start, end), not {window!r}.")
    return list(window)
