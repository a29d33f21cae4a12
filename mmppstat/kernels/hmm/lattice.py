"""Integrals over a frailty z by the trapezoid rule, on just the nodes that matter.

For n events, log L(z) - n log z is convex in z. So chords between the nodes that are known bound
it at all others, and the node with the highest bound is taken next. No mode is ever missed.
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, kernel


class Lattice(NamedTuple):
    """The nodes of all clusters, rising within each."""

    bounds: Array
    """The first node of each cluster, and then their number"""
    values: Array
    logs: Array
    log_weights: Array
    """Of the frailty's own law"""
    counts: Array
    """By cluster, as are the rest"""
    spare: Array
    """How many of the events may not need the frailty, since they can have been triggered"""
    least: Array
    """Of the events that any path would lead one to expect at z = 1"""
    most: Array


class Progress(NamedTuple):
    ceilings: Array
    """By node, on the convex function. They are its values where `is_known`"""
    is_known: Array
    nodes: Array
    """By cluster, as are the rest. The node to be taken next"""
    totals: Array
    """The log of the sum so far"""
    shares: Array
    """Of the latest node in that sum"""


def new_progress(lattice: Lattice, nodes: Array) -> Progress:
    size, count = len(lattice.values), len(nodes)
    return Progress(
        np.empty(size), np.zeros(size, bool), nodes, np.full(count, -np.inf), np.zeros(count)
    )


@kernel
def advance(lattice: Lattice, progress: Progress, loglikes: Array, log_tolerance: float) -> bool:
    """Take the `loglikes` at the nodes, and choose the next. Returns whether any still matters."""
    bounds, z, logs, log_weights, counts, spare, least, most = lattice
    ceilings, is_known, nodes, totals, shares = progress
    matters = False
    for cluster in range(len(nodes)):
        node, first, stop, n = nodes[cluster], bounds[cluster], bounds[cluster + 1], counts[cluster]
        if is_known[node]:  # it has none left
            shares[cluster] = 0.0
            continue
        term = log_weights[node] + loglikes[cluster]
        ratio = math.exp(-abs(term - totals[cluster]))
        shares[cluster] = (1.0 if term > totals[cluster] else ratio) / (1 + ratio)
        totals[cluster] = max(term, totals[cluster]) + math.log1p(ratio)
        here = ceilings[node] = loglikes[cluster] - n * logs[node]
        is_known[node], left, right = True, node - 1, node + 1
        while left >= first and not is_known[left]:
            left -= 1
        while right < stop and not is_known[right]:
            right += 1
        slope, power = -most[cluster], spare[cluster]
        if left >= first:
            slope, power = (here - ceilings[left]) / max(z[node] - z[left], 1e-300), 0.0
        for j in range(left + 1, node):
            ceilings[j] = here + slope * (z[j] - z[node]) + power * (logs[node] - logs[j])
        slope = -least[cluster]
        if right < stop:
            slope = (ceilings[right] - here) / max(z[right] - z[node], 1e-300)
        for j in range(node + 1, right):
            ceilings[j] = here + slope * (z[j] - z[node])
        highest = -math.inf
        for j in range(first, stop):
            bound = log_weights[j] + n * logs[j] + ceilings[j]
            if bound > highest and not is_known[j]:
                highest, nodes[cluster] = bound, j
        matters |= highest > totals[cluster] + log_tolerance
    return matters


@kernel
def blend(means: Array, new: Array, owners: Array, shares: Array, scales: Array) -> None:
    """Move each row of `means` towards its cluster's scale times `new`, by that cluster's share."""
    for row in range(len(owners)):
        share, scale = shares[owners[row]], scales[owners[row]]
        if share > 0:
            for e in range(means.shape[1]):
                means[row, e] += share * (scale * new[row, e] - means[row, e])
