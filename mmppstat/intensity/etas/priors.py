"""Priors for ETAS, and a generic set for crustal earthquakes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...aliases import Array
from ...events.clock import Clock
from ...exceptions import InputError, suggest
from ...mcmc.priors import Gamma, LogNormal, Normal, Prior, Uniform
from ...optimize.parameters import Domain, Layout
from ..magnitudes import MagnitudeLaw
from .omori import Omori, Tapered

BRANCHING, GENERIC_B, GENERIC_CORNER = "branching in a year", 1.0, 7.8
# Hardebeck's (2013) values for California: k 10^m (t + c)^-p, with t in years.
_K, _C, _P, _YEAR = 2.84e-3, 1.78e-5, 1.07, 365.25
# A fit meets a bound as a steep wall, this share of the prior's spread thick.
_WALL = 0.02


def days_of(clock: Clock) -> float:
    if clock.unit is None:
        raise InputError("These priors need to know how long a day is. Give the model time_unit.")
    return 86_400 / clock.unit_seconds


def generic(names: list[str], clock: Clock, on_globe: bool) -> dict[str, Prior]:
    day = days_of(clock)
    found: dict[str, Prior] = {
        "mu": Gamma(1, day),
        "A": LogNormal(float(np.log(_K * _C**-_P / (_YEAR * day))), 1.2),
        "alpha": Normal(float(np.log(10)), 0.2),
        "c": LogNormal(float(np.log(_C * _YEAR * day)), 1.0),
        "p": Normal(_P, 0.15),
        "taper": LogNormal(float(-np.log(1000 * day)), 2.0),
        "q": Normal(1.7, 0.5),
        "gamma": Normal(1.0, 0.7),
    }
    found |= {"D": LogNormal(0.0, 3.0)} if on_globe else {}
    return {name: one for name, one in found.items() if name in names} | {BRANCHING: Uniform(0, 1)}


def names_for(layout: Layout) -> dict[str, list[int]]:
    """The places that each name of a prior covers. A parameter's own name comes last."""
    found: dict[str, list[int]] = {}
    for place, one in enumerate(layout.parameters):
        if not one.implied and one.domain is not Domain.PROBABILITY:
            for name in dict.fromkeys(
                [one.stem] * (one.stem == "mu" and not one.term) + [one.name]
            ):
                found.setdefault(name, []).append(place)
    return found


def checked(given: Any, layout: Layout) -> dict[str, Prior]:
    if not isinstance(given, Mapping):
        raise InputError(f"priors is 'generic', or maps names to priors, and is not {given!r}.")
    known = names_for(layout)
    for name, prior in given.items():
        if name != BRANCHING and name not in known:
            raise InputError(
                f"priors has no parameter {name!r}. {suggest(name, [*known, BRANCHING])}"
            )
        if not isinstance(prior, Normal | LogNormal | Gamma | Uniform):
            raise InputError(
                f"The prior of {name} must be a Normal, LogNormal, Gamma or Uniform of mp.priors, "
                f"not {prior!r}. To hold a parameter, give the model fixed."
            )
        own = None if name == BRANCHING else layout.parameters[known[name][0]]
        if own is not None and own.term:
            raise InputError(f"{name} is a coefficient, which takes no prior. Leave it out.")
        if own is not None and prior._within(*own.bounds) is None:
            raise InputError(f"The prior of {name}, {prior}, lies outside its range. Correct it.")
    return dict(given)


@dataclass(frozen=True)
class Priors:
    by_name: Mapping[str, Prior]
    magnitudes: MagnitudeLaw
    year: float

    def __call__(self, layout: Layout) -> "Cost":
        return Cost(self, layout)


class Cost:
    """Minus the log of the prior density of a working vector."""

    def __init__(self, priors: Priors, layout: Layout) -> None:
        known, given, self._priors = names_for(layout), priors.by_name, priors
        own = {place: given[name] for name in known if name in given for place in known[name]}
        self.by_place = {place: prior for place, prior in own.items() if not layout.fixed[place]}
        self._kernel = [
            known[name][0] for name in ("A", "alpha", "c", "p", "taper") if name in known
        ]
        self._latest: tuple[bytes, list[Any]] = b"", []

    def _branching(self, vector: Array) -> tuple[float, Array]:
        (size, alpha, *timing), law, slopes = (
            vector[self._kernel],
            self._priors.magnitudes,
            0 * vector,
        )
        in_time = Omori(*timing) if len(timing) == 2 else Tapered(*timing)
        reach, *by_timing = in_time.integrals(np.zeros(1), np.full(1, self._priors.year))[:, 0]
        lower, mean, upper = (law.mean_exp(alpha + step) for step in (-1e-5, 0, 1e-5))
        by_alpha = (upper - lower) / 2e-5 * reach
        slopes[self._kernel] = (
            mean * reach,
            size * by_alpha,
            *(size * mean * one for one in by_timing),
        )
        return size * mean * reach, slopes

    def _quantities(self, vector: Array) -> list[tuple[Prior, float, Array]]:
        if (latest := self._latest)[0] == vector.tobytes():
            return latest[1]
        axes = np.eye(len(vector))
        found = [(prior, vector[place], axes[place]) for place, prior in self.by_place.items()]
        if (prior := self._priors.by_name.get(BRANCHING)) is not None:
            found.append((prior, *self._branching(vector)))
        self._latest = vector.tobytes(), found
        return found

    def __call__(self, vector: Array) -> tuple[float, Array, Array]:
        total, slopes, curvature = 0.0, 0 * vector, np.zeros((len(vector),) * 2)
        with np.errstate(all="ignore"):
            for prior, value, direction in self._quantities(vector):
                cost, slope, bend = prior._cost(value)
                beyond, wall = (
                    value - min(max(value, prior.lower), prior.upper),
                    _WALL * prior._spread,
                )
                total += cost + abs(beyond / wall) ** 3 / 6
                slopes = slopes + direction * (slope + beyond * abs(beyond) / (2 * wall**3))
                curvature += np.outer(direction, direction) * (bend + abs(beyond) / wall**3)
        return float(np.nan_to_num(total, nan=np.inf, posinf=np.inf)), slopes, curvature

    def allows(self, vector: Array) -> bool:
        with np.errstate(all="ignore"):
            return all(
                one.lower <= value <= one.upper for one, value, _ in self._quantities(vector)
            )

    def log_jacobian(self, vector: Array) -> float:
        """What the cost lacks, if the density is that of the values and not of any logarithms."""
        return sum(np.log(x) for one, x, _ in self._quantities(vector) if one._least == 0)
