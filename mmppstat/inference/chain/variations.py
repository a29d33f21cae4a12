"""Starts that vary the best maxima, for a fit whose last state gains little.

That state then serves a few chance episodes, and each way to use it is a maximum of its own. A
variation takes one state out, and puts another in on a round trip or as a stage of a transition.
"""

import numpy as np

from ...kernels.jit import Array
from ...kernels.stationary import stationary_laws
from .mmpp import MMPPLikelihood

_PARENTS = 4
# A pass is far cheaper than a climb, so each start is the highest of this many draws.
_DRAWS = 5
_BORROWED, _BRIEF = 0.3, 0.3
# Keeps rates off zero, as a share of their usual size.
_TRACE = 0.01


class Variations:
    def __init__(self, likelihood: MMPPLikelihood, rng: np.random.Generator) -> None:
        self._likelihood, self._rng, self._k = likelihood, rng, likelihood.k_states
        self._span = likelihood.segments.exposure
        self._mean_rate = max(likelihood.events, 1) / self._span
        waits = likelihood.data.record.waits()
        self._shortest = waits[waits > 0].min(initial=1 / self._mean_rate)

    def of(self, maxima: list[Array], count: int) -> list[Array]:
        """`maxima` has the best first."""
        likelihood, chains = self._likelihood, [self._chain(vector) for vector in maxima]

        def drawn() -> Array:
            parent = self._rng.integers(min(len(maxima), _PARENTS))
            start = likelihood.with_typical(maxima[parent], *self._varied(*chains[parent], chains))
            return likelihood.layout.feasible(start)

        return [
            max((drawn() for _ in range(_DRAWS)), key=lambda v: likelihood.evaluate(v).loglike)
            for _ in range(count)
        ]

    def _chain(self, vector: Array) -> tuple[Array, Array, Array]:
        """The rates of switching and of events, none of them zero, and the shares of time."""
        switching, rates = self._likelihood.typical(vector)
        switching = switching + _TRACE / self._span * (1 - np.eye(self._k))
        shares = stationary_laws(switching[None])[0][0]
        return switching, np.maximum(rates, _TRACE * self._mean_rate), shares

    def _pick(self, weights: Array) -> int:
        return int(self._rng.choice(weights.size, p=weights.ravel() / weights.sum()))

    def _minor(self, shares: Array) -> int:
        return self._pick(1 / (shares + 0.2))

    def _varied(
        self, switching: Array, rates: Array, shares: Array, known: list[tuple[Array, Array, Array]]
    ) -> tuple[Array, Array]:
        rng, new = self._rng, self._minor(shares)
        others, rates = np.arange(self._k) != new, rates.copy()
        switching = switching + np.outer(switching[:, new], switching[new] / switching[new].sum())
        switching *= np.outer(others, others) * (1 - np.eye(self._k))
        visits = shares[:, None] * switching * self._span
        is_stage = self._k > 2 and rng.random() < 0.5
        if is_stage:
            before, after = divmod(self._pick(np.minimum(visits, 1)), self._k)
        else:
            before = after = self._pick(shares * others)
        beside = max(before, after, key=lambda state: shares[state] * rng.random())
        stay, rates[new] = self._new_state(rates[beside], known)
        if is_stage:
            stay = min(stay, self._span / visits[before, after] / 2)
            switching[before, [new, after]] = switching[before, after] * np.array([0.9, 0.1])
        else:
            most = max(1, self._span / stay / 3)
            switching[before, new] = most ** (rng.random() * rng.random()) / self._span
        switching[new] = 2 * _TRACE / stay
        switching[new, after] = 1 / stay
        return switching + _TRACE / self._span, rates

    def _new_state(
        self, base: float, known: list[tuple[Array, Array, Array]]
    ) -> tuple[float, float]:
        """A stay and a rate, from another maximum or about one standard deviation from `base`."""
        rng = self._rng
        if self._k > 2 and rng.random() < _BORROWED:
            switching, rates, shares = known[rng.integers(len(known))]
            state = self._minor(shares)
            return 1 / switching[state].sum(), rates[state]
        least = self._shortest if rng.random() < _BRIEF else 0.3 / self._mean_rate
        stay = least * (self._span / 3 / least) ** rng.random()
        expected, deviations = base * stay, rng.lognormal(0.3, 0.5)
        if rng.random() < 0.5:
            return stay, base + deviations * max(1, expected**0.5) / stay
        return stay, base * max(0.05, 1 - deviations / expected**0.5)
