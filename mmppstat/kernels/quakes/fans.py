"""The edges of a region as seen from some centres: how much of the turn lies at each distance."""

import math

import numpy as np

from ..runtime.jit import Array, kernel
from ..runtime.lanes import across, as_lanes, in_every_lane, where_below
from ..runtime.memory import at
from ..runtime.vector_math import exp_of_lanes, log_of_lanes

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@kernel
def fan_moments(
    heights: Array,
    firsts: Array,
    lasts: Array,
    lows: Array,
    widths: Array,
    bounds: Array,
    moments: Array,
) -> None:
    """Add up Chebyshev moments of the log of the squared distance, weighted by the angle.

    An edge passes a centre at a signed height, and runs from height * sinh(first) to
    height * sinh(last) along its line. A centre's rows of `moments`, which `bounds` gives, are
    panels of its width from its low.
    """
    for i in range(len(heights)):
        panels = bounds[i + 1] - bounds[i]
        for edge in range(heights.shape[1]):
            height, span = heights[i, edge], lasts[i, edge] - firsts[i, edge]
            if height == 0:
                continue
            parts, base = max(math.ceil(span), 1), 2 * math.log(abs(height)) - lows[i]
            share = math.copysign(span / (4 * math.pi * parts), height)
            for part in range(parts):
                for node in range(len(_NODES)):
                    rise = math.exp(
                        firsts[i, edge] + span * (part + (1 + _NODES[node]) / 2) / parts
                    )
                    stretch = (rise + 1 / rise) / 2
                    place = (base + 2 * math.log(stretch)) / widths[i]
                    panel = min(max(int(place), 0), panels - 1)
                    x, own = 2 * (place - panel) - 1, share * _WEIGHTS[node] / stretch
                    before = own * x
                    for order in range(moments.shape[1]):
                        moments[bounds[i] + panel, order] += own
                        before, own = own, 2 * x * own - before


@kernel
def power_masses(
    owners: Array, squares: Array, turns: Array, spreads: Array, q: float, masses: Array
) -> None:
    """Add to the rows of `masses`: the share, and its derivatives by the log spread and by q."""
    for panel in range(len(owners)):
        i, weights = owners[panel], as_lanes(at(turns, 0))[panel]
        scaled = as_lanes(at(squares, 0))[panel] * (1 / spreads[i])
        grown = scaled + 1.0
        # A kernel far wider than the region needs log1p and expm1.
        logs = log_of_lanes(grown) + (scaled - (grown - 1.0)) / grown
        fall = logs * (q - 1)
        beyond, series = exp_of_lanes(fall * -1.0), fall * (fall * (fall * (1 / 6) - 0.5) + 1.0)
        within = where_below(fall, in_every_lane(2e-4), series, beyond * -1.0 + 1.0)
        masses[0, i] += across(weights * within)
        masses[1, i] += (1 - q) * across(weights * beyond * scaled / grown)
        masses[2, i] += across(weights * beyond * logs)
