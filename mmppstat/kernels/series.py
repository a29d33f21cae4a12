"""The sure route: a sweep over the ladder's tables, accurate for any generator."""

import math

from .algebra import add_outer, copy, dot, row_times, times_column
from .chain import Intervals
from .jit import States, inlined
from .ladder import (
    CREDITED,
    EXTRA_TERMS,
    HEIGHT,
    PIECE,
    RATE,
    RUNGS,
    STEP,
    Ladder,
    add_rung,
    load_piece,
    pass_derivatives_down,
)
from .memory import Buffer, at, new_matrix, new_vector
from .sweep import FLOOR_NOISE, build_sweep

_MOST_STEPS = 2.0**RUNGS
MOST_SENSITIVITY = math.ulp(1.0) / FLOOR_NOISE
"""Beyond this, underflow may have spoiled a sweep"""


@inlined
def _cross(
    token: States,
    work: Ladder,
    piece: int,
    length: float,
    alpha: Buffer,
    climbed: Buffer,
    remainder: Buffer,
) -> tuple[int, float, float]:
    """Move `alpha` through the whole steps of a wait, and form the matrix of the remainder.

    Returns the number of steps, the remaining fraction of one, and the wait's log scale.
    """
    k = len(token)
    if piece != work.status[PIECE]:
        if work.status[CREDITED]:
            pass_derivatives_down(work)
        load_piece(work, piece)
    steps = length / work.scales[STEP]
    whole = int(steps) if steps < _MOST_STEPS else 0
    fraction = steps - whole if steps < _MOST_STEPS else math.nan
    while whole >> work.status[HEIGHT]:
        add_rung(work)
    log_scale = -work.scales[RATE] * work.scales[STEP] * fraction
    before = new_vector(token)
    copy(token, alpha, climbed)
    rung = 0
    while whole >> rung:
        if whole >> rung & 1:
            copy(token, climbed, before)
            copy(token, climbed, at(work.visited, rung * k))
            row_times(token, before, at(work.rungs, rung * k * k), climbed)
            log_scale += work.log_scales[rung]
        rung += 1
    for e in range(k * k):
        remainder[e] = 0.0
    for term in range(k + EXTRA_TERMS - 1, -1, -1):
        for e in range(k * k):
            remainder[e] = remainder[e] * fraction + work.powers[term * k * k + e]
    return whole, fraction, log_scale


@inlined
def _prepare(token: States, work: Ladder, intervals: Intervals, first: int, stop: int) -> None:
    """Tables are built on demand, so a block needs nothing."""


@inlined
def _advance(
    token: States, work: Ladder, piece: int, length: float, slot: int, alpha: Buffer, moved: Buffer
) -> float:
    climbed, remainder = new_vector(token), new_matrix(token)
    _, _, log_scale = _cross(token, work, piece, length, alpha, climbed, remainder)
    row_times(token, climbed, remainder, moved)
    return log_scale


@inlined
def _retreat(
    token: States,
    work: Ladder,
    piece: int,
    length: float,
    slot: int,
    alpha: Buffer,
    ahead: Buffer,
    moved: Buffer,
    beta: Buffer,
) -> float:
    k = len(token)
    climbed, later, remainder = new_vector(token), new_vector(token), new_matrix(token)
    whole, fraction, _ = _cross(token, work, piece, length, alpha, climbed, remainder)
    row_times(token, climbed, remainder, moved)
    times_column(token, remainder, ahead, beta)
    weight = 1.0 / dot(token, moved, ahead)
    copy(token, ahead, later)
    share = weight
    for term in range(1, k + EXTRA_TERMS):
        share *= fraction
        add_outer(token, climbed, later, share, at(work.d_powers, term * k * k))
    for rung in range(work.status[HEIGHT] - 1, -1, -1):
        if whole >> rung & 1:
            copy(token, beta, later)
            copy(token, at(work.visited, rung * k), climbed)
            times_column(token, at(work.rungs, rung * k * k), later, beta)
            add_outer(token, climbed, later, weight, at(work.d_rungs, rung * k * k))
    work.status[CREDITED] = 1
    return weight


@inlined
def _finish(token: States, work: Ladder) -> None:
    pass_derivatives_down(work)


sweep = build_sweep("series", _prepare, _advance, _retreat, _finish)
