"""Sojourns that are not exponential: each state is a Coxian chain of phases (Lu 2009, 2.4.3).

The phases give a law of mean 1, which the state's own switching rates stretch. So those rates, the
mean durations and the shares of time mean what they do without phases.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...aliases import Array
from ...optimize.parameters import Domain, Layout, Parameter
from ...optimize.partial_step import improve

_STEP = 1e-30
# Keeps every phase reachable, so that it has a way out.
_TRACE = 1e-14
_WIDEST = 1e8


class Shape(NamedTuple):
    """By phase, for a sojourn of mean 1."""

    advances: Array
    exits: Array
    shares: Array
    """Of its state's time"""


class ShapeStatistics(NamedTuple):
    """The E-step. The derivatives by a `Shape` are `scores`, less `times` for its two rates."""

    scores: Shape
    times: Array


def _starts(count: int) -> dict[str, tuple[Array, Array]]:
    """The chances of ending in each phase, and the phases' mean lengths."""
    places, is_last = np.arange(count), np.arange(count) == count - 1
    return {
        "exponential": (0.5 ** (places + 1 - is_last), 1.0 + is_last),
        "regular": (0.1 / count + 0.9 * is_last, 1.1**places),
        "uneven": (0.3**places / (0.3**places).sum(), 4.0**places),
    }


class Phases:
    """With one phase for each state, it changes nothing."""

    def __init__(self, layout: Layout, counts: Sequence[int], visits: int) -> None:
        """`visits` is the most that the record could show."""
        self._layout, self.counts, self.size = layout, counts, sum(counts)
        self.is_plain = self.size == len(counts)
        self.states = np.repeat(np.arange(len(counts)), counts)
        self.entries = np.cumsum([0, *counts[:-1]])
        self._members = np.eye(len(counts))[self.states]
        self._places: dict[int, tuple[Array, Array]] = {}
        for state, count in ((state, count) for state, count in enumerate(counts) if count > 1):
            chances, lengths = _starts(count)["exponential"]
            ends = [
                Parameter(
                    f"sojourn.end{m + 1}",
                    (state,),
                    Domain.PROBABILITY,
                    1 / visits,
                    implied=not m,
                    is_minor=True,
                    start=chances[m],
                )
                for m in range(count)
            ]
            ratios = [
                Parameter(
                    f"sojourn.ratio{m + 1}",
                    (state,),
                    Domain.POSITIVE,
                    is_minor=True,
                    start=lengths[m],
                )
                for m in range(1, count)
            ]
            self._places[state] = layout.add(ends), layout.add(ratios)
            layout.simplexes.append(self._places[state][0])
        self.places = np.array(
            [p for own in self._places.values() for p in np.concatenate(own)], int
        )

    def spread(self, values: Array) -> Array:
        """From states to phases, along the last axis."""
        return values if self.is_plain else values.take(self.states, axis=-1)

    def fold(self, values: Array) -> Array:
        """From phases to their states' sums."""
        return values if self.is_plain else values @ self._members

    def fold_logs(self, logs: Array) -> Array:
        return logs if self.is_plain else np.logaddexp.reduceat(logs, self.entries, axis=-1)

    def shape(self, vector: Array) -> Shape:
        """Along the last axis of `vector`, which may be complex."""
        advances, exits, shares = np.ones((3, *vector.shape[:-1], self.size), vector.dtype)
        advances[:] = 0
        for state, (ends, ratios) in self._places.items():
            own, chances = self.states == state, vector[..., ends] + _TRACE
            chances = chances / chances.sum(axis=-1, keepdims=True)
            reached = chances[..., ::-1].cumsum(axis=-1)[..., ::-1]
            onward = np.concatenate([reached[..., 1:], 0 * reached[..., :1]], axis=-1)
            times = reached * np.concatenate(
                [np.ones_like(onward[..., :1]), vector[..., ratios]], axis=-1
            )
            times = times / times.sum(axis=-1, keepdims=True)
            advances[..., own], exits[..., own], shares[..., own] = (
                onward / times,
                chances / times,
                times,
            )
        return Shape(advances, exits, shares)

    def _slopes(self, vector: Array) -> Shape:
        """(parameters, phases) by a complex step."""
        moved = vector + 1j * _STEP * np.eye(len(vector))[self.places]
        return Shape._make(part.imag / _STEP for part in self.shape(moved))

    def tables(self, vector: Array, switching: Array, laws: Array) -> tuple[Array, Array]:
        """Those of the phases. A record opens at an arbitrary time within a visit."""
        (advances, exits, shares), inner = self.shape(vector), np.arange(self.size - 1)
        rows, moves = switching[:, self.states], np.zeros((len(switching), self.size, self.size))
        moves[:, :, self.entries] = exits[:, None] * rows
        moves[:, inner, inner + 1] += (advances * rows.sum(axis=2))[:, :-1]
        return moves, self.spread(laws) * shares

    def folded(
        self, vector: Array, switching: Array, laws: Array, integrals: Array, d_laws: Array
    ) -> tuple[Array, Array, Array, ShapeStatistics]:
        """The states' moves per unit of rate, their times at risk, and derivatives by their laws.

        `switching` and `laws` are the states', and the rest is by phase.
        """
        (advances, exits, shares), rows = self.shape(vector), switching[:, self.states]
        stays = np.diagonal(integrals, axis1=1, axis2=2)
        onward = np.pad(np.diagonal(integrals, 1, axis1=1, axis2=2), ((0, 0), (0, 1)))
        outward, leaving = integrals[:, :, self.entries], rows.sum(axis=2)
        moves = self._members.T @ ((advances * onward)[:, :, None] + exits[:, None] * outward)
        scores = (
            (leaving * onward).sum(axis=0),
            (rows * outward).sum(axis=(0, 2)),
            (d_laws * self.spread(laws)).sum(axis=0),
        )
        statistics = ShapeStatistics(Shape(*scores), (leaving * stays).sum(axis=0))
        return moves, self.fold((advances + exits) * stays), self.fold(d_laws * shares), statistics

    def add_score(self, vector: Array, statistics: ShapeStatistics, score: Array) -> None:
        slopes, (scores, times) = self._slopes(vector), statistics
        gains = sum(slope @ own for slope, own in zip(slopes, scores, strict=True))
        score[self.places] = gains - (slopes.advances + slopes.exits) @ times

    def add_information(
        self, vector: Array, statistics: ShapeStatistics, information: Array
    ) -> None:
        for slope, rates in zip(self._slopes(vector)[:2], self.shape(vector), strict=False):
            weights = statistics.times / np.maximum(rates, 1e-200)
            information[np.ix_(self.places, self.places)] += slope * weights @ slope.T

    def m_step(self, vector: Array, statistics: ShapeStatistics, target: Array) -> None:
        counts = np.array(self.shape(vector)) * np.array(statistics.scores).clip(0)

        def expected(trial: Array, score: Array) -> float:
            shape = np.maximum(self.shape(trial), 1e-200)
            self.add_score(trial, statistics._replace(scores=Shape(*counts / shape)), score)
            return float((counts * np.log(shape)).sum() - (shape[:2] @ statistics.times).sum())

        def information(trial: Array, matrix: Array) -> None:
            self.add_information(trial, statistics, matrix)

        target[self.places] = improve(self._layout, vector, expected, information)[self.places]

    def is_absurd(self, vector: Array) -> bool:
        return not self.is_plain and not np.max(self.shape(vector)[:2]) < _WIDEST

    def variations(self, vector: Array) -> list[Array]:
        """Starts whose sojourns are of one kind, or regular in just one state."""
        states, found = list(self._places), []
        plans = [dict.fromkeys(states, kind) for kind in _starts(1)]
        plans += [plans[2] | {state: "regular"} for state in states if len(states) > 1]
        for plan in plans:
            found.append(start := vector.copy())
            for state, (ends, ratios) in self._places.items():
                chances, lengths = _starts(self.counts[state])[plan[state]]
                start[ends], start[ratios] = chances, lengths[1:]
        return found

    def generator(self, vector: Array, state: int) -> Array:
        """Of one state's phases, for a sojourn of mean 1."""
        advances, exits, _ = (part[self.states == state] for part in self.shape(vector))
        return np.diag(advances[:-1], 1) - np.diag(advances + exits)
