"""Unconstrained coordinates for a parameter vector."""

import numpy as np

from ..kernels.jit import Array
from .parameters import Domain, Layout


class ClimbChart:
    """Coordinates for maximising, in which every boundary is an ordinary point.

    A rate is scale * sinh(u)^2: logarithmic where it matters, but reaching zero at u = 0.
    Probabilities are normalised squares, and a capped sum rises to its limit and folds
    back. A maximum on the boundary is then found as quickly as any other.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._scales = layout.scales

    def coordinates(self, vector: Array) -> Array:
        unfolded = vector.copy()
        for members, limit in self._layout.caps:
            slack = max(0.0, 1 - vector[members].sum() / limit)
            unfolded[members] *= (2 / (1 + np.sqrt(slack))) ** 2
        coordinates = np.arcsinh(np.sqrt(unfolded / self._scales))
        for members in self._layout.simplexes:
            coordinates[members] = np.sqrt(vector[members])
        return coordinates

    def vector(self, coordinates: Array) -> tuple[Array, Array]:
        """The parameters, and their derivatives by the coordinates."""
        vector = self._scales * np.sinh(coordinates) ** 2
        slopes = self._scales * np.sinh(2 * coordinates)
        jacobian = np.diag(slopes)
        for members, limit in self._layout.caps:
            fold = 1 + vector[members].sum() / (4 * limit)
            vector[members] /= fold**2
            coupling = np.eye(len(members)) / fold**2 - vector[members, None] / (2 * limit * fold)
            jacobian[members[:, None], members] = coupling * slopes[members]
        for members in self._layout.simplexes:
            roots = coordinates[members]
            vector[members] = roots**2 / (roots @ roots)
            coupling = np.eye(len(members)) - vector[members, None]
            jacobian[members[:, None], members] = coupling * 2 * roots / (roots @ roots)
        return vector, jacobian


class WaldChart:
    """Logarithms and log odds around one point, for the parameters not `held`."""

    def __init__(self, layout: Layout, centre: Array, held: Array) -> None:
        self._centre = centre
        self._logarithmic = layout.within(Domain.RATE, Domain.PROBABILITY)
        self._simplexes = [members[~held[members]] for members in layout.simplexes]
        self._simplexes = [members for members in self._simplexes if len(members)]
        self.moving = ~held
        for members in self._simplexes:
            self.moving[members[centre[members].argmax()]] = False
        self.size = int(self.moving.sum())

    def vector(self, coordinates: Array) -> tuple[Array, Array]:
        """The parameters, and their derivatives by the coordinates, which are 0 at the centre."""
        shifts = np.zeros(len(self._centre))
        shifts[self.moving] = coordinates
        vector = self._centre * np.exp(shifts)
        jacobian = np.diag(vector)
        for members in self._simplexes:
            shares = vector[members] / vector[members].sum()
            vector[members] = shares * self._centre[members].sum()
            coupling = np.eye(len(members)) - shares
            jacobian[members[:, None], members] = vector[members, None] * coupling
        return vector, jacobian[:, self.moving]
