"""The arguments of a model, of `append` and of `apply`, read as a source."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...aliases import Array
from ...base.specification import Specification
from ...events.absentees import note_on_absentees
from ...events.clock import name_rows
from ...events.clusters import read_clusters
from ...events.continuation import (
    later_column,
    later_covariates,
    later_frame,
    later_subjects,
    read_later_rows,
    refuse_earlier,
    warn_of_other_clock,
)
from ...events.formula import aligned_frame, as_frame, column, column_or_values, is_surv
from ...events.record import Rows, read_rows
from ...events.surv import SurvRows
from ...events.terminal import deaths_in, dying, later_ends, refuse_life_after, with_deaths
from ...exceptions import InputError
from .data import Source, TimedData

_IN_SURV = "window", "gaps", "covariates"


def _variables(spec: Specification) -> list[Any]:
    return [name for terms in spec.formulas for name in terms.variables]


def read_source(spec: Specification, response: Any, data: Any, kinds: tuple[str, str]) -> Source:
    """Without its conditions. `kinds` is the argument for the events' kinds, and their name."""
    frame = aligned_frame(data, response[1] if is_surv(response) else response)
    subjects = column_or_values(frame, spec["groups"], "groups", "group")
    types = column_or_values(frame, spec.get(kinds[0]), *kinds)
    window, gaps, covariates = map(spec.get, _IN_SURV)
    table, surv = None if covariates is None else as_frame(covariates, "covariates"), None
    if is_surv(response):
        for name in (name for name in _IN_SURV if spec.get(name) is not None):
            raise InputError(f"Surv rows bring their own {name}, so leave that argument out.")
        surv = SurvRows(response, frame, subjects, spec["time_unit"])
        window, gaps, table = surv.window, surv.gaps(), surv.covariates(_variables(spec))
        events = (None if one is None else one[surv.is_event] for one in (subjects, types))
        (subjects, types), response, frame = (
            events,
            surv.response[1][surv.is_event],
            frame[surv.is_event],
        )
    rows = replace(
        read_rows(response, window, spec["time_unit"], subjects, gaps), is_surv=bool(surv)
    )
    if (terminal := spec.get("terminal")) is not None:
        rows = (
            dying(rows, surv.deaths(terminal))
            if surv
            else with_deaths(rows, terminal, window, frame)
        )
    source = Source(rows, frame, types, table, (gaps,), window=window, surv=(surv,) if surv else ())
    if (frailty := spec.get("frailty")) is not None:
        clusters = read_clusters(frailty, "frailty", rows.scope, source.tables())
        source = source._replace(rows=replace(rows, scope=replace(rows.scope, clusters=clusters)))
    return source.with_cautions(*filter(None, [note_on_absentees(subjects, window, table)]))


def _surv_response(frame: pd.DataFrame, like: SurvRows) -> tuple[pd.Series, ...]:
    return tuple(later_column(frame, name, "Surv rows") for name in like.names)


def dated_by_start(planned: pd.DataFrame, like: SurvRows) -> pd.DataFrame:
    """Coming Surv rows as a table of covariates, whose time has the name of the stop."""
    starts = later_column(planned, like.names[0], "start of each row of covariates")
    return planned.drop(columns=like.names, errors="ignore").assign(**{like.names[1]: starts.array})


def next_source(spec: Specification, last: TimedData, **period: Any) -> Source:
    """From the arguments of ``append``."""
    scope, name, earlier = last.scope, spec.get("terminal"), last.source.gaps
    frame = later_frame(period["new_data"], scope.time_name)
    if last.source.surv:
        for given in (key for key in ("end", "gaps", "covariates") if period.get(key) is not None):
            raise InputError(f"Surv rows bring their own {given}, so give new_data alone.")
        return _next_surv(spec, last, frame)
    end, died = (period["end"], None) if name is None else later_ends(scope, name, period["end"])
    on_rows = name is not None and died is None and name in frame
    if name is not None and died is None:
        died = np.zeros(len(scope.starts), bool)
        if on_rows:
            times = scope.clock.read(
                later_column(frame, scope.time_name, "times"), "The time in new_data"
            )
            died = deaths_in(
                frame, name, later_subjects(scope, frame), scope.clock.offsets(times), len(died)
            )
    source = later_source(
        spec, last, frame, end, period.get("covariates"), (*earlier, period.get("gaps")), died
    )
    if on_rows:
        refuse_life_after(source.rows, frame, name, "end")
    return source


def _next_surv(spec: Specification, last: TimedData, frame: pd.DataFrame) -> Source:
    scope, clock, died = last.scope, last.scope.clock, None
    response, subjects = _surv_response(frame, last.source.surv[0]), later_subjects(scope, frame)
    refuse_earlier(scope, clock.offsets(clock.read(response[0], "A start")), subjects, frame.index)
    groups = None if scope.subjects is None else later_column(frame, scope.subjects.name, "groups")
    surv = SurvRows(response, frame, groups, spec["time_unit"])
    end = surv.window[1] if groups is None else surv.window["end"]
    if (name := spec.get("terminal")) is not None:
        end, died = later_ends(scope, name, end)[0], np.zeros(len(scope.starts), bool)
        died[subjects] = surv.deaths(name)[surv.codes]
    for variable in last.source.conditions.columns.intersection(last.source.surv[0].frame.columns):
        column(frame, variable, "new_data")
    events = frame.assign(**{scope.time_name: response[1]})[surv.is_event]
    table = (
        None if last.source.covariates is None else surv.covariates(last.source.covariates.columns)
    )
    source = later_source(
        spec, last, events, end, table, (*last.source.gaps, surv.gaps(scope)), died
    )
    return source._replace(surv=(*source.surv, surv))


def other_arguments(
    spec: Specification, own: TimedData, frame: pd.DataFrame, kinds: str, given: dict[str, Any]
) -> tuple[Specification, Any]:
    """For ``apply``: the specification and response of other data, with the same columns."""
    scope, labels = own.scope, own.timeline.kind_labels
    named = {
        "groups": scope.subjects,
        kinds: labels,
        "frailty": scope.clusters and scope.clusters.labels,
    }
    changes = {
        key: later_column(frame, one.name, key) if key != "frailty" else one.name
        for key, one in named.items()
        if one is not None
    }
    if own.source.surv:
        return spec.replace(**changes | given), _surv_response(frame, own.source.surv[0])
    if given["window"] is None and isinstance(spec["window"], pd.DataFrame):
        raise InputError(
            "The model has a frame of windows, so give one for the new subjects as window."
        )
    is_common = not (
        isinstance(spec["gaps"], pd.DataFrame) and scope.subjects_in(spec["gaps"]) is not None
    )
    kept = {"covariates", *(["window", *["gaps"] * is_common] if given["window"] is None else [])}
    changes |= {key: value for key, value in given.items() if value is not None or key not in kept}
    return spec.replace(**changes), later_column(frame, scope.time_name, "times").rename(
        scope.time_name
    )


def later_source(
    spec: Specification,
    last: TimedData,
    new_data: Any,
    end: Any,
    covariates: Any,
    gaps: tuple[Any, ...],
    died: Array | None = None,
) -> Source:
    """`died` says which subjects' windows end by death, if any may."""
    scope, labels = last.scope, last.timeline.kind_labels
    given = later_frame(new_data, scope.time_name)
    rows = replace(read_later_rows(scope, given, end, gaps), is_surv=last.source.rows.is_surv)
    rows = rows if died is None else dying(rows, died)
    types = None if labels is None else later_column(given, labels.name, "types")
    table = later_covariates(scope, last.source.covariates, covariates, last.source.conditions)
    if spec.get("step") is not None:
        warn_of_other_clock(scope, given)
    source = Source(
        rows, _same_columns(last, given, rows), types, table, gaps, surv=last.source.surv
    )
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
