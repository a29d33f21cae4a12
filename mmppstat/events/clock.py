"""The user's kind of time, and its conversion to the plain numbers that models work on."""

import contextlib
import datetime
import math
import numbers
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError, require_choice, warn
from .formula import from_arrow
from .zones import zone_of

SECONDS_PER_UNIT = {
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": 86400.0,
    "week": 7 * 86400.0,
    "year": 365.25 * 86400.0,
}
_TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
# In seconds from 1970.
_NANOSECOND_RANGE, _YEAR_9999 = 9e9, 2.5337e11
_LARGEST_WHOLE = 4.6e18
"""Below this, the difference of two fits in 64 bits"""
_SPAN = re.compile(r"\d[\d.]* ?[A-Za-z][\w .:]*")
_EXAMPLES = {"number": "12.5", "datetime": "'2001-03-04 12:30'", "timedelta": "pd.Timedelta('2h')"}


def read_times(values: Any, what: str, kind: str | None = None) -> pd.Index:
    """Times as an index of finite floats, datetimes or timedeltas, in the order given.

    Whole numbers stay so if floats would round them.
    `what` names the values in errors. `kind` settles text such as "1950".
    """
    column = _as_column(values, what)
    _refuse(pd.isna(column.array), column, what, "is missing", "Give its time, or drop the row")
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "O":
        column = _parse_objects(column, what, kind)
    if column.dtype.kind == "M":
        return pd.DatetimeIndex(column, copy=True)
    if column.dtype.kind == "m":
        return pd.TimedeltaIndex(column, copy=True)
    if column.dtype.kind not in "iuf":
        raise InputError(f"{what} holds {column.dtype} values, but times are numbers or datetimes.")
    floats = column.to_numpy(dtype=float, copy=True)
    if column.dtype.kind != "f" and 2**53 < np.abs(floats).max(initial=0) < _LARGEST_WHOLE:
        return pd.Index(column.to_numpy(dtype=np.int64, copy=True), copy=False)
    _refuse(np.isinf(floats), column, what, "is {}", "Give a finite time, or drop the row")
    return pd.Index(floats, copy=False)


def _as_column(values: Any, what: str) -> pd.Series:
    if isinstance(values := from_arrow(values), pd.Series):
        return values
    if not pd.api.types.is_list_like(values):
        values = [values]
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()
    if getattr(values, "ndim", 1) == 2 and values.shape[1] == 1:
        return pd.DataFrame(values).iloc[:, 0]
    if getattr(values, "ndim", 1) != 1 or isinstance(values, set | dict):
        raise InputError(f"{what} must be one column of times. For a frame, use from_formula.")
    return pd.Series(values, copy=False)


def _parse_objects(column: pd.Series, what: str, kind: str | None) -> pd.Series:
    if column.empty:
        return column.astype({"datetime": "M8[us]", "timedelta": "m8[us]"}.get(kind or "", float))
    first = column.iloc[0]
    worded = kind == "timedelta" and isinstance(first, str) and not _is_number(first)
    if worded or isinstance(first, datetime.timedelta | np.timedelta64):
        parsed = pd.to_timedelta(column, errors="coerce")
        _refuse(parsed.isna(), column, what, "is {}", "Give a timedelta, as in the first row")
        return parsed
    column = column.map(lambda value: value.strip() if isinstance(value, str) else value)
    if kind != "datetime" and column.iloc[:9].map(_is_number).mean() >= 0.5:
        parsed = pd.to_numeric(column, errors="coerce")
        _refuse(parsed.isna(), column, what, "is {}", "Give a number, as in the other rows")
        return parsed
    written = column.map(_is_date)
    # pandas 2 gives a naive time the offset of the one before, so the two kinds are read apart.
    suffixes = column.astype(str).str.extract(r"[T ]\d[^Z+-]*([Z+-].*)")[0]
    zoned = suffixes.notna().to_numpy()
    parsed, with_zone = (
        pd.to_datetime(column.where(written & part), format="ISO8601", utc=True, errors="coerce")
        for part in (~zoned, zoned)
    )
    if zoned.any():
        unit = max(parsed.dt.unit, with_zone.dt.unit, key=_TICKS_PER_SECOND.__getitem__)
        parsed = parsed.dt.as_unit(unit).mask(zoned, with_zone.dt.as_unit(unit).array)
    remedy = "Write it as 2001-03-04 12:30:00, or convert the column with pandas.to_datetime"
    if pd.__version__.startswith("2."):
        remedy += ". Years outside 1678 to 2261 need pandas 3"
    _refuse(parsed.isna(), column, what, "is {}, which is not an ISO 8601 date", remedy)
    zone = pd.Timestamp(column.iloc[0]).tz
    if zone is not None and zone.utcoffset(None) is not None:  # an offset is no zone
        zone = _written_zone(parsed[zoned], suffixes[zoned], what if kind is None else None) or zone
    return parsed.dt.tz_convert(zone)


def _written_zone(times: pd.Series, suffixes: pd.Series, what: str | None) -> Any:
    """The zone that explains several offsets. If there is none, a warning names `what`."""
    codes, written = pd.factorize(suffixes)
    offsets = np.array([pd.Timestamp(f"2000-01-01T00:00{one}").utcoffset() for one in written])
    if len(set(offsets)) < 2:
        return None
    seconds = np.array([offset.total_seconds() for offset in offsets])[codes]
    if (zone := zone_of(pd.DatetimeIndex(times), seconds)) is None and what:
        warn(
            f"{what} has offsets that no one time zone has, so days and cycles follow the first, "
            f"{written[0]}. For another clock, convert the column with tz_convert."
        )
    return zone


def _is_date(value: Any) -> bool:
    # pandas would read a number as nanoseconds, and "now" as the time of the call.
    opens_with_year = isinstance(value, str) and value[:4].isdigit()
    return opens_with_year or isinstance(value, datetime.date | np.datetime64)


def _is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return not isinstance(value, np.datetime64)


def _refuse(bad: Any, column: pd.Series, what: str, problem: str, remedy: str) -> None:
    if bad.any():
        value = column.iloc[bad.argmax()]
        problem = problem.format(repr(value) if isinstance(value, str) else value)
        raise InputError(f"{what} {problem} {name_rows(column.index, bad)}. {remedy}.")


def name_rows(labels: pd.Index, places: Array) -> str:
    """Where a fault lies, such as "in row 3 (and 2 more)". A named index gives the noun.

    `places` are positions, or a mask.
    """
    if np.asarray(places).dtype == bool:
        places = np.flatnonzero(places)
    noun = labels.name if labels.name in ("line", "event") else "row"
    more = f" (and {len(places) - 1} more)" if len(places) > 1 else ""
    return f"in {noun} {labels[places[0]]}{more}"


def is_span(value: Any) -> bool:
    """Whether it is a length of time with its own unit."""
    is_text = isinstance(value, str) and _SPAN.fullmatch(value) is not None
    return is_text or isinstance(value, datetime.timedelta | np.timedelta64 | pd.offsets.Tick)


def span_text(length: pd.Timedelta) -> str:
    """As users write it, such as "5min"."""
    unit = next(
        unit
        for unit in ("D", "h", "min", "s", "ms", "us", "ns")
        if not length % pd.Timedelta(1, unit)
    )
    return f"{length // pd.Timedelta(1, unit)}{unit}"


def _as_plain(values: Any) -> Array | None:
    """The times as an array, with datetimes in UTC, if NumPy can read them."""
    if type(values) is np.ndarray:
        return values if values.ndim == 1 else None
    items = values if isinstance(values, list) else [values]
    if all(isinstance(one, float | int | np.number | np.datetime64) for one in items):
        return np.array(items)
    if all(isinstance(one, datetime.datetime) for one in items):
        return np.array([pd.Timestamp(one).asm8 for one in items])
    return None


def kind_of(times: pd.Index) -> str:
    return {"M": "datetime", "m": "timedelta"}.get(times.dtype.kind, "number")


@dataclass(frozen=True)
class Clock:
    """Maps times to offsets, which are floats in the model's time unit, and back.

    Numbers are their own offsets. Datetimes count from `origin`, a whole second near the
    data, so that short waits keep their precision. So do whole numbers too large for floats.
    """

    kind: str
    unit: str | None
    origin: int = 0
    zone: datetime.tzinfo | None = None
    resolution: str = "us"

    @classmethod
    def fitting(cls, times: pd.Index, unit: str | None) -> "Clock":
        if unit is not None:
            require_choice("time_unit", unit, SECONDS_PER_UNIT)
        kind = kind_of(times)
        if kind == "number":
            is_whole = times.dtype.kind == "i" and len(times)
            return cls(kind, unit, (int(times.min()) or 1) if is_whole else 0)
        origin = int(times.asi8.min() // _TICKS_PER_SECOND[times.unit]) if len(times) else 0
        resolution = "ns" if times.unit == "ns" else "us"
        return cls(kind, unit or "day", origin, getattr(times, "tz", None), resolution)

    @property
    def unit_seconds(self) -> float:
        return SECONDS_PER_UNIT[self.unit or "day"]

    def phase_of_zero(self, period: float) -> float:
        """The least offset of a multiple of `period`, without the rounding of a distant zero."""
        unit = Fraction(1 if self.kind == "number" else self.unit_seconds)
        return float(-self.origin / unit % Fraction(period))

    @property
    def last_nanosecond(self) -> float:
        """The offset beyond which times need a coarser resolution."""
        return (_NANOSECOND_RANGE - self.origin) / self.unit_seconds

    @property
    def last_offset(self) -> float:
        if self.kind == "number":
            return _LARGEST_WHOLE if self.origin else math.inf
        return (_YEAR_9999 - self.origin) / self.unit_seconds

    def read(self, values: Any, what: str) -> pd.Index:
        """Further times of this clock's kind, in its time zone. Naive datetimes are UTC."""
        times = read_times(values, what, self.kind)
        if len(times) == 0:
            return self.times(np.empty(0))
        if kind_of(times) != self.kind:
            raise InputError(
                f"{what} holds {kind_of(times)}s, but the event times are {self.kind}s. "
                f"Give values such as {_EXAMPLES[self.kind]}."
            )
        if self.kind == "datetime":
            times = (times.tz_localize("UTC") if times.tz is None else times).tz_convert(self.zone)
        elif self.kind == "number" and not self.origin:
            times = times.astype(float)
        elif self.kind == "number" and times.dtype.kind == "f":
            if np.abs(times).max() >= _LARGEST_WHOLE:
                raise InputError(f"{what} is too large for times that are whole numbers.")
            times = times.round().astype(np.int64)
        return times

    def read_offsets(self, values: Any, what: str) -> Array:
        """`read` and `offsets`, without the cost of pandas for plain numbers and datetimes."""
        given = _as_plain(values)
        if given is not None:
            kind = given.dtype.kind
            if (
                kind in ("f", "i")
                and self.kind == "number"
                and not self.origin
                and np.isfinite(given).all()
            ):
                return given.astype(float)
            per_second = kind == "M" and _TICKS_PER_SECOND.get(np.datetime_data(given.dtype)[0])
            if per_second and self.kind == "datetime" and not np.isnat(given).any():
                return self._of_ticks(given.view(np.int64), per_second)
        return self.offsets(self.read(values, what))

    def _of_ticks(self, ticks: Array, per_second: int) -> Array:
        seconds, rest = np.divmod(ticks, per_second)
        return ((seconds - self.origin) + rest / per_second) / self.unit_seconds

    def offsets(self, times: pd.Index) -> Array:
        if self.kind == "number":
            return (
                (times.to_numpy() - self.origin).astype(float) if self.origin else times.to_numpy()
            )
        return self._of_ticks(times.asi8, _TICKS_PER_SECOND[times.unit])

    def times(self, offsets: Array) -> pd.Index:
        """The inverse of `offsets`, to rounding."""
        if self.kind == "number" and self.origin:
            return pd.Index(np.round(offsets).astype(np.int64) + self.origin)
        if self.kind == "number":
            return pd.Index(offsets, dtype=float)
        fractions, seconds = np.modf(offsets * self.unit_seconds)
        whole = seconds.astype(np.int64) + self.origin
        fits_nanoseconds = np.abs(whole).max(initial=0) < _NANOSECOND_RANGE
        resolution = self.resolution if fits_nanoseconds else "us"
        per_second = _TICKS_PER_SECOND[resolution]
        ticks = whole * per_second + np.round(fractions * per_second).astype(np.int64)
        if self.kind == "timedelta":
            return pd.TimedeltaIndex(ticks.view(f"m8[{resolution}]"))
        return pd.DatetimeIndex(ticks.view(f"M8[{resolution}]"), tz="UTC").tz_convert(self.zone)

    def duration(self, value: Any, what: str) -> float:
        """A positive length of time, in the clock's unit, or as a timedelta or such as "5min"."""
        length = value
        if is_span(value) and self.unit is not None:
            with contextlib.suppress(ValueError):  # months and years have no fixed length
                length = pd.Timedelta(value) / pd.Timedelta(seconds=self.unit_seconds)
        is_number = isinstance(length, numbers.Real) and not isinstance(length, np.timedelta64)
        if not (is_number and 0 < float(length) < math.inf):
            unit = f"{self.unit}s" if self.unit else "the event times' units"
            remedy = " Give time_unit, or a number." if is_span(value) and not self.unit else ""
            raise InputError(f"{what} must be a positive number of {unit}, not {value!r}.{remedy}")
        return float(length)

    def label(self, time: Any) -> str:
        """A time as short text."""
        if self.kind == "number":
            return str(int(time)) if self.origin else f"{time:.10g}"
        if self.kind == "timedelta":
            return str(time)
        return str(time.tz_localize(None)).split(".")[0].removesuffix(" 00:00:00")
