"""Sums over all earlier events of a mixture of exponentials, such as Omori's law, in linear time.

The sum under each exponential is a recursion. Events come by subject and time, with the wait from
the one before, which is negative for a subject's first. Those of size 0 are mere times at which to
look. Tied events do not act on each other.
"""

import math

from ..runtime.jit import UNBROKEN, Array, kernel, summing
from ..runtime.memory import Buffer, at
from ..runtime.vector_math import exp_in_place

_WORK_OF_A_DECAY = 10


@summing
def _mix(plain: Buffer, marked: Buffer, weights: Buffer, k: int) -> tuple[float, ...]:
    value = by_alpha = by_c = by_p = 0.0
    for node in range(k):
        value += weights[node] * plain[node]
        by_alpha += weights[node] * marked[node]
        by_c += weights[k + node] * plain[node]
        by_p += weights[2 * k + node] * plain[node]
    return value, by_alpha, by_c, by_p


def _parts(events: int, rates: int) -> list[tuple[int, int]]:
    """Runs of the events, each short enough for an interrupt."""
    step = 1 + UNBROKEN // (_WORK_OF_A_DECAY * rates)
    return [(first, min(first + step, events)) for first in range(0, events, step)]


def mixture_sums(
    waits: Array,
    sizes: Array,
    excess: Array,
    rates: Array,
    weights: Array,
    zeros: Array,
    sums: Array,
) -> None:
    """Rows of `sums`: the sum at each event, and its derivatives by alpha, c and p.

    Rows of `weights`: those of the decay `rates`, and their derivatives by c and p.
    `zeros` is three times as long as `rates`.
    """
    carried: tuple[float, ...] = (0.0,) * 6
    for part in _parts(len(waits), len(rates)):
        carried = _sums(waits, sizes, excess, rates, weights, zeros, sums, part, carried)


@kernel
def _sums(
    waits: Array,
    sizes: Array,
    excess: Array,
    rates: Array,
    weights: Array,
    zeros: Array,
    sums: Array,
    part: tuple[int, int],
    carried: tuple[float, ...],
) -> tuple[float, ...]:
    k, speeds = len(rates), at(rates, 0)
    plain, marked, decays = at(zeros, 0), at(zeros, k), at(zeros, 2 * k)
    new_plain, new_marked = carried[:2]
    mixed = carried[2:]
    for i in range(part[0], part[1]):
        gap = waits[i]
        if gap < 0:
            for node in range(2 * k):
                zeros[node] = 0.0
            mixed, new_plain, new_marked = (0.0, 0.0, 0.0, 0.0), 0.0, 0.0
        elif gap > 0:
            for node in range(k):
                decays[node] = -speeds[node] * gap
            exp_in_place(decays, k)
            for node in range(k):
                plain[node] = (plain[node] + new_plain) * decays[node]
            for node in range(k):
                marked[node] = (marked[node] + new_marked) * decays[node]
            mixed = _mix(plain, marked, at(weights, 0), k)
            new_plain = new_marked = 0.0
        sums[0, i], sums[1, i], sums[2, i], sums[3, i] = mixed
        new_plain += sizes[i]
        new_marked += sizes[i] * excess[i]
    return (new_plain, new_marked, *mixed)


def mixture_areas(
    waits: Array, sizes: Array, rates: Array, weights: Array, zeros: Array, areas: Array
) -> None:
    """The integral of the sum over the wait for each event."""
    for first, stop in _parts(len(waits), len(rates)):
        _areas(waits[first:stop], sizes[first:], rates, weights, zeros, areas[first:])


@kernel
def _areas(
    waits: Array, sizes: Array, rates: Array, weights: Array, levels: Array, areas: Array
) -> None:
    for i in range(len(waits)):
        gap, area = max(waits[i], 0.0), 0.0
        for node in range(len(rates)):
            level, lost = levels[node] * (waits[i] >= 0), -math.expm1(-rates[node] * gap)
            area += weights[node] * level * (lost / rates[node] if rates[node] else gap)
            levels[node] = level * (1 - lost) + sizes[i]
        areas[i] = area


def mixture_beyond(
    following: Array,
    delays: Array,
    lengths: Array,
    shares: Array,
    steps: Array,
    rates: Array,
    weights: Array,
    zeros: Array,
    sums: Array,
) -> None:
    """Add to each event's column of `sums` the law's integral over the stretches after a gap.

    `following` has the first of those, or -1, and `delays` the time until it starts. Stretches have
    `lengths`, `shares` that count, and `steps` to the start of the next, which are negative after a
    subject's last.
    """
    stretch = len(lengths)
    for part in reversed(_parts(len(following), len(rates))):
        stretch = _beyond(
            following, delays, lengths, shares, steps, rates, weights, zeros, sums, part, stretch
        )


@kernel
def _beyond(
    following: Array,
    delays: Array,
    lengths: Array,
    shares: Array,
    steps: Array,
    rates: Array,
    weights: Array,
    zeros: Array,
    sums: Array,
    part: tuple[int, int],
    stretch: int,
) -> int:
    k = len(rates)
    masses, decays = at(zeros, 0), at(zeros, k)
    for i in range(part[1] - 1, part[0] - 1, -1):
        if following[i] < 0:
            continue
        while stretch > following[i]:
            stretch -= 1
            for node in range(k):
                rate, length, step = rates[node], lengths[stretch], steps[stretch]
                later = masses[node] * math.exp(-rate * step) if step >= 0 else 0.0
                masses[node] = later + shares[stretch] * (
                    -math.expm1(-rate * length) / rate if rate else length
                )
        for node in range(k):
            decays[node] = -rates[node] * delays[i]
        exp_in_place(decays, k)
        for node in range(k):
            decays[node] *= masses[node]
        value, _, by_c, by_p = _mix(decays, decays, at(weights, 0), k)
        sums[0, i], sums[1, i], sums[2, i] = (
            sums[0, i] + value,
            sums[1, i] + by_c,
            sums[2, i] + by_p,
        )
    return stretch


@kernel
def find_parents(
    offsets: Array,
    sizes: Array,
    firsts: Array,
    stops: Array,
    rate: float,
    children: Array,
    targets: Array,
    levels: Array,
    parents: Array,
) -> None:
    """Take one exponential's terms from each child's target, and stop at the one that ends it.

    An event's possible parents run from its entry of `firsts` to before that of `stops`.
    """
    for i in range(len(offsets)):
        decay = math.exp(-rate * (offsets[i] - offsets[i - 1])) if i > firsts[i] else 0.0
        levels[i] = sizes[i] + (levels[i - 1] * decay if decay else 0.0)
    for place in range(len(children)):
        low, high = firsts[children[place]], stops[children[place]] - 1
        if targets[place] < 0 or high < low:
            continue
        now = offsets[children[place]]
        whole = levels[high] * math.exp(-rate * (now - offsets[high]))
        while low < high and whole > targets[place]:
            middle = (low + high) // 2
            is_enough = levels[middle] * math.exp(-rate * (now - offsets[middle])) > targets[place]
            low, high = (low, middle) if is_enough else (middle + 1, high)
        parents[place], targets[place] = high, targets[place] - whole
