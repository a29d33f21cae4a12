"""A quasi-Newton method that starts from the metric of EM.

Its first step is about an EM step, and it then learns the information that the hidden data
take away. That needs several times fewer passes than starting from the identity.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..aliases import Array
from ..kernels.hmm.plain_optimize import LONGEST_STEP, RIDGE
from .objective import Likelihood, Point
from .transforms import OptimizerTransform

_TRIALS = 20


class Position(NamedTuple):
    coordinates: Array
    point: Point
    gradient: Array
    jacobian: Array


def position_at(
    objective: Likelihood, transform: OptimizerTransform, coordinates: Array
) -> Position:
    allowed = np.clip(coordinates, -transform.farthest, transform.farthest)
    vector, jacobian = transform.vector(allowed)
    inside = np.array_equal(allowed, coordinates) and not objective.is_absurd(vector)
    point = objective.evaluate(vector) if inside else Point.impossible(vector)
    return Position(coordinates, point, point.score @ jacobian, jacobian)


def position_of(transform: OptimizerTransform, point: Point) -> Position:
    coordinates = transform.coordinates(point.vector)
    jacobian = transform.vector(coordinates)[1]
    return Position(coordinates, point, point.score @ jacobian, jacobian)


def em_metric(objective: Likelihood, here: Position) -> Array:
    information = objective.complete_information(here.point)
    if objective.layout.is_penalised:
        information = information + objective.layout.penalised(here.point.vector)[2]
    information = here.jacobian.T @ information @ here.jacobian
    return information + np.diag(RIDGE + 1e-10 * np.abs(np.diagonal(information)))


def quasi_newton_steps(objective: Likelihood, start: Point) -> Iterator[tuple[Point, float]]:
    """Yield each iterate with the gain still expected, until no step can be found."""
    transform = OptimizerTransform(objective.layout)
    here = position_of(transform, start)
    inverse, fresh = np.linalg.inv(em_metric(objective, here)), True
    while True:
        direction = inverse @ here.gradient
        yield here.point, abs(float(here.gradient @ direction)) / 2
        there = _search_line(objective, transform, here, direction)
        if there is None:
            if fresh:
                return
            inverse, fresh = np.linalg.inv(em_metric(objective, here)), True
            continue
        step, change = there.coordinates - here.coordinates, here.gradient - there.gradient
        here, inverse, fresh = there, _updated(inverse, step, change), False


def _updated(inverse: Array, step: Array, change: Array) -> Array:
    """The rank-one update where it stays positive, since it learns faster, and else BFGS."""
    curvature, image = step @ change, inverse @ change
    if not curvature > 0:
        return inverse
    missed = step - image
    if missed @ change > 0.01 * curvature:
        return inverse + np.outer(missed, missed) / (missed @ change)
    mixed = np.outer(step, (1 + change @ image / curvature) / 2 * step - image)
    return inverse + (mixed + mixed.T) / curvature


def _search_line(
    objective: Likelihood, transform: OptimizerTransform, here: Position, direction: Array
) -> Position | None:
    """A step that meets the Wolfe conditions, or else the best rise found."""
    slope = here.gradient @ direction
    if not slope > 0:
        return None
    rounding = objective.rounding(here.point.loglike)
    longest = LONGEST_STEP / np.abs(direction).max(where=transform.touchy, initial=1e-100)
    length, short, long, best = min(1.0, longest), 0.0, np.inf, None
    for _ in range(_TRIALS):
        there = position_at(objective, transform, here.coordinates + length * direction)
        rise = there.point.loglike - here.point.loglike
        ratio = there.gradient @ direction / slope
        # Near the maximum a rise is lost in rounding, but the slope can still be trusted.
        if abs(rise) <= rounding:
            rise = length * slope * (1 + ratio) / 2
        if rise > 1e-4 * length * slope and np.isfinite(ratio):
            short, best = length, there
            if ratio < 0.9 or length >= longest:
                break
            guess = length * (min(1 / (1 - ratio), 30.0) if ratio < 1 else 10.0)
            length = min(guess, longest, (length + long) / 2)
        else:
            long = length
            peak = length * slope / (2 * (length * slope - rise)) if np.isfinite(rise) else 0.0
            length = short + (long - short) * min(max(peak, 0.1), 0.5)
    return best
