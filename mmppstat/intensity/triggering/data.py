"""A catalogue as a chain model reads it, with the events that only trigger."""

import copy
from typing import Self

import numpy as np
import pandas as pd

from ...events.catalog import Catalog
from ...events.timeline import Timeline
from ...markov.timed.data import Source, TimedData, read_streams
from .parents import Parents


class TriggeredData(TimedData):
    def __init__(self, source: Source, catalog: Catalog, labels: pd.Index | None) -> None:
        """`labels` are the streams of earlier data, if these follow some."""
        events, (kinds, labels) = catalog.events, read_streams(source.types, catalog.rows, labels)
        scored = None if kinds is None else kinds[events.scored]
        timeline = Timeline(catalog.record(), source.segments, scored, labels)
        super().__init__(source._replace(frame=catalog.frame), timeline)
        kinds = np.zeros(len(catalog.rows), np.int32) if kinds is None else kinds.astype(np.int32)
        self.catalog = catalog
        self.parents = Parents(
            catalog.subjects, events.offsets, events.excess, events.xy, kinds, events.scored
        )

    def after(self, past: Parents) -> Self:
        """A later period with its history. Periods are kept without, to save memory."""
        twin = copy.copy(self)
        twin.parents = past.followed_by(self.parents)
        return twin
