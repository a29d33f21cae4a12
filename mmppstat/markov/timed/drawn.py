"""A simulated record, in the form in which the model's own data came."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...aliases import Array
from ...events.scope import Scope, keyed
from ...events.surv import as_surv_rows
from .data import add_conditions


class Drawn(NamedTuple):
    events: pd.DataFrame
    hidden: str | None
    """The column of the states, which are still numbers"""
    path: tuple[Array, Array, Array]
    """The subject, start and state of each visit"""
    scope: Scope
    frailties: Array | None
    has_own_period: bool
    """Whether the gaps and the changes of covariates are the data's"""

    def as_asked(self, process: Any, with_path: bool, with_window: bool) -> Any:
        scope, frame = self.scope, self.events
        if process.data.source.surv:
            frame = self._as_surv(process)
        subjects = self._subjects(frame)
        if (clusters := scope.clusters) is not None and self.frailties is not None:
            frame[clusters.labels.name] = clusters.labels[clusters.codes[subjects]]
            frame["hidden frailty" if "frailty" in frame else "frailty"] = self.frailties[
                clusters.codes[subjects]
            ]
        if self.hidden:
            frame[self.hidden] = process.named(frame[self.hidden].to_numpy())
        found = [frame]
        found += [process.episodes(scope, *self.path)] if with_path else []
        found += [self._window(process)] if with_window else []
        return tuple(found) if len(found) > 1 else frame

    def _subjects(self, frame: pd.DataFrame) -> Array:
        labels = self.scope.subjects
        return (
            np.zeros(len(frame), int) if labels is None else labels.get_indexer(frame[labels.name])
        )

    def _window(self, process: Any) -> pd.DataFrame:
        scope = self.scope
        window = pd.DataFrame({"start": scope.starts, "end": scope.ends}, scope.subjects)
        if scope.fates is not None:
            window[process.spec["terminal"]] = (scope.fates > 0).astype(int)
        if scope.clusters is not None and scope.clusters.labels.name != window.index.name:
            window[scope.clusters.labels.name] = scope.clusters.labels[scope.clusters.codes]
        constants = process.data.source.constants.drop(
            columns=[window.index.name, *window], errors="ignore"
        )
        return window.assign(**{name: values.array for name, values in constants.items()})

    def _borders(self, process: Any) -> pd.DataFrame:
        """The data's own rows, as far as the simulated windows reach."""
        scope, clock, parts = self.scope, self.scope.clock, []
        if not self.has_own_period:
            everyone = np.arange(len(scope.starts))
            return pd.DataFrame(
                {"subject": everyone, "low": scope.start_offsets, "high": scope.end_offsets}
            )
        for surv in process.data.source.surv:
            own = (
                np.zeros(1, int)
                if scope.subjects is None
                else scope.subjects.get_indexer(surv.labels)
            )
            low, high = (
                clock.offsets(clock.read(side, "A time")) for side in (surv.starts, surv.stops)
            )
            parts.append(pd.DataFrame({"subject": own[surv.subjects], "low": low, "high": high}))
        rows = pd.concat(parts, ignore_index=True).sort_values("subject", kind="stable")
        is_kept = (
            rows["low"] < rows["high"].clip(upper=scope.end_offsets[rows["subject"]])
        ).to_numpy()
        rows = rows[is_kept | ~rows["subject"].duplicated().to_numpy()].copy()
        rows.loc[~rows["subject"].duplicated(keep="last"), "high"] = scope.end_offsets
        return rows

    def _as_surv(self, process: Any) -> pd.DataFrame:
        data, scope, names = process.data, self.scope, process.data.source.surv[0].names
        events = self.events.drop(
            columns=data.source.conditions.columns.difference(
                [scope.time_name, getattr(scope.subjects, "name", "")]
            )
        )
        rows = as_surv_rows(events, self._subjects(events), scope, self._borders(process), names)
        subjects, stops = self._subjects(rows), scope.clock.offsets(pd.Index(rows[names[1]]))
        if self.hidden:
            visits = keyed(*self.path[:2]).searchsorted(keyed(subjects, stops), "right") - 1
            rows[self.hidden] = self.path[2][visits].astype(int)
        if scope.fates is not None:
            is_last = np.diff(subjects, append=-1) != 0
            rows[process.spec["terminal"]] = (is_last & (scope.fates[subjects] > 0)).astype(int)
        middles = (scope.clock.offsets(pd.Index(rows[names[0]])) + stops) / 2
        when = middles if self.has_own_period else np.full(len(rows), -np.inf)
        return add_conditions(rows, data.source, data.timeline.segments.holding(subjects, when))
