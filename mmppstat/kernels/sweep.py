"""The scaled forward-backward recursion, shared by the routes that compute expm(A w).

A route supplies four steps, which get its own tuple of work arrays as buffers:

prepare(token, work, intervals, first, stop)
    Called before each block of intervals, in both directions.
advance(token, work, piece, length, slot, alpha, moved) -> log scale
    Sets moved = alpha @ expm(A length) / exp(log scale). `slot` is the place in the block.
retreat(token, work, piece, length, slot, alpha, ahead, moved, beta) -> weight
    Sets `moved` again and beta = expm(A length) @ ahead on the same scale, and adds the
    interval's share to the derivative of A. The weight is 1 / (moved @ ahead).
finish(token, work)
    Called once, after the last retreat.
"""

import math
from collections.abc import Callable
from typing import Any

from .algebra import add_outer, copy, multiply, row_times, times_column, total
from .chain import Intervals
from .jit import Array, States, inlined, kernel
from .memory import Buffer, as_buffers, at, new_vector

BLOCK = 256

# Vectors are rescaled only on leaving this range, which keeps division off the critical path.
_SMALL, _LARGE = 1e-30, 1e30
# No component falls below this, so a state is never lost to underflow. If the floor
# then matters, the sensitivity shows it.
_FLOOR = 1e-180
_COLLAPSED = 1e-100
FLOOR_NOISE = _FLOOR / _SMALL


@inlined
def _rescale(token: States, vector: Buffer) -> float:
    """Keep `vector` in range. Returns the log of the divisor, or NaN if nothing was left."""
    mass = total(token, vector)
    log_scale = 0.0
    if not _SMALL < mass < _LARGE:
        log_scale = math.log(mass) if mass > _COLLAPSED else math.nan
        for i in range(len(token)):
            vector[i] /= mass
    for i in range(len(token)):
        vector[i] = vector[i] if vector[i] > _FLOOR else _FLOOR
    return log_scale


def build_sweep(
    name: str,
    prepare: Callable[..., None],
    advance: Callable[..., float],
    retreat: Callable[..., float],
    finish: Callable[..., None],
) -> Callable[..., tuple[float, float]]:
    """The kernel for one route. It returns the log-likelihood and the sensitivity.

    The sensitivity bounds the error in the log-likelihood per unit of relative noise in the
    state vectors. `aheads` and `terms` are filled unless they are empty.
    """

    def sweep(
        token: States,
        work: Any,
        intervals: Intervals,
        factors: Array,
        initial: Array,
        alphas: Array,
        aheads: Array,
        terms: Array,
        d_factors: Array,
        d_initial: Array,
    ) -> tuple[float, float]:
        k, n = len(token), len(intervals.lengths)
        data, tables = as_buffers(intervals), as_buffers(work)
        lengths, pieces, outcomes, run_bounds, run_laws = data
        diagonal = factors.ndim == 2
        factor_size = k if diagonal else k * k
        blocks = (n + BLOCK - 1) // BLOCK
        tracing = len(terms) > 0
        alpha, moved = new_vector(token), new_vector(token)
        beta, ahead, earlier = new_vector(token), new_vector(token), new_vector(token)

        loglike = 0.0
        run, boundary = 0, 0
        for i in range(k):
            alpha[i] = 1.0 / k
        for block in range(blocks):
            first, stop = block * BLOCK, min(n, (block + 1) * BLOCK)
            prepare(token, tables, data, first, stop)
            subtotal = 0.0
            for t in range(first, stop):
                if t == boundary:
                    subtotal += math.log(total(token, alpha))
                    copy(token, at(initial, run_laws[run] * k), alpha)
                    subtotal += _rescale(token, alpha)
                    run += 1
                    boundary = run_bounds[run]
                copy(token, alpha, at(alphas, t * k))
                before = total(token, alpha)
                log_scale = advance(token, tables, pieces[t], lengths[t], t - first, alpha, moved)
                factor = at(factors, outcomes[t] * factor_size)
                if diagonal:
                    multiply(token, moved, factor, alpha)
                else:
                    row_times(token, moved, factor, alpha)
                log_scale += _rescale(token, alpha)
                subtotal += log_scale
                if tracing:
                    terms[t] = log_scale + math.log(total(token, alpha) / before)
            loglike += subtotal
        loglike += math.log(total(token, alpha))

        sensitivity = 0.0
        run -= 1
        boundary = run_bounds[run]
        for i in range(k):
            beta[i] = 1.0
        for block in range(blocks - 1, -1, -1):
            first, stop = block * BLOCK, min(n, (block + 1) * BLOCK)
            prepare(token, tables, data, first, stop)
            for t in range(stop - 1, first - 1, -1):
                copy(token, at(alphas, t * k), alpha)
                factor = at(factors, outcomes[t] * factor_size)
                d_factor = at(d_factors, outcomes[t] * factor_size)
                if diagonal:
                    multiply(token, factor, beta, ahead)
                else:
                    times_column(token, factor, beta, ahead)
                if tracing:
                    copy(token, ahead, at(aheads, t * k))
                weight = retreat(
                    token, tables, pieces[t], lengths[t], t - first, alpha, ahead, moved, earlier
                )
                if diagonal:
                    for i in range(k):
                        d_factor[i] += moved[i] * beta[i] * weight
                else:
                    add_outer(token, moved, beta, weight, d_factor)
                sensitivity += total(token, alpha) * total(token, ahead) * abs(weight)
                if t == boundary:
                    d_law = at(d_initial, run_laws[run] * k)
                    for i in range(k):
                        d_law[i] += earlier[i] * weight
                        earlier[i] = 1.0
                    run = max(run - 1, 0)
                    boundary = run_bounds[run]
                copy(token, earlier, beta)
                if math.isnan(_rescale(token, beta)):
                    sensitivity = math.inf
        finish(token, tables)
        return loglike, sensitivity

    sweep.__qualname__ = f"{name}_sweep"
    return kernel(sweep)
