"""Slow, plain likelihoods that share no code with the package."""

import mpmath
import numpy as np
from scipy.linalg import expm, null_space


def unpack(params):
    """The generator and rates in a vector of k * k parameters."""
    k = round(len(params) ** 0.5)
    generator = np.zeros((k, k))
    generator[~np.eye(k, dtype=bool)] = params[:-k]
    return generator - np.diag(generator.sum(axis=1)), np.asarray(params[-k:], float)


def initial_law(generator, rates, initial):
    if not isinstance(initial, str):
        return np.asarray(initial, float)
    law = np.abs(null_space(generator.T)[:, 0]) * (rates if initial == "event" else 1)
    return law / law.sum()


def waits_of(times, window):
    """The waits for events, and the quiet time after the last."""
    times = np.sort(np.asarray(times, float))
    waits = (
        np.diff(times, append=times[-1])
        if window is None
        else np.diff([window[0], *times, window[1]])
    )
    return waits[:-1], waits[-1]


def loglike(times, params, window=None, initial="stationary"):
    generator, rates = unpack(params)
    decay = generator - np.diag(rates)
    top = np.linalg.eigvals(decay).real.max()
    decay = decay - top * np.eye(len(rates))
    waits, tail = waits_of(times, window)
    vector, total = initial_law(generator, rates, initial), top * (waits.sum() + tail)
    for wait in waits:
        vector = vector @ expm(decay * wait) * rates
        total += np.log(vector.sum())
        vector = vector / vector.sum()
    return total + np.log((vector @ expm(decay * tail)).sum())


def precise_loglike(times, params, window, law):
    """In 60 digits with an unbounded exponent, so it can neither cancel nor underflow."""
    generator, rates = unpack(params)
    with mpmath.workdps(60):
        events = mpmath.diag(rates.tolist())
        decay = mpmath.matrix((generator - np.diag(np.diag(generator))).tolist())
        decay -= mpmath.diag([sum(decay[i, :]) for i in range(len(rates))]) + events
        waits, tail = waits_of(times, window)
        steps = {wait: mpmath.expm(decay * float(wait)) for wait in {*waits, tail}}
        vector = mpmath.matrix([list(map(float, law))])
        for wait in waits:
            vector = vector * steps[wait] * events
        return float(mpmath.log(sum(vector * steps[tail])))


def state_probabilities(times, params, window, at, smoothed, initial="stationary"):
    generator, rates = unpack(params)
    decay = generator - np.diag(rates)

    def product(start, events, end):
        matrix = np.eye(len(rates))
        for time in events:
            matrix, start = matrix @ expm(decay * (time - start)) * rates, time
            matrix /= matrix.max()
        return matrix @ expm(decay * (end - start))

    times = np.sort(times)
    weights = initial_law(generator, rates, initial) @ product(window[0], times[times <= at], at)
    if smoothed:
        weights = weights * product(at, times[times > at], window[1]).sum(axis=1)
    return weights / weights.sum()


def differences(function, params, step=1e-5):
    """Central differences with relative steps, one row for each parameter."""
    params = np.asarray(params, float)
    steps = np.diag(step * np.where(params == 0, 1, np.abs(params)))
    return np.array([(function(params + h) - function(params - h)) / (2 * h.sum()) for h in steps])


def walk(start, end, events, breaks, matrices, law="stationary"):
    """One subject's log-likelihood by plain products.

    `events` holds (time, matrix) pairs, and `matrices(t)` gives the generator and the total
    event rates, which are constant between `breaks`.
    """
    vector, total, now = initial_law(*matrices(start), law), 0.0, start
    stops = [*events, *((time, None) for time in [*breaks, end] if start < time <= end)]
    for time, factor in sorted(stops, key=lambda stop: stop[0]):
        generator, rates = matrices((now + time) / 2)
        vector = vector @ expm(
            (generator - (np.diag(rates) if rates.ndim == 1 else rates)) * (time - now)
        )
        vector = vector if factor is None else vector @ factor
        total, vector, now = total + np.log(vector.sum()), vector / vector.sum(), time
    return total


def count_matrix(generator, rates, count, width):
    """P(count, end state | start state), from the chain of (events so far, state)."""
    # expm is accurate only beside its largest entry, so events are weighted up.
    events, weight = np.diag(rates), max(1, count / max(width * rates.max(), 0.1))
    joint = np.kron(np.eye(count + 1), generator - events) + np.kron(
        np.eye(count + 1, k=1), events * weight
    )
    return expm(joint * width)[: len(rates), -len(rates) :] / weight**count
