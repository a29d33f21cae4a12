"""Which expressions can be evaluated even if a stranger wrote them."""

import ast
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .design_size import sizing_arguments
from .growth import Growth, called

_FUNCTIONS = {
    *("C", "I", "Q", "Treatment", "Sum", "Poly", "Helmert", "Diff"),
    *("center", "standardize", "scale", "bs", "cr", "cc", "te", "trend", "cycle", "abs"),
    *("offset", "pspline"),
}
_SPLINES = {"bs", "cr", "cc"}
_OF_NUMPY = {"where", "clip", "pi", "e", "mean", "std"} | {
    name for name, value in vars(np).items() if isinstance(value, np.ufunc)
}
_OF_COLUMNS = {
    *("dt", "year", "quarter", "month", "day", "hour", "minute", "second", "weekday"),
    *("dayofweek", "day_of_week", "dayofyear", "day_of_year", "total_seconds"),
    *("mean", "std", "min", "max", "median", "isin", "between", "clip", "abs", "round"),
}
_PLAIN = (
    *(ast.Expression, ast.Constant, ast.List, ast.Tuple, ast.keyword, ast.Load),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


def _has_plain_size(call: ast.Call, growth: Growth) -> bool:
    """Whether its columns can be counted without evaluating anything."""
    if called(call) == "te":
        return all(isinstance(one, ast.Call) and called(one) in _SPLINES for one in call.args)
    given = sizing_arguments(call)
    if not isinstance(
        given.pop("knots", None), ast.List | ast.Tuple | ast.Name | ast.Constant | None
    ):
        return False
    sizes = given.values()
    return all(isinstance(one, ast.Constant) or growth.bound(one) is not None for one in sizes)


def first_harm(code: str, data: Mapping[Any, Any], numpy: Collection[str] = ("np",)) -> str | None:
    """The first part that is more than arithmetic on `data`, with patsy's and NumPy's functions.

    `data` has the columns and constants by name, and `numpy` the names of that module.
    """
    try:
        tree = ast.parse(code, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return code
    growth = Growth(tree, data)
    if growth.overflows or growth.unbounded:
        return code
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            is_harmless = node.id in data or node.id in _FUNCTIONS or node.id in numpy
        elif isinstance(node, ast.Attribute):
            of_numpy = getattr(node.value, "id", None) in numpy
            is_harmless = node.attr in (_OF_NUMPY if of_numpy else _OF_COLUMNS)
        elif isinstance(node, ast.Call):
            is_known = getattr(node.func, "id", None) in _FUNCTIONS
            is_harmless = is_known or isinstance(node.func, ast.Attribute)
            is_harmless &= _has_plain_size(node, growth) and all(k.arg for k in node.keywords)
        else:
            is_harmless = isinstance(node, _PLAIN)
        if not is_harmless:
            return ast.get_source_segment(code, node) or code
    return None
