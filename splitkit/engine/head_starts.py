"""Decides whether a flight's children get a head start in lanes, by timing both ways.

Which way is faster depends on the model and the processor. No digit depends on the choice.
"""

import contextlib
import contextvars
import math
from collections.abc import Callable, Iterator

from splitkit.engine.layout import LANES

Glide = Callable[..., bool]

FEWEST_CHILDREN, SHORTEST_PATH = 2 * LANES, 10
RETRY_EVERY = 61
"""The slower way gets another try after so many flights."""
MEMORY = 0.9

_patience = contextvars.ContextVar("patience", default=0.5)
"""The seconds of flight after which the lanes are worth a compilation."""


@contextlib.contextmanager
def compiled_early() -> Iterator[None]:
    """For runs whose times are compared: the first must not be slower for coming first."""
    token = _patience.set(0.01)
    try:
        yield
    finally:
        _patience.reset(token)


class Timings:
    """Shared by all programs with the same code. Each pair is without lanes, and with them."""

    def __init__(self) -> None:
        self.seconds, self.steps = [0.0, 0.0], [0.0, 0.0]
        self.flights, self.total_seconds = 0, 0.0

    def add(self, glided: bool, seconds: float, steps: int) -> None:
        self.seconds[glided] = MEMORY * self.seconds[glided] + seconds
        self.steps[glided] = MEMORY * self.steps[glided] + steps
        self.flights += 1
        self.total_seconds += seconds

    def favour_lanes(self) -> bool:
        faster = self.seconds[True] * self.steps[False] <= self.seconds[False] * self.steps[True]
        return faster != (self.flights % RETRY_EVERY == 0)


class HeadStarts:
    """`find(may_compile)` gives the kernel, if there is one."""

    def __init__(self, find: Callable[[bool], Glide | None], timings: Timings) -> None:
        self._find, self._timings = find, timings
        self._glide: Glide | None = None
        self._path = 0.0
        self._patience, self._next_search = _patience.get(), 0.0

    def kernel_for(self, children: int) -> Glide | None:
        if children < FEWEST_CHILDREN or self._path < SHORTEST_PATH:
            return None
        if self._glide is None and self._timings.total_seconds >= self._next_search:
            may_compile = self._timings.total_seconds >= self._patience
            self._next_search = math.inf if may_compile else self._patience
            self._glide = self._find(may_compile)
        return self._glide if self._timings.favour_lanes() else None

    def note(self, children: int, steps: int, glided: bool, seconds: float) -> None:
        if children >= FEWEST_CHILDREN:
            self._path += (1 - MEMORY) * (steps / children - self._path)
            if self._path >= SHORTEST_PATH:
                self._timings.add(glided, seconds, steps)
