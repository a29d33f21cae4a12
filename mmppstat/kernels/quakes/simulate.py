"""Simulated catalogues, as rows of time, excess magnitude, x, y and role.

Each kernel gives up once it has more than `most` events.
"""

import math

import numpy as np

from ..runtime.jit import Array, helper, random_kernel
from .clusters import Law
from .scattering import Box, Sizes, anywhere, displaced, excess_at

BACKGROUND, TRIGGERED, MOTHER = 0.0, 1.0, 2.0
_ROW = (0.0, 0.0, 0.0, 0.0, 0.0)
"""Numba can neither type an empty list nor make an array of one"""


@helper
def exp_integral(slope: float, length: float) -> float:
    """Of exp(slope * x) from 0 to `length`."""
    return math.expm1(slope * length) / slope if slope else length


@helper
def exp_length(slope: float, integral: float) -> float:
    """The inverse of `exp_integral`."""
    if slope * integral <= -1:
        return math.inf
    return math.log1p(slope * integral) / slope if slope else integral


@random_kernel
def release(
    rng: np.random.Generator,
    log_rate: float,
    loading: float,
    relief: float,
    power: float,
    start: float,
    end: float,
    sizes: Sizes,
    most: int,
) -> Array:
    """The log rate rises at `loading`, and drops by relief * exp(power * excess) at each event."""
    events, time = [_ROW][:0], start
    while len(events) <= most:
        need = math.log(rng.standard_exponential()) - log_rate
        if need > 700:  # the rate has underflowed, and only loading can bring it back
            wait = (need + math.log(loading)) / loading if loading > 0 else math.inf
        else:
            wait = exp_length(loading, math.exp(need))
        time += wait
        if not time <= end:
            break
        excess = excess_at(sizes, rng.random())
        log_rate += loading * wait - relief * math.exp(power * excess)
        events.append((time, excess, 0.0, 0.0, BACKGROUND))
    events.append(_ROW)
    return np.array(events)[:-1]


@random_kernel
def swarm(
    rng: np.random.Generator,
    law: Law,
    start: float,
    end: float,
    centre: tuple[float, float],
    box: Box,
    most: int,
) -> Array:
    """Wu's clusters. `centre` is that of the one active at the start, or NaN."""
    events, time, (centre_x, centre_y) = [_ROW][:0], start, centre
    while len(events) <= most:
        is_idle = math.isnan(centre_x)
        rate = law.single + (law.onset if is_idle else law.offspring)
        time += rng.standard_exponential() / rate
        if not time <= end:
            break
        is_single = rng.random() * rate < law.single
        if is_single or is_idle:
            x, y = anywhere(box, rng)
            events.append((time, 0.0, x, y, BACKGROUND if is_single else MOTHER))
            centre_x, centre_y = (centre_x, centre_y) if is_single else (x, y)
            continue
        square = 2 * law.variance * rng.standard_exponential()
        x, y, inside = displaced(box, centre_x, centre_y, square, rng.random())
        if inside:
            events.append((time, 0.0, x, y, TRIGGERED))
            if rng.random() < law.stop:
                centre_x = math.nan
            elif law.is_domino:
                centre_x, centre_y = x, y
    events.append(_ROW)
    return np.array(events)[:-1]
