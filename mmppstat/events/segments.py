"""Stretches of unchanging conditions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..aliases import Array
from .design import Design
from .scope import keyed, owners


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

    @classmethod
    def sharing_pieces(
        cls,
        starts: Array,
        ends: Array,
        bounds: Array,
        observed: Array,
        rate_design: Design,
        transition_design: Design,
    ) -> "Segments":
        """From conditions given for each segment."""
        conditions = np.column_stack([observed, rate_design.matrix, transition_design.matrix])
        _, firsts, pieces = np.unique(conditions, return_index=True, return_inverse=True, axis=0)
        designs = rate_design.take(firsts), transition_design.take(firsts)
        return cls(starts, ends, pieces.ravel(), bounds, observed[firsts], *designs)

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
