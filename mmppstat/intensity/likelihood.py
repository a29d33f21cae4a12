"""What the likelihoods of a catalogue share."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import exprel

from ..aliases import Array
from ..events.region import Region
from ..events.table import EventTable
from ..exceptions import InputError
from ..graphics.spans import Spans
from ..optimize.objective import Objective, Point
from ..optimize.parameters import Layout, Parameter
from ..optimize.quasi_newton import em_metric, position_of
from ..optimize.search import Optimizer, SearchResult, SearchSettings, maximize_from_each
from ..optimize.transforms import OptimizerTransform
from .magnitudes import MagnitudeLaw

Simulator = Callable[[np.random.Generator], Array]
"""Gives rows of time, excess, x, y and role, and too many of them if the process explodes"""
TWINS = (
    "identical epicentres make the likelihood unbounded as {} falls to 0. If the coordinates are "
    "rounded, spread them over their rounding cell"
)


class Advance(NamedTuple):
    """A period, scored and summed up for the next."""

    loglike: float
    past: EventTable
    clustered: Array | None = None
    """Each event's chance of being in a cluster, as it looked at the time"""


def layout_of(parameters: list[Parameter], fixed: Any) -> Layout:
    if not (fixed is None or isinstance(fixed, Mapping)):
        raise InputError(f"fixed maps names to values, as in {{'p': 1.1}}, and is not {fixed!r}.")
    layout = Layout()
    layout.add(parameters)
    layout.simplexes += [np.array([i, i + 1]) for i, one in enumerate(parameters) if one.implied]
    layout.finish(fixed or {})
    for implied, shown in layout.simplexes:
        if layout.fixed[shown]:
            layout.fixed[implied] = True
            layout.fixed_values[implied] = 1 - layout.fixed_values[shown]
    return layout


def exponential_moments(heights: Any, slope: float, lengths: Array) -> tuple[Array, Array]:
    """The integral of exp(height + slope * x) from 0 to each length, and the mean x under it."""
    rises = slope * lengths
    areas = np.exp(heights + np.maximum(rises, 0)) * lengths * exprel(-np.abs(rises))
    shares = np.where(np.abs(rises) < 1e-3, 0.5 + rises / 12, -1 / np.expm1(-rises) - 1 / rises)
    return areas, lengths * shares


def scoring_step(objective: Objective, point: Point) -> Array:
    """It stands in for an M-step."""
    transform = OptimizerTransform(objective.layout)
    here = position_of(transform, point)
    step = np.linalg.solve(em_metric(objective, here), here.gradient)
    step /= np.abs(step).max(where=transform.touchy, initial=1.0)
    return transform.vector(here.coordinates + step)[0]


class CatalogLikelihood(Objective):
    """It holds no buffers, so threads may share it."""

    n_starts = 1
    """How many of `starts` a default fit optimizes from"""

    def __init__(self, layout: Layout, events: EventTable) -> None:
        self.layout = layout
        self.read(events)

    def read(self, events: EventTable) -> None:
        self.events, self.size = events, max(events.count, 1)

    def on(self, events: EventTable) -> Self:
        """The same model of other events."""
        twin = copy.copy(self)
        twin.read(events)
        return twin

    def excerpt(self) -> Self | None:
        """That of a part of a long record, if its maxima are good starts for the whole."""
        return None

    def advance(self, vector: Array) -> Advance:
        return Advance(self.evaluate(vector).loglike, self.events)

    @abstractmethod
    def starts(self, rng: np.random.Generator) -> Iterator[Array]:
        """Planned ones, and then random ones without end."""

    @abstractmethod
    def log_intensities(self, vector: Array) -> Array:
        """At each scored event, and at its place if the model has places."""

    @abstractmethod
    def hazards(self, vector: Array) -> Array:
        """The intensity's integral over the wait for each scored event, and then until the end."""

    @abstractmethod
    def rates(self, vector: Array, offsets: Array, kind: str) -> Array:
        """The intensity of all events in the region together."""

    def mean_rates(self, vector: Array, spans: Spans) -> Array:
        """The conditional intensity's mean over each span."""
        curve = partial(self.rates, vector, kind="predicted")
        return spans.of_curve(curve, self.events.offsets, self.events.rate)[:, 0]

    @abstractmethod
    def simulator(self, vector: Array, magnitudes: MagnitudeLaw, most: int) -> Simulator:
        """Of the window, given the events that are not scored."""


def search_catalog(
    likelihood: CatalogLikelihood, optimizer: Optimizer, settings: SearchSettings
) -> SearchResult:
    if settings.n_starts is None and (excerpt := likelihood.excerpt()) is not None:
        starts = [
            maximum.vector
            for maximum in search_catalog(excerpt, settings.start_optimizer, settings).maxima
        ]
        if (
            starts
            and not (
                outcome := maximize_from_each(likelihood, optimizer, starts, settings.workers)
            ).best.failure
        ):
            return outcome
    planned = islice(likelihood.starts(settings.rng), settings.n_starts or likelihood.n_starts)
    return maximize_from_each(likelihood, optimizer, list(planned), settings.workers)


def squared_steps(xy: Array, region: Region) -> Array:
    """Those above 0 from each event to the next, of which the short ones are in clusters."""
    squares = (np.diff(region.points(xy), axis=0) ** 2).sum(axis=1)
    return np.append(squares[squares > 0], region.area / 100)


class Terms(NamedTuple):
    logs: Array
    log_slopes: Array
    """(parameters, events)"""
    total: float
    """The intensity's integral"""
    total_slopes: Array


class IntensityLikelihood(CatalogLikelihood):
    """That of a conditional intensity in closed form."""

    @abstractmethod
    def _terms(self, vector: Array) -> Terms: ...

    @abstractmethod
    def _rates_before(self, vector: Array, offsets: Array) -> Array: ...

    def evaluate(self, vector: Array) -> Point:
        with np.errstate(all="ignore"):
            logs, log_slopes, total, total_slopes = self._terms(vector)
            loglike, score = float(logs.sum() - total), log_slopes.sum(axis=1) - total_slopes
            if not np.isfinite(loglike + score.sum()):
                return Point.impossible(vector)
            return Point(vector, loglike, score, log_slopes @ log_slopes.T)

    def complete_information(self, point: Point) -> Array:
        return point.expectations

    def m_step(self, point: Point) -> Array:
        return scoring_step(self, point)

    def log_intensities(self, vector: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._terms(vector).logs

    def rates(self, vector: Array, offsets: Array, kind: str) -> Array:
        with np.errstate(all="ignore"):
            later = offsets if kind == "predicted" else np.nextafter(offsets, np.inf)
            return self._rates_before(vector, later)
