"""The pairs of one subject that are far apart in time, in near-linear time.

Recent sources and the largest ones are left to the exact sum.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import solve_triangular, toeplitz
from scipy.spatial import KDTree
from scipy.special import factorial

from ...aliases import Array
from ...events.boxes import box_tree
from ...events.region import Region
from ...kernels.quakes import far_pairs
from ...kernels.quakes.far_pairs import NODES, ORDER, SIZES, Field, Scratch
from ...kernels.quakes.tree import DEEPEST
from ...kernels.runtime.lanes import WIDTH
from ...kernels.runtime.memory import aligned_zeros
from ..triggering.parents import Parents

_LEAF, _TARGETS_AT_ONCE, _MOST_RECENT, _FEWEST_SOURCES = 24, 1000, 1000, 1000
InSpace = Callable[[Array, Array, float], Array]
"""The first six sums (squared distances, magnitudes, 6) at a delay of 0, given a deficit"""
# The lattice of decay rates. The slowest decays this far over the record, and the quickest over the
# delay at which pairs become far, and over an epoch.
_RATE_STEP, _SLOWEST, _QUICKEST, _EPOCH = 0.75, 0.25, 7.0, 80.0
_USUAL_ALPHA = 1.2
_FOR_POWERS, _FOR_NORMALS = (0.75, 0.28), (0.45, 0.2)
"""The spacing of the knots, and the opening of the boxes"""
_SAMPLES = np.arange(-6, 7) / 2.5


def _stencil() -> Array:
    """Gives a B-spline's coefficient from values around its centre, in spacings.

    It undoes the spline's blur on polynomials, so that the error's mean is 0.
    """
    orders = np.arange(len(_SAMPLES))
    box = np.polynomial.Polynomial((1 - orders % 2) / (2.0**orders * factorial(orders + 1)))
    blur = toeplitz((box**ORDER).coef[: len(orders)], 0 * orders)
    moments = np.linalg.solve(blur, orders == 0) * factorial(orders)
    return np.linalg.solve(np.vander(_SAMPLES, increasing=True).T, moments) / 120


_STENCIL = _stencil()


def _magnitude_basis(excess: Array) -> tuple[Array, Array]:
    """Gauss's nodes for these magnitudes, which cancel the mean error, and the weights on them."""
    count = min(SIZES, len(np.unique(excess.round(3))))
    scaled, sizes = (excess - excess.mean()) / (np.ptp(excess) or 1), np.exp(_USUAL_ALPHA * excess)
    basis = np.linalg.qr(np.vander(scaled, count, increasing=True) * np.sqrt(sizes)[:, None])[0]
    nodes, shares = np.linalg.eigvalsh(basis.T * excess @ basis), np.zeros((len(excess), SIZES))
    for place, node in enumerate(nodes):
        others = np.delete(nodes, place)
        lagrange = ((excess[:, None] - others) / (node - others)).prod(axis=1)
        shares[:, place] = lagrange * sizes / np.exp(_USUAL_ALPHA * node)
    return np.resize(nodes, SIZES), shares


def _least_square(points: Array) -> float:
    """Few places are closer than this to another."""
    distinct = np.unique(points, axis=0)
    if len(distinct) < 2:
        return 1.0
    return float(np.quantile(KDTree(distinct).query(distinct, [2])[0], 0.01) / 2) ** 2


class _Tables:
    """Those of all events, for the `chosen` sources, which share a deficit."""

    def __init__(self, parents: Parents, region: Region, chosen: Array, plan: "FarField") -> None:
        offsets, points = parents.offsets - parents.offsets[0], region.points(parents.xy)
        self._sizes, shares = _magnitude_basis(parents.excess[chosen])
        self._deficit, tree = (
            parents.deficits[chosen[0]],
            box_tree(region, parents.xy[chosen], _LEAF),
        )
        inner, (spacing, opening), least = (
            len(tree.radii) // 2,
            plan.fineness,
            _least_square(points),
        )
        steps = (1 + np.array(np.meshgrid(NODES, NODES, indexing="ij")).reshape(2, -1).T) / 2
        proxies = tree.lows[:inner, None] + (tree.highs - tree.lows)[:inner, None] * steps
        places = np.vstack([points[chosen[tree.order]], region.points(proxies.reshape(-1, 2))])
        widest = (np.linalg.norm(points - tree.centres[0], axis=1).max() + tree.radii[0]) ** 2
        knots = int(np.log(max(widest / least, 1)) / spacing) + 1
        centres = np.arange(knots + ORDER - 1) - (ORDER // 2 - 1)
        self._squares = least * np.exp(spacing * (centres[:, None] + _SAMPLES))
        shape, boxes = (knots + ORDER, len(plan.rates) // WIDTH * SIZES, WIDTH), len(tree.radii)
        field = Field(
            tree,
            offsets[chosen],
            parents.xy[chosen],
            shares,
            plan.rates,
            places,
            aligned_zeros((len(places), *shape[1:])),
            np.zeros(boxes, np.int64),
            np.zeros(boxes, np.int64),
            _EPOCH / plan.rates[-1],
            opening,
            least,
            spacing,
        )
        self._parts = list(
            _tabulated(field, offsets, points, chosen.searchsorted(plan.recent), shape)
        )

    def add_sums(self, in_space: InSpace, in_time: Array, sums: Array) -> None:
        values = in_space(np.append(0, self._squares), self._sizes, self._deficit)
        splines = np.einsum(
            "ks...,s->k...", values[1:].reshape(*self._squares.shape, -1, 6), _STENCIL
        )
        tables = np.concatenate([values[:1], splines])
        for part, rows, knots, bounds in self._parts:
            far_pairs.read_tables(rows, knots, bounds, tables, in_time, sums[part])


def _tabulated(
    field: Field, offsets: Array, points: Array, stops: Array, shape: tuple[int, ...]
) -> Iterator[tuple[slice, Array, Array, Array]]:
    """For runs of the targets: the rows that are not empty, their knots, and the bounds."""
    room = len(field.places) + WIDTH
    whole = (np.empty(size, np.int64) for size in (DEEPEST, room, room, shape[0]))
    real = np.ones(room), np.empty((room, ORDER)), aligned_zeros(shape), np.empty(WIDTH)
    work = Scratch._make([*whole, *real])
    tables = np.empty((_TARGETS_AT_ONCE, *shape), np.float32)
    for first in range(0, len(offsets), _TARGETS_AT_ONCE):
        part = slice(first, first + _TARGETS_AT_ONCE)
        own = tables[: len(offsets[part])]
        far_pairs.fill_tables(field, offsets[part], points[part], stops[part], work, own)
        is_filled = own[:, :, :SIZES, 0].any(axis=2)
        bounds = np.append(0, is_filled.sum(axis=1).cumsum())
        yield part, own[is_filled], np.nonzero(is_filled)[1].copy(), bounds


class FarField:
    """It lacks an event's sources from its entry of `recent` on, and those that are `singled`."""

    def __init__(self, parents: Parents, region: Region, has_tail: bool) -> None:
        offsets, count = parents.offsets - parents.offsets[0], len(parents)
        self.fineness, longest = _FOR_POWERS if has_tail else _FOR_NORMALS, offsets[-1] or 1.0
        for size in WIDTH * np.arange(1, 4):
            self.rates = np.append(0, np.exp(_RATE_STEP * np.arange(size - 1))) * _SLOWEST / longest
            self.recent = offsets.searchsorted(offsets - (lag := _QUICKEST / self.rates[-1]))
            if (np.arange(count) - self.recent).mean() <= _MOST_RECENT:
                break
        # Omori's law is fitted by the exponentials, in least squares relative to 1 / delay.
        self._delays = np.geomspace(lag, longest, 8 * size)
        self._fit = np.linalg.qr(
            self._delays[:, None] * np.exp(-np.outer(self._delays, self.rates))
        )
        is_left, self._tables = np.ones(count, bool), []
        for deficit in np.unique(parents.deficits):
            if len(own := np.flatnonzero(parents.deficits == deficit)) >= _FEWEST_SOURCES:
                own = own[
                    parents.excess[own] <= np.sort(parents.excess[own])[-int(2 * len(own) ** 0.5)]
                ]
                is_left[own] = False
                self._tables.append(_Tables(parents, region, own, self))
        self.singled = np.flatnonzero(is_left)

    def add_sums(self, c: float, p: float, taper: float, in_space: InSpace, sums: Array) -> None:
        logs, (basis, triangle) = np.log1p(self._delays / c), self._fit
        laws = (
            self._delays
            * np.exp(-p * logs - taper * self._delays)
            * [1 + 0 * logs, -np.expm1(-logs), logs, self._delays]
        )
        in_time = solve_triangular(triangle, basis.T @ laws.T, check_finite=False).T.copy()
        for tables in self._tables:
            tables.add_sums(in_space, in_time, sums)
