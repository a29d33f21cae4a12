"""Unconstrained coordinates for a parameter vector."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..aliases import Array
from ..kernels.hmm.plain_optimize import FARTHEST_RATE
from .parameters import REACH_ZERO, Domain, Layout

# How far each kind of coordinate may go. A rate of 1e17 per record is as good as infinite.
_FARTHEST = {
    Domain.RATE: FARTHEST_RATE,
    Domain.POSITIVE: 80.0,
    Domain.ABOVE_ONE: 30.0,
    Domain.CORRELATION: 15.0,
}


class _Scalars:
    """The usual map of each domain to the line: logarithm, Fisher's z, or a change of scale."""

    def __init__(self, layout: Layout, logarithmic: Array, scales: Array) -> None:
        self._logs = np.flatnonzero(logarithmic | layout.within(Domain.POSITIVE, Domain.ABOVE_ONE))
        self._floors = layout.within(Domain.ABOVE_ONE)[self._logs].astype(float)
        self._correlations = np.flatnonzero(layout.within(Domain.CORRELATION))
        self._scales = scales

    def coordinates(self, vector: Array) -> Array:
        coordinates, logs = vector / self._scales, self._logs
        above_floors = (vector[logs] - self._floors) / self._scales[logs]
        coordinates[logs] = np.log(above_floors.clip(1e-280))
        coordinates[self._correlations] = np.arctanh(vector[self._correlations])
        return coordinates

    def vector(self, coordinates: Array) -> tuple[Array, Array]:
        vector, slopes, logs = coordinates * self._scales, self._scales.copy(), self._logs
        slopes[logs] *= np.exp(coordinates[logs])
        vector[logs] = slopes[logs] + self._floors
        if len(tanh := self._correlations):
            vector[tanh] = np.tanh(coordinates[tanh])
            slopes[tanh] = np.cosh(coordinates[tanh]) ** -2
        return vector, slopes


class OptimizerTransform:
    """Coordinates for maximising, in which every boundary is an ordinary point.

    A rate is scale * sinh(u)^2: logarithmic where it matters, but reaching zero at u = 0.
    Probabilities are normalised squares, and a capped sum rises to its limit and folds
    back. A maximum on the boundary is then found as quickly as any other.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._caps, self._simplexes = layout, layout.free_caps, layout.free_simplexes
        # A base trades off against its coefficients along a line only on the true log scale.
        linked = np.isin(np.arange(len(layout)), [link.base for link in layout.links])
        linked &= layout.within(Domain.RATE)
        self._scalars = _Scalars(layout, linked, layout.scales)
        self._rates = np.flatnonzero(layout.within(Domain.RATE) & ~linked)
        self.farthest = np.array([_FARTHEST.get(p.domain, np.inf) for p in layout.parameters])
        self.farthest[linked] = 650.0
        self.touchy = ~layout.within(Domain.LOCATION)
        """Coordinates in which a step should not exceed about 1"""

    def coordinates(self, vector: Array) -> Array:
        unfolded = vector.copy()
        for members, limit in self._caps:
            slack = max(0.0, 1 - vector[members].sum() / limit)
            unfolded[members] *= (2 / (1 + np.sqrt(slack))) ** 2
        coordinates = self._scalars.coordinates(unfolded)
        coordinates[self._rates] = np.arcsinh(np.sqrt(coordinates[self._rates]))
        for members, total in self._simplexes:
            coordinates[members] = np.sqrt(vector[members] / total)
        return coordinates

    def vector(self, coordinates: Array) -> tuple[Array, Array]:
        """The parameters, and their derivatives by the coordinates."""
        layout, rates = self._layout, self._rates
        vector, slopes = self._scalars.vector(coordinates)
        vector[rates] = slopes[rates] * np.sinh(coordinates[rates]) ** 2
        slopes[rates] *= np.sinh(2 * coordinates[rates])
        vector = np.where(layout.fixed, layout.fixed_values, vector)
        jacobian = np.diag(slopes * ~layout.fixed)
        for members, limit in self._caps:
            fold = 1 + vector[members].sum() / (4 * limit)
            vector[members] /= fold * fold
            coupling = np.eye(len(members)) / fold - vector[members, None] / (2 * limit)
            jacobian[members[:, None], members] = coupling / fold * slopes[members]
        for members, total in self._simplexes:
            roots = coordinates[members] if coordinates[members].any() else np.ones(len(members))
            vector[members] = total * roots**2 / (roots @ roots)
            coupling = total * np.eye(len(members)) - vector[members, None]
            jacobian[members[:, None], members] = coupling * 2 * roots / (roots @ roots)
        return vector, jacobian


class WaldTransform:
    """Logarithms and log odds around one point, for the parameters not `held`.

    `scales` gives the unit of each real parameter.
    """

    def __init__(self, layout: Layout, centre: Array, held: Array, scales: Array) -> None:
        self._centre, self._held = centre, held
        self._scalars = _Scalars(layout, layout.within(*REACH_ZERO) & ~held, scales)
        self._origin = self._scalars.coordinates(centre)
        self._simplexes = [m[~held[m]] for m in layout.simplexes if not held[m].all()]
        self.moving = ~held
        for members in self._simplexes:
            self.moving[members[centre[members].argmax()]] = False
        self.size = int(self.moving.sum())

    def vector(self, coordinates: Array) -> tuple[Array, Array]:
        """The parameters, and their derivatives by the coordinates, which are 0 at the centre."""
        moved = self._origin.copy()
        moved[self.moving] += coordinates
        vector, slopes = self._scalars.vector(moved)
        vector, jacobian = np.where(self._held, self._centre, vector), np.diag(slopes)
        for members in self._simplexes:
            shares = vector[members] / vector[members].sum()
            vector[members] = shares * self._centre[members].sum()
            coupling = np.eye(len(members)) - shares
            jacobian[members[:, None], members] = vector[members, None] * coupling
        return vector, jacobian[:, self.moving]


class Range(NamedTuple):
    """Where a quantity lies, which gives it a scale: itself, its log, or its log odds."""

    low: float
    high: float
    margin: float = 0.0
    """Widens the range, so that a value on its edge has a place on the scale"""

    def to_line(self, value: float) -> tuple[float, float]:
        """The place on that scale, and its derivative."""
        if self.low == -np.inf:
            return value, 1.0
        with np.errstate(all="ignore"):
            above, below = np.array([value - self.low, self.high - value]) + self.margin
            return np.log(above / (below if self.high < np.inf else 1)), 1 / above + 1 / below

    def limits(self, value: float, margins: Array) -> Array:
        """`value` plus `margins`, applied on that scale."""
        with np.errstate(all="ignore"):
            place, slope = self.to_line(value)
            places = place + slope * margins
            if self.high < np.inf:
                return self.low + (self.high - self.low) * expit(places)
            return places if self.low == -np.inf else self.low + np.exp(places)
