"""Tests the event after a step. There is a class for each way in which a model keeps its time.

All of this is compiled, into the model's own loop.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs

from splitkit.engine.backends.python.primitives import copy, rarely
from splitkit.engine.rows import BAD_STATE, BAD_TIME, FINISHED, GOING, HIT, LARGEST, STOPPED

TIME_TOLERANCE = 1e-9
"""Relative, so that 500 steps of 0.002 end at 1."""
DUE = -1
"""From `after_step`: the step stands, and is the last before the propagation has a look."""
HOOKS = ("steps_left", "remember", "after_step", "test", "conclude", "look")
MAX_SPANS = 1_000_000

Test = Callable[[Any, Any], Any]


def slack(time: float) -> float:
    return min(abs(time), LARGEST) * TIME_TOLERANCE


@attrs.frozen(kw_only=True)
class DeclaredTime:
    """For a model with a field `t`. A step that ends after the horizon is dropped."""

    hit: Test
    """On the way. With `when = "end"` it is never true."""
    hit_at_horizon: Test
    stop: Test
    is_stop_timeless: bool
    """Whether `stop` reads the time only to tell a start from a later state."""
    is_nan: Test
    """Whether a field that the event reads is NaN, which would pass for a miss."""

    def steps_left(self, s: Any, soonest: float, horizon: float) -> int:
        """At most so many may be made before the time `soonest` is tested."""
        return 2**62

    def remember(self, before: Any, s: Any) -> None:
        pass

    def after_step(self, s: Any, before: Any, model: Any, soonest: float, horizon: float) -> int:
        """GOING or DUE, or else the ending of a step that is dropped."""
        if rarely(not s.t < soonest):
            return _verdict_on(s.t, horizon)
        return GOING

    def test(self, s: Any, model: Any) -> int:
        if rarely(self.hit(s, model)):
            return HIT
        return STOPPED if rarely(self.stop(s, model)) else GOING

    def conclude(self, s: Any, model: Any, ending: int, horizon: float) -> int:
        """The ending that a particle has when its steps are over."""
        if self.is_last(s, ending, horizon):
            ending = HIT if self.hit_at_horizon(s, model) else FINISHED
        return BAD_STATE if STOPPED <= ending <= FINISHED and self.is_nan(s, model) else ending

    def look(self, s: Any, model: Any) -> None:
        """Make every test of a state whose time is watched, to see whether one uses the time."""
        self.hit_at_horizon(s, model)
        if not (self.hit(s, model) or self.is_stop_timeless):
            self.stop(s, model)

    def is_last(self, s: Any, ending: int, horizon: float) -> bool:
        """Whether this is the state that holds at the horizon."""
        return ending == FINISHED or (ending == STOPPED and s.t >= horizon - slack(horizon))


def _verdict_on(time: float, horizon: float) -> int:
    if time <= horizon + slack(horizon):
        return DUE
    return FINISHED if time == time else BAD_TIME


@attrs.frozen(kw_only=True)
class CountedTime(DeclaredTime):
    """For a model whose time is its number of steps."""

    def steps_left(self, s: Any, soonest: float, horizon: float) -> int:
        return max(int(min(soonest + 1, horizon + slack(horizon), 1e18)) - s.t, 1)

    def after_step(self, s: Any, before: Any, model: Any, soonest: float, horizon: float) -> int:
        s.t += 1
        return GOING

    def is_last(self, s: Any, ending: int, horizon: float) -> bool:
        return ending != HIT and ending <= FINISHED and s.t + 1 > horizon + slack(horizon)


@attrs.frozen(kw_only=True)
class HeldTime(DeclaredTime):
    """For an event that asks about a state while it holds: at the horizon, or by a test of `t`."""

    carry_weight: Callable[[Any, Any], None]
    """A step that is dropped was still drawn, so its likelihood ratio counts."""
    instants: Any
    ends_within: Callable[[Any, Any, Any, float], bool]
    """Whether the path ends while `before` holds. If so, its `t` is moved on to that moment."""
    shows_horizon: bool
    """Whether `hit_at_horizon` reads `t`, which is then the horizon."""

    def remember(self, before: Any, s: Any) -> None:
        copy(before, s)

    def after_step(self, s: Any, before: Any, model: Any, soonest: float, horizon: float) -> int:
        verdict = _verdict_on(s.t, horizon) if rarely(not s.t < soonest) else GOING
        began, until = before.t, min(self.instants.last_before(s.t), horizon)
        if verdict != BAD_TIME and rarely(self.ends_within(self, before, model, until)):
            verdict = DUE
        elif verdict != FINISHED:
            return verdict
        elif self.shows_horizon:
            self.instants.set(before, horizon)
        self.carry_weight(before, s)
        copy(s, before)
        before.t = began
        return verdict


@attrs.frozen(kw_only=True)
class SearchedTime(HeldTime):
    may_end: Callable[[Any, Any, float, float], bool]
    """False only if the path cannot end at any time from the first to the last of a span."""


def never_within(event: Any, s: Any, model: Any, until: float) -> bool:
    return False


def search(event: Any, s: Any, model: Any, until: float) -> bool:
    """Halves a span that may hold the end, and doubles one that cannot, from the earliest on."""
    began, until = s.t, min(until, LARGEST / 4)
    first = event.instants.first_after(began)
    width = until - first
    for _ in range(MAX_SPANS):
        if not first <= until:
            s.t = began
            return False
        last = event.instants.last_by(min(first + width, until))
        if not event.may_end(s, model, first, last):
            first, width = event.instants.first_after(last), 2 * width
        elif first < last:
            width /= 2
        else:
            event.instants.set(s, first)
            if event.test(s, model) != GOING:
                return True
            first = event.instants.first_after(first)
            width = max(2 * width, first - last)
    raise ValueError("the event depends on `t` in too intricate a way to tell when it first holds")


def search_by_end(event: Any, s: Any, model: Any, until: float) -> bool:
    """For a function that no formula stands for. It is taken to stay true, once it is."""
    began, last = s.t, event.instants.last_by(min(until, LARGEST / 4))
    first = event.instants.first_after(began)
    if first <= last:
        event.instants.set(s, last)
        if event.test(s, model) != GOING:
            while first < last:
                middle = min(
                    event.instants.last_by((first + last) / 2), event.instants.before(last)
                )
                event.instants.set(s, middle)
                if event.test(s, model) != GOING:
                    last = middle
                else:
                    first = event.instants.first_after(middle)
            event.instants.set(s, last)
            return True
    s.t = began
    return False


@attrs.frozen
class RealInstants:
    def first_after(self, time: float) -> float:
        return math.nextafter(time, math.inf)

    def before(self, time: float) -> float:
        return math.nextafter(time, -math.inf)

    def last_before(self, time: float) -> float:
        return time - slack(time)

    def last_by(self, time: float) -> float:
        return time

    def set(self, s: Any, time: float) -> None:
        s.t = time


@attrs.frozen
class WholeInstants:
    """For a field `t` of int, which has no values between two whole numbers."""

    def first_after(self, time: float) -> float:
        return max(time + 1.0, math.nextafter(float(time), math.inf))

    def before(self, time: float) -> float:
        return min(time - 1.0, math.nextafter(time, -math.inf))

    def last_before(self, time: float) -> float:
        return time - 1.0

    def last_by(self, time: float) -> float:
        return time // 1

    def set(self, s: Any, time: float) -> None:
        s.t = int(time // 1)
