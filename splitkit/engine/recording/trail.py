"""The ancestry of the particles in flight: a tree of earlier states, pruned as it grows.

A particle's field `trail` is its newest node, and each node names the one before it. Nodes never
move, so that rows may be copied freely. Memory follows the ancestry that survives.
"""

import math
from collections.abc import Sequence

import numpy as np

from splitkit.engine.kernel import TIME_TOLERANCE
from splitkit.engine.layout import joined, node_dtype

NOWHERE = -1
FIRST_SIZE = 4096


class Trail:
    """Keeps the state that holds at each of `times`, or with `every_step` all states."""

    def __init__(self, state: np.dtype[np.void], times: Sequence[float], every_step: bool) -> None:
        self.times = [time + abs(time) * TIME_TOLERANCE for time in times]
        self.marks = np.array([-math.inf] if every_step else [*sorted(self.times), math.inf])
        """A state is kept when the next step passes a mark. The last mark is never used up."""
        self.nodes = np.zeros(FIRST_SIZE, node_dtype(state))
        self.nodes["before"] = NOWHERE
        self.free = np.arange(FIRST_SIZE)
        self.held: list[np.ndarray] = []
        """Rows outside the flight whose ancestry must stay."""

    def prune(self, newest: np.ndarray) -> None:
        """Free the nodes that lead neither to `newest` nor to `held`. Grow if few are free."""
        # One more entry stands for NOWHERE. Each round doubles the reach of a jump.
        jump = np.append(self.nodes["before"], NOWHERE)
        live = np.zeros(len(jump), bool)
        for rows in self.held:
            live[rows["trail"]] = True
        live[newest] = live[NOWHERE] = True
        while not live[reached := jump[live]].all():
            live[reached] = True
            jump = jump[jump]
        self.free = np.flatnonzero(~live)
        if 2 * len(self.free) < len(self.nodes):
            size = len(self.nodes)
            self.nodes = joined([self.nodes, self.nodes])
            self.free = np.concatenate([self.free, np.arange(size, 2 * size)])

    def states_at(self, rows: np.ndarray) -> list[np.ndarray | None]:
        """For each time, the states that held then; a path that ended before gives its last.

        A time before the start gives None.
        """
        states, nodes = rows["state"].copy(), rows["trail"].copy()
        found: list[np.ndarray | None] = [None] * len(self.times)
        for index in np.argsort(self.times)[::-1]:
            while len(late := np.flatnonzero(states["t"] > self.times[index])):
                if (nodes[late] == NOWHERE).any():
                    return found
                earlier = self.nodes.take(nodes[late])
                states[late], nodes[late] = earlier["state"], earlier["before"]
            found[index] = states.copy()
        return found

    def path(self, row: np.void) -> np.ndarray:
        """The kept states of one particle, from its start to the row's own."""
        before, indices, node = self.nodes["before"], [], row["trail"]
        while node != NOWHERE:
            indices.append(node)
            node = before[node]
        states: np.ndarray = self.nodes["state"].take([*indices[::-1], 0])
        states[-1] = row["state"]
        return states
