"""Omori's law, (1 + t / c)^-p, as a sum of exponentials.

It is the integral over decay rates r of (c r)^p exp(-c r) exp(-r t) / Gamma(p), by log r. The
trapezium rule on that converges geometrically, with the same relative error at every t.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy.special import digamma, loggamma

from ...aliases import Array
from ...kernels.quakes import exponentials
from ..likelihood import exponential_moments
from ..triggering.parents import Delays

ACCURACY = 1e-10
_LOG_TRUNCATION = math.log(1e-12)
_LANES = 8


@cache
def _spacing(power: float) -> float:
    """The widest that serves up to this power. The error is the integrand's Fourier transform."""
    spacing = 0.5
    while 4 * np.exp(loggamma(power + 2j * np.pi / spacing).real - math.lgamma(power)) > ACCURACY:
        spacing *= 0.97
    return spacing


def quadrature(c: float, p: float, longest: float) -> tuple[Array, Array]:
    """Decay rates, and rows of their weights and of those weights' derivatives by c and p.

    The rates lie on a lattice that does not move with the parameters, so the derivatives are
    exactly those of the sum.
    """
    h = _spacing(2.0 ** max(math.ceil(math.log2(p)), 1))
    slowest = (_LOG_TRUNCATION + math.lgamma(p + 2)) / (p + 2) - math.log(longest + c)
    first, last = math.floor(slowest / h) - 1, math.log((p + 8 * math.sqrt(p) + 26) / c) / h
    logs = h * np.arange(first, first + _LANES * math.ceil((last + 1 - first) / _LANES))
    rates, logs = np.exp(logs), logs + math.log(c)
    # All slower rates hardly decay. They go to a rate of 0 and to the slowest, in shares that
    # keep their mean.
    rates[0], logs[0] = 0.0, logs[1]
    own, moved = 1 / math.expm1(min(p * h, 700)), 1 / math.expm1(min((p + 1) * h, 700))
    weights = np.empty((3, len(rates)))
    weights[0] = h * np.exp(p * logs - c * rates - math.lgamma(p))
    bare = weights[0, :2].copy()
    weights[0, :2] *= own - moved, 1 + moved
    weights[1], weights[2] = weights[0] * (p / c - rates), weights[0] * (logs - digamma(p))
    falls = h * own * (1 + own), h * moved * (1 + moved)
    weights[2, :2] += bare * (falls[1] - falls[0], -falls[1])
    return rates, weights


def sums(waits: Array, sizes: Array, excess: Array, rates: Array, weights: Array) -> Array:
    """Rows of the sum over strictly earlier events, and of its derivatives by alpha, c and p."""
    out, work = np.empty((4, len(waits))), np.zeros(3 * len(rates))
    exponentials.mixture_sums(waits, sizes, excess, rates, weights, work, out)
    return out


def observed(delays: Delays, c: float, p: float, longest: float) -> Any:
    """`integrals` over all the delays at which each event's offspring would be seen."""
    found: Any = integrals(delays.shortest, delays.longest, c, p)
    if not (delays.has_gaps or np.ndim(delays.first_shares)):
        return found
    found = np.array(found) * delays.first_shares
    if not delays.has_gaps:
        return found
    (rates, weights), out = quadrature(c, p, longest), np.array(found)
    later = delays.following, delays.beyond, delays.lengths, delays.shares, delays.steps
    exponentials.mixture_beyond(*later, rates, weights, np.zeros(2 * len(rates)), out)
    return out


def integrals(shortest: Array, longest: Array, c: float, p: float) -> tuple[Array, Array, Array]:
    """Of the law between two delays, in closed form, with their derivatives by c and p."""
    opening, lengths = np.log1p(shortest / c), np.log1p((longest - shortest) / (c + shortest))
    shares, centres = exponential_moments((1 - p) * opening, 1 - p, lengths)
    ends = longest * np.exp(-p * (opening + lengths)) - shortest * np.exp(-p * opening)
    return c * shares, shares - ends / c, -c * shares * (opening + centres)
