"""Metropolis steps for a few parameters with a density that can be evaluated."""

from collections.abc import Callable

import numpy as np

from ..aliases import Array

_FREEDOM, _WIDER = 5, 1.15
_ROUNDS = 4


class Walker:
    """Each step makes a random-walk proposal, and then an independent one from a t distribution."""

    def __init__(
        self, density: Callable[[Array], float], start: Array, covariance: Array, tune: int
    ) -> None:
        self._density, self._tune, self._seen = density, tune, list[Array]()
        self.here, self.height = start, density(start)
        self._centre, self._covariance, self._root = (
            start,
            covariance,
            np.linalg.cholesky(covariance),
        )

    def _surprise(self, point: Array) -> float:
        z = np.linalg.solve(self._root, point - self._centre) / _WIDER
        return float((_FREEDOM + len(z)) / 2 * np.log1p(z @ z / _FREEDOM))

    def _try(self, there: Array, correction: float, rng: np.random.Generator) -> None:
        height = self._density(there)
        if height - self.height + correction > -rng.standard_exponential():
            self.here, self.height = there, height

    def step(self, rng: np.random.Generator) -> None:
        size = len(self.here)
        self._try(
            self.here + self._root @ rng.normal(size=size) * 2 / max(size, 1) ** 0.5, 0.0, rng
        )
        stretch = _WIDER * (_FREEDOM / rng.chisquare(_FREEDOM)) ** 0.5
        there = self._centre + stretch * self._root @ rng.normal(size=size)
        self._try(there, self._surprise(there) - self._surprise(self.here), rng)
        if len(self._seen) < self._tune:
            self._seen.append(self.here)
            if len(self._seen) % max(self._tune // _ROUNDS, 20 * size, 2) == 0:
                self._adapt()

    def _adapt(self) -> None:
        """The first covariance counts as a few draws, so that the next is never singular."""
        seen = np.array(self._seen[len(self._seen) // 4 :])
        self._centre, weight = seen.mean(axis=0), 3 * len(self.here)
        scatter = (seen - self._centre).T @ (seen - self._centre)
        self._root = np.linalg.cholesky(
            (scatter + weight * self._covariance) / (len(seen) + weight)
        )
