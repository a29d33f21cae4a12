"""The likelihood of the counts in the cells of a grid, in time linear in the occupied ones."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...aliases import Array
from ...exceptions import InputError
from ...kernels.hmm.cells import Cells, Nodes
from ...kernels.hmm.chain import Chain
from ...optimize.objective import Point
from ..chain.chain import HiddenChain, Pass, Tables, channels_of
from ..chain.structure import Structure
from ..mmpp.starts import MMPPStarts
from ..mmpp.variations import Variations
from ..timed.likelihood import TimedLikelihood
from .timeline import TOO_FULL, CellTimeline

# A state left this many times in a cell cannot be seen, only its events.
_UNRESOLVED = 50.0


def cells_at(
    chain: HiddenChain,
    tables: Tables,
    nodes: Nodes,
    pieces: Array,
    widths: Array | float,
    merged: bool = False,
) -> Cells:
    """With a piece and a width for each group of the nodes. `merged` takes all streams as one."""
    rates = chain.phases.spread(
        tables.rates[pieces].reshape(len(pieces), chain.kinds.max() + 1, chain.k_states)
    )
    generators = Chain(tables.switching[pieces], rates.sum(axis=1), rates, rates).generators()
    rates, widths = (
        rates.sum(axis=1, keepdims=True) if merged else rates,
        np.reshape(widths, (-1, 1, 1)),
    )
    return Cells(nodes, generators * widths, rates * widths)


def within_reach(cells: Cells) -> Cells:
    if not cells.is_within_reach:
        raise InputError(
            "These rates give too many events or switches in a cell of resolution. Check that "
            f"they are per time unit. Or else: {TOO_FULL}."
        )
    return cells


class RoundedStarts(MMPPStarts):
    def _grown(self, parent: Array) -> list[Iterator[Array]]:
        return [self._within_cells(parent), *super()._grown(parent)]

    def _within_cells(self, parent: Array) -> Iterator[Array]:
        """Ties are the only sign of bursts that are briefer than a cell."""
        data = self._likelihood.data
        if len(full := data.counts.sum(axis=1)[data.counts.sum(axis=1) > 1]):
            for leaving in (0.3 / data.width, 2 / data.width):
                yield self._add_state(
                    parent, full.mean() * max(leaving, 1 / data.width), leaving, len(full)
                )


class RoundedLikelihood(TimedLikelihood):
    data: CellTimeline
    starts_class, variations_class = RoundedStarts, Variations

    def __init__(self, data: CellTimeline, structure: Structure) -> None:
        self.stream_labels = data.kind_labels
        super().__init__(data, structure, channels_of("rate", data.kind_labels, structure))

    @cached_property
    def _uses(self) -> Array:
        return np.bincount(self.intervals.outcomes, minlength=1 + len(self.data.distinct[0]))[1:]

    def _cells_at(self, tables: Tables) -> Cells:
        pieces, nodes = self.data.nodes
        return cells_at(self.chain, tables, nodes, pieces, self.data.width)

    def _of_cells(self, tables: Tables, cells: Cells) -> Chain:
        factors = np.vstack([np.eye(self.chain.phases.size)[None], cells.values])
        return Chain(
            tables.switching, self.chain.phases.spread(self._hazard(tables)), factors, tables.laws
        )

    def _chain(self, vector: Array, tables: Tables) -> Chain:
        return self._of_cells(tables, within_reach(self._cells_at(tables)))

    def log_scales(self, vector: Array) -> Array:
        """They are among the `remainders`."""
        return np.zeros(np.count_nonzero(self.data.is_event))

    def remainders(self, vector: Array) -> Array:
        cells = within_reach(self._cells_at(self.chain.tables(vector)))
        return np.append(0.0, cells.log_scales)[self.intervals.outcomes]

    def _pass(self, vector: Array, tables: Tables, by_run: bool = False) -> Pass | None:
        if not (cells := self._cells_at(tables)).is_within_reach:
            return None
        chain, runs, pieces = self._of_cells(tables, cells), None, self.data.nodes[0]
        if by_run:
            found, runs = self.engine.by_run(chain)
        else:
            found = self.engine.gradient(chain)
        d_generators, d_rates = cells.backward(found.factors[1:])
        integrals, event_score = found.generators.copy(), np.zeros(tables.rates.shape)
        integrals[pieces] += d_generators * self.data.width
        event_score[pieces] = (
            self.chain.phases.fold(d_rates).reshape(event_score[pieces].shape) * self.data.width
        )
        return Pass(
            found.loglike + cells.log_scales @ self._uses,
            integrals,
            event_score,
            found.initial,
            runs=runs,
        )

    def spike(self, point: Point) -> str | None:
        if self.chain.typical(point.vector)[0].sum(axis=1).max() * self.data.width < _UNRESOLVED:
            return None
        return (
            "one state becomes far briefer than resolution, so its events are batches. "
            "Set min_duration, or use MAP with batch"
        )
