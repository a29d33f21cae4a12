"""Starting values that span the time scales of a record.

A fit with k states grows from the best fits with k - 1: a state is split in two that
alternate slowly or quickly, or a state of bursts or of silence is added.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import count, zip_longest

import numpy as np

from ...kernels.jit import Array
from .binned_start import bin_events, fit_poisson_hmm
from .likelihood import ChainLikelihood

_MOST_BINS = 4096
_SPLIT_SCALES = 4
_BURST_SCALES = 6


class Starts:
    """Starts for `likelihood`, given maxima of `smaller`, which has one state fewer."""

    def __init__(
        self, likelihood: ChainLikelihood, smaller: ChainLikelihood, parents: list[Array]
    ) -> None:
        self._likelihood, self._smaller, self._parents = likelihood, smaller, parents
        self._k, self._events = likelihood.k_states, likelihood.events
        self._span = likelihood.timeline.segments.exposure
        waits = likelihood.timeline.record.waits()
        waits = np.sort(waits[(waits > 0) & np.isfinite(waits)])
        waits = waits if len(waits) else np.array([self._span])
        self._longest_wait = waits[-1]
        ranks = np.unique(np.geomspace(1, max(1, len(waits) / 3), _BURST_SCALES).astype(int))
        self._short_waits = list(zip(ranks, waits[ranks - 1], strict=True))[::-1]

    def planned(self) -> list[Array]:
        """The starts that need no chance, mixed so that the first few already differ in kind."""
        kinds = [iter(self.binned)]
        for parent in self._parents:
            kinds += [self._splits(parent), self._bursts(parent), self._silences(parent)]
        return [start for row in zip_longest(*kinds) for start in row if start is not None]

    def random(self, rng: np.random.Generator) -> Iterator[Array]:
        k, mean_rate = self._k, self._likelihood.mean_rate
        for turn in count():
            leaving = np.exp(rng.uniform(np.log(1 / self._span), np.log(mean_rate), k))
            if turn % 2:
                leaving = leaving[0] * rng.lognormal(0, 0.5, k)
            switching = leaving[:, None] * rng.dirichlet(np.ones(k), k)
            rates = np.sort(mean_rate * rng.lognormal(0, rng.uniform(0.2, 1.5), k))
            parents = np.sort(np.append(np.arange(k - 1), rng.integers(k - 1)))
            yield self._build(self._parents[0], parents.tolist(), switching, rates)

    def duplicate(self) -> Array:
        """The best smaller fit with one state doubled, which has the same likelihood."""
        return self._split(self._parents[0], 0, self._likelihood.mean_rate / self._events, 0.0)

    def _build(self, parent: Array, states: list[int], switching: Array, rates: Array) -> Array:
        likelihood = self._likelihood
        inherited = np.nan_to_num(likelihood.layout.inherit(self._smaller.layout, parent, states))
        vector = likelihood.with_typical(inherited, switching, rates)
        return likelihood.layout.feasible(likelihood.canonical(vector))

    @cached_property
    def binned(self) -> list[Array]:
        starts = []
        most = np.clip(self._events / 2, 2 * self._k, _MOST_BINS)
        for bins in np.unique(np.geomspace(min(most, 6 * self._k), most, 3).astype(int)):
            fitted = fit_poisson_hmm(*bin_events(self._likelihood.timeline, bins), self._k)
            starts.append(self._build(self._parents[0], [0, *range(self._k - 1)], *fitted))
        return starts

    def _splits(self, parent: Array) -> Iterator[Array]:
        for events_per_visit in np.geomspace(max(self._events / 4, 2), 1.5, _SPLIT_SCALES):
            for state, rate in enumerate(self._smaller.typical(parent)[1]):
                pace = max(rate, self._likelihood.mean_rate / 10) / events_per_visit
                yield self._split(parent, state, pace, min(0.7, 0.1 + events_per_visit**-0.5))

    def _split(self, parent: Array, state: int, pace: float, contrast: float) -> Array:
        switching, rates = self._smaller.typical(parent)
        states, pair = [*range(self._k - 1), state], [state, self._k - 1]
        switching, rates = switching[np.ix_(states, states)], rates[states]
        switching[:, pair] /= 2
        switching[pair, pair[::-1]] = pace
        rates[pair] *= [1 - contrast, 1 + contrast]
        return self._build(parent, states, switching, rates)

    def _bursts(self, parent: Array) -> Iterator[Array]:
        for rank, wait in self._short_waits:
            yield self._add_state(parent, rate=0.5 / wait, leaving=0.5 / wait, visits=2 * rank)

    def _silences(self, parent: Array) -> Iterator[Array]:
        for visits in (1, max(2, self._events / 30)):
            wait = self._longest_wait / (1 if visits == 1 else 2)
            yield self._add_state(parent, rate=0.1 / wait, leaving=1 / wait, visits=visits)

    def _add_state(self, parent: Array, rate: float, leaving: float, visits: float) -> Array:
        known, rates = self._smaller.typical(parent)
        switching = np.pad(known, (0, 1))
        switching[:-1, -1] = visits / self._span
        switching[-1, :-1] = leaving / (self._k - 1)
        nearest = int(np.abs(rates - rate).argmin())
        return self._build(
            parent, [*range(self._k - 1), nearest], switching, np.append(rates, rate)
        )
