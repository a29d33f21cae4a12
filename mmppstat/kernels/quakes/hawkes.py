"""Sums of one exponential over the earlier events of each stream, as `exponentials` takes them."""

import math

from ..runtime.jit import Array, kernel


@kernel
def stream_sums(
    waits: Array, decays: Array, kinds: Array, rate: float, zeros: Array, sums: Array
) -> None:
    """`sums` (2, streams, events): of rate * exp(-rate * delay), and its derivative by the rate.

    `decays` are those over the `waits`, and `zeros` is (3, streams).
    """
    levels, lags, new = zeros[0], zeros[1], zeros[2]
    for i in range(len(waits)):
        wait = waits[i]
        for kind in range(len(levels)):
            if wait:
                levels[kind] = (levels[kind] + new[kind]) * decays[i] if wait > 0 else 0.0
                lags[kind] = lags[kind] * decays[i] + wait * levels[kind] if wait > 0 else 0.0
                new[kind] = 0.0
                if levels[kind] < 1e-280:  # denormal numbers are slow
                    levels[kind] = lags[kind] = 0.0
            sums[0, kind, i], sums[1, kind, i] = (
                rate * levels[kind],
                levels[kind] - rate * lags[kind],
            )
        new[kinds[i]] += 1


@kernel
def masses_from(lengths: Array, steps: Array, rate: float, masses: Array) -> None:
    """`masses` (2, stretches): what is observed of the law from each start, and its derivative."""
    mass = slope = 0.0
    for i in range(len(lengths) - 1, -1, -1):
        kept = math.exp(-rate * steps[i]) if steps[i] >= 0 else 0.0
        slope = kept * (slope - steps[i] * mass) + lengths[i] * math.exp(-rate * lengths[i])
        mass = kept * mass - math.expm1(-rate * lengths[i])
        masses[0, i], masses[1, i] = mass, slope
