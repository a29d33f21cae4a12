"""Each event's nearest earlier one, by delay * distance^dimension * weight."""

from ..runtime.jit import Array, kernel
from .tree import Tree, squared_distance


@kernel
def nearest(
    tree: Tree,
    sources: Array,
    offsets: Array,
    points: Array,
    weights: Array,
    metric: tuple[float, float],
    boxes: Array,
    stack: Array,
    progress: Array,
    stop: int,
    best: Array,
    parents: Array,
) -> None:
    """Lower `best` for the events until `stop`, by the `sources` that the tree holds.

    `metric` is the dimension and the least distance. `boxes` has the latest time and the least
    weight of each box's sources so far. `progress` has the next event and the next source.
    """
    (dimension, least), first_leaf = metric, len(boxes) // 2
    for i in range(progress[0], stop):
        while progress[1] < len(sources) and offsets[sources[progress[1]]] < offsets[i]:
            box, j = 2 * tree.leaves[progress[1]] + 1, sources[progress[1]]
            while box:
                box = (box - 1) // 2
                boxes[box, 0], boxes[box, 1] = offsets[j], min(boxes[box, 1], weights[j])
            progress[1] += 1
        depth, stack[0] = 1, 0
        while depth:
            depth -= 1
            box = stack[depth]
            gap = max(
                squared_distance(points, i, tree.centres, box) ** 0.5 - tree.radii[box], least
            )
            if not (offsets[i] - boxes[box, 0]) * gap**dimension * boxes[box, 1] < best[i]:
                continue
            if box < first_leaf:
                low, high = 2 * box + 1, 2 * box + 2
                if squared_distance(points, i, tree.centres, low) > squared_distance(
                    points, i, tree.centres, high
                ):
                    low, high = high, low
                stack[depth], stack[depth + 1], depth = high, low, depth + 2
                continue
            for place in range(tree.bounds[box - first_leaf], tree.bounds[box - first_leaf + 1]):
                if tree.order[place] >= progress[1]:
                    break
                j = sources[tree.order[place]]
                square = max(squared_distance(points, i, points, j), least * least)
                proximity = (offsets[i] - offsets[j]) * square ** (dimension / 2) * weights[j]
                if proximity < best[i]:
                    best[i], parents[i] = proximity, j
    progress[0] = stop
