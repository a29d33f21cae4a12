"""The events that can trigger others, and the periods in which their offspring would be seen."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...aliases import Array
from ...events.record import steps_of
from ...events.scope import items_of, keyed
from ...events.segments import Segments


@dataclass(frozen=True)
class Parents:
    """By subject and time. Those that are not `scored` only act on the others."""

    subjects: Array
    offsets: Array
    excess: Array
    xy: Array
    kinds: Array
    scored: Array
    deficits: Array
    """How far mc was above its least value"""

    def __len__(self) -> int:
        return len(self.offsets)

    def _columns(self) -> list[Array]:
        return [getattr(self, one.name) for one in fields(self)]

    def take(self, kept: Array) -> "Parents":
        return Parents(*(column[kept] for column in self._columns()))

    def merged(self, new: "Parents") -> "Parents":
        """With more events, each after any of these that it is tied with."""
        both = Parents(*map(np.concatenate, zip(self._columns(), new._columns(), strict=True)))
        return both.take(in_order(both.subjects, both.offsets))

    def followed_by(self, later: "Parents") -> "Parents":
        return replace(self, scored=np.zeros(len(self), bool)).merged(later)

    def of_subjects(self, chosen: Array, count: int) -> "Parents":
        """Some of `count` subjects, which may repeat, numbered anew."""
        bounds = self.subjects.searchsorted(np.arange(count + 1))
        subjects = np.repeat(np.arange(len(chosen)), np.diff(bounds)[chosen])
        return replace(self.take(items_of(bounds, chosen)[0]), subjects=subjects)

    @cached_property
    def scored_places(self) -> Array | slice:
        """A slice if that serves, since it copies nothing."""
        first = len(self) - np.count_nonzero(self.scored)
        return slice(first, None) if self.scored[first:].all() else np.flatnonzero(self.scored)

    @cached_property
    def waits(self) -> Array:
        return waits_of(self.subjects, self.offsets)

    @cached_property
    def earlier(self) -> tuple[Array, Array]:
        """For each event: its subject's first, and the first that is tied with it."""
        places = np.arange(len(self))
        firsts, stops = (
            np.maximum.accumulate(places * is_new) for is_new in (self.waits < 0, self.waits != 0)
        )
        return firsts, stops


def in_order(subjects: Array, offsets: Array) -> Array:
    order = np.argsort(offsets, kind="stable")
    return order[np.argsort(subjects[order], kind="stable")] if subjects.any() else order


def waits_of(subjects: Array, offsets: Array) -> Array:
    """From the event before, and -1 for a subject's first."""
    waits = steps_of(offsets)
    waits[:1] = waits[1:][subjects[1:] != subjects[:-1]] = -1
    return waits


class Stretches(NamedTuple):
    """Unbroken periods of observation, by subject and time."""

    subjects: Array
    starts: Array
    ends: Array
    shares: Array | None = None
    """Of the events that are recorded, if some are missed"""

    @classmethod
    def of(cls, segments: Segments) -> "Stretches":
        if segments.seen is None:
            return cls(*segments.stretches)
        own = np.flatnonzero(segments.observed[segments.pieces])
        return cls(
            0 * own, segments.starts[own], segments.ends[own], segments.seen[segments.pieces[own]]
        )

    def of_subjects(self, chosen: Array, count: int) -> "Stretches":
        bounds = self.subjects.searchsorted(np.arange(count + 1))
        own, subjects = (
            items_of(bounds, chosen)[0],
            np.repeat(np.arange(len(chosen)), np.diff(bounds)[chosen]),
        )
        return Stretches(subjects, self.starts[own], self.ends[own])


class Delays:
    """Those at which each event's offspring would be seen: in one stretch, and then after gaps."""

    def __init__(self, parents: Parents, stretches: Stretches) -> None:
        subjects, starts, ends, shares = stretches
        self.shares = np.ones(len(starts)) if shares is None else shares
        self.lengths = ends - starts
        self.steps = np.append(waits_of(subjects, starts)[1:], -1.0)
        """From each stretch's start to the next one's, and negative for a subject's last"""
        if len(starts) == 1:
            own = np.zeros(len(parents), int)
        else:
            own = keyed(subjects, ends).searchsorted(keyed(parents.subjects, parents.offsets))
            own = own.clip(max=len(starts) - 1)
        is_seen = (subjects[own] == parents.subjects) & (parents.offsets <= ends[own])
        self.shortest = (starts[own] - parents.offsets).clip(0) * is_seen
        self.longest = (ends[own] - parents.offsets) * is_seen
        self.first_shares = 1.0 if shares is None else shares[own]
        self.has_gaps = bool((self.steps >= 0).any())
        if self.has_gaps:
            self.following = np.where(is_seen & (self.steps[own] >= 0), own + 1, -1)
            """The first stretch after a gap, or -1"""
            self.beyond = (starts[self.following] - parents.offsets) * (self.following >= 0)
