"""A record of event times as a chain model reads it: at first, in a later period, and joined up."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...aliases import Array
from ...base.specification import Specification
from ...events.clock import name_rows
from ...events.conditions import Conditions
from ...events.continuation import (
    join_rows,
    join_segments,
    known_codes,
    later_column,
    later_covariates,
    later_frame,
    read_later_rows,
    warn_of_other_clock,
)
from ...events.formula import as_given, column
from ...events.record import Rows
from ...events.scope import read_labels
from ...events.timeline import Timeline
from ...exceptions import InputError, warn

_MOST_STREAMS = 200


class Source(NamedTuple):
    """The user's rows, with the conditions under which they were observed."""

    rows: Rows
    frame: pd.DataFrame
    types: pd.Series | None
    """The stream or the size of batch of each row"""
    covariates: pd.DataFrame | None
    gaps: tuple[Any, ...]
    """As they were given, for this period and the earlier ones"""
    segments: Any = None
    conditions: Any = None
    """The covariates in each segment"""
    constants: Any = None
    """Those that come with each subject"""
    varies_in_time: bool = False
    cautions: tuple[str, ...] = ()
    """What was warned of in reading"""

    def with_conditions(self, spec: Specification, window: Any, marks: Sequence[Any]) -> "Source":
        terms = list(spec.formulas), [mark.terms for mark in marks]
        found = Conditions(self.rows, self.frame, window, self.covariates, spec.get("step"), *terms)
        segments = found.segments(*spec.formulas)
        own = segments, found.frame, found.constants, found.vary_in_time
        return Source(*self[:5], *own, self.cautions).with_cautions(*found.cautions)

    def with_cautions(self, *cautions: str) -> "Source":
        for caution in cautions:
            warn(caution)
        return self._replace(cautions=(*self.cautions, *cautions))


class TimedData:
    def __init__(
        self,
        source: Source,
        timeline: Timeline,
        marks: Sequence[Any] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self.source, self.timeline, self.marks, self.notes = source, timeline, marks, notes
        record = self.record = timeline.record
        self.scope, self.endog, self.scored_rows = record.scope, record.offsets, record.rows
        self.frame, self.starts_at_event = source.frame, record.starts_at_event

    @property
    def ties(self) -> int:
        return self.record.ties

    @property
    def inputs(self) -> tuple[Any, Any]:
        return as_given(self.source.rows.times, self.scope.time_name, self.frame)

    def described(
        self, subjects: Array, times: pd.Index, kinds: Array, segments: Array | None
    ) -> pd.DataFrame:
        """What the model itself knows of some events, with the covariates of their `segments`."""
        scope, frame = self.scope, pd.DataFrame({self.scope.time_name: times})
        if scope.subjects is not None:
            frame.insert(0, scope.subjects.name, scope.subjects[subjects])
        if (labels := self.timeline.kind_labels) is not None:
            frame[labels.name] = labels[kinds]
        return frame if segments is None else add_conditions(frame, self.source, segments)


def read_streams(
    types: pd.Series | None, scored: Array, known: pd.Index | None
) -> tuple[Array | None, pd.Index | None]:
    if types is None:
        return None, None
    if known is not None:
        return known_codes(types.iloc[scored], known, "It has no rate, so fit again with it"), known
    kinds, labels = read_labels(types.iloc[scored], "streams")
    if len(labels) == 0:  # categories let a model without events be simulated
        labels = pd.Index(getattr(types.dtype, "categories", []), name=types.name)
    if not 1 <= len(labels) <= _MOST_STREAMS:
        raise InputError(
            f"streams has {len(labels)} types of event, and needs 1 to {_MOST_STREAMS}."
        )
    return kinds, labels


def add_conditions(frame: pd.DataFrame, source: Source, segments: Array) -> pd.DataFrame:
    for name in source.conditions.columns.difference(frame.columns, sort=False):
        frame[name] = source.conditions[name].array[segments]
    return frame


def later_source(
    spec: Specification,
    last: TimedData,
    new_data: Any,
    end: Any,
    covariates: Any,
    gaps: tuple[Any, ...],
) -> Source:
    scope, labels = last.scope, last.timeline.kind_labels
    given = later_frame(new_data, scope.time_name)
    rows = read_later_rows(scope, given, end, gaps)
    types = None if labels is None else later_column(given, labels.name, "types")
    table = later_covariates(scope, last.source.covariates, covariates, last.source.conditions)
    if spec.get("step") is not None:
        warn_of_other_clock(scope, given)
    source = Source(rows, _same_columns(last, given, rows), types, table, gaps)
    return source.with_conditions(spec, last.source.constants, last.marks)


def _same_columns(last: TimedData, given: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    """The columns that the first data had, so that each name is found where it was before."""
    if len(given) == 0:
        return last.frame.iloc[:0]
    frame = given[given.columns.intersection(last.frame.columns)].copy(deep=False)
    for name, values in last.source.constants.items():
        own = values.iloc[rows.subjects].set_axis(given.index)
        if name in given and (differs := given[name].astype(object) != own.astype(object)).any():
            raise InputError(
                f"{name!r} {name_rows(given.index, np.flatnonzero(differs))} of new_data is not "
                "the value that its subject was fitted with. If it changes, give it as covariates."
            )
        if name in last.frame:
            frame[name] = own
    for mark in last.marks:
        for name in mark.columns:
            column(frame, name, "the marks of new_data")
    return frame


def joined_source(sources: Sequence[Source]) -> Source:
    rows, kept = join_rows([source.rows for source in sources])
    segments, places = join_segments([source.segments for source in sources])

    def joined(name: str, chosen: Array) -> Any:
        parts = [getattr(source, name) for source in sources]
        filled = [part for part in parts if len(part)] or parts[:1]
        return pd.concat(filled, ignore_index=True).iloc[chosen].reset_index(drop=True)

    types = None if sources[0].types is None else joined("types", kept)
    whole = sources[-1]._replace(rows=rows, frame=joined("frame", kept), types=types)
    cautions = tuple(dict.fromkeys(one for source in sources for one in source.cautions))
    conditions = joined("conditions", places)
    return whole._replace(segments=segments, conditions=conditions, cautions=cautions)
