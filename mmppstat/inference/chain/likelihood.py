"""The likelihood of a Markov modulated Poisson process on a timeline."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...events.timeline import Timeline
from ...kernels.chain import Chain
from ...kernels.engine import Engine
from ...kernels.jit import Array
from ..objective import Objective, Point
from ..parameters import Layout
from .initial import InitialLaw
from .intensities import Intensities, Usage

# A state this much quicker than the shortest positive wait explains nothing but ties.
_SPIKE = 20.0


@dataclass(frozen=True)
class Structure:
    """What the user chose about the hidden chain."""

    k_states: int
    initial: str | Array
    min_duration: float | None = None
    rate_template: str = "rate[{}]"

    def with_states(self, k_states: int) -> "Structure":
        initial = self.initial if isinstance(self.initial, str) else "stationary"
        return replace(self, k_states=k_states, initial=initial)


class Expectations(NamedTuple):
    transitions: Usage
    rates: Usage


class ChainLikelihood(Objective):
    def __init__(self, timeline: Timeline, structure: Structure) -> None:
        self.timeline, self.structure = timeline, structure
        k = self.k_states = structure.k_states
        segments = timeline.segments
        self.intervals = timeline.intervals
        self.size = len(self.intervals.lengths)
        self.events = timeline.event_count
        # Event factors are in this unit, so that the filter's scale drifts slowly.
        self.mean_rate = max(len(timeline.record.offsets), 1) / segments.exposure

        self.layout = Layout()
        self.sources, self.targets = np.nonzero(~np.eye(k, dtype=bool))
        pairs = zip(self.sources.tolist(), self.targets.tolist(), strict=True)
        extent = len(segments.observed), segments.exposure
        self.transitions = Intensities(self.layout, [("q[{}->{}]", p) for p in pairs], *extent)
        channels = [(structure.rate_template, (state,)) for state in range(k)]
        self.rates = Intensities(self.layout, channels, *extent)
        self.initial = InitialLaw(self.layout, structure.initial, k, len(self.intervals.run_laws))
        if structure.min_duration is not None and k > 1:
            for state in range(k):
                leaving = self.transitions.bases[self.sources == state]
                self.layout.caps.append((leaving, 1 / structure.min_duration))

    @cached_property
    def engine(self) -> Engine:
        return Engine(self.intervals, self.k_states)

    def with_states(self, k_states: int) -> "ChainLikelihood":
        return ChainLikelihood(self.timeline, self.structure.with_states(k_states))

    def typical(self, vector: Array) -> tuple[Array, Array]:
        """The switching rates (k, k) and event rates (k,) that characterise the states."""
        switching = np.zeros((self.k_states, self.k_states))
        switching[self.sources, self.targets] = vector[self.transitions.bases]
        return switching, vector[self.rates.bases]

    def with_typical(self, vector: Array, switching: Array, rates: Array) -> Array:
        """A start with these rates, and otherwise like `vector`."""
        vector = vector.copy()
        vector[self.transitions.bases] = switching[self.sources, self.targets]
        vector[self.rates.bases] = rates
        vector[self.initial.places] = 1 / self.k_states
        return vector

    def tables(self, vector: Array) -> tuple[Array, Array]:
        """Switching rates (pieces, k, k) and event rates (pieces, k)."""
        rates = self.rates.values(vector)
        switching = np.zeros((len(rates), self.k_states, self.k_states))
        switching[:, self.sources, self.targets] = self.transitions.values(vector)
        return switching, rates

    def _at_openings(self, switching: Array, rates: Array) -> tuple[Array, Array]:
        pieces = self.timeline.law_pieces
        return switching[pieces], rates[pieces, :, None] * np.eye(self.k_states)

    def chain(self, vector: Array) -> Chain:
        return self._chain(vector, *self.tables(vector))

    def _chain(self, vector: Array, switching: Array, rates: Array) -> Chain:
        return Chain(
            switching,
            rates * self.timeline.segments.observed[:, None],
            np.vstack([np.ones(self.k_states), rates / self.mean_rate]),
            self.initial.values(vector, *self._at_openings(switching, rates)),
        )

    def evaluate(self, vector: Array) -> Point:
        with np.errstate(all="ignore"):
            tables = self.tables(vector)
            chain = self._chain(vector, *tables)
            if not np.isfinite(vector.sum() + chain.initial.sum()):
                return Point.impossible(vector)
            gradient = self.engine.gradient(chain)
            if not np.isfinite(gradient.loglike):
                return Point.impossible(vector)

            d_switching, d_rates = np.zeros(chain.switching.shape), np.zeros(chain.hazard.shape)
            openings = self._at_openings(*tables)
            d_jumps, d_arrivals = self.initial.pull_back(gradient.initial, *openings)
            d_switching[self.timeline.law_pieces] = d_jumps
            d_rates[self.timeline.law_pieces] = np.diagonal(d_arrivals, axis1=1, axis2=2)
            sojourns = np.diagonal(gradient.generators, axis1=1, axis2=2)
            expected = Expectations(
                Usage(
                    gradient.generators[:, self.sources, self.targets],
                    sojourns[:, self.sources],
                    d_switching[:, self.sources, self.targets],
                ),
                Usage(
                    gradient.factors[1:] / self.mean_rate,
                    sojourns * self.timeline.segments.observed[:, None],
                    d_rates,
                ),
            )
            score = np.empty(len(vector))
            self.transitions.add_score(vector, expected.transitions, score)
            self.rates.add_score(vector, expected.rates, score)
            self.initial.add_score(gradient.initial, score)
        loglike = gradient.loglike + self.events * np.log(self.mean_rate)
        return Point(vector, float(loglike), score, expected)

    def m_step(self, point: Point) -> Array:
        target = point.vector.copy()
        self.transitions.m_step(point.vector, point.expectations.transitions, target)
        self.rates.m_step(point.vector, point.expectations.rates, target)
        self.initial.m_step(point.vector, point.score, target)
        return self.layout.feasible(target)

    def complete_information(self, point: Point) -> Array:
        information = np.zeros((len(point.vector), len(point.vector)))
        self.transitions.add_information(point.vector, point.expectations.transitions, information)
        self.rates.add_information(point.vector, point.expectations.rates, information)
        self.initial.add_information(point.vector, point.score, information)
        return information

    def shortcut(self, point: Point) -> Array | None:
        """One record's likelihood is linear in an estimated law, so a single state is best."""
        places = self.initial.places
        if len(places) == 0 or len(self.intervals.run_laws) > 1:
            return None
        vector = point.vector.copy()
        vector[places] = places == places[point.score[places].argmax()]
        return None if np.array_equal(vector, point.vector) else vector

    def spike(self, vector: Array) -> str | None:
        if self.k_states == 1 or not self.timeline.zero_waits:
            return None
        switching, rates = self.typical(vector)
        if (switching.sum(axis=1) + rates).max() * self.timeline.resolution < _SPIKE:
            return None
        return (
            f"tied times ({self.timeline.zero_waits}) draw one state to an infinite rate, where "
            "the likelihood has no bound. Spread the ties over their rounding interval, remove "
            "duplicates, or use fewer states"
        )

    def asymmetric(self, start: Array) -> Array:
        if not self.redundant(start).any():
            return start
        start = start.copy()
        start[self.rates.bases] *= np.geomspace(0.9, 1.1, self.k_states)
        return start

    def canonical(self, vector: Array) -> Array:
        order = np.argsort(self.typical(vector)[1], kind="stable")
        return self.layout.inherit(self.layout, vector, order.tolist())

    def redundant(self, vector: Array) -> Array:
        rates = self.typical(vector)[1]
        twinned = np.isclose(rates[:, None], rates, rtol=1e-3, atol=0).sum(axis=1) > 1
        return np.array([twinned[list(p.states)].any() for p in self.layout.parameters])
