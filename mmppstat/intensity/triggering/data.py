"""A catalogue as a chain model reads it, with the events that only trigger."""

import copy
from typing import Self

import numpy as np
import pandas as pd

from ...aliases import Array
from ...events.catalog import Catalog
from ...events.completeness import Completeness
from ...events.segments import Segments
from ...events.streams import read_streams
from ...events.timeline import Timeline
from ...markov.timed.data import Source, TimedData
from .parents import Parents


def recorded(
    completeness: Completeness | None, segments: Segments, offsets: Array
) -> tuple[Segments, Array]:
    """The segments with the share that is seen in each, and the deficits at some events."""
    if completeness is None:
        return segments, np.zeros(len(offsets))

    def shares(starts: Array) -> Array:
        return np.exp(-completeness.decay * completeness.at(starts))

    return segments.thinned(completeness.steps[0], shares), completeness.at(offsets)


class TriggeredData(TimedData):
    def __init__(self, source: Source, catalog: Catalog, labels: pd.Index | None) -> None:
        """`labels` are the streams of earlier data, if these follow some."""
        events, (kinds, labels) = catalog.events, read_streams(source.types, catalog.rows, labels)
        scored = None if kinds is None else kinds[events.scored]
        segments, deficits = recorded(catalog.reading.completeness, source.segments, events.offsets)
        timeline = Timeline(catalog.record(), segments, scored, labels)
        super().__init__(source._replace(frame=catalog.frame), timeline)
        kinds = np.zeros(len(catalog.rows), np.int32) if kinds is None else kinds.astype(np.int32)
        self.catalog = catalog
        self.parents = Parents(
            catalog.subjects,
            events.offsets,
            events.excess,
            events.xy,
            kinds,
            events.scored,
            deficits,
        )

    def after(self, past: Parents) -> Self:
        """A later period with its history. Periods are kept without, to save memory."""
        twin = copy.copy(self)
        twin.parents = past.followed_by(self.parents)
        return twin
