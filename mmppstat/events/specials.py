"""The terms offset() and pspline(), which are more than columns with free coefficients.

pspline() gives three columns: its argument, its size and its period. So they can come from R or
from a saved file, and are expanded here.
"""

import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError, require_integer, require_number
from .clock import is_span
from .design import Column
from .scope import Scope
from .splines import Spline
from .time_terms import phase, time_terms

SPECIALS = {"offset", "pspline"}
_OF_SPLINE = 3
_FEWEST_VALUES, _LARGEST_BASIS = 4, 100
_PARTS = {"minute": 60.0, "hour": 60.0, "day": 24.0, "week": 7.0, "year": 365.25}
"""A cycle's length in the next smaller unit, in which its curve is shown"""
_TOKENS = re.compile(r""""[^"]*"|'[^']*'|`[^`]*`|.""", re.DOTALL)


def special_terms(scope: Scope) -> dict[str, Callable[..., Array]]:
    def offset(values: Any) -> Array:
        """A term whose coefficient is 1."""
        return np.asarray(values, float)

    def pspline(values: Any, k: int = 10, cycle: Any = None) -> Array:
        """A smooth function with `k` coefficients, which joins up after each `cycle`."""
        size = require_integer("pspline's k", k, _FEWEST_VALUES, _LARGEST_BASIS)
        kind, period = pd.Series(values).dtype.kind, 0.0
        if kind not in "iufmM":
            raise InputError("pspline takes numbers or times, and not categories.")
        if cycle is None:
            numbers = time_terms(scope)["trend"](values) if kind in "mM" else np.asarray(values)
        elif kind in "mM" or isinstance(cycle, str):
            is_named = isinstance(cycle, str) and not is_span(cycle)
            period = _PARTS.get(cycle, 1.0) if is_named else scope.clock.duration(cycle, "cycle")
            numbers = period * phase(scope, scope.clock.read(values, "pspline's argument"), cycle)
        else:
            period = require_number("pspline's cycle", cycle, 0)
            numbers = np.asarray(values, float) % period
        return np.column_stack(np.broadcast_arrays(numbers.astype(float), size, period))

    return {"offset": offset, "pspline": pspline}


def _factors(name: str) -> list[str]:
    """Those of a column, without their levels."""
    factors, depth, in_level = [""], 0, 0
    for token in _TOKENS.findall(name):
        in_level += token == "[" and (depth == 0 or in_level > 0)
        if in_level:
            in_level -= token == "]"
        elif token == ":" and depth == 0:
            factors.append("")
        else:
            depth += (token == "(") - (token == ")")
            factors[-1] += token
    return factors


def term_of(name: str) -> str:
    return ":".join(_factors(name))


def _special_in(term: str, specials: Collection[str], role: str) -> str | None:
    for name in specials:
        if re.search(rf"(?<![\w.]){name}\(", term):
            inside = term.removeprefix(f"{name}(")[:-1]
            depths = np.cumsum([(one == "(") - (one == ")") for one in _TOKENS.findall(inside)])
            if not term.startswith(f"{name}(") or (depths < 0).any():
                raise InputError(f"In {term} for {role}, {name}() must be a term of its own.")
            return name
    return None


def columns_of(
    raw: Array, names: list[str], terms: list[str], specials: Collection[str], role: str
) -> list[Column]:
    """What the columns `raw` become."""
    columns: list[Column] = []
    for place, (name, term) in enumerate(zip(names, terms, strict=True)):
        special = _special_in(term, specials, role)
        if special != "pspline":
            columns.append(Column(name, term, special == "offset"))
        elif terms.index(term) == place:
            spline = _spline(raw[:, place : place + _OF_SPLINE], term, role)
            columns += [
                Column(f"{term}[{j}]", term, False, spline, j > 0 or spline.is_cyclic)
                for j in range(spline.k - 1)
            ]
    return columns


def _spline(raw: Array, term: str, role: str) -> Spline:
    values, (size, period) = raw[:, 0], raw[0, 1:]
    if len(np.unique(values)) < _FEWEST_VALUES:
        raise InputError(
            f"{term} for {role} has under {_FEWEST_VALUES} distinct values to smooth. Use a plain "
            "term, or for a function of time make step shorter."
        )
    size = require_integer("pspline's k", size, _FEWEST_VALUES, _LARGEST_BASIS)
    limits = (0.0, float(period)) if period else (float(values.min()), float(values.max()))
    return Spline(size, *limits, bool(period))


def expanded(raw: Array, columns: list[Column]) -> Array:
    if not any(column.spline for column in columns):
        return raw
    parts, source, done = [], 0, 0
    while done < len(columns):
        spline = columns[done].spline
        parts.append(spline.columns(raw[:, source]) if spline else raw[:, [source]])
        source, done = source + (_OF_SPLINE if spline else 1), done + parts[-1].shape[1]
    return np.hstack(parts)
