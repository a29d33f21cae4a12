"""Random places and magnitudes, from uniform numbers."""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, drawing, helper

MOMENT = 1.5 * math.log(10)
"""The log of the seismic moment grows by this with each unit of magnitude"""


class Box(NamedTuple):
    edges: tuple[float, ...]
    """West, east, south and north, and the globe's radius or 0"""
    corners: Array
    """Of a polygon within those, or none"""


class Sizes(NamedTuple):
    """Magnitudes above mc: one of the `table`, or else exponential up to `top`.

    A `taper` multiplies the chance of at least x by exp(-taper (10^(1.5 x) - 1)).
    """

    table: Array
    decay: float
    top: float
    taper: float = 0.0


@helper
def excess_at(sizes: Sizes, u: float) -> float:
    if len(sizes.table):
        return sizes.table[int(u * len(sizes.table))]
    _, decay, top, taper = sizes
    whole = decay * top + (taper * math.expm1(min(MOMENT * top, 700)) if taper else 0.0)
    level = -math.log1p(u * math.expm1(-whole))
    excess = min(level / decay, math.log1p(level / taper) / MOMENT) if taper else level / decay
    for _ in range(6 if taper else 0):  # Newton's steps, down a convex curve
        grown = taper * math.expm1(MOMENT * excess)
        excess -= (decay * excess + grown - level) / (decay + MOMENT * (grown + taper))
    return excess


@helper
def _holds(box: Box, x: float, y: float) -> bool:
    (west, east, south, north, _), corners = box
    inside = len(corners) == 0
    for i in range(len(corners)):
        x0, y0, x1, y1 = corners[i - 1, 0], corners[i - 1, 1], corners[i, 0], corners[i, 1]
        inside ^= (y0 > y) != (y1 > y) and x < x0 + (x1 - x0) * (y - y0) / (y1 - y0)
    return inside and west <= x <= east and south <= y <= north


@drawing
def anywhere(box: Box, rng: np.random.Generator) -> tuple[float, float]:
    west, east, south, north, radius = box.edges
    if radius:
        south, north = math.sin(math.radians(south)), math.sin(math.radians(north))
    while True:
        x, y = west + rng.random() * (east - west), south + rng.random() * (north - south)
        y = math.degrees(math.asin(y)) if radius else y
        if len(box.corners) == 0 or _holds(box, x, y):
            return x, y


@helper
def displaced(box: Box, x: float, y: float, square: float, u: float) -> tuple[float, float, bool]:
    """A place at a squared distance, in the direction that `u` gives, and whether it is inside."""
    west, radius = box.edges[0], box.edges[4]
    distance, angle = math.sqrt(square), 2 * math.pi * u
    if radius == 0:
        x, y = x + distance * math.sin(angle), y + distance * math.cos(angle)
    elif distance < 2 * radius:
        arc, latitude = 2 * math.asin(distance / (2 * radius)), math.radians(y)
        northward, eastward = math.sin(arc) * math.cos(angle), math.sin(arc) * math.sin(angle)
        up = math.sin(latitude) * math.cos(arc) + math.cos(latitude) * northward
        out = math.cos(latitude) * math.cos(arc) - math.sin(latitude) * northward
        x = west + (x + math.degrees(math.atan2(eastward, out)) - west) % 360
        y = math.degrees(math.atan2(up, math.hypot(eastward, out)))
    else:
        return x, y, False
    return x, y, _holds(box, x, y)
