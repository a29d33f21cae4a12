"""Choosing the penalties of smooth terms, by the Laplace approximation to the marginal likelihood.

Each round takes the likelihood as quadratic, maximises that approximation, and fits again. Its
fixed point is that of Wood and Fasiolo (2017).
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from ..aliases import Array
from ..optimize.local import maximize_fully
from ..optimize.objective import Objective
from ..optimize.parameters import Layout
from ..optimize.search import SearchResult, maximize_from_each
from .covariance import Curvature

_ROUNDS, _SETTLED = 40, 2e-3
_LOWER, _HIGHER = 2.0, 4.0
# With this prior precision, a standardised coefficient is as good as 0, or as good as free.
_STIFFEST, _LOOSEST = 1e8, 1e-4
_RIVALS = 3


def shrinkage(curvature: Curvature, layout: Layout) -> Array:
    """What the penalty takes from the matrix whose diagonal is the effective degrees of freedom."""
    return curvature.covariance * layout.ridge


def _next_strengths(curvature: Curvature, layout: Layout, vector: Array) -> Array:
    axes, values = curvature.curved
    axes, penalties = axes / np.sqrt(values), list(layout.penalties.values())
    weights = np.array([one.weights * one.strength * ~layout.fixed for one in penalties])
    matrices, pulls = np.array([axes.T * row @ axes for row in weights]), weights * vector @ axes
    ranks, sizes = (weights > 0).sum(axis=1), weights @ vector**2
    # Away from a smooth term's own directions, a hidden chain's information can be negative.
    kept, turned = np.linalg.eigh(np.eye(len(values)) - matrices.sum(axis=0))
    information = turned * kept.clip(1e-10) @ turned.T

    def loss(logs: Array) -> tuple[float, Array]:
        factors = np.exp(logs)
        whole, pull = information + np.tensordot(factors, matrices, 1), (factors - 1) @ pulls
        inverse = np.linalg.inv(whole)
        moved = vector - axes @ inverse @ pull
        value = (
            (factors - 1) @ sizes
            - pull @ inverse @ pull
            + np.linalg.slogdet(whole)[1]
            - ranks @ logs
        )
        return value, factors * ((matrices * inverse).sum(axis=(1, 2)) + weights @ moved**2) - ranks

    least = np.array([(one.weights[one.weights > 0] * one.strength).min() for one in penalties])
    limits = np.column_stack(
        [np.log(_LOOSEST / least).clip(-_LOWER, 0), np.log(_STIFFEST / least).clip(0, _HIGHER)]
    )
    found = minimize(
        loss,
        np.zeros(len(ranks)),
        jac=True,
        method="L-BFGS-B",
        bounds=limits,
        options={"gtol": 1e-4},
    )
    return np.exp(found.x) * [one.strength for one in penalties]


def choose_smoothness(objective: Objective, outcome: SearchResult) -> SearchResult:
    """The maxima under the chosen strengths, which the objective's own layout is left with."""
    layout, best, last = objective.layout, outcome.best, np.full(1, np.inf)
    if best.failure or not layout.penalties:
        return outcome
    for _ in range(_ROUNDS):
        curvature = Curvature(objective, best.vector)
        lost = np.diagonal(shrinkage(curvature, layout))
        by_term = np.array([lost[one.weights > 0].sum() for one in layout.penalties.values()])
        if np.abs(by_term - last).max() < _SETTLED or not len(curvature.curved[1]):
            break
        layout.strengthen(
            dict(
                zip(layout.penalties, _next_strengths(curvature, layout, best.vector), strict=True)
            )
        )
        best, last = maximize_fully(objective, best.vector, lambda _: False), by_term
        if best.failure:
            return replace(outcome, best=best, maxima=[])
    else:
        best = replace(best, failure="the smoothness did not settle. Lower k in pspline")
        return replace(outcome, best=best, maxima=[])
    rivals = [one.vector for one in outcome.maxima[:_RIVALS] if one is not outcome.best]
    again = maximize_from_each(objective, maximize_fully, [best.vector, *rivals])
    iterations = outcome.best.iterations + again.best.iterations
    return replace(outcome, best=replace(again.best, iterations=iterations), maxima=again.maxima)
