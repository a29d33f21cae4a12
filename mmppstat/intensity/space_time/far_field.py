"""The pairs of one subject that are far apart in time, in near-linear time.

Recent sources and the largest ones are left to the exact sum.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular, toeplitz
from scipy.spatial import KDTree
from scipy.special import factorial

from ...aliases import Array
from ...events.boxes import box_tree
from ...events.region import Region
from ...kernels.quakes import far_pairs
from ...kernels.quakes.far_pairs import NODES, ORDER, PROXIES, SIZES, Field, Scratch
from ...kernels.quakes.tree import DEEPEST
from ...kernels.runtime.lanes import WIDTH
from ..triggering.parents import Parents

_LEAF, _TARGETS_AT_ONCE, _MOST_RECENT = 24, 1000, 1000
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


class FarField:
    """An event's sources from its entry of `recent` on, and any of the `largest`, are not in it."""

    def __init__(self, parents: Parents, region: Region, has_tail: bool) -> None:
        offsets, count = parents.offsets - parents.offsets[0], len(parents)
        for count_of_rates in WIDTH * np.arange(1, 4):
            rates = np.append(0, np.exp(_RATE_STEP * np.arange(count_of_rates - 1)))
            rates *= _SLOWEST / (offsets[-1] or 1)
            lag = _QUICKEST / rates[-1]
            self.recent = offsets.searchsorted(offsets - lag)
            if (np.arange(count) - self.recent).mean() <= _MOST_RECENT:
                break
        # Omori's law is fitted by the exponentials, in least squares relative to 1 / delay.
        self._delays = np.geomspace(lag, offsets[-1] or 1, 8 * len(rates))
        decays = self._delays[:, None] * np.exp(-np.outer(self._delays, rates))
        self._to_weights = np.linalg.qr(decays)
        is_large = parents.excess > np.sort(parents.excess)[-min(int(2 * count**0.5), count)]
        self.largest, small = np.flatnonzero(is_large), np.flatnonzero(~is_large)
        self._sizes, shares = _magnitude_basis(parents.excess[small])
        (spacing, opening), points = (
            _FOR_POWERS if has_tail else _FOR_NORMALS,
            region.points(parents.xy),
        )
        tree, least = box_tree(region, parents.xy[small], _LEAF), _least_square(points)
        inner = len(tree.radii) // 2
        steps = (1 + np.array(np.meshgrid(NODES, NODES, indexing="ij")).reshape(2, -1).T) / 2
        proxies = tree.lows[:inner, None] + (tree.highs - tree.lows)[:inner, None] * steps
        places = np.vstack([points[small[tree.order]], region.points(proxies.reshape(-1, 2))])
        widest = (np.linalg.norm(points - tree.centres[0], axis=1).max() + tree.radii[0]) ** 2
        knots = int(np.log(max(widest / least, 1)) / spacing) + 1
        centres = np.arange(knots + ORDER - 1) - (ORDER // 2 - 1)
        self._squares = least * np.exp(spacing * (centres[:, None] + _SAMPLES))
        shape = knots + ORDER, len(rates) // WIDTH * SIZES, WIDTH
        field = Field(
            *(
                tree,
                offsets[small],
                parents.xy[small],
                shares,
                rates,
            ),
            *(places, np.zeros((len(small) + PROXIES * inner, *shape[1:]))),
            *(np.zeros(len(tree.radii), np.int64), np.zeros(len(tree.radii), np.int64)),
            *(_EPOCH / rates[-1], opening, least, spacing),
        )
        self._parts = self._tabulate(field, offsets, points, small.searchsorted(self.recent), shape)

    @staticmethod
    def _tabulate(
        field: Field, offsets: Array, points: Array, stops: Array, shape: tuple[int, ...]
    ) -> list[tuple[slice, Array, Array, Array]]:
        room, parts = len(field.places) + WIDTH, []
        whole = (np.empty(size, np.int64) for size in (DEEPEST, room, room, shape[0]))
        work = Scratch(*whole, *map(np.ones, (room, (room, ORDER), shape, WIDTH)))  # type: ignore[call-arg]
        tables = np.empty((_TARGETS_AT_ONCE, *shape), np.float32)
        for first in range(0, len(offsets), _TARGETS_AT_ONCE):
            part = slice(first, first + _TARGETS_AT_ONCE)
            own = tables[: len(offsets[part])]
            far_pairs.fill_tables(field, offsets[part], points[part], stops[part], work, own)
            is_filled = own[:, :, :SIZES, 0].any(axis=2)
            bounds = np.append(0, is_filled.sum(axis=1).cumsum())
            parts.append((part, own[is_filled], is_filled.nonzero()[1].copy(), bounds))
        return parts

    def add_sums(
        self, c: float, p: float, in_space: Callable[[Array, Array], Array], sums: Array
    ) -> None:
        """`in_space` gives the first six columns (squares, magnitudes, 6) at a delay of 0."""
        values = in_space(np.append(0, self._squares), self._sizes)
        splines = np.einsum(
            "ks...,s->k...", values[1:].reshape(*self._squares.shape, -1, 6), _STENCIL
        )
        logs = np.log1p(self._delays / c)
        laws = self._delays * np.exp(-p * logs) * [1 + 0 * logs, -np.expm1(-logs), logs]
        basis, triangle = self._to_weights
        in_time = solve_triangular(triangle, basis.T @ laws.T, check_finite=False).T.copy()
        tables = np.concatenate([values[:1], splines])
        for part, *own in self._parts:
            far_pairs.read_tables(*own, tables, in_time, sums[part])
