"""Whether the model's loop leaves a trail of the states that it passes. All of this is compiled."""

import math
from typing import Any

import attrs

from splitkit.engine.backends.python.primitives import copy, store
from splitkit.engine.rows import HIT


@attrs.frozen
class NoTrail:
    def room(self, batch: Any) -> int:
        """How many steps may be made before this is asked again."""
        return 2**62

    def next_mark(self, s: Any, batch: Any) -> float:
        return math.inf

    def remember(self, before: Any, s: Any) -> None:
        pass

    def add(self, before: Any, node: int, batch: Any) -> int:
        return node

    def kept(self, first: int, node: int, ending: int, batch: Any) -> int:
        """The particle's newest node, which was `first` before these steps."""
        return first


@attrs.frozen
class OnTrail:
    """Adds to the batch's `Trail` the state before each step that passes one of its marks."""

    def room(self, batch: Any) -> Any:
        trail = batch.trail
        if trail.taken == len(trail.free):
            trail.prune()
        trail.taken_before = trail.taken
        return len(trail.free) - trail.taken

    def next_mark(self, s: Any, batch: Any) -> Any:
        marks, index = batch.trail.marks, 0
        while index + 1 < len(marks) and s.t > marks[index]:
            index += 1
        return marks[index]

    def remember(self, before: Any, s: Any) -> None:
        copy(before, s)

    def add(self, before: Any, node: int, batch: Any) -> Any:
        trail = batch.trail
        added = trail.free[trail.taken]
        store(trail.states[added], before)
        trail.before[added] = node
        trail.taken += 1
        return added

    def kept(self, first: int, node: int, ending: int, batch: Any) -> int:
        if ending > HIT:  # it leaves nothing behind, so its nodes are free again
            batch.trail.taken = batch.trail.taken_before
            return first
        return node
