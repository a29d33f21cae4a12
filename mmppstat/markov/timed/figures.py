"""One subject's events and regimes, as frames."""

from typing import Any, cast

import numpy as np
import pandas as pd

from ...aliases import Array
from ...events.formula import column
from ...exceptions import InputError
from ...graphics.frames import Regimes, observed_rate
from ...graphics.spans import Spans
from ...report.words import span
from ..figures import View

_MOST_EVENTS, _MOST_STREAMS = 4000, 6


class TimedView(View):
    @property
    def own_events(self) -> slice:
        return slice(*self.process.data.record.bounds[self.place : self.place + 2])

    def events(self) -> pd.Index:
        return self.process.data.record.times[self.own_events]

    def count(self) -> int:
        return len(self.events())

    def probabilities(self, kind: str) -> pd.DataFrame:
        spans = Spans(self.scope, self.place)
        return spans.frame(self._means(spans, kind, [])[0], self.process.states)

    def _means(self, spans: Spans, kind: str, streams: list[Any]) -> tuple[Array, Array]:
        """Of the states' probabilities, and of the intensity of each of the `streams`."""
        filtered, k = self.results.estimate.filtered, self.process.k_states
        counted, means = [self.process.counted(one) for one in streams], cast(Array, 0.0)

        def curve(offsets: Array) -> Array:
            return filtered.expected(np.full(len(offsets), self.place), offsets, kind, counted)

        if kind == "smoothed":
            for (weight,), part in filtered.parts(np.array([self.place])):
                places, pieces, times = part.occupancy(self.place, spans.edges)
                totals = spans.totals(places, part.with_rates(times, pieces, counted))
                means = means + weight * totals / spans.width
        else:
            rows = slice(*self.process.likelihood.intervals.run_bounds[self.place : self.place + 2])
            usual = np.append(np.ones(k), [self.process.likelihood.mean_rate] * len(counted))
            means = spans.of_curve(curve, self.process.data.timeline.ends[rows], usual)
        return means[:, :k], means[:, k:]

    def regimes(self, mark: str | None, kind: str) -> Regimes:
        results, spans, events = self.results, Spans(self.scope, self.place), self.events()
        labels, streams, shown = self.process.likelihood.stream_labels, None, []
        if labels is not None and len(labels) <= _MOST_STREAMS:
            streams, shown = labels[self.process.data.timeline.kinds[self.own_events]], list(labels)
        shares, rates = self._means(spans, kind, [None, *shown])
        at_events = None
        # A state that is briefer than a span hardly shows in the means.
        if results.expected_durations.min() < spans.width:
            at_events = results.state_probabilities(events, kind, group=self.label)
            if len(events) > _MOST_EVENTS:  # the likeliest in each span stands for the rest
                places = spans.holding(self.process.endog[self.own_events])
                at_events = at_events.iloc[
                    pd.Series(at_events.to_numpy()[:, -1]).groupby(places).idxmax()
                ]
        marks = self._marks(mark)
        return Regimes(
            events=pd.Series(np.nan, events) if marks is None else marks,
            style="count" if marks is None or marks.isna().all() else "stems",
            probabilities=spans.frame(shares, self.process.states),
            intensities=spans.frame(rates, [f"{kind} intensity", *map(str, shown)]),
            observed=self._observed_rate(),
            rates=self._constant_rates() if streams is None else None,
            gaps=self.gaps(),
            at_events=at_events,
            streams=None if streams is None else pd.Categorical(streams, labels),
            width=span(spans.width, self.scope.clock.unit),
        )

    def _observed_rate(self) -> pd.Series:
        segments, own = self.segments, self.own_segments
        offsets = self.process.data.record.offsets[self.own_events]
        borders = np.append(segments.starts[own][:1], segments.ends[own])
        exposures = np.diff(borders) * segments.observed[segments.pieces[own]]
        return observed_rate(self.scope.clock, offsets, borders, np.append(0, exposures.cumsum()))

    def _marks(self, mark: str | None) -> pd.Series | None:
        frame, data = self.process.data.frame, self.process.data
        if mark is None:
            own = [m.columns[0] for m in data.marks if isinstance(m.values, np.ndarray)]
            numeric = frame.select_dtypes("number").columns
            mark = next((name for name in [*own, "magnitude"] if name in numeric), None)
            if mark is None:
                return None
        values = column(frame, mark, "mark")
        if not pd.api.types.is_numeric_dtype(values):
            raise InputError(f"mark={mark!r} holds {values.dtype} values. Choose a numeric column.")
        rows = data.record.rows[self.own_events]
        return pd.Series(values.to_numpy(float, na_value=np.nan)[rows], self.events(), name=mark)
