"""Wu's cluster filter: a hidden chain whose state is idle, or the centre of the active cluster.

Step s is the wait before the s-th scored event and then that event. The last step is the wait
until the window's end. Centres whose probability falls to `cut` are dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.jit import UNBROKEN, Array, inlined, kernel
from .tree import squared_distance

_WORK_OF_A_CENTRE = 30


class Law(NamedTuple):
    single: float
    onset: float
    offspring: float
    variance: float
    go: float
    stop: float
    area: float
    cut: float
    is_domino: bool
    most: int = 1
    """The clusters that can be active at once"""


class Events(NamedTuple):
    gaps: Array
    """The wait of each step"""
    points: Array
    """A row for each event. The unscored ones come first."""
    masses: Array
    """The share of the kernel around each that lies inside the region"""


class Lattice(NamedTuple):
    """The filter before each step, and after the last."""

    idle: Array
    bounds: Array
    centres: Array
    weights: Array


class Steps(NamedTuple):
    floors: Array
    """The least rate of leaving any state, which is kept out of the exponentials"""
    survivals: Array
    totals: Array
    """The chance of the wait, and its density with the event, without that floor or the singles'"""


class Smoothed(NamedTuple):
    """Given all events."""

    clustered: Array
    mothers: Array
    active: Array
    exposure: Array
    """In each wait: the chance of an active cluster, and that times its mass"""
    room: Array
    """And the chance that a cluster could begin"""
    occupancy: Array
    """The time that each event spends as the centre"""


@inlined
def kernel_density(square: float, variance: float) -> float:
    z = square / (2 * variance)
    return math.exp(-z) / (2 * math.pi * variance) if z < 700 else 0.0


@inlined
def _decay(floor: float, rate: float, gap: float) -> float:
    return math.exp((floor - rate) * gap) if rate > floor else 1.0


def forward(events: Events, law: Law, lattice: Lattice, steps: Steps) -> bool:
    """From the opening in `lattice`. False if that has too little room."""
    step = 0
    while 0 <= step < len(events.gaps):
        step = _forward(events, law, lattice, steps, step, UNBROKEN)
    return step >= 0


@kernel
def _forward(
    events: Events, law: Law, lattice: Lattice, steps: Steps, first: int, budget: int
) -> int:
    """Go on from the step `first` until the `budget` is spent. Returns the next step, or -1."""
    idle, bounds, centres, weights = lattice
    last, single = len(events.gaps) - 1, law.single / law.area
    for s in range(first, last + 1):
        if budget <= 0:
            return s
        i, gap = len(events.masses) - last + s, events.gaps[s]
        low, high = bounds[s], bounds[s + 1]
        if 2 * high - low >= len(weights):
            return -1
        budget -= _WORK_OF_A_CENTRE * (1 + high - low)
        floor = law.onset if idle[s] > 0 else math.inf
        for a in range(low, high):
            floor = min(floor, law.offspring * events.masses[centres[a]])
        quiet, inner = idle[s] * _decay(floor, law.onset, gap), _decay(floor, law.offspring, gap)
        survival, births, top = quiet, 0.0, high
        for a in range(low, high):
            j = centres[a]
            mass = events.masses[j]
            weight = weights[a] * (inner if mass == 1 else _decay(floor, law.offspring * mass, gap))
            survival += weight
            if s < last:
                density = kernel_density(
                    squared_distance(events.points, i, events.points, j), law.variance
                )
                born = weight * law.offspring * density
                births += born
                weight = weight * single + (0.0 if law.is_domino else born * law.go)
            centres[top], weights[top], top = j, weight, top + 1
        total = survival
        if s < last:
            mother = quiet * law.onset / law.area
            total, quiet = survival * single + births + mother, quiet * single + births * law.stop
            centres[top], weights[top] = i, mother + (births * law.go if law.is_domino else 0.0)
            top += 1
        steps.floors[s], steps.survivals[s], steps.totals[s] = floor, survival, total
        idle[s + 1], kept = quiet / total, high
        for a in range(high, top):
            weight = weights[a] / total
            if weight > law.cut:
                centres[kept], weights[kept], kept = centres[a], weight, kept + 1
        bounds[s + 2] = kept
    return last + 1


def backward(
    events: Events, law: Law, lattice: Lattice, steps: Steps, future: Array, out: Smoothed
) -> tuple[float, ...]:
    """Fill `out`, whose occupancy starts at zero as `future` does.

    Returns the derivatives of the events' own factors by the three rates, `go` and `stop`. Then
    come the offspring's squared distances, and how many lie on their centre or follow no wait.
    """
    step = len(events.gaps) - 1
    carried: tuple[float, ...] = (*(0.0,) * 8, 1.0)
    while step >= 0:
        step, carried = _backward(events, law, lattice, steps, future, out, step, carried, UNBROKEN)
    by_single, by_onset, by_offspring, by_go, by_stop, *others, _ = carried
    by_rates = by_single / law.area, by_onset / law.area, by_offspring
    return *by_rates, by_go * law.offspring, by_stop * law.offspring, *others


@kernel
def _backward(
    events: Events,
    law: Law,
    lattice: Lattice,
    steps: Steps,
    future: Array,
    out: Smoothed,
    s: int,
    carried: tuple[float, ...],
    budget: int,
) -> tuple[int, tuple[float, ...]]:
    """Go back from step `s` until the `budget` is spent. Returns the next step and the sums."""
    idle, bounds, centres, weights = lattice
    last, single = len(events.gaps) - 1, law.single / law.area
    by_single, by_onset, by_offspring, by_go, by_stop = carried[:5]
    squares, on_centre, tied, after_idle = carried[5:]
    while s >= 0 and budget > 0:
        budget -= _WORK_OF_A_CENTRE * (1 + bounds[s + 1] - bounds[s])
        i, gap, floor = len(events.masses) - last + s, events.gaps[s], steps.floors[s]
        quiet = _decay(floor, law.onset, gap) / steps.totals[s]
        inner = _decay(floor, law.offspring, gap)
        active = exposure = children = 0.0
        for a in range(bounds[s], bounds[s + 1]):
            j = centres[a]
            mass = events.masses[j]
            stay = inner if mass == 1 else _decay(floor, law.offspring * mass, gap)
            ahead = stay = stay / steps.totals[s]
            if s < last:
                square, weight = (
                    squared_distance(events.points, i, events.points, j),
                    weights[a] * stay,
                )
                density = kernel_density(square, law.variance)
                onward = future[i if law.is_domino else j]
                child = density * (law.stop * after_idle + law.go * onward)
                by_single += weight * future[j]
                by_offspring += weight * child
                by_go += weight * density * onward
                by_stop += weight * density * after_idle
                born = weight * law.offspring * child
                children, squares = children + born, squares + born * square
                on_centre += born if square == 0 else 0.0
                ahead = stay * (single * future[j] + law.offspring * child)
            future[j] = ahead
            active, exposure = active + weights[a] * ahead, exposure + weights[a] * ahead * mass
            out.occupancy[j] += weights[a] * ahead * gap
        out.active[s], out.exposure[s], out.room[s] = active, exposure, 1 - active
        if s < last:
            by_single += idle[s] * quiet * after_idle
            by_onset += idle[s] * quiet * future[i]
            mother = quiet * law.onset / law.area * future[i]
            out.mothers[s], out.clustered[s] = idle[s] * mother, idle[s] * mother + children
            tied += children if gap == 0 else 0.0
            after_idle = quiet * single * after_idle + mother
        else:
            after_idle = quiet
        s -= 1
    slopes = by_single, by_onset, by_offspring, by_go, by_stop
    return s, (*slopes, squares, on_centre, tied, after_idle)


def best_path(
    events: Events, law: Law, centres: Array, scores: Array, origins: Array, states: Array
) -> None:
    """Viterbi's algorithm from an idle start. `states` gets the centre after each event, or -1.

    `origins` keeps the state from which each event best ends a cluster or leaves the chain idle,
    and that from which it best becomes the centre.
    """
    progress, idle = np.zeros(2, np.int64), 0.0
    while progress[0] < len(events.gaps):
        idle = _best_path(events, law, centres, scores, origins, states, progress, idle, UNBROKEN)


@kernel
def _best_path(
    events: Events,
    law: Law,
    centres: Array,
    scores: Array,
    origins: Array,
    states: Array,
    progress: Array,
    idle: float,
    budget: int,
) -> float:
    """`progress` has the next step and the number of centres. Returns the idle state's score."""
    last, alive = len(events.gaps) - 1, progress[1]
    first = len(events.masses) - last
    single, onset = math.log(law.single / law.area), math.log(law.onset / law.area)
    peak = math.log(law.offspring / (2 * math.pi * law.variance))
    go, stop, cut = math.log(law.go), math.log(law.stop), math.log(law.cut)
    for s in range(progress[0], last + 1):
        if budget <= 0:
            progress[0], progress[1] = s, alive
            return idle
        budget -= _WORK_OF_A_CENTRE * (1 + alive)
        idle -= law.onset * events.gaps[s]
        for a in range(alive):
            scores[a] -= law.offspring * events.masses[centres[a]] * events.gaps[s]
        if s == last:
            break
        newborn, idle, origins[s, 0], origins[s, 1] = idle + onset, idle + single, -1, -1
        best = -math.inf
        for a in range(alive):
            square = squared_distance(events.points, first + s, events.points, centres[a])
            child = scores[a] + peak - square / (2 * law.variance)
            if child + stop > idle:
                idle, origins[s, 0] = child + stop, centres[a]
            if law.is_domino and child + go > newborn:
                newborn, origins[s, 1] = child + go, centres[a]
            scores[a] = max(scores[a] + single, -math.inf if law.is_domino else child + go)
            best = max(best, scores[a])
        centres[alive], scores[alive], best, kept = first + s, newborn, max(best, idle, newborn), 0
        for a in range(alive + 1):
            if scores[a] - best > cut:
                centres[kept], scores[kept], kept = centres[a], scores[a] - best, kept + 1
        alive, idle = kept, idle - best
    state = -1
    for a in range(alive):
        if scores[a] > idle:
            state, idle = centres[a], scores[a]
    for s in range(last - 1, -1, -1):
        states[s] = state
        state = origins[s, 0] if state < 0 else origins[s, 1] if state == first + s else state
    progress[0] = last + 1
    return idle
