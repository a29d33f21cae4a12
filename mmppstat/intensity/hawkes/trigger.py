"""Triggering that decays exponentially, within and between streams."""

from collections.abc import Iterator, Sequence
from itertools import chain, count, product
from typing import Any

import numpy as np

from ...aliases import Array
from ...kernels.quakes.branching import Triggering
from ...kernels.quakes.hawkes import add_masses, masses_from, stream_sums
from ...optimize.parameters import Domain, Parameter
from ..triggering.parents import Parents, Stretches
from ..triggering.trigger import Sums, Trigger


class ExponentialTrigger(Trigger):
    n_starts = 3

    def __init__(
        self, parents: Parents, stretches: Stretches, labels: Sequence[Any] | None
    ) -> None:
        pairs = [""] if labels is None else [f"[{a}->{b}]" for a, b in product(labels, labels)]
        self._names = [f"branching{pair}" for pair in pairs]
        super().__init__(parents, stretches, 1 if labels is None else len(labels))

    def parameters(self) -> list[Parameter]:
        once = 1 / max(len(self.parents), 1)
        branching = [Parameter(name, (), Domain.RATE, once) for name in self._names]
        return [*branching, Parameter("decay", (), Domain.POSITIVE, self.rate)]

    def sums(self, shape: Array) -> Sums:
        parents, delays, decay, m = self.parents, self.delays, float(shape[0]), self.streams
        table, integrals = np.empty((2, m, len(parents))), np.zeros((2, m))
        stream_sums(parents.waits, parents.kinds, decay, np.zeros((3, m)), table)
        add_masses(delays.shortest, delays.longest, parents.kinds, decay, integrals)
        if delays.has_gaps:
            masses_from(
                delays.lengths, delays.steps, decay, masses := np.empty((2, len(delays.steps)))
            )
            mass, slope = (
                masses[:, delays.following]
                * np.exp(-decay * delays.beyond)
                * (delays.following >= 0)
            )
            integrals += [
                np.bincount(parents.kinds, one, m) for one in (mass, slope - delays.beyond * mass)
            ]
        return Sums(table[:, :, parents.scored_places], integrals)

    def rivals(self, shape: Array) -> list[list[float]]:
        return [[shape[0] * factor] for factor in (0.01, 0.1, 10)]

    def mixture(self, shape: Array) -> tuple[Array, Array]:
        return shape, shape

    def reach(self, shape: Array, shortest: Array, longest: Array) -> Array:
        return -np.exp(-shape[0] * shortest) * np.expm1(-shape[0] * (longest - shortest))

    def law(self, shape: Array) -> tuple[Triggering, float]:
        return Triggering(0.0, 1 / float(shape[0]), 0.0), float(shape[0])

    def shapes(self, rng: np.random.Generator) -> Iterator[tuple[list[float], float]]:
        """Bursts, a slow swell of activity, and doublets."""
        waits = self.positive_waits()
        brief, usual, long = np.quantile(waits, [0.02, 0.4, 0.95])
        limits = np.log([waits.min(), max(self.exposure / 5, waits.min())])
        drawn = ((np.exp(rng.uniform(*limits)), rng.uniform(0.05, 0.95)) for _ in count())
        for delay, share in chain([(usual, 0.5), (10 * long, 0.5), (brief, 0.05)], drawn):
            yield [1 / delay], share
