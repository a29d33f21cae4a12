"""The triggering of ETAS in space and time."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial import KDTree

from ...aliases import Array
from ...events.region import Masses, Region, normal_masses
from ...kernels.quakes.branching import Triggering
from ...kernels.quakes.pairs import BLOCK, triggered_sums
from ...optimize.parameters import Domain, Parameter
from ..etas.trigger import ALPHA, LARGEST_POWER, C, OmoriTrigger, P
from ..likelihood import TWINS, squared_steps
from ..triggering.parents import Parents, Stretches
from .background import Background, Smoothing
from .power_kernel import Fan

D, Q, GAMMA = 3, 4, -1
# A kernel this much narrower than any distance between two events sees only identical ones.
_COLLAPSED = 1e-4


class SpaceTimeTrigger(OmoriTrigger):
    """It also holds the background's density, which with `smoothing` is None until it is needed."""

    def __init__(
        self,
        parents: Parents,
        stretches: Stretches,
        region: Region,
        has_tail: bool,
        smoothing: Smoothing | None,
    ) -> None:
        self.region, self._has_tail, self.smoothing = region, has_tail, smoothing
        self.background = None if smoothing else Background.uniform(region)
        self.settled_at: Array | None = None
        """The one-state estimates that gave a smoothed background"""
        super().__init__(parents, stretches)

    def read(self, parents: Parents, stretches: Stretches) -> None:
        super().read(parents, stretches)
        self._points = self.region.points(parents.xy).T.copy()
        self._margins = self.region.margins(parents.xy)
        for name in ("_fan", "_twins"):
            vars(self).pop(name, None)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_fan"}

    def afresh(self, parents: Parents, stretches: Stretches) -> Self:
        twin = self.on(parents, stretches)
        twin.background = None if self.smoothing else self.background
        return twin

    @cached_property
    def _fan(self) -> Fan:
        return Fan(self._margins)

    def parameters(self) -> list[Parameter]:
        spread = Parameter("D", (), Domain.POSITIVE, 1e-3 * self.region.area / max(self.count, 1))
        tail = [Parameter("q", (), Domain.ABOVE_ONE)] * self._has_tail
        return [*super().parameters(), spread, *tail, Parameter("gamma", (), Domain.COEFFICIENT)]

    def _spatial_start(self, depth: float) -> list[float]:
        spread = np.quantile(squared_steps(self.parents.xy, self.region), 0.05 + depth / 4)
        return [spread, *[1.8] * self._has_tail, 1.0]

    def _spreads(self, shape: Array) -> Array:
        return shape[D] * np.exp(shape[GAMMA] * self.parents.excess)

    def _kernels(self, shape: Array) -> tuple[Array, Array, float]:
        """Each event's log peak and precision, and q or 0, as `triggered_sums` takes them."""
        spreads, q = self._spreads(shape), shape[Q] if self._has_tail else 0.0
        precisions = (1.0 if q else 0.5) / spreads
        peaks = (q - 1 if q else 1.0) * precisions / np.pi
        return shape[ALPHA] * self.parents.excess + np.log(peaks), precisions, q

    def pair_sums(self, shape: Array, wanted: Array) -> Array:
        """Rows of the sum at each of the `wanted` events, and of its derivatives."""
        parents, (logs, precisions, q), c, p = (
            self.parents,
            self._kernels(shape),
            shape[C],
            shape[P],
        )
        sums, places = np.zeros((len(wanted), 7)), (parents.offsets, self._points, parents.excess)
        ranges = np.column_stack([wanted, *(side[wanted] for side in parents.earlier)])
        triggered_sums(*places, logs, precisions, c, p, q, ranges, np.empty(5 * BLOCK), sums)
        plain, marked, late, lateness, far, marked_far, farness = sums.T
        rows = [plain, marked, p / c * late, -lateness, ((q or 1) * far - plain) / shape[D]]
        rows += [plain / (q - 1) - farness] * self._has_tail
        return np.array([*rows, (q or 1) * marked_far - marked])

    def _at_events(self, shape: Array, sizes: Array) -> Array:
        return self.pair_sums(shape, np.flatnonzero(self.parents.scored))

    def _masses(self, shape: Array) -> tuple[Any, list[Array]]:
        spreads = self._spreads(shape)
        found: Masses = (
            self._fan.masses(spreads, shape[Q])
            if self._has_tail
            else normal_masses(self._margins, spreads)
        )
        tails = [] if found.by_tail is None else [found.by_tail]
        by_spread = found.by_log_spread
        return found.shares, [by_spread / shape[D], *tails, by_spread * self.parents.excess]

    def is_absurd(self, shape: Array) -> bool:
        widest = abs(shape[GAMMA]) * self.parents.excess.max(initial=0)
        is_improper = self._has_tail and shape[Q] <= 1
        return super().is_absurd(shape) or is_improper or widest > LARGEST_POWER / 3

    @cached_property
    def _twins(self) -> tuple[Array, float]:
        """The events whose place a later one has, and the least squared distance above 0."""
        places = np.column_stack([self._points.T, self.parents.subjects])
        last = np.unique(places[::-1], axis=0, return_index=True)[1]
        points = np.unique(self._points.T, axis=0)
        least = KDTree(points).query(points, [2])[0].min(initial=np.inf)
        return np.delete(np.arange(len(self.parents))[::-1], last), least**2

    def spike(self, shape: Array) -> str | None:
        twins, least = self._twins
        q = shape[Q] if self._has_tail else 2.0
        narrowest = self._spreads(shape)[twins].min(initial=np.inf) / max(q - 1, 1)
        return TWINS.format("D") if narrowest < _COLLAPSED * least else None

    def draw_parents(self, values: Array, children: Array, rng: np.random.Generator) -> Array:
        shape, offsets, (firsts, stops) = values[1:], self.parents.offsets, self.parents.earlier
        (logs, precisions, q), parents = self._kernels(shape), np.empty(len(children), int)
        for place, child in enumerate(children):
            own, here = slice(firsts[child], stops[child]), self._points[:, child, None]
            squares = ((self._points[:, own] - here) ** 2).sum(axis=0) * precisions[own]
            heights = logs[own] - shape[P] * np.log1p((offsets[child] - offsets[own]) / shape[C])
            heights -= q * np.log1p(squares) if q else squares
            parents[place] = own.start + (heights + rng.gumbel(size=len(heights))).argmax()
        return parents

    def law(self, shape: Array) -> tuple[Triggering, float]:
        tail = shape[Q] if self._has_tail else 0.0
        return Triggering(*map(float, [*shape[: D + 1], tail, shape[GAMMA]])), 1.0
