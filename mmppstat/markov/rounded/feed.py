"""New rounded times, as a monitor reads them."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ...aliases import Array
from ...events.rounding import is_off_grid
from ...exceptions import InputError
from ..live.feed import NO_KINDS, Conditions, State, Step
from ..timed.feed import EventFeed
from .likelihood import cells_at, within_reach
from .timeline import nodes_of

_MOST_KNOWN, _SLACK = 2000, 1e-4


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

    def _factors(self, conditions: Conditions, pieces: Array, counts: Array) -> Array:
        keys, known = list(map(tuple, np.column_stack([pieces, counts]).tolist())), conditions.known
        if len(known) > _MOST_KNOWN:
            known.clear()
        if new := list(set(keys) - known.keys()):
            table = np.array(new)
            used, groups = np.unique(table[:, 0], return_inverse=True)
            cells = cells_at(
                conditions.chain,
                conditions.tables,
                nodes_of(groups, table[:, 1:]),
                used,
                self._grid[1],
            )
            known.update(zip(new, within_reach(cells).values, strict=True))
        return np.array([known[key] for key in keys])

    def _through(
        self,
        conditions: Conditions,
        values: Array,
        first: int,
        stop: int,
        cells: Array,
        counts: Array,
    ) -> Array:
        """From one cell until another, of which those that are given have events."""
        events = None
        if len(cells):
            starts, pieces = (
                self._edge(cells),
                conditions.pieces[conditions.holding(self._edge(cells + 0.5))],
            )
            events = (
                starts,
                self._edge(cells + 1),
                np.arange(len(cells)),
                self._factors(conditions, pieces, counts),
            )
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
        numbers, first = np.rint((stamps - origin) / width).astype(np.int64), self._cell(state.now)
        last = int(numbers.max()) if now is None else self._cell(self.offset(now))
        if len(numbers) and not (first <= numbers.min() and numbers.max() <= last):
            self.refuse_outside(
                state._replace(now=self._edge(first)), self._edge(last), self._edge(numbers), rows
            )
        if last < first:
            self.refuse_earlier(state, self._edge(last))
        conditions = self.conditions(state, self._edge(last + 1))
        self.refuse_unseen(conditions, stamps + width / 2, rows)
        cells, places = np.unique(
            np.append(numbers, [first] * bool(len(state.pending))).astype(np.int64),
            return_inverse=True,
        )
        counts = np.zeros((len(cells), max(len(self._streams), 1)), np.int64)
        np.add.at(counts, (places[: len(numbers)], kinds), 1)
        if len(state.pending):
            counts[0] += state.pending
        done = int(cells.searchsorted(last))
        shown = values = self._through(
            conditions, state.values, first, last, cells[:done], counts[:done]
        )
        if is_open := done < len(cells):
            shown = self._through(conditions, values, last, last + 1, cells[done:], counts[done:])
        after = State(
            self._edge(last), values, counts[-1].copy() if is_open else NO_KINDS, state.covariates
        )
        end = self._edge(last + is_open)
        return Step(
            state,
            after,
            shown,
            end,
            int(counts.sum()),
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
                conditions, state.values, first, first + 1, np.array([first]), state.pending[None]
            )
            state = State(self._edge(first + 1), values, NO_KINDS, state.covariates)
        return super().skip(state, max(self._edge(stop), state.now))
