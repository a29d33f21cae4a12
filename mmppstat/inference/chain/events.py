"""Likelihoods of exact event times: the MMPP with streams and marks, and the MAP."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np

from ...events.timeline import Timeline
from ...kernels.chain import Chain, Intervals
from ...kernels.engine import Engine
from ...kernels.jit import Array, states
from ...kernels.sweep import BLOCK
from ...kernels.tilt import tilt, untilt
from ...marks.reading import Mark
from ..objective import Point
from .likelihood import ChainLikelihood, Channel, Pass, Tables
from .mark_term import MarkTerm
from .structure import Structure

# A state this much quicker than the shortest positive wait explains nothing but ties.
_SPIKE = 20.0
# Beyond this range of log densities within an event, the scaled factors have underflowed.
_UNDERFLOW = 590.0


class EventLikelihood(ChainLikelihood):
    data: Timeline

    @cached_property
    def mean_rate(self) -> float:
        """Event factors are in this unit, so that the filter's scale drifts slowly."""
        return max(len(self.data.record.offsets), 1) / self.segments.exposure

    def chain(self, vector: Array) -> Chain:
        with np.errstate(all="ignore"):
            return self._chain(vector, self.tables(vector))

    @abstractmethod
    def _chain(self, vector: Array, tables: Tables) -> Chain: ...

    def log_scales(self, vector: Array) -> Array:
        """For each event, the log of what `chain` has divided its factor by."""
        return np.full(self.events, np.log(self.mean_rate))

    def _hazard(self, tables: Tables) -> Array:
        return self.by_state(tables.rates) * self.segments.observed[:, None]

    def _counts_by_kind(self) -> Array:
        if self.data.kinds is None:
            return super()._counts_by_kind()
        return np.bincount(self.data.kinds, minlength=self.data.kind_count)

    def spike(self, point: Point) -> str | None:
        if self.k_states == 1 or not self.data.zero_waits:
            return None
        switching, rates = self.typical(point.vector)
        if (switching.sum(axis=1) + rates).max() * self.data.resolution < _SPIKE:
            return None
        return (
            f"tied times ({self.data.zero_waits}) draw one state to an infinite rate, where "
            "the likelihood has no bound. Spread the ties over their rounding interval, remove "
            "duplicates, or use fewer states"
        )


class MMPPLikelihood(EventLikelihood):
    def __init__(self, timeline: Timeline, structure: Structure, marks: Sequence[Mark]) -> None:
        self._marks = marks
        labels = timeline.kind_labels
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

    def _mark_logs(self, vector: Array) -> Array:
        logs = np.zeros((self.k_states, self.events))
        for term in self.terms:
            term.add_logs(vector, logs)
        return logs

    def log_scales(self, vector: Array) -> Array:
        with np.errstate(all="ignore"):
            return super().log_scales(vector) + self._mark_logs(vector).max(axis=0)

    def _cell_rates(self, tables: Tables) -> Array:
        return tables.rates.reshape(-1, self.k_states) / self.mean_rate

    def _chain(self, vector: Array, tables: Tables) -> Chain:
        if self.terms:
            return self._marked_chain(vector, tables)[0]
        factors = np.vstack([np.ones(self.k_states), self._cell_rates(tables)])
        return Chain(tables.switching, self._hazard(tables), factors, tables.laws)

    def _marked_chain(self, vector: Array, tables: Tables) -> tuple[Chain, Array, float]:
        """Also the marks' scaled densities (k, events), and the log of their total scale."""
        rates, scaled = self._cell_rates(tables), self._mark_logs(vector)
        factors, log_factors = np.empty((1 + self.events, self.k_states)), None
        log_scale, widest = tilt(
            states(self.k_states), scaled, self._cells, rates, factors, np.zeros((3, BLOCK))
        )
        if widest > _UNDERFLOW:
            logs = self._mark_logs(vector)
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
                        "rounding, share its spread between states, or use StudentT"
                    )
        return super().spike(point)


class MAPLikelihood(EventLikelihood):
    """Any event may change the state. Its kind is the size of its batch."""

    _transition_stem = "d0"

    def __init__(self, timeline: Timeline, structure: Structure) -> None:
        sizes = [1] if timeline.kind_labels is None else timeline.kind_labels
        pairs = list(product(range(structure.k_states), repeat=2))
        channels = [
            Channel(f"d{size}", pair, kind, *pair)
            for (kind, size), pair in product(enumerate(sizes), pairs)
        ]
        super().__init__(timeline, structure, channels)

    def remade(self, data: Timeline, structure: Structure) -> Self:
        return type(self)(data, structure)

    @cached_property
    def _unseen_moves(self) -> Array:
        """(pieces, channels) where an arrival goes unrecorded but still moves the chain."""
        return self.at_risk & ~self.segments.observed[:, None]

    def _chain(self, vector: Array, tables: Tables) -> Chain:
        k = self.k_states
        factors = np.vstack([np.eye(k)[None], tables.rates.reshape(-1, k, k) / self.mean_rate])
        switching = tables.switching + self.by_pair(tables.rates * self._unseen_moves)
        return Chain(switching, self._hazard(tables), factors, tables.laws)

    def _pass(self, vector: Array, tables: Tables) -> Pass:
        gradient = self.engine.gradient(self._chain(vector, tables))
        pull = gradient.factors[1:].reshape(tables.rates.shape) / self.mean_rate
        pull += gradient.generators[:, self.before, self.after] * self._unseen_moves
        loglike = gradient.loglike + self.events * np.log(self.mean_rate)
        return Pass(loglike, gradient.generators, pull, gradient.initial)

    def with_typical(self, vector: Array, switching: Array, rates: Array) -> Array:
        """As an MMPP, but with a tenth of the switches made at events."""
        switching = switching * self.structure.allowed
        moving = np.minimum(switching / 10, rates[:, None] / (2 * self.k_states))
        arrivals = moving + np.diag(rates - moving.sum(axis=1))
        return self.from_matrices(switching - moving, arrivals)

    def from_matrices(self, silent: Array, arrivals: Array) -> Array:
        """A start in which every arrival has the sizes of batch that the data have."""
        vector, counts = np.zeros(len(self.layout)), self._counts_by_kind()
        vector[self.transitions.bases] = silent[self.sources, self.targets]
        vector[self.rates.bases] = (
            arrivals[self.before, self.after] * counts[self.kinds] / counts.sum()
        )
        vector[self.initial.places] = 1 / self.k_states
        return vector
