"""Triggering, as a part that a likelihood holds beside its chain.

An event of stream a adds amplitudes[a, b] times a kernel to the rate of stream b. The amplitudes
come first among the parameters, and the rest are the kernel's shape.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from ...aliases import Array
from ...kernels.quakes import exponentials
from ...kernels.quakes.branching import Triggering
from ...optimize.parameters import Parameter
from .parents import Delays, Parents, Stretches, in_order, waits_of


class Sums(NamedTuple):
    """Of the kernel over each stream's events, and then its derivatives by the shape."""

    at_events: Array
    """(1 + shape, streams, scored events)"""
    integrals: Array
    """(1 + shape, streams) over what was observed"""


class Trigger(ABC):
    """It holds no buffers, so threads may share it."""

    n_starts: int
    """How many of `shapes` are planned"""
    caps: tuple[tuple[str, float], ...] = ()
    """The limits at which fits stop some parameters"""

    def __init__(self, parents: Parents, stretches: Stretches, streams: int = 1) -> None:
        self.streams, self.amplitudes = streams, streams**2
        self.read(parents, stretches)

    def read(self, parents: Parents, stretches: Stretches) -> None:
        self.parents, self.stretches, self.delays = parents, stretches, Delays(parents, stretches)
        self.count, self.exposure = int(parents.scored.sum()), float(self.delays.lengths.sum())
        self.rate = max(self.count, 1) / self.exposure
        self.extent = float(
            stretches.ends.max() - parents.offsets.min(initial=stretches.starts.min())
        )
        """No delay is longer"""

    def on(self, parents: Parents, stretches: Stretches) -> Self:
        """The same model of other events."""
        twin = copy.copy(self)
        twin.read(parents, stretches)
        return twin

    def afresh(self, parents: Parents, stretches: Stretches) -> Self:
        """Like `on`, but with anything that was estimated beside the parameters estimated anew."""
        return self.on(parents, stretches)

    def split(self, values: Array) -> tuple[Array, Array]:
        """The amplitudes (streams, streams), and the shape."""
        return values[: self.amplitudes].reshape(self.streams, -1), values[self.amplitudes :]

    def positive_waits(self) -> Array:
        """Between the scored events, with the mean wait so that there is one."""
        scored = self.parents.scored_places
        waits = waits_of(self.parents.subjects[scored], self.parents.offsets[scored])
        return np.append(waits[waits > 0], 1 / self.rate)

    @abstractmethod
    def parameters(self) -> list[Parameter]: ...

    @abstractmethod
    def sums(self, shape: Array) -> Sums: ...

    @abstractmethod
    def shapes(self, rng: np.random.Generator) -> Iterator[tuple[list[float], float]]:
        """Starts, each with the share of events that it triggers: planned, and then random."""

    @abstractmethod
    def rivals(self, shape: Array) -> list[list[float]]:
        """Starts for the other maxima that lie near a shape."""

    @abstractmethod
    def mixture(self, shape: Array) -> tuple[Array, Array]:
        """The kernel in time, as the decay rates and weights of exponentials."""

    @abstractmethod
    def reach(self, shape: Array, shortest: Array, longest: Array) -> Array:
        """The integral of the kernel in time between two delays."""

    @abstractmethod
    def law(self, shape: Array) -> tuple[Triggering, float]:
        """For the simulator, with what multiplies the amplitudes there."""

    def sizes(self, shape: Array) -> Any:
        """What multiplies each event's kernel."""
        return 1.0

    def inside(self, shape: Array) -> Any:
        """The share of each event's offspring that the region holds."""
        return 1.0

    def is_absurd(self, shape: Array) -> bool:
        return False

    def redundant(self, is_zero: Array) -> Array:
        """Which of the shape mean nothing while those others are 0."""
        return np.zeros(len(is_zero), bool)

    def spike(self, shape: Array) -> str | None:
        return None

    def productivities(self, values: Array, counted: Array | None = None) -> Array:
        """What multiplies each event's kernel in time, for the `counted` streams or for all."""
        amplitudes, shape = self.split(values)
        totals = amplitudes.sum(axis=1) if counted is None else amplitudes @ counted
        with np.errstate(all="ignore"):
            return totals[self.parents.kinds] * self.sizes(shape) * self.inside(shape)

    def _with_times(self, sizes: Array, subjects: Array, offsets: Array) -> tuple[Array, ...]:
        """The events with some more times: all waits and sizes, and where those times went."""
        owners, merged = (
            np.append(subjects, self.parents.subjects),
            np.append(offsets, self.parents.offsets),
        )
        order, places = in_order(owners, merged), np.empty(len(merged), int)
        places[order] = np.arange(len(merged))
        sizes = np.append(np.zeros(len(offsets)), sizes)[order]
        return waits_of(owners[order], merged[order]), sizes, places[: len(offsets)]

    def rates_before(
        self, values: Array, subjects: Array, offsets: Array, counted: Array | None = None
    ) -> Array:
        """The triggered rate, in the whole region if there is one."""
        waits, sizes, places = self._with_times(
            self.productivities(values, counted), subjects, offsets
        )
        rates, weights = self.mixture(self.split(values)[1])
        sums, work = np.empty((4, len(waits))), np.zeros(3 * len(rates))
        exponentials.mixture_sums(
            waits, sizes, 0 * sizes, rates, np.tile(weights, (3, 1)), work, sums
        )
        return sums[0, places]

    def areas(
        self, values: Array, subjects: Array, offsets: Array, counted: Array | None = None
    ) -> Array:
        """That rate's integral until each of some sorted times, from the subject's one before."""
        waits, sizes, places = self._with_times(
            self.productivities(values, counted), subjects, offsets
        )
        (rates, weights), areas = self.mixture(self.split(values)[1]), np.empty(len(waits))
        exponentials.mixture_areas(waits, sizes, rates, weights, np.zeros(len(rates)), areas)
        return np.add.reduceat(areas[: places[-1] + 1], np.append(0, places[:-1] + 1))

    def draw_parents(self, values: Array, children: Array, rng: np.random.Generator) -> Array:
        """For some events that were triggered, by one exponential after another."""
        parents, shape = self.parents, self.split(values)[1]
        found, levels = np.empty(len(children), int), np.empty(len(parents))
        for kind in range(self.streams):
            own = children[is_own := parents.kinds[children] == kind]
            counted, drawn = 1.0 * (np.arange(self.streams) == kind), own - 1
            totals = self.rates_before(values, parents.subjects[own], parents.offsets[own], counted)
            targets, sizes = totals * rng.random(len(own)), self.productivities(values, counted)
            for rate, weight in zip(*self.mixture(shape), strict=True):
                exponentials.find_parents(
                    parents.offsets,
                    weight * sizes,
                    *parents.earlier,
                    rate,
                    own,
                    targets,
                    levels,
                    drawn,
                )
            found[is_own] = drawn
        return found
