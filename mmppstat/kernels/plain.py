"""The likelihood and score of a plain MMPP, whose every parameter is a rate.

It may have streams, subjects and gaps. The vector holds the switching rates and then the event
rates by stream and state.
"""

import math
from typing import NamedTuple

import numpy as np

from . import series, spectral
from .chain import Chain, Intervals
from .jacobi import diagonalise
from .jit import Array, States, helper, inlined, keep_small, kernel
from .ladder import CREDITED, PIECE, Ladder, clear, new_ladder
from .memory import Buffer, as_buffers, at, new_matrix
from .simulate import Moves
from .stationary import solve_stationary
from .sweep import BLOCK

STATIONARY, EVENT, GIVEN, ESTIMATED = range(4)


class Plain(NamedTuple):
    """The model, and the tables that a pass fills. Each thread needs its own."""

    k: int
    jumps: int
    kinds: int
    pieces: int
    rule: int
    unit: float
    """Event factors are in this unit"""
    sources: Array
    targets: Array
    observed: Array
    switching: Array
    hazard: Array
    factors: Array
    initial: Array
    """(1, k) which all runs share. The caller fills it if it is given or estimated"""
    d_generators: Array
    d_factors: Array
    d_initial: Array
    totals: Array
    """Each state's rate over all streams"""
    stationary: Array
    pull: Array
    d_switching: Array
    elimination: Array
    labels: Array


class Work(NamedTuple):
    plain: Plain
    spectrum: spectral.Spectrum
    ladder: Ladder


def new_work(
    k: int, kinds: int, sources: Array, targets: Array, observed: Array, rule: int, unit: float
) -> Work:
    count = len(observed)
    factors = np.ones((1 + count * kinds, k))
    chain = Chain(np.zeros((count, k, k)), np.zeros((count, k)), factors, np.zeros((1, k)))
    ladder = new_ladder(chain)
    sizes = k, len(sources), kinds, count, rule, unit
    layout = np.ascontiguousarray(sources), np.ascontiguousarray(targets), observed.astype(float)
    derivatives = ladder.d_generators, np.zeros(factors.shape), np.zeros((1, k))
    laws = np.zeros(k), np.zeros((1, k)), np.zeros((1, k)), np.zeros((1, k, k))
    scratch = np.zeros((k + 3, k)), np.zeros((2, k), np.int64)
    plain = Plain(*sizes, *layout, *chain[:4], *derivatives, *laws, *scratch)
    system = np.zeros(count), np.zeros((count, k)), np.zeros((count, k, k)), np.zeros((count, k, k))
    spectrum = spectral.Spectrum(count, *system, np.zeros(BLOCK * k), ladder.d_generators)
    return Work(plain, spectrum, ladder)


@kernel
def cut_at_events(
    moves: Moves, first_channel: int, segments: Intervals, starts: Array, kinds: int, out: Intervals
) -> int:
    """Fill `out` with the timeline of simulated moves, and return its number of intervals.

    `segments` has their ends for lengths, and for outcomes whether they are observed. One that
    has no end closes at its last event.
    """
    count, move, run = 0, 0, 0
    for segment in range(len(starts)):
        piece, time = segments.pieces[segment], starts[segment]
        while move < len(moves.times) and moves.segments[move] == segment:
            if moves.channels[move] >= first_channel and segments.outcomes[segment]:
                out.lengths[count], out.pieces[count] = moves.times[move] - time, piece
                out.outcomes[count] = 1 + piece * kinds + moves.channels[move] - first_channel
                count, time = count + 1, moves.times[move]
            move += 1
        end = segments.lengths[segment]
        out.lengths[count] = end - time if end < math.inf else 0.0
        out.pieces[count], out.outcomes[count] = piece, 0
        count += 1
        if segment + 1 == segments.run_bounds[run + 1]:
            run += 1
            out.run_bounds[run] = count
    return count


@helper
def _fill_tables(plain: Plain, vector: Buffer) -> None:
    keep_small()
    k, rates = plain.k, at(vector, plain.jumps)
    clear(plain.totals, k)
    for e in range(plain.kinds * k):
        plain.totals[e % k] += rates[e]
    for piece in range(plain.pieces):
        for e in range(plain.jumps):
            plain.switching[(piece * k + plain.sources[e]) * k + plain.targets[e]] = vector[e]
        for e in range(plain.kinds * k):
            plain.factors[(1 + piece * plain.kinds) * k + e] = rates[e] / plain.unit
        for i in range(k):
            plain.hazard[piece * k + i] = plain.totals[i] * plain.observed[piece]


@helper
def _set_law(plain: Plain) -> float:
    """The initial law from the stationary one. Returns what it was normalised by."""
    keep_small()
    flow = 0.0
    for i in range(plain.k):
        plain.initial[i] = plain.stationary[i] * (plain.totals[i] if plain.rule == EVENT else 1.0)
        flow += plain.initial[i]
    for i in range(plain.k):
        plain.initial[i] /= flow
    return flow


@helper
def _clear_derivatives(plain: Plain) -> None:
    clear(plain.d_generators, plain.pieces * plain.k * plain.k)
    clear(plain.d_factors, (1 + plain.pieces * plain.kinds) * plain.k)
    clear(plain.d_initial, plain.k)


@helper
def _decompose(plain: Plain, spectrum: spectral.Spectrum, matrix: Buffer) -> bool:
    keep_small()
    k = plain.k
    for piece in range(plain.pieces):
        for i in range(k):
            leaving = plain.hazard[piece * k + i]
            for j in range(k):
                matrix[i * k + j] = plain.switching[(piece * k + i) * k + j]
                leaving += matrix[i * k + j]
            matrix[i * k + i] = -leaving
        values, place = at(spectrum.offsets, piece * k), piece * k * k
        if not diagonalise(k, matrix, values, at(spectrum.right, place), at(spectrum.left, place)):
            return False
        spectrum.top[piece] = values[0]
        for i in range(k):
            values[i] -= spectrum.top[piece]
    return True


@helper
def _gather_score(plain: Plain, flow: float, score: Buffer, exposures: Buffer) -> None:
    """All but the stationary law's part, for which it leaves the derivative in `pull`."""
    keep_small()
    k, jumps, count = plain.k, plain.jumps, plain.jumps + plain.kinds * plain.k
    clear(score, count)
    clear(exposures, count)
    for piece in range(plain.pieces):
        integrals = at(plain.d_generators, piece * k * k)
        for e in range(jumps):
            score[e] += integrals[plain.sources[e] * k + plain.targets[e]]
            exposures[e] += integrals[plain.sources[e] * (k + 1)]
        for e in range(plain.kinds * k):
            score[jumps + e] += plain.d_factors[(1 + piece * plain.kinds) * k + e] / plain.unit
            exposures[jumps + e] += integrals[e % k * (k + 1)] * plain.observed[piece]
    for e in range(count):
        score[e] -= exposures[e]
    mean = 0.0
    for i in range(k):
        mean += plain.d_initial[i] * plain.initial[i]
    for i in range(k):
        plain.pull[i] = (plain.d_initial[i] - mean) / flow
        if plain.rule == EVENT:
            for kind in range(plain.kinds):
                score[jumps + kind * k + i] += plain.stationary[i] * plain.pull[i]
            plain.pull[i] *= plain.totals[i]


@inlined
def evaluate(
    token: States,
    work: Work,
    intervals: Intervals,
    alphas: Array,
    vector: Buffer,
    score: Buffer,
    exposures: Buffer,
) -> float:
    """The log-likelihood with event factors in the work's unit, or NaN if no route holds."""
    plain, spectrum, ladder = work
    tables, flow = as_buffers(plain), 1.0
    _fill_tables(tables, vector)
    system = plain.switching[:1], plain.pull, plain.stationary, plain.d_switching
    if plain.rule < GIVEN:
        solve_stationary(*system, plain.elimination, plain.labels)
        flow = _set_law(tables)

    inputs = intervals, plain.factors, plain.initial, alphas, alphas[:0], plain.totals[:0]
    loglike = math.nan
    if _decompose(tables, as_buffers(spectrum), new_matrix(token)):
        noise = spectral.noise_level(spectrum)
        if noise < math.inf:
            _clear_derivatives(tables)
            found, sensitivity = spectral.sweep(
                token, spectrum, *inputs, plain.d_factors, plain.d_initial
            )
            error = spectral.residual_error(spectrum, plain.switching, plain.hazard)
            if noise * sensitivity + error < spectral.LOGLIKE_ERROR * len(intervals.lengths):
                loglike = found
    if not math.isfinite(loglike):
        _clear_derivatives(tables)
        ladder.status[PIECE], ladder.status[CREDITED] = -1, 0
        found, sensitivity = series.sweep(token, ladder, *inputs, plain.d_factors, plain.d_initial)
        loglike = found if sensitivity < series.MOST_SENSITIVITY else math.nan

    _gather_score(tables, flow, score, exposures)
    if plain.rule < GIVEN:
        solve_stationary(*system, plain.elimination, plain.labels)
        for e in range(plain.jumps):
            score[e] += tables.d_switching[tables.sources[e] * plain.k + tables.targets[e]]
    return loglike
