"""The fast route: expm(A w) from real eigenvalues, for 16 chunks of the record at once.

The chunks' products give the two vectors at every joint. Each chunk then runs forward and back
between those, and how far it ends from its neighbours counts in the bound on the error.
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.algebra import dot, row_times, times_column, total
from ..runtime.jit import Array, States, helper, inlined, keep_small, kernel
from ..runtime.lanes import WIDTH
from ..runtime.memory import Buffer, aligned, as_buffers, at, new_matrix, new_vector
from .chain import Chain
from .chunks import Chunks
from .eigen import Spectrum, noise_level, residual_error
from .lane_emissions import apply_emissions, remove_emissions
from .lane_steps import (
    COUNT,
    FLOOR,
    OCTAVES,
    SENSITIVITY,
    Group,
    Moving,
    Steps,
    carve_group,
    fill_decays,
    group_size,
    multiply_out,
    run_backward,
    run_forward,
)

LOGLIKE_ERROR = 1e-11
"""The bound allowed for each interval. It is a worst case, and actual errors are well below it"""


class Course(NamedTuple):
    """The data as this route takes them, and its work arrays. Each thread needs its own."""

    chunks: Chunks
    joints: Array
    """(chunks, k + 2, k) each one's product, the filter at its start and the smoother at its end.

    A sweep leaves the chunk's term of the log-likelihood in its first entry.
    """
    decays: Array
    room: Array


def new_course(chunks: Chunks, chain: Chain, room: Array | None = None) -> Course:
    """`room` can come from an earlier course for the same kind of chain."""
    k = chain.hazard.shape[1]
    room = np.zeros(group_size(k, chain.factors[0].size)) if room is None else room
    decays = np.empty(len(chunks.lengths) * (k - 1) + WIDTH)
    return Course(chunks, np.empty((chunks.total, k + 2, k)), decays, room)


@inlined
def _to_lane(source: Buffer, count: int, out: Buffer, lane: int) -> None:
    for e in range(count):
        out[e * WIDTH + lane] = source[e]


@inlined
def _add_lane(source: Buffer, lane: int, count: int, out: Buffer) -> None:
    for e in range(count):
        out[e] += source[e * WIDTH + lane]


@inlined
def _normalise(token: States, vector: Buffer) -> None:
    scale = 1 / total(token, vector)
    for i in range(len(token)):
        vector[i] = max(vector[i] * scale, FLOOR)


@helper
def _gather(token: States, table: Buffer, rows: Buffer, steps: Steps, out: Buffer) -> None:
    size = len(token) * (len(token) if len(steps.moving) else 1)
    for step in range(steps.total if steps.stride else 1):
        for lane in range(WIDTH):
            row = at(table, rows[step * WIDTH + lane] * size)
            _to_lane(row, size, at(out, step * size * WIDTH), lane)


@helper
def _scatter(token: States, source: Buffer, rows: Buffer, steps: Steps, table: Buffer) -> None:
    """Add to the rows of `table`, and leave `source` clear."""
    size = len(token) * (len(token) if len(steps.moving) else 1)
    for step in range(steps.total if steps.stride else 1):
        own = at(source, step * size * WIDTH)
        for lane in range(WIDTH):
            _add_lane(own, lane, size, at(table, rows[step * WIDTH + lane] * size))
        for e in range(size * WIDTH):
            own[e] = 0.0


@helper
def _load(
    token: States,
    spectrum: Spectrum,
    chunks: Chunks,
    number: int,
    decays: Buffer,
    moving: Moving,
    group: Group,
) -> Steps:
    """Fill the tables of one group. A spare lane takes no steps."""
    k, row = len(token), chunks.rows[number]
    for lane in range(WIDTH):
        chunk = chunks.order[number * WIDTH + lane]
        first, piece = chunks.bounds[max(chunk, 0)], chunks.pieces[max(chunk, 0)]
        group.figures[COUNT * WIDTH + lane] = chunks.bounds[chunk + 1] - first
        for i in range(k):
            gauge = spectrum.gauges[piece * k + i]
            group.gauges[i * WIDTH + lane], group.gauges[(k + i) * WIDTH + lane] = gauge, 1 / gauge
        _to_lane(at(spectrum.offsets, piece * k), k, group.offsets, lane)
        _to_lane(at(spectrum.right, piece * k * k), k * k, group.right, lane)
        _to_lane(at(spectrum.left, piece * k * k), k * k, group.left, lane)
    tables = at(chunks.lengths, row * WIDTH), at(decays, row * (k - 1) * WIDTH)
    stride = chunks.varied[number] * k * (k if len(moving) else 1)
    return Steps(chunks.rows[number + 1] - row, tables[0], tables[1], stride, moving)


@helper
def _join(token: States, chunks: Chunks, initial: Buffer, joints: Buffer) -> None:
    k = len(token)
    size = (k + 2) * k
    for chunk in range(chunks.total):
        own, law = at(joints, chunk * size), chunks.laws[chunk]
        alpha = at(own, k * k)
        if law < 0:
            row_times(token, at(alpha, -size), at(own, -size), alpha)
            _normalise(token, alpha)
        else:
            for i in range(k):
                alpha[i] = initial[law * k + i]
    for chunk in range(chunks.total - 1, -1, -1):
        own = at(joints, chunk * size)
        beta = at(own, k * k + k)
        if chunks.laws[chunk + 1] < 0:
            times_column(token, at(own, size), at(beta, size), beta)
            _normalise(token, beta)
        else:
            for i in range(k):
                beta[i] = 1.0


@inlined
def _mismatch(token: States, lanes: Buffer, given: Buffer, other: Buffer) -> float:
    """How far a lane's vector is from the one given at a joint, and how much that matters."""
    found = new_vector(token)
    for i in range(len(token)):
        found[i] = lanes[i * WIDTH]
    _normalise(token, found)
    weight, error = 1 / dot(token, found, other), 0.0
    for i in range(len(token)):
        error += abs(found[i] - given[i]) * (1 + other[i] * weight)
    return error


@helper
def _turn(
    token: States, chunks: Chunks, chunk: int, joints: Buffer, group: Group, lane: int
) -> tuple[float, float]:
    """Set `beta` for the way back. Returns the log of the mass reached, and the mismatch."""
    k = len(token)
    size, mass, overlap = (k + 2) * k, 0.0, 0.0
    alpha, beta = at(group.alpha, lane), at(joints, chunk * size + k * k + k)
    for i in range(k):
        mass, overlap = mass + alpha[i * WIDTH], overlap + alpha[i * WIDTH] * beta[i]
    for i in range(k):
        group.beta[i * WIDTH + lane] = beta[i] / overlap
    log_mass = math.log(mass) + math.log(2) * group.figures[OCTAVES * WIDTH + lane]
    if chunks.laws[chunk + 1] >= 0:
        return log_mass, 0.0
    return log_mass, _mismatch(token, alpha, at(beta, size - k), beta)


@helper
def _close(
    token: States,
    chunks: Chunks,
    chunk: int,
    joints: Buffer,
    group: Group,
    lane: int,
    d_initial: Buffer,
) -> float:
    """Returns the mismatch at the chunk's start, with any drift that the floors have caused."""
    k, law = len(token), chunks.laws[chunk]
    size, overlap = (k + 2) * k, 0.0
    alpha, beta = at(joints, chunk * size + k * k), at(group.beta, lane)
    for i in range(k):
        overlap += alpha[i] * beta[i * WIDTH]
    if law < 0:
        return abs(overlap - 1) + _mismatch(token, beta, at(alpha, k - size), alpha)
    _add_lane(group.beta, lane, k, at(d_initial, law * k))
    return abs(overlap - 1)


@helper
def _leave_eigenbasis(token: States, spectrum: Spectrum) -> None:
    k = len(token)
    half, row, out = new_matrix(token), new_vector(token), new_vector(token)
    for piece in range(spectrum.piece_count):
        place, offsets = piece * k * k, at(spectrum.offsets, piece * k)
        integrals = at(spectrum.d_generators, place)
        for a in range(k):
            for b in range(k):
                row[b] = integrals[a * k + b] / (1.0 if a == b else offsets[a] - offsets[b])
            times_column(token, at(spectrum.right, place), row, at(half, a * k))
        for i in range(k):
            for a in range(k):
                row[a] = spectrum.left[place + a * k + i]
            row_times(token, row, half, out)
            for j in range(k):
                integrals[i * k + j] = max(out[j], 0.0)


@kernel
def sweep(
    token: States,
    system: Spectrum,
    course: Course,
    factors: Array,
    initial: Array,
    d_factors: Array,
    d_initial: Array,
    emissions: Array | None,
) -> tuple[float, float]:
    """The log-likelihood, and a bound on its error that may be NaN. Derivatives are added.

    `emissions` are those of `lane_emissions`, for factors that are diagonals.
    """
    keep_small()
    spectrum, chunks = as_buffers(system), as_buffers(course.chunks)
    noise = noise_level(token, spectrum, chunks.mean_length)
    if not noise < math.inf:
        return math.nan, math.nan
    k, moving, joints = len(token), factors.shape[2:], at(course.joints, 0)
    table, decays = at(factors, 0), aligned(at(course.decays, 0))
    group = carve_group(aligned(at(course.room, 0)), k, k * k if len(moving) else k)

    for number in range(chunks.groups):
        steps = _load(token, spectrum, chunks, number, decays, moving, group)
        fill_decays(token, group, steps)
        if chunks.total == chunks.runs:  # there are no joints
            continue
        slot = chunks.rows[number] * WIDTH
        _gather(token, table, at(chunks.outcomes, slot), steps, group.factors)
        if emissions is not None:
            steps = apply_emissions(token, at(emissions, slot * k), steps, group)
        multiply_out(token, group, steps)
        for lane in range(min(WIDTH, chunks.total - number * WIDTH)):
            product = at(joints, chunks.order[number * WIDTH + lane] * (k + 2) * k)
            for e in range(k * k):
                product[e] = group.matrix[e * WIDTH + lane]
    _join(token, chunks, at(initial, 0), joints)

    loglike = error = 0.0
    for number in range(chunks.groups):
        members, used = at(chunks.order, number * WIDTH), min(WIDTH, chunks.total - number * WIDTH)
        slot = chunks.rows[number] * WIDTH
        steps = unweighted = _load(token, spectrum, chunks, number, decays, moving, group)
        _gather(token, table, at(chunks.outcomes, slot), steps, group.factors)
        if emissions is not None:
            steps = apply_emissions(token, at(emissions, slot * k), steps, group)
        for lane in range(WIDTH):
            _to_lane(at(joints, (max(members[lane], 0) * (k + 2) + k) * k), k, group.alpha, lane)
        run_forward(token, group, steps)
        subtotal = 0.0
        for lane in range(used):
            log_mass, mismatch = _turn(token, chunks, members[lane], joints, group, lane)
            top = spectrum.top[chunks.pieces[members[lane]]]
            term = joints[members[lane] * (k + 2) * k] = (
                log_mass + top * chunks.durations[members[lane]]
            )
            subtotal += term
            error += mismatch
        loglike += subtotal
        run_backward(token, group, steps)
        if emissions is not None:
            remove_emissions(token, at(emissions, slot * k), unweighted, group)
        _scatter(token, group.d_factors, at(chunks.outcomes, slot), unweighted, at(d_factors, 0))
        for lane in range(used):
            piece = chunks.pieces[members[lane]]
            error += noise * group.figures[SENSITIVITY * WIDTH + lane]
            error += _close(token, chunks, members[lane], joints, group, lane, at(d_initial, 0))
            _add_lane(group.matrix, lane, k * k, at(system.d_generators, piece * k * k))
    _leave_eigenbasis(token, spectrum)
    error += residual_error(token, spectrum)
    return loglike, error if math.isfinite(loglike) else math.nan
