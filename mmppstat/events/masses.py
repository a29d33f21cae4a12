"""The share of a kernel that lies inside a region.

A polygon is a fan of triangles with a corner at the kernel's centre, some of them negative. The
share is the mass within the distance of the edge, integrated by angle. That is smooth in the log of
the distance, so a few distances with fixed weights stand for the whole outline.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..aliases import Array
from ..kernels.quakes.fans import fan_moments, power_masses
from ..kernels.runtime.lanes import WIDTH
from .region import Region
from .scope import enumerate_runs

# Beyond this many deviations, a normal kernel has no mass that a double could show.
_REACH = 9.0
_ORDER, _EDGES_AT_ONCE, _ON_ITS_LINE = WIDTH, 400_000, 1e-11
# Panels of these widths give each kernel's share to about 1e-10.
_WIDTH_FOR_POWERS, _WIDTH_FOR_NORMALS = 3.0, 1.5
_ANGLES = np.pi * (np.arange(_ORDER) + 0.5) / _ORDER
_TO_WEIGHTS = np.cos(np.outer(range(_ORDER), _ANGLES)) * np.append(1, [2] * (_ORDER - 1))[:, None]


class Masses(NamedTuple):
    """The share of each of some kernels that lies inside a region."""

    shares: Array
    by_log_spread: Array
    """Its derivative by the log of the kernel's variance, or of its like"""
    by_tail: Array | None = None


def _in_rectangle(margins: Array, variances: Any) -> Masses:
    shares, slopes = np.ones(margins.shape[1]), np.zeros(margins.shape[1])
    deviations = np.broadcast_to(np.sqrt(variances), shares.shape)
    near = np.flatnonzero(margins.min(axis=0) < _REACH * deviations)
    z = margins[:, near] / deviations[near]
    lower, upper = np.minimum(z[::2], z[1::2]), np.maximum(z[::2], z[1::2])
    across, along = ndtr(lower) - ndtr(-upper)
    edges = z * np.exp(-(z**2) / 2) / -np.sqrt(8 * np.pi)
    shares[near] = across * along
    slopes[near] = (edges[0] + edges[1]) * along + (edges[2] + edges[3]) * across
    return Masses(shares, slopes)


class _Fan(NamedTuple):
    """A row for each panel."""

    owners: Array
    squares: Array
    turns: Array

    @classmethod
    def of(cls, region: Region, xy: Array, width: float) -> "_Fan":
        step = 1 + _EDGES_AT_ONCE // len(region.outline)
        parts = [
            cls._of_outlines(region.outlines(xy[first : first + step]), first, width)
            for first in range(0, max(len(xy), 1), step)
        ]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def _of_outlines(cls, outlines: Array, first: int, width: float) -> "_Fan":
        corners = outlines[..., 0] + 1j * outlines[..., 1]
        edges = np.roll(corners, -1, axis=1) - corners
        lengths = np.abs(edges)
        turned = corners * edges.conj() / lengths.clip(1e-200)
        heights = np.where(np.abs(turned.imag) > _ON_ITS_LINE * lengths, -turned.imag, 0.0)
        sizes = np.where(heights == 0, 1.0, np.abs(heights))
        firsts, lasts = np.arcsinh(turned.real / sizes), np.arcsinh((turned.real + lengths) / sizes)
        highs = 2 * np.log(np.abs(corners).max(axis=1))
        nearest = 2 * np.log(sizes * np.cosh(np.clip(0, firsts, lasts)))
        lows = np.where(heights == 0, highs[:, None], nearest).min(axis=1) - 1e-6
        counts = np.ceil((highs - lows) / width).astype(int)
        widths, (owners, places) = (highs - lows) / counts, enumerate_runs(counts)
        moments, bounds = np.zeros((len(owners), _ORDER)), np.append(0, counts.cumsum())
        heights, firsts, lasts = (np.array(one, order="C") for one in (heights, firsts, lasts))
        fan_moments(heights, firsts, lasts, lows, widths, bounds, moments)
        steps = places[:, None] + (1 + np.cos(_ANGLES)) / 2
        squares = np.exp(lows[owners, None] + widths[owners, None] * steps)
        return cls(owners + first, squares, moments @ _TO_WEIGHTS / _ORDER)

    def total(self, weights: Array, values: Array) -> Array:
        return np.bincount(self.owners, np.einsum("ij,ij->i", weights, values)).astype(float)


class Surroundings:
    """A region around each of some centres."""

    def __init__(self, region: Region, xy: Array) -> None:
        self._region, self._xy = region, xy

    def __getstate__(self) -> dict[str, Any]:
        return {"_region": self._region, "_xy": self._xy}

    @cached_property
    def _margins(self) -> Array:
        return self._region.margins(self._xy)

    @cached_property
    def _for_powers(self) -> _Fan:
        return _Fan.of(self._region, self._xy, _WIDTH_FOR_POWERS)

    @cached_property
    def _for_normals(self) -> _Fan:
        return _Fan.of(self._region, self._xy, _WIDTH_FOR_NORMALS)

    def normal(self, variances: Any) -> Masses:
        if not self._region.corners:
            return _in_rectangle(self._margins, variances)
        fan = self._for_normals
        scaled = fan.squares / (2 * np.broadcast_to(variances, len(self._xy))[fan.owners, None])
        within = -np.expm1(-scaled)
        shares = fan.total(fan.turns, within).clip(0, 1)
        return Masses(shares, -fan.total(fan.turns, scaled * (1 - within)))

    def power(self, spreads: Array, q: float) -> Masses:
        """For the density (q - 1) / (pi spread) * (1 + r^2 / spread)^-q."""
        masses = np.zeros((3, len(spreads)))
        power_masses(*self._for_powers, spreads, q, masses)
        return Masses(masses[0].clip(0), *masses[1:])
