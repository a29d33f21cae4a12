"""One subject's events and regimes, as frames."""

from typing import Any

import numpy as np
import pandas as pd

from ...aliases import Array
from ...events.formula import column
from ...exceptions import InputError
from ...graphics.frames import Regimes, observed_rate
from ...graphics.spans import Spans
from ...kernels.hmm.chain import make_intervals
from ...kernels.hmm.engine import Engine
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
        return spans.frame(self._means(spans, kind, [])[0])

    def _means(self, spans: Spans, kind: str, streams: list[Any]) -> tuple[Array, Array]:
        """Of the states' probabilities, and of the intensity of each of the `streams`."""
        chain, estimate, k = self.process.chain, self.results.estimate, self.process.k_states
        rates = chain.rates.values(estimate.vector)
        counted = [(self.process.counted(one) > 0)[chain.kinds] for one in streams]
        tables = [chain.by_state(rates * is_counted) for is_counted in counted]

        def with_rates(shares: Array, pieces: Array) -> Array:
            return np.column_stack(
                [shares, *((shares * one[pieces]).sum(axis=1) for one in tables)]
            )

        def curve(offsets: Array) -> Array:
            return with_rates(
                *estimate.filtered.at(np.full(len(offsets), self.place), offsets, kind)
            )

        rows = slice(*self.process.likelihood.intervals.run_bounds[self.place : self.place + 2])
        if kind == "smoothed":
            places, pieces, times = self._occupancy(spans, rows)
            means = spans.totals(places, with_rates(times, pieces)) / spans.width
        else:
            usual = np.append(np.ones(k), [self.process.likelihood.mean_rate] * len(tables))
            means = spans.of_curve(curve, self.process.data.timeline.ends[rows], usual)
        return means[:, :k], means[:, k:]

    def _occupancy(self, spans: Spans, rows: slice) -> tuple[Array, Array, Array]:
        """Pairs of a span and a piece, and the expected time in each state during each pair.

        The engine gives that exactly, as a derivative, once each pair is a piece of its own.
        """
        likelihood, ends = self.process.likelihood, self.process.data.timeline.ends[rows]
        whole, inner = likelihood.engine.intervals, spans.edges[1:-1]
        chain = likelihood.engine_input(self.results.estimate.vector)
        at = ends.searchsorted(inner).clip(max=len(ends) - 1)
        cuts = np.append(spans.edges[0], np.insert(ends, at, inner))
        pieces = np.insert(whole.pieces[rows], at, whole.pieces[rows][at])
        keys = spans.holding(cuts[:-1]) * len(chain.hazard) + pieces
        pairs, codes = np.unique(keys, return_inverse=True)
        places, pieces = np.divmod(pairs, len(chain.hazard))
        outcomes, law = np.insert(whole.outcomes[rows], at, 0), whole.run_laws[[self.place]]
        intervals = make_intervals(np.diff(cuts).clip(0), codes, outcomes, run_laws=law)
        chain = chain._replace(switching=chain.switching[pieces], hazard=chain.hazard[pieces])
        slopes = Engine(intervals, likelihood.k_states).gradient(chain).generators
        return places, pieces, np.diagonal(slopes, axis1=1, axis2=2).clip(0)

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
            probabilities=spans.frame(shares),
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
