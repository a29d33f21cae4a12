"""The standardised matrix of a formula, and what each of its columns is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ..aliases import Array
from ..exceptions import InputError
from .clock import name_rows
from .splines import Spline

_COLLINEAR = 1e-7


def drop_unused_levels(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for name, values in frame.select_dtypes("category").items():
        frame[name] = values.cat.remove_unused_categories()
    return frame


def refuse_missing(frame: pd.DataFrame, source: str) -> None:
    for name, values in frame.items():
        if values.isna().any():
            where = name_rows(frame.index, values.isna())
            raise InputError(f"The covariate {name!r} is missing {where} of {source}. Fill it in.")


class Column(NamedTuple):
    name: str
    term: str
    """The term of the formula that gave it"""
    is_offset: bool = False
    spline: Spline | None = None
    is_penalised: bool = False
    owner: str | None = None
    """The only transition that it acts on, if there is a formula for each"""


@dataclass(frozen=True)
class Design:
    """Covariates as (x - centre) / spread, which is how the likelihood uses them."""

    matrix: Array
    columns: list[Column]
    centre: Array
    spread: Array
    mean: Array
    """The average row of `matrix`"""
    correlations: Array

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @classmethod
    def empty(cls, rows: int) -> "Design":
        return cls(np.empty((rows, 0)), [], np.empty(0), np.empty(0), np.empty(0), np.empty((0, 0)))

    @classmethod
    def standardised(cls, raw: Array, columns: list[Column], weights: Array, role: str) -> "Design":
        """Rows count by `weights`. Terms that those rows cannot tell apart are refused."""
        names, shares = [column.name for column in columns], weights / weights.sum()
        refuse_infinite(raw, names, role)
        centre = shares @ raw
        spread = np.sqrt(shares @ (raw - centre) ** 2)
        is_constant = spread <= 1e-13 * np.abs(centre)
        # An offset has no coefficient to estimate, and a penalty determines any.
        free = np.flatnonzero([not (one.is_offset or one.is_penalised) for one in columns])
        for place in free[is_constant[free]]:
            remedy = (
                "Make step shorter than the period" if "cycle(" in names[place] else "Remove it"
            )
            raise InputError(
                f"The term {names[place]} for {role} never varies, so it is collinear with the "
                f"intercept. {remedy}."
            )
        spread = np.where(is_constant, 1.0, spread)
        matrix = (raw - centre) / spread
        weighted = matrix * np.sqrt(shares)[:, None]
        _refuse_collinear(weighted[:, free], [names[place] for place in free], role)
        return cls(matrix, columns, centre, spread, np.zeros(len(names)), weighted.T @ weighted)

    @classmethod
    def side_by_side(cls, parts: Sequence["Design"]) -> "Design":
        fields = "matrix", "centre", "spread", "mean"
        matrix, *rest = (np.hstack([getattr(part, name) for part in parts]) for name in fields)
        columns = [column for part in parts for column in part.columns]
        correlations = block_diag(*(part.correlations for part in parts))
        return cls(matrix, columns, rest[0], rest[1], rest[2], correlations)

    def take(self, rows: Array) -> "Design":
        return replace(self, matrix=self.matrix[rows])

    def uncentred(self) -> "Design":
        """For a base that must keep its meaning at x = 0."""
        shift = self.centre / self.spread
        return replace(self, matrix=self.matrix + shift, centre=0 * shift, mean=self.mean + shift)


def refuse_infinite(raw: Array, names: list[str], role: str) -> None:
    for name, values in zip(names, raw.T, strict=True):
        if not np.isfinite(values).all():
            raise InputError(f"The term {name} for {role} is not always finite. Check its range.")


def _refuse_collinear(weighted: Array, names: list[str], role: str) -> None:
    triangle: Any = np.linalg.qr(np.vstack([weighted, np.zeros((len(names),) * 2)]), mode="r")
    for place in np.flatnonzero(np.abs(np.diagonal(triangle)) < _COLLINEAR)[:1]:
        mixture = np.linalg.solve(triangle[:place, :place], triangle[:place, place])
        others = ", ".join(names[i] for i in np.flatnonzero(np.abs(mixture) > 1e-6))
        raise InputError(
            f"The term {names[place]} for {role} is collinear with {others} and the intercept, "
            "so their effects cannot be told apart. Remove one of them."
        )
