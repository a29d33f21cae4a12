"""Penalised splines (Eilers and Marx 1996), in a basis that makes their penalty a ridge."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from ..aliases import Array

_DEGREE = 3
_MARGIN = 0.001


@dataclass(frozen=True)
class Spline:
    """`k` cubic B-splines on even knots, with a penalty on second differences.

    The constant is left out. The first column of an open curve is the line, which has no penalty,
    and the squares of the other coefficients add up to the penalty.
    """

    k: int
    low: float
    high: float
    is_cyclic: bool

    @cached_property
    def _curves(self) -> BSpline:
        k, low, high = self.k, self.low, self.high
        if self.is_cyclic:
            knots = low + (high - low) / k * np.arange(-_DEGREE, k + _DEGREE + 1)
            return BSpline(knots, self._waves()[np.arange(k + _DEGREE) % k], _DEGREE)
        low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        knots = low + (high - low) / (k - _DEGREE) * np.arange(-_DEGREE, k + 1)
        _, roots, shapes = np.linalg.svd(np.diff(np.eye(k), 2, axis=0), full_matrices=False)
        return BSpline(knots, (shapes.T * np.sign(shapes[:, 0]) / roots)[:, ::-1], _DEGREE)

    def _waves(self) -> Array:
        """The eigenvectors of a circular penalty, each over the root of its eigenvalue."""
        places = np.arange(self.k - 1)
        angles = 2 * np.pi * (places // 2 + 1) / self.k
        waves = np.cos(np.outer(np.arange(self.k), angles) - np.pi / 2 * (places % 2))
        return waves / np.linalg.norm(waves, axis=0) / (2 - 2 * np.cos(angles))

    def columns(self, values: Array) -> Array:
        """(values, k - 1). Beyond the knots, an open curve goes straight on."""
        curves = self._curves
        if self.is_cyclic:
            return curves(values)
        inside = values.clip(curves.t[_DEGREE], curves.t[self.k])
        bends = curves(inside) + (values - inside)[:, None] * curves(inside, 1)
        return np.column_stack([values, bends])
