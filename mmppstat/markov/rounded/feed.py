"""New rounded times, as a monitor reads them."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...aliases import Array
from ...events.rounding import is_off_grid
from ...exceptions import InputError
from ..live.feed import NO_KINDS, Conditions, State, Step
from ..timed.feed import EventFeed
from .likelihood import cells_at, within_reach
from .timeline import nodes_of

_SLACK = 1e-4
Counts = dict[int, list[int]]
"""Of each stream, by cell"""


class CellFeed(EventFeed):
    """The last cell stays open for more events, and is reported as if none will come."""

    @cached_property
    def _grid(self) -> tuple[float, float]:
        return float(self.scope.end_offsets[self.subject]), self.process.width

    @cached_property
    def reach(self) -> float:
        return math.ceil(super().reach / self._grid[1]) * self._grid[1]

    def _cell(self, offset: float) -> int:
        return math.floor((offset - self._grid[0]) / self._grid[1] + _SLACK)

    def _edge(self, cell: Any) -> Any:
        return self._grid[0] + self._grid[1] * cell

    def _factors(self, conditions: Conditions, keys: list[tuple[int, ...]]) -> Array:
        """Each key is a piece of the tables, and then the streams' counts."""
        table = np.array(keys)
        used, groups = np.unique(table[:, 0], return_inverse=True)
        nodes = nodes_of(groups, table[:, 1:])
        cells = cells_at(conditions.chain, conditions.tables, nodes, used, self._grid[1])
        return within_reach(cells).values

    def _through(
        self, conditions: Conditions, values: Array, first: int, stop: int, counts: Counts
    ) -> Array:
        """From one cell until another, of which those that are given have events."""
        events = None
        if cells := sorted(counts):
            starts, width = np.array([self._edge(cell) for cell in cells]), self._grid[1]
            pieces = conditions.pieces[conditions.holding(starts + width / 2)].tolist()
            keys = [(piece, *counts[cell]) for piece, cell in zip(pieces, cells, strict=True)]
            ends = np.array([self._edge(cell + 1) for cell in cells])
            factors = conditions.remembered(keys, partial(self._factors, conditions))
            events = starts, ends, np.arange(len(cells)), factors
        return self.advanced(
            values, (self._edge(first), self._edge(stop)), conditions.ends, conditions.quiet, events
        )

    def update(self, state: State, new: Any, now: Any, streams: Any, covariates: Any) -> Step:
        stamps, kinds, rows = self.events(new, streams)
        state, (origin, width) = self.with_covariates(state, covariates), self._grid
        if now is None and not len(stamps):
            raise InputError("There are no events, so give the end of the quiet period as now.")
        self.refuse(
            is_off_grid(stamps, origin, width),
            stamps,
            rows,
            "is not on the grid of resolution. Cut it down to its cell",
        )
        # An update has few events, for which lists are quicker than arrays.
        numbers = [round((stamp - origin) / width) for stamp in stamps.tolist()]
        first = self._cell(state.now)
        last = max(numbers) if now is None else self._cell(self.offset(now))
        if numbers and not (first <= min(numbers) and max(numbers) <= last):
            edges = self._edge(np.array(numbers))
            self.refuse_outside(
                state._replace(now=self._edge(first)), self._edge(last), edges, rows
            )
        if last < first:
            self.refuse_earlier(state, self._edge(last))
        conditions = self.conditions(state, self._edge(last + 1))
        self.refuse_unseen(conditions, stamps + width / 2, rows)
        counts = {first: state.pending.tolist()} if len(state.pending) else {}
        for number, kind in zip(numbers, kinds.tolist(), strict=True):
            counts.setdefault(number, [0] * max(len(self._streams), 1))[kind] += 1
        total, pending = sum(map(sum, counts.values())), counts.pop(last, [])
        shown = values = self._through(conditions, state.values, first, last, counts)
        if is_open := bool(pending):
            shown = self._through(conditions, values, last, last + 1, {last: pending})
        after = State(self._edge(last), values, np.array(pending, np.int64), state.covariates)
        end = self._edge(last + is_open)
        return Step(
            state,
            after,
            shown,
            end,
            total,
            conditions,
            conditions.holding(self._edge(last + 0.5)),
        )

    def skip(self, state: State, until: float) -> State:
        """The cell in which a gap ends was not watched whole, so it belongs to the gap."""
        self.refuse_earlier(state, until)
        stop = math.ceil((until - self._grid[0]) / self._grid[1] - _SLACK)
        if len(state.pending) and stop > (first := self._cell(state.now)):
            conditions = self.conditions(state, self._edge(first + 1))
            values = self._through(
                conditions, state.values, first, first + 1, {first: state.pending.tolist()}
            )
            state = State(self._edge(first + 1), values, NO_KINDS, state.covariates)
        return super().skip(state, max(self._edge(stop), state.now))
