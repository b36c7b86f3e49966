"""Lists the states near a model's start, by taking every side of its branches, however rare."""

from __future__ import annotations

import collections
from collections.abc import Callable, Iterator

import attrs
import numpy as np

import splitkit as sk

MOST_STARTS, MOST_STATES = 50, 300
NO_SHARE = 1e-300
"""The share of the side that is not to be taken."""


@attrs.frozen(eq=False)
class _Scripted(sk.Sampler):
    """At each branch it takes the next side of `script`, and after those the first."""

    script: list[bool] = attrs.Factory(list)
    sides: list[bool] = attrs.Factory(list)
    """For each branch so far, whether it took the first."""

    def branch(self, c: sk.Draw, first: float, second: float) -> tuple[float, float]:
        count = len(self.sides)
        if count > MOST_STATES:  # a loop that rejects draws would never end
            return first, second
        self.sides.append(self.script[count] if count < len(self.script) else True)
        return (1.0, NO_SHARE) if self.sides[-1] else (NO_SHARE, 1.0)

    def each_way(self, make: Callable[[], sk.Paths], most: int) -> Iterator[sk.Paths]:
        """What `make` returns for each way through its branches. Those that turn early lead."""
        scripts = collections.deque([list[bool]()])
        for _ in range(most):
            if not scripts:
                return
            self.script[:], self.sides[:] = scripts.popleft(), []
            paths = make()
            turns = range(len(self.script), len(self.sides))
            scripts.extend([*self.sides[:turn], False] for turn in turns)
            yield paths


def nearby_states(simulator: sk.Simulator, origin: np.ndarray) -> Iterator[np.ndarray]:
    """Arrays of one state each: the starts, and then the nearest to those and to `origin`.

    The simulator must be in Python.
    """
    sampler = _Scripted()
    scripted = simulator.variant(sampler=sampler)

    def stepped() -> sk.Paths:
        paths = scripted.start_at(state)
        paths.steps_left[:] = 1
        paths.advance(np.arange(1))
        return paths

    waiting, seen, count = collections.deque([origin]), {origin.tobytes()}, 0
    ways = sampler.each_way(lambda: scripted.start(1), MOST_STARTS)
    while True:
        for paths in ways:
            count += 1
            goes_on = paths.is_going & (paths.times < np.inf)
            for found in paths.states[goes_on].reshape(-1, 1):
                found["t"] = 0
                if found.tobytes() not in seen:
                    seen.add(found.tobytes())
                    yield found
                    waiting.append(found)
        if not waiting or count >= MOST_STATES:
            return
        state = waiting.popleft()
        ways = sampler.each_way(stepped, MOST_STATES - count)
