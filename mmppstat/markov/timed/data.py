"""A record of event times as a chain model reads it: at first, in a later period, and joined up."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...aliases import Array
from ...base.specification import Specification
from ...events.clusters import Tables
from ...events.conditions import Conditions
from ...events.continuation import (
    join_rows,
    join_segments,
)
from ...events.formula import as_given
from ...events.record import Rows
from ...events.sample import Endings
from ...events.scope import Scope
from ...events.segments import Segments
from ...events.surv import SurvRows
from ...events.terminal import follow_up
from ...events.timeline import Timeline
from ...exceptions import warn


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
    window: Any = None
    """Of the first period, as it was given or as Surv rows imply it"""
    surv: tuple[SurvRows, ...] = ()
    """Those of each period, if the data came so"""

    def tables(self) -> Tables:
        """Where a column with a value for each subject may be."""
        scope, found = self.rows.scope, []
        if isinstance(self.window, pd.DataFrame) and not self.surv:
            found.append((self.window, np.arange(len(self.window))))
        if self.covariates is not None and scope.subjects is not None and not self.surv:
            named = scope.subjects_in(self.covariates)
            found += [] if named is None else [(self.covariates, scope.subjects.get_indexer(named))]
        own = (
            (self.surv[0].frame, self.surv[0].codes)
            if self.surv
            else (self.frame, self.rows.subjects)
        )
        return [*found, own]

    def with_conditions(self, spec: Specification, window: Any, marks: Sequence[Any]) -> "Source":
        terms = list(spec.formulas), [mark.terms for mark in marks]
        found = Conditions(self.rows, self.frame, window, self.covariates, spec.get("step"), *terms)
        segments = found.segments(*spec.formulas)
        own = self._replace(segments=segments, conditions=found.frame, constants=found.constants)
        return own._replace(varies_in_time=found.vary_in_time).with_cautions(*found.cautions)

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
        if self.source.surv:
            return self.source.surv[0].response, self.source.surv[0].frame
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


def followed_up(data: TimedData) -> tuple[Scope, Segments]:
    """The windows in which a simulation with a terminal event begins."""
    ends = Endings(follow_up(data.scope), np.zeros(len(data.scope.starts), int))
    return ends.within(data.scope), data.timeline.segments.until(ends.offsets)


def add_conditions(frame: pd.DataFrame, source: Source, segments: Array) -> pd.DataFrame:
    for name in source.conditions.columns.difference(frame.columns, sort=False):
        frame[name] = source.conditions[name].array[segments]
    return frame


def joined_source(sources: Sequence[Source]) -> Source:
    rows, kept = join_rows([source.rows for source in sources])
    segments, places = join_segments([source.segments for source in sources], rows.scope)

    def joined(name: str, chosen: Array) -> Any:
        parts = [getattr(source, name) for source in sources]
        filled = [part for part in parts if len(part)] or parts[:1]
        return pd.concat(filled, ignore_index=True).iloc[chosen].reset_index(drop=True)

    types = None if sources[0].types is None else joined("types", kept)
    whole = sources[-1]._replace(rows=rows, frame=joined("frame", kept), types=types)
    cautions = tuple(dict.fromkeys(one for source in sources for one in source.cautions))
    conditions = joined("conditions", places)
    whole = whole._replace(window=sources[0].window)
    return whole._replace(segments=segments, conditions=conditions, cautions=cautions)
