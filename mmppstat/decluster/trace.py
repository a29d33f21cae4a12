"""One run of the cluster filter, and what it says of events and of times."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..aliases import Array
from ..events.scope import items_of
from ..events.table import EventTable
from ..exceptions import InputError
from ..kernels.quakes import clusters
from ..kernels.quakes.clusters import Events, Lattice, Law, Smoothed, Steps


class TooManyCentres(InputError):
    pass


class Totals(NamedTuple):
    """As `clusters.backward` returns them."""

    by_single: float
    by_onset: float
    by_offspring: float
    by_go: float
    by_stop: float
    squares: float
    on_centre: float
    tied: float


class Trace(ABC):
    """`room` is a guess at the number of states that are alive, added over the events."""

    lattice: Any
    _most_room: float

    def __init__(self, events: EventTable, inputs: Events, law: Law, room: int) -> None:
        self.events, self.inputs, self.law = events, inputs, law
        self.steps = Steps(*np.empty((3, len(inputs.gaps))))
        opening = np.ones(1) if events.opening is None else events.opening
        room += 10 * len(opening)
        while not self._filter(opening, room):
            if (room := 3 * room) > self._most_room:
                raise TooManyCentres(
                    "At these parameters too many events stay possible centres. "
                    "Raise threshold, or use fewer events."
                )

    @abstractmethod
    def _filter(self, opening: Array, room: int) -> bool:
        """False if there is too little room."""

    @abstractmethod
    def _smooth(self, out: Smoothed) -> Iterable[float]:
        """Fill it in, and give the `Totals`."""

    @abstractmethod
    def past(self) -> EventTable:
        """The centres that are still possible at the end."""

    @abstractmethod
    def _states(self, steps: Array) -> tuple[Array, Array, Array]:
        """Those before some steps: the place of each one's step, its weight, and its centres."""

    @abstractmethod
    def best_sequence(self) -> tuple[Array, Array]:
        """Each scored event's cluster, or -1, and whether it is a mother."""

    @property
    def _floors(self) -> Array:
        return (self.steps.floors + self.law.single) * self.inputs.gaps

    @property
    def loglike(self) -> float:
        with np.errstate(all="ignore"):
            return float(np.log(self.steps.totals).sum() - self._floors.sum())

    @property
    def hazards(self) -> Array:
        return (self._floors - np.log(self.steps.survivals)).clip(0) * (self.inputs.gaps > 0)

    @property
    def intensities(self) -> Array:
        return (self.steps.totals / self.steps.survivals)[:-1]

    @property
    def filtered(self) -> Array:
        """Each event's chance of being in a cluster, given the events until then."""
        return (1 - self.law.single / self.law.area / self.intensities).clip(0)

    @cached_property
    def smoothed(self) -> tuple[Smoothed, Totals]:
        count = len(self.inputs.gaps)
        out = Smoothed(
            *map(np.zeros, (count - 1, count - 1, count, count, count, len(self.inputs.masses)))
        )
        return out, Totals(*self._smooth(out))

    def at(self, offsets: Array, kind: str) -> tuple[Array, Array, Array]:
        """The chance that any is active, the mean mass of the kernels, and the chance of room."""
        edges = np.append(self.events.start, self.events.offsets[self.events.scored])
        steps = edges[1:].searchsorted(offsets, "left" if kind == "predicted" else "right")
        if kind == "smoothed":
            out = self.smoothed[0]
            return out.active[steps].clip(0, 1), out.exposure[steps], out.room[steps].clip(0, 1)
        (owners, weights, sets), law = self._states(steps), self.law
        masses, has_room = (
            np.append(self.inputs.masses, 0)[sets].sum(axis=1),
            sets[:, law.most - 1] < 0,
        )
        rates = self.steps.floors[steps][owners] - law.offspring * masses - law.onset * has_room
        weights = weights * np.exp(rates.clip(max=0) * (offsets - edges[steps])[owners])
        total, *sums = (
            np.bincount(owners, weights * x, len(steps))
            for x in (1, sets[:, 0] >= 0, masses, has_room)
        )
        return sums[0] / total, sums[1] / total, sums[2] / total


class OneCentre(Trace):
    _most_room = 5e8

    def _filter(self, opening: Array, room: int) -> bool:
        count, alive = len(self.inputs.gaps), len(opening) - 1
        idle, bounds = np.empty(count + 1), np.empty(count + 2, np.int64)
        idle[0], bounds[:2] = opening[0], (0, alive)
        self.lattice = Lattice(idle, bounds, np.empty(room, np.int32), np.empty(room))
        self.lattice.centres[:alive], self.lattice.weights[:alive] = range(alive), opening[1:]
        return clusters.forward(self.inputs, self.law, self.lattice, self.steps)

    def _smooth(self, out: Smoothed) -> Iterable[float]:
        return clusters.backward(
            self.inputs, self.law, self.lattice, self.steps, 0 * out.occupancy, out
        )

    def past(self) -> EventTable:
        own = slice(*self.lattice.bounds[-2:])
        opening = np.append(self.lattice.idle[-1], self.lattice.weights[own])
        sets = np.arange(-1, len(opening) - 1)[:, None]
        return replace(self.events.take(self.lattice.centres[own]), opening=opening, centres=sets)

    def _states(self, steps: Array) -> tuple[Array, Array, Array]:
        lattice, places = self.lattice, np.arange(len(steps))
        items = items_of(lattice.bounds, steps)[0]
        owners = np.append(places, places.repeat(np.diff(lattice.bounds)[steps]))
        centres = np.append(0 * steps - 1, lattice.centres[items])
        return owners, np.append(lattice.idle[steps], lattice.weights[items]), centres[:, None]

    def best_sequence(self) -> tuple[Array, Array]:
        inputs, law = self.inputs, self.law
        count = len(inputs.gaps) - 1
        origins, states = np.empty((count, 2), np.int64), np.empty(count, np.int64)
        clusters.best_path(inputs, law, np.empty(count, np.int64), np.empty(count), origins, states)
        before, first = np.append(-1, states)[:-1], len(inputs.masses) - count
        mothers = (before < 0) & (states >= 0)
        members = states != before
        if not law.is_domino:
            own = np.flatnonzero((states == before) & (states >= 0))
            squares = ((inputs.points[own + first] - inputs.points[states[own]]) ** 2).sum(axis=1)
            densities = np.exp(-squares / (2 * law.variance)) / (2 * np.pi * law.variance)
            members[own] = law.go * law.offspring * densities > law.single / law.area
        return np.where(members, mothers.cumsum() - 1, -1), mothers
