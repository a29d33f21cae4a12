"""State probabilities at any time, given the counts in the cells."""

from functools import cached_property

import numpy as np
from scipy.linalg import expm
from scipy.special import logsumexp, softmax

from ...aliases import Array
from ...events.scope import distinct_rows, enumerate_runs, keyed, owners
from ...kernels.hmm.cells import Cells
from ..timed.episodes import chunks
from ..timed.smoothing import Smoother
from .likelihood import cells_at, within_reach
from .timeline import nodes_of

_AT_ONCE, _SLACK = 5000, 1e-6


class RoundedSmoother(Smoother):
    """A cell's counts are known from its end."""

    @cached_property
    def _cell_rows(self) -> Array:
        return np.flatnonzero(self._timeline.is_event)

    @cached_property
    def entering(self) -> Array:
        """(cells, phases) the log weights as each occupied cell opens, given the earlier ones."""
        rows = self._cell_rows
        parts = [
            self._look(rows[part], self._intervals.lengths[rows[part]]).filtered
            for part in chunks(len(rows))
        ]
        return np.vstack([self.trace.filtered[:0], *parts])

    def _leaving(self, cells: Array) -> Array:
        """The log likelihoods of all that follows each, up to a constant."""
        return self._look(self._cell_rows[cells] + 1, np.zeros(len(cells))).ahead

    def cells(self, cells: Array, counts: Array, widths: Array, merged: bool = False) -> Cells:
        """The matrices of any counts and widths, under the conditions of `cells`."""
        chain, pieces = self.likelihood.chain, self._intervals.pieces[self._cell_rows[cells]]
        tables, (firsts, groups) = chain.tables(self.vector), distinct_rows([pieces, widths])
        return within_reach(
            cells_at(
                chain, tables, nodes_of(groups, counts), pieces[firsts], widths[firsts], merged
            )
        )

    @cached_property
    def shares(self) -> Array:
        """(cells, k) of each occupied cell's time. That is a derivative of its own group."""
        chain, timeline, found = self.likelihood.chain, self._timeline, [np.zeros((0, self._k))]
        for part in chunks(len(self._cell_rows), _AT_ONCE):
            own = np.arange(len(self._cell_rows))[part]
            nodes, pieces = (
                nodes_of(own - own[0], timeline.counts[own]),
                self._intervals.pieces[self._cell_rows[own]],
            )
            cells = within_reach(
                cells_at(chain, chain.tables(self.vector), nodes, pieces, timeline.width)
            )
            ends = (
                softmax(self.entering[own], axis=1)[:, :, None]
                * softmax(self._leaving(own), axis=1)[:, None]
            )
            times = self._fold(np.diagonal(cells.backward(ends)[0], axis1=1, axis2=2))
            found.append(times / times.sum(axis=1, keepdims=True))
        return np.vstack(found)

    def _locate(
        self, subjects: Array, offsets: Array, before_counts: bool
    ) -> tuple[Array, Array, Array]:
        """The interval of each time, how far into its wait, and how far into its cell if at all."""
        timeline, bounds, slack = (
            self._timeline,
            self._intervals.run_bounds,
            _SLACK * self._timeline.width,
        )
        reach = keyed(owners(bounds), timeline.ends + timeline.width * timeline.is_event)
        moved = keyed(subjects, offsets + (-slack if before_counts else slack))
        rows = np.minimum(reach.searchsorted(moved), bounds[subjects + 1] - 1)
        lengths, beyond = self._intervals.lengths[rows], offsets - timeline.ends[rows]
        inside = np.where(
            timeline.is_event[rows] & (beyond > slack), beyond.clip(max=timeline.width), 0.0
        )
        return rows, (lengths + beyond).clip(0, lengths), inside

    def openings_at(self, subjects: Array, offsets: Array) -> Array:
        rows, depths, _ = self._locate(subjects, offsets, before_counts=False)
        return softmax(self._look(rows, depths).filtered, axis=1)

    def at(self, subjects: Array, offsets: Array, kind: str) -> tuple[Array, Array]:
        rows, depths, inside = self._locate(subjects, offsets, kind == "predicted")
        pieces, width = self._intervals.pieces[rows], self._timeline.width
        if kind != "smoothed":
            return self._drifted(subjects, offsets, pieces, kind == "predicted"), pieces
        found, places = self.probabilities(rows, depths), np.flatnonzero(inside)
        cells, inside = (
            self._cell_rows.searchsorted(rows[places]),
            (inside[places] / width).round(9),
        )
        firsts, alike = distinct_rows([cells, inside])
        parts = [
            self._inside(cells[firsts[part]], inside[firsts[part]] * width)
            for part in chunks(len(firsts), _AT_ONCE)
        ]
        if parts:
            found[places] = self._fold(np.vstack(parts))[alike]
        return found, pieces

    def _drifted(
        self, subjects: Array, offsets: Array, pieces: Array, before_counts: bool
    ) -> Array:
        """From the start of each time's cell, of which nothing is known yet."""
        origins, width = self._timeline.record.scope.start_offsets[subjects], self._timeline.width
        cells = (offsets - origins) / width
        whole = np.floor(cells + (-_SLACK if before_counts else _SLACK)).clip(0)
        laws, depths = (
            self.openings_at(subjects, origins + width * whole),
            (cells - whole).clip(0).round(9),
        )
        (firsts, alike), switching = distinct_rows([pieces, depths]), self._chain.switching
        moves = switching[pieces[firsts]] * (width * depths[firsts])[:, None, None]
        steps = expm(moves - moves.sum(axis=2)[:, :, None] * np.eye(moves.shape[1])).clip(0)
        return self._fold(np.einsum("ti,tij->tj", laws, steps[alike]))

    def _inside(self, cells: Array, depths: Array) -> Array:
        """Sum over which of a cell's events came before the time."""
        counts = self._timeline.counts[cells]
        queries, places = enumerate_runs((counts + 1).prod(axis=1))
        strides = np.cumprod(
            np.column_stack([np.ones(len(cells), int), counts[:, :-1] + 1]), axis=1
        )
        earlier = places[:, None] // strides[queries] % (counts[queries] + 1)
        before = self.cells(cells[queries], earlier, depths[queries])
        after = self.cells(
            cells[queries],
            counts[queries] - earlier,
            (self._timeline.width - depths[queries]).clip(0),
        )
        with np.errstate(divide="ignore"):
            logs = logsumexp(self.entering[cells][queries, :, None] + np.log(before.values), axis=1)
            logs += logsumexp(np.log(after.values) + self._leaving(cells)[queries, None], axis=2)
        logs += (before.log_scales + after.log_scales)[:, None]
        return softmax(np.logaddexp.reduceat(logs, np.flatnonzero(places == 0)), axis=1)

    def episodes(self) -> tuple[Array, Array, Array]:
        """An occupied cell goes whole to the state with the largest share of it."""
        timeline, has_waits = self._timeline, (self._intervals.lengths > 0).any()
        parts = [
            (timeline.cell_subjects, timeline.cell_starts, self.shares.round(12).argmax(axis=1))
        ]
        subjects, starts, states = map(
            np.concatenate, zip(*parts, *([super().episodes()] if has_waits else []), strict=True)
        )
        order = np.lexsort((starts, subjects))
        return subjects[order], starts[order], states[order]

    def occupancy(self, subject: int, edges: Array) -> tuple[Array, Array, Array]:
        """On a clock that stops during the occupied cells, whose own time is then spread evenly."""
        timeline, width = self._timeline, self._timeline.width
        own = np.flatnonzero(timeline.cell_subjects == subject)
        starts, rows = (
            timeline.cell_starts[own],
            slice(*self._intervals.run_bounds[subject : subject + 2]),
        )
        knots = np.append(edges[0], np.column_stack([starts, starts + width]))
        stopped = np.interp(edges, knots, width * (np.arange(len(knots)) // 2))
        waits = self._occupancy(
            subject,
            edges[0] + self._intervals.lengths[rows].cumsum(),
            np.maximum.accumulate(edges - stopped),
        )
        cuts = np.union1d(stopped, width * np.arange(len(own) + 1)).clip(max=stopped[-1])
        middles = (cuts[1:] + cuts[:-1]) / 2
        cells, spans = (
            own[(middles // width).astype(int).clip(max=len(own) - 1)],
            (stopped.searchsorted(middles) - 1).clip(0),
        )
        inside = (
            spans,
            self._intervals.pieces[self._cell_rows[cells]],
            self.shares[cells] * np.diff(cuts)[:, None],
        )
        places, pieces, times = map(np.concatenate, zip(waits, inside, strict=True))
        return places, pieces, times
