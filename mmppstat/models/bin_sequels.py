"""Bins that follow a record of counts."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..events.bins import ADJOINING, BinRows, end_to_end, read_counts, read_widths
from ..events.formula import as_frame, column
from ..events.sequel import later_column, later_frame, later_subjects, refuse_earlier
from ..exceptions import InputError

_MOST_BINS = 1_000_000


def _bridged(model: Any, rows: BinRows) -> BinRows:
    """First a missing bin for every subject, perhaps of no width, up to its first new one."""
    bins = model._bins
    lasts = bins.segments.bounds[1:] - 1
    firsts, ends = np.full(len(lasts), np.inf), bins.segments.ends[lasts]
    rows = replace(rows, offsets=np.maximum(rows.offsets, ends[rows.subjects]))
    np.minimum.at(firsts, rows.subjects, rows.offsets)
    widths = np.where(firsts < np.inf, firsts - ends, 0.0)
    bridges = replace(model._given.take(bins.rows[lasts]), counts=np.nan * ends)
    return BinRows.joined([replace(bridges, offsets=ends, widths=widths), rows])


def later_bins(model: Any, new_data: Any) -> BinRows:
    scope, segments, width = model._scope, model._bins.segments, model._width
    frame = later_frame(new_data, model.endog_names)
    if len(frame) == 0:
        raise InputError("new_data has no bins. Give a row for each, with NaN for a missing count.")
    counts = read_counts(later_column(frame, model.endog_names, "counts"))
    subjects = later_subjects(scope, frame)
    width = later_column(frame, width, "widths") if isinstance(width, str) else width
    widths = read_widths(width, scope.clock, frame.index)
    if model._has_times:
        times = scope.clock.read(later_column(frame, scope.time_name, "times"), "The time of a bin")
        offsets = scope.clock.offsets(times)
        slack = ADJOINING * widths + 8 * np.spacing(np.abs(offsets))
        refuse_earlier(scope, offsets + slack, subjects, frame.index)
    else:
        offsets = segments.ends[segments.bounds[1:] - 1][subjects] + end_to_end(widths, subjects)
    table = pd.DataFrame(
        {name: column(frame, name, "new_data") for name in model._template}, frame.index
    )
    return _bridged(model, BinRows(counts, subjects, offsets, widths, table))


def coming_bins(model: Any, subject: int, horizon: float, covariates: Any) -> BinRows:
    """Bins of the usual width, with a row of `covariates` each, or else those of the last bin."""
    bins, width = model._bins, model._usual_width
    last, names = bins.segments.bounds[subject + 1] - 1, model._covariate_names
    if covariates is None and model._scope.time_name not in names:
        width = horizon
    if (count := max(int(np.ceil(horizon / width - 1e-9)), 1)) > _MOST_BINS:
        raise InputError(f"The horizon spans over {_MOST_BINS:,} bins. Forecast a shorter one.")
    frame = model._template.iloc[np.full(count, bins.rows[last])].reset_index(drop=True)
    if covariates is not None:
        given = as_frame(covariates, "covariates")
        used = [name for name in names if name in given and name != model._scope.time_name]
        if len(given) < count or not used:
            raise InputError(
                f"covariates needs a column that the formula uses, and a row for each of the "
                f"{count} coming bins of width {width:g}."
            )
        frame = frame.assign(**{name: given[name].array[:count] for name in used})
    edges = np.append(width * np.arange(count), horizon)
    offsets = bins.segments.ends[last] + edges[:-1]
    rows = BinRows(np.zeros(count), np.full(count, subject), offsets, np.diff(edges), frame)
    return _bridged(model, rows)


def all_bins(model: Any, sequels: Any) -> BinRows:
    bridges = len(model._scope.starts)
    later = [one._given.take(np.arange(bridges, len(one._given.counts))) for one in sequels]
    rows = BinRows.joined([model._given, *later])
    return replace(rows, frame=rows.frame.reset_index(drop=True))
