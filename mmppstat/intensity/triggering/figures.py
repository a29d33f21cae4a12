"""The background's regimes under the total intensity, as frames."""

from typing import Any

import numpy as np
import pandas as pd

from ...aliases import Array
from ...graphics.frames import Regimes
from ...graphics.spans import Spans
from ...markov.timed.figures import TimedView


class TriggeredView(TimedView):
    def triggered_means(self, spans: Spans, stream: Any = None) -> Array:
        process, segments = self.process, self.process.chain.segments
        values = self.results.estimate.vector[process.likelihood.places]
        cuts, places = spans.cut(segments.starts[1 : 1 if segments.seen is None else None])
        areas = process.trigger.areas(
            values, np.full(len(cuts), self.place), cuts, process.counted(stream)
        )
        return (
            np.bincount(places, areas[1:] * segments.seen_at(cuts[:-1]), spans.count) / spans.width
        )

    def regimes(self, mark: str | None, kind: str) -> Regimes:
        process, spans = self.process, Spans(self.scope, self.place)
        frames = super().regimes(process.catalog.reading.magnitude if mark is None else mark, kind)
        streams = [None, *([] if frames.streams is None else frames.streams.categories)]
        triggered = np.column_stack([self.triggered_means(spans, one) for one in streams])
        names = ["conditional intensity" if process.k_states == 1 else "total intensity"]
        totals = frames.intensities + triggered.repeat(2, axis=0)
        return frames._replace(
            intensities=totals.set_axis([*names, *totals.columns[1:]], axis=1),
            background=None if process.is_plain else frames.intensities.iloc[:, 0],
            rates=None if frames.rates is None else frames.rates.rename("mu"),
        )

    def mean_intensity(self) -> pd.Series:
        spans = Spans(self.scope, self.place)
        means = self._means(spans, "smoothed", [None])[1][:, 0] + self.triggered_means(spans)
        return spans.frame(means)[0]
