"""Sums of one exponential over the earlier events of each stream, as `exponentials` takes them."""

import math

from ..runtime.jit import Array, helper, kernel

_FADED = 600.0
"""Exponentials that underflow are slow"""


@helper
def _decayed(exponent: float) -> float:
    return 1.0 if exponent == 0 else math.exp(-exponent) if exponent < _FADED else 0.0


@kernel
def stream_sums(waits: Array, kinds: Array, rate: float, zeros: Array, sums: Array) -> None:
    """`sums` (2, streams, events): of rate * exp(-rate * delay), and its derivative by the rate.

    `zeros` is (3, streams).
    """
    levels, lags, new = zeros[0], zeros[1], zeros[2]
    for i in range(len(waits)):
        wait = waits[i]
        decay = _decayed(rate * wait) if wait >= 0 else 0.0
        for kind in range(len(levels)):
            if wait:
                levels[kind], new[kind] = (levels[kind] + new[kind]) * decay, 0.0
                lags[kind] = lags[kind] * decay + wait * levels[kind]
                if levels[kind] < 1e-280:
                    levels[kind] = lags[kind] = 0.0
            sums[0, kind, i] = rate * levels[kind]
            sums[1, kind, i] = levels[kind] - rate * lags[kind]
        new[kinds[i]] += 1


@kernel
def add_masses(shortest: Array, longest: Array, kinds: Array, rate: float, sums: Array) -> None:
    """To `sums` (2, streams): the law's mass between each event's delays, and its derivative."""
    for i in range(len(kinds)):
        length = longest[i] - shortest[i]
        opening, kept = _decayed(rate * shortest[i]), _decayed(rate * length)
        mass = opening * (-math.expm1(-rate * length) if kept > 0.5 else 1 - kept)
        sums[0, kinds[i]] += mass
        sums[1, kinds[i]] += opening * length * kept - shortest[i] * mass


@kernel
def masses_from(lengths: Array, steps: Array, rate: float, masses: Array) -> None:
    """`masses` (2, stretches): what is observed of the law from each start, and its derivative."""
    mass = slope = 0.0
    for i in range(len(lengths) - 1, -1, -1):
        kept = math.exp(-rate * steps[i]) if steps[i] >= 0 else 0.0
        slope = kept * (slope - steps[i] * mass) + lengths[i] * math.exp(-rate * lengths[i])
        mass = kept * mass - math.expm1(-rate * lengths[i])
        masses[0, i], masses[1, i] = mass, slope
