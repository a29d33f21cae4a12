"""Declustering by nearest neighbours in time, space and magnitude."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from ..aliases import Array, Coords, Frame
from ..events.boxes import box_tree
from ..events.catalog import Catalog
from ..events.clock import SECONDS_PER_UNIT
from ..exceptions import InputError, MisfitWarning, require_number, warn
from ..intensity.space_time.location import read_location
from ..kernels.quakes.neighbours import nearest
from ..kernels.quakes.tree import DEEPEST
from .families import Families, whole_catalog

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAF, _AT_ONCE, _LEAST_KM = 8, 20_000, 0.01
_FEWEST, _EM_STEPS, _BINS, _SEPARATE = 20, 2000, 2000, 2.0


def _parents(catalog: Catalog, years: Array, weights: Array, metric: tuple[float, float]) -> Array:
    """Each unit of magnitude has its own tree, since bounds are tight only among like events."""
    events, region = catalog.events, catalog.reading.region
    assert region is not None
    best, parents, points = (
        np.full(len(years), np.inf),
        np.full(len(years), -1),
        region.points(events.xy),
    )
    for size in np.unique(events.excess // 1)[::-1]:
        sources = np.flatnonzero(events.excess // 1 == size)
        tree, progress = box_tree(region, events.xy[sources], _LEAF), np.zeros(2, np.int64)
        work = (
            np.tile([-np.inf, np.inf], (len(tree.radii), 1)),
            np.empty(DEEPEST, np.int64),
            progress,
        )
        while progress[0] < len(years):
            stop = min(int(progress[0]) + _AT_ONCE, len(years))
            nearest(tree, sources, years, points, weights, metric, *work, stop, best, parents)
    return parents


def _between_modes(values: Array) -> float:
    """Where the two parts of a normal mixture are equally likely."""
    counts, edges = np.histogram(values, _BINS)
    x, shares = (edges[1:] + edges[:-1])[:, None] / 2, np.full(2, 0.5)
    means, deviations = np.quantile(values, [0.15, 0.85]), np.full(2, values.std() / 2 + 0.01)
    for _ in range(_EM_STEPS):
        parts = shares * np.exp(-(((x - means) / deviations) ** 2) / 2) / deviations + 1e-300
        parts *= (counts / parts.sum(axis=1))[:, None]
        before, sizes = means, parts.sum(axis=0)
        shares, means = sizes / sizes.sum(), (parts * x).sum(axis=0) / sizes
        deviations = np.sqrt((parts * (x - means) ** 2).sum(axis=0) / sizes).clip(0.2)
        if np.abs(means - before).max() < 1e-8:
            break
    if np.ptp(means) < _SEPARATE * np.sqrt(np.mean(deviations**2)):
        warn(
            "The proximities do not fall into two clear modes, so the threshold is doubtful. "
            "Look at plot(), and give threshold.",
            MisfitWarning,
        )
    grid = np.linspace(means.min(), means.max(), _BINS)[:, None]
    return float(
        grid[
            np.abs(np.diff(np.log(shares) + stats.norm.logpdf(grid, means, deviations))).argmin(), 0
        ]
    )


class NeighbourClusters(Families):
    """The clusters that `nearest_neighbours` finds.

    Attributes
    ----------
    neighbours : pandas.DataFrame
        For each event in order of time: the row label of its ``parent``, the base-10 logs of the
        rescaled ``time`` and ``distance`` to that, and their sum, the ``proximity``.
    threshold : float
        An event whose proximity is below this is in its parent's cluster.
    """

    name = _method = "Nearest neighbours"

    def __init__(
        self, catalog: Catalog, b_value: float, dimension: float, threshold: float | None
    ) -> None:
        events, region, self._catalog = catalog.events, catalog.reading.region, catalog
        assert region is not None
        years = events.offsets * catalog.scope.clock.unit_seconds / SECONDS_PER_UNIT["year"]
        logs = -b_value * (events.excess + (catalog.reading.mc or 0))
        least = max(read_location(None, events.xy, region).deviation, _LEAST_KM)
        parents, points = (
            _parents(catalog, years, 10**logs, (dimension, least)),
            region.points(events.xy),
        )
        delays = np.where(parents < 0, np.nan, years - years[parents])
        distances = np.linalg.norm(points - points[parents], axis=1).clip(least)
        time, distance = (
            np.log10(delays) + logs[parents] / 2,
            dimension * np.log10(distances) + logs[parents] / 2,
        )
        labels = catalog.frame.index[catalog.rows]
        columns = {"time": time, "distance": distance + 0 * time, "proximity": time + distance}
        self.neighbours = pd.DataFrame(columns, labels)
        self.neighbours.insert(
            0, "parent", np.where(parents < 0, None, labels.to_numpy(object)[parents])
        )  # type: ignore[call-overload]
        if threshold is None and (parents >= 0).sum() < _FEWEST:
            raise InputError(f"Under {_FEWEST} events give no threshold. Give one, such as -5.")
        self.threshold = (
            _between_modes((time + distance)[parents >= 0]) if threshold is None else threshold
        )
        roots = np.where(time + distance < self.threshold, parents, np.arange(len(parents)))
        while (roots != (older := roots[roots])).any():
            roots = older
        self._mains = pd.Series(events.excess).groupby(roots).transform("idxmax").to_numpy(int)

    def plot(self, *, fig: Figure | None = None) -> Figure:
        """The rescaled times and distances to the parents, and the histogram of proximities.

        Parameters
        ----------
        fig : matplotlib.figure.Figure, optional
            Draw in this.

        Returns
        -------
        matplotlib.figure.Figure
            Clustered events lie below the threshold's line.

        Examples
        --------
        >>> import mmppstat as mp
        >>> mp.nearest_neighbours(mp.datasets.load("simulated_shallow")).plot().savefig("pairs.png")
        """
        from ..graphics.clusters import draw_neighbours

        return draw_neighbours(self.neighbours.dropna(subset="proximity"), self.threshold, fig)


def nearest_neighbours(
    data: Frame,
    time: str = "time",
    magnitude: str = "magnitude",
    coords: Coords = ("longitude", "latitude"),
    *,
    time_unit: str | None = None,
    b_value: float = 1.0,
    dimension: float = 1.6,
    threshold: float | None = None,
) -> NeighbourClusters:
    """Zaliapin and Ben-Zion's (2013) declustering, in near-linear time.

    An event's parent is the earlier one with the least product of the delay in years, the distance
    in km to the power `dimension`, and 10 to the power of minus `b_value` times its magnitude.
    Short links join events into clusters. Distances count as at least 10 m, or half the cell of
    rounded epicentres.

    Parameters
    ----------
    data : pandas.DataFrame or dict
        A row for each event.
    time, magnitude : str
        The names of those columns.
    coords : (str, str)
        Longitude and latitude, in degrees.
    time_unit : str, optional
        Needed if the times are numbers.
    b_value : float
        That of the magnitudes. With 0, they do not count.
    dimension : float
        The fractal dimension of the epicentres.
    threshold : float, optional
        The base-10 log of the product below which a link is short. The default lies between the two
        parts of a normal mixture.

    Returns
    -------
    NeighbourClusters
        With ``neighbours``, ``plot()``, ``decode()`` and ``decluster()``.

    References
    ----------
    Zaliapin, I. and Ben-Zion, Y. (2013). Earthquake clusters in southern California I:
    identification and stability. Journal of Geophysical Research 118, 2847-2864.

    Examples
    --------
    >>> import mmppstat as mp
    >>> found = mp.nearest_neighbours(mp.datasets.load("simulated_shallow"))
    >>> list(found.neighbours)
    ['parent', 'time', 'distance', 'proximity']
    """
    if not 0 <= (slope := require_number("b_value", b_value)) <= 5:
        raise InputError(f"b_value must be from 0 to 5, not {b_value!r}.")
    if not 0 < (power := require_number("dimension", dimension)) <= 3:
        raise InputError(f"dimension must be above 0 and at most 3, not {dimension!r}.")
    limit = None if threshold is None else require_number("threshold", threshold)
    return NeighbourClusters(
        whole_catalog(data, time, magnitude, coords, time_unit), slope, power, limit
    )
