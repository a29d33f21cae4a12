"""Where a frailty's integral is evaluated.

Each hidden path gives a peak in u = log z whose width follows from the number of events, and whose
place from the number that the path leads one to expect. The trapezoid rule converges geometrically
for each, and so for any mixture of them.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, ndtri

from ...aliases import Array
from ...events.scope import enumerate_runs
from ...kernels.hmm.lattice import Lattice
from .families import Family

# Below this, z counts as 0.
_LEAST_LOG = -40.0
_SILENT = 1e-6
_SINH_STEP, _ABOVE = 0.12, 5.0


class Nodes(NamedTuple):
    """Each is (nodes, clusters), and a cluster's weights add up to 1."""

    values: Array
    log_weights: Array

    @property
    def weights(self) -> Array:
        return np.exp(self.log_weights)

    def moments(self, of: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of something that has a value at each node."""
        mean = (self.weights * of).sum(axis=0)
        return mean, np.sqrt((self.weights * (of - mean) ** 2).sum(axis=0))

    def quantiles(self, levels: Array) -> Array:
        """(levels, clusters) for nodes that are close together."""
        order = np.argsort(np.where(self.log_weights > -np.inf, self.values, np.inf), axis=0)
        logs, weights = (
            np.take_along_axis(one, order, 0) for one in (np.log(self.values), self.weights)
        )
        # Midway between nodes, with Euler and Maclaurin's correction.
        middles, shares = (
            (logs[1:] + logs[:-1]) / 2,
            weights.cumsum(axis=0)[:-1] + np.diff(weights, axis=0) / 24,
        )
        scores = ndtri(np.maximum.accumulate(shares).clip(1e-15, 1 - 1e-15))
        columns = zip(scores.T, middles.T, strict=True)
        return np.exp([np.interp(ndtri(levels), *column) for column in columns]).T


def spacing(family: Family, counts: Array, drop: float) -> Array:
    """At which the rule's relative error is about exp(-drop) (Trefethen and Weideman 2014)."""
    return (
        2 * np.pi / np.sqrt(2.2 * drop * (counts + 1 / family.variance) + (2 * drop / np.pi) ** 2)
    )


def make_lattice(
    family: Family,
    counts: Array,
    spare: Array,
    expected: tuple[Array, Array],
    steps: Array,
    drop: float,
) -> tuple[Lattice, Array, Array]:
    """Also each node's u, and a first node for each cluster."""
    least, most = expected
    lows = family.limits(counts - spare, most, drop)[0]
    highs = family.limits(counts, np.maximum(least, _SILENT * most), drop)[1]
    guesses, origins = family.peak(counts, (least + most) / 2)[0], np.zeros(len(counts))
    if family.has_long_tail:  # u = origin + t - exp(-t) draws the tail in (Takahasi and Mori 1974)
        origins = -np.log(1 / family.variance + most) - 0.5
        lows, highs, guesses = lows - origins, highs - origins, guesses - origins
        lows = np.where(lows < 0, -np.log(np.maximum(-lows, 1)), lows)
        highs = highs + np.exp(-highs.clip(0))
    firsts = np.floor(lows / steps)
    sizes = (np.ceil(highs / steps) - firsts + 1).astype(np.int64)
    clusters, places = enumerate_runs(sizes)
    widths = steps[clusters]
    logs = (firsts[clusters] + places) * widths
    if family.has_long_tail:
        bends = np.exp(-logs)
        logs, widths = origins[clusters] + logs - bends, widths * (1 + bends)
    bounds, used = np.append(0, sizes.cumsum()), np.maximum(logs, _LEAST_LOG)
    log_weights = family.log_density(logs) + np.log(widths)
    openings = bounds[:-1] + (np.round(guesses / steps) - firsts).clip(0, sizes - 1).astype(
        np.int64
    )
    return (
        Lattice(bounds, np.exp(used), used, log_weights, counts, spare, least, most),
        logs,
        openings,
    )


def widening_grid(family: Family, posterior: Nodes, steps: Array, drop: float) -> Nodes:
    """Nodes for the law itself, which also serve after any part of the record.

    They are as close as `steps` at the posterior, and further apart in proportion to the distance
    from it, as the posteriors on the way there are wider.
    """
    centres = np.log(posterior.moments(posterior.values)[0])
    widths, nothing = 0.7 * steps / _SINH_STEP, np.zeros(len(steps))
    lows, highs = family.limits(nothing, nothing, drop)
    reach = np.log(posterior.values)
    sides = np.minimum(lows, reach.min(axis=0)), np.maximum(highs, reach.max(axis=0))
    first, last = (np.arcsinh((side - centres) / widths) for side in sides)
    places = np.linspace(first, last, int((last - first).max() / _SINH_STEP) + 2)
    logs = centres + widths * np.sinh(places)
    log_weights = log_softmax(family.log_density(logs) + np.log(np.cosh(places)), axis=0)
    return Nodes(np.exp(logs.clip(_LEAST_LOG, centres.clip(0) + _ABOVE)), log_weights)
