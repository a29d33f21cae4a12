"""The negative binomial law, in forms that stay accurate as it nears the Poisson."""

import numpy as np
from scipy.special import betainc, digamma, gammainc, gammaincc, gammaln

from ...aliases import Array

_LEAST = 1e-15
# From this shape on, Stirling's series is more accurate than the differences that it stands for.
_LARGE = 50.0


def _shapes(dispersions: Array) -> Array:
    return 1 / np.maximum(dispersions, _LEAST)


def log_coefficients(counts: Array, dispersions: Array) -> Array:
    """The log of the product of (1 + j dispersion) / (1 + j), for j below the count."""
    r = _shapes(dispersions)
    after = counts + r
    series = (
        (after - 0.5) * np.log1p(counts / r)
        - counts
        + (1 / after - 1 / r) / 12
        - (after**-3 - r**-3) / 360
    )
    exact = gammaln(after) - gammaln(r) - counts * np.log(r)
    return np.where(r > _LARGE, series, exact) - gammaln(counts + 1)


def log_kernels(counts: Array, means: Array, dispersions: Array | None) -> Array:
    """The rest of the log probability. Without `dispersions` it is the Poisson's."""
    logs = counts * np.log(np.maximum(means, 1e-200))
    if dispersions is None:
        return logs - means
    r = _shapes(dispersions)
    return logs - (counts + r) * np.log1p(means / r)


def log_masses(counts: Array, means: Array, dispersions: Array | None) -> Array:
    constant = (
        -gammaln(counts + 1) if dispersions is None else log_coefficients(counts, dispersions)
    )
    return log_kernels(counts, means, dispersions) + constant


def coefficient_scores(counts: Array, dispersions: Array) -> Array:
    """With `kernel_scores`, the derivative of the log probability by the dispersion."""
    r = _shapes(dispersions)
    after = counts + r
    series = (
        counts / (2 * r * after)
        + counts * (after + r) / (r * after) ** 2 / 12
        - (r**-4 - after**-4) / 120
    )
    return -(r**2) * np.where(
        r > _LARGE, series, digamma(after) - digamma(r) - np.log1p(counts / r)
    )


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
