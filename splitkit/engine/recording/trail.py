"""The ancestry of the particles in flight: a tree of earlier states, pruned as it grows.

A particle's field `trail` is its newest node, and each node names the one before it. Nodes never
move, so that rows may be copied freely. Memory follows the ancestry that survives.
"""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from splitkit.engine.propagation.timing import slack
from splitkit.engine.rows import NOWHERE, States, enlarged
from splitkit.engine.shared import Floats, Integers, Shared, shared

FIRST_SIZE = 4096


@shared
class Trail(Shared):
    """Keeps the state that holds at each of `times`, or with `every_step` all states."""

    states: States
    before: Integers
    free: Integers
    taken: int
    """How many of the `free` nodes are no longer so."""
    taken_before: int
    """The same, before the steps under way."""
    marks: Floats
    """A state is kept when the next step passes a mark. The last mark is never used up."""

    def __init__(self, state: np.dtype[np.void], times: Sequence[float], every_step: bool) -> None:
        super().__init__(states=np.zeros(FIRST_SIZE, state), free=np.arange(FIRST_SIZE))
        self.before = np.full(FIRST_SIZE, NOWHERE)
        self.times = [time + slack(time) for time in times]
        self.marks = np.array([-math.inf] if every_step else [*sorted(self.times), math.inf])
        self.held: list[np.ndarray] = []
        """Rows outside the propagation whose ancestry must stay."""
        self.in_flight: Callable[[], Iterable[np.ndarray]] = list

    def prune(self, needed: int = 0) -> None:
        """Free the nodes that lead to no row in use. Grow if few are free, or not enough."""
        # One more entry stands for NOWHERE. Each round doubles the reach of a jump.
        jump = np.append(self.before, NOWHERE)
        live = np.zeros(len(jump), bool)
        for rows in (*self.held, *self.in_flight()):
            live[rows["trail"]] = True
        live[NOWHERE] = True
        while not live[reached := jump[live]].all():
            live[reached] = True
            jump = jump[jump]
        self.free, self.taken = np.flatnonzero(~live), 0
        while len(self.free) < max((size := len(self.states)) / 2, needed):
            self.states, self.before = enlarged(self.states), np.tile(self.before, 2)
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
                states[late], nodes[late] = self.states.take(nodes[late]), self.before[nodes[late]]
            found[index] = states.copy()
        return found

    def path(self, row: np.void) -> np.ndarray:
        """The kept states of one particle, from its start to the row's own."""
        before, indices, node = self.before, [], row["trail"]
        while node != NOWHERE:
            indices.append(node)
            node = before[node]
        states: np.ndarray = self.states.take([*indices[::-1], 0])
        states[-1] = row["state"]
        return states
