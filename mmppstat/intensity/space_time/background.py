"""The density of background events: uniform, or smoothed from the events themselves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.spatial import KDTree

from ...aliases import Array
from ...events.masses import Surroundings
from ...events.region import Region
from ...kernels.quakes.pairs import BLOCK, normal_sums
from .blur import Blur


@dataclass(frozen=True)
class Smoothing:
    """Each event's kernel reaches to a near neighbour (Zhuang, Ogata and Vere-Jones, 2002)."""

    neighbours: int
    least: float


@dataclass(frozen=True)
class Background:
    """A normal kernel on each place, weighted, and scaled to 1 over the region. None is uniform."""

    region: Region
    xy: Array
    variances: Array
    weights: Array
    is_settled: bool = True
    is_exact: bool = True
    """Whether the density at its own places is summed pair by pair"""

    @classmethod
    def uniform(cls, region: Region) -> "Background":
        return cls(region, np.empty((0, 2)), np.empty(0), np.empty(0))

    @classmethod
    def around(
        cls, region: Region, xy: Array, smoothing: Smoothing, is_exact: bool
    ) -> "Background":
        points = region.points(xy)
        distances = KDTree(points).query(points, [min(smoothing.neighbours + 1, len(xy))])[0][:, 0]
        return cls(
            region, xy, distances.clip(smoothing.least) ** 2, np.ones(len(xy)), True, is_exact
        )

    @cached_property
    def _shares(self) -> Array:
        """Of each kernel, in the region."""
        return Surroundings(self.region, self.xy).normal(self.variances).shares

    @property
    def peaks(self) -> Array:
        """What each kernel gives the density at its own place."""
        return self.weights / (2 * np.pi * self.variances * (self.weights @ self._shares))

    def _sums(self, xy: Array, peaks: Array) -> Array:
        points, targets = (self.region.points(own).T.copy() for own in (self.xy, xy))
        logs, sums = np.log(peaks.clip(1e-250)), np.zeros(len(xy))
        normal_sums(points, logs, 0.5 / self.variances, targets, np.empty(BLOCK), sums)
        return sums

    def blur(self) -> Callable[[Array], Array]:
        """Gives the density at its own places, from the peaks."""
        return (
            partial(self._sums, self.xy)
            if self.is_exact
            else Blur(self.region, self.xy, self.variances)
        )

    @cached_property
    def own_density(self) -> Array:
        return self.blur()(self.peaks)

    def weighted(self, weights: Array, blur: Callable[[Array], Array]) -> "Background":
        twin = replace(self, weights=weights)
        vars(twin)["_shares"] = self._shares
        vars(twin)["own_density"] = blur(twin.peaks)
        return twin

    def density(self, xy: Array) -> Array:
        if len(self.xy) == 0:
            return np.full(len(xy), 1 / self.region.area)
        return self._sums(xy, self.peaks)

    def at(self, xy: Array, chosen: Array) -> Array:
        """At some of the places, which may be its own."""
        is_own = len(xy) and np.array_equal(xy, self.xy)
        return self.own_density[chosen] if is_own else self.density(xy[chosen])
