"""A balanced tree of boxes around places."""

import numpy as np

from ..aliases import Array
from ..kernels.quakes.tree import Tree
from .region import Region


def box_tree(region: Region, xy: Array, leaf: int) -> Tree:
    """Each box is halved across its longer side, until none has over `leaf` of the places."""
    count, order, points = len(xy), np.arange(len(xy)), region.points(xy)
    depth, levels = max(int(np.ceil(np.log2(count / leaf))), 0), []
    for level in range(depth + 1):
        bounds = np.arange(2**level + 1) * count // 2**level
        owners, own = np.repeat(np.arange(2**level), np.diff(bounds)), xy[order]
        lows, highs = (side.reduceat(own, bounds[:-1]) for side in (np.minimum, np.maximum))
        centres = region.points((lows + highs) / 2)
        reach = np.linalg.norm(points[order] - centres[owners], axis=1)
        corners = [np.linalg.norm(region.points(one) - centres, axis=1) for one in (lows, highs)]
        radii = np.max([np.maximum.reduceat(reach, bounds[:-1]), *corners], axis=0)
        levels.append((lows, highs, centres, radii))
        sides = highs - lows
        sides[:, 0] *= np.cos(np.radians(lows + highs)[:, 1] / 2) if region.on_globe else 1
        keys = own[np.arange(count), sides.argmax(axis=1)[owners]] if level < depth else order
        order = order[np.lexsort((keys, owners))]
    leaves = np.empty(count, np.int64)
    leaves[order] = owners + 2**depth - 1
    return Tree._make([*map(np.concatenate, zip(*levels, strict=True)), order, bounds, leaves])
