"""New event times, as a monitor reads them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...aliases import Array
from ...events.clock import name_rows
from ...events.continuation import known_codes, later_column, later_covariates, later_subjects
from ...events.formula import as_frame, from_arrow
from ...events.grid import as_step
from ...exceptions import InputError
from ..live.feed import NO_KINDS, NO_TIMES, Conditions, Feed, State, Step
from .reading import dated_by_start

_STEPS_AHEAD, _RECORDS_AHEAD = 1000, 10
_PLAIN = list, np.ndarray, float, int, pd.Timestamp


class EventFeed(Feed):
    @cached_property
    def reach(self) -> float:
        scope, step = self.scope, self.process.spec.get("step")
        if step is not None:
            return _STEPS_AHEAD * scope.clock.duration(as_step(step).width, "step")
        own = self.process.scope
        return _RECORDS_AHEAD * float((own.end_offsets - own.start_offsets).max())

    @cached_property
    def _streams(self) -> dict[Any, int]:
        labels = self.process.likelihood.stream_labels
        return {} if labels is None else {label: code for code, label in enumerate(labels)}

    def _kinds(self, streams: Any, count: int) -> Array:
        if not self._streams:
            if streams is not None:
                raise InputError("The model has no streams, so leave out streams.")
            return np.zeros(count, np.int64)
        given = streams if pd.api.types.is_list_like(streams) else [streams] * count
        if len(given) != count or (streams is None and count):
            raise InputError(
                f"streams needs the type of each of the {count} events, or one for all."
            )
        if count == 1 and (code := self._streams.get(next(iter(given)))) is not None:
            return np.array([code])
        labels = self.process.likelihood.stream_labels
        return (
            known_codes(pd.Series(given), labels, "It has no rate, so fit again with it")
            if count
            else NO_KINDS
        )

    def events(self, new: Any, streams: Any) -> tuple[Array, Array, Any]:
        """The offsets and streams as they were given, and the labels of their rows if any."""
        if not isinstance(new, _PLAIN) and isinstance(
            new := from_arrow(new), pd.DataFrame | Mapping
        ):
            frame, scope = as_frame(new, "times"), self.scope
            if (
                scope.subjects_in(frame) is not None
                and (others := later_subjects(scope, frame) != self.subject).any()
            ):
                raise InputError(
                    f"The event {name_rows(frame.index, others)} is "
                    f"not{scope.about(self.subject)}. Each subject needs its own monitor."
                )
            if self._streams and streams is None:
                streams = later_column(frame, self.process.likelihood.stream_labels.name, "streams")
            new = later_column(frame, scope.time_name, "times")
        offsets = (
            NO_TIMES if new is None else self.scope.clock.read_offsets(new, "The new event's time")
        )
        return (
            offsets,
            self._kinds(streams, len(offsets)),
            new.index if isinstance(new, pd.Series) else None,
        )

    def refuse(self, is_bad: Array, offsets: Array, rows: Any, problem: str) -> None:
        if is_bad.any():
            where = name_rows(pd.RangeIndex(len(offsets)) if rows is None else rows, is_bad)
            raise InputError(
                f"The event at {self.label(offsets[is_bad][0])} {where} {problem}. The monitor is "
                "unchanged."
            )

    def refuse_outside(self, state: State, until: float, offsets: Array, rows: Any) -> None:
        reached = (
            f"is late: the monitor has reached {self.label(state.now)}. Hold each update back "
            "until its events have come"
        )
        self.refuse(offsets < state.now, offsets, rows, reached)
        self.refuse(offsets > until, offsets, rows, "is after now. Give a later now")

    def refuse_unseen(self, conditions: Conditions, offsets: Array, rows: Any) -> None:
        if not conditions.observed.all():
            sides = (conditions.ends[:-1].searchsorted(offsets, side) for side in ("left", "right"))
            is_seen = np.logical_or(*(conditions.observed[places] for places in sides))
            self.refuse(~is_seen, offsets, rows, "lies inside one of the model's gaps. Drop it")

    def with_covariates(self, state: State, new: Any) -> State:
        """Of the subject's rows until now, only the last is kept."""
        if new is None:
            return state
        scope, source, new = self.scope, self._last.source, as_frame(new, "covariates")
        new = dated_by_start(new, source.surv[0]) if source.surv else new
        known = source.covariates if state.covariates is None else state.covariates
        table: Any = later_covariates(scope, known, new, source.conditions)
        if scope.time_name in table:
            named, offsets = (
                scope.subjects_in(table),
                scope.clock.offsets(pd.Index(table[scope.time_name])),
            )
            is_past = offsets <= state.now
            if named is not None and scope.subjects is not None:
                is_past &= scope.subjects.get_indexer(named) == self.subject
            if named is not None or scope.subjects is None:
                table = table[~is_past | (offsets == offsets[is_past].max(initial=-np.inf))]
            else:  # the other subjects need theirs, from where their records end
                floor = offsets[offsets <= scope.end_offsets.max()].max(initial=-np.inf)
                table = table[
                    ~is_past
                    | (offsets <= floor)
                    | (offsets == offsets[is_past].max(initial=-np.inf))
                ]
        return state._replace(covariates=table)

    def update(self, state: State, new: Any, now: Any, streams: Any, covariates: Any) -> Step:
        given, kinds, rows = self.events(new, streams)
        state, offsets = self.with_covariates(state, covariates), given
        if len(given) > 1 and (given[1:] < given[:-1]).any():
            order = np.argsort(given, kind="stable")
            offsets, kinds = given[order], kinds[order]
        if now is None and not len(given):
            raise InputError("There are no events, so give the end of the quiet period as now.")
        until = float(offsets[-1]) if now is None else self.offset(now)
        if len(given) and not (state.now <= offsets[0] and offsets[-1] <= until):
            self.refuse_outside(state, until, given, rows)
        self.refuse_earlier(state, until)
        conditions, segment = self.conditions(state, until), 0
        if len(conditions.ends) > 1 or not conditions.observed[0]:
            self.refuse_unseen(conditions, given, rows)
            places, segment = conditions.holding(offsets), conditions.holding(until)
            kinds = kinds + (places - ~conditions.observed[places]).clip(0) * max(
                len(self._streams), 1
            )
        offsets = np.array(offsets)
        events = offsets, offsets, kinds, conditions.arrivals
        values = self.advanced(
            state.values, (state.now, until), conditions.ends, conditions.quiet, events
        )
        return Step(
            state,
            State(until, values, NO_KINDS, state.covariates),
            values,
            until,
            len(given),
            conditions,
            segment,
        )
