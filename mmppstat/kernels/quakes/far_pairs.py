"""Sums over far pairs, from tables that do not depend on the parameters.

An event's table adds up its old sources by B-splines of the log of the squared distance, by
exponentials of the delay and by polynomials of the magnitude. A distant box of sources acts through
a few proxies, to which its sources are interpolated. A row of `charges` is a source or a proxy. It
has `SIZES` lanes of decay rates for each group of those.
"""

import math
from typing import NamedTuple

from ..runtime.jit import Array, helper, inlined, kernel
from ..runtime.lanes import WIDTH, across, as_lanes, from_singles, in_every_lane, where_below
from ..runtime.memory import Buffer, at
from ..runtime.vector_math import exp_of_lanes, log_of_lanes
from .tree import Tree, squared_distance

SIDE, SIZES, ORDER = 4, 6, 6
"""The proxies along a box, the magnitudes, and the order of the splines"""
PROXIES = SIDE * SIDE
NODES = tuple(math.cos(math.pi * (place + 0.5) / SIDE) for place in range(SIDE))


class Field(NamedTuple):
    tree: Tree
    offsets: Array
    xy: Array
    shares: Array
    """(sources, SIZES)"""
    rates: Array
    places: Array
    """The point of each row: the sources in the tree's order, and then the inner boxes' proxies"""
    charges: Array
    """Each is as it would be at the start of its box's epoch"""
    epochs: Array
    counts: Array
    """The sources that each box has so far"""
    epoch_length: float
    opening: float
    """A box acts through its proxies once its radius is below this share of the distance"""
    least: float
    spacing: float
    """The splines begin at the log of the `least` squared distance, with this between knots"""


class Scratch(NamedTuple):
    stack: Array
    rows: Array
    by_knot: Array
    ends: Array
    logs: Array
    weights: Array
    table: Array
    lanes: Array


@inlined
def _rows_of(field: Field, box: int) -> tuple[int, int]:
    leaf = box - len(field.counts) // 2
    if leaf >= 0:
        return field.tree.bounds[leaf], field.counts[box]
    return len(field.offsets) + PROXIES * box, PROXIES


@helper
def _age(field: Field, box: int, epoch: int) -> None:
    (first, count), width = _rows_of(field, box), len(field.rates) // WIDTH * SIZES
    charges, rates = as_lanes(at(field.charges, 0)), as_lanes(at(field.rates, 0))
    tiny, zero = in_every_lane(1e-120), in_every_lane(0.0)  # subnormal numbers are slow
    for group in range(width // SIZES):
        decay = exp_of_lanes(rates[group] * ((field.epochs[box] - epoch) * field.epoch_length))
        decay = where_below(decay, in_every_lane(1e-60), zero, decay)
        for row in range(first, first + count):
            for place in range(row * width + group * SIZES, row * width + (group + 1) * SIZES):
                aged = charges[place] * decay
                charges[place] = where_below(aged * aged, tiny, zero, aged)
    field.epochs[box] = epoch


@inlined
def _lagrange(field: Field, box: int, source: int, axis: int, node: int) -> float:
    low, high = field.tree.lows[box, axis], field.tree.highs[box, axis]
    x, value = (2 * field.xy[source, axis] - low - high) / (high - low) if high > low else 0.0, 1.0
    for other in range(SIDE):
        value *= 1.0 if other == node else (x - NODES[other]) / (NODES[node] - NODES[other])
    return value


@helper
def _insert(field: Field, source: int, epoch: int) -> None:
    charges, rates = as_lanes(at(field.charges, 0)), as_lanes(at(field.rates, 0))
    box, width = field.tree.leaves[source], len(field.rates) // WIDTH * SIZES
    if field.epochs[box] != epoch:
        _age(field, box, epoch)
    own, since = (
        sum(_rows_of(field, box)) * width,
        field.offsets[source] - epoch * field.epoch_length,
    )
    for group in range(width // SIZES):
        level = exp_of_lanes(rates[group] * since)
        level = where_below(level, in_every_lane(1e-60), in_every_lane(0.0), level)
        for size in range(SIZES):
            charges[own + group * SIZES + size] = level * field.shares[source, size]
    field.counts[box] += 1
    while box:
        box = (box - 1) // 2
        if field.epochs[box] != epoch:
            _age(field, box, epoch)
        field.counts[box] += 1
        for proxy in range(PROXIES):
            weight = _lagrange(field, box, source, 0, proxy // SIDE)
            weight *= _lagrange(field, box, source, 1, proxy % SIDE)
            first = (_rows_of(field, box)[0] + proxy) * width
            for place in range(width):
                charges[first + place] += charges[own + place] * weight


@helper
def _gather(field: Field, points: Array, i: int, epoch: int, work: Scratch) -> int:
    """The rows that act on a target, with their squared distances over the least."""
    depth, found, scale, first_leaf = 1, 0, 1 / field.least, len(field.counts) // 2
    work.stack[0] = 0
    while depth:
        depth -= 1
        box = work.stack[depth]
        if field.counts[box] == 0:
            continue
        reach = field.opening**2 * squared_distance(points, i, field.tree.centres, box)
        if box < first_leaf and (
            field.counts[box] <= PROXIES or field.tree.radii[box] ** 2 > reach
        ):
            work.stack[depth], work.stack[depth + 1], depth = 2 * box + 1, 2 * box + 2, depth + 2
            continue
        if field.epochs[box] != epoch:
            _age(field, box, epoch)
        first, count = _rows_of(field, box)
        for row in range(first, first + count):
            work.rows[found], work.logs[found] = (
                row,
                squared_distance(points, i, field.places, row) * scale,
            )
            found += 1
    return found


@inlined
def _spline(weights: Buffer, t: float) -> None:
    """The six quintic B-splines that are not zero at `t` beyond a knot, times 120."""
    u = 1 - t
    weights[0], weights[5] = u * u * u * u * u, t * t * t * t * t
    weights[1] = 1 + u * (5 + u * (10 + u * (10 + u * (5 - 5 * u))))
    weights[4] = 1 + t * (5 + t * (10 + t * (10 + t * (5 - 5 * t))))
    weights[2] = 26 + u * (50 + u * (20 + u * (-20 + u * (-20 + 10 * u))))
    weights[3] = 26 + t * (50 + t * (20 + t * (-20 + t * (-20 + 10 * t))))


@helper
def _spread(field: Field, found: int, work: Scratch) -> None:
    """Fill the table. Its first row is for a distance of 0, and shares those below the least."""
    charges, table = as_lanes(at(field.charges, 0)), as_lanes(at(work.table, 0))
    width, knots, logs = (
        len(field.rates) // WIDTH * SIZES,
        len(work.table) - ORDER,
        at(work.logs, 0),
    )
    for place in range(len(work.table) * width):
        table[place] = 0.0
    for j in range(found):
        work.weights[j, 0] = min(logs[j], 1.0)
        logs[j] = max(logs[j], 1.0)
    for part in range((found + WIDTH - 1) // WIDTH):
        as_lanes(logs)[part] = log_of_lanes(as_lanes(logs)[part]) * (1 / field.spacing)
    for knot in range(knots + 1):
        work.ends[knot] = 0
    for j in range(found):
        work.ends[min(int(logs[j]), knots - 1) + 1] += 1
    for knot in range(knots):
        work.ends[knot + 1] += work.ends[knot]
    # Rows that share a knot are added up in registers.
    for j in range(found):
        knot = min(int(logs[j]), knots - 1)
        work.by_knot[work.ends[knot]] = j
        work.ends[knot] += 1
        share, weights = work.weights[j, 0], at(work.weights, ORDER * j)
        _spline(weights, logs[j] - knot)
        if share < 1:
            for place in range(ORDER):
                weights[place] *= share
            for place in range(width):
                table[place] += charges[work.rows[j] * width + place] * (1 - share)
    low = 0
    for knot in range(knots):
        while low < work.ends[knot]:
            high = min(low + 32, work.ends[knot])
            for place in range(width):
                a = b = c = d = e = f = in_every_lane(0.0)
                for turn in range(low, high):
                    j = work.by_knot[turn]
                    charge, w = charges[work.rows[j] * width + place], at(work.weights, ORDER * j)
                    a, b, c = a + charge * w[0], b + charge * w[1], c + charge * w[2]
                    d, e, f = d + charge * w[3], e + charge * w[4], f + charge * w[5]
                for row, total in enumerate((a, b, c, d, e, f)):
                    table[(1 + knot + row) * width + place] += total
            low = high


@kernel
def fill_tables(
    field: Field, offsets: Array, points: Array, stops: Array, work: Scratch, tables: Array
) -> None:
    """For targets in order of time, each of which has the sources before its stop."""
    rates, decays = as_lanes(at(field.rates, 0)), as_lanes(at(work.lanes, 0))
    for i in range(len(offsets)):
        epoch = int(offsets[i] / field.epoch_length)
        while field.counts[0] < stops[i]:
            _insert(field, field.counts[0], epoch)
        _spread(field, _gather(field, points, i, epoch, work), work)
        for group in range(len(field.rates) // WIDTH):
            decays[0] = exp_of_lanes(rates[group] * (epoch * field.epoch_length - offsets[i]))
            for row in range(len(work.table)):
                for size in range(group * SIZES, (group + 1) * SIZES):
                    for lane in range(WIDTH):
                        value = work.table[row, size, lane] * work.lanes[lane]
                        tables[i, row, size, lane] = value if abs(value) > 1e-25 else 0.0


@kernel
def read_tables(
    rows: Array,
    knots: Array,
    bounds: Array,
    in_space: Array,
    in_time: Array,
    sums: Array,
) -> None:
    """Add to `sums`, whose columns are those of the near pairs.

    `rows` are those of the tables that are not empty, each with its knot. `in_space` (knots, SIZES,
    6) has the first six columns, and `in_time` (4, rates) the weights for them and for the others.
    """
    width = rows.shape[1]
    for i in range(len(sums)):
        for group in range(width // SIZES):
            a = b = c = d = e = f = in_every_lane(0.0)
            for row in range(bounds[i], bounds[i + 1]):
                for size in range(SIZES):
                    level = from_singles(at(rows, (row * width + group * SIZES + size) * WIDTH))
                    w = at(in_space, (knots[row] * SIZES + size) * 6)
                    a, b, c = a + level * w[0], b + level * w[1], c + level * w[2]
                    d, e, f = d + level * w[3], e + level * w[4], f + level * w[5]
            for column, total in enumerate((a, b, c, d, e, f, a, a, a)):
                weights = as_lanes(at(in_time, max(column - 5, 0) * in_time.shape[1]))[group]
                sums[i, column] += across(total * weights)
