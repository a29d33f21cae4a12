"""A model apart from its data: its class, and the arguments of its constructor."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import patsy

from ..events.formula import callers_environment, from_arrow
from ..events.joined_terms import Exposure, JoinedTerms, read_by_transition
from ..events.polygon import plain_corners
from ..events.terms import FORMULAS, Terms, read_terms
from ..registry import registered

_COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3
_signature = cache(inspect.signature)


def snapshot(value: Any) -> Any:
    """`value` as it is now, whatever the user does to it later."""
    if isinstance(value := plain_corners(from_arrow(value)), pd.DataFrame | pd.Series):
        return value.copy(deep=not _COPIES_ON_WRITE)
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, Mapping):
        return {key: snapshot(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(map(snapshot, value))
    if isinstance(value, list) and value and pd.api.types.is_list_like(value[0]):
        return list(map(snapshot, value))
    if isinstance(value, pd.Index | str | set) or not pd.api.types.is_list_like(value):
        return value
    return value.copy() if isinstance(value, pd.api.extensions.ExtensionArray) else list(value)


def parameters_of(model_class: type) -> Mapping[str, inspect.Parameter]:
    """A model's arguments are declared once, in its constructor. The first is the response."""
    return _signature(registered(model_class)).parameters


@dataclass(frozen=True)
class Specification:
    """Clones, later periods, replicates and saved files are all made from this."""

    model_class: type
    arguments: Mapping[str, Any]
    """All but the response and the frame. Formulas are `Terms`, which remember their basis"""
    smoothing: Mapping[str, float] = field(default_factory=dict)
    """The strength of each smooth term's penalty, once a fit has chosen it"""
    priors: Mapping[str, Any] = field(default_factory=dict)
    """Those of a fit, which then gives the posterior mode"""

    @classmethod
    def read(cls, model_class: type, arguments: Mapping[str, Any]) -> Self:
        own, environment = snapshot(arguments), callers_environment()
        for name in (name for name in FORMULAS if name in own):
            if name == "transitions" and isinstance(own[name], Mapping):
                own[name] = read_by_transition(own[name], environment)
            else:
                own[name] = read_terms(own[name] or "1", FORMULAS[name], environment)
        if own.get("exposure") is not None:
            own["exposure"] = Exposure(own["exposure"])
        return cls(model_class, own)

    def __getitem__(self, name: str) -> Any:
        return self.arguments[name]

    def get(self, name: str) -> Any:
        """None also if the model does not take that argument."""
        return self.arguments.get(name)

    def replace(self, **changes: Any) -> Self:
        return replace(self, arguments={**self.arguments, **changes})

    @cached_property
    def formulas(self) -> tuple[Terms, Terms]:
        """Those of the rate and of the transitions, which are constants if the model has none."""
        rate, transitions = (
            self.get(name) or Terms("1", role, patsy.EvalEnvironment([]))
            for name, role in FORMULAS.items()
        )
        if (exposure := self.get("exposure")) is not None:
            rate = JoinedTerms([(None, rate), (None, exposure)])
        if isinstance(transitions, Mapping):
            transitions = JoinedTerms(list(transitions.items()))
        return rate, transitions

    @property
    def in_use(self) -> frozenset[str]:
        """The arguments that are not left at their defaults."""
        declared = parameters_of(self.model_class)
        return frozenset(
            name
            for name, value in self.arguments.items()
            if not (isinstance(value, Terms) and value.is_empty)
            and not (isinstance(value, Mapping) and not value)
            and not (
                isinstance(value, str | int | float | None) and value == declared[name].default
            )
        )
