"""Starting values that span the time scales of a record.

A fit with k states grows from the best fits with k - 1: a state is split in two that
alternate slowly or quickly, or a state of bursts or of silence is added.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from itertools import count, zip_longest
from typing import Any

import numpy as np

from ..aliases import Array
from .poisson_hmm import fit_poisson_hmm


class Starts(ABC):
    """For `likelihood`, given the maxima `parents` of `smaller`, which has one state fewer."""

    def __init__(self, likelihood: Any, smaller: Any, parents: list[Array]) -> None:
        self._likelihood, self._smaller, self._parents = likelihood, smaller, parents
        self._k, self._events = likelihood.k_states, max(likelihood.events, 1)
        self._span = likelihood.segments.exposure
        self._mean_rate = self._events / self._span

    @abstractmethod
    def _histograms(self) -> Iterator[tuple[Array, Array]]:
        """Counts and widths, from coarse bins to fine."""

    @abstractmethod
    def _grown(self, parent: Array) -> list[Iterator[Array]]:
        """The starts of each kind that grow from one smaller fit."""

    def planned(self) -> list[Array]:
        """The starts that are not random, mixed so that the first few already differ in kind."""
        kinds = [iter(self.binned), *(kind for p in self._parents for kind in self._grown(p))]
        return self._mixed(kinds)

    @staticmethod
    def _mixed(kinds: list[Iterator[Array]]) -> list[Array]:
        return [start for row in zip_longest(*kinds) for start in row if start is not None]

    @cached_property
    def binned(self) -> list[Array]:
        fits = (fit_poisson_hmm(*histogram, self._k) for histogram in self._histograms())
        return [self._build(self._parents[0], [0, *range(self._k - 1)], *fit) for fit in fits]

    def random(self, rng: np.random.Generator) -> Iterator[Array]:
        k = self._k
        slowest, quickest = np.log(sorted([1 / self._span, self._quickest]))
        for turn in count():
            leaving = np.exp(rng.uniform(slowest, quickest, k))
            if turn % 2:
                leaving = leaving[0] * rng.lognormal(0, 0.5, k)
            switching = leaving[:, None] * rng.dirichlet(np.ones(k), k)
            parents = np.sort(np.append(np.arange(k - 1), rng.integers(k - 1)))
            rates = self._random_rates(rng)
            yield self._build(self._parents[0], parents.tolist(), switching, rates)

    @property
    def _quickest(self) -> float:
        return self._mean_rate

    def _random_rates(self, rng: np.random.Generator) -> Array:
        return np.sort(self._mean_rate * rng.lognormal(0, rng.uniform(0.2, 1.5), self._k))

    def duplicate(self) -> Array:
        """The best smaller fit with one state doubled, which has the same likelihood."""
        likelihood, states = self._likelihood, [*range(self._k - 1), 0]
        layout, chain = likelihood.layout, likelihood.chain
        vector = np.nan_to_num(layout.inherit(self._smaller.layout, self._parents[0], states))
        for place, parameter in enumerate(layout.parameters):
            entered = len(parameter.states) == 2 or place in chain.initial.places
            if entered and not parameter.term and states[parameter.states[-1]] == 0:
                vector[place] /= 2
        between = np.take(states, chain.sources) == np.take(states, chain.targets)
        vector[chain.transitions.bases[between]] = 1 / self._span
        return layout.feasible(likelihood.canonical(vector))

    def _build(self, parent: Array, states: list[int], switching: Array, rates: Array) -> Array:
        likelihood = self._likelihood
        inherited = np.nan_to_num(likelihood.layout.inherit(self._smaller.layout, parent, states))
        return likelihood.with_typical(inherited, switching, rates)

    def _split(self, parent: Array, state: int, pace: float, contrast: float) -> Array:
        """`state` and the last one share the parent's `state` between them."""
        switching, rates = self._smaller.chain.typical(parent)
        states, pair = [*range(self._k - 1), state], [state, self._k - 1]
        switching, rates = switching[np.ix_(states, states)], rates[states]
        switching[:, pair] /= 2
        switching[pair, pair[::-1]] = pace
        rates[pair] *= [1 - contrast, 1 + contrast]
        return self._build(parent, states, switching, rates)

    def _add_state(self, parent: Array, rate: float, leaving: float, visits: float) -> Array:
        known, rates = self._smaller.chain.typical(parent)
        switching = np.pad(known, (0, 1))
        switching[:-1, -1] = visits / self._span
        switching[-1, :-1] = leaving / (self._k - 1)
        nearest = int(np.abs(rates - rate).argmin())
        states = [*range(self._k - 1), nearest]
        return self._build(parent, states, switching, np.append(rates, rate))
