"""How `max_seconds` is shared between compiling and a run's own work.

The time that compiling takes says nothing of the model, so the work keeps a share of the limit
whatever is compiled. Compiling that would then carry the run past its limit is given up.
"""

import contextlib
import contextvars
import math
from collections.abc import Iterator

from splitkit.engine import clock

LEAST_SHARE = 1 / 3
"""Of the limit, what the work gets in any case. Less compiles more, and checks less."""
RESERVE_SHARE = 0.2
"""Of the limit, the last part of what is left, which no compiling takes. It trades the same."""
OVERRUN_SECONDS = 0.7
"""By which compiling may outlast a short limit. Less leaves more such runs to Python."""
SHORT_SECONDS = 2.0
"""Beyond such a limit the overrun shrinks in proportion, as there is room to compile within it."""
ROUND_OFF = 1e-9
"""Relative. Under a limit of years, the error of a sum of seconds would outweigh the overrun."""


class TimeLimit:
    def __init__(self, max_seconds: float | None) -> None:
        self._max_seconds, self._began = max_seconds or math.inf, clock.wall_seconds()
        self._compiled_before = clock.compile_seconds()
        self._settled = self._compiled_before, self._max_seconds
        """In one field, since any thread may renew it."""

    @property
    def used(self) -> float:
        """In seconds, without compiling."""
        return clock.wall_seconds() - self._began

    @property
    def allowed(self) -> float:
        """The same. It falls as code is compiled."""
        (charged, allowed), compiled = self._settled, clock.compile_seconds()
        if compiled > charged:
            reserve = RESERVE_SHARE * self._max_seconds
            least = max(LEAST_SHARE * self._max_seconds, self.used + reserve)
            allowed = max(allowed - (compiled - charged), min(least, allowed))
            self._settled = compiled, allowed
        return allowed

    @property
    def left(self) -> float:
        return self.allowed - self.used

    def may_compile(self, seconds: float = 0.0) -> bool:
        """With `seconds`, whether so many are left too."""
        if seconds and self.left < seconds:
            return False
        compiled = clock.compile_seconds() - self._compiled_before
        overrun = OVERRUN_SECONDS * min(SHORT_SECONDS / self._max_seconds, 1.0)
        return compiled + self.allowed <= self._max_seconds * (1 + ROUND_OFF) + overrun


_of_the_call = contextvars.ContextVar[TimeLimit | None]("time limit", default=None)


@contextlib.contextmanager
def limiting(max_seconds: float | None) -> Iterator[None]:
    """A study within another has only a share of the time, so the outer one's limit stays."""
    if max_seconds is None or _of_the_call.get():
        yield
        return
    limit = TimeLimit(max_seconds)
    tokens = _of_the_call.set(limit), clock.may_compile.set(limit.may_compile)
    try:
        yield
    finally:
        _of_the_call.reset(tokens[0])
        clock.may_compile.reset(tokens[1])


def seconds_left() -> float:
    """For the outermost study under way."""
    return limit.left if (limit := _of_the_call.get()) else math.inf
