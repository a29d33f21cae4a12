"""The functions of time that every formula can use: trend() and cycle()."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError, require_choice, require_integer
from .clock import SECONDS_PER_UNIT, is_span
from .scope import Scope

_WAVE = re.compile(r"(\bcycle\((?:[^()]|\([^()]*\))*\))\[(\d+)\]")


def time_terms(scope: Scope) -> dict[str, Callable[..., Array]]:
    clock = scope.clock

    def trend(time: Any) -> Array:
        """The time since the earliest window opened, in the time unit."""
        return clock.offsets(clock.read(time, "trend's argument")) - scope.start_offsets.min()

    def cycle(time: Any, period: Any, harmonics: int = 1) -> Array:
        """A cosine and a sine for each harmonic of the period."""
        orders = np.arange(1, require_integer("cycle's harmonics", harmonics, 1, 50) + 1)
        angles = (
            2 * np.pi * phase(scope, clock.read(time, "cycle's argument"), period)[:, None] * orders
        )
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=2)
        return waves.reshape(len(angles), 2 * len(orders))

    return {"trend": trend, "cycle": cycle}


def phase(scope: Scope, times: pd.Index, period: Any) -> Array:
    """The share of the period that has passed."""
    clock = scope.clock
    if isinstance(period, str) and not is_span(period):
        require_choice("cycle's period", period, SECONDS_PER_UNIT)
        if clock.unit is None:
            raise InputError(f"cycle needs time_unit to know how long a {period} is")
        seconds = SECONDS_PER_UNIT[period]
        if clock.kind == "datetime":
            return _calendar_phase(times.tz_localize(None), period, seconds)
        period = seconds / SECONDS_PER_UNIT[clock.unit]
    length = clock.duration(period, "cycle's period")
    is_dated = clock.kind == "datetime"
    origin = scope.start_offsets.min() if is_dated else clock.phase_of_zero(length)
    return (clock.offsets(times) - origin) % length / length


def _calendar_phase(local: pd.DatetimeIndex, period: str, seconds: float) -> Array:
    """The share of the period that has passed on the wall clock. Weeks start on Monday."""
    of_day = (local - local.normalize()).total_seconds().to_numpy()
    if period == "year":
        return np.asarray((local.day_of_year - 1 + of_day / 86400) / (365 + local.is_leap_year))
    return np.asarray((local.day_of_week * 86400 + of_day) % seconds / seconds)


def name_waves(name: str) -> str:
    """patsy numbers the columns of a cycle. This calls them cos1, sin1, cos2, ..."""
    return _WAVE.sub(lambda m: f"{m[1]}[{('cos', 'sin')[int(m[2]) % 2]}{int(m[2]) // 2 + 1}]", name)
