"""The laws of a frailty z, as functions of u = log z and of their variance."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import digamma, gammaln, wrightomega

from ...aliases import Array

# From here on, series are more accurate than the differences that they stand for.
_LARGE_SHAPE = 50.0


class Family(ABC):
    """Given n events where m are expected, u has a density like exp(n u - m z) times the law's."""

    has_long_tail: bool
    """Whether the density of u falls off only exponentially to the left"""

    def __init__(self, variance: float) -> None:
        self.variance = variance

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Array: ...

    @abstractmethod
    def log_density(self, logs: Array) -> Array: ...

    @abstractmethod
    def score(self, logs: Array) -> Array:
        """The derivative of that by the variance."""

    @abstractmethod
    def peak(self, counts: Array, means: Array) -> tuple[Array, Array, float]:
        """The mode of u, and c and p for which the log density d beyond it is lower by
        c (exp(d) - 1 - d) + p d^2 / 2.
        """

    def limits(self, counts: Array, means: Array, drop: float) -> tuple[Array, Array]:
        """Values of u beyond which the log density is over `drop` below its peak."""
        mode, curvature, precision = self.peak(counts, means)
        with np.errstate(divide="ignore"):
            ratio, normal = drop / curvature, np.sqrt(2 * drop / np.float64(precision))
        left = np.minimum(ratio + np.sqrt(2 * ratio), normal)
        right = np.minimum(
            np.log1p(ratio + np.sqrt(2 * ratio)), np.sqrt(2 * drop / (curvature + precision))
        )
        return mode - left, mode + right


class Gamma(Family):
    """z has mean 1."""

    has_long_tail, mean = True, 1.0

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return rng.gamma(1 / self.variance, self.variance, count)

    def log_density(self, logs: Array) -> Array:
        a = 1 / self.variance
        constant = a * np.log(a) - a - gammaln(a)
        if a > _LARGE_SHAPE:
            constant = np.log(a / (2 * np.pi)) / 2 - 1 / (12 * a) + 1 / (360 * a**3)
        return a * (logs - np.expm1(logs)) + constant

    def score(self, logs: Array) -> Array:
        a = 1 / self.variance
        constant = np.log(a) - digamma(a)
        if a > _LARGE_SHAPE:
            constant = 1 / (2 * a) + 1 / (12 * a**2) - 1 / (120 * a**4)
        return -(a**2) * (logs - np.expm1(logs) + constant)

    def peak(self, counts: Array, means: Array) -> tuple[Array, Array, float]:
        a = 1 / self.variance
        return np.log((a + counts) / (a + means)), a + counts, 0.0


class Lognormal(Family):
    """u has mean 0."""

    has_long_tail = False

    @property
    def mean(self) -> float:
        return float(np.exp(self.variance / 2))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return rng.lognormal(0, np.sqrt(self.variance), count)

    def log_density(self, logs: Array) -> Array:
        return -(logs**2 / self.variance + np.log(2 * np.pi * self.variance)) / 2

    def score(self, logs: Array) -> Array:
        return (logs**2 / self.variance - 1) / (2 * self.variance)

    def peak(self, counts: Array, means: Array) -> tuple[Array, Array, float]:
        v = self.variance
        pull = wrightomega(v * counts + np.log(v * np.maximum(means, 1e-200)))
        return v * counts - pull, pull / v, 1 / v


FAMILIES: dict[str, type[Family]] = {"gamma": Gamma, "lognormal": Lognormal}
