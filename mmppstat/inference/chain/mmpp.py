"""The likelihood of an MMPP, with any streams and marks."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np

from ...events.timeline import Timeline
from ...kernels.chain import Chain, Intervals
from ...kernels.engine import Engine
from ...kernels.jit import Array, states
from ...kernels.tilt import BLOCK, tilt, untilt
from ...marks.reading import Mark
from ..objective import Point
from .events import EventLikelihood
from .likelihood import Channel, Pass, Tables
from .mark_term import MarkTerm
from .structure import Structure

# Beyond this range of log densities within an event, the scaled factors have underflowed.
_UNDERFLOW = 590.0


class MMPPLikelihood(EventLikelihood):
    def __init__(self, timeline: Timeline, structure: Structure, marks: Sequence[Mark]) -> None:
        self._marks = marks
        labels = self.stream_labels = timeline.kind_labels
        stems = ["rate"] if labels is None else [f"rate.{label}" for label in labels]
        channels = [
            Channel(stem, (state,) if structure.indexed else (), kind, state, state)
            for (kind, stem), state in product(enumerate(stems), range(structure.k_states))
        ]
        super().__init__(timeline, structure, channels)

    def _add_parameters(self) -> None:
        kept, chosen = self.data.kept, self.structure
        total = len(self.data.record.offsets)
        marks = (
            self._marks if isinstance(kept, slice) else [m.take(kept, total) for m in self._marks]
        )
        self.terms = [
            MarkTerm(self.layout, mark, self.k_states, chosen.indexed, chosen.fixed)
            for mark in marks
        ]

    def remade(self, data: Timeline, structure: Structure) -> Self:
        return type(self)(data, structure, self._marks)

    @cached_property
    def _cells(self) -> Array:
        """Each event's row among the rates by piece and stream."""
        return self.data.intervals.outcomes[self.data.is_event] - np.uint32(1)

    @cached_property
    def engine(self) -> Engine:
        intervals: Intervals = self.intervals
        if self.terms:  # every event then has a factor of its own
            is_event = self.data.is_event
            intervals = intervals._replace(outcomes=np.cumsum(is_event, dtype=np.uint32) * is_event)
        return Engine(intervals, self.k_states)

    def mark_logs(self, vector: Array) -> Array:
        logs = np.zeros((self.k_states, self.events))
        for term in self.terms:
            term.add_logs(vector, logs)
        return logs

    def log_scales(self, vector: Array) -> Array:
        with np.errstate(all="ignore"):
            return super().log_scales(vector) + self.mark_logs(vector).max(axis=0)

    def _cell_rates(self, tables: Tables) -> Array:
        return tables.rates.reshape(-1, self.k_states) / self.mean_rate

    def _chain(self, vector: Array, tables: Tables) -> Chain:
        if self.terms:
            return self._marked_chain(vector, tables)[0]
        factors = np.vstack([np.ones(self.k_states), self._cell_rates(tables)])
        return Chain(tables.switching, self._hazard(tables), factors, tables.laws)

    def _marked_chain(self, vector: Array, tables: Tables) -> tuple[Chain, Array, float]:
        """Also the marks' scaled densities (k, events), and the log of their total scale."""
        rates, scaled = self._cell_rates(tables), self.mark_logs(vector)
        factors, log_factors = np.empty((1 + self.events, self.k_states)), None
        log_scale, widest = tilt(
            states(self.k_states), scaled, self._cells, rates, factors, np.zeros((3, BLOCK))
        )
        if widest > _UNDERFLOW:
            logs = self.mark_logs(vector)
            logs = (logs - logs.max(axis=0)).T + np.log(rates)[self._cells]
            log_factors = np.vstack([np.zeros(self.k_states), logs])
        chain = Chain(tables.switching, self._hazard(tables), factors, tables.laws, log_factors)
        return chain, scaled, log_scale

    def _pass(self, vector: Array, tables: Tables) -> Pass | None:
        weights, log_scale = None, 0.0
        if self.terms:
            chain, weights, log_scale = self._marked_chain(vector, tables)
            if not np.isfinite(log_scale):
                return None
            gradient, rates = self.engine.gradient(chain), self._cell_rates(tables)
            pull = np.zeros(rates.shape)
            untilt(states(self.k_states), weights, self._cells, rates, gradient.factors, pull)
        else:
            gradient = self.engine.gradient(self._chain(vector, tables))
            pull = gradient.factors[1:]
        loglike = gradient.loglike + log_scale + self.events * np.log(self.mean_rate)
        pull = pull.reshape(tables.rates.shape) / self.mean_rate
        return Pass(loglike, gradient.generators, pull, gradient.initial, weights)

    def evaluate(self, vector: Array) -> Point:
        point = super().evaluate(vector)
        if not (self.terms and np.isfinite(point.loglike)):
            return point
        inside = vector
        for term in self.terms:
            inside = term.inside(inside)
        # The score by a probability of exactly zero needs the weights just beside it.
        near = point if inside is vector else super().evaluate(inside)
        with np.errstate(all="ignore"):
            for term in self.terms:
                term.add_score(inside, near.expectations.weights, point.score)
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
