"""The likelihood of an MMPP, with any streams and marks."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...aliases import Array
from ...events.timeline import Timeline
from ...kernels.hmm.chain import Chain
from ...kernels.hmm.emission_engine import EmissionEngine
from ...kernels.hmm.emissions import BLOCK, emission_factors, emission_scores
from ...kernels.hmm.engine import Engine
from ...kernels.runtime.jit import states
from ...marks.linear import LinearMarks
from ...marks.reading import Mark
from ...marks.term import MarkTerm, total_logs, total_score
from ...optimize.objective import Point
from ..chain.chain import Pass, Tables, channels_of
from ..chain.structure import Structure
from ..timed.likelihood import TimedLikelihood
from .starts import MMPPStarts
from .variations import Variations

# Beyond this range of log densities within an event, the scaled factors have underflowed.
_UNDERFLOW = 590.0


class MMPPLikelihood(TimedLikelihood):
    starts_class, variations_class = MMPPStarts, Variations

    def __init__(
        self, data: Timeline, structure: Structure, marks: Sequence[Mark], in_use: frozenset[str]
    ) -> None:
        """`in_use` names the arguments that the model was given."""
        self._marks, self.in_use = marks, in_use
        self.stream_labels = data.kind_labels
        super().__init__(data, structure, channels_of("rate", data.kind_labels, structure))

    def _add_parameters(self) -> None:
        marks, kept, chosen = self._marks, self.data.kept, self.structure
        if not isinstance(kept, slice):
            marks = [mark.take(kept, len(self.data.record.offsets)) for mark in marks]
        self.terms = [
            MarkTerm(self.layout, mark, self.k_states, chosen.indexed, chosen.fixed)
            for mark in marks
        ]

    def remade(self, data: Timeline, structure: Structure) -> Self:
        return type(self)(data, structure, self._marks, self.in_use)

    @cached_property
    def engine(self) -> Engine:
        return self._engine_on(bool(self.terms))

    @cached_property
    def _linear(self) -> LinearMarks | None:
        is_linear = all(term.is_linear for term in self.terms)
        return LinearMarks(self.terms, self.events) if is_linear else None

    @cached_property
    def _emission_engine(self) -> EmissionEngine:
        basis = self._linear.basis() if self._linear else np.empty((0, self.events))
        return EmissionEngine(self.intervals, self.k_states, self.engine.intervals.outcomes, basis)

    def mark_logs(self, vector: Array) -> Array:
        return total_logs(self.terms, vector, (self.k_states, self.events))

    def log_scales(self, vector: Array) -> Array:
        with np.errstate(all="ignore"):
            return super().log_scales(vector) + self.mark_logs(vector).max(axis=0)

    def _cell_rates(self, tables: Tables) -> Array:
        return tables.rates.reshape(-1, self.k_states) / self.mean_rate

    def _chain(self, vector: Array, tables: Tables) -> Chain:
        if self.terms:
            return self._marked_chain(vector, tables, self.mark_logs(vector))[0]
        return self._unmarked_chain(tables)

    def _unmarked_chain(self, tables: Tables) -> Chain:
        factors = np.vstack([np.ones(self.k_states), self._cell_rates(tables)])
        return self.engine_tables(tables, factors)

    def _marked_chain(self, vector: Array, tables: Tables, logs: Array) -> tuple[Chain, float]:
        """Also the log of the marks' total scale. `logs` is left holding their scaled densities."""
        rates = self._cell_rates(tables)
        factors, log_factors = np.empty((1 + self.events, self.k_states)), None
        log_scale, widest = emission_factors(
            states(self.k_states), logs, self._cells, rates, factors, np.zeros((3, BLOCK))
        )
        if widest > _UNDERFLOW:
            logs = self.mark_logs(vector)
            logs = (logs - logs.max(axis=0)).T + np.log(rates)[self._cells]
            log_factors = np.vstack([np.zeros(self.k_states), logs])
        return self.engine_tables(tables, factors, log_factors), log_scale

    def _pass(self, vector: Array, tables: Tables, by_run: bool = False) -> Pass | None:
        if not self.terms:
            found: Pass | None = self._sweep(self._unmarked_chain(tables), by_run)
        else:
            found = self._marked_pass(vector, tables, by_run)
        return found and found._replace(
            loglike=found.loglike + self.events * np.log(self.mean_rate),
            event_score=found.event_score[1:].reshape(tables.rates.shape) / self.mean_rate,
        )

    def _own_score(self, vector: Array, weights: Any) -> Array:
        return total_score(self.terms, vector, weights)

    @cached_property
    def _weighed_runs(self) -> Array:
        return np.tile(self._event_runs, self.k_states * bool(self.terms))

    def _marked_pass(self, vector: Array, tables: Tables, by_run: bool) -> Pass | None:
        """By the quickest way that is accurate. The first two take only states and their events."""
        may_hurry = self.k_states == self.chain.phases.size > 1 and not (
            by_run or self.chain.terminal
        )
        if may_hurry and self._linear:
            ends = self._linear.terms
            lines = total_logs(ends, vector, (self.k_states, 2 * len(ends)))
            if summed := self._emission_engine.from_basis(self._unmarked_chain(tables), lines):
                (gradient, weights), weights_of_ends = summed
                return Pass(*gradient, weights, total_score(ends, vector, weights_of_ends))
        logs, found = self.mark_logs(vector), None
        if may_hurry and not self._linear:
            weighed = self._emission_engine.from_logs(self._unmarked_chain(tables), logs)
            found = weighed and Pass(*weighed.gradient, weighed.weights)
        found = found or self._event_by_event(vector, tables, logs, by_run)
        return (
            found
            if by_run or not found
            else found._replace(score=self._own_score(vector, found.weights))
        )

    def _event_by_event(
        self, vector: Array, tables: Tables, logs: Array, by_run: bool
    ) -> Pass | None:
        chain, log_scale = self._marked_chain(vector, tables, logs)
        if not np.isfinite(log_scale):
            return None
        found, rates = self._sweep(chain, by_run, may_hurry=False), self._cell_rates(tables)
        event_score, token = np.zeros((1 + len(rates), self.k_states)), states(self.k_states)
        emission_scores(token, logs, self._cells, rates, found.event_score, event_score[1:])
        return found._replace(
            loglike=found.loglike + log_scale, event_score=event_score, weights=logs
        )

    def evaluate(self, vector: Array) -> Point:
        point, inside = super().evaluate(vector), vector
        for term in self.terms:
            inside = term.inside(inside)
        if inside is not vector and np.isfinite(point.loglike):
            # The score by a probability of exactly zero needs the weights just beside it.
            near = super().evaluate(inside)
            for term in self.terms:
                point.score[term.all_places] = near.score[term.all_places]
        return point

    def m_step(self, point: Point) -> Array:
        target = super().m_step(point)
        with np.errstate(all="ignore"):
            for term in self.terms:
                term.m_step(point.vector, point.expectations.weights, target)
        return self.layout.feasible(target)

    def complete_information(self, point: Point) -> Array:
        information = super().complete_information(point)
        with np.errstate(all="ignore"):
            for term in self.terms:
                term.add_information(point.vector, point.expectations.weights, information)
        return information

    def one_state_start(self) -> Array:
        vector = super().one_state_start()
        for term in self.terms:
            vector[term.places[:, 0]] = term.mark.pooled
        return vector

    def spike(self, point: Point) -> str | None:
        with np.errstate(all="ignore"):
            for term in self.terms:
                if term.has_collapsed(point.vector, point.expectations.weights):
                    return (
                        f"the spread of the mark {term.mark.name!r} collapses on single values in "
                        "one state, where the likelihood has no bound. Check for outliers and "
                        "rounding, or fix or share that parameter"
                    )
        return super().spike(point)
