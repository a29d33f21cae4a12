"""Triggering that decays exponentially, within and between streams."""

from collections.abc import Iterator, Sequence
from itertools import chain, count, product
from typing import Any

import numpy as np

from ...aliases import Array
from ...kernels.quakes.branching import Triggering
from ...kernels.quakes.hawkes import masses_from, stream_sums
from ...optimize.parameters import Domain, Parameter
from ..triggering.parents import Parents, Stretches
from ..triggering.trigger import Sums, Trigger

_FADED = 600.0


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
        table, waits = np.empty((2, m, len(parents))), parents.waits
        stream_sums(waits, _decayed(decay, waits), parents.kinds, decay, np.zeros((3, m)), table)
        lengths = delays.longest - delays.shortest
        opening, lost = (
            _decayed(decay, delays.shortest),
            -np.expm1(-np.minimum(decay * lengths, _FADED)),
        )
        reach = opening * lost
        slope = opening * lengths * (1 - lost) - delays.shortest * reach
        if delays.has_gaps:
            masses_from(
                delays.lengths, delays.steps, decay, masses := np.empty((2, len(delays.steps)))
            )
            (mass, by_decay), kept = masses[:, delays.following], _decayed(decay, delays.beyond)
            kept *= delays.following >= 0
            reach, slope = reach + kept * mass, slope + kept * (by_decay - delays.beyond * mass)
        integrals = [
            np.bincount(parents.kinds, one, m) if m > 1 else [one.sum()] for one in (reach, slope)
        ]
        return Sums(table[:, :, parents.scored_places], np.array(integrals))

    def mixture(self, shape: Array) -> tuple[Array, Array]:
        return shape, shape

    def reach(self, shape: Array, shortest: Array, longest: Array) -> Array:
        return -_decayed(shape[0], shortest) * np.expm1(-shape[0] * (longest - shortest))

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


def _decayed(decay: float, delays: Array) -> Array:
    """Exponentials that underflow are slow."""
    return np.exp(-(decay * delays).clip(0, _FADED))
