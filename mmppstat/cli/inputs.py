"""A file's events under its own column names, and the selection of its rows."""

import contextlib
import sys
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..catalog.checks import repeated_events, warn_of_oddities
from ..catalog.names import MEASURES, column_for
from ..catalog.numbers import measured
from ..catalog.reading import Loaded, Options, announce, load
from ..catalog.roles import find_label, find_roles, read_measure
from ..catalog.selection import select
from ..catalog.times import read_event_times
from ..events.clock import name_rows, read_times
from ..events.formula import column
from ..exceptions import InputError, suggest
from . import values


@dataclass(frozen=True)
class Selection:
    min_magnitude: float | None = None
    query: str | None = None
    event_types: list[str] | None = None
    polygon: str | None = None
    drop_duplicates: bool = False
    drop_missing: list[str] | None = None


@dataclass(frozen=True)
class Events:
    frame: pd.DataFrame
    """The selected rows, with any standard column that the file has under another name too"""
    time: Any
    loaded: Loaded


def read_events(
    path: Path,
    options: Options,
    selection: Selection,
    labels: Collection[str | None] = (),
    timed: bool = True,
) -> Events:
    loaded = load(path, options, labels)
    frame, report, time = loaded.frame.copy(deep=False), loaded.report, None
    given = dict(options.columns)
    roles = find_roles(frame, given, report, strict=False)
    for role in (role for role in MEASURES if role in roles and roles[role] not in labels):
        # A column that no model reads must not stop the fit.
        with contextlib.suppress(*[InputError] * (role not in given)):
            numbers = read_measure(frame, role, roles[role], report)
            if numbers.hasnans and role in ("depth", "magnitude"):  # under the file's name too
                frame[roles[role]] = measured(frame[roles[role]], role).mask(numbers.isna())
            if roles[role] != role or frame[role].dtype.kind not in "iuf":
                frame[role] = numbers

    def timed_rows(rows: pd.DataFrame) -> tuple[pd.DataFrame, Any]:
        times, used = read_event_times(rows, roles, options.times, report)
        rows, name = rows.copy(deep=False), used[0] if len(used) == 1 else "time"
        rows[name] = times
        return rows, name

    with contextlib.suppress(InputError):  # the selection may leave out the rows at fault
        frame, time = timed_rows(frame) if timed else (frame, None)
    whole, frame = len(frame), _select(frame, selection)
    if timed and time is None:
        frame, time = timed_rows(frame)
    if timed:
        frame = _checked(frame, time, roles, selection.drop_duplicates, loaded)
    if selection != Selection():
        print(f"Selected {len(frame)} of {whole} rows.", file=sys.stderr)
    announce(report)
    return Events(frame, time, loaded)


def _checked(
    frame: pd.DataFrame, time: Any, roles: dict[str, Any], drop: bool, loaded: Loaded
) -> pd.DataFrame:
    events = frame.assign(time=read_times(frame[time], "The event time")).sort_values(
        "time", kind="stable"
    )
    repeated = repeated_events(events, roles.get("id"))
    if "latitude" in roles or "magnitude" in roles:
        warn_of_oddities(events, repeated, roles.get("type"), drop, loaded.report)
    return frame.drop(events.index[repeated]) if drop else frame


def read_side_table(
    path: Path, options: Options, labels: Collection[str | None], times: Iterable[Any]
) -> pd.DataFrame:
    """Windows or covariates, whose `times` are written as the events' are."""
    times = list(times)
    own = replace(options, columns={"time": times}, names=None, sheet=None)
    frame, report, _ = load(path, own, labels)
    frame = with_times(frame, times, options, report)
    announce(report)
    return frame


def with_times(
    frame: pd.DataFrame, names: Iterable[Any], options: Options, report: Any
) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for name in (name for name in names if name in frame):
        frame[name] = read_event_times(frame[[name]], {"time": name}, options.times, report)[0]
    return frame


def find_column(frame: pd.DataFrame, name: str) -> str:
    """The column called `name`, whatever its letter case, or else `name` itself."""
    try:
        return str(find_label(frame, name, ""))
    except InputError:
        return name


def _select(frame: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    if selection.drop_missing:
        frame = select(frame, drop_missing=[find_column(frame, n) for n in selection.drop_missing])
    if selection.min_magnitude is not None:
        frame = frame[_magnitudes(frame) >= selection.min_magnitude]
    if selection.query is not None:
        frame = frame[_matches(frame, selection.query)]
    if selection.event_types or selection.polygon:
        corners = values.corners(selection.polygon) if selection.polygon else None
        frame = select(frame, types=selection.event_types or None, polygon=corners)
    return frame


def _magnitudes(frame: pd.DataFrame) -> pd.Series:
    name = column_for(frame.columns, "magnitude") or "magnitude"
    magnitudes = pd.to_numeric(column(frame, name, "--min-magnitude"), errors="coerce")
    if magnitudes.isna().any():
        where = name_rows(frame.index, np.flatnonzero(magnitudes.isna()))
        raise InputError(
            f"The magnitude {where} is not a number, so --min-magnitude cannot place it. "
            "Correct it, or leave out such rows with --drop-missing magnitude."
        )
    return magnitudes


def _matches(frame: pd.DataFrame, query: str) -> pd.Series:
    try:
        try:
            mask = frame.eval(query)
        except TypeError:  # a time without an offset is on the column's own clock
            zoned = frame.select_dtypes("datetimetz").items()
            mask = frame.assign(**{str(k): v.dt.tz_localize(None) for k, v in zoned}).eval(query)
    except Exception as error:
        raise InputError(
            f"--query {query!r} failed: {error}. {suggest('', frame.columns)}"
        ) from None
    if not (isinstance(mask, pd.Series) and pd.api.types.is_bool_dtype(mask)):
        raise InputError(f"--query {query!r} must be a condition, such as 'magnitude >= 5'.")
    return mask
