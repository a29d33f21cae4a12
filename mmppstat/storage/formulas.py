"""Formulas with their values, so that loading evaluates none."""

import ast
import contextlib
from collections.abc import Mapping
from typing import Any

import pandas as pd
import patsy

from ..aliases import Array
from ..events.design_size import written_width
from ..events.growth import Growth
from ..events.harmless import first_harm
from ..events.scope import Scope
from ..events.specials import SPECIALS
from ..events.terms import Terms
from ..exceptions import InputError
from .values import Unsaveable, decode, encode

_HARM = "could run any code, or never end"


def describe_terms(terms: Terms) -> dict[str, Any] | None:
    """Its ``values`` are filled in by the `SavedTerms` that has it as `source`."""
    if terms.is_empty:
        return None
    constants = []
    for name, value in terms.objects.items():
        with contextlib.suppress(Unsaveable):
            constants.append([name, encode(value)])
    return {
        "text": terms.text,
        "language": terms.language,
        "variables": terms.variables,
        "constants": constants,
        "modules": list(terms.modules.items()),
        "specials": terms.specials,
        "labels": list(terms.labels.items()),
        "values": [],
    }


class SavedTerms(Terms):
    """Knows its matrix on the rows that were saved. Other rows need the formula."""

    is_sealed = True
    """While the file is being loaded"""

    def __init__(
        self, node: dict[str, Any], namespace: Mapping[str, Any] | None, source: Terms | None
    ) -> None:
        self.language = node["language"]
        self._is_trusted = namespace is not None
        self._source = source
        constants = {name: decode(value) for name, value in node["constants"]}
        text = node["text"] if self.language == "patsy" else "1"
        super().__init__(text, "the model", patsy.EvalEnvironment([constants, namespace or {}]))
        for code in set(self._codes):
            if Growth(ast.parse(code), constants).overflows:
                raise InputError(f"{code[:60]!r} in its formula {_HARM}")
            written_width(code, constants, self.role)
        self.text, self.variables, self.is_empty = node["text"], list(node["variables"]), False
        self.modules = dict(node["modules"]) | self.modules
        # In a file without this, such names are the user's own functions.
        self.specials = sorted(SPECIALS.intersection(node.get("specials", ())))
        self.labels = {str(name): str(term) for name, term in node.get("labels", ())}
        self._known = [(decode(rows), raw, list(names)) for rows, raw, names in node["values"]]

    def values(self) -> list[Any]:
        return [[encode(rows), raw, names] for rows, raw, names in self._known]

    def refuse_unknown(self, columns: list[Any]) -> None:
        """The saved values stand in for any function that is missing."""

    def matrix(
        self, frame: pd.DataFrame, scope: Scope, new: pd.DataFrame | None = None
    ) -> tuple[Array, list[str]]:
        given = frame if new is None else new
        rows = given[[name for name in self.variables if name in given]].reset_index(drop=True)
        for known, raw, names in self._known:
            if _same(known, rows) and raw.shape == (len(rows), len(names)):
                return raw.copy(), list(names)
        if self._source is not None:
            raw, names = self._source.matrix(frame, scope, given)
            self._known.append((rows, raw, names))
            return raw.copy(), names
        self._refuse_to_evaluate(given)
        return super().matrix(frame, scope, new)

    def _refuse_to_evaluate(self, rows: pd.DataFrame) -> None:
        if self.is_sealed:
            raise InputError(f"the values of {self.text!r} are not those of the data")
        needs = f"This needs the formula {self.text!r} on new rows"
        if self.language != "patsy":
            raise InputError(f"{needs}, which only R can evaluate. Keep such a fit with saveRDS.")
        numpy = [name for name, module in self.modules.items() if module == "numpy"]
        harms = [name for name in self.modules if name not in numpy]
        known = self.objects | dict(rows.items())
        harms += filter(None, (first_harm(c, known, numpy) for c in dict.fromkeys(self._codes)))
        if harms and not self._is_trusted:
            raise InputError(
                f"{needs}, and {harms[0]!r} in it {_HARM}. If you "
                "trust the file, open it with load(path, namespace=globals())."
            )


def _same(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """In their values. The types differ between releases of pandas."""
    return (one.shape, list(one)) == (other.shape, list(other)) and all(
        pd.Index(one[name]).equals(pd.Index(other[name])) for name in one
    )
