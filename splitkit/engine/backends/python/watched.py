"""A watched state for the interpreter. While a step is enumerated, its time is opaque."""

import functools
import math
import operator
from typing import Any

from splitkit.engine.backends.python.lazy import NUMBERS, LazyDraw, Number
from splitkit.engine.draws.watched import (
    Watched,
    before_reading_time,
    before_setting_time,
    known_part,
)


class OpaqueTime(Number):
    """The time before the step, plus `delay`. Any use but adding to it is noted."""

    __slots__ = ("delay", "watched")

    def __init__(self, watched: Watched, delay: Any) -> None:
        self.watched, self.delay = watched, delay

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self.watched.state.t)

    def _value(self) -> Any:
        self.watched.rng.draws.has_used_time = True
        return self.delay._value() if type(self.delay) is LazyDraw else self.delay

    def __add__(self, other: Any) -> Any:
        if type(other) is not OpaqueTime and isinstance(other, (*NUMBERS, LazyDraw)):
            return OpaqueTime(self.watched, self.delay + other)
        return self._value() + other

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        is_number = type(other) is not OpaqueTime and isinstance(other, (*NUMBERS, LazyDraw))
        return self + -other if is_number else self._value() - other

    def __eq__(self, other: Any) -> Any:
        is_finite = type(self.delay) is LazyDraw or self.delay != math.inf
        if is_finite and type(other) is float and other == math.inf:
            return False
        return self._value() == other

    def __hash__(self) -> int:
        return hash(self._value())

    def __index__(self) -> int:
        return operator.index(self._value())


class _Shown:
    """Its subclasses have a property for each other field."""

    __slots__ = ("_state", "_watched")
    _state: Any
    _watched: Watched

    @property
    def t(self) -> Any:
        draws = self._watched.rng.draws
        before_reading_time(self._watched, False)
        return OpaqueTime(self._watched, self._state.t) if draws.hides_time else self._state.t

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "t":
            is_later = type(value) is OpaqueTime
            is_never = type(value) is float and value == math.inf
            before_setting_time(self._watched, not (is_later or is_never))
            value = value.delay if is_later else value
            if type(value) is LazyDraw:
                value = known_part(self._watched, value)
        setattr(self._state, name, value)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._state, name)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A copy is a plain state, whose time is no longer watched."""
        before_reading_time(self._watched, True)
        return self._state.__reduce_ex__(protocol)

    def __repr__(self) -> str:
        before_reading_time(self._watched, True)
        return repr(self._state)


@functools.cache
def _shown_class(proxy: Any) -> Any:
    fields = (name for name in proxy.__slots__ if name != "t")
    getters = {name: property(operator.attrgetter(f"_state.{name}")) for name in fields}
    cls: Any = type("State", (_Shown,), {"__slots__": (), **getters})
    cls.__slots__ = proxy.__slots__  # by which `get_field` numbers them
    return cls


def shown(watched: Watched) -> Any:
    """What the model is handed as its state."""
    if not watched.rng.draws.sees_comparisons:
        return watched.state
    view = _shown_class(watched.state.__class__)()
    object.__setattr__(view, "_state", watched.state)
    object.__setattr__(view, "_watched", watched)
    return view
