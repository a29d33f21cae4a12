"""A tree of boxes, as kernels walk it."""

from typing import NamedTuple

from ..runtime.jit import Array, inlined

DEEPEST = 64


class Tree(NamedTuple):
    """Box b is halved into 2 b + 1 and 2 b + 2, and the leaves come last."""

    lows: Array
    highs: Array
    centres: Array
    radii: Array
    order: Array
    """The places by leaf, and within a leaf as they were given"""
    bounds: Array
    """Of the leaves in that order"""
    leaves: Array
    """The box of each place"""


@inlined
def squared_distance(points: Array, i: int, others: Array, j: int) -> float:
    x, y, z = points[i, 0] - others[j, 0], points[i, 1] - others[j, 1], points[i, 2] - others[j, 2]
    return x * x + y * y + z * z
