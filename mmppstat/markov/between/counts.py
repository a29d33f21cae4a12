"""The negative binomial law, in forms that stay accurate as it nears the Poisson."""

from collections.abc import Callable

import numpy as np
from scipy.special import betainc, digamma, gammainc, gammaincc, gammaln

from ...aliases import Array

_LEAST = 1e-15
# From this shape on, Stirling's series is more accurate than the differences that it stands for.
_LARGE = 50.0


def _shapes(dispersions: Array) -> Array:
    return 1 / np.maximum(dispersions, _LEAST)


def _by_state(
    small: Callable[..., Array], large: Callable[..., Array], counts: Array, dispersions: Array
) -> Array:
    """(k, counts) by the form that suits each state's shape."""
    return np.array([(large if r > _LARGE else small)(counts, r) for r in _shapes(dispersions)])


def log_coefficients(counts: Array, dispersions: Array) -> Array:
    """(k, counts) the log of the product of (1 + j dispersion), for j below the count."""

    def exact(n: Array, r: float) -> Array:
        return gammaln(n + r) - gammaln(r) - n * np.log(r)

    def series(n: Array, r: float) -> Array:
        a = 1 / (n + r)
        return (n + r - 0.5) * np.log1p(n / r) - n + (a - 1 / r) / 12 - (a * a * a - r**-3) / 360

    return _by_state(exact, series, counts, dispersions)


def log_kernels(counts: Array, means: Array, dispersions: Array | None) -> Array:
    """The part of the log probability that has the mean. No `dispersions` means Poisson."""
    logs = counts * np.log(np.maximum(means, 1e-200))
    if dispersions is None:
        return logs - means
    r = _shapes(dispersions)
    return logs - (counts + r) * np.log1p(means / r)


def log_masses(counts: Array, means: Array, dispersions: Array | None) -> Array:
    """For `counts` (bins, 1) and `means` (bins, k)."""
    logs = log_kernels(counts, means, dispersions) - gammaln(counts + 1)
    return logs if dispersions is None else logs + log_coefficients(counts[:, 0], dispersions).T


def coefficient_scores(counts: Array, dispersions: Array) -> Array:
    """(k, counts) with `kernel_scores`, the log probability's derivative by the dispersion."""

    def exact(n: Array, r: float) -> Array:
        return -r * r * (digamma(n + r) - digamma(r) - np.log1p(n / r))

    def series(n: Array, r: float) -> Array:
        a = 1 / (n + r)
        return -(n * r * a / 2 + n * (n + 2 * r) * a * a / 12 - (r**-2 - (r * a * a) ** 2) / 120)

    return _by_state(exact, series, counts, dispersions)


def kernel_scores(counts: Array, means: Array, dispersions: Array) -> Array:
    r = _shapes(dispersions)
    x = (counts - means) / (r + means)
    series = x * x * (0.5 - x * (1 / 3 - x * (0.25 - x / 5)))
    return r**2 * np.where(np.abs(x) < 1e-3, series, x - np.log1p(x))


def beyond(counts: Array, means: Array, dispersions: Array | None) -> tuple[Array, Array]:
    """The chances of a smaller count, and of a larger."""
    fewer = np.maximum(counts, 1)
    below, above = gammaincc(fewer, means), gammainc(counts + 1, means)
    if dispersions is not None:
        r = _shapes(dispersions)
        is_plain = means < 1e-9 * r
        below = np.where(is_plain, below, betainc(r, fewer, r / (r + means)))
        above = np.where(is_plain, above, betainc(counts + 1, r, means / (r + means)))
    return below * (counts > 0), above


def log_generating(shifts: Array, means: Array, dispersions: Array | None) -> Array:
    """log E[z^N], where `shifts` is z - 1."""
    if dispersions is None:
        return means * shifts
    r = _shapes(dispersions)
    x = -means * shifts / r
    # NumPy's log1p is not accurate for complex numbers.
    return -r * (
        np.log1p(x.real * (2 + x.real) + x.imag**2) / 2 + 1j * np.arctan2(x.imag, 1 + x.real)
    )
