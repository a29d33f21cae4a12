"""A set of log-linear Poisson intensities: the switching rates of a chain, or its event rates."""

import copy
from collections.abc import Collection, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import xlogy

from ...aliases import Array
from ...events.design import Column, Design
from ...optimize.coefficients import add_coefficients
from ...optimize.parameters import Domain, Layout, Parameter
from ...optimize.partial_step import improve


class Statistics(NamedTuple):
    """The E-step by piece and channel. The score by an intensity is event_score - exposure."""

    event_score: Array
    """Expected occurrences per unit of intensity"""
    exposure: Array
    """Expected time at risk"""
    law_score: Array
    """The part of the score that comes through the initial law"""


class Intensities:
    """base * exp(covariates @ coefficients) for each channel, which is a name and its states."""

    _frailties: Array | None = None

    def __init__(
        self,
        layout: Layout,
        channels: Sequence[tuple[str, tuple[int, ...]]],
        design: Design,
        exposure: float,
        fixed: Collection[str],
        shared: Collection[Column] = (),
        owners: Collection[str | None] = (None,),
        seen: Array | None = None,
    ) -> None:
        """Only columns of these `owners` can act, and one with an owner only on that channel.

        `seen` is the share of each piece's occurrences that is recorded.
        """
        self._seen = seen

        def acts(base: Parameter, column: Column) -> bool:
            names = None, base.stem, "->".join(map(str, base.states))
            return column.owner in owners and column.owner in names

        bases = [Parameter(*channel, Domain.RATE, 1 / exposure) for channel in channels]
        self._layout, self.bases = layout, layout.add(bases)
        self._is_centred = not any(base.name in fixed for base in bases)
        self._design = design if self._is_centred else design.uncentred()
        self.coefficients = add_coefficients(layout, self.bases, self._design, shared, acts)
        self._is_plain = not self.coefficients.size and seen is None
        self._rows = np.column_stack([np.ones(len(design.matrix)), self._design.matrix])

    def _multipliers(self, vector: Array) -> Array:
        if self._is_plain:
            return np.ones((len(self._rows), len(self.bases)))
        found = np.exp(self._design.matrix @ vector[self.coefficients].T)
        return found if self._seen is None else found * self._seen[:, None]

    def values(self, vector: Array) -> Array:
        """(pieces, channels)"""
        values = vector[self.bases] * self._multipliers(vector)
        return values if self._frailties is None else values * self._frailties[:, None]

    def times(self, frailties: Array) -> Self:
        """A form whose `values` are multiplied, piece by piece. It gives no derivatives."""
        twin = copy.copy(self)
        twin._frailties = frailties
        return twin

    def at(self, vector: Array, design: Design) -> Array:
        """(rows, channels) under other covariates in the same basis."""
        matrix = (design if self._is_centred else design.uncentred()).matrix
        return vector[self.bases] * np.exp(matrix @ vector[self.coefficients].T)

    def of_channel(self, vectors: Array, channel: int, pieces: Array) -> Array:
        """(pieces, vectors)"""
        linear = self._design.matrix[pieces] @ vectors[:, self.coefficients[channel]].T
        return vectors[:, self.bases[channel]] * np.exp(linear)

    def slopes(self, vector: Array, channel: int, pieces: Array) -> tuple[Array, Array]:
        """A channel's parameters, and the derivatives (parameters, pieces) of its value by them."""
        places = np.append(self.bases[channel], self.coefficients[channel])
        table = self._rows.T * self._multipliers(vector)[:, channel]
        table[1:] *= vector[places[0]]
        return places, table[:, pieces]

    def typical(self, vector: Array) -> Array:
        """(channels,) at the average covariates."""
        return vector[self.bases] * np.exp(vector[self.coefficients] @ self._design.mean)

    def set_typical(self, vector: Array, values: Array) -> None:
        vector[self.bases] = values * np.exp(-vector[self.coefficients] @ self._design.mean)

    def add_score(self, vector: Array, statistics: Statistics, score: Array) -> None:
        slopes = statistics.event_score + statistics.law_score - statistics.exposure
        if not self._is_plain:
            slopes *= self._multipliers(vector)
            by_column = vector[self.bases, None] * (slopes.T @ self._design.matrix)
            np.add.at(score, self.coefficients, by_column)
        score[self.bases] = slopes.sum(axis=0)

    def m_step(self, vector: Array, statistics: Statistics, target: Array) -> None:
        """Occurrences over time at risk, in which the initial law adds or removes some.

        Textbook EM leaves that term out, and so stops beside the maximum.
        """
        values = self.values(vector)
        counts, extra = values * statistics.event_score.clip(0), values * statistics.law_score
        # The law may take away at most three quarters of a channel's occurrences.
        removed, spare = -extra.sum(axis=0), 0.75 * counts.sum(axis=0)
        counts += extra * np.divide(spare, removed, out=np.ones_like(spare), where=removed > spare)
        if self.coefficients.size:
            places = np.append(self.bases, self.coefficients)
            target[places] = self._regress(vector, statistics, counts)[places]
        else:
            at_risk = statistics.exposure
            exposure = (at_risk if self._is_plain else at_risk * self._multipliers(vector)).sum(
                axis=0
            )
            kept = vector[self.bases]
            target[self.bases] = np.divide(counts.sum(axis=0), exposure, kept, where=exposure > 0)

    def _regress(self, vector: Array, statistics: Statistics, counts: Array) -> Array:
        """Steps of a Poisson regression of the expected counts."""

        def expected(trial: Array, score: Array) -> float:
            values = self.values(trial)
            event_score = np.divide(counts, values, out=np.zeros_like(counts), where=values > 0)
            held = Statistics(event_score, statistics.exposure, 0 * event_score)
            self.add_score(trial, held, score)
            loglike = float((xlogy(counts, values) - values * statistics.exposure).sum())
            if self._layout.ridge is None:
                return loglike
            own = np.unique(self.coefficients)
            score[own] -= (pulls := self._layout.ridge[own] * trial[own])
            return loglike - float(pulls @ trial[own]) / 2

        def information(trial: Array, matrix: Array) -> None:
            self.add_information(trial, statistics, matrix)

        return improve(self._layout, vector, expected, information)

    def add_information(self, vector: Array, statistics: Statistics, information: Array) -> None:
        at_risk = statistics.exposure * self._multipliers(vector)
        bases = np.maximum(vector[self.bases], 1e-200)
        if not self.coefficients.size:
            information[self.bases, self.bases] = at_risk.sum(axis=0) / bases
            return
        for channel, base in enumerate(bases):
            places = np.append(self.bases[channel], self.coefficients[channel])
            scales = np.sqrt(np.append(1 / base, np.full(len(places) - 1, base)))
            moments = (self._rows.T * at_risk[:, channel]) @ self._rows
            information[places[:, None], places] += moments * np.outer(scales, scales)

    def by_cluster(self, vector: Array, exposure: Array, clusters: Array) -> tuple[Array, Array]:
        """Each cluster's expected occurrences, and their derivatives by the parameters."""
        at_risk, count = exposure * self._multipliers(vector), clusters.max() + 1
        slopes, totals = np.zeros((len(vector), count)), np.zeros(count)
        for channel, base in enumerate(self.bases):
            sums = np.array([np.bincount(clusters, at_risk[:, channel] * x) for x in self._rows.T])
            slopes[base] = sums[0]
            slopes[self.coefficients[channel]] += vector[base] * sums[1:]
            totals += vector[base] * sums[0]
        return totals, slopes
