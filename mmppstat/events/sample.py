"""Simulated data in the form that any model of the same record can score."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..aliases import Array
from .record import Record
from .scope import Scope
from .segments import Segments


class Endings(NamedTuple):
    """Where each subject's window ends under a terminal event, and how."""

    offsets: Array
    fates: Array

    def within(self, scope: Scope) -> Scope:
        """With the ends that have not moved just as they were."""
        count = len(self.offsets)
        places = np.arange(count) + count * (self.offsets != scope.end_offsets)
        ends = scope.ends.append(scope.clock.times(self.offsets))[places]
        return replace(scope, ends=ends, fates=self.fates)


@dataclass(frozen=True)
class Sample:
    """Events by subject and time."""

    subjects: Array
    offsets: Array
    kinds: Array
    columns: pd.DataFrame | None = None
    """Marks and their covariates, with a row for each event"""
    aftershocks: pd.DataFrame | None = None
    """Their ``main`` event, ``delay`` and ``magnitude``"""
    open_ended: bool = False
    """The number of events was fixed, so each subject's last one ends its window"""
    endings: Endings | None = None

    def record_like(self, record: Record) -> Record:
        scope, times = record.scope, record.scope.clock.times(self.offsets)
        bounds = self.subjects.searchsorted(np.arange(len(record.bounds)))
        if self.open_ended:
            scope = replace(scope, ends=times.append(scope.starts)[self._closings(len(bounds) - 1)])
        scope = scope if self.endings is None else self.endings.within(scope)
        events = {"times": times, "offsets": self.offsets, "rows": np.arange(len(times))}
        return replace(record, scope=scope, bounds=bounds, outside=0, leftovers=0, **events)

    def segments_like(self, segments: Segments) -> Segments:
        if not self.open_ended:
            return segments if self.endings is None else segments.until(self.endings.offsets)
        closings = self._closings(len(segments.starts))
        return replace(segments, ends=np.append(self.offsets, segments.starts)[closings])

    def _closings(self, count: int) -> Array:
        """Each subject's last event, or if it has none, its place after all the events."""
        bounds = self.subjects.searchsorted(np.arange(count + 1))
        return np.where(np.diff(bounds) > 0, bounds[1:] - 1, len(self.offsets) + np.arange(count))

    def take(self, events: Array) -> "Sample":
        columns = None if self.columns is None else self.columns.iloc[events]
        aftershocks = self.aftershocks
        if aftershocks is not None:
            mains = pd.Index(events).get_indexer(aftershocks["main"])
            aftershocks = aftershocks.assign(main=mains)[mains >= 0]
        arrays = self.subjects[events], self.offsets[events], self.kinds[events]
        return Sample(*arrays, columns, aftershocks)

    @classmethod
    def merged(cls, parts: "list[Sample]") -> "Sample":
        firsts = np.cumsum([0, *(len(part.offsets) for part in parts[:-1])])
        tables = [part.columns for part in parts if part.columns is not None]
        aftershocks = [
            part.aftershocks.assign(main=part.aftershocks["main"] + first)
            for part, first in zip(parts, firsts, strict=True)
            if part.aftershocks is not None
        ]
        whole = cls(
            np.concatenate([part.subjects for part in parts]),
            np.concatenate([part.offsets for part in parts]),
            np.concatenate([part.kinds for part in parts]),
            pd.concat(tables, ignore_index=True) if tables else None,
            pd.concat(aftershocks, ignore_index=True) if aftershocks else None,
        )
        return whole.take(np.lexsort((whole.offsets, whole.subjects)))
