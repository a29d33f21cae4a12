"""A record of counts as a model reads it, and the bins that follow one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from ...aliases import Array
from ...base.specification import Specification, snapshot
from ...events.bins import (
    ADJOINING,
    BinRows,
    Bins,
    end_to_end,
    make_bins,
    read_bin_rows,
    read_counts,
    read_widths,
)
from ...events.clock import is_span
from ...events.clusters import read_clusters
from ...events.continuation import (
    later_column,
    later_frame,
    later_subjects,
    refuse_earlier,
    refuse_strangers,
)
from ...events.design import refuse_missing
from ...events.formula import aligned_frame, as_frame, column, column_or_values
from ...events.scope import Scope
from ...exceptions import InputError

_MOST_BINS = 1_000_000


@dataclass(frozen=True)
class BinData:
    rows: BinRows
    """With only the columns that the model reads"""
    bins: Bins
    inputs: tuple[Any, Any]
    name: str
    width: Any
    """That of every bin, or the name of its column"""
    usual_width: float
    has_times: bool
    covariate_names: list[str]
    held: Sequence[str] = ()
    """In a period ahead, the covariates that were not given"""
    starts_at_event, ties = False, 0

    @property
    def scope(self) -> Scope:
        return self.bins.scope

    @property
    def endog(self) -> Array:
        return self.bins.counts[self.bins.observed]


def read_bins(spec: Specification, counts: Any, data: Any) -> BinData:
    frame, width = aligned_frame(data, counts), spec["width"]
    response: Any = column_or_values(frame, counts, "counts", "count")
    if (
        isinstance(width, str) and (width in frame or not is_span(width))
    ) or pd.api.types.is_list_like(width):
        width = column_or_values(frame, width, "width", "width")
    starts = column_or_values(frame, spec["time"], "time", "time")
    subjects = column_or_values(frame, spec["groups"], "groups", "group")
    rows, scope = read_bin_rows(response, width, starts, spec["time_unit"], subjects, frame)
    if (frailty := spec["frailty"]) is not None:
        scope = replace(
            scope, clusters=read_clusters(frailty, "frailty", scope, [(frame, rows.subjects)])
        )
    variables = dict.fromkeys(name for terms in spec.formulas for name in terms.variables)
    named = (one for one in (subjects, starts, width) if isinstance(one, pd.Series))
    columns = {str(one.name): one for one in named}
    return BinData(
        replace(rows, frame=frame[[name for name in variables if name in frame]].assign(**columns)),
        make_bins(rows, scope, spec.formulas),
        snapshot((counts, data)),
        str(response.name),
        str(width.name) if isinstance(width, pd.Series) else float(rows.widths[0]),
        float(np.median(rows.widths)),
        starts is not None,
        [name for name in variables if name in frame or name == scope.time_name],
    )


def _bridged(data: BinData, rows: BinRows) -> BinRows:
    """First a missing bin for every subject, perhaps of no width, up to its first new one."""
    bins = data.bins
    lasts = bins.segments.bounds[1:] - 1
    firsts, ends = np.full(len(lasts), np.inf), bins.segments.ends[lasts]
    rows = replace(rows, offsets=np.maximum(rows.offsets, ends[rows.subjects]))
    np.minimum.at(firsts, rows.subjects, rows.offsets)
    widths = np.where(firsts < np.inf, firsts - ends, 0.0)
    bridges = replace(data.rows.take(bins.rows[lasts]), counts=np.nan * ends)
    return BinRows.joined([replace(bridges, offsets=ends, widths=widths), rows])


def later_bins(data: BinData, new_data: Any) -> BinRows:
    scope, segments, width = data.scope, data.bins.segments, data.width
    frame = later_frame(new_data, data.name)
    if len(frame) == 0:
        raise InputError("new_data has no bins. Give a row for each, with NaN for a missing count.")
    counts = read_counts(later_column(frame, data.name, "counts"))
    subjects = later_subjects(scope, frame)
    if isinstance(width, str) and width not in frame and getattr(frame.index, "freq", None):
        frame = frame.assign(**{width: (frame.index + frame.index.freq) - frame.index})
    width = later_column(frame, width, "widths") if isinstance(width, str) else width
    widths = read_widths(width, scope.clock, frame.index)
    if data.has_times:
        times = scope.clock.read(later_column(frame, scope.time_name, "times"), "The time of a bin")
        offsets = scope.clock.offsets(times)
        slack = ADJOINING * widths + 8 * np.spacing(np.abs(offsets))
        refuse_earlier(scope, offsets + slack, subjects, frame.index)
    else:
        offsets = segments.ends[segments.bounds[1:] - 1][subjects] + end_to_end(widths, subjects)
    columns = {name: column(frame, name, "new_data").array for name in data.rows.frame}
    table = pd.DataFrame(columns, frame.index)
    return _bridged(data, BinRows(counts, subjects, offsets, widths, table))


def coming_bins(
    data: BinData, subjects: Array, horizons: Array, covariates: Any, may_merge: bool
) -> BinRows:
    """`may_merge` allows one long bin in place of several that are alike."""
    planned, scope = None, data.scope
    if covariates is not None:
        planned = as_frame(covariates, "covariates")
        used = [name for name in data.covariate_names if name in planned]
        if not set(used) - {scope.time_name}:
            raise InputError("No formula uses a column of covariates. Add one, or leave it out.")
        refuse_missing(planned[used], "covariates")
        refuse_strangers(scope, planned)
    parts = [
        _coming(data, *pair, planned, may_merge) for pair in zip(subjects, horizons, strict=True)
    ]
    return _bridged(data, BinRows.joined(parts))


def _coming(
    data: BinData, subject: int, horizon: float, planned: pd.DataFrame | None, may_merge: bool
) -> BinRows:
    """One subject's bins. Until a planned row takes effect, they are like its last."""
    bins, scope, width = data.bins, data.scope, data.usual_width
    last = bins.segments.bounds[subject + 1] - 1
    if (count := max(int(np.ceil(horizon / width - 1e-9)), 1)) > _MOST_BINS:
        raise InputError(f"The horizon spans over {_MOST_BINS:,} bins. Forecast a shorter one.")
    starts = width * np.arange(
        1 if may_merge and scope.time_name not in data.covariate_names else count
    )
    table, changes = data.rows.frame.iloc[[bins.rows[last]]], cast(Array, np.empty(0))
    if planned is not None:
        if scope.subjects is not None and (named := scope.subjects_in(planned)) is not None:
            planned = planned[scope.subjects.get_indexer(named) == subject]
        if scope.time_name in planned:
            times = scope.clock.read(planned[scope.time_name], "The time in covariates")
            changes = scope.clock.offsets(times) - bins.segments.ends[last]
            planned, changes = planned.iloc[np.argsort(changes)], np.sort(changes)
        elif len(planned) == count:
            changes = width * np.arange(count)
        else:
            raise InputError(
                f"covariates needs the column {scope.time_name!r}, or else one row for each of "
                f"the {count} coming bins of width {width:g}, and it has {len(planned)}."
            )
        own = {name: planned[name].array for name in data.covariate_names if name in planned}
        table = pd.concat([table, table.iloc[np.zeros(len(planned), int)].assign(**own)])
    if may_merge:
        starts = np.union1d(starts, changes[(changes > 0) & (changes < horizon)])
    frame = table.iloc[
        changes.searchsorted(starts + ADJOINING * width * (not may_merge), "right")
    ].reset_index(drop=True)
    offsets, widths = bins.segments.ends[last] + starts, np.diff(starts, append=horizon)
    return BinRows(0 * starts, np.full(len(starts), subject), offsets, widths, frame)


def all_bins(first: BinData, periods: Sequence[BinData]) -> BinRows:
    bridges = len(first.scope.starts)
    later = [one.rows.take(np.arange(bridges, len(one.rows.counts))) for one in periods]
    rows = BinRows.joined([first.rows, *later])
    return replace(rows, frame=rows.frame.reset_index(drop=True))
