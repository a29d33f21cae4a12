"""The exact probabilities of a cell's counts in several streams, jointly with the state at its end.

With S the no-event generator made nonnegative and E the rates of a stream, both times the width,
the terms of the exponential's series that have the counts n and d factors S obey

    W(n, d) = (W(n, d - 1) S + sum over streams of W(n less one, d) E) / (|n| + d).

No term is negative, and each n has its own scale. Derivatives take the same way back.
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, States, kernel, states

MOST_NODES, _MOST_VALUES = 1_000_000, 50_000_000
_LARGEST_PACE = 600.0


class Nodes(NamedTuple):
    """Counts under each set of conditions, each after all that are below it."""

    groups: Array
    totals: Array
    below: Array
    """(nodes, streams) the node with one event fewer, or -1"""
    asked: Array
    """The node of each of the counts that were given"""


def make_nodes(groups: Array, counts: Array) -> Nodes | None:
    """For `counts` (n, streams). None if they need too many."""
    given, streams = np.column_stack([groups, counts]).astype(np.int64), counts.shape[1]
    steps, totals = np.eye(streams + 1, dtype=np.int64)[1:], counts.sum(axis=1)
    if totals.max(initial=0) > 4 * _LARGEST_PACE:
        return None
    levels, level, size = [], given[:0], 0
    for total in range(int(totals.max(initial=0)), -1, -1):
        lower = (level[:, None] - steps)[level[:, 1:] > 0]
        levels.append(level := np.unique(np.vstack([lower, given[totals == total]]), axis=0))
        if (size := size + len(level)) > MOST_NODES:
            return None
    rows = np.unique(np.vstack(levels), axis=0)
    has_one, below = rows[:, 1:] > 0, np.full((len(rows), streams), -1)
    places = np.unique(
        np.vstack([rows, given, (rows[:, None] - steps)[has_one]]), axis=0, return_inverse=True
    )[1].ravel()
    asked, below[has_one] = np.split(places[len(rows) :], [len(given)])
    return Nodes(rows[:, 0].copy(), rows[:, 1:].sum(axis=1), below, asked)


class Cells:
    """`generators` (groups, k, k) and `rates` (groups, streams, k) are per cell, not per time."""

    def __init__(self, nodes: Nodes, generators: Array, rates: Array) -> None:
        k = generators.shape[1]
        paces = -np.diagonal(generators, axis1=1, axis2=2).min(axis=1)
        self.is_within_reach = bool(paces.max(initial=0) < _LARGEST_PACE)
        if self.is_within_reach:
            # Later terms are below 1e-17 of the first.
            depths = np.ceil(math.e * paces + 14 * np.minimum(paces, 8) ** 0.3 + 4 + k).astype(
                np.int64
            )
            starts = np.append(0, depths[nodes.groups].cumsum())
            self.is_within_reach = bool(starts[-1] * k * k < _MOST_VALUES)
        if self.is_within_reach:
            stay = (generators + paces[:, None, None] * np.eye(k)).clip(0)
            self._nodes, logs, values = (
                nodes,
                -paces[nodes.groups],
                np.zeros((len(nodes.groups), k, k)),
            )
            self._tables = (
                states(k),
                *nodes[:3],
                starts,
                stay,
                np.ascontiguousarray(rates),
                np.zeros((starts[-1], k, k)),
                logs,
            )
            _forward(*self._tables, values)
            self.values, self.log_scales = values[nodes.asked], logs[nodes.asked]

    def backward(self, d_values: Array) -> tuple[Array, Array]:
        """The derivatives by the generators and by the rates, from those by `values`."""
        *_, stay, rates, terms, _ = self._tables
        seeds, found = (
            np.zeros((len(self._nodes.groups), *stay.shape[1:])),
            (np.zeros(stay.shape), np.zeros(rates.shape)),
        )
        np.add.at(seeds, self._nodes.asked, d_values)
        _backward(*self._tables, seeds, np.zeros(terms.shape), *found)
        return found


@kernel
def _forward(
    token: States,
    groups: Array,
    totals: Array,
    below: Array,
    starts: Array,
    stay: Array,
    rates: Array,
    terms: Array,
    logs: Array,
    values: Array,
) -> None:
    k, streams = len(token), below.shape[1]
    for node in range(len(groups)):
        group, first, total = groups[node], starts[node], totals[node]
        depth, mass = starts[node + 1] - first, 1e-300
        if total > 0:
            logs[node] = -math.inf
        for stream in range(streams):
            if below[node, stream] >= 0:
                logs[node] = max(logs[node], logs[below[node, stream]])
        for stream in range(streams):
            lower = below[node, stream]
            if lower >= 0:
                source, ratio = starts[lower], math.exp(logs[lower] - logs[node])
                for d in range(depth):
                    for i in range(k):
                        for j in range(k):
                            rate = ratio * rates[group, stream, j]
                            terms[first + d, i, j] += rate * terms[source + d, i, j]
        for d in range(depth):
            earlier = k * min(d, 1)
            for i in range(k):
                for j in range(k):
                    value = terms[first + d, i, j]
                    for m in range(earlier):
                        value += terms[first + d - 1, i, m] * stay[group, m, j]
                    value = (value + (total + d == 0) * (i == j)) / max(total + d, 1)
                    terms[first + d, i, j] = value
                    mass += value
        logs[node] += math.log(mass)
        for d in range(depth):
            for i in range(k):
                for j in range(k):
                    terms[first + d, i, j] *= 1 / mass
                    values[node, i, j] += terms[first + d, i, j]


@kernel
def _backward(
    token: States,
    groups: Array,
    totals: Array,
    below: Array,
    starts: Array,
    stay: Array,
    rates: Array,
    terms: Array,
    logs: Array,
    seeds: Array,
    adjoints: Array,
    d_stay: Array,
    d_rates: Array,
) -> None:
    k, streams = len(token), below.shape[1]
    for node in range(len(groups) - 1, -1, -1):
        group, first, depth = groups[node], starts[node], starts[node + 1] - starts[node]
        for d in range(depth - 1, -1, -1):
            for i in range(k):
                for j in range(k):
                    pull = (adjoints[first + d, i, j] + seeds[node, i, j]) / max(
                        totals[node] + d, 1
                    )
                    adjoints[first + d, i, j] = pull
                    for m in range(k * min(d, 1)):
                        d_stay[group, m, j] += terms[first + d - 1, i, m] * pull
                        adjoints[first + d - 1, i, m] += stay[group, m, j] * pull
        for stream in range(streams):
            lower = below[node, stream]
            if lower >= 0:
                ratio = math.exp(logs[lower] - logs[node])
                for d in range(depth):
                    for i in range(k):
                        for j in range(k):
                            pull = ratio * adjoints[first + d, i, j]
                            d_rates[group, stream, j] += terms[starts[lower] + d, i, j] * pull
                            adjoints[starts[lower] + d, i, j] += rates[group, stream, j] * pull
