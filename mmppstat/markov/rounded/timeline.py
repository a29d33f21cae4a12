"""A timeline whose outcomes are the occupied cells. A run of empty ones is one interval."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...aliases import Array
from ...events.record import Record
from ...events.rounding import cell_numbers, on_grid
from ...events.scope import distinct_rows, owners
from ...events.segments import Segments
from ...events.timeline import Timeline
from ...exceptions import InputError
from ...kernels.hmm.cells import Nodes, make_nodes

TOO_FULL = "Count the events in bins, and use BinnedMMPP with switching='between'"


def nodes_of(groups: Array, counts: Array) -> Nodes:
    if (nodes := make_nodes(groups, counts)) is None:
        raise InputError(
            f"Cells of resolution hold up to {counts.sum(axis=1).max():,} events, which is too "
            f"many. {TOO_FULL}."
        )
    return nodes


class CellTimeline(Timeline):
    """An interval that `is_event` ends where a cell begins, and the next begins after that cell."""

    def __init__(
        self,
        record: Record,
        segments: Segments,
        kinds: Array | None,
        labels: pd.Index | None,
        width: float,
    ) -> None:
        scope, subjects, self.width = record.scope, owners(record.bounds), width
        numbers = cell_numbers(scope, subjects, record.offsets, width)
        is_first = (np.diff(numbers, prepend=-1) != 0) | (np.diff(subjects, prepend=-1) != 0)
        self.of_events, firsts = is_first.cumsum() - 1, np.flatnonzero(is_first)
        """The cell of each event"""
        self.counts = np.zeros((len(firsts), 1 if labels is None else len(labels)), int)
        np.add.at(self.counts, (self.of_events, 0 * self.of_events if kinds is None else kinds), 1)
        self.cell_subjects = subjects[firsts]
        self.cell_starts = scope.start_offsets[self.cell_subjects] + width * numbers[firsts]
        bounds = self.cell_subjects.searchsorted(np.arange(len(record.bounds)))
        super().__init__(
            replace(record, offsets=self.cell_starts + width / 2, bounds=bounds),
            on_grid(segments, scope, width),
            None,
            None,
        )
        lengths, pieces, outcomes, run_bounds, _ = self.intervals
        self.ends[self.is_event] = self.cell_starts
        lengths -= width / 2 * (self.is_event.astype(int) + np.roll(self.is_event, 1))
        lengths[lengths < 1e-3 * width * (self.is_event | np.roll(self.is_event, 1))] = 0.0
        own = pieces[self.is_event]
        firsts, alike = distinct_rows([own, *self.counts.T])
        self.distinct, outcomes[self.is_event] = (own[firsts], self.counts[firsts]), alike + 1
        """The piece and counts of each outcome"""
        self.record, self.kinds, self.kind_labels, self.kind_count = (
            record,
            kinds,
            labels,
            self.counts.shape[1],
        )
        self._set_intervals(lengths, pieces, outcomes, run_bounds)

    def _set_intervals(self, lengths: Array, pieces: Array, outcomes: Array, bounds: Array) -> None:
        super()._set_intervals(lengths, pieces, outcomes, bounds)
        self.event_count = int(self.counts[self.kept].sum())

    @cached_property
    def nodes(self) -> tuple[Array, Nodes]:
        """The pieces that have events, and the nodes of the outcomes under those."""
        used, groups = np.unique(self.distinct[0], return_inverse=True)
        return used, nodes_of(groups, self.distinct[1])
