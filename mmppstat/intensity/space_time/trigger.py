"""The triggering of ETAS in space and time."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from ...aliases import Array
from ...events.masses import Surroundings
from ...events.region import Region
from ...kernels.quakes.branching import Triggering
from ...optimize.parameters import Domain, Parameter
from ..etas.trigger import ALPHA, LARGEST_POWER, TAPER, C, OmoriTrigger, P
from ..likelihood import TWINS, squared_steps
from ..triggering.parents import Parents, Stretches
from .background import Background, Smoothing
from .location import Location
from .pairs import Kernel, Pairs

Q, GAMMA = -2, -1
# A kernel this much narrower than any distance between two events sees only identical ones.
_COLLAPSED = 1e-4
_CHECKED = 300


class SpaceTimeTrigger(OmoriTrigger):
    """It also holds the background's density, which with `smoothing` is None until it is needed."""

    def __init__(
        self,
        parents: Parents,
        stretches: Stretches,
        region: Region,
        has_tail: bool,
        smoothing: Smoothing | None,
        location: Location,
        exact: bool,
        is_tapered: bool,
    ) -> None:
        self._d = TAPER + is_tapered
        self.location, self.exact = location, exact
        self.region, self._has_tail, self.smoothing = region, has_tail, smoothing
        self.background = None if smoothing else Background.uniform(region)
        self.settled_at: Array | None = None
        """The one-state estimates that gave a smoothed background"""
        super().__init__(parents, stretches, is_tapered)

    def read(self, parents: Parents, stretches: Stretches) -> None:
        super().read(parents, stretches)
        self.pairs = Pairs(parents, self.region, self._has_tail, self.exact)
        self._surroundings = Surroundings(self.region, parents.xy)
        vars(self).pop("_twins", None)

    def afresh(self, parents: Parents, stretches: Stretches) -> Self:
        twin = self.on(parents, stretches)
        twin.background = None if self.smoothing else self.background
        return twin

    def parameters(self) -> list[Parameter]:
        """Where the location's error explains all the spread, D is 0."""
        scale, floor = 1e-3 * self.region.area / max(self.count, 1), self.location.deviation**2
        spread = Parameter(
            "D", (), Domain.RATE if floor else Domain.POSITIVE, 1e-3 * floor or scale
        )
        tail = [Parameter("q", (), Domain.ABOVE_ONE)] * self._has_tail
        return [*super().parameters(), spread, *tail, Parameter("gamma", (), Domain.COEFFICIENT)]

    def _spatial_start(self, depth: float) -> list[float]:
        spread = np.quantile(squared_steps(self.parents.xy, self.region), 0.05 + depth / 4)
        return [spread, *[1.8] * self._has_tail, 1.0]

    def kernel(self, shape: Array) -> Kernel:
        """The floor curves a kernel's peak like a normal one with the location's deviation."""
        q = float(shape[Q]) if self._has_tail else 0.0
        floor = (2 * q or 1) * self.location.deviation**2
        alpha, c, p, spread, gamma = shape[[ALPHA, C, P, self._d, GAMMA]].tolist()
        return Kernel(alpha, c, p, spread, q, gamma, floor, self.taper(shape), self.decay)

    def pair_sums(self, shape: Array, wanted: Array | None = None) -> Array:
        """Rows of the sum at each of the `wanted` events or at all, and of its derivatives."""
        wanted = np.arange(len(self.parents)) if wanted is None else wanted
        _, c, p, spread, q, _, floor, *_ = kernel = self.kernel(shape)
        sums = self.pairs.sums(kernel, wanted).T
        plain, marked, wide, wider, marked_wider, farness, late, lateness, delayed = sums
        rows = [plain, marked, p / c * late, -lateness, *[-delayed] * self.is_tapered, wider]
        if q:
            rows.append(plain / (q - 1) - farness + bool(floor) * (wide - spread * wider) / q)
        return np.array([*rows, spread * marked_wider])

    def errors(self, values: Array, intensities: Array) -> Array:
        """Those of interpolation, as shares of the scored events' `intensities`, on a sample."""
        scored, kernel = np.flatnonzero(self.parents.scored), self.kernel(values[1:])
        chosen = np.linspace(0, len(scored) - 1, _CHECKED).astype(int)
        misses = self.pairs.sums(kernel, scored[chosen]) - self.pairs.exact(kernel, scored[chosen])
        return values[0] * misses[:, 0] / intensities[chosen]

    def _at_events(self, shape: Array, sizes: Array, by_alpha: Array) -> Array:
        return self.pair_sums(shape, np.flatnonzero(self.parents.scored))

    def _masses(self, shape: Array) -> tuple[Any, list[Array]]:
        kernel, around = self.kernel(shape), self._surroundings
        spreads, by_spread = kernel.spreads(self.parents.excess)
        shares, wide, by_tail = (
            around.power(spreads, kernel.q) if kernel.q else around.normal(spreads)
        )
        tails = [] if by_tail is None else [by_tail + wide * kernel.floor / kernel.q / spreads]
        wider = wide * by_spread
        return shares, [wider, *tails, wider * kernel.spread * self.parents.excess]

    def redundant(self, is_zero: Array) -> Array:
        return (np.arange(len(is_zero)) == len(is_zero) - 1) & is_zero[self._d]

    def is_absurd(self, shape: Array) -> bool:
        widest = abs(shape[GAMMA]) * self.parents.excess.max(initial=0)
        is_improper = self._has_tail and shape[Q] <= 1
        return super().is_absurd(shape) or is_improper or widest > LARGEST_POWER / 3

    @cached_property
    def _twins(self) -> tuple[Array, float]:
        """The events whose place a later one has, and the least squared distance above 0."""
        places = np.column_stack([self.pairs.points.T, self.parents.subjects])
        last = np.unique(places[::-1], axis=0, return_index=True)[1]
        points = np.unique(self.pairs.points.T, axis=0)
        least = KDTree(points).query(points, [2])[0].min(initial=np.inf)
        return np.delete(np.arange(len(self.parents))[::-1], last), least**2

    def spike(self, shape: Array) -> str | None:
        if self.location.deviation:
            return None
        twins, least = self._twins
        q = shape[Q] if self._has_tail else 2.0
        narrowest = self.kernel(shape).spreads(self.parents.excess[twins])[0].min(
            initial=np.inf
        ) / max(q - 1, 1)
        return TWINS.format("D") if narrowest < _COLLAPSED * least else None

    def draw_parents(self, values: Array, children: Array, rng: np.random.Generator) -> Array:
        shape, (firsts, stops), parents = (
            values[1:],
            self.parents.earlier,
            np.empty(len(children), int),
        )
        q = (kernel := self.kernel(shape)).q
        offsets, points, _, logs, precisions, *_ = self.pairs.sources(kernel)
        for place, child in enumerate(children):
            own, here = slice(firsts[child], stops[child]), points[:, child, None]
            squares = ((points[:, own] - here) ** 2).sum(axis=0) * precisions[own]
            delays = offsets[child] - offsets[own]
            heights = logs[own] - kernel.p * np.log1p(delays / kernel.c) - kernel.taper * delays
            heights -= q * np.log1p(squares) if q else squares
            parents[place] = own.start + (heights + rng.gumbel(size=len(heights))).argmax()
        return parents

    def law(self, shape: Array) -> tuple[Triggering, float]:
        return Triggering(*self.kernel(shape)[:-1]), 1.0
