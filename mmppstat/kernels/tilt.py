"""Event factors from rates and per-event log weights, and the way back."""

import math

from .jit import Array, kernel
from .memory import at
from .vector_exp import exp_in_place


@kernel
def tilt(logs: Array, cells: Array, rates: Array, factors: Array) -> tuple[float, float]:
    """Fill `factors` (1 + n, k) with rates[cell] * exp(logs), scaled for each event.

    `logs` (k, n) is left holding the scaled exponentials, and row 0 of `factors` is ones.
    Returns the total log scale, and the widest range within an event.
    """
    k, n = logs.shape
    values, peaks = at(logs, 0), at(factors, k)
    for t in range(n):
        peaks[t] = values[t]
    for state in range(1, k):
        for t in range(n):
            peaks[t] = max(peaks[t], values[state * n + t])
    total, lowest = 0.0, 0.0
    for first in range(0, n, 256):
        subtotal = 0.0
        for t in range(first, min(n, first + 256)):
            subtotal += peaks[t]
            for state in range(k):
                values[state * n + t] -= peaks[t]
                lowest = min(lowest, values[state * n + t])
        total += subtotal
    if not math.isfinite(total):
        return -math.inf, 0.0
    exp_in_place(values, k * n)
    out = at(factors, 0)
    for state in range(k):
        out[state] = 1.0
    for t in range(n):
        for state in range(k):
            out[(t + 1) * k + state] = at(rates, cells[t] * k)[state] * values[state * n + t]
    return total, -lowest


@kernel
def untilt(scaled: Array, cells: Array, rates: Array, d_factors: Array, d_rates: Array) -> None:
    """Add the derivatives by `rates`, and turn `scaled` (k, n) into state probabilities."""
    k, n = scaled.shape
    values, pulls = at(scaled, 0), at(d_factors, k)
    for t in range(n):
        row, d_row = at(rates, cells[t] * k), at(d_rates, cells[t] * k)
        for state in range(k):
            pull = pulls[t * k + state] * values[state * n + t]
            d_row[state] += pull
            values[state * n + t] = pull * row[state]
