"""Normal kernels on some places, added up at those places, in linear time.

The narrowest kernels are the many in dense clusters. Each is the convolution of two with half its
variance, which the trapezium rule takes on a grid. A wider kernel reaches few events.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...aliases import Array
from ...events.region import EARTH_RADIUS, Region

# In deviations. They leave errors of about 1e-6.
_REACH, _STEP = 5.5, 0.6
_NODES_AWAY, _AT_ONCE = 8, 20_000
_POLAR, _FLAT = 80.0, 100.0
"""Beyond this latitude, or this deviation in km, the globe is too curved for the grid"""


def _terms(centres: Array, variances: Array, targets: KDTree) -> sparse.coo_array:
    """(centres, targets) exp(-distance^2 / 2 variance), for centres of like variance together."""
    levels, blocks, order = (2 * np.log2(variances)).round(), [], []
    for level in np.unique(levels):
        own = np.flatnonzero(levels == level)
        for part in np.array_split(own, 1 + len(own) // _AT_ONCE):
            reach = _REACH * variances[part].max() ** 0.5
            pairs = KDTree(centres[part]).sparse_distance_matrix(
                targets, reach, output_type="ndarray"
            )
            values = np.exp(-(pairs["v"] ** 2) / (2 * variances[part][pairs["i"]]))
            places = pairs["i"].astype(np.int32), pairs["j"].astype(np.int32)
            blocks.append(sparse.coo_array((values, places), (len(part), targets.n)))
            order.append(part.astype(np.int32))
    rows = [own[block.row] for own, block in zip(order, blocks, strict=True)]
    places = np.concatenate(rows), np.concatenate([block.col for block in blocks])
    values = np.concatenate([block.data for block in blocks])
    return sparse.coo_array((values, places), (len(centres), targets.n))


def _grid(region: Region, xy: Array, step: float) -> tuple[Array, Array]:
    """The nodes near some places, and their areas. On the globe, each row has its own spacing."""
    unit = np.radians(EARTH_RADIUS) if region.on_globe else 1.0
    rise, near = step / unit, np.arange(-_NODES_AWAY, _NODES_AWAY + 1)

    def spacing(rows: Array) -> Array:
        if not region.on_globe:
            return np.full(len(rows), rise)
        return 360 / np.ceil(360 * np.cos(np.radians(rows * rise)) / rise)

    def distinct(x: Array, rows: Array) -> tuple[Array, Array]:
        widths = spacing(rows)
        columns = (x / widths).round()
        found = np.unique(
            (columns % (360 / widths).round() if region.on_globe else columns) + 1j * rows
        )
        return found.real * spacing(found.imag), found.imag

    x, rows = distinct(xy[:, 0], (xy[:, 1] / rise).round())
    x, rows = distinct(x.repeat(len(near)), (rows[:, None] + near).ravel())
    x, rows = distinct((x[:, None] + np.outer(spacing(rows), near)).ravel(), rows.repeat(len(near)))
    shrunk = np.cos(np.radians(rows * rise)) if region.on_globe else 1.0
    return region.points(np.column_stack([x, rows * rise])), step * unit * spacing(rows) * shrunk


class Blur:
    def __init__(self, region: Region, xy: Array, variances: Array) -> None:
        points, least = region.points(xy), variances.min()
        targets, is_narrow = KDTree(points), variances == least
        if region.on_globe:
            is_narrow &= (np.abs(xy[:, 1]) < _POLAR) & (least < _FLAT**2)
        self._narrow, self._wide = is_narrow, np.flatnonzero(~is_narrow)
        self._direct = self._halves = None
        if len(self._wide):
            self._direct = _terms(points[self._wide], variances[self._wide], targets).T
        if is_narrow.any():
            nodes, areas = _grid(region, xy[is_narrow], _STEP * least**0.5)
            self._halves = _terms(points, np.full(len(xy), least / 2), KDTree(nodes))
            self._areas = areas * 2 / (np.pi * least)

    def __call__(self, peaks: Array) -> Array:
        sums = np.zeros(len(peaks)) if self._direct is None else self._direct @ peaks[self._wide]
        if (halves := self._halves) is not None:
            sums += halves @ (self._areas * (halves.T @ (peaks * self._narrow)))
        return sums
