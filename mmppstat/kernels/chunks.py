"""Intervals cut into chunks, and laid out so that each lane of a vector takes one.

A chunk lies in one run and one piece. Chunks of like size form a group, with one in each lane.
"""

from typing import NamedTuple

import numpy as np

from .chain import Intervals
from .jit import Array, keep_small, kernel
from .lanes import WIDTH
from .memory import as_buffers

MOST_STEPS = 256
"""A group's work then stays in the cache"""
# A chunk that has had a single outcome for this long ends before another one.
_STEADY = 8


class Chunks(NamedTuple):
    total: int
    groups: int
    runs: int
    mean_length: float
    bounds: Array
    """(total + 1,) the first interval of each chunk, and then n"""
    laws: Array
    """(total + 1,) the initial law with which a chunk opens its run, or else -1"""
    pieces: Array
    durations: Array
    order: Array
    """(groups, WIDTH) the chunks, longest first. Spare lanes hold -1"""
    rows: Array
    """(groups + 1,) where each group starts in `lengths`"""
    varied: Array
    """(groups,) whether any chunk has more than one outcome"""
    lengths: Array
    """(steps, WIDTH) with zeros past the end of a chunk"""
    outcomes: Array
    """Likewise"""


def cut_into_chunks(intervals: Intervals) -> Chunks:
    n = len(intervals.lengths)
    bounds, laws, varied = np.empty((3, n + 1), np.int64)
    tally = np.zeros(MOST_STEPS + 2, np.int64)
    total, steps = _cut(intervals, bounds, laws, varied, tally)
    groups = -(-total // WIDTH)
    chunks = Chunks(
        total,
        groups,
        len(intervals.run_laws),
        float(intervals.lengths.sum()) / n,
        bounds[: total + 1].copy(),
        laws[: total + 1].copy(),
        np.empty(total, np.uint32),
        np.empty(total),
        np.empty(groups * WIDTH, np.int64),
        np.zeros(groups + 1, np.int64),
        np.zeros(groups, np.int64),
        np.zeros(steps * WIDTH),
        np.zeros(steps * WIDTH, np.uint32),
    )
    _lay_out(intervals, varied, tally, chunks)
    return chunks


@kernel
def _cut(
    intervals: Intervals, bounds: Array, laws: Array, varied: Array, tally: Array
) -> tuple[int, int]:
    """Returns the numbers of chunks and of steps. `tally` becomes each size's place in order."""
    keep_small()
    n = len(intervals.lengths)
    _, pieces, outcomes, run_bounds, run_laws = as_buffers(intervals)
    lanes = WIDTH * ((n - 1) // (WIDTH * MOST_STEPS) + 1)
    size, total, run, first = (n - 1) // lanes + 1, 0, 0, 0
    while first < n:
        bounds[total], laws[total], varied[total] = first, -1, 0
        if first == run_bounds[run]:
            laws[total], run = run_laws[run], run + 1
        stop, limit = first + 1, min(first + size, run_bounds[run])
        while stop < limit and pieces[stop] == pieces[first]:
            if outcomes[stop] != outcomes[first]:
                if stop - first >= _STEADY and not varied[total]:
                    break
                varied[total] = 1
            stop += 1
        tally[stop - first] += 1
        total, first = total + 1, stop
    bounds[total], laws[total] = n, 0

    place = steps = 0
    for count in range(size, 0, -1):
        following = place + tally[count]
        steps += count * ((following + WIDTH - 1) // WIDTH - (place + WIDTH - 1) // WIDTH)
        tally[count], place = place, following
    return total, steps


@kernel
def _lay_out(intervals: Intervals, varied: Array, places: Array, out: Chunks) -> None:
    keep_small()
    chunks, data = as_buffers(out), as_buffers(intervals)
    for chunk in range(chunks.total):
        count = chunks.bounds[chunk + 1] - chunks.bounds[chunk]
        chunks.order[places[count]] = chunk
        places[count] += 1
    for place in range(chunks.total, chunks.groups * WIDTH):
        chunks.order[place] = -1
    for place in range(chunks.total):
        chunk, group, lane = chunks.order[place], place // WIDTH, place % WIDTH
        first, duration = chunks.bounds[chunk], 0.0
        count = chunks.bounds[chunk + 1] - first
        if lane == 0:
            chunks.rows[group + 1] = chunks.rows[group] + count
        spot = chunks.rows[group] * WIDTH + lane
        for t in range(first, first + count):
            chunks.lengths[spot], chunks.outcomes[spot] = data.lengths[t], data.outcomes[t]
            spot, duration = spot + WIDTH, duration + data.lengths[t]
        chunks.pieces[chunk], chunks.durations[chunk] = data.pieces[first], duration
        chunks.varied[group] |= varied[chunk]
