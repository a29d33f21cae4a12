"""A period that follows a record: reading it, and joining it on."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..aliases import Array
from ..exceptions import InputError, refuse_anew, suggest, warn
from .clock import name_rows, read_times
from .design import Design
from .formula import as_frame, column, evaluate_response
from .harmless import first_harm
from .leftovers import still_left_over
from .record import Rows, place_rows
from .scope import DIES, WAS_DEAD, Gaps, Scope, codes_among, keyed, owners, read_gaps
from .segments import Segments
from .zones import utc_offsets


def known_codes(values: pd.Series, known: pd.Index, remedy: str) -> Array:
    """The places of `values` among the labels that a model was fitted with."""
    return codes_among(values, known, known.name, f"is not in the fitted data. {remedy}")


def later_subjects(scope: Scope, frame: pd.DataFrame) -> Array:
    if scope.subjects is None:
        return np.zeros(len(frame), np.int8)
    remedy = "To score new subjects, use apply"
    return known_codes(later_column(frame, scope.subjects.name, "groups"), scope.subjects, remedy)


def later_column(frame: pd.DataFrame, name: Any, role: str) -> pd.Series:
    """A column of new data, or the expression that the formula has on its left."""
    if len(frame) == 0 and name not in frame:
        return pd.Series(dtype=object, name=name)
    if isinstance(name, str) and "(" in name and name not in frame:
        # The name may come from a stranger's file.
        if first_harm(name, dict(frame.items())):
            raise InputError(f"new_data needs the {role} as a column called {name!r}. Add it.")
        return evaluate_response(name, frame, role, patsy.EvalEnvironment([{"np": np}]))
    return column(frame, name, f"the {role} of new_data")


def later_frame(new_data: Any, name: str) -> pd.DataFrame:
    """A bare list stands for the column `name`."""
    if isinstance(new_data, pd.DataFrame | Mapping):
        return as_frame(new_data, "new_data")
    listed = pd.api.types.is_list_like(new_data)
    return pd.DataFrame({name: new_data if listed else [] if new_data is None else [new_data]})


def refuse_earlier(scope: Scope, offsets: Array, subjects: Array, labels: pd.Index) -> None:
    if len(early := np.flatnonzero(offsets < scope.end_offsets[subjects])):
        subject = subjects[early[0]]
        raise InputError(
            f"The time {name_rows(labels, early)} of new_data is before the end of the record"
            f"{scope.about(subject)}, {scope.clock.label(scope.ends[subject])}. "
            "Give only what came later."
        )


def read_later_rows(scope: Scope, frame: pd.DataFrame, end: Any, gaps: Sequence[Any]) -> Rows:
    """The rows from the end of each subject's window until `end`, or its last new event."""
    clock, subjects = scope.clock, later_subjects(scope, frame)
    times = clock.read(later_column(frame, scope.time_name, "times"), "The time in new_data")
    offsets = clock.offsets(times)
    refuse_earlier(scope, offsets, subjects, frame.index)
    if end is None:
        lasts = pd.Series(offsets).groupby(subjects).idxmax()
        moved, ends = lasts.index.to_numpy(), times[lasts.to_numpy(int)]
    else:
        moved, ends = read_ends(scope, end)
    choices = np.arange(len(scope.ends))
    choices[moved] = len(choices) + np.arange(len(moved))
    earlier = scope.ends
    in_nanoseconds = clock.kind != "number" and earlier.unit == "ns"
    if in_nanoseconds and (clock.offsets(ends) > clock.last_nanosecond).any():
        earlier = earlier.ceil("us").as_unit("us")
    fates = None if scope.fates is None else WAS_DEAD * (scope.fates > 0)
    later = replace(scope, starts=scope.ends, ends=earlier.append(ends)[choices], fates=fates)
    lengths = later.end_offsets - later.start_offsets
    if (lengths < 0).any() or not lengths.any():
        subject = int(lengths.argmin())
        raise InputError(
            f"The record{scope.about(subject)} already ends at {clock.label(scope.ends[subject])}. "
            "Give a later time as end."
        )
    unrecorded = Gaps.merged([read_gaps(given, later) for given in (None, *gaps)])
    rows = place_rows(later, unrecorded, frame.index, times, offsets, subjects, False)
    return replace(rows, continues=True)


def with_leftovers(earlier: Rows, later: Rows) -> Rows:
    outside = np.flatnonzero(~earlier.inside)
    late = outside[earlier.offsets[outside] > earlier.scope.end_offsets[earlier.subjects[outside]]]
    keys = np.append(earlier.leftovers, keyed(earlier.subjects[late], earlier.offsets[late]))
    given = keyed(later.subjects, later.offsets)
    return replace(later, leftovers=still_left_over(keys, given, later.scope))


def warn_of_other_clock(scope: Scope, frame: pd.DataFrame) -> None:
    """A fixed offset from UTC, as the first text had, does not follow a change to summer time."""
    zone = scope.clock.zone
    if len(frame) and zone is not None and (offset := zone.utcoffset(None)):
        times = read_times(later_column(frame, scope.time_name, "times"), "new_data", "datetime")
        if times.tz and (set(utc_offsets(times)) - {0, offset.total_seconds()}):
            warn(
                f"Days and cycles follow {zone}, as the first data did, but new_data has another "
                "offset. Convert the first data to a named time zone, and fit them again."
            )


def read_ends(scope: Scope, end: Any) -> tuple[Array, pd.Index]:
    everyone = np.arange(len(scope.ends))
    if not pd.api.types.is_list_like(end):
        return everyone, scope.clock.read(end, "end").repeat(len(everyone))
    if scope.subjects is None or not isinstance(end, pd.Series | Mapping):
        raise InputError("end is one time, or with groups a Series or dict of times by subject.")
    end = pd.Series(end)
    places = scope.subjects.get_indexer(end.index)
    for stranger in end.index[places < 0]:
        raise InputError(f"end names {stranger!r}. {suggest(stranger, scope.subjects)}")
    return places, scope.clock.read(end, "end")


def refuse_strangers(scope: Scope, new: pd.DataFrame, table: pd.DataFrame | None = None) -> None:
    """Rows of covariates that would be ignored. The first `table` may have had other subjects."""
    if (named := scope.subjects_in(new)) is None or (known := scope.subjects) is None:
        return
    is_unknown = known.get_indexer(named) < 0
    if table is not None and (first := scope.subjects_in(table)) is None:
        refuse_anew(f"The model's covariates are alike for all subjects, so drop {known.name!r}.")
    elif table is not None:
        is_unknown &= pd.Index(first).unique().get_indexer(named) < 0
    if is_unknown.any():
        stranger = named[is_unknown].tolist()[0]
        refuse_anew(
            f"{known.name} {stranger!r} {name_rows(new.index, is_unknown)} of covariates is not "
            f"in the fitted data. {suggest(stranger, known)}"
        )


def later_covariates(
    scope: Scope, table: pd.DataFrame | None, new: Any, used: Collection[Any]
) -> pd.DataFrame | None:
    """The rows of both, where a new one replaces an old one of the same subject and time."""
    if new is None:
        return table
    if table is None:
        raise InputError("The model has no frame of covariates, so leave out covariates.")
    keys = [scope.time_name, *([] if scope.subjects is None else [scope.subjects.name])]
    parts, new = [], as_frame(new, "covariates")
    refuse_strangers(scope, new, table)
    for name in table.select_dtypes("number").columns.intersection(new.columns).difference(keys):
        is_odd = pd.to_numeric(new[name], errors="coerce").isna() & new[name].notna()
        if name in used and is_odd.any():
            where = f"{new[name][is_odd].iloc[0]!r} {name_rows(new.index, is_odd.to_numpy())}"
            refuse_anew(f"The covariate {name!r} is {where} of covariates. Give a number there.")
    for part in (table, new):
        part = part.reset_index(drop=part.index.name not in keys or part.index.name in part)
        if scope.time_name in part:
            times = scope.clock.read(part[scope.time_name], "The time in covariates")
            part = part.assign(**{scope.time_name: times})
        parts.append(part)
    keys = [key for key in keys if key in parts[0]]
    for key in keys:
        column(parts[1], key, "covariates")
    return pd.concat(parts, ignore_index=True).drop_duplicates(keys, keep="last")


def join_rows(parts: Sequence[Rows]) -> tuple[Rows, Array]:
    """Periods in turn as one, and which of all their rows it has.

    A row that lay beyond the end of an earlier period is not part of the record.
    """
    first, last = parts[0], parts[-1].scope
    fates = None if last.fates is None else last.fates.clip(max=DIES)
    scope = replace(first.scope, ends=last.ends, fates=fates)
    timely = [part.offsets <= part.scope.end_offsets[part.subjects] for part in parts[:-1]]
    kept = np.flatnonzero(np.concatenate([*timely, np.ones(len(parts[-1].offsets), bool)]))
    times = first.times.append([part.times for part in parts[1:]])[kept]
    subjects = np.concatenate([part.subjects for part in parts])[kept]
    gaps, offsets = Gaps.merged([part.gaps for part in parts]), scope.clock.offsets(times)
    index = pd.RangeIndex(len(kept))
    rows = place_rows(scope, gaps, index, times, offsets, subjects, first.starts_at_event)
    return replace(rows, leftovers=parts[-1].leftovers, is_surv=first.is_surv), kept


def join_segments(parts: Sequence[Segments], scope: Scope) -> tuple[Segments, Array]:
    """Periods in turn as one, and the place of each segment among all of theirs."""
    subjects = np.concatenate([owners(part.bounds) for part in parts])
    # An event at the end of a period keeps the conditions under which it was scored.
    later = [part.starts.copy() for part in parts[1:]]
    for part, starts in zip(parts[1:], later, strict=True):
        starts[part.bounds[:-1]] = np.nextafter(starts[part.bounds[:-1]], np.inf)
    starts = np.concatenate([parts[0].starts, *later])
    ends = np.concatenate([part.ends for part in parts])
    kept = np.flatnonzero((starts <= ends) | (np.arange(len(ends)) < len(parts[0].ends)))
    kept = kept[np.argsort(subjects[kept], kind="stable")]
    bounds = subjects[kept].searchsorted(np.arange(len(parts[0].bounds)))
    closes = np.roll(starts[kept], -1)
    closes[bounds[1:] - 1] = ends[kept][bounds[1:] - 1]

    def joined(designs: list[Design]) -> Design:
        rows = [design.matrix[part.pieces] for design, part in zip(designs, parts, strict=True)]
        return replace(designs[0], matrix=np.concatenate(rows)[kept])

    observed = np.concatenate([part.observed[part.pieces] for part in parts])[kept]
    designs = joined([p.rate_design for p in parts]), joined([p.transition_design for p in parts])
    return Segments.sharing_pieces(
        starts[kept], closes, bounds, observed, designs, scope.clusters
    ), kept
