"""A model's parameters, and the vector that inference works on.

That working vector differs from what users see in two ways. Covariates are standardised in
it, and it holds every member of a set of probabilities, where users see all but the first.
"""

import copy
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..aliases import Array
from ..events.design import Design
from ..exceptions import InputError, suggest

# A rate or probability this far below its scale explains nothing, and counts as zero.
_NEGLIGIBLE = 1e-5
_AT_CAP = 1e-6
# Until a fit has chosen, the middle coefficient of a smooth term has this prior precision.
_FIRST_PRECISION = 100.0


class Domain(Enum):
    RATE = "nonnegative"
    PROBABILITY = "probability"
    POSITIVE = "positive"
    ABOVE_ONE = "above one"
    CORRELATION = "correlation"
    LOCATION = "real"
    COEFFICIENT = "coefficient"
    """Real too, but inside an exponential, so steps in it must be short"""


REACH_ZERO = Domain.RATE, Domain.PROBABILITY
REAL = Domain.LOCATION, Domain.COEFFICIENT
_RANGES = {
    Domain.RATE: (0.0, np.inf),
    Domain.PROBABILITY: (0.0, 1.0),
    Domain.POSITIVE: (0.0, np.inf),
    Domain.ABOVE_ONE: (1.0, np.inf),
    Domain.CORRELATION: (-1.0, 1.0),
}


@dataclass(frozen=True)
class Parameter:
    stem: str
    states: tuple[int, ...]
    domain: Domain
    scale: float = 1.0
    """For a rate or probability, the value at which it is used about once in the whole record"""
    term: str = ""
    implied: bool = False
    """Users do not see it, because it is `known`, or 1 less the rest of its simplex"""
    known: float | None = None
    label: str = ""
    """The term of the formula, which may have several coefficients"""
    roughness: float = 0.0
    """The weight of its square in a smooth term's penalty"""
    is_minor: bool = False
    """It shapes a curve together with others, and means little alone"""
    start: float = math.nan
    """Its value in a start that comes from a model without it"""

    @property
    def name(self) -> str:
        index = f"[{'->'.join(map(str, self.states))}]" if self.states else ""
        return self.stem + index + (f":{self.term}" if self.term else "")

    @property
    def effect(self) -> str:
        """The name of its term over all states, such as "rate:x"."""
        return f"{self.stem}:{self.label}"

    @property
    def bounds(self) -> tuple[float, float]:
        return _RANGES.get(self.domain, (-np.inf, np.inf))

    def check(self, value: Any, argument: str) -> None:
        low, high = self.bounds
        closed = self.domain in REACH_ZERO
        number = float(value) if isinstance(value, numbers.Real) else np.nan
        if not (low < number < high or (closed and number in (low, high) and number < np.inf)):
            opening, closing = "[" if closed else "(", "]" if closed and high == 1 else ")"
            limits = f"{opening}{low:g}, {high:g}{closing}"
            raise InputError(f"In {argument}, {self.name} is {value}, but must lie in {limits}.")


class Link(NamedTuple):
    """A parameter and its coefficients on the covariates (x - centre) / spread."""

    base: int
    coefficients: Array
    centre: Array
    spread: Array
    extent: Array
    """The largest size of each standardised covariate"""
    mean: Array | float = 0.0
    """Their averages, which are 0 unless a base is fixed"""
    design: Design | None = None
    """Without its rows"""


class Penalty(NamedTuple):
    """Half of strength * weights @ vector**2."""

    weights: Array
    strength: float


class Layout:
    """The parameters in order, with the constraints between them.

    `simplexes` lists sets that sum to 1, and `caps` sets whose sum has an upper limit.
    """

    def __init__(self) -> None:
        self.parameters: list[Parameter] = []
        self.simplexes: list[Array] = []
        self.caps: list[tuple[Array, float]] = []
        self.links: list[Link] = []
        self.scales, self._domains = np.empty(0), np.empty(0, object)
        self.shown, self.fixed = np.empty(0, bool), np.empty(0, bool)
        self.fixed_values, self._known = np.empty(0), np.empty(0)
        self.penalties: dict[str, Penalty] = {}
        self.ridge: Array | None = None
        """The sum of the penalties' weights, each times its strength"""
        self.prior: Callable[[Array], tuple[float, Array, Array]] | None = None
        """Gives minus the log of a prior density, with its slopes and its curvature"""

    def add(self, parameters: Sequence[Parameter]) -> Array:
        """Append parameters, and return their places in the vector."""
        self.parameters += parameters
        self.scales = np.array([parameter.scale for parameter in self.parameters])
        self._domains = np.array([parameter.domain for parameter in self.parameters], object)
        self.shown = np.array([not parameter.implied for parameter in self.parameters], bool)
        self.fixed, self.fixed_values = np.zeros(len(self), bool), np.zeros(len(self))
        self._known = np.array([parameter.known or 0.0 for parameter in self.parameters])
        return np.arange(len(self) - len(parameters), len(self))

    def finish(
        self, fixed: Mapping[str, float], smoothing: Mapping[str, float] | None = None
    ) -> None:
        """Hold the `fixed` parameters. A fixed base must have covariates that are not centred."""
        names = self.names
        if repeated := [name for place, name in enumerate(names) if name in names[:place]]:
            raise InputError(f"Two parameters would be called {repeated[0]!r}. Rename a column.")
        self.fixed = np.array([parameter.known is not None for parameter in self.parameters], bool)
        self.fixed_values = self._known.copy()
        for name, value in fixed.items():
            if name not in names:
                raise InputError(f"fixed has no parameter {name!r}. {suggest(name, names)}")
            place = np.flatnonzero(self.shown)[names.index(name)]
            self.parameters[place].check(value, "fixed")
            self.fixed[place], self.fixed_values[place] = True, value
        given = self.fixed_values.copy()
        for link in self.links:
            self.fixed_values[link.coefficients] = given[link.coefficients] * link.spread
        for name in dict.fromkeys(one.effect for one in self.parameters if one.roughness):
            weights = np.array([one.roughness * (one.effect == name) for one in self.parameters])
            usual = _FIRST_PRECISION / float(np.median(weights[weights > 0]))
            self.penalties[name] = Penalty(weights, usual)
        self.strengthen(smoothing or {})

    def strengthen(self, smoothing: Mapping[str, float]) -> None:
        """Set the strengths of any of the penalties."""
        self.penalties = {
            name: Penalty(weights, float(smoothing.get(name, old)))
            for name, (weights, old) in self.penalties.items()
        }
        if self.penalties:
            self.ridge = np.sum([w * strength for w, strength in self.penalties.values()], axis=0)
        if any(self.fixed_values[members].sum() > 1 + 1e-12 for members in self.simplexes):
            raise InputError("In fixed, the probabilities of one state sum to more than 1.")
        if any(self.fixed_values[members].sum() > limit for members, limit in self.caps):
            raise InputError("The switching rates in fixed break min_duration. Relax one of them.")

    def penalty(self, vector: Array) -> float:
        return self.penalised(vector)[0] if self.is_penalised else 0.0

    @property
    def is_penalised(self) -> bool:
        return self.ridge is not None or self.prior is not None

    def penalised(self, vector: Array) -> tuple[float, Array, Array]:
        """What smooth terms and priors take from the log-likelihood, and its derivatives."""
        ridge = 0 * vector if self.ridge is None else self.ridge
        value, slopes, curvature = self.prior(vector) if self.prior else (0.0, 0.0, 0.0)
        return (
            value + float(ridge @ vector**2) / 2,
            slopes + ridge * vector,
            curvature + np.diag(ridge),
        )

    def holding(self, places: Array, vector: Array) -> "Layout":
        """A copy in which some more parameters are fixed, at their values in `vector`."""
        held = copy.copy(self)
        held.fixed, held.fixed_values = self.fixed.copy(), self.fixed_values.copy()
        held.fixed[places], held.fixed_values[places] = True, vector[places]
        return held

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def names(self) -> list[str]:
        """The names that users see."""
        return [parameter.name for parameter in self.parameters if not parameter.implied]

    def within(self, *domains: Domain) -> Array:
        return np.logical_or.reduce([self._domains == domain for domain in domains])

    def free(self, sets: Sequence[tuple[Array, float]]) -> list[tuple[Array, float]]:
        """Constrained sets without their fixed members, and what those leave of each total."""
        left = [(m[~self.fixed[m]], total - self.fixed_values[m].sum()) for m, total in sets]
        return [(members, max(total, 1e-300)) for members, total in left if len(members)]

    @property
    def free_simplexes(self) -> list[tuple[Array, float]]:
        return self.free([(members, 1.0) for members in self.simplexes])

    @property
    def free_caps(self) -> list[tuple[Array, float]]:
        return self.free(self.caps)

    def from_user(self, params: Any, argument: str = "params") -> Array:
        """The checked working vector, from values in order or by name."""
        vector = self._known.copy()
        vector[self.shown] = self.in_order(params, argument)
        for parameter, value in zip(self.parameters, vector, strict=True):
            parameter.check(value, argument)
        for members in self.simplexes:
            rest = 1 - vector[members].sum()
            if rest < -1e-12:
                names = ", ".join(self.parameters[i].name for i in members[1:])
                raise InputError(f"In {argument}, {names} must sum to at most 1.")
            vector[members[0]] = max(rest, 0.0)
        return self._restate(vector, to_user=False)[0]

    def in_order(self, params: Any, argument: str) -> Array:
        names = self.names
        labelled = isinstance(params, pd.Series) and params.index.dtype.kind not in "iu"
        if labelled or isinstance(params, Mapping):
            by_name = dict(params)
            for name in (name for name in by_name if name not in names):
                raise InputError(f"{argument} has no parameter {name!r}. {suggest(name, names)}")
            if missing := [name for name in names if name not in by_name]:
                raise InputError(f"{argument} lacks {', '.join(missing)}.")
            params = [by_name[name] for name in names]
        try:
            return np.asarray(params, dtype=float).reshape(len(names))
        except (TypeError, ValueError):
            raise InputError(
                f"{argument} must hold {len(names)} numbers, for {', '.join(names)}."
            ) from None

    def _restate(self, source: Array, to_user: bool) -> tuple[Array, Array]:
        """Change the covariates' origin and units, one way or the other, with the Jacobian."""
        target, jacobian = source.copy(), np.eye(len(self))
        for base, coefficients, centre, spread, *_ in self.links:
            stretch, shift = (1 / spread, -centre / spread) if to_user else (spread, centre)
            target[coefficients] = source[coefficients] * stretch
            jacobian[coefficients, coefficients] = stretch
            if self.parameters[base].domain is Domain.LOCATION:
                target[base] += shift @ source[coefficients]
                jacobian[base, coefficients] = shift
            else:
                jacobian[base, base] = np.exp(min(shift @ source[coefficients], 700))
                target[base] *= jacobian[base, base]
                jacobian[base, coefficients] = target[base] * shift
        for members in self.simplexes if self.links else ():
            total = target[members].sum()
            target[members] /= total
            coupling = np.eye(len(members)) - target[members, None]
            jacobian[members] = coupling @ jacobian[members] / total
        return target, jacobian

    def to_user(self, vector: Array) -> Array:
        return self._restate(vector, to_user=True)[0][self.shown]

    def to_user_rows(self, vectors: Array) -> Array:
        """`to_user` of each row."""
        return np.array([*map(self.to_user, vectors)]) if self.links else vectors[:, self.shown]

    def user_jacobian(self, vector: Array) -> Array:
        """The derivative of `to_user`."""
        return self._restate(vector, to_user=True)[1][self.shown]

    def working_jacobian(self, vector: Array) -> Array:
        """The derivative of `from_user`."""
        jacobian = self._restate(self._restate(vector, to_user=True)[0], to_user=False)[1]
        for members in self.simplexes:
            jacobian[:, members[1:]] -= jacobian[:, members[:1]]
        return jacobian[:, self.shown]

    def origins(self) -> dict[str, Array]:
        """The standardised covariates at which the bases of each name apply."""
        return {self.parameters[link.base].stem: link.centre / link.spread for link in self.links}

    def inexpressible(self, vector: Array) -> list[str]:
        """Bases whose value where every covariate is 0 is more than a double can hold."""
        reach = {Domain.LOCATION: np.inf, Domain.PROBABILITY: 22.0}
        return [
            base.name
            for link, base in ((link, self.parameters[link.base]) for link in self.links)
            if vector[link.base] > 0
            and abs(link.centre / link.spread @ vector[link.coefficients])
            > reach.get(base.domain, 300)
        ]

    def least(self, vector: Array) -> Array:
        """The scales, lowered where covariates can multiply a parameter."""
        scales = self.scales.copy()
        for link in self.links:
            largest_effect = link.extent @ np.abs(vector[link.coefficients])
            scales[link.base] /= np.exp(np.minimum(largest_effect, 300))
        return scales

    def at_zero(self, vector: Array) -> Array:
        return self.within(*REACH_ZERO) & ~self.fixed & (vector < _NEGLIGIBLE * self.least(vector))

    def at_cap(self, vector: Array) -> Array:
        capped = np.zeros(len(self), bool)
        for members, limit in self.free_caps:
            capped[members] = abs(vector[members].sum() - limit) < _AT_CAP * limit
        return capped

    def on_boundary(self, vector: Array) -> Array:
        held = self.at_zero(vector) | self.at_cap(vector)
        for members, _ in self.free_simplexes:
            if (~held[members]).sum() == 1:
                held[members] = True
        return held

    def feasible(self, vector: Array) -> Array:
        """A copy with fixed values in place, simplexes normalised and capped sets scaled down."""
        vector = np.where(self.fixed, self.fixed_values, vector)
        for members, total in self.free_simplexes:
            weights = vector[members] if vector[members].any() else np.ones(len(members))
            vector[members] = total * weights / weights.sum()
        for members, limit in self.free_caps:
            vector[members] *= limit / max(limit, vector[members].sum())
        return vector

    def inherit(self, source: "Layout", vector: Array, parents: Sequence[int]) -> Array:
        """Values in which state i copies state `parents[i]` of another layout's vector.

        This relabels states, or splits one. A parameter with no counterpart takes its `start`.
        """
        pairs = zip(source.parameters, vector, strict=True)
        values = {(p.stem, p.term, p.states): value for p, value in pairs}
        keys = [(p.stem, p.term, tuple(parents[s] for s in p.states)) for p in self.parameters]
        return np.array(
            [values.get(key, p.start) for key, p in zip(keys, self.parameters, strict=True)]
        )
