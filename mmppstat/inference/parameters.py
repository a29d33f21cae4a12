"""A model's parameters: their names and domains, and the vector that inference works on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import InputError, suggest
from ..kernels.jit import Array

# A rate or probability this far below its scale explains nothing, and counts as zero.
_NEGLIGIBLE = 1e-5
_AT_CAP = 1e-6


class Domain(Enum):
    RATE = "at least 0"
    PROBABILITY = "between 0 and 1"


@dataclass(frozen=True)
class Parameter:
    template: str
    """The name, with a {} for each state"""
    states: tuple[int, ...]
    domain: Domain
    scale: float
    """The value at which it would be used about once in the whole record"""
    implied: bool = False
    """Users do not see it, because it is 1 less the rest of its simplex"""

    @property
    def name(self) -> str:
        return self.template.format(*self.states)


class Layout:
    """The parameters in order, with the constraints between them.

    `simplexes` lists sets that sum to 1, and `caps` sets whose sum has an upper limit.
    """

    def __init__(self) -> None:
        self.parameters: list[Parameter] = []
        self.simplexes: list[Array] = []
        self.caps: list[tuple[Array, float]] = []

    def add(self, parameters: Sequence[Parameter]) -> Array:
        """Append parameters, and return their places in the vector."""
        self.parameters += parameters
        return np.arange(len(self) - len(parameters), len(self))

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def shown(self) -> Array:
        return np.array([not parameter.implied for parameter in self.parameters])

    @property
    def names(self) -> list[str]:
        """The names that users see."""
        return [parameter.name for parameter in self.parameters if not parameter.implied]

    @property
    def scales(self) -> Array:
        return np.array([parameter.scale for parameter in self.parameters])

    def within(self, *domains: Domain) -> Array:
        return np.array([parameter.domain in domains for parameter in self.parameters])

    def from_user(self, params: Any, argument: str = "params") -> Array:
        """The checked working vector, from values in order or by name."""
        given = self._in_order(params, argument)
        vector = np.zeros(len(self))
        vector[self.shown] = given
        for members in self.simplexes:
            rest = 1 - vector[members].sum()
            if rest < -1e-12:
                names = ", ".join(self.parameters[i].name for i in members[1:])
                raise InputError(f"In {argument}, {names} must sum to at most 1.")
            vector[members[0]] = max(rest, 0.0)
        for parameter, value in zip(self.parameters, vector, strict=True):
            if not (parameter.implied or 0 <= value < np.inf):
                raise InputError(
                    f"In {argument}, {parameter.name} is {value}, "
                    f"but it must be finite and {parameter.domain.value}."
                )
        return vector

    def _in_order(self, params: Any, argument: str) -> Array:
        names = self.names
        labelled = isinstance(params, pd.Series) and params.index.dtype.kind not in "iu"
        if labelled or isinstance(params, Mapping):
            by_name = dict(params)
            for name in by_name:
                if name not in names:
                    raise InputError(
                        f"{argument} has no parameter {name!r}. {suggest(name, names)}"
                    )
            if missing := [name for name in names if name not in by_name]:
                raise InputError(f"{argument} lacks {', '.join(missing)}.")
            params = [by_name[name] for name in names]
        try:
            return np.asarray(params, dtype=float).reshape(len(names))
        except (TypeError, ValueError):
            raise InputError(
                f"{argument} must hold {len(names)} numbers, for {', '.join(names)}."
            ) from None

    def to_user(self, vector: Array) -> Array:
        return vector[self.shown]

    def user_jacobian(self, vector: Array) -> Array:
        """The derivative of `to_user`."""
        return np.eye(len(self))[self.shown]

    def working_jacobian(self, vector: Array) -> Array:
        """The derivative of `from_user`."""
        jacobian = np.eye(len(self))
        for members in self.simplexes:
            jacobian[members[0], members[1:]] = -1.0
        return jacobian[:, self.shown]

    def at_zero(self, vector: Array) -> Array:
        return self.within(Domain.RATE, Domain.PROBABILITY) & (vector < _NEGLIGIBLE * self.scales)

    def at_cap(self, vector: Array) -> Array:
        capped = np.zeros(len(self), bool)
        for members, limit in self.caps:
            capped[members] = abs(vector[members].sum() / limit - 1) < _AT_CAP
        return capped

    def on_boundary(self, vector: Array) -> Array:
        held = self.at_zero(vector) | self.at_cap(vector)
        for members in self.simplexes:
            if (~held[members]).sum() == 1:
                held[members] = True
        return held

    def feasible(self, vector: Array) -> Array:
        """A copy with each simplex normalised and each capped set scaled down to its limit."""
        vector = vector.copy()
        for members in self.simplexes:
            vector[members] /= vector[members].sum()
        for members, limit in self.caps:
            vector[members] *= limit / max(limit, vector[members].sum())
        return vector

    def inherit(self, source: "Layout", vector: Array, parents: Sequence[int]) -> Array:
        """Values in which state i copies state `parents[i]` of another layout's vector.

        This relabels states, or splits one. A parameter with no counterpart is NaN.
        """
        values = {(p.template, p.states): v for p, v in zip(source.parameters, vector, strict=True)}
        keys = [(p.template, tuple(parents[s] for s in p.states)) for p in self.parameters]
        return np.array([values.get(key, np.nan) for key in keys])
