"""Tests of whole terms, and the curves of smooth ones."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import block_diag

from ...aliases import Array
from ...base.estimate import Estimate
from ...events.design import Design
from ...inference.intervals import normal_quantiles

_POINTS = 100
_SLACK = 0.05


class Block(NamedTuple):
    """The coefficients of one term on one parameter, or on all that share them."""

    name: str
    effect: str
    places: Array
    design: Design
    columns: Array

    @property
    def spline(self) -> Any:
        return self.design.columns[self.columns[0]].spline


def blocks_of(layout: Any) -> list[Block]:
    found = {}
    for link in layout.links:
        by_term = defaultdict(list)
        for column, place in enumerate(link.coefficients):
            if not (parameter := layout.parameters[place]).implied:
                by_term[
                    parameter.name.removesuffix(parameter.term) + parameter.label, parameter.effect
                ].append(column)
        for (name, effect), columns in by_term.items():
            found[name] = Block(
                name, effect, link.coefficients[columns], link.design, np.array(columns)
            )
    return list(found.values())


def _working_covariance(estimate: Estimate, blocks: list[Block]) -> tuple[Array, Array]:
    """The places of those blocks, and their covariance. That of a fixed one is 0."""
    layout, places = estimate.layout, np.concatenate([block.places for block in blocks])
    spreads = np.concatenate([block.design.spread[block.columns] for block in blocks])
    shown, is_free = (layout.shown.cumsum() - 1)[places], ~layout.fixed[places]
    matrix = estimate.uncertainty.covariance[np.ix_(shown, shown)] * np.outer(spreads, spreads)
    return places, np.where(np.outer(is_free, is_free), matrix, 0.0)


def _wald(estimate: Estimate, blocks: list[Block]) -> tuple[float, float, int]:
    """A smooth term is tested in as many directions as it has in effect (Wood 2013)."""
    places, matrix = _working_covariance(estimate, blocks)
    is_free = ~estimate.layout.fixed[places]
    values, rank = estimate.vector[places] * is_free, int(is_free.sum())
    if blocks[0].spline:
        gram = block_diag(*(b.design.correlations[np.ix_(b.columns, b.columns)] for b in blocks))
        sizes, directions = np.linalg.eigh(gram)
        root, lost = (directions * np.sqrt(sizes.clip(0))).T, estimate.shrinkage
        values, matrix = root @ values, root @ matrix @ root.T
        effective = rank - np.diagonal(lost @ lost)[places].sum()
        rank = min(rank, max(int(np.ceil(effective - _SLACK)), len(blocks)))
    if not (rank and np.isfinite(matrix).all()):
        return np.nan, np.nan, rank
    variances, axes = (part[..., -rank:] for part in np.linalg.eigh(matrix))
    if not variances[0] > 1e-12 * variances[-1]:  # as with fewer clusters than coefficients
        return np.nan, np.nan, rank
    statistic = float((values @ axes) ** 2 @ (1 / variances))
    return statistic, float(stats.chi2.sf(statistic, rank)), rank


def term_tests(estimate: Estimate, skip_single: bool = False) -> pd.DataFrame:
    by_effect = defaultdict(list)
    for block in blocks_of(estimate.layout):
        by_effect[block.effect].append(block)
    rows = {
        effect: _wald(estimate, blocks)
        for effect, blocks in by_effect.items()
        if not skip_single or sum(len(block.places) for block in blocks) > 1
    }
    return pd.DataFrame(rows.values(), list(rows), ["statistic", "pvalue", "df_constraint"])


def smooth_table(estimate: Estimate) -> pd.DataFrame:
    kept = ~estimate.layout.fixed - np.diagonal(estimate.shrinkage)
    blocks = [block for block in blocks_of(estimate.layout) if block.spline]
    rows = [(kept[block.places].sum(), *_wald(estimate, [block])) for block in blocks]
    index = pd.Index([block.name for block in blocks], name="term")
    return pd.DataFrame(rows, index, ["edf", "statistic", "pvalue", "df_constraint"])


def smooth_curves(estimate: Estimate, alpha: float) -> pd.DataFrame:
    found = {}
    for block in (block for block in blocks_of(estimate.layout) if block.spline):
        design, columns = block.design, block.columns
        values = np.linspace(block.spline.low, block.spline.high, _POINTS)
        rows = (block.spline.columns(values) - design.centre[columns]) / design.spread[
            columns
        ] - design.mean[columns]
        places, matrix = _working_covariance(estimate, [block])
        effect, errors = (
            rows @ estimate.vector[places],
            np.sqrt(((rows @ matrix) * rows).sum(axis=1).clip(0)),
        )
        lower, upper = effect + normal_quantiles(alpha)[:, None] * errors
        found[block.name] = pd.DataFrame(
            {"effect": effect, "bse": errors, "lower": lower, "upper": upper}, values
        )
    return pd.concat(found, names=["term", "value"])
