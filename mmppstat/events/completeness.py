"""A magnitude of completeness that varies: by period, and after large events."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError, require_flag, require_number
from .clock import Clock, name_rows
from .formula import as_frame, column
from .record import Rows

# Magnitudes stored in single precision are off by about this much.
MAGNITUDE_SLACK = 1e-6
# Helmstetter, Kagan and Jackson (2006): mc is M - 4.5 - 0.75 log10(days). It is taken in steps.
_DROP, _PER_DECADE, _STEP = 4.5, 0.75, 0.1
_LEAST_SHOCK = 2.0
"""An event that is less above mc hides others for under a minute"""
_GRID, _HALVINGS, _DIGITS = 2000, 40, 2


def hiding_days(excess: Any) -> Any:
    """For how long an event hides those that are smaller by `excess`."""
    return 10 ** ((excess - _DROP) / _PER_DECADE)


@dataclass(frozen=True)
class Completeness:
    """By how much mc lies above its least value, which is called the deficit."""

    offsets: Array
    deficits: Array
    """Each holds from its offset on, and NaN where it is not known"""
    day: float | None = None
    """In the time unit, if mc rises after large events"""
    shocks: Array = field(default_factory=lambda: np.empty((0, 2)))
    """The offset and excess of those"""
    decay: float = np.nan
    """Of the magnitudes' law: b ln 10"""
    width: float = 0.0
    first: float = 0.0
    """Magnitudes lie on a grid of this `width`, from this excess on"""

    def _after(self, excess: Any, delays: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.minimum(excess - _DROP - _PER_DECADE * np.log10(delays / self.day), excess)

    def anew(self) -> "Completeness":
        return replace(self, shocks=self.shocks[:0])

    def with_shocks(self, offsets: Array, excess: Array) -> "Completeness":
        """With the large ones among some events, unless they are hidden themselves."""
        if self.day is None:
            return self
        shocks, large = self.shocks, np.flatnonzero(excess >= _LEAST_SHOCK - MAGNITUDE_SLACK)
        for place in large[np.argsort(offsets[large], kind="stable")]:
            earlier = shocks[shocks[:, 0] < offsets[place]]
            hidden = self._after(earlier[:, 1], offsets[place] - earlier[:, 0]).max(initial=0)
            if excess[place] >= np.round(hidden / _STEP) * _STEP - MAGNITUDE_SLACK:
                shocks = np.vstack([shocks, [offsets[place], excess[place]]])
        return replace(self, shocks=np.unique(shocks, axis=0))

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        """The offsets at which the deficit changes, and its values from those on."""
        if not len(self.shocks):
            return self.offsets, self.deficits
        times, excess = self.shocks.T
        levels = _STEP * np.arange(1, round(excess.max() / _STEP) + 1)
        delays = self.day * hiding_days(excess[:, None] - levels + _STEP / 2)
        is_reached = levels <= excess[:, None] + _STEP / 2
        starts, ends = np.nextafter(times, np.inf), times[:, None] + delays
        cuts = np.unique(np.concatenate([self.offsets, starts, ends[is_reached]]))
        deficits = self.deficits[self.offsets.searchsorted(cuts, "right") - 1]
        for level, own, until in zip(levels, is_reached.T, ends.T, strict=True):
            latest = np.append(-np.inf, np.maximum.accumulate(until[own]))
            is_raised = latest[starts[own].searchsorted(cuts, "right")] > cuts
            deficits = np.maximum(deficits, level * is_raised)
        changes = np.diff(deficits, prepend=-1) != 0
        return cuts[changes], deficits[changes]

    def at(self, offsets: Array) -> Array:
        """Raised to the next magnitude that the catalogue can have."""
        cuts, deficits = self.steps
        found = deficits[cuts.searchsorted(offsets, "right") - 1]
        if not self.width:
            return found
        return self.width * np.ceil((found - self.first - MAGNITUDE_SLACK) / self.width).clip(0)

    def hides(self, offsets: Array, excess: Array) -> Array:
        cuts, deficits = self.steps
        return excess < deficits[cuts.searchsorted(offsets, "right") - 1] - MAGNITUDE_SLACK

    def require_known(self, end: float, clock: Clock) -> None:
        if np.isnan(self.deficits[-1]) and self.offsets[-1] <= end:
            raise InputError(
                f"mc is known only until {clock.label(clock.times(self.offsets[-1:])[0])}. A "
                "function is read once, for the first window. Give a table that goes on."
            )


def tabulated(function: Callable[[Any], Any], rows: Rows) -> pd.DataFrame:
    """A function of one time, at the events and on a grid, with its jumps found by bisection."""
    clock, end = rows.scope.clock, float(rows.scope.end_offsets.max())

    def values(offsets: Array) -> Array:
        found = [require_number("A value of mc", function(time)) for time in clock.times(offsets)]
        return np.round(found, _DIGITS)

    grid = np.linspace(rows.scope.start_offsets.min(), end, _GRID)
    offsets = np.union1d(grid, rows.offsets[rows.offsets <= end])
    levels = values(offsets)
    firsts = np.flatnonzero(np.diff(levels, prepend=np.inf))
    jumps = firsts[1:][np.abs(np.diff(levels[firsts])) > _STEP / 2]
    lows, highs = offsets[jumps - 1], offsets[jumps]
    for _ in range(_HALVINGS if len(jumps) else 0):
        is_after = values(middles := (lows + highs) / 2) == levels[jumps]
        lows, highs = np.where(is_after, lows, middles), np.where(is_after, middles, highs)
    offsets[jumps] = highs
    beyond = end + (end - grid[0]) / _GRID
    times = clock.times(np.append(offsets[firsts], beyond))
    return pd.DataFrame({"time": times, "mc": np.append(levels[firsts], np.nan)})


def read_completeness(mc: Any, after_shocks: Any, rows: Rows) -> tuple[Any, Completeness | None]:
    """The least mc, and any rise above it."""
    scope, clock = rows.scope, rows.scope.clock
    after_shocks = require_flag("after_shocks", after_shocks)
    if not ((is_table := isinstance(mc, pd.DataFrame | Mapping)) or after_shocks):
        return mc, None
    if scope.subjects is not None:
        raise InputError("An mc that varies is for one catalogue. Leave out groups.")
    if after_shocks and clock.unit is None:
        raise InputError("after_shocks needs to know how long a day is. Give time_unit.")
    day = 86_400 / clock.unit_seconds if after_shocks else None
    if not is_table:
        return mc, Completeness(np.full(1, -np.inf), np.zeros(1), day)
    table = as_frame(mc, "mc")
    times = column(
        table, scope.time_name if scope.time_name in table else "time", "the table of mc"
    )
    offsets = clock.offsets(clock.read(times, "The time in mc"))
    order = np.argsort(offsets, kind="stable")
    table, offsets = table.iloc[order], offsets[order]
    given = column(table, "mc", "the table of mc")
    levels = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    is_bad = ~np.isfinite(levels)
    is_bad[-1:] &= len(table) == 1 or bool(given.iloc[-1:].notna().any())
    if is_bad.any():
        raise InputError(
            f"mc is no number {name_rows(table.index, is_bad)} of its table. Give one."
        )
    if (twice := np.diff(offsets, prepend=-np.inf) == 0).any():
        raise InputError(
            f"The table of mc repeats a time {name_rows(table.index, twice)}. Keep one row."
        )
    if not len(offsets) or offsets[0] > scope.start_offsets[0] + 1e-9:
        raise InputError(
            f"The table of mc does not cover the window, which starts at "
            f"{clock.label(scope.starts[0])}. Add a row at or before that time, or start later."
        )
    least = float(np.nanmin(levels))
    return least, Completeness(np.append(-np.inf, offsets[1:]), levels - least, day)
