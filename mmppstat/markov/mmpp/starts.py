"""Starts for an MMPP."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...aliases import Array
from ..timed.starts import TimedStarts

_MOST_CONTRASTS = 6


class MMPPStarts(TimedStarts):
    """Regimes may also differ only in their marks, their streams or their covariates' effects."""

    def _grown(self, parent: Array) -> list[Iterator[Array]]:
        others = self._by_mark(parent), self._by_stream(parent), self._by_effect(parent)
        return [*super()._grown(parent), *others]

    def _visits(self, parent: Array) -> Iterator[tuple[int, int, Array]]:
        """Each state split evenly, for short and long visits counted in events."""
        sizes = np.unique([3, max(3, int(self._events**0.5))])
        for size, state in product(sizes, range(self._k - 1)):
            yield state, size, self._split(parent, state, self._pace(parent, state, size), 0.02)

    def _by_mark(self, parent: Array) -> Iterator[Array]:
        features = [(term, row) for term in self._likelihood.terms for row in term.features()[:2]]
        weights = self._smaller.evaluate(parent).expectations.weights if features else None
        for term, feature in features[:_MOST_CONTRASTS]:
            for state, size, start in self._visits(parent):
                own = weights[state, term.mark.events] + 1e-6  # type: ignore[index]
                local = uniform_filter1d(feature * own, size // 2)
                high = local > np.quantile(local, 0.5, weights=own, method="inverted_cdf")
                for half, chosen in ((state, ~high), (self._k - 1, high)):
                    term.set_state(start, half, term.mark.estimate(own * (0.05 + chosen)))
                yield start

    def _sides(self, state: int) -> Array:
        """For each channel: 1 in the new state, -1 in the `state` that was split, and else 0."""
        before = self._likelihood.chain.before
        return 1.0 * (before == self._k - 1) - (before == state)

    def _by_stream(self, parent: Array) -> Iterator[Array]:
        chain, streams = self._likelihood.chain, self._likelihood.data.kind_count
        for stream in range(min(streams if streams > 2 else streams - 1, _MOST_CONTRASTS)):
            contrast = np.where(chain.kinds == stream, 1.5, 1 / 1.5)
            for state, _, start in self._visits(parent):
                start[chain.rates.bases] *= contrast ** self._sides(state)
                yield start

    def _by_effect(self, parent: Array) -> Iterator[Array]:
        layout, columns = self._likelihood.layout, self._likelihood.chain.rates.coefficients.T
        own = [p for p in columns if layout.shown[p[0]] and layout.parameters[p[0]].states]
        for places in own[: _MOST_CONTRASTS // 2]:
            for state, size, start in self._visits(parent):
                if size > 3:
                    start[places] += 0.3 * self._sides(state)
                    yield start
