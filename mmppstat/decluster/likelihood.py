"""The likelihood of Wu's cluster model."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, count, product
from typing import Any, NamedTuple, Self

import numpy as np

from ..aliases import Array
from ..events.masses import Surroundings
from ..events.region import Region
from ..events.table import EventTable
from ..intensity.likelihood import TWINS, Advance, CatalogLikelihood, Simulator, squared_steps
from ..intensity.long_runs import run_with_trial
from ..intensity.magnitudes import MagnitudeLaw
from ..kernels.quakes.clusters import Events, Law
from ..kernels.quakes.simulate import swarm
from ..optimize.objective import Point
from ..optimize.parameters import Domain, Layout, Parameter
from .several import SeveralCentres
from .trace import OneCentre, TooManyCentres, Totals, Trace

SINGLE, ONSET, OFFSPRING, VARIANCE, GO, STOP = range(6)
_USUAL_CENTRES = 16
_STRETCHES, _STRETCH = 20, 1000
# A trial step is not worth a pass if it keeps so many centres for each event, and so many in all.
_MANY_CENTRES, _MANY_IN_ALL = 500, 1e7
_NEARLY_ALL = 0.999
_TIES = (
    "tied times make the likelihood unbounded as offspring_rate grows. If the times are rounded, "
    "spread them over their rounding interval"
)


def cluster_parameters(events: EventTable, region: Region) -> list[Parameter]:
    once, size = 1 / events.duration, max(events.count, 1)
    return [
        Parameter("single_rate", (), Domain.RATE, once),
        Parameter("onset_rate", (), Domain.RATE, once),
        Parameter("offspring_rate", (), Domain.POSITIVE, events.rate),
        Parameter("variance", (), Domain.POSITIVE, 1e-3 * region.area / size),
        Parameter("go_prob", (), Domain.PROBABILITY, 1 / size, implied=True),
        Parameter("stop_prob", (), Domain.PROBABILITY, 1 / size),
    ]


class Expected(NamedTuple):
    totals: Totals
    children: float
    exposures: Array
    """The time for which each of the three rates acts"""
    spill: float
    """The derivative of the last of those by the log of the variance"""


class ClusterLikelihood(CatalogLikelihood):
    n_starts = 4

    def __init__(
        self,
        layout: Layout,
        events: EventTable,
        region: Region,
        is_domino: bool,
        threshold: float,
        most: int,
    ) -> None:
        self._most, self._trace = most, OneCentre if most == 1 else SeveralCentres
        self.region, self._is_domino, self._threshold = (
            region,
            is_domino,
            threshold ** (1 if most == 1 else 0.5),
        )
        super().__init__(layout, events)

    def read(self, events: EventTable) -> None:
        super().read(events)
        self._gaps = np.diff(events.offsets[events.scored], prepend=events.start, append=events.end)
        self._points = self.region.points(events.xy)
        self._surroundings = Surroundings(self.region, events.xy)
        self._room = _USUAL_CENTRES * len(self._gaps)

    def _law(self, vector: Array, margin: float = 1.0) -> Law:
        """A centre can matter later by as much as it would cost to begin its cluster again."""
        single, onset, offspring, variance, _, stop = vector.tolist()
        rarer = min(single, onset) / (single + onset or 1.0)
        restart = stop * min(1.0, onset * 2 * np.pi * variance / (offspring * self.region.area))
        cut = margin * self._threshold * rarer * restart
        return Law._make([*vector.tolist(), self.region.area, cut, self._is_domino, self._most])

    def lost_to_pruning(self, vector: Array) -> float:
        """The log-likelihood that a far lower threshold would add."""
        inputs = self._inputs(vector)[0]
        careful = self._trace(
            self.events,
            inputs,
            self._law(vector, 1e-16 if self._most == 1 else 1e-3),
            2 * self._room,
        )
        return careful.loglike - self.trace(vector, inputs).loglike

    def _inputs(self, vector: Array) -> tuple[Events, Array]:
        masses = self._surroundings.normal(vector[VARIANCE])
        return Events(self._gaps, self._points, masses.shares), masses.by_log_spread

    def trace(self, vector: Array, inputs: Events | None = None) -> Trace:
        trace = self._trace(
            self.events, inputs or self._inputs(vector)[0], self._law(vector), self._room
        )
        self._room = len(trace.lattice.weights)
        return trace

    def evaluate(self, vector: Array) -> Point:
        inputs, slopes = self._inputs(vector)
        try:
            trace = self.trace(vector, inputs)
        except TooManyCentres:
            if self._most == 1:
                raise
            return Point.impossible(vector)
        if not np.isfinite(loglike := trace.loglike):
            return Point.impossible(vector)
        (smoothed, totals), duration = trace.smoothed, self.events.duration
        idle = max(smoothed.room @ self._gaps, 0.0)
        exposures = np.array([duration, idle, smoothed.occupancy @ inputs.masses])
        children = vector[OFFSPRING] * totals.by_offspring
        spill = float(smoothed.occupancy @ slopes)
        widening = totals.squares / (2 * vector[VARIANCE]) - children - vector[OFFSPRING] * spill
        score = np.array([*(totals[:3] - exposures), widening / vector[VARIANCE], *totals[3:5]])
        for place in np.flatnonzero((vector[:2] == 0) & ~self.layout.fixed[:2]):
            beside = vector.copy()  # at 0 itself, the paths that this derivative needs are dropped
            beside[place] = 1e-12 * self.layout.scales[place]
            score[place] = self.evaluate(beside).score[place]
        if not np.isfinite(score.sum()):
            return Point.impossible(vector)
        return Point(vector, loglike, score, Expected(totals, children, exposures, spill))

    def _counts(self, point: Point) -> Array:
        totals, children, *_ = point.expectations
        counts = point.vector * [*totals[:3], 0.0, *totals[3:5]]
        counts[VARIANCE] = children
        return counts

    def complete_information(self, point: Point) -> Array:
        return np.diag(
            self._counts(point) / np.maximum(point.vector, 1e-12 * self.layout.scales) ** 2
        )

    def m_step(self, point: Point) -> Array:
        """The variance takes one step towards its own maximum, which the edges make implicit."""
        (totals, children, exposures, spill), vector = point.expectations, self._counts(point)
        if not children > 1e-12:
            return self.layout.feasible(
                np.append(vector[:2] / exposures[:2].clip(1e-300), point.vector[2:])
            )
        vector[:3] /= exposures.clip(1e-300)
        weight = max(children + vector[OFFSPRING] * spill, children / 10)
        vector[VARIANCE] = max(totals.squares / (2 * weight), 1e-3 * point.vector[VARIANCE])
        vector[OFFSPRING] = min(vector[OFFSPRING], 1e3 * point.vector[OFFSPRING])
        return self.layout.feasible(vector)

    def is_absurd(self, vector: Array) -> bool:
        inside = min(1.0, self.region.area / (2 * np.pi * vector[VARIANCE]))
        alive = min(self.size, 50 * self.events.rate / (vector[OFFSPRING] * inside))
        return alive > max(_MANY_CENTRES, _MANY_IN_ALL / self.size)

    def spike(self, point: Point) -> str | None:
        (totals, children, *_), fixed = point.expectations, self.layout.fixed
        if children > 0.5 and totals.on_centre > _NEARLY_ALL * children and not fixed[VARIANCE]:
            return TWINS.format("variance")
        if children > 0.5 and totals.tied > _NEARLY_ALL * children and not fixed[OFFSPRING]:
            return _TIES
        return None

    def redundant(self, vector: Array) -> Array:
        return (np.arange(len(vector)) > ONSET) & self.layout.at_zero(vector)[ONSET]

    def starts(self, rng: np.random.Generator) -> Iterator[Array]:
        """Clusters that are tight or loose, and quick or slow."""
        rate, waits = self.events.rate, self.events.waits()
        waits = np.append(waits[waits > 0], 1 / rate)
        squares = squared_steps(self.events.xy, self.region)
        planned: Iterator[Any] = product((0.15, 0.02), (0.3, 0.05))
        for reach, pace in chain(planned, (rng.uniform(0.005, 0.7, 2) for _ in count())):
            offspring = max(1 / np.quantile(waits, pace), 2 * rate)
            yield np.array(
                [0.6 * rate, 0.1 * rate, offspring, np.quantile(squares, reach) / 2, 0.7, 0.3]
            )

    def excerpt(self) -> Self | None:
        """Stretches from all over the record, end to end. Or, for several clusters, only one."""
        events = self.events
        if self._most > 1:
            simpler = self.on(events)
            simpler._most, simpler._trace, simpler._threshold = 1, OneCentre, self._threshold**2
            return simpler
        if events.count < 2 * _STRETCHES * _STRETCH:
            return None
        firsts = np.linspace(0, events.count - _STRETCH, _STRETCHES).astype(int)
        steps = (firsts[:, None] + np.arange(_STRETCH)).ravel()
        offsets = self._gaps[steps].cumsum()
        part = events.take(np.flatnonzero(events.scored)[steps])
        if not offsets[-1]:
            return None
        return self.on(replace(part, offsets=offsets, start=0.0, end=float(offsets[-1])))

    def advance(self, vector: Array) -> Advance:
        trace = self.trace(vector)
        with np.errstate(all="ignore"):
            return Advance(trace.loglike, trace.past(), trace.filtered)

    def log_intensities(self, vector: Array) -> Array:
        return np.log(self.trace(vector).intensities)

    def hazards(self, vector: Array) -> Array:
        return self.trace(vector).hazards

    def rates(self, vector: Array, offsets: Array, kind: str) -> Array:
        _, exposure, room = self.trace(vector).at(offsets, kind)
        return vector[SINGLE] + vector[ONSET] * room + vector[OFFSPRING] * exposure

    def best_sequence(self, vector: Array) -> tuple[Array, Array]:
        return self.trace(vector).best_sequence()

    def simulator(self, vector: Array, magnitudes: MagnitudeLaw, most: int) -> Simulator:
        events, law, box = self.events, self._law(vector), self.region.box
        chances = np.ones(1) if events.opening is None else events.opening.cumsum()
        sets = np.full((1, 1), -1) if events.centres is None else events.centres

        def run(rng: np.random.Generator) -> Array:
            chosen = sets[chances.searchsorted(rng.random() * chances[-1], "right")]
            centre = events.xy[chosen[chosen >= 0]]
            draw = partial(swarm, rng, law, events.start, events.end, centre, box)
            return run_with_trial(draw, rng, events.end, most)

        return run
