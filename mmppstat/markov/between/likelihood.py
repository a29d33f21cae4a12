"""The likelihood of counts whose state holds through each bin, and then moves by expm(Q width)."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import gammaln

from ...aliases import Array
from ...events.bins import Bins
from ...events.scope import distinct_rows, owners
from ...kernels.hmm.chain import Chain, make_intervals
from ...kernels.hmm.engine import Engine
from ...optimize.objective import Point
from ...optimize.parameters import Domain, Parameter
from ..binned.likelihood import BinnedLikelihood
from ..chain.chain import Pass, Tables
from ..chain.structure import Structure
from .counts import coefficient_scores, kernel_scores, log_coefficients, log_kernels, log_masses
from .starts import BetweenStarts

_FIRST_DISPERSION = 0.1


class BetweenLikelihood(BinnedLikelihood):
    """Its interval is a bin's move and then the next bin's count. Like bins share an outcome."""

    starts_class, has_switches_within = BetweenStarts, False

    def __init__(self, bins: Bins, structure: Structure, is_dispersed: bool) -> None:
        self._is_dispersed, (firsts, self._alike) = is_dispersed, bins.distinct
        self._pieces, self._counts = bins.segments.pieces[firsts], bins.counts[firsts].astype(float)
        self._widths, self._sizes = (bins.widths * bins.observed)[firsts], np.bincount(self._alike)
        self._values, self._of_values = np.unique(self._counts, return_inverse=True)
        self._log_factorials = gammaln(self._values + 1)
        super().__init__(bins, structure)

    def _add_parameters(self) -> None:
        scale = 1 / np.sqrt(self._sizes @ self._counts**2 / 2 + 1)
        own = [
            Parameter("dispersion", (s,), Domain.RATE, scale, start=_FIRST_DISPERSION)
            for s in range(self.k_states)
        ]
        self.places = self.layout.add(own * self._is_dispersed)

    def remade(self, data: Bins, structure: Structure) -> Self:
        return type(self)(data, structure, self._is_dispersed)

    def dispersions(self, vector: Array) -> Array | None:
        return vector[self.places] if self._is_dispersed else None

    @cached_property
    def _moves(self) -> tuple[Array, Array]:
        """Pieces that differ only in their rates are one to the engine."""
        segments = self.segments
        codes = np.zeros(len(segments.observed)) if segments.clusters is None else segments.clusters
        return distinct_rows([codes, *segments.transition_design.matrix.T])

    @cached_property
    def rows(self) -> Array:
        """The interval that ends in each bin's count."""
        return np.arange(len(self._alike)) + owners(self.segments.bounds)

    @cached_property
    def engine(self) -> Engine:
        bounds, pieces = self.segments.bounds, self._moves[1][self.segments.pieces]
        intervals = make_intervals(
            np.insert(self.data.widths, bounds[:-1], 0.0),
            np.insert(pieces, bounds[:-1], pieces[bounds[:-1]]),
            np.insert(self._alike + 1, bounds[1:], 0),
            bounds + np.arange(len(bounds)),
            self.intervals.run_laws,
        )
        return Engine(intervals, self.chain.phases.size)

    def _means(self, rates: Array) -> Array:
        """(k, distinct bins)"""
        return np.ascontiguousarray(rates.T).take(self._pieces, axis=1) * self._widths

    def scaled(self, vector: Array, tables: Tables) -> tuple[Chain, Array]:
        """The engine's tables, and the log of what each distinct bin's factor was divided by."""
        dispersions = vector[self.places, None] if self._is_dispersed else None
        constants = -self._log_factorials[None]
        if dispersions is not None:
            constants = constants + log_coefficients(self._values, dispersions[:, 0])
        logs = log_kernels(self._counts, self._means(tables.rates), dispersions) + constants.take(
            self._of_values, axis=1
        )
        peaks, size = logs.max(axis=0), self.chain.phases.size
        own = np.zeros((1 + len(peaks), size))
        own[1:] = self.chain.phases.spread((logs - peaks).T)
        switching = tables.switching[self._moves[0]]
        return Chain(
            switching, np.zeros((len(switching), size)), np.exp(own), tables.laws, own
        ), peaks

    def factors_of(
        self, vector: Array, tables: Tables, bins: Array, counts: Array, widths: Array
    ) -> Array:
        """Without the move that follows each bin."""
        means, phases = (
            tables.rates[self.segments.pieces[bins]] * widths[:, None],
            self.chain.phases,
        )
        logs = phases.spread(
            log_masses(counts[:, None].astype(float), means, self.dispersions(vector))
        )
        return np.exp((logs - logs.max(axis=1, keepdims=True)).clip(-700))[:, :, None] * np.eye(
            phases.size
        )

    def engine_input(self, vector: Array) -> Chain:
        return self.scaled(vector, self.chain.tables(vector))[0]

    def _pass(self, vector: Array, tables: Tables, by_run: bool = False) -> Pass | None:
        (chain, peaks), phases, runs = self.scaled(vector, tables), self.chain.phases, None
        if not np.isfinite(log_scale := float(peaks @ self._sizes)):
            return None
        if by_run:
            found, runs = self.engine.by_run(chain)
            runs += np.add.reduceat(peaks[self._alike], self.segments.bounds[:-1])
        else:
            found = self.engine.gradient(chain)
        weights, means = (
            phases.fold(found.factors[1:] * chain.factors[1:]).T.copy(),
            self._means(tables.rates),
        )
        score, damped = np.zeros(len(vector)), weights
        if self._is_dispersed:
            # So weighted, the score and information of a rate are those of a Poisson regression.
            dispersions = vector[self.places, None]
            slopes = coefficient_scores(self._values, dispersions[:, 0]).take(
                self._of_values, axis=1
            )
            score[self.places] = (
                weights * (slopes + kernel_scores(self._counts, means, dispersions))
            ).sum(axis=1)
            damped = weights / (1 + dispersions * means)
        count, timed = len(tables.rates), damped * self._widths
        integrals, exposures = np.zeros(tables.switching.shape), np.zeros((count, phases.size))
        integrals[self._moves[0]] = found.generators
        exposures[:, phases.entries] = np.transpose(
            [np.bincount(self._pieces, row, count) for row in timed]
        )
        arrivals = timed * self._counts / np.maximum(means, 1e-200)
        event_score = np.transpose([np.bincount(self._pieces, row, count) for row in arrivals])
        own = weights, None if by_run else score, None, exposures, runs
        return Pass(found.loglike + log_scale, integrals, event_score, found.initial, *own)

    @cached_property
    def _weighed_runs(self) -> Array:
        runs = owners(self.segments.bounds)[self.data.distinct[0]]
        return np.tile(runs, self.k_states)

    def _information(self, point: Point) -> Array:
        """Of each dispersion, roughly."""
        means, weights = (
            self._means(self.chain.rates.values(point.vector)),
            point.expectations.weights,
        )
        return (weights * (means / (1 + point.vector[self.places, None] * means)) ** 2).sum(
            axis=1
        ) / 2 + 1e-10

    def complete_information(self, point: Point) -> Array:
        information = super().complete_information(point)
        if self._is_dispersed:
            information[self.places, self.places] = self._information(point)
        return information

    def m_step(self, point: Point) -> Array:
        target = super().m_step(point)
        if self._is_dispersed:  # a step of Fisher's scoring
            own, information = point.vector[self.places], self._information(point)
            moved = own + point.score[self.places] / information
            target[self.places] = moved.clip(own / 5, 5 * own + self.layout.scales[self.places])
        return self.layout.feasible(target)

    def pearson(self, vector: Array) -> float:
        """The counts' mean square about their states' means, over the Poisson variance."""
        weights, means = (
            self.evaluate(vector).expectations.weights,
            self._means(self.chain.rates.values(vector)),
        )
        weights = weights * (means > 1)
        return float(
            (weights * (self._counts - means) ** 2 / means.clip(1)).sum() / (weights.sum() + 30)
        )

    def spike(self, point: Point) -> Any:
        """States that are briefer than a bin only make a mixture, whose likelihood is bounded."""
        return None
