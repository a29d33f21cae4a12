"""Stretches of unchanging conditions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..aliases import Array
from .design import Design
from .scope import Clusters, distinct_rows, items_of, keyed, owners


@dataclass(frozen=True)
class Segments:
    """Stretches that tile each subject's window, as offsets.

    Segments with the same conditions share a piece, and so a generator.
    """

    starts: Array
    ends: Array
    pieces: Array
    bounds: Array
    """The first segment of each subject, and then their number"""
    observed: Array
    """By piece: whether events could be recorded"""
    rate_design: Design
    transition_design: Design
    clusters: Array | None = None
    """By piece, if there is a frailty. No two clusters then share one"""
    seen: Array | None = None
    """By piece: the share of the events that is recorded, if some are missed"""

    @classmethod
    def sharing_pieces(
        cls,
        starts: Array,
        ends: Array,
        bounds: Array,
        observed: Array,
        designs: Sequence[Design],
        clusters: Clusters | None,
    ) -> "Segments":
        """From conditions given for each segment. The `designs` are the rate's and the chain's."""
        codes = [] if clusters is None else [clusters.codes[owners(bounds)]]
        firsts, pieces = distinct_rows(
            [*codes, observed, *(x for one in designs for x in one.matrix.T)]
        )
        rate, transitions = (design.take(firsts) for design in designs)
        own = codes[0][firsts] if codes else None
        return cls(starts, ends, pieces, bounds, observed[firsts], rate, transitions, own)

    def of_subjects(self, subjects: Array, clusters: Array | None = None) -> "Segments":
        """Those of some subjects, which may repeat, and may be put in other `clusters`."""
        own, places = items_of(self.bounds, subjects)
        bounds = np.append(np.flatnonzero(places == 0), len(own))
        chosen = replace(self, starts=self.starts[own], ends=self.ends[own], bounds=bounds)
        if clusters is None:
            return replace(chosen, pieces=self.pieces[own])
        keys = clusters[owners(bounds)] * len(self.observed) + self.pieces[own]
        pairs, pieces = np.unique(keys, return_inverse=True)
        codes, old = np.divmod(pairs, len(self.observed))
        designs = self.rate_design.take(old), self.transition_design.take(old)
        return Segments(
            chosen.starts, chosen.ends, pieces, bounds, self.observed[old], *designs, codes
        )

    def thinned(self, cuts: Array, shares: Callable[[Array], Array]) -> "Segments":
        """Those of one subject, where the `shares` that are recorded change at the `cuts`."""
        starts = np.union1d(self.starts, cuts[(cuts > self.starts[0]) & (cuts < self.ends[-1])])
        old, seen = self.pieces[self.starts.searchsorted(starts, "right") - 1], shares(starts)
        firsts, pieces = distinct_rows([old, seen])
        designs = self.rate_design.take(old[firsts]), self.transition_design.take(old[firsts])
        spans = starts, np.append(starts[1:], self.ends[-1]), pieces, np.array([0, len(starts)])
        return Segments(*spans, self.observed[old[firsts]], *designs, None, seen[firsts])

    def seen_at(self, offsets: Array) -> Any:
        if self.seen is None:
            return 1.0
        return self.seen[self.pieces[self.holding(np.zeros(len(offsets), int), offsets)]]

    def until(self, ends: Array) -> "Segments":
        """Cut short at other `ends` of the windows, or with the last ones drawn out to those."""
        subjects = owners(self.bounds)
        kept = self.starts < ends[subjects]
        kept[self.bounds[:-1]] = True
        bounds, closes = subjects[kept].searchsorted(np.arange(len(self.bounds))), self.ends[kept]
        closes[bounds[1:] - 1] = ends
        return replace(
            self, starts=self.starts[kept], ends=closes, pieces=self.pieces[kept], bounds=bounds
        )

    @cached_property
    def durations(self) -> Array:
        """The time observed in each piece."""
        return np.bincount(self.pieces, self.ends - self.starts, len(self.observed)) * self.observed

    @cached_property
    def exposure(self) -> float:
        """The time observed, over all subjects."""
        return float((self.ends - self.starts) @ self.observed[self.pieces])

    @cached_property
    def stretches(self) -> tuple[Array, Array, Array]:
        """The subject, start and end of each unbroken period of observation."""
        subjects, seen = owners(self.bounds), self.observed[self.pieces]
        follows = np.append(False, (subjects[1:] == subjects[:-1]) & seen[:-1]) & seen
        firsts, lasts = seen & ~follows, seen & ~np.roll(follows, -1)
        return subjects[firsts], self.starts[firsts], self.ends[lasts]

    def holding(self, subjects: Array, offsets: Array) -> Array:
        """The segment of each time, or the subject's first for a time before its window."""
        places = keyed(owners(self.bounds), self.starts).searchsorted(
            keyed(subjects, offsets), "right"
        )
        return np.maximum(places - 1, self.bounds[subjects])

    @cached_property
    def opening_pieces(self) -> Array:
        return self.pieces[self.bounds[:-1]]
