"""What any smoother gives, and the mixture of smoothers that a frailty makes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..aliases import Array
from ..events.scope import owners
from .frailty.quadrature import Nodes

_NEGLIGIBLE = 1e-12
# A forecast's nodes are at most as close as this many times the record's events would have them.
_SHARPEST = 400


class States(ABC):
    """The hidden states of a record, at one vector."""

    def __init__(self, likelihood: Any, vector: Array) -> None:
        self.likelihood, self.vector = likelihood, vector

    @abstractmethod
    def at(self, subjects: Array, offsets: Array, kind: str) -> tuple[Array, Array]:
        """Probabilities (times, k), and the piece in force at each time."""

    def parts(
        self, subjects: Array, offsets: Array | None = None, kind: str = "smoothed"
    ) -> Iterator[tuple[Array, Any]]:
        """Smoothers whose frailties are known, each with its weight at those times."""
        yield np.ones(len(subjects)), self

    def rates_by_state(self, counted: Array) -> Array:
        """(pieces, k) of the kinds of arrival that are `counted`."""
        chain = self.likelihood.chain
        return chain.by_state(chain.rates.values(self.vector) * (counted > 0)[chain.kinds])

    def with_rates(self, shares: Array, pieces: Array, counted: Sequence[Array]) -> Array:
        """`shares` of the states, and then the rate that they give for each of `counted`."""
        rates = [(shares * self.rates_by_state(one)[pieces]).sum(axis=1) for one in counted]
        return np.column_stack([shares, *rates])

    def expected(
        self, subjects: Array, offsets: Array, kind: str, counted: Sequence[Array]
    ) -> Array:
        """`with_rates` at some times."""
        found: Any = 0.0
        for weights, part in self.parts(subjects, offsets, kind):
            found = found + weights[:, None] * part.with_rates(
                *part.at(subjects, offsets, kind), counted
            )
        return found


def totals_before(terms: Array, groups: Array) -> Array:
    """The sum of the earlier terms of the same group."""
    return (
        pd.Series(terms).groupby(groups).cumsum().groupby(groups).shift(fill_value=0.0).to_numpy()
    )


def in_turn(likelihood: Any, vector: Array) -> Iterator[tuple[Array, Array, Any]]:
    """For each node of the prior: the intervals' log weights and values, and the likelihood."""
    clusters = clusters_of_intervals(likelihood)
    for values, log_weights in zip(
        *likelihood.frailty.prior(vector, likelihood.posterior(vector)), strict=True
    ):
        yield log_weights[clusters], values[clusters], likelihood.given(values)


def clusters_of_intervals(likelihood: Any) -> Array:
    return likelihood.frailty.of_runs[owners(likelihood.intervals.run_bounds)]


class Closings(NamedTuple):
    """What a record with a frailty says of the time after it, for any fineness of the nodes."""

    likelihood: Any
    vector: Array
    smoother_class: Any

    def cases(self, expected: Array) -> tuple[Nodes, Array]:
        """The posterior, and (nodes, subjects, phases) the closing states at each node.

        `expected` is the most that each cluster will have at a frailty of 1.
        """
        likelihood, vector = self.likelihood, self.vector
        nodes, frailty = likelihood.posterior(vector), likelihood.frailty
        mean, deviation = nodes.moments(nodes.values)
        known = frailty.counts + 1 / frailty.law(vector).variance + 5
        if (more := np.minimum(expected * (mean + 2 * deviation), _SHARPEST * known)).any():
            nodes = likelihood.posterior(vector, more)
        if likelihood.k_states == 1:
            return nodes, np.zeros((len(nodes.values), len(frailty.of_runs), 1))
        smoothers = (self.smoother_class(likelihood.given(z), vector) for z in nodes.values)
        return nodes, np.array([smoother.closings() for smoother in smoothers])


class Mixture(States):
    """Smoothing uses all that a cluster has, and filtering only the subject's own past."""

    smoother_class: Any

    @cached_property
    def nodes(self) -> Nodes:
        return self.likelihood.posterior(self.vector)

    def _smoothers(self, nodes: Nodes) -> list[Any]:
        return [self.smoother_class(self.likelihood.given(z), self.vector) for z in nodes.values]

    @cached_property
    def _after_all(self) -> list[Any]:
        return self._smoothers(self.nodes)

    @cached_property
    def _on_the_way(self) -> tuple[Array, list[Any]]:
        prior = self.likelihood.frailty.prior(self.vector, self.nodes)
        return prior.log_weights, self._smoothers(prior)

    def parts(
        self, subjects: Array, offsets: Array | None = None, kind: str = "smoothed"
    ) -> Iterator[tuple[Array, Any]]:
        clusters = self.likelihood.frailty.of_runs[subjects]
        if kind == "smoothed":
            weights, smoothers = np.exp(self.nodes.log_weights[:, clusters]), self._after_all
        else:
            logs, smoothers = self._on_the_way
            seen = [one.loglikes_until(subjects, offsets, kind) for one in smoothers]
            weights = softmax(logs[:, clusters] + seen, axis=0)
        for own, smoother in zip(weights, smoothers, strict=True):
            if own.max(initial=0) > _NEGLIGIBLE or not len(own):
                yield own, smoother

    def at(self, subjects: Array, offsets: Array, kind: str) -> tuple[Array, Array]:
        return self.expected(subjects, offsets, kind, []), self.likelihood.segments.pieces[
            self.likelihood.segments.holding(subjects, offsets)
        ]

    def loglike(self) -> float:
        return self.likelihood.loglike(self.vector)

    def closings(self) -> Closings:
        return Closings(self.likelihood, self.vector, self.smoother_class)

    def terms(self) -> Array:
        """Of each interval, given the earlier ones of its cluster."""
        likelihood, clusters = self.likelihood, clusters_of_intervals(self.likelihood)
        before = after = np.full(len(clusters), -np.inf)
        for logs, _, given in in_turn(likelihood, self.vector):
            terms = self.smoother_class(given, self.vector).terms()
            logs = logs + totals_before(terms, clusters)
            before, after = np.logaddexp(before, logs), np.logaddexp(after, logs + terms)
        return after - before
