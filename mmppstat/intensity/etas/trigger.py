"""The triggering of ETAS: Omori's law, times a productivity that grows with the magnitude."""

from collections.abc import Iterator
from itertools import chain, count
from typing import Any

import numpy as np

from ...aliases import Array
from ...kernels.quakes.branching import Triggering
from ...optimize.parameters import Domain, Parameter
from ..triggering.parents import Parents, Stretches
from ..triggering.trigger import Sums, Trigger
from .omori import Omori, Tapered
from .productivity import log_productivities

ALPHA, C, P, TAPER = range(4)
LARGEST_POWER, _FLATTEST = 300.0, 1e-8
STEEPEST = 50.0
"""A power law tends to an exponential as its power and scale grow, so fits stop at this power"""


class OmoriTrigger(Trigger):
    """The hooks about space do nothing here."""

    n_starts, caps = 3, (("p", STEEPEST), ("q", STEEPEST))

    decay = np.nan
    """That of the magnitudes' law, if mc varies"""

    def __init__(self, parents: Parents, stretches: Stretches, is_tapered: bool) -> None:
        self.is_tapered = is_tapered
        super().__init__(parents, stretches)

    def in_time(self, shape: Array) -> Omori:
        return Tapered(*shape[C : TAPER + 1]) if self.is_tapered else Omori(*shape[C:TAPER])

    def parameters(self) -> list[Parameter]:
        return [
            Parameter("A", (), Domain.RATE, 1 / self.exposure / max(len(self.parents), 1)),
            Parameter("alpha", (), Domain.COEFFICIENT),
            Parameter("c", (), Domain.POSITIVE, 1e-3 / self.rate),
            Parameter("p", (), Domain.POSITIVE),
            *[Parameter("taper", (), Domain.RATE, 0.01 / (self.extent or 1))] * self.is_tapered,
        ]

    def _log_sizes(self, shape: Array) -> tuple[Array, Array]:
        return log_productivities(
            shape[ALPHA], self.decay, self.parents.excess, self.parents.deficits
        )

    def sizes(self, shape: Array) -> Array:
        return np.exp(self._log_sizes(shape)[0])

    def _at_events(self, shape: Array, sizes: Array, by_alpha: Array) -> Array:
        found = self.in_time(shape).sums(self.parents, sizes, by_alpha, self.extent)
        return found[:, self.parents.scored_places]

    def _masses(self, shape: Array) -> tuple[Any, list[Array]]:
        """`inside`, and its derivatives."""
        return 1.0, []

    def inside(self, shape: Array) -> Any:
        return self._masses(shape)[0]

    def sums(self, shape: Array) -> Sums:
        (logs, by_alpha), (shares, share_slopes) = self._log_sizes(shape), self._masses(shape)
        sizes = np.exp(logs)
        reach, *slopes = self.in_time(shape).observed(self.delays, self.extent)
        kept = sizes * shares
        integrals = [kept @ reach, kept * by_alpha @ reach, *(kept @ row for row in slopes)]
        integrals += [sizes * reach @ row for row in share_slopes]
        return Sums(self._at_events(shape, sizes, by_alpha)[:, None], np.array(integrals)[:, None])

    def inherited(self, values: Array) -> float:
        """The expected direct offspring, as observed, of the events that are not scored."""
        with np.errstate(all="ignore"):
            reach = self.in_time(values[1:]).observed(self.delays, self.extent)[0]
            return float((self.productivities(values) * reach)[~self.parents.scored].sum())

    def mixture(self, shape: Array) -> tuple[Array, Array]:
        rates, weights = self.in_time(shape).mixture(self.extent)
        return rates, weights[0]

    def reach(self, shape: Array, shortest: Array, longest: Array) -> Array:
        """Without any taper, for which the simulator drops some offspring."""
        return Omori(shape[C], shape[P]).integrals(shortest, longest)[0]

    def taper(self, shape: Array) -> float:
        return float(shape[TAPER]) if self.is_tapered else 0.0

    def law(self, shape: Array) -> tuple[Triggering, float]:
        return Triggering(*shape[:TAPER].tolist())._replace(taper=self.taper(shape)), 1.0

    def is_absurd(self, shape: Array) -> bool:
        largest = self.parents.excess.max(initial=0)
        return shape[P] < _FLATTEST or abs(shape[ALPHA]) * largest > LARGEST_POWER

    def _spatial_start(self, depth: float) -> list[float]:
        return []

    def shapes(self, rng: np.random.Generator) -> Iterator[tuple[list[float], float]]:
        """Aftershocks, a slow swell of activity, and doublets."""
        waits = self.positive_waits()
        planned: list[Any] = [(0.1, 1.5, 1.1, 0.6), (0.95, 0.2, 1.5, 0.5), (0.01, 0.7, 1.5, 0.2)]
        drawn = (rng.uniform((0, -0.5, 0.7, 0.05), (1, 2.5, 2.5, 0.95)) for _ in count())
        for depth, alpha, p, share in chain(planned, drawn):
            c = np.quantile(waits, depth) * (10 if depth > 0.9 else 1)
            yield (
                [alpha, c, p, *[1 / self.extent] * self.is_tapered, *self._spatial_start(depth)],
                share,
            )

    def rivals(self, shape: Array) -> list[list[float]]:
        """Nearly exponential over a short time and a long one, and with a heavy tail."""
        alpha, c, p, *spatial = shape.tolist()
        c /= max(p - 1, 1)
        laws = (
            (alpha, 20 * c, 6.0),
            (alpha + 1, max(300 * c, 10 / self.rate), 6.0),
            (alpha, c / 5, 1.0),
        )
        return [[*law, *spatial] for law in laws]
