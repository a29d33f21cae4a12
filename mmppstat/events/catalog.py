"""Events with magnitudes or places: which rows a model scores, and what became of the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError
from .clock import name_rows
from .completeness import MAGNITUDE_SLACK, Completeness
from .continuation import join_rows, later_frame, read_later_rows
from .formula import aligned_frame, as_given, column, column_or_values
from .leftovers import NO_LEFTOVERS, note_on_leftovers, still_left_over
from .record import Record, Rows, first_and_last, place_rows, read_rows
from .region import Region
from .scope import Scope, keyed, read_gaps
from .streams import read_streams
from .table import EventTable

BELOW, ELSEWHERE, BEFORE, AFTER = "below", "elsewhere", "before", "after"


@dataclass(frozen=True)
class Reading:
    """What a model takes from a frame. `mc` and `region` are None until the data settle them."""

    magnitude: Any = None
    mc: float | None = None
    coords: tuple[Any, ...] = ()
    on_globe: bool = False
    region: Region | None = None
    keeps_history: bool = True
    """Whether events before the window, or outside the region, act on the others"""
    keeps_columns: bool = False
    completeness: Completeness | None = None
    streams: Any = None
    labels: pd.Index | None = None
    """Those of the streams"""


@dataclass(frozen=True)
class Catalog:
    given: Rows
    """Every row of the frame"""
    reading: Reading
    frame: pd.DataFrame
    rows: Array
    """The row of each of the shocks, by subject and time"""
    events: EventTable
    unscored: dict[str, int]
    """The number of rows for each reason"""
    leftovers: Array = field(default_factory=NO_LEFTOVERS.copy)
    """As for `Rows`"""

    @property
    def scope(self) -> Scope:
        return self.given.scope

    @property
    def all_times(self) -> pd.Index:
        return self.given.times

    @property
    def starts_at_event(self) -> bool:
        return self.given.starts_at_event

    @cached_property
    def subjects(self) -> Array:
        """Of the shocks."""
        return self.given.subjects[self.rows]

    def record(self) -> Record:
        """The scored events."""
        subjects, outside = self.subjects[self.events.scored], sum(self.unscored.values())
        bounds = subjects.searchsorted(np.arange(len(self.scope.starts) + 1))
        events = self.times, self.endog, self.scored_rows, bounds
        return Record(self.scope, self.given.gaps, *events, self.starts_at_event, outside)

    @property
    def endog(self) -> Array:
        return self.events.offsets[self.events.scored]

    @property
    def inputs(self) -> tuple[Any, Any]:
        return as_given(self.all_times, self.scope.time_name, self.frame)

    @cached_property
    def scored_rows(self) -> Array:
        return self.rows[self.events.scored]

    @cached_property
    def times(self) -> pd.Index:
        return self.all_times[self.scored_rows].rename(self.scope.time_name)

    @property
    def labels(self) -> pd.Index:
        return self.frame.index[self.scored_rows]

    @cached_property
    def ties(self) -> int:
        follows = np.diff(self.subjects[self.events.scored]) == 0
        return int(((self.events.waits() == 0) & follows).sum())

    @cached_property
    def twins(self) -> int:
        """The scored events whose place is that of an earlier one."""
        xy = self.events.xy[self.events.scored]
        return int(pd.DataFrame(xy).duplicated().sum()) if xy.size else 0

    @property
    def within(self) -> Array:
        """Which shocks are scored, or are the origin of a model without a window."""
        region, within = self.reading.region, self.events.scored.copy()
        if self.starts_at_event:
            inside = region.contains(self.events.xy) if region else True
            within[_firsts(inside & self.given.inside[self.rows], self.subjects)] = True
        return within

    def notes_on_rows(self) -> Iterator[str]:
        """What became of those that are not scored."""
        fate = (
            "act on the others but are not scored" if self.reading.keeps_history else "are left out"
        )
        least = (
            "the mc of their time"
            if self.reading.completeness
            else f"mc = {self.reading.mc or 0:g}"
        )
        words = {
            BELOW: f"below {least}, which are left out",
            ELSEWHERE: f"outside the region, which {fate}",
            BEFORE: f"before the window, which {fate}",
            AFTER: "after the window, which are left out",
        }
        if self.starts_at_event:
            whose = "the" if self.scope.subjects is None else "each subject's"
            yield f"No window was given, so {whose} first event is the origin and is not scored."
        yield from (f"Events {words[why]}: {n}." for why, n in self.unscored.items() if n)
        if len(self.leftovers):
            yield note_on_leftovers(len(self.leftovers))

    def notes(self) -> Iterator[str]:
        if (region := self.reading.region) is not None:
            source = "" if region.is_given else ", taken from the events that were fitted"
            yield f"The region is {region.label}{source}."
        yield from self.notes_on_rows()
        if self.ties:
            rule = (
                "do not act on each other" if self.reading.keeps_history else "go in order of place"
            )
            yield f"Events tied with the one before: {self.ties}. Tied events {rule}."
        if self.twins:
            yield f"Events at the very place of an earlier one, which are kept: {self.twins}."

    def frame_of(self, offsets: Array, excess: Array, xy: Array) -> pd.DataFrame:
        """New events under the data's names, with longitudes that turn where the data's do."""
        reading, columns = self.reading, {self.scope.time_name: self.scope.clock.times(offsets)}
        columns |= dict(zip(reading.coords, xy.T, strict=False))
        if reading.on_globe:
            written = pd.to_numeric(self.frame[name := reading.coords[0]], errors="coerce")
            columns[name] = xy[:, 0] - 360 * (xy[:, 0] > (360 if written.max() > 180 else 180))
        if reading.mc is not None:
            columns[reading.magnitude] = (reading.mc + excess).round(12)
        return pd.DataFrame(columns)

    def continuation(self, new_data: Any, end: Any) -> "Catalog":
        """The period that follows, on its own."""
        frame = self.later_frame(new_data)
        rows = read_later_rows(self.scope, frame, end, ())
        return self.following(rows, frame if len(frame) else self.frame.iloc[:0])

    def later_frame(self, new_data: Any) -> pd.DataFrame:
        if isinstance(new_data, pd.Series) and self.scope.time_name in new_data.index:
            new_data = new_data.to_frame().T.infer_objects()
        return later_frame(new_data, self.scope.time_name)

    def following(self, rows: Rows, frame: pd.DataFrame) -> "Catalog":
        keys, given = (
            np.append(self.leftovers, self._late_keys()),
            keyed(rows.subjects, rows.offsets),
        )
        later = select(rows, self.reading, frame)
        return replace(later, leftovers=still_left_over(keys, given, rows.scope))

    def _late_keys(self) -> Array:
        """Of the rows after the window that would have counted within it."""
        given, reading = self.given, self.reading
        is_late = given.offsets > self.scope.end_offsets[given.subjects]
        frame, keys = self.frame[is_late], keyed(given.subjects[is_late], given.offsets[is_late])
        counts, unneeded = np.ones(len(frame), bool), np.zeros(len(frame), bool)
        if reading.mc is not None and len(frame):
            sizes = numbers_in(frame, reading.magnitude, "magnitude", unneeded)
            counts &= ~(sizes < reading.mc - MAGNITUDE_SLACK)
        if reading.region and not reading.keeps_history and len(frame):
            places = reading.region.unwrapped(places_in(frame, reading, unneeded))
            counts &= reading.region.contains(places)
        return keys[counts]

    def joined(self, continuations: Sequence["Catalog"]) -> "Catalog":
        """A row that lay beyond the end of an earlier period is not part of the record."""
        parts = [self, *continuations]
        rows, kept = join_rows([part.given for part in parts])
        frame = pd.concat([part.frame for part in parts if len(part.frame)] or [self.frame])
        return replace(select(rows, self.reading, frame.iloc[kept]), leftovers=parts[-1].leftovers)


def make_catalog(
    times: Any,
    data: Any,
    window: Any,
    time_unit: str | None,
    reading: Reading,
) -> Catalog:
    frame = aligned_frame(data, times)
    return catalog_of(read_rows(times, window, time_unit, None, None), frame, reading)


def catalog_of(rows: Rows, frame: pd.DataFrame, reading: Reading, gaps: Any = None) -> Catalog:
    """In `reading`, the magnitude and each coordinate may still be values in place of names."""

    def name_of(given: Any, default: str) -> Any:
        if not pd.api.types.is_list_like(given):
            return given
        values: Any = column_or_values(frame, given, default, default)
        frame[values.name] = values
        return values.name

    axes = ("longitude", "latitude") if reading.on_globe else ("x", "y")
    coords = tuple(map(name_of, reading.coords, axes))
    if reading.on_globe and [str(name)[:3].lower() for name in coords] == ["lat", "lon"]:
        raise InputError(
            f"coords are longitude and then latitude, so swap {coords[0]!r} and {coords[1]!r}."
        )
    if len(set(coords)) < len(coords):
        raise InputError(f"Both coords are called {coords[0]!r}. Give two different columns.")
    reading = replace(reading, magnitude=name_of(reading.magnitude, "magnitude"), coords=coords)
    reading = replace(reading, streams=name_of(reading.streams, "stream"))
    if rows.scope.time_name not in frame:
        frame.insert(0, rows.scope.time_name, rows.times)
    catalog = select(replace(rows, starts_at_event=False), reading, frame)
    if not rows.starts_at_event:
        return catalog
    scope = _between_events(catalog)
    placed = rows.labels, rows.times, rows.offsets, rows.subjects
    return select(place_rows(scope, read_gaps(gaps, scope), *placed, True), catalog.reading, frame)


def _between_events(catalog: Catalog) -> Scope:
    """Only the events that qualify can open and close a window."""
    events, scope = catalog.events, catalog.scope
    if events.count < 2 and (reasons := " ".join(catalog.notes_on_rows())):
        raise InputError(f"Too few events qualify: {events.count}. {reasons}")
    subjects = catalog.subjects[events.scored]
    for empty in np.flatnonzero(np.bincount(subjects, minlength=len(scope.starts)) == 0)[:1]:
        raise InputError(
            f"No event{scope.about(empty)} qualifies, so its period of observation is unknown. "
            "Give window."
        )
    starts, ends = first_and_last(catalog.times, catalog.endog, subjects, scope.subjects)
    return replace(scope, starts=starts.rename(None), ends=ends.rename(None))


def read_coords(coords: Any) -> tuple[Any, Any]:
    """Two names, two columns of values, or a table of two columns."""
    if isinstance(coords, pd.DataFrame):
        coords = [values for _, values in coords.items()]
    elif pd.api.types.is_list_like(coords, allow_sets=False):
        by_row = isinstance(coords, np.ndarray) or len(coords) != 2
        if by_row and all(np.ndim(row) == 1 and len(row) == 2 for row in coords[:1]):
            coords = list(np.reshape(coords, (-1, 2)).T)
    if not (pd.api.types.is_list_like(coords, allow_sets=False) and len(coords) == 2):
        raise InputError("coords must be two columns, as in coords=('longitude', 'latitude').")
    return coords[0], coords[1]


def numbers_in(frame: pd.DataFrame, name: Any, role: str, needed: Array) -> Array:
    """A column as floats, which must be finite where they are `needed`."""
    values = column(frame, name, role)
    if values.dtype.kind in "mMb":
        raise InputError(
            f"The column {name!r} holds {values.dtype} values. Give numbers as {role}."
        )
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    if len(bad := np.flatnonzero(needed & ~np.isfinite(numbers))):
        value = values.iloc[bad[0]]
        problem = "missing" if pd.isna(value) else repr(value) if isinstance(value, str) else value
        raise InputError(
            f"{name!r} is {problem} {name_rows(frame.index, bad)}, but each event acts on later "
            "ones through it. Give a number there, or drop the row. To drop all empty ones, use "
            f"mp.catalog.select with drop_missing={name!r}, or the option --drop-missing {name}."
        )
    return numbers


def places_in(frame: pd.DataFrame, reading: Reading, needed: Array) -> Array:
    xy = np.column_stack([numbers_in(frame, name, "coords", needed) for name in reading.coords])
    for name, values, limit in zip(reading.coords, xy.T, (360, 90), strict=True):
        if reading.on_globe and len(bad := np.flatnonzero(needed & (np.abs(values) > limit))):
            raise InputError(
                f"{name!r} is {values[bad[0]]:g} {name_rows(frame.index, bad)}. With metric='km', "
                "coords are longitude and then latitude, in degrees. Otherwise use metric='plane'."
            )
    return xy


def select(given: Rows, reading: Reading, frame: pd.DataFrame) -> Catalog:
    scope, offsets, subjects = given.scope, given.offsets, given.subjects
    count, starts_at_event = len(offsets), given.starts_at_event
    early, late = offsets < scope.start_offsets[subjects], offsets > scope.end_offsets[subjects]
    used = ~late & (reading.keeps_history | ~early)
    excess, xy = np.zeros(count), np.empty((count, 0))
    # What a model without a window leaves out lies around its events, and is counted by its cause.
    known = np.ones(count, bool) if starts_at_event else used
    below, elsewhere = np.zeros((2, count), bool)
    if reading.magnitude is not None:
        magnitudes = numbers_in(frame, reading.magnitude, "magnitude", used)
        mc = _lowest(magnitudes[used]) if reading.mc is None else reading.mc
        below, excess = known & (magnitudes < mc - MAGNITUDE_SLACK), (magnitudes - mc).clip(0)
        if (completeness := reading.completeness) is not None:
            completeness.require_known(scope.end_offsets[0], scope.clock)
            completeness = completeness.with_shocks(offsets[used & ~below], excess[used & ~below])
            below |= known & completeness.hides(offsets, excess)
        reading, used = replace(reading, mc=mc, completeness=completeness), used & ~below
    if reading.coords:
        xy = places_in(frame, reading, used)
        region = reading.region or Region.around(xy[used & ~early], reading.on_globe)
        xy = region.unwrapped(xy)
        reading, elsewhere = replace(reading, region=region), known & ~region.contains(xy)
        used &= reading.keeps_history | ~elsewhere
    rows = np.flatnonzero(used)
    rows = rows[_in_order(offsets[rows], excess[rows], xy[rows])]
    if scope.subjects is not None:
        rows = rows[np.argsort(subjects[rows], kind="stable")]
    scored = ~(early | elsewhere)[rows]
    if starts_at_event:
        scored[_firsts(scored, subjects[rows])] = False
    start, end = float(scope.start_offsets.min()), float(scope.end_offsets.max())
    events = EventTable(offsets[rows], excess[rows], xy[rows], scored, start, end, start)
    if reading.streams is not None:
        types = column(frame, reading.streams, "streams").iloc[rows]
        kinds, labels = read_streams(types, np.arange(len(rows)), reading.labels)
        events, reading = replace(events, kinds=kinds), replace(reading, labels=labels)
    if reading.keeps_columns:
        events = replace(
            events, columns=frame.drop(columns=scope.time_name, errors="ignore").iloc[rows]
        )
    reasons = np.select([below, elsewhere, early, late], range(1, 5))
    counts = np.bincount(reasons, minlength=5)[1:].tolist()
    unscored = dict(zip((BELOW, ELSEWHERE, BEFORE, AFTER), counts, strict=True))
    return Catalog(given, reading, frame, rows, events, unscored)


def _firsts(chosen: Array, subjects: Array) -> Array:
    """Each subject's first among the `chosen`."""
    places = np.flatnonzero(chosen)
    return places[np.diff(subjects[places], prepend=-1) != 0]


def _lowest(magnitudes: Array) -> float:
    if len(magnitudes) == 0:
        raise InputError("There are no magnitudes to take mc from. Give it.")
    return float(magnitudes.min())


def _in_order(offsets: Array, excess: Array, xy: Array) -> Array:
    """Ties go by falling magnitude and then by place, so the order of the rows never matters."""
    order = np.argsort(offsets, kind="stable")
    repeats = np.flatnonzero(np.diff(offsets[order]) == 0)
    tied = np.union1d(repeats, repeats + 1)
    own = order[tied]
    order[tied] = own[np.lexsort((*xy[own].T[::-1], -excess[own], offsets[own]))]
    return order
