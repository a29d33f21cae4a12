"""The events that the model expects in each cell, over the whole window."""

from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import qmc

from ...aliases import Array
from ...events.cells import Cells
from ...events.region import EARTH_RADIUS, Region

_POINTS = 2**21


def _moved(region: Region, xy: Array, squares: Array, turns: Array) -> Array:
    steps = np.sqrt(squares)[:, None] * np.column_stack(
        [np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)]
    )
    if region.on_globe:
        steps = np.degrees(steps / EARTH_RADIUS)
        steps[:, 0] /= np.cos(np.radians(xy[:, 1]))
    return xy + steps


def _spread(cells: Cells, xy: Array, weights: Array, square: Any, total: float) -> Array:
    """The `total`, shared as quasi-random points around the places fall into the cells."""
    if not (total > 0 and weights.sum() > 0):
        return cells.totals(xy[:0]).astype(float)
    picks, radii, turns = qmc.Sobol(3, seed=0).random(_POINTS).T
    own = (weights.cumsum() / weights.sum()).searchsorted(picks).clip(max=len(xy) - 1)
    with np.errstate(all="ignore"):
        places = _moved(cells.region, xy[own], square(own, -np.log1p(-radii)).clip(max=1e30), turns)
    places = cells.region.unwrapped(places) if np.ptp(cells.region.limits[0]) == 360 else places
    counts = cells.totals(places[cells.region.contains(places)])
    return total * counts / max(counts.sum(), 1)


def _uniform(cells: Cells, total: float) -> Array:
    region, (x, y) = cells.region, qmc.Sobol(2, seed=0).random(_POINTS).T
    xy = np.column_stack(
        [
            region.west + x * (region.east - region.west),
            region.south + y * (region.north - region.south),
        ]
    )
    xy = xy[region.contains(xy)]
    counts = cells.totals(xy, np.cos(np.radians(xy[:, 1])) if region.on_globe else None)
    return total * counts / counts.sum()


def expected_counts(process: Any, vector: Array, cells: Cells, in_all: float) -> Array:
    """`in_all` is the intensity's integral over the window and the region."""
    likelihood, trigger = process.likelihood, process.trigger
    kernel, held = trigger.kernel(vector[likelihood.shape]), likelihood.background
    with np.errstate(all="ignore"):
        reach = trigger.in_time(vector[likelihood.shape]).observed(trigger.delays, trigger.extent)[
            0
        ]
    triggered = float(vector[likelihood.amplitudes] @ likelihood.sums(vector).integrals[0])
    spreads = kernel.spreads(trigger.parents.excess)[0]

    def square(own: Array, levels: Array) -> Array:
        return spreads[own] * (np.expm1(levels / (kernel.q - 1)) if kernel.q else 2 * levels)

    counts = _spread(
        cells,
        trigger.parents.xy,
        trigger.sizes(vector[likelihood.shape]) * reach,
        square,
        triggered,
    )
    if not len(held.xy):
        return counts + _uniform(cells, in_all - triggered)
    return counts + _spread(
        cells,
        held.xy,
        held.weights,
        lambda own, levels: 2 * levels * held.variances[own],
        in_all - triggered,
    )


def normal_scores(observed: Array, expected: Array) -> Array:
    """From the middle of each count's step in the Poisson distribution function."""
    half = stats.poisson.pmf(observed, expected) / 2
    below, above = stats.poisson.cdf(observed - 1, expected), stats.poisson.sf(observed, expected)
    return np.where(
        below < above,
        stats.norm.ppf((below + half).clip(1e-300)),
        stats.norm.isf((above + half).clip(1e-300)),
    )
