"""Standard errors from the observed information, for the quantities that have them."""

import copy
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ..aliases import Array
from ..exceptions import InputError
from ..optimize.objective import Objective, Point
from ..optimize.parameters import REACH_ZERO, REAL, Domain
from ..optimize.transforms import OptimizerTransform, WaldTransform

OK, FIXED, BOUNDARY = "ok", "fixed", "boundary"
UNIDENTIFIED, NO_MAXIMUM = "not identified", "no maximum"

_STEP = 1e-4
# A direction is flat if its log-scale standard error exceeds 30, or differences cannot see it.
_FLAT, _RESOLUTION = 1e-3, 1e-7
_CLEARLY_CONVEX = -100
# A state with less than one part in this many of the time gets no larger unit for it.
_RAREST_STATE = 30


class Uncertainty(NamedTuple):
    """The covariance is NaN wherever the status is not OK."""

    covariance: Array
    status: Array

    @classmethod
    def masked(cls, covariance: Array, status: Array) -> "Uncertainty":
        known = status == OK
        symmetric = (covariance + covariance.T) / 2
        return cls(np.where(np.outer(known, known), symmetric, np.nan), status)

    @classmethod
    def unknown(cls, count: int, status: str = NO_MAXIMUM) -> "Uncertainty":
        return cls.masked(np.zeros((count, count)), np.full(count, status, object))


def _units(objective: Objective, point: Point) -> Array:
    """The layout's scales. A location takes its own, since states differ in their spread."""
    layout = objective.layout
    information = np.diagonal(objective.complete_information(point))
    own = layout.within(Domain.LOCATION) & (information * layout.scales**2 > 1e-20)
    return np.where(own, 10 / np.sqrt(np.where(own, information, 1)), layout.scales)


def _stretches(objective: Objective, point: Point) -> Array:
    """A rate used less than once is flat in its logarithm, so its unit is about one use."""
    layout, values = objective.layout, np.maximum(point.vector, 1e-300)
    uses = values**2 * np.diagonal(objective.complete_information(point))
    with np.errstate(divide="ignore", over="ignore"):
        stretches = np.minimum(1 / uses, _RAREST_STATE * layout.scales / values).clip(1)
    return np.where(layout.within(*REACH_ZERO), stretches, 1.0)


class Curvature:
    """The observed information at a point, with fixed and boundary parameters held."""

    def __init__(self, objective: Objective, vector: Array) -> None:
        layout, point = objective.layout, objective.evaluate(vector)
        self._layout, self._vector, self._redundant = layout, vector, objective.redundant(vector)
        if not np.isfinite(point.loglike):
            raise InputError("The events are impossible at these parameters. Fit the model again.")
        self._boundary = layout.on_boundary(vector)
        held = self._boundary | layout.fixed
        transform = WaldTransform(layout, vector, held, _units(objective, point))

        # Less the score at the centre, this is the natural-scale Hessian in these coordinates.
        def slope(coordinates: Array) -> Array:
            moved, jacobian = transform.vector(coordinates)
            return (objective.evaluate(moved).score - point.score) @ jacobian

        stretches = _stretches(objective, point)[transform.moving]
        steps = np.minimum(_STEP * stretches, 10 * _STEP)
        rows = [(slope(-step) - slope(step)) / (2 * step.sum()) for step in np.diag(steps)]
        shape = transform.size, transform.size
        information = np.reshape(rows, shape) * np.outer(stretches, stretches)
        self._values, directions = np.linalg.eigh(np.nan_to_num(information + information.T) / 2)
        sizes = np.abs(np.diagonal(information)) @ directions**2
        self._limits = np.maximum(_FLAT, _RESOLUTION * sizes)
        self.axes = transform.vector(np.zeros(transform.size))[1] * stretches @ directions
        """The principal directions, as movements of the working vector"""
        self._flat = self._values < self._limits
        convex = (self._values < _CLEARLY_CONVEX * self._limits).any()
        self._is_maximum = np.isfinite(information).all() and not convex
        self._root = np.diag(self._values[~self._flat] ** -0.5)
        """Of the covariance along the curved axes"""

    @property
    def curved(self) -> tuple[Array, Array]:
        """The axes that are not flat, and the information along them."""
        return self.axes[:, ~self._flat], self._values[~self._flat]

    @property
    def covariance(self) -> Array:
        """Of the working vector, with flat directions held."""
        roots = self.curved[0] @ self._root
        return roots @ roots.T

    def scores(self, loglikes: Callable[[Array], Array]) -> Array:
        """(parts, curved axes) the derivatives of some parts' log-likelihoods."""
        axes, values = self.curved
        vector, is_bounded = self._vector, ~self._layout.within(*REAL)
        strides = (np.abs(axes[is_bounded]) / np.abs(vector[is_bounded, None]).clip(1e-300)).max(
            axis=0, initial=1
        )
        steps = 10 * _STEP / np.maximum(np.sqrt(values), strides)
        rises = [loglikes(vector + move) - loglikes(vector - move) for move in (steps * axes).T]
        return np.transpose(rises) / (2 * steps)

    def sandwich(self, scores: Array) -> Self:
        """With the covariance of Liang and Zeger (1986), from the `scores` of independent parts.

        A penalty adds to their information, as it does to the likelihood's.
        """
        (axes, values), ridge, twin = self.curved, self._layout.ridge, copy.copy(self)
        rows = scores if ridge is None else np.vstack([scores, np.sqrt(ridge)[:, None] * axes])
        twin._root = np.transpose(np.linalg.qr(rows / values, mode="r"))
        return twin

    def propagate(self, loadings: Array) -> Uncertainty:
        """The delta method for quantities whose derivatives along `axes` are `loadings`."""
        if not self._is_maximum:
            return Uncertainty.unknown(len(loadings))
        roots, status = self._roots(loadings)
        return Uncertainty.masked(roots @ roots.T, status)

    def _roots(self, loadings: Array) -> tuple[Array, Array]:
        flat = self._flat
        roots = loadings[:, ~flat] @ self._root
        # Each flat direction would add at least this much variance.
        hidden = loadings[:, flat] ** 2 @ (1 / self._limits[flat])
        return roots, np.where(hidden > 0.01 * (roots**2).sum(axis=1), UNIDENTIFIED, OK).astype(
            object
        )

    def _loadings(self, function: Callable[[Array], Array]) -> Array:
        vector, step = self._vector, _STEP / 10
        rises = [function(vector + h) - function(vector - h) for h in step * self.axes.T]
        return np.nan_to_num(np.reshape(rises, (len(rises), len(function(vector)))).T / (2 * step))

    def of_function(self, function: Callable[[Array], Array]) -> Uncertainty:
        """For quantities that are a smooth `function` of the working vector."""
        return self.propagate(self._loadings(function))

    def errors_of(self, function: Callable[[Array], Array]) -> Array:
        """Just their standard errors, for when they are many."""
        roots, status = self._roots(self._loadings(function))
        return np.where((status == OK) & self._is_maximum, np.linalg.norm(roots, axis=1), np.nan)

    def newton_step(self, score: Array) -> Array:
        """How far the maximum moves, as a working vector, if `score` is added to the score."""
        axes = self.axes[:, ~self._flat]
        return axes @ (score @ axes / self._values[~self._flat])

    @property
    def is_flat(self) -> bool:
        return bool(self._flat.any())

    def draws(self, count: int, rng: np.random.Generator) -> Array | None:
        """Vectors from the normal approximation, on a scale that keeps them within their bounds.

        They do not move along flat directions. None if this is not a maximum.
        """
        if not self._is_maximum:
            return None
        transform, curved = OptimizerTransform(self._layout), ~self._flat
        centre = transform.coordinates(self._vector)
        roots = self.axes[:, curved] @ self._root / self._layout.scales[:, None]
        jacobian = transform.vector(centre)[1] / self._layout.scales[:, None]
        sizes = np.abs(jacobian).max(axis=0) + 1e-300
        roots = np.linalg.lstsq(jacobian / sizes, roots)[0] / sizes[:, None]
        roots[self._boundary] = 0.0
        moved = centre + rng.standard_normal((count, roots.shape[1])) @ roots.T
        allowed = moved.clip(-transform.farthest, transform.farthest)
        return np.array([transform.vector(one)[0] for one in allowed])

    def of_parameters(self) -> Uncertainty:
        layout = self._layout
        covariance, status = self.propagate(layout.user_jacobian(self._vector) @ self.axes)
        if self._is_maximum:
            if self._flat.any():
                status[self._redundant[layout.shown]] = UNIDENTIFIED
            status[self._boundary[layout.shown]] = BOUNDARY
        status[layout.fixed[layout.shown]] = FIXED
        return Uncertainty.masked(covariance, status)


def natural_slopes(objective: Objective, point: Point, function: Callable[[Array], Array]) -> Array:
    """Differences of `function` by each of the users' parameters, one-sided on a boundary."""
    layout, vector = objective.layout, point.vector
    # How far each working value can move before the likelihood changes shape.
    room = np.select(
        [layout.within(*REAL), layout.within(*REACH_ZERO), layout.within(Domain.POSITIVE)],
        [_units(objective, point), np.maximum(vector, 1e-2 * layout.scales), vector],
        np.abs(1 - np.abs(vector)),
    )
    params, jacobian, rows = layout.to_user(vector), layout.working_jacobian(vector), []
    for unit, direction in zip(np.eye(len(params)), jacobian.T, strict=True):
        size = _STEP / np.abs(direction / room).max()
        cramped = layout.within(*REACH_ZERO) & (vector < 2 * size * np.abs(direction))
        if cramped.any():
            step = size * np.sign(direction[cramped][0])
            near, far = function(params + step * unit), function(params + 2 * step * unit)
            rows.append((4 * near - far - 3 * function(params)) / (2 * step))
        else:
            rise = function(params + size * unit) - function(params - size * unit)
            rows.append(rise / (2 * size))
    return np.array(rows)
