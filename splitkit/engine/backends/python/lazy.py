"""A lazy draw for the interpreter. To the model it is a float."""

import math
import numbers
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.engine.draws import lazy

NUMBERS = (int, float, np.integer, np.floating, np.bool_)
_COMPARISONS = ("lt", "le", "gt", "ge")
_ARITHMETIC = ("add", "sub", "mul", "truediv", "pow", "mod", "floordiv", "divmod")
_ON_BITS = ("and", "or", "xor", "lshift", "rshift")
_BY_UFUNC = {
    np.add: ("add", "radd"),
    np.subtract: ("sub", "rsub"),
    np.multiply: ("mul", "rmul"),
    np.true_divide: ("truediv", "rtruediv"),
    np.less: ("lt", "gt"),
    np.less_equal: ("le", "ge"),
    np.greater: ("gt", "lt"),
    np.greater_equal: ("ge", "le"),
}


def settled(value: Any) -> Any:
    return value._value() if issubclass(type(value), Number) else value


class Number:
    """Stands for a number. Whatever a subclass does not override works on its `_value()`."""

    __slots__ = ()

    def _value(self) -> Any:
        raise NotImplementedError

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(self._value(), dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """NumPy's own scalars come here for their operators too."""
        if ufunc in _BY_UFUNC and method == "__call__" and not options:
            is_right = inputs[0] is not self
            other = inputs[not is_right]
            if issubclass(type(other), Number) or not np.shape(other):
                other = other[()] if type(other) is np.ndarray else other
                return getattr(self, f"__{_BY_UFUNC[ufunc][is_right]}__")(other)
        return getattr(ufunc, method)(*map(settled, inputs), **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__array"):
            raise AttributeError(name)
        return getattr(self._value(), name)

    def __reduce__(self) -> Any:
        """A copy is a plain number."""
        value = self._value()
        return type(value), (value,)


def _on_values(function: Callable[..., Any], is_right: bool = False) -> Any:
    if is_right:
        return lambda self, other: function(other, self._value())
    return lambda self, *others: function(self._value(), *others)


for _name in (*_ARITHMETIC, *_ON_BITS, *_COMPARISONS, "eq", "ne"):
    setattr(Number, f"__{_name}__", _on_values(getattr(operator, f"__{_name}__", divmod)))
for _name in (*_ARITHMETIC, *_ON_BITS):
    setattr(Number, f"__r{_name}__", _on_values(getattr(operator, f"__{_name}__", divmod), True))
for _function in (
    *(abs, bool, float, int, round, hash, repr, str, format),
    *(math.ceil, math.floor, math.trunc, operator.pos, operator.neg, operator.invert),
):
    setattr(Number, f"__{_function.__name__}__", _on_values(_function))
numbers.Real.register(Number)


class LazyDraw(Number):
    __slots__ = ("cell", "offset", "rng", "slope")

    def __init__(self, rng: Any, cell: int, slope: float, offset: float) -> None:
        self.rng, self.cell, self.slope, self.offset = rng, cell, slope, offset

    def _value(self) -> float:
        return lazy.value_of(self)

    def __int__(self) -> int:
        return int(lazy.within_one_integer(self))

    def __floor__(self) -> int:
        return math.floor(lazy.within_one_integer(self))

    def __neg__(self) -> Any:
        return lazy.scaled(self, -1.0)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.searchsorted and len(args) in (2, 3) and options.keys() <= {"side"}:
            edges, side = args[0], args[2] if len(args) == 3 else options.get("side", "left")
            if args[1] is self and np.ndim(edges) == 1 and side in ("left", "right"):
                return np.intp(lazy.place_among(np.asarray(edges), self, side == "right"))
        return np.empty(0).__array_function__(function, (), args, options)


def _operator(name: str, on_number: Callable[[Any, float], Any], is_right: bool) -> Any:
    plain = getattr(operator, name)

    def method(self: LazyDraw, other: Any) -> Any:
        if type(other) is LazyDraw and not is_right and not lazy.is_open(self):
            return plain(self._value(), other)
        if issubclass(type(other), Number) and type(other) is not LazyDraw and name == "add":
            return other + self  # it is the time
        other = settled(other)
        if isinstance(other, NUMBERS):
            return on_number(self, float(other))
        return plain(other, self._value()) if is_right else plain(self._value(), other)

    return method


def _comparison(name: str) -> Callable[[Any, float], bool]:
    compare = getattr(operator, name)
    return lambda u, x: bool(compare(lazy.order_of(u, x), 0.0))


_LEFT: dict[str, Any] = {
    "add": lazy.shifted,
    "sub": lambda u, x: lazy.shifted(u, -x),
    "mul": lazy.scaled,
    "truediv": lazy.divided,
    **{name: _comparison(name) for name in _COMPARISONS},
}
_RIGHT: dict[str, Any] = {
    "add": lazy.shifted,
    "sub": lambda u, x: lazy.shifted(-u, x),
    "mul": lazy.scaled,
}
for _prefix, _table in (("", _LEFT), ("r", _RIGHT)):
    for _name, _on_number in _table.items():
        setattr(LazyDraw, f"__{_prefix}{_name}__", _operator(_name, _on_number, bool(_prefix)))
