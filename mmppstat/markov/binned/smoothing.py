"""State probabilities at any time, given counts in bins."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_softmax, softmax

from ...aliases import Array
from ...events.scope import distinct_rows, enumerate_runs, keyed, members_of, owners
from ..chain.chain import Tables
from ..chain.outlook import period_of
from ..live.predictive import Chances
from ..smoothing import Mixture, States, totals_before
from .likelihood import BinnedLikelihood

_QUERY_CELLS = 100_000


class BinSmoother(States):
    """State probabilities at any time given the counts, and each bin's share in each state."""

    def __init__(
        self, likelihood: BinnedLikelihood, vector: Array, openings: Array | None = None
    ) -> None:
        super().__init__(likelihood, vector)
        self._bins, self._size = likelihood.data, likelihood.chain.phases.size
        self._tables = likelihood.chain.tables(vector)
        matrices = likelihood.matrices(self._tables)
        self._trace = likelihood.trace(likelihood.of_matrices(self._tables, matrices), openings)
        self._terms = self._trace.loglike + matrices.log_scales
        bounds = self._bins.segments.bounds
        self._beyond = np.roll(self._trace.ahead, -1, axis=0)
        self._beyond[bounds[1:] - 1] = 0.0

    def loglike(self) -> float:
        return float(self._terms.sum())

    def terms(self) -> Array:
        """Each bin's log probability given the earlier ones."""
        return self._terms

    def closings(self) -> Array:
        """(subjects, phases) the log probabilities at the end of each window."""
        lasts = self._bins.segments.bounds[1:] - 1
        with np.errstate(divide="ignore"):
            logs = self._moved(lasts, self._bins.counts[lasts], self._bins.widths[lasts])
        return log_softmax(logs, axis=1)

    @property
    def openings(self) -> Array:
        """(bins, phases) the probabilities at the start of each bin, given the earlier ones."""
        return softmax(self._trace.filtered, axis=1)

    @cached_property
    def shares(self) -> Array:
        return self.likelihood.shares(self.vector)

    def episodes(self) -> tuple[Array, Array, Array]:
        return _episodes(self)

    def _locate(self, subjects: Array, offsets: Array) -> tuple[Array, Array, Array]:
        """The bin of each time, whether it is at that bin's end, and how far into it."""
        segments, widths = self._bins.segments, self._bins.widths
        slack = 1e-9 * widths  # so that a time on an edge is at the end of the earlier bin
        keys = keyed(owners(segments.bounds), segments.ends + slack)
        lasts = segments.bounds[subjects + 1] - 1
        bins = np.minimum(keys.searchsorted(keyed(subjects, offsets)), lasts)
        ended = offsets > segments.ends[bins] - slack[bins]
        depths = np.where(ended, widths[bins], (offsets - segments.starts[bins]).clip(0))
        return bins, ended, depths

    def loglikes_until(self, subjects: Array, offsets: Array, kind: str) -> Array:
        """Of the subjects' own counts that are known by then."""
        bins, ended, _ = self._locate(subjects, offsets)
        earlier = totals_before(self._terms, owners(self._bins.segments.bounds))
        return earlier[bins] + np.where(ended & (kind != "predicted"), self._terms[bins], 0.0)

    def at(self, subjects: Array, offsets: Array, kind: str) -> tuple[Array, Array]:
        (bins, ended, depths), segments = self._locate(subjects, offsets), self._bins.segments
        logs = np.empty((len(bins), self._size))
        with np.errstate(divide="ignore", invalid="ignore"):
            whole = ended & (kind != "predicted")
            logs[whole] = self._moved(bins[whole], self._bins.counts[bins[whole]], depths[whole])
            if kind == "smoothed":
                logs[whole] += self._beyond[bins[whole]]
                logs[~whole] = self._inside(bins[~whole], depths[~whole])
            else:
                logs[~whole] = self._drifted(bins[~whole], depths[~whole])
        return self.likelihood.chain.phases.fold(softmax(logs, axis=1)), segments.pieces[bins]

    def chances(self, needed: Array) -> Chances:
        """Of each observed count, given the earlier ones. Those that are not `needed` are 0."""
        bins, chain = self._bins, self.likelihood.chain
        found, places = np.zeros((3, len(needed))), np.flatnonzero(needed)
        seen = np.flatnonzero(bins.observed)[places]
        laws, pieces = self.openings[seen], bins.segments.pieces[seen]
        firsts, alike = distinct_rows([pieces, bins.widths[seen]])
        for first, own in zip(firsts, members_of(alike), strict=False):
            period = period_of(
                chain, self._tables, pieces[[first]], bins.widths[seen[[first]]], np.ones(1, int)
            )
            found[:, places[own]] = Chances.in_period(period, laws[own], bins.counts[seen[own]])
        return Chances(*found)

    def _log_matrices(self, tables: Tables, bins: Array, counts: Array, widths: Array) -> Array:
        if len(bins) == 0:
            return np.empty((0, *tables.switching.shape[1:]))
        found = self.likelihood.counted(tables, bins, counts, widths)
        return np.log(found.values) + found.log_scales[:, None, None]

    def _moved(
        self, bins: Array, counts: Array, depths: Array, tables: Tables | None = None
    ) -> Array:
        steps = self._log_matrices(tables or self._tables, bins, counts, depths)
        return np.logaddexp.reduce(self._trace.filtered[bins, :, None] + steps, axis=1)

    def _drifted(self, bins: Array, depths: Array) -> Array:
        """Until a bin ends its count is unknown, and the chain just moves."""
        silent = self._tables._replace(rates=0 * self._tables.rates)
        return self._moved(bins, 0 * bins, depths, silent)

    def _inside(self, bins: Array, depths: Array) -> Array:
        """Sum over how many of a bin's events came before the time."""
        out = np.empty((len(bins), self._size))
        sizes = self._bins.counts[bins] + 1
        for batch in np.unique(batches := sizes.cumsum() // _QUERY_CELLS):
            part = batches == batch
            queries, earlier = enumerate_runs(sizes[part])
            own, depth = bins[part][queries], depths[part][queries]
            rest = self._bins.counts[own] - earlier, self._bins.widths[own] - depth
            steps = self._log_matrices(self._tables, own, *rest)
            future = np.logaddexp.reduce(steps + self._beyond[own, None, :], axis=2)
            logs = self._moved(own, earlier, depth) + future
            out[part] = np.logaddexp.reduceat(logs, np.flatnonzero(earlier == 0))
        return out


class MixedBinSmoother(Mixture):
    def __init__(self, likelihood: Any, vector: Array, smoother_class: Any) -> None:
        super().__init__(likelihood, vector)
        self.smoother_class = smoother_class

    @cached_property
    def shares(self) -> Array:
        parts = self.parts(owners(self.likelihood.segments.bounds))
        return np.sum([weights[:, None] * part.shares for weights, part in parts], axis=0)

    def episodes(self) -> tuple[Array, Array, Array]:
        return _episodes(self)


def _episodes(smoother: Any) -> tuple[Array, Array, Array]:
    segments = smoother.likelihood.segments
    return owners(segments.bounds), segments.starts, smoother.shares.round(12).argmax(axis=1)
