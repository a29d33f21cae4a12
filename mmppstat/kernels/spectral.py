"""The fast route: expm(A w) from real eigenvalues, at O(k^2) per interval.

The dominant eigenvalue is factored out of every exponential, and the integrals behind the
derivative of A accumulate in the eigenbasis.
"""

import math
from typing import NamedTuple

import numpy as np

from .algebra import dot, multiply, row_times, times_column
from .chain import Chain, Intervals
from .jit import Array, States, inlined, kernel
from .memory import Buffer, at, new_matrix, new_vector
from .sweep import BLOCK, build_sweep
from .vector_math import exp_in_place

_ROUNDING = math.ulp(1.0)
# Bounds per interval. They are worst cases, and actual errors are well below them.
LOGLIKE_ERROR = 1e-11
_GRADIENT_ERROR = 1e-8


class Spectrum(NamedTuple):
    """A = right @ diag(top + offsets) @ left for each piece, and the sweep's work arrays."""

    piece_count: int
    top: Array
    offsets: Array
    """(pieces, k) falling from 0"""
    right: Array
    left: Array
    decays: Array
    """exp(offset * length) for one block of intervals"""
    d_generators: Array
    """In the eigenbasis during the sweep, and in the states' basis after it"""


def decompose(chain: Chain) -> Spectrum | None:
    """The eigensystem of every piece, or None if one of them has no real one."""
    count, k = chain.hazard.shape
    right: Array
    if k == 2:
        top, offsets = np.empty(count), np.zeros((count, 2))
        right, left = np.empty((count, 2, 2)), np.empty((count, 2, 2))
        _decompose_two_states(chain.switching, chain.hazard, top, offsets, right, left)
    else:
        try:
            values, right = np.linalg.eig(chain.generators())
            if values.imag.any():
                return None
            values, right = values.real, right.real
            order, rows = np.argsort(-values), np.arange(count)[:, None]
            values = values[rows, order]
            right = right[rows, :, order].transpose(0, 2, 1).copy()
            left = np.linalg.inv(right)
        except np.linalg.LinAlgError:
            return None
        top, offsets = values[:, 0].copy(), values - values[:, :1]
    return Spectrum(count, top, offsets, right, left, np.empty(BLOCK * k), np.zeros((count, k, k)))


@kernel
def _decompose_two_states(
    switching: Array, hazard: Array, top: Array, offsets: Array, right: Array, left: Array
) -> None:
    """Closed forms, arranged so that no step cancels."""
    for piece in range(len(hazard)):
        leaving_0 = switching[piece, 0, 1] + hazard[piece, 0]
        leaving_1 = switching[piece, 1, 0] + hazard[piece, 1]
        slow = 0 if leaving_0 <= leaving_1 else 1
        fast = 1 - slow
        out, back = switching[piece, slow, fast], switching[piece, fast, slow]
        half_difference = abs(leaving_1 - leaving_0) / 2
        root = math.sqrt(half_difference * half_difference + out * back)
        determinant = hazard[piece, slow] * (hazard[piece, fast] + back) + out * hazard[piece, fast]
        top[piece] = -determinant / ((leaving_0 + leaving_1) / 2 + root)
        offsets[piece, 1] = -2 * root
        out, back = out / (half_difference + root), back / (half_difference + root)
        scale = 1 / (1 + out * back)
        right[piece, slow, 0], right[piece, slow, 1] = 1.0, -out
        right[piece, fast, 0], right[piece, fast, 1] = back, 1.0
        left[piece, 0, slow], left[piece, 0, fast] = scale, out * scale
        left[piece, 1, slow], left[piece, 1, fast] = -back * scale, scale


@kernel
def residual_error(spectrum: Spectrum, switching: Array, hazard: Array) -> float:
    """After a sweep: what the eigensystems' distance from A may add to the log-likelihood."""
    count, k = hazard.shape
    error = 0.0
    for piece in range(count):
        for i in range(k):
            leaving = hazard[piece, i]
            for j in range(k):
                leaving += switching[piece, i, j]
            for j in range(k):
                residual, size = leaving if i == j else -switching[piece, i, j], 0.0
                for a in range(k):
                    value = spectrum.top[piece] + spectrum.offsets[piece, a]
                    term = spectrum.right[piece, i, a] * value * spectrum.left[piece, a, j]
                    residual, size = residual + term, size + abs(term)
                error += (abs(residual) + _ROUNDING * size) * spectrum.d_generators[piece, i, j]
    return error


@kernel
def noise_level(spectrum: Spectrum) -> float:
    """Rounding as the eigenvectors amplify it, in the worst piece.

    It is infinite where that and close eigenvalues would spoil the gradient.
    """
    count, k = spectrum.offsets.shape
    amplification, largest, closest = 1.0, 0.0, math.inf
    for piece in range(count):
        largest = max(largest, -spectrum.top[piece] - spectrum.offsets[piece, k - 1])
        for a in range(1, k):
            closest = min(closest, spectrum.offsets[piece, a - 1] - spectrum.offsets[piece, a])
        for i in range(k):
            total = 0.0
            for a in range(k):
                for j in range(k):
                    total += abs(spectrum.right[piece, i, a] * spectrum.left[piece, a, j])
            if not total <= amplification:
                amplification = total if total < math.inf else math.inf
    noise = _ROUNDING * amplification
    return noise if noise * amplification * largest < _GRADIENT_ERROR * closest else math.inf


@inlined
def _prepare(token: States, work: Spectrum, intervals: Intervals, first: int, stop: int) -> None:
    k = len(token)
    for slot in range(stop - first):
        offsets = at(work.offsets, intervals.pieces[first + slot] * k)
        for a in range(1, k):
            work.decays[slot * (k - 1) + a - 1] = offsets[a] * intervals.lengths[first + slot]
    exp_in_place(work.decays, (stop - first) * (k - 1))


@inlined
def _load_decays(token: States, work: Spectrum, slot: int, decay: Buffer) -> None:
    k = len(token)
    decay[0] = 1.0
    for a in range(1, k):
        decay[a] = work.decays[slot * (k - 1) + a - 1]


@inlined
def _advance(
    token: States,
    work: Spectrum,
    piece: int,
    length: float,
    slot: int,
    alpha: Buffer,
    moved: Buffer,
) -> float:
    place = piece * len(token) * len(token)
    decay, past = new_vector(token), new_vector(token)
    _load_decays(token, work, slot, decay)
    row_times(token, alpha, at(work.right, place), past)
    multiply(token, past, decay, past)
    row_times(token, past, at(work.left, place), moved)
    return work.top[piece] * length


@inlined
def _retreat(
    token: States,
    work: Spectrum,
    piece: int,
    length: float,
    slot: int,
    alpha: Buffer,
    ahead: Buffer,
    moved: Buffer,
    beta: Buffer,
) -> float:
    k = len(token)
    right, left = at(work.right, piece * k * k), at(work.left, piece * k * k)
    decay, past, future = new_vector(token), new_vector(token), new_vector(token)
    decayed = new_vector(token)
    _load_decays(token, work, slot, decay)
    row_times(token, alpha, right, past)
    multiply(token, past, decay, decayed)
    row_times(token, decayed, left, moved)
    times_column(token, left, ahead, future)
    multiply(token, future, decay, decayed)
    times_column(token, right, decayed, beta)
    weight = 1.0 / dot(token, past, decayed)
    integrals = at(work.d_generators, piece * k * k)
    for a in range(k):
        share = past[a] * weight
        for b in range(k):
            # The integral of two modes, less the division by their distance.
            overlap = length * decay[a] if a == b else decay[a] - decay[b]
            integrals[a * k + b] += share * future[b] * overlap
    return weight


@inlined
def _finish(token: States, work: Spectrum) -> None:
    k = len(token)
    half, row, out = new_matrix(token), new_vector(token), new_vector(token)
    for piece in range(work.piece_count):
        integrals, offsets = at(work.d_generators, piece * k * k), at(work.offsets, piece * k)
        for a in range(k):
            for b in range(k):
                row[b] = integrals[a * k + b] / (1.0 if a == b else offsets[a] - offsets[b])
            times_column(token, at(work.right, piece * k * k), row, at(half, a * k))
        for i in range(k):
            for a in range(k):
                row[a] = work.left[(piece * k + a) * k + i]
            row_times(token, row, half, out)
            for j in range(k):
                integrals[i * k + j] = max(out[j], 0.0)


sweep = build_sweep("spectral", _prepare, _advance, _retreat, _finish)
