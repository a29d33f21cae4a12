"""The likelihood of counts in bins, with switches inside a bin."""

from functools import cached_property
from typing import Any

import numpy as np

from ...aliases import Array
from ...events.bins import Bins
from ...events.scope import owners
from ...exceptions import InputError
from ...kernels.hmm.chain import Chain
from ...kernels.hmm.counts import MOST_CELLS, CountMatrices, count_matrices
from ...optimize.objective import Point
from ..chain.chain import Channel, Pass, Tables
from ..chain.structure import Structure
from ..likelihood import ChainLikelihood
from .starts import BinStarts

# A state left this many times in the narrowest bin cannot be seen, only its events.
_UNRESOLVED = 50.0


class BinnedLikelihood(ChainLikelihood):
    data: Bins
    starts_class: Any = BinStarts
    has_switches_within = True

    def __init__(self, bins: Bins, structure: Structure) -> None:
        states = range(structure.k_states)
        super().__init__(bins, structure, [Channel("rate", (s,), 0, s, s) for s in states])
        self.size += self.events * self.has_switches_within

    def counted(self, tables: Tables, bins: Array, counts: Array, widths: Array) -> CountMatrices:
        """The matrices of any counts and widths under the conditions of `bins`."""
        rates = self.chain.phases.spread(tables.rates) * self.segments.observed[:, None]
        found = count_matrices(tables.switching, rates, self.segments.pieces[bins], counts, widths)
        if found is None:
            raise InputError(
                f"The exact count probabilities would take over {MOST_CELLS:.0e} steps at these "
                "rates. Check that they are per time unit, or use narrower bins."
            )
        return found

    def factors_of(
        self, vector: Array, tables: Tables, bins: Array, counts: Array, widths: Array
    ) -> Array:
        """(bins, phases, phases) what counts do to the filter, each up to a constant."""
        return np.ascontiguousarray(self.counted(tables, bins, counts, widths).values)

    def matrices(self, tables: Tables) -> CountMatrices:
        firsts, alike = self.data.distinct
        found = self.counted(tables, firsts, self.data.counts[firsts], self.data.widths[firsts])
        return CountMatrices(*(table[alike] for table in found))

    def of_matrices(self, tables: Tables, matrices: CountMatrices) -> Chain:
        k = self.chain.phases.size
        return Chain(np.zeros((1, k, k)), np.zeros((1, k)), matrices.values, tables.laws)

    def engine_input(self, vector: Array) -> Chain:
        tables = self.chain.tables(vector)
        return self.of_matrices(tables, self.matrices(tables))

    def _pass(self, vector: Array, tables: Tables, by_run: bool = False) -> Pass | None:
        try:
            matrices = self.matrices(tables)
        except InputError:  # a trial step may go that far
            return None
        chain, fold, runs = self.of_matrices(tables, matrices), self.chain.phases.fold, None
        if by_run:
            gradient, runs = self.engine.by_run(chain)
            runs += np.add.reduceat(matrices.log_scales, self.segments.bounds[:-1])
        else:
            gradient = self.engine.gradient(chain)
        by_bin = np.einsum("bxyij,bij->bxy", matrices.by_generator, gradient.factors)
        integrals, event_score = np.zeros(tables.switching.shape), np.zeros(tables.rates.shape)
        np.add.at(integrals, self.segments.pieces, by_bin)
        by_event = np.einsum("bxij,bij->bx", matrices.by_event, gradient.factors)
        np.add.at(event_score, self.segments.pieces, fold(by_event))
        loglike = gradient.loglike + matrices.log_scales.sum()
        sojourns = fold(np.diagonal(by_bin, axis1=1, axis2=2)).T
        shares = sojourns / sojourns.sum(axis=0)
        return Pass(loglike, integrals, event_score, gradient.initial, shares, runs=runs)

    @cached_property
    def _weighed_runs(self) -> Array:
        return np.tile(owners(self.segments.bounds), self.k_states)

    def shares(self, vector: Array) -> Array:
        """(bins, k) of each bin's time, given all the counts."""
        return self.evaluate(vector).expectations.weights.T

    def spike(self, point: Point) -> str | None:
        leaving = self.chain.typical(point.vector)[0].sum(axis=1).max()
        if leaving * np.median(self.data.widths[self.data.observed]) < _UNRESOLVED:
            return None
        return (
            "one state becomes far briefer than a bin, which counts cannot resolve. "
            "Set min_duration, use fewer states, or if the counts are overdispersed, give "
            "family='negbin'"
        )
