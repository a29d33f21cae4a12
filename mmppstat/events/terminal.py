"""Which windows end by death."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError, suggest
from .clock import name_rows
from .continuation import read_ends
from .formula import column
from .record import Rows
from .scope import CENSORED, DIES, WAS_DEAD, Scope


def read_flags(values: pd.Series, what: str) -> Array:
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := (numbers != 0) & (numbers != 1)).any():
        raise InputError(
            f"{what} is {values[bad].tolist()[0]!r} {name_rows(values.index, bad)}, but must be 0 "
            f"or 1. For other codes, give a comparison such as {values.name} == 2."
        )
    return numbers == 1


def deaths_in(frame: pd.DataFrame, name: Any, subjects: Array, times: Array, count: int) -> Array:
    """Whether each subject's last row is marked. No earlier one may be."""
    flags = read_flags(column(frame, name, "terminal"), f"The terminal event {name!r}")
    lasts = np.full(count, -np.inf)
    np.maximum.at(lasts, subjects, times)
    if (early := flags & (times < lasts[subjects])).any():
        raise InputError(
            f"{name!r} marks a death {name_rows(frame.index, early)}, but that subject has later "
            "rows. Nothing follows a death, so mark only the last row."
        )
    return np.bincount(subjects, flags, count) > 0


def with_deaths(rows: Rows, name: Any, window: Any, frame: pd.DataFrame) -> Rows:
    """From the frame of windows, or else from each subject's last row."""
    scope, listed = rows.scope, window if isinstance(window, pd.DataFrame) else pd.DataFrame()
    if not (isinstance(name, str) and (name in listed or name in frame)):
        advice = suggest(name, dict.fromkeys([*listed, *frame]))
        raise InputError(f"There is no column {name!r} for terminal. {advice}")
    if name in listed:
        died = read_flags(column(listed, name, "terminal"), f"The terminal event {name!r}")
    else:
        died = deaths_in(frame, name, rows.subjects, rows.offsets, len(scope.starts))
        refuse_life_after(rows, frame, name, "window")
    return dying(rows, died)


def refuse_life_after(rows: Rows, frame: pd.DataFrame, name: Any, argument: str) -> None:
    """A death that is marked on a row could be at that row's time, or at the window's end."""
    scope, flags = rows.scope, read_flags(frame[name], f"The terminal event {name!r}")
    if (is_early := flags & (rows.offsets < scope.end_offsets[rows.subjects])).any():
        subject = rows.subjects[is_early][0]
        raise InputError(
            f"{name!r} marks a death {name_rows(rows.labels, is_early)}, but the window"
            f"{scope.about(subject)} runs on until {scope.clock.label(scope.ends[subject])}. Give "
            f"{argument} as a frame that has each subject's end, and {name!r}."
        )


def dying(rows: Rows, died: Array) -> Rows:
    scope = rows.scope
    earlier = np.full(len(died), CENSORED) if scope.fates is None else scope.fates
    fates, own = np.where(earlier == WAS_DEAD, WAS_DEAD, DIES * died), rows.subjects
    is_late = (fates[own] == WAS_DEAD) | (died[own] & (rows.offsets > scope.end_offsets[own]))
    if is_late.any():
        subject = own[is_late][0]
        raise InputError(
            f"The event {name_rows(rows.labels, is_late)} comes after the "
            f"death{scope.about(subject)} at {scope.clock.label(scope.ends[subject])}. Correct "
            "one of them."
        )
    return replace(rows, scope=replace(scope, fates=fates))


def later_ends(scope: Scope, name: Any, end: Any) -> tuple[Any, Array | None]:
    """The argument `end` for the living alone, and the deaths if it is a frame that has them."""
    died = None
    assert scope.fates is not None
    if isinstance(end, pd.DataFrame):
        if scope.subjects is not None and scope.subjects.name in end:
            end = end.set_index(scope.subjects.name)
        flags = read_flags(column(end, name, "terminal"), f"The terminal event {name!r}")
        end, died = column(end, "end", "end"), np.zeros(len(scope.fates), bool)
        died[read_ends(scope, end)[0]] = flags
    if end is None or not scope.fates.any():
        return end, died
    places, times = read_ends(scope, end)
    is_alive = scope.fates[places] == CENSORED
    is_beyond = ~is_alive & (scope.clock.offsets(times) > scope.end_offsets[places])
    if scope.subjects is None or (isinstance(end, pd.Series | Mapping) and is_beyond.any()):
        subject = places[is_beyond.argmax()]
        raise InputError(f"The record{scope.about(subject)} ended by death, so nothing follows it.")
    return pd.Series(times[is_alive], scope.subjects[places[is_alive]]), died


def follow_up(scope: Scope) -> Array:
    """The ends of the windows had no one died, which is what a simulation needs.

    One who died gets the median of the longer windows that were censored, or else the longest.
    """
    lengths, died = scope.end_offsets - scope.start_offsets, np.asarray(scope.fates) > 0
    censored = np.sort(lengths[~died])
    middles = (censored.searchsorted(lengths) + len(censored)) // 2
    longer = np.append(censored, lengths.max())[middles]
    return np.where(died, scope.start_offsets + longer, scope.end_offsets)
