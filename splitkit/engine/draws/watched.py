"""The state as a steered model sees it: every use of its time `t` passes through here.

That serves two ends. A step that does nothing with the time but add to it is the same at all times,
which the bounds on a chain rest on. And a lazy delay can stay lazy after it is added, so that the
step can still compare it with a number.
"""

from typing import Any, NamedTuple

from splitkit.engine.backends.python.primitives import lazy
from splitkit.engine.draws.lazy import is_open, value_of
from splitkit.engine.draws.record import NO_CELL
from splitkit.parts.numbered import get_field, set_field


class Watched(NamedTuple):
    state: Any
    rng: Any


def watch(state: Any, rng: Any) -> Watched:
    return Watched(state, rng)


def before_reading_time(watched: Watched, is_use: bool) -> None:
    """To read the time only so as to add to it is no use of it."""
    draws = watched.rng.draws
    draws.has_used_time |= is_use
    if draws.delay_cell != NO_CELL:
        cell, draws.delay_cell = draws.delay_cell, NO_CELL
        watched.state.t += value_of(lazy(watched.rng, cell, draws.delay_slope, 0.0))


def before_setting_time(watched: Watched, is_use: bool) -> None:
    draws = watched.rng.draws
    draws.has_used_time |= is_use
    draws.delay_cell = NO_CELL


def known_part(watched: Watched, time: Any) -> float:
    """Of a new time that is lazy. The rest is added when the time is next read."""
    draws = watched.rng.draws
    if not (draws.defers_delay and is_open(time)):
        return value_of(time)
    draws.delay_cell, draws.delay_slope = time.cell, time.slope
    return float(time.offset)


def get_watched_field(watched: Watched, number: int) -> float:
    if number == watched.rng.draws.time_field:
        before_reading_time(watched, True)
    return get_field(watched.state, number)


def set_watched_field(watched: Watched, number: int, value: float) -> None:
    if number == watched.rng.draws.time_field:
        before_setting_time(watched, True)
    set_field(watched.state, number, value)
