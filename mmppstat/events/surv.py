"""Counting-process rows: each is an interval (start, stop] at risk, which may end in an event."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError
from .clock import Clock, name_rows, read_times
from .design import refuse_missing
from .scope import Scope, keyed, read_labels
from .terminal import deaths_in, read_flags


class SurvRows:
    """They stand for events, windows, gaps and a table of covariates.

    `subjects`, `starts` and `stops` are sorted by subject and time, and `order` gives their rows.
    """

    def __init__(
        self,
        response: tuple[pd.Series, ...],
        frame: pd.DataFrame,
        groups: pd.Series | None,
        time_unit: str | None,
    ) -> None:
        defaults = "start", "stop", "status"
        self.response = tuple(
            one.set_axis(frame.index).rename(default if one.name is None else str(one.name))
            for one, default in zip(response, defaults, strict=True)
        )
        self.frame, self.names = frame, [one.name for one in self.response]
        if len(frame) == 0:
            raise InputError("There are no rows. Give one for each interval at risk.")
        stops = read_times(self.response[1], f"The stop {self.names[1]!r}")
        clock = self._clock = Clock.fitting(stops, time_unit)
        starts = clock.read(self.response[0], f"The start {self.names[0]!r}")
        self.is_event = read_flags(self.response[2], f"The status {self.names[2]!r}")
        self.codes, self.labels = np.zeros(len(frame), int), None
        """The subject of each row as given, and the subjects"""
        if groups is not None:
            self.codes, self.labels = read_labels(groups, "groups")
        lows, self._ends = clock.offsets(starts), clock.offsets(stops)
        if (backward := self._ends < lows).any():
            raise InputError(
                f"The interval {name_rows(frame.index, backward)} stops before it starts. "
                "Give Surv(start, stop, status), in that order."
            )
        order = self.order = np.lexsort((self._ends, lows, self.codes))
        self.subjects, self.stops = self.codes[order], stops[order]
        self._opens = np.diff(self.subjects, prepend=-1) != 0
        lows, highs = lows[order], self._ends[order]
        holes = np.where(self._opens, np.inf, lows - np.roll(highs, 1))
        # A start that was computed may miss the stop before it by rounding.
        adjoins = np.abs(holes) <= 8 * np.spacing(np.abs(lows))
        self._refuse_overlaps(np.flatnonzero(~adjoins & (holes < 0)))
        places = np.arange(len(order))
        self.starts = starts[order].append(self.stops)[
            np.where(adjoins, len(order) + places - 1, places)
        ]
        self._after_holes = np.flatnonzero(~adjoins & ~self._opens)
        self._has_length = self._clock.offsets(self.starts) < highs

    def _refuse_overlaps(self, places: Array) -> None:
        if len(places):
            one, other = self.frame.index[self.order[places[0] - 1 : places[0] + 1]]
            whose, remedy = "", "If they are of different subjects, name that column as groups"
            if self.labels is not None:
                whose = f" of {self.labels.name} {self.labels[self.subjects[places[0]]]}"
                remedy = "Times must run on from one origin, and not restart after each event"
            raise InputError(f"Rows {one} and {other}{whose} overlap. {remedy}.")

    def _with_subjects(self, table: pd.DataFrame, places: Array) -> pd.DataFrame:
        if self.labels is not None:
            table[self.labels.name] = self.labels[self.subjects[places]]
        return table

    @property
    def window(self) -> Any:
        starts, ends = self.starts[self._opens], self.stops[np.roll(self._opens, -1)]
        if self.labels is None:
            return starts[0], ends[0]
        return pd.DataFrame({"start": starts, "end": ends}, self.labels)

    def gaps(self, earlier: Scope | None = None) -> pd.DataFrame:
        """Also from the end of any `earlier` record to each subject's first row."""
        places = self._after_holes
        starts = self.stops[places - 1]
        if earlier is not None:
            own = [0] if earlier.subjects is None else earlier.subjects.get_indexer(self.labels)
            places = np.append(places, np.flatnonzero(self._opens))
            starts = earlier.clock.read(starts, "A stop").append(earlier.ends[own])
        return self._with_subjects(
            pd.DataFrame({"start": starts, "end": self.starts[places]}), places
        )

    def covariates(self, variables: Iterable[Any]) -> pd.DataFrame | None:
        """A row wherever one of them changes, dated by the name of the stop."""
        keys = self.names[1], getattr(self.labels, "name", None)
        if not (
            names := [v for v in dict.fromkeys(variables) if v in self.frame and v not in keys]
        ):
            return None
        refuse_missing(self.frame[names], "the data")
        is_empty = np.bincount(self.subjects, self._has_length) == 0
        places = np.flatnonzero(self._has_length | (self._opens & is_empty[self.subjects]))
        table = self.frame[names].iloc[self.order[places]].copy(deep=False)
        codes = np.column_stack(
            [self.subjects[places], *(pd.factorize(table[n])[0] for n in names)]
        )
        is_new = np.diff(codes, axis=0, prepend=-1).any(axis=1)
        table, places = table[is_new].copy(deep=False), places[is_new]
        # Empty rows may come first, and the window opens with them.
        firsts = np.flatnonzero(self._opens)[self.subjects[places]]
        is_first = np.diff(self.subjects[places], prepend=-1) != 0
        table[self.names[1]] = self.starts[np.where(is_first, firsts, places)]
        return self._with_subjects(table, places)

    def deaths(self, name: Any) -> Array:
        return deaths_in(self.frame, name, self.codes, self._ends, self.subjects[-1] + 1)

    def notes(self) -> list[str]:
        count = int((~self._has_length & self.is_event[self.order]).sum())
        return [
            f"Events in rows of no length, which are scored under the adjoining row: {count}."
        ] * (count > 0)


def as_surv_rows(
    events: pd.DataFrame, subjects: Array, scope: Scope, borders: pd.DataFrame, names: list[Any]
) -> pd.DataFrame:
    """The intervals `borders`, which have a `subject`, `low` and `high`, cut at the `events`."""
    offsets = scope.clock.offsets(pd.Index(events[scope.time_name]))
    closes = keyed(borders["subject"].to_numpy(), borders["high"].to_numpy())
    holders = closes.searchsorted(keyed(subjects, offsets)).clip(max=len(closes) - 1)
    sources = np.append(holders, np.arange(len(closes)))
    order = np.argsort(sources, kind="stable")
    highs, sources = np.append(offsets, closes.imag)[order], sources[order]
    is_first = np.diff(sources, prepend=-1) != 0
    lows = np.where(is_first, borders["low"].to_numpy()[sources], np.roll(highs, 1))
    rows = events.reset_index(drop=True).reindex(order).reset_index(drop=True)
    if scope.subjects is not None:
        rows[scope.subjects.name] = scope.subjects[closes.real.astype(int)[sources]]
    place = int(scope.subjects is not None)
    rows = rows.drop(columns=names, errors="ignore")
    values = scope.clock.times(lows), scope.clock.times(highs), (order < len(events)).astype(int)
    for turn, (name, own) in enumerate(zip(names, values, strict=True)):
        rows.insert(place + turn, name, own)
    return rows
