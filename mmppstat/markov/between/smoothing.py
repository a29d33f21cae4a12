"""The state of each bin."""

from functools import cached_property

import numpy as np
from scipy.special import log_softmax, softmax

from ...aliases import Array
from ...kernels.hmm.engine import look_inside
from ..binned.smoothing import BinSmoother
from ..live.predictive import Chances
from ..smoothing import States
from .counts import beyond, log_masses
from .likelihood import BetweenLikelihood


def chances_of(counts: Array, means: Array, dispersions: Array | None, laws: Array) -> Chances:
    """`means` and `laws` are (bins, k)."""
    counts = counts[:, None].astype(float)
    (below, above), equal = (
        beyond(counts, means, dispersions),
        np.exp(log_masses(counts, means, dispersions)),
    )
    return Chances(*((laws * part).sum(axis=1) for part in (below, equal, above)))


class BetweenSmoother(BinSmoother):
    def __init__(
        self, likelihood: BetweenLikelihood, vector: Array, openings: Array | None = None
    ) -> None:
        States.__init__(self, likelihood, vector)
        self._bins, self._tables = likelihood.data, likelihood.chain.tables(vector)
        self._chain, peaks = likelihood.scaled(vector, self._tables)
        self._trace, self._fold = (
            likelihood.trace(self._chain, openings),
            likelihood.chain.phases.fold,
        )
        self._terms = self._trace.loglike[likelihood.rows] + peaks[self._bins.distinct[1]]

    def _predicted(self, rows: Array) -> Array:
        intervals = self.likelihood.engine.intervals
        return look_inside(
            intervals, self._chain, self._trace, rows, intervals.lengths[rows]
        ).filtered

    def closings(self) -> Array:
        """Those of the next bin."""
        return log_softmax(
            self._predicted(self.likelihood.engine.intervals.run_bounds[1:] - 1), axis=1
        )

    @cached_property
    def _before(self) -> Array:
        return self._predicted(self.likelihood.rows)

    @property
    def openings(self) -> Array:
        return softmax(self._before, axis=1)

    @cached_property
    def shares(self) -> Array:
        return self._fold(softmax(self._before + self._trace.ahead[self.likelihood.rows], axis=1))

    def at(self, subjects: Array, offsets: Array, kind: str) -> tuple[Array, Array]:
        bins, ended, _ = self._locate(subjects, offsets)
        pieces = self._bins.segments.pieces[bins]
        if kind == "smoothed":
            return self.shares[bins], pieces
        is_known = (ended & (kind == "filtered"))[:, None]
        logs = np.where(
            is_known, self._trace.filtered[self.likelihood.rows[bins] + 1], self._before[bins]
        )
        return self._fold(softmax(logs, axis=1)), pieces

    def chances(self, needed: Array) -> Chances:
        bins, seen = self._bins, self._bins.observed
        means = self._tables.rates[bins.segments.pieces[seen]] * bins.widths[seen, None]
        laws = self._fold(self.openings[seen])
        return chances_of(bins.counts[seen], means, self.likelihood.dispersions(self.vector), laws)
