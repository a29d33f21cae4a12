"""One run of the filter with several clusters at once."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..aliases import Array
from ..events.scope import items_of
from ..events.table import EventTable
from ..kernels.quakes import cluster_sets
from ..kernels.quakes.cluster_sets import GO, MOST, MOTHER, MOVES, SINGLE, Lattice
from ..kernels.quakes.clusters import Smoothed
from ..kernels.runtime.jit import UNBROKEN
from .trace import Trace

_ROWS_AT_ONCE = 500_000


class SeveralCentres(Trace):
    _most_room = 4e7

    def _filter(self, opening: Array, room: int) -> bool:
        count, step = len(self.inputs.gaps), 0
        sets, nexts = (np.empty((room, size), np.int32) for size in (MOST, MOVES))
        self.lattice = Lattice(
            np.empty(count + 2, np.int64), sets, np.empty(room), nexts, np.empty(room, np.int32)
        )
        self.lattice.bounds[:2], self.lattice.weights[: len(opening)] = (0, len(opening)), opening
        sets[: len(opening)] = -1 if self.events.centres is None else self.events.centres
        while 0 <= step < count:
            step = cluster_sets.forward(
                self.inputs, self.law, self.lattice, self.steps, step, UNBROKEN
            )
        return step >= 0

    def _parts(self) -> list[tuple[int, int]]:
        """Runs of the steps from the last back, each short enough for an interrupt."""
        turns = self.lattice.bounds[:-2] // _ROWS_AT_ONCE
        firsts = np.flatnonzero(np.diff(turns, prepend=-1)).tolist()
        return list(zip(firsts, [*firsts[1:], len(turns)], strict=True))[::-1]

    def _smooth(self, out: Smoothed) -> Iterable[float]:
        future, totals = np.ones(self.lattice.bounds[-1]), np.zeros(8)
        for part in self._parts():
            cluster_sets.backward(
                self.inputs, self.law, self.lattice, self.steps, future, out, totals, part
            )
        return totals.tolist()

    def past(self) -> EventTable:
        own = slice(*self.lattice.bounds[-2:])
        sets = self.lattice.sets[own]
        alive = np.unique(sets[sets >= 0])
        centres = np.where(sets < 0, -1, alive.searchsorted(sets))
        return replace(
            self.events.take(alive), opening=self.lattice.weights[own].copy(), centres=centres
        )

    def _states(self, steps: Array) -> tuple[Array, Array, Array]:
        items = items_of(self.lattice.bounds, steps)[0]
        owners = np.arange(len(steps)).repeat(np.diff(self.lattice.bounds)[steps])
        return owners, self.lattice.weights[items], self.lattice.sets[items]

    def best_sequence(self) -> tuple[Array, Array]:
        lattice, count = self.lattice, len(self.inputs.gaps) - 1
        scores, moves = np.empty(lattice.bounds[-1]), np.empty(lattice.bounds[-1], np.int8)
        for part in self._parts():
            cluster_sets.best_moves(self.inputs, self.law, lattice, self.steps, scores, moves, part)
        clusters, mothers = np.full(len(self.inputs.masses), -1), np.zeros(count, bool)
        row, first, begun = 0, len(clusters) - count, 0
        for step in range(count):
            if (move := moves[row]) == MOTHER:
                clusters[first + step], mothers[step], begun = begun, True, begun + 1
            elif move != SINGLE:
                clusters[first + step] = clusters[lattice.sets[row, (move - GO) % MOST]]
            row = lattice.nexts[row, move]
        return clusters[first:], mothers
