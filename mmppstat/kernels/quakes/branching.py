"""Simulated records of a background that switches, and of the offspring of all events.

Events are rows of time, excess magnitude, x, y, role, stream and subject, in no order.
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, helper, random_kernel
from .scattering import Box, Sizes, anywhere, displaced, excess_at
from .simulate import BACKGROUND, TRIGGERED, exp_integral, exp_length

TIME, EXCESS, X, Y, ROLE, STREAM, SUBJECT = range(7)
MOST_SWITCHES = 20_000_000


class Triggering(NamedTuple):
    """A `p` of 0 makes the delay exponential with mean `c`, and otherwise it follows Omori's law.

    A `spread` and `floor` of 0 leave out space. A `tail` of 0 makes the kernel normal.
    """

    alpha: float
    c: float
    p: float
    spread: float = 0.0
    tail: float = 0.0
    growth: float = 0.0
    floor: float = 0.0
    """What is added to every spread"""
    taper: float = 0.0
    """An offspring is kept with the chance exp(-taper * delay)"""


class Backdrop(NamedTuple):
    """The subjects' segments, and the chain that gives the background in them."""

    bounds: Array
    starts: Array
    ends: Array
    pieces: Array
    observed: Array
    """By piece"""
    switching: Array
    """(pieces, k, k) cumulated along rows"""
    rates: Array
    """(pieces, streams, k)"""
    laws: Array
    """(subjects, k) cumulated"""


class Ancestors(NamedTuple):
    """Events that are given."""

    bounds: Array
    rows: Array
    due: Array
    """Their expected offspring in the window, cumulated for each subject"""


class Places(NamedTuple):
    """The background is uniform in the box, or what that holds of a mixture of normal bumps."""

    bumps: Array
    """Rows of x, y and variance"""
    shares: Array
    """Cumulated"""
    box: Box


@helper
def _reach(law: Triggering, longest: float) -> float:
    if law.p == 0:
        return -law.c * math.expm1(-longest / law.c)
    return law.c * exp_integral(1 - law.p, math.log1p(longest / law.c))


@helper
def _delay(law: Triggering, shortest: float, longest: float, u: float) -> float:
    if law.p == 0:
        more = exp_length(-1 / law.c, u * exp_integral(-1 / law.c, longest - shortest))
        return min(shortest + more, longest)
    span = math.log1p((longest - shortest) / (law.c + shortest))
    growth = exp_length(1 - law.p, u * exp_integral(1 - law.p, span))
    return min(shortest + (law.c + shortest) * math.expm1(growth), longest)


@helper
def _square(law: Triggering, excess: float, exponential: float) -> float:
    scaled = math.expm1(exponential / (law.tail - 1)) if law.tail else 2 * exponential
    return (law.spread * math.exp(law.growth * excess) + law.floor) * scaled


@helper
def _first_above(values: Array, low: int, high: int, level: float) -> int:
    """From `low` to `high`, or the last of those."""
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] <= level else (low, middle)
    return low


@helper
def _place_in(cumulative: Array, u: float) -> int:
    return _first_above(cumulative, 0, len(cumulative) - 1, u * cumulative[-1])


@random_kernel
def branch(
    rng: np.random.Generator,
    backdrop: Backdrop,
    given: Ancestors,
    law: Triggering,
    fertility: Array,
    places: Places,
    sizes: Sizes,
    most: int,
) -> tuple[Array, Array]:
    """The events, and rows of subject, time and state for the path. It gives up beyond `most`.

    `fertility` (streams, streams) multiplies the law of delays, and is cumulated along its rows.
    Offspring that fall outside the box, or in a gap, are lost.
    """
    row, switch = (0.0,) * 7, (0.0,) * 3  # numba can neither type an empty list nor convert one
    events, path, (bumps, shares, box) = [row][:0], [switch][:0], places
    for subject in range(len(backdrop.laws)):
        first, last = backdrop.bounds[subject], backdrop.bounds[subject + 1] - 1
        start, end, turn = backdrop.starts[first], backdrop.ends[last], len(events)
        own, whose = backdrop.laws[subject], float(subject)
        state, segment, now = _place_in(own, rng.random()) if len(own) > 1 else 0, first, start
        path.append((whose, start, float(state)))
        while segment <= last and len(events) <= most and len(path) <= MOST_SWITCHES:
            piece = backdrop.pieces[segment]
            ways, until = backdrop.switching[piece, state], backdrop.ends[segment]
            leaves = now + rng.standard_exponential() / ways[-1] if ways[-1] else math.inf
            length = min(leaves, until) - now
            for stream in range(len(fertility) if backdrop.observed[piece] else 0):
                mean = min(backdrop.rates[piece, stream, state] * length, 1e15)
                for _ in range(min(rng.poisson(mean), most + 1 - len(events))):
                    x, y = anywhere(box, rng)
                    inside = len(shares) == 0
                    while not inside:
                        j, square = _place_in(shares, rng.random()), 2 * rng.standard_exponential()
                        x, y, inside = displaced(
                            box, bumps[j, 0], bumps[j, 1], square * bumps[j, 2], rng.random()
                        )
                    time, size = now + length * rng.random(), excess_at(sizes, rng.random())
                    events.append((time, size, x, y, BACKGROUND, float(stream), whose))
            if leaves < until:
                now, state = leaves, _place_in(ways, rng.random())
                path.append((whose, now, float(state)))
            else:
                now, segment = until, segment + 1

        due = given.due[given.bounds[subject] : given.bounds[subject + 1]]
        inherited, brood, stream = rng.poisson(min(due[-1], 1e15)) if len(due) else 0, 0, 0
        time = excess = x = y = 0.0
        while len(events) <= most and (brood or inherited or turn < len(events)):
            if brood:
                brood, inside, near_x, near_y = brood - 1, True, x, y
                if law.spread or law.floor:
                    square = _square(law, excess, rng.standard_exponential())
                    near_x, near_y, inside = displaced(box, x, y, square, rng.random())
                if inside:
                    later = time + _delay(law, max(start - time, 0.0), end - time, rng.random())
                    later, size = min(max(later, start), end), excess_at(sizes, rng.random())
                    kind = _place_in(fertility[stream], rng.random()) if len(fertility) > 1 else 0
                    segment = _first_above(backdrop.ends, first, last, later)
                    is_kept = law.taper == 0 or rng.standard_exponential() > law.taper * (
                        later - time
                    )
                    if is_kept and backdrop.observed[backdrop.pieces[segment]]:
                        events.append((later, size, near_x, near_y, TRIGGERED, float(kind), whose))
            elif inherited:
                parent = given.rows[given.bounds[subject] + _place_in(due, rng.random())]
                time, excess, x, y = parent[TIME], parent[EXCESS], parent[X], parent[Y]
                stream, inherited, brood = int(parent[STREAM]), inherited - 1, 1
            else:
                time, excess, x, y, _, code, _ = events[turn]
                stream, turn = int(code), turn + 1
                mean = (
                    fertility[stream, -1] * math.exp(law.alpha * excess) * _reach(law, end - time)
                )
                brood = rng.poisson(min(mean, 1e9))
    events.append(row)
    return np.array(events)[:-1], np.array(path)
