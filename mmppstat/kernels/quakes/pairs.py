"""Sums over pairs of events in space and time. Points have a row for each of three axes."""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import UNBROKEN, Array, inlined, kernel, summing
from ..runtime.lanes import WIDTH, Lanes, across, as_lanes, in_every_lane, where_below
from ..runtime.memory import Buffer, at
from ..runtime.vector_math import exp_in_place, exp_of_lanes, log_of_lanes

BLOCK = 256
"""Pairs are taken this many at a time, so that they stay in the nearest cache"""
_WORK_OF_A_PAIR = 10


@inlined
def _scaled_squares(
    squares: Buffer, points: Array, scales: Array, first: int, count: int, targets: Array, i: int
) -> None:
    n = points.shape[1]
    xs, ys, zs = at(points, first), at(points, n + first), at(points, 2 * n + first)
    x, y, z, own = targets[0, i], targets[1, i], targets[2, i], at(scales, first)
    for j in range(count):
        squares[j] = ((xs[j] - x) ** 2 + (ys[j] - y) ** 2 + (zs[j] - z) ** 2) * own[j]


@summing
def _total(values: Buffer, count: int) -> float:
    total = 0.0
    for j in range(count):
        total += values[j]
    return total


class Sources(NamedTuple):
    """With u = 1 + delay / c and v = 1 + precision * distance^2, a term is peak * u^-p * v^-q."""

    offsets: Array
    points: Array
    excess: Array
    log_peaks: Array
    precisions: Array
    by_spread: Array
    """The derivative of the log of each one's spread by D"""
    by_alpha: Array

    def take(self, chosen: Array) -> "Sources":
        return Sources(*(np.ascontiguousarray(column[..., chosen]) for column in self))


def _parts(targets: int, points: int) -> list[slice]:
    """Runs of the targets, each short enough for an interrupt."""
    step = 1 + UNBROKEN // (_WORK_OF_A_PAIR * max(points, 1))
    return [slice(first, first + step) for first in range(0, targets, step)]


def triggered_sums(
    sources: Sources,
    shape: tuple[float, float, float, float],
    targets: tuple[Array, Array],
    wanted: Array,
    sums: Array,
) -> None:
    """For each row of `wanted`, add to its row of `sums`. It has one of the `targets`, which are
    offsets and points, and then its first source and one beyond its last.

    `shape` is c, p, q and the taper. With g the derivative of a term's log by that of its spread,
    and w for `by_spread`, the columns sum the terms times 1, `by_alpha`, g, g w, g w m, log v,
    1 - 1/u, log u and the delay. With q = 0 the kernel is normal, and its factor is exp(1 - v).
    """
    longest, count = int((wanted[:, 2] - wanted[:, 1]).max(initial=0)), len(sources.offsets)
    table = np.zeros((9, count + WIDTH))
    table[0, :count], table[1:4, :count], table[4:, :count] = sources[0], sources[1], sources[2:]
    for part in _parts(len(wanted), longest):
        _triggered_sums(table, shape, targets, wanted[part], np.arange(1.0 * WIDTH), sums[part])


@kernel
def _triggered_sums(
    table: Array,
    shape: tuple[float, float, float, float],
    targets: tuple[Array, Array],
    wanted: Array,
    lanes: Array,
    sums: Array,
) -> None:
    (c, p, q, taper), size, numbers = shape, table.shape[1], as_lanes(at(lanes, 0))[0]
    zero = in_every_lane(0.0)
    for place in range(len(wanted)):
        i, stop = wanted[place, 0], wanted[place, 2]
        now, x, y, z = targets[0][i], targets[1][0, i], targets[1][1, i], targets[1][2, i]
        plain = marked = wide = wider = marked_wider = farness = late = lateness = delayed = zero
        for first in range(wanted[place, 1], stop, WIDTH):
            last = in_every_lane(1.0 * (stop - first))
            delay = where_below(numbers, last, (_row(table, first) - now) * -1.0, zero)
            u = delay * (1 / c) + 1.0
            dx, dy = _row(table, size + first) - x, _row(table, 2 * size + first) - y
            dz, excess = _row(table, 3 * size + first) - z, _row(table, 4 * size + first)
            far = (dx * dx + dy * dy + dz * dz) * _row(table, 6 * size + first)
            log_u, log_v, outward = log_of_lanes(u), far, far
            if q:
                log_v, outward = log_of_lanes(far + 1.0), far * q / (far + 1.0)
            term = exp_of_lanes(
                _row(table, 5 * size + first)
                - delay * taper
                - log_u * p
                - log_v * (q if q else 1.0)
            )
            term = where_below(numbers, last, term, zero)
            outward = term * (outward - 1.0)
            plain, marked, wide = (
                plain + term,
                marked + term * _row(table, 8 * size + first),
                wide + outward,
            )
            outward = outward * _row(table, 7 * size + first)
            wider, marked_wider = wider + outward, marked_wider + outward * excess
            farness, lateness = farness + term * log_v, lateness + term * log_u
            late, delayed = late + term * ((u - 1.0) / u), delayed + term * delay
        for column, total in enumerate(
            (plain, marked, wide, wider, marked_wider, farness, late, lateness, delayed)
        ):
            sums[place, column] += across(total)


@inlined
def _row(table: Array, first: int) -> Lanes:
    return as_lanes(at(table, first))[0]


def normal_sums(
    points: Array, log_peaks: Array, precisions: Array, targets: Array, scratch: Array, sums: Array
) -> None:
    """At each target, add peak * exp(-precision * distance^2) over all the points."""
    for part in _parts(len(sums), len(log_peaks)):
        own = np.ascontiguousarray(targets[:, part])
        _normal_sums(points, log_peaks, precisions, own, scratch, sums[part])


@kernel
def _normal_sums(
    points: Array, log_peaks: Array, precisions: Array, targets: Array, scratch: Array, sums: Array
) -> None:
    terms = at(scratch, 0)
    for i in range(len(sums)):
        for first in range(0, len(log_peaks), BLOCK):
            count, peaks = min(BLOCK, len(log_peaks) - first), at(log_peaks, first)
            _scaled_squares(terms, points, precisions, first, count, targets, i)
            for j in range(count):
                terms[j] = peaks[j] - terms[j]
            exp_in_place(terms, count)
            sums[i] += _total(terms, count)
