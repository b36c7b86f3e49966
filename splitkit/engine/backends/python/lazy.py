"""A lazy uniform for the interpreter. To the model it is a float."""

import math
import numbers
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.engine.draws import uniform

NUMBERS = (int, float, np.integer, np.floating, np.bool_)
_COMPARISONS = ("lt", "le", "gt", "ge")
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
    return uniform.value_of(value) if type(value) is LazyUniform else value


class LazyUniform:
    __slots__ = ("cell", "offset", "rng", "slope")

    def __init__(self, rng: Any, cell: int, slope: float, offset: float) -> None:
        self.rng, self.cell, self.slope, self.offset = rng, cell, slope, offset

    def __float__(self) -> float:
        return uniform.value_of(self)

    def __int__(self) -> int:
        return int(uniform.within_one_integer(self))

    def __floor__(self) -> int:
        return math.floor(uniform.within_one_integer(self))

    def __neg__(self) -> Any:
        return uniform.scaled(self, -1.0)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(float(self), dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """NumPy's own scalars come here for their operators too."""
        if ufunc in _BY_UFUNC and method == "__call__" and not options:
            is_right = inputs[0] is not self
            other = inputs[not is_right]
            if not np.shape(other):
                other = other[()] if isinstance(other, np.ndarray) else other
                return getattr(self, f"__{_BY_UFUNC[ufunc][is_right]}__")(other)
        return getattr(ufunc, method)(*map(settled, inputs), **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__array"):
            raise AttributeError(name)
        return getattr(float(self), name)


def _operator(name: str, on_number: Callable[[Any, float], Any] | None, is_right: bool) -> Any:
    plain = getattr(operator, name, divmod)

    def method(self: LazyUniform, other: Any) -> Any:
        if on_number and type(other) is LazyUniform and not is_right and not uniform.is_open(self):
            return plain(float(self), other)
        other = settled(other)
        if on_number and isinstance(other, NUMBERS):
            return on_number(self, float(other))
        return plain(other, float(self)) if is_right else plain(float(self), other)

    return method


def _comparison(name: str) -> Callable[[Any, float], bool]:
    compare = getattr(operator, name)
    return lambda u, x: bool(compare(uniform.order_of(u, x), 0.0))


def _on_value(function: Callable[..., Any]) -> Any:
    return lambda self, *others: function(float(self), *others)


_LEFT: dict[str, Any] = {
    "add": uniform.shifted,
    "sub": lambda u, x: uniform.shifted(u, -x),
    "mul": uniform.scaled,
    "truediv": uniform.divided,
    **{name: _comparison(name) for name in _COMPARISONS},
    **dict.fromkeys(("eq", "ne", "pow", "mod", "floordiv", "divmod")),
}
_RIGHT: dict[str, Any] = {
    "add": uniform.shifted,
    "sub": lambda u, x: uniform.shifted(-u, x),
    "mul": uniform.scaled,
    **dict.fromkeys(("truediv", "pow", "mod", "floordiv", "divmod")),
}
for _prefix, _table in (("", _LEFT), ("r", _RIGHT)):
    for _name, _on_number in _table.items():
        setattr(LazyUniform, f"__{_prefix}{_name}__", _operator(_name, _on_number, bool(_prefix)))
for _function in (abs, bool, round, hash, repr, str, format, math.ceil, math.trunc, operator.pos):
    setattr(LazyUniform, f"__{_function.__name__}__", _on_value(_function))
numbers.Real.register(LazyUniform)
