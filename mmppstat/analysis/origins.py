"""A model as it stood at an earlier time, and what came after."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..base.specified import on_other_data
from ..events.bins import ADJOINING
from ..events.catalog import places_in
from ..events.completeness import MAGNITUDE_SLACK
from ..events.formula import aligned_frame, column, column_or_values
from ..exceptions import InputError, replaying

_BY_ROW = {
    "groups": "group",
    "streams": "stream",
    "batch": "batch",
    "frailty": "frailty",
    "magnitude": "magnitude",
    "width": "width",
    "time": "time",
}
"""The arguments that may be values, and the names that those get"""


class Past:
    """A model's rows as one frame, which can be cut at any time."""

    def __init__(self, model: Any) -> None:
        process = model.process
        if process.origin:
            raise InputError("Give a model of the whole record, and not one that was appended to.")
        self.model, self.scope, self._is_binned = (
            model,
            process.scope,
            process.unit_of_data == "bins",
        )
        if process.scope.fates is not None or getattr(
            getattr(process.data, "source", None), "surv", None
        ):
            raise InputError(
                "A backtest needs one calendar, so it takes no Surv rows or terminal event. Use "
                "apply on other subjects."
            )
        (response, data), self._changes = process.data.inputs, dict[str, Any]()
        self._frame, self._name = aligned_frame(data, response).copy(), process.response_name
        self._frame[self._name] = pd.Series(response).array
        for argument, default in _BY_ROW.items():
            if pd.api.types.is_list_like(given := process.spec.get(argument)):
                values: Any = column_or_values(self._frame, given, argument, default)
                self._frame[values.name], self._changes[argument] = values, values.name
        self._reading = getattr(getattr(process, "catalog", None), "reading", None)
        # What the data settled must be the same at every origin.
        if self._reading and self._reading.mc is not None and process.spec["mc"] is None:
            self._changes["mc"] = self._reading.mc
        if self._reading and self._reading.region:
            self._changes |= {"coords": self._reading.coords, "region": model.region}
        if self._is_binned:
            rows = process.data.rows
            self._offsets = rows.offsets + (1 - ADJOINING) * rows.widths
        else:
            clock = self.scope.clock
            self._offsets = clock.offsets(clock.read(self._frame[self._name], "The time"))
            # A rounded time stands for the cell that follows it.
            self._offsets = self._offsets + getattr(model, "resolution", 0.0) / 2

    def until(self, origin: float) -> Any:
        scope, rows, changes = self.scope, self._frame[self._offsets <= origin], dict(self._changes)
        end, given = scope.clock.times(np.array([origin]))[0], self.model.process.spec.get("window")
        if scope.subjects is not None and not self._is_binned:
            frame = given if isinstance(given, pd.DataFrame) else self.model.window
            changes["window"] = frame.assign(end=end)
        elif not self._is_binned:
            changes["window"] = scope.starts[0], end
        with replaying():
            model = on_other_data(self.model, rows[self._name], rows, **changes)
        if self._is_binned and not np.allclose(
            model.process.scope.end_offsets - model.process.scope.start_offsets,
            origin - scope.start_offsets,
        ):
            raise InputError("The origin is not the end of a bin. Give starts at the bins' edges.")
        return model

    def between(self, origin: float, end: float) -> pd.DataFrame:
        return self._frame[(self._offsets > origin) & (self._offsets <= end)]

    def appended(self, result: Any, origin: float, end: float) -> Any:
        rows = self.between(origin, end)
        return (
            result.append(rows)
            if self._is_binned
            else result.append(rows, self.scope.clock.times(np.array([end]))[0])
        )

    def known_ahead(self, origin: float, end: float) -> dict[str, Any]:
        """What a forecast is told of the period."""
        names = self.model.process.data.covariate_names if self._is_binned else ()
        return (
            {"covariates": self.between(origin, end)} if set(names) - {self.scope.time_name} else {}
        )

    def _is_watched(self, origin: float, end: float) -> bool:
        if (chain := getattr(self.model.process, "chain", None)) is None:
            return True
        segments, slack = chain.segments, ADJOINING * (end - origin)
        overlaps = (segments.starts < end - slack) & (segments.ends > origin + slack)
        return bool(segments.observed[segments.pieces[overlaps]].all())

    def _sizes(self, rows: pd.DataFrame, threshold: Any) -> tuple[Array, float]:
        if isinstance(threshold, Mapping):
            ((name, threshold),) = threshold.items()
        elif self._reading:
            name = self._reading.magnitude
        else:
            marks = (name for mark in self.model.process.data.marks for name in mark.columns)
            name = next(name for name in marks if rows[name].dtype.kind in "iuf")
        return pd.to_numeric(column(rows, name, "threshold")).to_numpy(float), threshold

    def count(self, origin: float, end: float, threshold: Any) -> float:
        """Of the events that a forecast is about, or NaN if part of the period was not watched."""
        if not self._is_watched(origin, end):
            return np.nan
        rows, reading, spec = self.between(origin, end), self._reading, self.model.process.spec
        sized = self._name if self._is_binned else self._changes.get("batch", spec.get("batch"))
        counts = np.ones(len(rows)) if sized is None else rows[sized].to_numpy(float)
        if threshold is None and reading:
            threshold = reading.mc
        if threshold is not None:
            sizes, least = self._sizes(rows, threshold)
            counts = counts * (sizes >= least - MAGNITUDE_SLACK)
        if reading and reading.region:
            xy = places_in(rows, reading, counts > 0)
            counts = counts * reading.region.contains(reading.region.unwrapped(xy))
        return float(counts.sum())
