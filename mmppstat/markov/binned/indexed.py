"""The times and width of bins that a dated index, or a column of times, implies."""

from typing import Any

import numpy as np
import pandas as pd

from ...base.specification import Specification
from ...events.clock import Clock, is_span, read_times, span_text
from ...events.formula import aligned_frame, column, column_or_values, is_dated
from ...exceptions import InputError, warn


class Unit(float):
    """The default width, which can be told from a width of 1 that was asked for."""


def _spacing(times: pd.Index, subjects: pd.Series | None, clock: Clock, frequency: Any) -> Any:
    """The least step between a subject's bins, or each one's width if those follow the calendar."""
    owners = np.zeros(len(times)) if subjects is None else pd.factorize(subjects)[0]
    order = np.lexsort((clock.offsets(times), owners))
    steps = (times[order][1:] - times[order][:-1])[np.diff(owners[order]) == 0]
    steps = steps[steps > pd.Timedelta(0)]
    if frequency is not None and (len(steps) == 0 or steps.min() != steps.max()):
        if not isinstance(frequency, pd.offsets.Tick) and not frequency.rule_code.partition("-")[
            0
        ].endswith(("S", "D")):
            raise InputError(
                "These bins are labelled by their ends. Resample with a rule such as 'MS'."
            )
        return ((times + frequency) - times).to_numpy()
    return steps.min() if len(steps) else None


def with_implied_bins(
    spec: Specification, counts: Any, data: Any, is_between: bool
) -> Specification:
    """The exact model takes an index as its times only if `width` is text, as in "5min"."""
    frame, width, time = aligned_frame(data, counts), spec["width"], spec["time"]
    is_default, is_text = (
        isinstance(width, Unit),
        isinstance(width, str) and is_span(width) and width not in frame,
    )
    dated = counts if is_dated(counts) and not is_dated(frame) else frame
    if time is None and is_dated(dated):
        if is_between or is_text:
            time = dated.index.name or "time"
            time = time if dated is frame and time not in frame else dated.index.rename(time)
        elif is_default:
            step = pd.Series(read_times(dated.index, "The index")).diff().abs().median()
            example = span_text(step) if step > pd.Timedelta(0) else "5min"
            warn(
                "The bins are taken to have width 1, from time 0. To use the index, give "
                f"width={example!r}."
            )
    if is_default and time is not None:
        given: Any = column(frame, time, "time") if isinstance(time, str) else time
        is_index = isinstance(time, str) and time not in frame
        times = read_times(frame.index if is_index else given, "The time of a bin")
        if times.dtype.kind in "mM" and len(times) == len(frame):
            clock, subjects = (
                Clock.fitting(times, spec["time_unit"]),
                column_or_values(frame, spec["groups"], "groups", "group"),
            )
            frequency = (
                frame.index.freq
                if is_index and is_between and isinstance(frame.index, pd.DatetimeIndex)
                else None
            )
            found = _spacing(times, subjects, clock, frequency)
            # In the exact model, bins that are over one unit apart have holes between them.
            if found is not None and (is_between or clock.duration(found, "width") < 0.9):
                width = found
    return spec.replace(width=float(width) if isinstance(width, Unit) else width, time=time)
