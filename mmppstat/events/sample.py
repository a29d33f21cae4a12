"""Simulated data in the form that any model of the same record can score."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..kernels.jit import Array
from .record import Record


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
    """The number of events was fixed, so the last one ends the window"""

    def record_like(self, record: Record) -> Record:
        scope, times = record.scope, record.scope.clock.times(self.offsets)
        if self.open_ended:
            scope = replace(scope, ends=times[-1:])
        bounds = self.subjects.searchsorted(np.arange(len(record.bounds)))
        events = {"times": times, "offsets": self.offsets, "rows": np.arange(len(times))}
        return replace(record, scope=scope, bounds=bounds, outside=0, **events)

    def take(self, events: Array) -> "Sample":
        columns, shocks = (
            None if self.columns is None else self.columns.iloc[events],
            self.aftershocks,
        )
        if shocks is not None:
            shocks = shocks.assign(main=pd.Index(events).get_indexer(shocks["main"]))
            shocks = shocks[shocks["main"] >= 0]
        return Sample(
            self.subjects[events], self.offsets[events], self.kinds[events], columns, shocks
        )

    @classmethod
    def merged(cls, parts: "list[Sample]") -> "Sample":
        firsts = np.cumsum([0, *(len(part.offsets) for part in parts[:-1])])
        tables = [part.columns for part in parts if part.columns is not None]
        shocks = [
            part.aftershocks.assign(main=part.aftershocks["main"] + first)
            for part, first in zip(parts, firsts, strict=True)
            if part.aftershocks is not None
        ]
        whole = cls(
            np.concatenate([part.subjects for part in parts]),
            np.concatenate([part.offsets for part in parts]),
            np.concatenate([part.kinds for part in parts]),
            pd.concat(tables, ignore_index=True) if tables else None,
            pd.concat(shocks, ignore_index=True) if shocks else None,
        )
        return whole.take(np.lexsort((whole.offsets, whole.subjects)))
