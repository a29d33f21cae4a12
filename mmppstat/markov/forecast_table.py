"""Forecasts of counts as a table, by period and by subject."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..base.estimate import Estimate
from ..events.grid import enumerate_segments
from ..exceptions import ConvergenceWarning, InputError, warn
from ..inference.intervals import tail_probabilities
from ..optimize.parallel import Workers
from ..report.frame import Table
from .forecast import Count, Request, mixture, of_sum

_MOST_ROWS = 200_000


@dataclass(frozen=True)
class Rows:
    """The rows of a table, each of one subject or of all."""

    request: Request
    by_group: bool
    places: Array
    """Of each row's subject, among those of the request"""
    lows: Array
    highs: Array
    """From the start of the forecast"""

    @classmethod
    def read(cls, request: Request, width: Any, by_group: bool) -> "Rows":
        scope, own = request.ahead.scope, request.subjects
        lengths = (scope.end_offsets - scope.start_offsets)[own]
        if not by_group and scope.starts[own].nunique() > 1:
            raise InputError(
                "The subjects' records end at different times, so they have no common periods. "
                "Leave out by_group, or use forecast."
            )
        lengths = lengths if by_group else lengths[:1]
        step = request.ahead.table_width(width) or lengths.max()
        if (sizes := np.ceil(lengths / step - 1e-7).clip(1)).sum() > _MOST_ROWS:
            raise InputError(f"The table would have over {_MOST_ROWS:,} rows. Give a larger width.")
        places, turns = enumerate_segments(sizes, "width")
        highs = np.where(turns + 1 < sizes[places], step * (turns + 1), lengths[places])
        return cls(request, by_group, places, step * turns, highs)

    def of(self, place: int) -> slice:
        return (
            slice(*self.places.searchsorted([place, place + 1])) if self.by_group else slice(None)
        )

    def table(self, means: Array, limits: Array, of_any: Array) -> pd.DataFrame:
        scope, subjects = self.request.ahead.scope, self.request.subjects[self.places]
        starts, ends = (
            scope.clock.times(scope.start_offsets[subjects] + side)
            for side in (self.lows, self.highs)
        )
        index = scope.index(subjects, starts) if self.by_group else starts.rename(scope.time_name)
        columns = {
            "end": ends.array,
            "mean": means,
            "lower": limits[:, 0],
            "upper": limits[:, 1],
            "prob_any": of_any,
        }
        return Table(pd.DataFrame(columns, index))


def _in_parts(rows: Rows, place: int, outlook: Any) -> Iterable[Count]:
    own = rows.of(place)
    return (
        part.counts() for part in outlook.in_parts(np.append(rows.lows[own], rows.highs[own][-1]))
    )


def _counts(rows: Rows, vector: Array, closings: Any) -> list[Count]:
    added: list[list[Count]] = [[] for _ in rows.lows]
    for places, weights, cases in rows.request.clusters(vector, closings)[1]:
        turns = range(len(places))
        for members in [[turn] for turn in turns] if rows.by_group else [list(turns)]:
            by_case = [
                map(
                    of_sum,
                    zip(*(_in_parts(rows, places[m], case[m]) for m in members), strict=True),
                )
                for case in cases
            ]
            for row, counts in zip(
                added[rows.of(places[members[0]])], zip(*by_case, strict=True), strict=True
            ):
                row.append(mixture(weights, counts))
    return list(map(of_sum, added))


def _refiltered(process: Any, rows: Rows, vector: Array) -> list[Count] | None:
    is_possible = np.isfinite(process.likelihood.evaluate(vector).loglike)
    return _counts(rows, vector, process.filter(vector).closings()) if is_possible else None


def warn_unless_converged(estimate: Estimate) -> None:
    """A table has no notes to say so."""
    if estimate.converged is False:
        warn("The fit did not converge, so this forecast is arbitrary.", ConvergenceWarning)


def chain_table(
    estimate: Estimate, rows: Rows, alpha: float, draws: Any, workers: Workers
) -> pd.DataFrame:
    levels, used = tail_probabilities(alpha), 0
    warn_unless_converged(estimate)
    counts = _counts(rows, estimate.vector, estimate.closing)
    if draws is not None:
        task = partial(_refiltered, estimate.process, rows)
        for used, own in enumerate(filter(None, workers.map(task, list(draws[0]), "Draws")), 1):
            counts = [
                mixture(np.array([used - 1, 1]) / used, pair)
                for pair in zip(counts, own, strict=True)
            ]
        if not used:
            raise InputError(f"The record is impossible under all the {draws[1]}.")
    laws, means, of_any = zip(*counts, strict=True)
    limits = np.array([np.minimum(law.cumsum().searchsorted(levels), len(law) - 1) for law in laws])
    return rows.table(np.array(means), limits, np.array(of_any))
