"""Standard errors from the observed information, for the parameters that have them."""

from typing import NamedTuple

import numpy as np

from ..kernels.jit import Array
from .charts import WaldChart
from .objective import Objective

OK, BOUNDARY, UNIDENTIFIED, NO_MAXIMUM = "ok", "boundary", "not identified", "no maximum"

_STEP = 1e-4
# A direction is flat if its log-scale standard error exceeds 30, or differences cannot see it.
_FLAT, _RESOLUTION = 1e-3, 1e-7
_CLEARLY_CONVEX = -100


class Uncertainty(NamedTuple):
    """In users' parameters. The covariance is NaN wherever the status is not OK."""

    covariance: Array
    status: Array


def no_uncertainty(count: int) -> Uncertainty:
    return Uncertainty(np.full((count, count), np.nan), np.full(count, NO_MAXIMUM, object))


def observed_information(objective: Objective, chart: WaldChart) -> Array:
    """Minus the natural-scale Hessian along the chart's axes, by differences of the score."""
    score = objective.evaluate(chart.vector(np.zeros(chart.size))[0]).score

    def slope(coordinates: Array) -> Array:
        vector, jacobian = chart.vector(coordinates)
        return (objective.evaluate(vector).score - score) @ jacobian

    rows = [slope(-step) - slope(step) for step in _STEP * np.eye(chart.size)]
    information = np.reshape(rows, (chart.size, chart.size)) / (2 * _STEP)
    return (information + information.T) / 2


def wald_uncertainty(objective: Objective, vector: Array) -> Uncertainty:
    """Invert the information with boundary parameters held, leaving out flat directions."""
    layout = objective.layout
    held = layout.on_boundary(vector)
    chart = WaldChart(layout, vector, held)
    information = observed_information(objective, chart)
    if not np.isfinite(information).all():
        return no_uncertainty(len(layout.names))
    values, directions = np.linalg.eigh(information)
    limits = np.maximum(_FLAT, _RESOLUTION * np.abs(np.diagonal(information)) @ directions**2)
    if (values < _CLEARLY_CONVEX * limits).any():
        return no_uncertainty(len(layout.names))

    flat = values < limits
    loadings = layout.user_jacobian(vector) @ chart.vector(np.zeros(chart.size))[1] @ directions
    covariance = loadings[:, ~flat] / values[~flat] @ loadings[:, ~flat].T
    # Each flat direction would add at least this much variance.
    unidentified = loadings[:, flat] ** 2 @ (1 / limits[flat]) > 0.01 * np.diagonal(covariance)
    if flat.any():
        unidentified |= objective.redundant(vector)[layout.shown]
    status = np.full(len(covariance), OK, object)
    status[unidentified] = UNIDENTIFIED
    status[held[layout.shown]] = BOUNDARY
    covariance[status != OK] = covariance[:, status != OK] = np.nan
    return Uncertainty((covariance + covariance.T) / 2, status)


def natural_hessian(objective: Objective, vector: Array) -> Array:
    """Second derivatives in users' parameters, one-sided on a boundary."""
    layout = objective.layout

    def score(params: Array) -> Array:
        working = layout.from_user(params)
        return objective.evaluate(working).score @ layout.working_jacobian(working)

    params = layout.to_user(vector)
    sizes = np.maximum(np.abs(vector), 1e-2 * layout.scales)[layout.shown]
    rows = []
    for step in _STEP * np.diag(sizes):
        movement = np.abs(shift := layout.working_jacobian(vector) @ step)
        cramped = (vector < 2 * movement) & (movement > 0)
        if cramped.any():
            side = np.sign(shift[cramped][0])
            near, far = score(params + side * step), score(params + 2 * side * step)
            difference = side * (4 * near - far - 3 * score(params))
        else:
            difference = score(params + step) - score(params - step)
        rows.append(difference / (2 * step.sum()))
    hessian = np.array(rows)
    return (hessian + hessian.T) / 2
