"""What a fit's data fixed, carried to a model of other data so that its parameters hold there."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ..aliases import Array
from ..events.design import Design
from ..events.scope import Scope
from ..events.terms import Terms
from ..exceptions import InputError
from .callbacks import RTerms


class CarriedTerms(RTerms):
    """Has the columns that `source` gives in its own basis."""

    def __init__(self, source: RTerms) -> None:
        super().__init__(
            source.text, source.variables, source.known, source.evaluate, source.specials
        )
        self._source, self.labels = source, source.labels

    def matrix(
        self, frame: pd.DataFrame, scope: Scope, new: pd.DataFrame | None = None
    ) -> tuple[Array, list[str]]:
        return self._source.in_basis(frame if new is None else new)

    def design(self, frame: pd.DataFrame, scope: Scope, weights: Array) -> Design:
        try:
            return super().design(frame, scope, weights)
        except InputError:
            if self.has_basis:
                raise
        # Nothing is estimated, so a term may be constant or collinear on these rows.
        design = self._source.design(frame, scope, weights)
        design = replace(design, mean=weights @ design.matrix / weights.sum())
        self._basis = frame, scope, replace(design, matrix=design.matrix[:0])
        return design


def carried_terms(
    model: Any, argument: str = "marks", columns: list[str] | None = None, key: str | None = None
) -> Terms:
    """Those of an `argument` of the model, of its transition `key`, or of its mark of `columns`."""
    given = model.process.spec[argument]
    given = given if key is None else given[key]
    if columns is not None:
        given = next(one.terms for one in given if list(one.columns) == columns)
    return CarriedTerms(given)


def carried_step(model: Any) -> Any:
    """A fit from version 1 of the format has a grid of its own."""
    return model.process.spec["step"]


def least_magnitude(model: Any) -> float | None:
    """The ``mc`` from which the model measures magnitudes."""
    mc = model.process.catalog.reading.mc
    return None if mc is None else float(mc)
