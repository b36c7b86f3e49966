"""The likeliest minimal cut sets of a decision diagram, by a best-first search of its paths.

The leaves that are down on a path to TRUE are a cut set, and each minimal one has such a path.
Under `not` and `xor` it is a least set that fails the top while all other leaves are up.
"""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from splitkit_solvers.trees.diagram import FALSE, TRUE, Diagram

MOST_STEPS = 400_000
"""Of the search. With more, fewer lists end early, and a hard tree's answer comes later."""
UNITS = 2**28
"""Of a cost, in one unit of log chance. Whole costs add up exactly, so that ties stay ties."""


def likeliest_cut_sets(diagram: Diagram, chances: np.ndarray) -> Iterator[tuple[int, ...]]:
    """Each as its leaves. None that it leaves out is likelier than one that it yields."""
    with np.errstate(divide="ignore"):
        costs = np.round(-np.log(chances) * UNITS) + 1  # so a set comes after its subsets
    arrays = diagram.cheapest(costs), diagram.levels, diagram.high, diagram.low
    least, levels, highs, lows = (array.item for array in arrays)
    leaves, found, turns = diagram.order.tolist(), list[set[int]](), itertools.count(0, -1)
    # A shadow is where the path would be if one of its leaves were up. If a shadow comes to the
    # path's own node, that leaf is not needed.
    heap: list[tuple[float, int, int, tuple[int, ...], tuple[int, ...]]]
    heap, steps = [(least(diagram.root), 0, diagram.root, (), ())], 0
    while heap and heap[0][0] < math.inf and steps < MOST_STEPS:
        cost, _, node, down, shadows = heapq.heappop(heap)
        level, moved = levels(node), []
        for shadow in shadows:
            while levels(shadow) < level:
                shadow, steps = lows(shadow), steps + 1
            moved += [shadow] * (shadow != FALSE)
        steps += 1 + len(moved)
        if node in moved or TRUE in moved:
            continue
        if node == TRUE:
            if not any(other.issubset(down) for other in found):
                found.append(set(down))
                yield down
            continue
        leaf, spent = leaves[level], cost - least(node)
        if_up = tuple(lows(s) if levels(s) == level else s for s in moved)
        if_down = (*(highs(s) if levels(s) == level else s for s in moved), lows(node))
        heapq.heappush(heap, (spent + least(lows(node)), next(turns), lows(node), down, if_up))
        cost = spent + costs.item(leaf) + least(highs(node))
        heapq.heappush(heap, (cost, next(turns), highs(node), (*down, leaf), if_down))
