"""Starts for counts whose state holds through each bin."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...aliases import Array
from ..binned.starts import BinStarts

_STAYS = 4, 100


class BetweenStarts(BinStarts):
    """Under a profile or overdispersion, the states differ by less than the counts do."""

    def _grown(self, parent: Array) -> list[Iterator[Array]]:
        dispersions, width = self._smaller.dispersions(parent), self._seen[1].mean()
        noise = 1 / (self._mean_rate * width) + (0.1 if dispersions is None else dispersions.max())
        contrast, cases = (
            float(np.clip(0.8 * np.sqrt(noise), 0.02, 0.7)),
            product(_STAYS, range(self._k - 1)),
        )
        splits = (self._split(parent, state, 1 / (stay * width), contrast) for stay, state in cases)
        return [splits, *super()._grown(parent), self._unlike(parent)]

    def _unlike(self, parent: Array) -> Iterator[Array]:
        """States may differ in their noise alone."""
        places = self._likelihood.places
        for state in range(self._k - 1) if len(places) else ():
            start = self._split(parent, state, 0.05 / self._seen[1].mean(), 0.02)
            start[places[[state, -1]]] *= [0.3, 3]
            yield start
