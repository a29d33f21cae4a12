"""Sums over pairs of events in space and time. Points have a row for each of three axes."""

import numpy as np

from ..runtime.jit import UNBROKEN, Array, inlined, kernel, summing
from ..runtime.memory import Buffer, at
from ..runtime.vector_math import exp_in_place, log_into

BLOCK = 256
"""Pairs are taken this many at a time, so that five rows of them stay in the nearest cache"""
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


@summing
def _add_moments(
    sums: Buffer, terms: Buffer, excess: Buffer, rows: Buffer, count: int, is_normal: bool
) -> None:
    plain = marked = late = lateness = far = marked_far = farness = 0.0
    for j in range(count):
        term, spread = terms[j], rows[BLOCK + j]
        outward = term * (spread if is_normal else 1 - 1 / spread)
        plain += term
        marked += term * excess[j]
        late += term * (1 - 1 / rows[j])
        lateness += term * rows[2 * BLOCK + j]
        far += outward
        marked_far += outward * excess[j]
        farness += term * rows[3 * BLOCK + j]
    for place, value in enumerate((plain, marked, late, lateness, far, marked_far, farness)):
        sums[place] += value


def _parts(targets: int, points: int) -> list[slice]:
    """Runs of the targets, each short enough for an interrupt."""
    step = 1 + UNBROKEN // (_WORK_OF_A_PAIR * max(points, 1))
    return [slice(first, first + step) for first in range(0, targets, step)]


def triggered_sums(
    offsets: Array,
    points: Array,
    excess: Array,
    log_peaks: Array,
    precisions: Array,
    c: float,
    p: float,
    q: float,
    wanted: Array,
    scratch: Array,
    sums: Array,
) -> None:
    """For each row of `wanted`, add to its row of `sums`. It has an event, its first possible
    parent, and one beyond its last.

    With u = 1 + delay / c and v = 1 + precision * distance^2, a term is peak * u^-p * v^-q. The
    columns sum it times 1, m, 1 - 1/u, log u, 1 - 1/v, m (1 - 1/v) and log v. With q = 0 the
    kernel is normal: v - 1 then stands for 1 - 1/v and log v, and the factor is exp(1 - v).
    """
    events = offsets, points, excess, log_peaks, precisions
    for part in _parts(len(wanted), len(offsets)):
        _triggered_sums(*events, c, p, q, wanted[part], scratch, sums[part])


@kernel
def _triggered_sums(
    offsets: Array,
    points: Array,
    excess: Array,
    log_peaks: Array,
    precisions: Array,
    c: float,
    p: float,
    q: float,
    wanted: Array,
    scratch: Array,
    sums: Array,
) -> None:
    rows = at(scratch, 0)
    us, vs, log_us, log_vs = rows, at(rows, BLOCK), at(rows, 2 * BLOCK), at(rows, 3 * BLOCK)
    terms, is_normal = at(rows, 4 * BLOCK), q == 0
    power, speed = 1.0 if is_normal else q, 1 / c
    for place in range(len(wanted)):
        i, earlier = wanted[place, 0], wanted[place, 2]
        for first in range(wanted[place, 1], earlier, BLOCK):
            count, now = min(BLOCK, earlier - first), offsets[i]
            times, peaks = at(offsets, first), at(log_peaks, first)
            for j in range(count):
                us[j] = 1 + (now - times[j]) * speed
            log_into(log_us, us, count)
            _scaled_squares(vs, points, precisions, first, count, points, i)
            if is_normal:
                for j in range(count):
                    log_vs[j] = vs[j]
            else:
                for j in range(count):
                    vs[j] += 1
                log_into(log_vs, vs, count)
            for j in range(count):
                terms[j] = peaks[j] - p * log_us[j] - power * log_vs[j]
            exp_in_place(terms, count)
            _add_moments(at(sums, 7 * place), terms, at(excess, first), rows, count, is_normal)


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
