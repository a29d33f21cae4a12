"""Several sets of terms that act as one formula: those of each transition, or an exposure."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..aliases import Array
from ..exceptions import InputError
from .design import Design
from .scope import Scope
from .terms import FORMULAS, Terms, read_terms

TERMINAL = "terminal"
"""The key in `transitions` of the formula for the terminal event"""


class Exposure(Terms):
    """The offset that a column of known multipliers gives."""

    takes_specials = True

    def __init__(self, name: str) -> None:
        super().__init__("1", "exposure", patsy.EvalEnvironment([]))
        self.text, self.variables, self.is_empty, self.specials = name, [name], False, ["offset"]

    def refuse_unknown(self, columns: list[Any]) -> None:
        if self.text not in columns:
            raise self._no_column(self.text, columns)

    def matrix(
        self, frame: pd.DataFrame, scope: Scope, new: pd.DataFrame | None = None
    ) -> tuple[Array, list[str]]:
        given = (frame if new is None else new)[self.text]
        values = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
        if (bad := ~((values > 0) & (values < np.inf))).any():
            raise InputError(
                f"The exposure {self.text!r} is {given[bad].tolist()[0]!r}, but must be a positive "
                "number. A time without any is a gap, or a missing count."
            )
        return np.log(values)[:, None], ["offset(exposure)"]


class JoinedTerms(Terms):
    """Each part keeps its own basis. Its columns have the owner that is given with it."""

    def __init__(self, parts: list[tuple[str | None, Terms]]) -> None:
        self._parts = [(owner, part) for owner, part in parts if not part.is_empty]
        self.is_empty, self.objects = not self._parts, {}
        self.text = " + ".join(part.text for _, part in self._parts)
        self.variables = list(dict.fromkeys(v for _, part in self._parts for v in part.variables))

    def forget(self, columns: Any) -> None:
        for _, part in self._parts:
            part.forget(columns)

    def refuse_unknown(self, columns: list[Any]) -> None:
        for _, part in self._parts:
            part.refuse_unknown(columns)

    def design(self, frame: pd.DataFrame, scope: Scope, weights: Array) -> Design:
        designs = [Design.empty(len(frame))]
        for owner, part in self._parts:
            own = part.design(frame, scope, weights)
            designs.append(replace(own, columns=[c._replace(owner=owner) for c in own.columns]))
        return Design.side_by_side(designs)


def read_by_transition(given: Mapping[Any, Any], environment: Any) -> dict[str, Terms]:
    found: dict[str, Terms] = {}
    for key, text in given.items():
        pair = re.fullmatch(r"(?:q\[)?\s*(\d+)\s*->\s*(\d+)\s*\]?", str(key))
        name = f"{int(pair[1])}->{int(pair[2])}" if pair else key
        if not (pair or key == TERMINAL) or name in found:
            raise InputError(
                f"transitions gives one formula for each of keys such as '0->1' and {TERMINAL!r}, "
                f"so it cannot have {key!r}."
            )
        found[name] = read_terms(text or "1", FORMULAS["transitions"], environment)
    return found
