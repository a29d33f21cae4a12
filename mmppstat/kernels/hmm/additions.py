"""Event factors in which a term that all states share is added to their rates, and the way back.

An event's intensity is rates[cell] * floor + addition. It is divided by its scale, which has the
`usual` rate in place of the state's.
"""

from ..runtime.jit import Array, States, kernel
from ..runtime.memory import at


@kernel
def added_factors(
    token: States,
    rates: Array,
    cells: Array,
    floors: Array,
    additions: Array,
    usual: float,
    factors: Array,
    scales: Array,
) -> None:
    """Fill `factors` (1 + n, k), of which row 0 is ones, and `scales`."""
    k, out = len(token), at(factors, 0)
    for state in range(k):
        out[state] = 1.0
    for t in range(len(scales)):
        scales[t] = usual * floors[t] + additions[t]
        row, inverse = at(rates, cells[t] * k), 1 / scales[t]
        for state in range(k):
            out[(t + 1) * k + state] = (row[state] * floors[t] + additions[t]) * inverse


@kernel
def added_scores(
    token: States,
    cells: Array,
    floors: Array,
    scales: Array,
    d_factors: Array,
    d_rates: Array,
    d_additions: Array,
) -> None:
    """Add the derivatives by the rates. `d_factors` is left with those by the intensities."""
    k, adjoints = len(token), at(d_factors, len(token))
    for t in range(len(scales)):
        d_row, inverse, total = at(d_rates, cells[t] * k), 1 / scales[t], 0.0
        for state in range(k):
            adjoint = adjoints[t * k + state] = adjoints[t * k + state] * inverse
            d_row[state] += adjoint * floors[t]
            total += adjoint
        d_additions[t] = total
