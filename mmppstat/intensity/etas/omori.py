"""Omori's law, (1 + t / c)^-p, as a sum of exponentials.

It is the integral over decay rates r of (c r)^p exp(-c r) exp(-r t) / Gamma(p), by log r. The
trapezium rule on that converges geometrically, with the same relative error at every t.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.special import digamma, loggamma

from ...aliases import Array
from ...kernels.quakes import exponentials
from ..likelihood import exponential_moments
from ..triggering.parents import Delays, Parents

ACCURACY = 1e-10
_LOG_TRUNCATION = math.log(1e-12)
_LANES = 8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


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


@dataclass(frozen=True)
class Omori:
    """Rows of derivatives follow each value, in the order of the fields."""

    c: float
    p: float

    def mixture(self, longest: float) -> tuple[Array, Array]:
        return quadrature(self.c, self.p, longest)

    def sums(self, parents: Parents, sizes: Array, by_alpha: Array, longest: float) -> Array:
        """Over strictly earlier events. The first derivative is by alpha."""
        (rates, weights), out = self.mixture(longest), np.empty((4, len(parents)))
        exponentials.mixture_sums(
            parents.waits, sizes, by_alpha, rates, weights, np.zeros(3 * len(rates)), out
        )
        return out

    def integrals(self, shortest: Array, longest: Array) -> Array:
        """Between two delays, in closed form."""
        c, p = self.c, self.p
        opening, lengths = np.log1p(shortest / c), np.log1p((longest - shortest) / (c + shortest))
        shares, centres = exponential_moments((1 - p) * opening, 1 - p, lengths)
        ends = longest * np.exp(-p * (opening + lengths)) - shortest * np.exp(-p * opening)
        return np.array([c * shares, shares - ends / c, -c * shares * (opening + centres)])

    @property
    def whole(self) -> float:
        return self.c / (self.p - 1) if self.p > 1 else np.inf

    def _after_gaps(self, delays: Delays, longest: float) -> Array:
        (rates, weights), out = self.mixture(longest), np.zeros((3, len(delays.following)))
        later = delays.following, delays.beyond, delays.lengths, delays.shares, delays.steps
        exponentials.mixture_beyond(*later, rates, weights, np.zeros(2 * len(rates)), out)
        return out

    def observed(self, delays: Delays, longest: float) -> Array:
        """`integrals` over all the delays at which each event's offspring would be seen."""
        found = self.integrals(delays.shortest, delays.longest) * delays.first_shares
        return found + self._after_gaps(delays, longest) if delays.has_gaps else found


@dataclass(frozen=True)
class Tapered(Omori):
    """Times exp(-taper * t), which adds to every rate of the mixture."""

    taper: float

    def mixture(self, longest: float) -> tuple[Array, Array]:
        rates, weights = super().mixture(longest)
        return rates + self.taper, weights

    def sums(self, parents: Parents, sizes: Array, by_alpha: Array, longest: float) -> Array:
        found, dated = (
            Omori.sums(self, parents, sizes, x, longest) for x in (by_alpha, parents.offsets)
        )
        return np.vstack([found, dated[1] - parents.offsets * dated[0]])

    def _panels(self, lows: Array, widths: Any) -> Array:
        """Integrals by Gauss's rule, in the log of 1 + t / c."""
        logs = lows[:, None] + np.multiply.outer(widths, _NODES + 1) / 2
        delays = self.c * np.expm1(logs)
        terms = self.c * np.exp((1 - self.p) * logs - self.taper * delays)
        factors = 1, self.p / self.c * delays / (self.c + delays), -logs, -delays
        return np.array([terms * one @ _WEIGHTS for one in factors]) * widths / 2

    def integrals(self, shortest: Array, longest: Array) -> Array:
        width, logs = 1 / max(self.p, 3), np.log1p(np.array([shortest, longest]) / self.c)
        places = (np.nan_to_num(logs, posinf=0) / width).astype(int)
        totals = np.pad(
            self._panels(width * np.arange(places.max(initial=0)), width).cumsum(axis=1),
            ((0, 0), (1, 0)),
        )
        until = (
            totals[:, own] + self._panels(width * own, ends - width * own)
            for own, ends in zip(places, logs, strict=True)
        )
        return -next(until) + next(until)

    @property
    def whole(self) -> float:
        if not self.taper:
            return super().whole
        return float(self.integrals(np.zeros(1), np.full(1, 40 / self.taper))[0, 0])

    def _after_gaps(self, delays: Delays, longest: float) -> Array:
        step = 1e-4 / longest
        less, found, more = (
            Omori._after_gaps(replace(self, taper=self.taper + h), delays, longest)
            for h in (-step, 0, step)
        )
        return np.vstack([found, (more[0] - less[0]) / (2 * step)])
