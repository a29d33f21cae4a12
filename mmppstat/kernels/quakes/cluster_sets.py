"""Wu's filter with several clusters at once: a hidden chain whose state is the set of centres.

Steps are as for one cluster. A set is a row of three centres, the latest first, and -1 for none.
"""

import math
from typing import NamedTuple

from ..runtime.jit import Array, helper, inlined, kernel
from .clusters import Events, Law, Smoothed, Steps, kernel_density
from .tree import squared_distance

MOST = 3
SINGLE, MOTHER, GO, STOP, MOVES = 0, 1, 2, 2 + MOST, 2 + 2 * MOST
"""What an event may be. An offspring's move is GO or STOP, plus its centre's place in the set"""


class Lattice(NamedTuple):
    """The filter before each step, and after the last."""

    bounds: Array
    sets: Array
    weights: Array
    nexts: Array
    """The row that each move leads to, or -1 if it is dropped"""
    slots: Array
    """A hash table of one step's sets"""


@inlined
def _leaving(events: Events, law: Law, sets: Array, row: int) -> tuple[float, bool]:
    """The masses of a set's kernels, and whether it has room for one more."""
    mass = 0.0
    for place in range(MOST):
        mass += events.masses[sets[row, place]] if sets[row, place] >= 0 else 0.0
    return mass, sets[row, law.most - 1] < 0


@inlined
def _stay(events: Events, law: Law, sets: Array, row: int, floor: float, gap: float) -> float:
    mass, is_open = _leaving(events, law, sets, row)
    return math.exp(min(floor - law.offspring * mass - law.onset * is_open, 0.0) * gap)


@inlined
def _factor(
    events: Events, law: Law, sets: Array, row: int, move: int, i: int
) -> tuple[float, float]:
    """A move's intensity without `go` or `stop`, and an offspring's squared distance."""
    if move < GO:
        return (
            law.single if move == SINGLE else law.onset * (sets[row, law.most - 1] < 0)
        ) / law.area, 0.0
    centre = sets[row, (move - GO) % MOST]
    if centre < 0:
        return 0.0, 0.0
    square = squared_distance(events.points, i, events.points, centre)
    return law.offspring * kernel_density(square, law.variance), square


@inlined
def _fate(law: Law, move: int) -> float:
    return 1.0 if move < GO else law.go if move < STOP else law.stop


@helper
def _find(lattice: Lattice, law: Law, row: int, move: int, i: int, top: int, size: int) -> int:
    """The row of the set that a move gives. A new one goes to `top`."""
    sets = lattice.sets
    a, b, c = int(sets[row, 0]), int(sets[row, 1]), int(sets[row, 2])
    if move >= STOP or (move >= GO and law.is_domino):
        place = (move - GO) % MOST
        a, b, c = b if place == 0 else a, c if place < 2 else b, -1
    if move == MOTHER or (GO <= move < STOP and law.is_domino):
        a, b, c = i, a, b
    slot = ((a * 1_000_003 + b) * 998_244_353 + c) % 2_147_483_647 * 48_271 % size
    while lattice.slots[slot] >= 0:
        found = lattice.slots[slot]
        if sets[found, 0] == a and sets[found, 1] == b and sets[found, 2] == c:
            return found
        slot = (slot + 1) % size
    sets[top, 0], sets[top, 1], sets[top, 2], lattice.weights[top], lattice.slots[slot] = (
        a,
        b,
        c,
        0.0,
        top,
    )
    return top


@kernel
def forward(
    events: Events, law: Law, lattice: Lattice, steps: Steps, first: int, budget: int
) -> int:
    """Go on from the step `first` until the `budget` is spent. Returns the next step, or -1."""
    bounds, sets, weights, nexts, slots = lattice
    last = len(events.gaps) - 1
    for s in range(first, last + 1):
        if budget <= 0:
            return s
        i, low, high = len(events.masses) - last + s, bounds[s], bounds[s + 1]
        if high + MOVES * (high - low) >= len(weights):
            return -1
        budget, floor, size = budget - 300 * (high - low), math.inf, MOVES * (high - low) + 1
        for slot in range(size):
            slots[slot] = -1
        for row in range(low, high):
            mass, is_open = _leaving(events, law, sets, row)
            floor = min(floor, law.offspring * mass + law.onset * is_open)
        survival, total, top = 0.0, 0.0, high
        for row in range(low, high):
            weight = weights[row] * _stay(events, law, sets, row, floor, events.gaps[s])
            survival += weight
            for move in range(MOVES):
                flow = weight * (move == SINGLE)
                if s < last:
                    flow = weight * _factor(events, law, sets, row, move, i)[0] * _fate(law, move)
                nexts[row, move] = -1
                if flow > 0:
                    nexts[row, move] = target = _find(lattice, law, row, move, i, top, size)
                    weights[target], total, top = (
                        weights[target] + flow,
                        total + flow,
                        top + (target == top),
                    )
        steps.floors[s], steps.survivals[s], steps.totals[s], kept = floor, survival, total, high
        for row in range(high, top):
            # With no cluster active, any later event can be explained.
            is_kept = weights[row] / total > (law.cut if sets[row, 0] >= 0 else 0.0)
            slots[row - high] = kept if is_kept else -1
            if is_kept:
                for place in range(MOST):
                    sets[kept, place] = sets[row, place]
                weights[kept], kept = weights[row] / total, kept + 1
        for row in range(low, high):
            for move in range(MOVES):
                nexts[row, move] = slots[nexts[row, move] - high] if nexts[row, move] >= 0 else -1
        bounds[s + 2] = kept
    return last + 1


@kernel
def backward(
    events: Events,
    law: Law,
    lattice: Lattice,
    steps: Steps,
    future: Array,
    out: Smoothed,
    totals: Array,
    part: tuple[int, int],
) -> None:
    """For a `part` of the steps. `future` starts at 1, and `out` and `totals` at 0."""
    bounds, sets, weights, nexts, _ = lattice
    last = len(events.gaps) - 1
    for s in range(part[1] - 1, part[0] - 1, -1):
        i, gap = len(events.masses) - last + s, events.gaps[s]
        for row in range(bounds[s], bounds[s + 1]):
            stay = _stay(events, law, sets, row, steps.floors[s], gap) / steps.totals[s]
            weight, ahead = weights[row] * stay, 1.0 * (s == last)
            for move in range(MOVES if s < last else 0):
                if nexts[row, move] < 0:
                    continue
                factor, square = _factor(events, law, sets, row, move, i)
                onward = future[nexts[row, move]]
                ahead += factor * _fate(law, move) * onward
                chance = weight * factor * _fate(law, move) * onward
                out.clustered[s] += chance * (move != SINGLE)
                out.mothers[s] += chance * (move == MOTHER)
                if move < GO:
                    totals[move] += weight * onward / law.area
                else:
                    totals[2] += chance / law.offspring
                    totals[3 + (move >= STOP)] += weight * factor * onward
                    totals[5] += chance * square
                    totals[6] += chance * (square == 0)
                    totals[7] += chance * (gap == 0)
            future[row] = stay * ahead
            chance, (mass, is_open) = weight * ahead, _leaving(events, law, sets, row)
            out.active[s] += chance * (sets[row, 0] >= 0)
            out.exposure[s] += chance * mass
            out.room[s] += chance * is_open
            for place in range(MOST):
                if sets[row, place] >= 0:
                    out.occupancy[sets[row, place]] += chance * gap


@kernel
def best_moves(
    events: Events,
    law: Law,
    lattice: Lattice,
    steps: Steps,
    scores: Array,
    moves: Array,
    part: tuple[int, int],
) -> None:
    """Viterbi's algorithm backwards: the best move from each row, and the log of what follows."""
    bounds, sets, _, nexts, _ = lattice
    last = len(events.gaps) - 1
    for s in range(part[1] - 1, part[0] - 1, -1):
        for row in range(bounds[s], bounds[s + 1]):
            best, moves[row] = -math.inf if s < last else 0.0, SINGLE
            for move in range(MOVES if s < last else 0):
                if nexts[row, move] >= 0:
                    factor = _factor(events, law, sets, row, move, len(events.masses) - last + s)[0]
                    score = math.log(factor * _fate(law, move)) + scores[nexts[row, move]]
                    if score > best:
                        best, moves[row] = score, move
            mass, is_open = _leaving(events, law, sets, row)
            scores[row] = best - (law.offspring * mass + law.onset * is_open) * events.gaps[s]
