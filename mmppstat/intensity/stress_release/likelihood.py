"""The likelihood of the stress release model."""

from collections.abc import Iterator
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from ...aliases import Array
from ...events.table import EventTable
from ...kernels.quakes.simulate import release
from ...optimize.objective import Point
from ...optimize.parameters import Domain, Layout, Parameter
from ..likelihood import IntensityLikelihood, Simulator, Terms, exponential_moments
from ..long_runs import run_with_trial
from ..magnitudes import MagnitudeLaw

_NEWTON_STEPS, _HALVINGS = 1000, 60


def stress_parameters(events: EventTable, power: float, labels: Any) -> list[Parameter]:
    """Each c is named from the region that acts, and they go by the region that is acted on."""
    released = max(np.exp(power * events.excess[events.scored]).sum(), 1.0)
    own = [""] if labels is None else [f".{label}" for label in labels]
    pairs = [""] if labels is None else [f"[{j}->{i}]" for i in labels for j in labels]
    scales = [
        ("a", own, 1.0),
        ("b", own, 1 / events.duration),
        ("c", pairs, events.duration / released),
    ]
    return [
        Parameter(stem + end, (), Domain.LOCATION, scale)
        for stem, ends, scale in scales
        for end in ends
    ]


class StressLikelihood(IntensityLikelihood):
    """Each region's part is concave in (a, b, -b c), called `linear`, so there is one maximum."""

    def __init__(self, layout: Layout, events: EventTable, power: float, regions: int) -> None:
        self._power, own = power, np.arange(regions)
        self.places = np.column_stack(
            [own, regions + own, 2 * regions + np.arange(regions**2).reshape(regions, -1)]
        )
        """(regions, 2 + regions) of a, b and c"""
        super().__init__(layout, events)

    def read(self, events: EventTable) -> None:
        super().read(events)
        kinds = np.zeros(len(events.offsets), int) if events.kinds is None else events.kinds
        shocks = np.exp(self._power * events.excess) * (
            kinds == np.arange(len(self.places))[:, None]
        )
        self._released, self.kinds = (
            np.pad(shocks.cumsum(axis=1), ((0, 0), (1, 0))),
            kinds[events.scored],
        )
        edges = np.concatenate([[events.start], events.offsets[events.scored], [events.end]])
        self._at_events, self._gaps = self._design(edges[1:-1], "left"), np.diff(edges)
        self._after_edges = self._design(edges[:-1], "right")

    def _design(self, offsets: Array, side: Any) -> Array:
        released = self._released[:, self.events.offsets.searchsorted(offsets, side)]
        return np.vstack([np.ones(len(offsets)), offsets - self.events.zero, released])

    def _linear(self, vector: Array) -> Array:
        linear = vector[self.places]
        linear[:, 2:] *= -linear[:, 1:2]
        return linear

    def _waits(self, linear: Array) -> tuple[Array, Array]:
        """One region's integral over each, and the mean of the design under it."""
        with np.errstate(all="ignore"):
            areas, centres = exponential_moments(linear @ self._after_edges, linear[1], self._gaps)
        means = self._after_edges.copy()
        means[1] += centres
        return np.where(self._gaps > 0, areas, 0.0), means

    def _terms(self, vector: Array) -> Terms:
        logs, slopes = np.empty(len(self.kinds)), np.zeros((len(vector), len(self.kinds)))
        total, total_slopes = 0.0, np.zeros(len(vector))
        for region, (places, linear) in enumerate(
            zip(self.places, self._linear(vector), strict=True)
        ):
            (areas, means), own = self._waits(linear), self.kinds == region
            jacobian = np.diag([1, 1, *[-linear[1]] * len(self.places)])
            jacobian[1, 2:] = -vector[places[2:]]
            logs[own] = linear @ self._at_events[:, own]
            slopes[np.ix_(places, own)] = jacobian @ self._at_events[:, own]
            total, total_slopes[places] = total + areas.sum(), jacobian @ (means @ areas)
        return Terms(logs, slopes, total, total_slopes)

    def _newton(self, linear: Array, free: Array, totals: Array) -> Array:
        """Along the rows of `free`."""
        for _ in range(_NEWTON_STEPS):
            areas, means = self._waits(linear)
            if not np.isfinite(areas.sum()):
                break
            score, information = free @ (totals - means @ areas), means * areas @ means.T
            information[1, 1] += areas @ (self._gaps**2 / (12 + (linear[1] * self._gaps) ** 2))
            information = free @ information @ free.T
            sizes = np.sqrt(np.diagonal(information)).clip(1e-100)
            step = np.linalg.lstsq(information / np.outer(sizes, sizes), score / sizes)[0] / sizes
            if not step @ score > 1e-12:
                break
            for move in np.outer(0.5 ** np.arange(_HALVINGS), step @ free):
                with np.errstate(over="ignore"):
                    if self._waits(linear + move)[0].sum() - areas.sum() <= move @ totals:
                        linear = linear + move
                        break
            else:
                break
        return linear

    def m_step(self, point: Point) -> Array:
        """The maximum itself, since no optimizer can pass through b = 0, where c is infinite."""
        return self._maximum()

    def _maximum(self) -> Array:
        vector = self.layout.feasible(
            self.layout.scales * (np.arange(len(self.layout)) >= 2 * len(self.places))
        )
        for region, (places, linear) in enumerate(
            zip(self.places, self._linear(vector), strict=True)
        ):
            fixed, start, own = self.layout.fixed[places], vector[places], self.kinds == region
            if not fixed[0]:
                peaks = linear @ self._after_edges + (linear[1] * self._gaps).clip(0)
                linear[0] = np.log(max(own.sum(), 1) / self.events.duration) - peaks.max()
            free = np.diag([1.0, 1.0, *[not fixed[1] or start[1] != 0] * len(self.places)])
            free[1, 2:] = -start[2:] * fixed[2:]
            a, b, *reliefs = self._newton(linear, free[~fixed], self._at_events[:, own].sum(axis=1))
            vector[places] = a, b, *(-relief / b if b else 0.0 for relief in reliefs)
        return self.layout.feasible(vector)

    def starts(self, rng: np.random.Generator) -> Iterator[Array]:
        return repeat(self._maximum())

    def hazards_by_region(self, vector: Array) -> Array:
        return np.array([self._waits(linear)[0] for linear in self._linear(vector)])

    def hazards(self, vector: Array) -> Array:
        return self.hazards_by_region(vector).sum(axis=0)

    def rates_by_region(self, vector: Array, offsets: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self._linear(vector) @ self._design(offsets, "left"))

    def _rates_before(self, vector: Array, offsets: Array) -> Array:
        return self.rates_by_region(vector, offsets).sum(axis=0)

    def simulator(self, vector: Array, magnitudes: MagnitudeLaw, most: int) -> Simulator:
        events, linear = self.events, self._linear(vector)
        given = self._released[:, len(events.offsets) - events.count]
        levels = linear @ [1, events.start - events.zero, *given]
        law = (
            levels,
            linear[:, 1].copy(),
            -linear[:, 2:],
            self._power,
            events.start,
            events.end,
            magnitudes.sizes,
        )
        return lambda rng: run_with_trial(partial(release, rng, *law), rng, events.end, most)
