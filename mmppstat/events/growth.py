"""How large the parts of an expression can become, found without evaluating it.

NumPy's numbers have a fixed size, but Python's integers, lists and text grow without bound.
"""

import ast
import math
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

Size: TypeAlias = float | Literal["fixed", "loose"]
"""A bound on what may be a Python integer, or numbers of a fixed size, or any other objects"""

_LARGEST_FIXED = 2.0**63
_GROWING = (ast.Mult, ast.Pow, ast.LShift, ast.Mod)
_OF_TIMES = {
    *("year", "quarter", "month", "day", "hour", "minute", "second", "weekday"),
    *("dayofweek", "day_of_week", "dayofyear", "day_of_year"),
}
_TESTS = {"isin", "between", "equal", "not_equal"}
_TAKE_ANY = {"where", "clip"}
_GIVE_FLOATS = {"trend", "cycle", "bs", "cr", "cc", "te", "offset", "pspline"}


def called(node: ast.Call) -> str:
    """The last name of the function."""
    return str(getattr(node.func, "id", getattr(node.func, "attr", "")))


def _of_value(value: Any) -> Size:
    if isinstance(value, int):
        return float(abs(value)) if value.bit_length() < 1024 else math.inf
    if value is None:
        return "fixed"
    if isinstance(value, pd.Series):
        value = value.infer_objects()
        if isinstance(value.dtype, pd.CategoricalDtype):
            value = value.cat.categories
    is_fixed = getattr(getattr(value, "dtype", None), "kind", "O") in "biufmM"
    # A table could be broadcast against a column.
    return "fixed" if isinstance(value, float) or (is_fixed and value.ndim < 2) else "loose"


def _of_integers(operator: ast.operator, left: float, right: float) -> float:
    try:
        if isinstance(operator, ast.Pow):
            return math.pow(max(left, 1), right)
        if isinstance(operator, ast.LShift):
            return max(left, 1) * math.pow(2, right)
    except OverflowError:
        return math.inf
    if isinstance(operator, ast.Mult):
        return left * right if left and right else 0.0
    return left if isinstance(operator, ast.FloorDiv | ast.RShift) else left + right


def _is_loose(size: Size) -> bool:
    """NumPy holds a larger integer as an object."""
    return size == "loose" or (isinstance(size, float) and size >= _LARGEST_FIXED)


class Growth:
    """The sizes of the parts of `tree`, given the `values` of its names."""

    def __init__(self, tree: ast.AST, values: Mapping[Any, Any]) -> None:
        self._values = values
        self.sizes: dict[ast.AST, Size] = {}
        self.unbounded: list[ast.AST] = []
        """The operations on objects that could take any time or memory"""
        for node in reversed(list(ast.walk(tree))):  # each after its parts, without recursion
            self.sizes[node] = self._size(node)

    @property
    def overflows(self) -> bool:
        """Whether it asks for an integer beyond the largest float, which no term can use."""
        return math.inf in self.sizes.values()

    def bound(self, node: ast.AST | None) -> float | None:
        """On an integer argument, if there is one that does not depend on the data."""
        size = None if node is None else self.sizes[node]
        if size == "fixed" and isinstance(node, ast.Name):
            value = self._values[node.id]
            return float(value) if isinstance(value, np.integer) else None
        return size if isinstance(size, float) else None

    def _named(self, name: Any) -> Size:
        return _of_value(self._values[name]) if name in self._values else "loose"

    def _size(self, node: ast.AST) -> Size:
        if isinstance(node, ast.Constant):
            return _of_value(node.value)
        if isinstance(node, ast.Name):
            return self._named(node.id)
        if isinstance(node, ast.Compare):
            return 1.0
        if isinstance(node, ast.UnaryOp):
            size = self.sizes[node.operand]
            return size + (not isinstance(node.op, ast.USub)) if isinstance(size, float) else size
        if isinstance(node, ast.BinOp):
            return self._of_operation(node)
        if isinstance(node, ast.Attribute):
            if node.attr in _OF_TIMES and getattr(node.value, "attr", None) != "dt":
                return 9999.0
            return "fixed" if node.attr in ("pi", "e") else self.sizes[node.value]
        return self._of_call(node) if isinstance(node, ast.Call) else "loose"

    def _of_operation(self, node: ast.BinOp) -> Size:
        left, right = self.sizes[node.left], self.sizes[node.right]
        if isinstance(left, float) and isinstance(right, float):
            return "fixed" if isinstance(node.op, ast.Div) else _of_integers(node.op, left, right)
        if not (_is_loose(left) or _is_loose(right)):
            return "fixed"
        has_objects = "loose" in (left, right)
        if isinstance(node.op, _GROWING if has_objects else (ast.Pow, ast.LShift)):
            self.unbounded.append(node)
        return "fixed" if isinstance(node.op, ast.Div) and not has_objects else "loose"

    def _of_call(self, node: ast.Call) -> Size:
        name, owner = called(node), getattr(node.func, "value", None)
        given = [self.sizes[one] for one in (*node.args, *(k.value for k in node.keywords))]
        if name == "Q":
            is_plain = node.args and isinstance(node.args[0], ast.Constant)
            return self._named(getattr(node.args[0], "value", None)) if is_plain else "loose"
        if name in _TESTS:
            return 1.0
        if name in _GIVE_FLOATS:
            return "fixed"
        if owner is None:
            return (
                given[0]
                if name in ("I", "abs", "center", "scale", "standardize") and given
                else "loose"
            )
        is_module = isinstance(owner, ast.Name) and owner.id not in self._values
        if any(map(_is_loose, given)):
            if name not in _TAKE_ANY:  # as in np.power(10**30, 10**30), or with dtype="O"
                self.unbounded.append(node)
            return "loose"
        if is_module or not (name in _OF_TIMES or _is_loose(self.sizes[owner])):
            return "fixed"
        return self.sizes[node.func] if name in _OF_TIMES else "loose"
