"""Simulated catalogues, as rows of time, excess magnitude, x, y, role, and stream or cluster.

Each kernel gives up once it has more than `most` events.
"""

import math

import numpy as np

from ..runtime.jit import Array, helper, random_kernel
from .clusters import Law
from .scattering import Box, Sizes, anywhere, displaced, excess_at

BACKGROUND, TRIGGERED, MOTHER = 0.0, 1.0, 2.0
_ROW = (0.0,) * 6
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
    levels: Array,
    loadings: Array,
    reliefs: Array,
    power: float,
    start: float,
    end: float,
    sizes: Sizes,
    most: int,
) -> Array:
    """Each region's log rate rises at its loading. An event in region j lowers that of region i by
    reliefs[i, j] * exp(power * excess)."""
    events, time, levels = [_ROW][:0], start, levels.copy()
    while len(events) <= most:
        least, region = math.inf, 0
        for i, loading in enumerate(loadings):
            need = math.log(rng.standard_exponential()) - levels[i]
            if need > 700:  # the rate has underflowed, and only loading can bring it back
                wait = (need + math.log(loading)) / loading if loading > 0 else math.inf
            else:
                wait = exp_length(loading, math.exp(need))
            least, region = (wait, i) if wait < least else (least, region)
        time += least
        if not time <= end:
            break
        excess = excess_at(sizes, rng.random())
        for i, loading in enumerate(loadings):
            levels[i] += loading * least - reliefs[i, region] * math.exp(power * excess)
        events.append((time, excess, 0.0, 0.0, BACKGROUND, float(region)))
    events.append(_ROW)
    return np.array(events)[:-1]


@random_kernel
def swarm(
    rng: np.random.Generator,
    law: Law,
    start: float,
    end: float,
    centres: Array,
    box: Box,
    most: int,
) -> Array:
    """Wu's clusters. `centres` are those that are active at the start, and come first."""
    events, time, begun = [_ROW][:0], start, float(len(centres))
    active = [(centres[i, 0], centres[i, 1], float(i)) for i in range(len(centres))]
    while len(events) <= most:
        uniform = law.single + law.onset * (len(active) < law.most)
        rate = uniform + law.offspring * len(active)
        time += rng.standard_exponential() / rate
        if not time <= end:
            break
        level = rng.random() * rate
        if level < uniform:
            x, y = anywhere(box, rng)
            if level < law.single:
                events.append((time, 0.0, x, y, BACKGROUND, -1.0))
            else:
                events.append((time, 0.0, x, y, MOTHER, begun))
                active.append((x, y, begun))
                begun += 1
            continue
        own = min(int((level - uniform) / law.offspring), len(active) - 1)
        square, (x, y, cluster) = 2 * law.variance * rng.standard_exponential(), active[own]
        x, y, inside = displaced(box, x, y, square, rng.random())
        if inside:
            events.append((time, 0.0, x, y, TRIGGERED, cluster))
            if rng.random() < law.stop:
                active.pop(own)
            elif law.is_domino:
                active[own] = x, y, cluster
    events.append(_ROW)
    return np.array(events)[:-1]
