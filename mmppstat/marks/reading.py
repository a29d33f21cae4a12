"""The `marks` argument: columns and formulas, matched with their families and values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import patsy

from ..aliases import Array
from ..events.design import Design, drop_unused_levels, refuse_missing
from ..events.formula import column, split_formula
from ..events.scope import Scope
from ..events.stray_text import check_text
from ..events.terms import Terms, read_terms
from ..exceptions import InputError, suggest
from .cluster import Cluster, Clusters
from .family import Family, refuse_marks

Marks: TypeAlias = Mapping[str | tuple[str, ...], Family]

_DOMAINS = {"real", "positive", "nonnegative", "probability", "correlation", "above one"}


@dataclass(frozen=True, eq=False)
class MarkKey:
    """A key of `marks` that has already been taken apart."""

    columns: list[Any]
    terms: Any
    """`Terms`, or their text until the model has read them"""

    def __repr__(self) -> str:
        return repr(" + ".join(map(str, self.columns)))

    @property
    def name(self) -> str:
        return ", ".join(map(str, self.columns))

    @property
    def right_side(self) -> str:
        return "" if self.terms.is_empty else f" ~ {self.terms.text}"


@dataclass(frozen=True, eq=False, repr=False)
class Declared(MarkKey):
    family: Family


@dataclass(frozen=True, eq=False, repr=False)
class Mark(Declared):
    """One mark on the scored events that have it."""

    events: Array | slice
    values: Any
    design: Design
    covariates: pd.DataFrame
    missing: int

    def take(self, kept: Array, total: int) -> "Mark":
        """The mark on some of the `total` events."""
        places = np.full(total, -1)
        places[self.events] = np.arange(len(self.values))
        events = np.flatnonzero(places[kept] >= 0)
        rows = places[kept][events]
        return replace(self, events=events, values=self.values[rows], design=self.design.take(rows))

    @cached_property
    def pooled(self) -> Array:
        """Parameters for all events together."""
        return self.estimate(np.ones(len(self.values)))

    @cached_property
    def core(self) -> tuple[Array, Array]:
        """Weights that leave out the least likely twentieth, and the parameters that they give."""
        weights, params = np.ones(len(self.values)), self.pooled
        for _ in range(0 if self.family.discrete or isinstance(self.family, Cluster) else 2):
            with np.errstate(all="ignore"):
                logs = self.family.logpdf(self.values, *params)
            trimmed = 1.0 * (logs >= np.quantile(logs, 0.05, method="lower"))
            if self.is_valid(narrower := self.estimate(trimmed)):
                weights, params = trimmed, narrower
        return weights, params

    def estimate(self, weights: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array(self.family.estimate(self.values, weights), float)

    def is_valid(self, params: Array) -> bool:
        domains = np.array(list(self.family.parameters.values()))
        lowest = np.select([domains == "positive", domains == "above one"], [0, 1], -np.inf)
        inside = (domains != "correlation") | (np.abs(params) < 1 - 1e-12)
        return bool((np.isfinite(params) & (params > lowest) & inside).all())


def declare_marks(
    marks: Any, data: pd.DataFrame, environment: patsy.EvalEnvironment
) -> list[Declared]:
    if marks is None:
        return []
    if not isinstance(marks, Mapping):
        raise InputError("marks maps a column to a family, as in {'size': mp.marks.Exponential()}.")
    declared = [_declare(key, family, data, environment) for key, family in marks.items()]
    columns = [name for mark in declared for name in mark.columns]
    if repeated := [name for name in columns if columns.count(name) > 1]:
        raise InputError(f"The column {repeated[0]!r} is in two marks. Give it one family.")
    if sum(isinstance(mark.family, Cluster) for mark in declared) > 1:
        raise InputError("Only one mark can be a Cluster. Merge the labels.")
    in_order(declared)
    return declared


def mark_columns(key: Any, known: Any) -> tuple[list[Any], Terms | str]:
    """The columns that a key of `marks` names, and its terms. `known` are the data's."""
    if isinstance(key, MarkKey):
        return key.columns, key.terms
    if not isinstance(key, str) or key in known:
        return list(key) if isinstance(key, tuple) else [key], "1"
    left, right = split_formula(key)
    return [left] if left in known else [part.strip() for part in left.split("+")], right


def _declare(
    key: Any, family: Any, data: pd.DataFrame, environment: patsy.EvalEnvironment
) -> Declared:
    if not isinstance(family, Family):
        raise InputError(
            f"marks[{key!r}] must be a family, such as mp.marks.Normal() with its brackets, "
            f"not {family!r}."
        )
    columns, right = mark_columns(key, data.columns)
    for name in columns:
        column(data, name, "marks")
    if family._width not in (None, len(columns)):
        raise InputError(f"{type(family).__name__} takes one column, but {key!r} names several.")
    return Declared(columns, read_terms(right, f"the mark {columns[0]!r}", environment), family)


def in_order(marks: Sequence[Any]) -> list[Any]:
    """The marks, each after those that its formula uses."""
    needs = {}
    for place, mark in enumerate(marks):
        used = set(mark.terms.variables)
        needs[place] = [i for i, other in enumerate(marks) if used & set(other.columns)]
    try:
        return [marks[place] for place in TopologicalSorter(needs).static_order()]
    except CycleError as error:
        names = " and ".join(dict.fromkeys(repr(marks[place].name) for place in error.args[1]))
        raise InputError(
            f"The formulas of {names} go round in a circle, so they give no joint distribution. "
            "Remove one of the terms."
        ) from None


def read_mark(
    declared: Declared, events: pd.DataFrame, scope: Scope, clusters: Clusters | None
) -> Mark:
    """`events` has a row for each scored event, with every column that the mark may use."""
    table, terms = events[declared.columns], declared.terms
    if isinstance(declared.family, Cluster):
        family: Family = declared.family
        present = np.ones(len(table), bool)
        values: Any = clusters
    else:
        present = table.notna().any(axis=1).to_numpy()
        family = declared.family._bind(table[present])
        values = family._encode(table[present])
    _check_family(family, declared.name)

    covariates = events.loc[present, [name for name in terms.variables if name in events]]
    refuse_missing(covariates, "the data")
    check_text(covariates, "the data", [terms])
    covariates = drop_unused_levels(covariates)
    if not (terms.is_empty or terms.has_basis or present.any()):
        raise InputError(f"The mark {declared.name!r} has a formula but no values. Remove one.")
    design = terms.design(covariates, scope, np.ones(len(covariates)))
    rows = slice(None) if present.all() else np.flatnonzero(present)
    fields = declared.columns, terms, family, rows, values, design, covariates
    mark = Mark(*fields, missing=int((~present).sum()))
    if present.any() and mark.is_valid(mark.pooled) and not isinstance(family, Cluster):
        with np.errstate(all="ignore"):
            possible = np.isfinite(family.logpdf(values, *mark.pooled))
        refuse_marks(table[present], possible, family.support)
    return mark


def _check_family(family: Family, name: str) -> None:
    parameters = getattr(family, "parameters", None)
    domains = set(parameters.values()) if isinstance(parameters, Mapping) else set()
    if not (domains and domains <= _DOMAINS):
        raise InputError(
            f"The family of {name!r} needs parameters, a dict from each name to 'real', "
            "'positive' or 'nonnegative'."
        )
    kinds = list(dict.fromkeys(parameter.split(".")[0] for parameter in family.parameters))
    for listed in () if isinstance(family.switching, bool | np.bool_) else family.switching:
        if listed not in kinds:
            advice = suggest(listed, kinds)
            raise InputError(f"The mark {name!r} has no {listed!r} to switch. {advice}")
