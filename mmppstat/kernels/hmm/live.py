"""The forward filter alone, for a few events at a time and with nothing kept of them."""

import math

from ..runtime.jit import Array, States, helper, kernel

_LONGEST_SERIES = 8.0


@helper
def _series(k: int, generator: Array, pace: float, length: float, row: Array, spare: Array) -> None:
    """row times expm((generator + pace) length), in which no term is negative."""
    term, following = spare[0], spare[1]
    for i in range(k):
        term[i] = row[i]
    order, size, total = 0, 1.0, 1.0
    while order < k or size > 1e-17 * total:
        order, size = order + 1, 0.0
        for j in range(k):
            value = pace * term[j]
            for i in range(k):
                value += term[i] * generator[i, j]
            following[j] = max(value, 0.0) * length / order
        for j in range(k):
            term[j], row[j], size = following[j], row[j] + following[j], size + following[j]
        total += size


@helper
def _mix(k: int, weights: Array, matrix: Array, out: Array) -> float:
    """The mean of the rows, whose log scales are in the last column. Returns its own log scale."""
    peak, total = -math.inf, 0.0
    for i in range(k):
        out[i] = 0.0
        if weights[i] > 0:
            peak = max(peak, math.log(weights[i]) + matrix[i, k])
    for i in range(k):
        if weights[i] > 0:
            share = math.exp(math.log(weights[i]) + matrix[i, k] - peak)
            for j in range(k):
                out[j], total = out[j] + share * matrix[i, j], total + share * matrix[i, j]
    for j in range(k):
        out[j] /= total
    return peak + math.log(total)


@helper
def _drift(k: int, generator: Array, length: float, law: Array, work: Array) -> None:
    pace = norm = total = 0.0
    for i in range(k):
        pace = max(pace, -generator[i, i])
    for i in range(k):
        norm = max(norm, (pace + generator[i].sum()) * length)
    if norm <= _LONGEST_SERIES:
        _series(k, generator, pace, length, law, work[2])
    else:
        # Each row has its own scale, or a long wait would wipe out a state that is never left.
        squarings, matrix, square = math.frexp(norm)[1], work[0], work[1]
        for i in range(k):
            for j in range(k + 1):
                matrix[i, j] = 1.0 * (i == j)
            _series(k, generator, pace, math.ldexp(length, -squarings), matrix[i], work[2])
        for _ in range(squarings):
            peak = -math.inf
            for i in range(k):
                square[i, k] = matrix[i, k] + _mix(k, matrix[i], matrix, square[i])
                peak = max(peak, square[i, k])
            for i in range(k):
                square[i, k] -= peak
            matrix, square = square, matrix
        _mix(k, law, matrix, square[0])
        for i in range(k):
            law[i] = square[0, i]
    for i in range(k):
        total += law[i]
    for i in range(k):
        law[i] /= total


@kernel
def advance(
    token: States,
    state: Array,
    now: float,
    until: float,
    times: Array,
    resumes: Array,
    outcomes: Array,
    factors: Array,
    ends: Array,
    generators: Array,
    branching: Array,
    decay: float,
    work: Array,
) -> int:
    """Take `state` on. Returns the first event that is impossible, or -1.

    `state` has the law, each stream's excitation, and what events at `now` will add to that. The
    chain stops at each of `times` until it `resumes`. Segments have `ends` and `generators`.
    With `branching`, an outcome's remainder by the number of streams is its stream.
    """
    k, streams = len(token), len(branching)
    segment, last = 0, len(ends) - 1
    for event in range(len(times) + 1):
        target = times[event] if event < len(times) else until
        if target > now:
            kept = math.exp(-min(decay * (target - now), 700.0))
            for own in range(k, k + streams):
                state[own], state[own + streams] = (state[own] + state[own + streams]) * kept, 0.0
        while target > now:
            while segment < last and ends[segment] <= now:
                segment += 1
            reach = target if segment == last else min(target, ends[segment])
            if k > 1:
                _drift(k, generators[segment], reach - now, state, work)
            now = reach
        if event == len(times):
            break
        outcome, triggered, total, new = outcomes[event], 0.0, 0.0, work[2, 0]
        for stream in range(streams):
            triggered += state[k + stream] * branching[stream, outcome % streams]
        for j in range(k):
            new[j] = state[j] * triggered
            for i in range(k):
                new[j] += state[i] * factors[outcome, i, j]
            total += new[j]
        if not total > 0:
            return event
        for j in range(k):
            state[j] = new[j] / total
        if streams:
            state[k + streams + outcome % streams] += decay
        now = resumes[event]
    return -1
