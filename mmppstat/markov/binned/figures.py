"""One subject's counts and regimes, as frames."""

from functools import cached_property

import numpy as np
import pandas as pd

from ...aliases import Array
from ...graphics.frames import Regimes
from ...graphics.spans import Spans
from ...report.words import span
from ..figures import View


class BinView(View):
    def events(self) -> pd.Index:
        return self.grid(2)[:0]

    def count(self) -> int:
        return int(self.process.data.bins.observed[self.own_segments].sum())

    def probabilities(self, kind: str) -> pd.DataFrame:
        return self.steps(self.by_bin(kind)).set_axis(self.process.states, axis=1)

    @cached_property
    def _spans(self) -> Spans | None:
        """None if every bin is wide enough to be seen."""
        spans = Spans(self.scope, self.place)
        narrowest = self.process.data.bins.widths[self.own_segments].min()
        return spans if narrowest < spans.width * (1 - 1e-9) else None

    def steps(self, values: Array) -> pd.DataFrame:
        """Values for each bin, or their means over each span, at both of its ends."""
        segments, own = self.segments, self.own_segments
        if spans := self._spans:
            rows = values[own].reshape(len(segments.starts[own]), -1)
            return spans.frame(spans.of_steps(segments.starts[own], rows))
        edges = np.column_stack([segments.starts[own], segments.ends[own]]).ravel()
        index = self.scope.clock.times(edges).rename(self.scope.time_name)
        return pd.DataFrame(values[own].repeat(2, axis=0), index)

    def by_bin(self, kind: str) -> Array:
        if kind == "smoothed":
            return self.results.estimate.filtered.shares
        return self.results.state_probabilities(kind=kind).to_numpy()

    def _intensities(self, kind: str) -> Array:
        if kind != "smoothed":
            return self.results.intensity(kind=kind).to_numpy()
        parts, counted = self.results.estimate.filtered.parts(np.array([self.place])), [np.ones(1)]
        rates = [
            w * part.with_rates(part.shares, self.segments.pieces, counted)[:, -1]
            for w, part in parts
        ]
        return np.sum(rates, axis=0)

    def regimes(self, mark: str | None, kind: str) -> Regimes:
        results = self.results
        bins = self.process.data.bins
        counts = np.where(bins.observed, bins.counts, np.nan)
        intensity = self.steps(self._intensities(kind))
        return Regimes(
            events=self.steps(counts)[0].rename(results.model.endog_names),
            style="bars",
            probabilities=self.probabilities(kind),
            intensities=intensity.set_axis([f"{kind} intensity"], axis=1),
            observed=self.steps(counts / bins.widths)[0],
            rates=self._constant_rates(),
            gaps=self.gaps(),
            width=span(self._spans.width, self.scope.clock.unit) if self._spans else None,
        )
