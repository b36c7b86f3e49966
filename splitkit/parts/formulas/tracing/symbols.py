"""Values that write down what is done to them, as the text of a formula."""

import math
import numbers
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

_MAX_TEXT_LENGTH = 10_000


class Untraceable(Exception):
    """The function does something that a formula cannot."""


def _operator(template: str, *, truth: bool = False) -> Callable[..., Any]:
    def apply(self: "Symbol", *others: Any) -> Any:
        if any(isinstance(other, np.ndarray) for other in others):
            return NotImplemented  # NumPy then applies it to each element
        return self.derive(template.format(self.text, *map(text_of, others)), truth=truth)

    return apply


def _connective(template: str) -> Callable[..., Any]:
    def apply(*operands: Any) -> Any:
        if not all(isinstance(x, bool | np.bool_) or getattr(x, "truth", False) for x in operands):
            raise Untraceable  # on integers these work bit by bit
        return _operator(template, truth=True)(*operands)

    return apply


class Symbol:
    """A number, or a `truth` value. `decide` is asked whenever Python branches on one."""

    def __init__(self, text: str, decide: Callable[[str], bool], truth: bool) -> None:
        if len(text) > _MAX_TEXT_LENGTH:
            raise Untraceable
        self.text = text
        self.decide = decide
        self.truth = truth

    def derive(self, text: str, *, truth: bool = False) -> "Symbol":
        return Symbol(f"({text})", self.decide, truth)

    def __bool__(self) -> bool:
        return self.decide(self.text if self.truth else f"({self.text} != 0)")

    __add__, __radd__ = _operator("{0} + {1}"), _operator("{1} + {0}")
    __sub__, __rsub__ = _operator("{0} - {1}"), _operator("{1} - {0}")
    __mul__, __rmul__ = _operator("{0} * {1}"), _operator("{1} * {0}")
    __truediv__, __rtruediv__ = _operator("{0} / {1}"), _operator("{1} / {0}")
    __floordiv__, __rfloordiv__ = _operator("{0} // {1}"), _operator("{1} // {0}")
    __mod__, __rmod__ = _operator("{0} % {1}"), _operator("{1} % {0}")
    __pow__, __rpow__ = _operator("{0} ** {1}"), _operator("{1} ** {0}")
    __neg__, __pos__, __abs__ = _operator("-{0}"), _operator("{0}"), _operator("abs({0})")
    __lt__, __le__ = _operator("{0} < {1}", truth=True), _operator("{0} <= {1}", truth=True)
    __gt__, __ge__ = _operator("{0} > {1}", truth=True), _operator("{0} >= {1}", truth=True)
    __eq__ = _operator("{0} == {1}", truth=True)
    __ne__ = _operator("{0} != {1}", truth=True)
    __and__, __rand__ = _connective("{0} and {1}"), _connective("{1} and {0}")
    __or__, __ror__ = _connective("{0} or {1}"), _connective("{1} or {0}")
    __invert__ = _connective("not {0}")


def text_of(value: Any) -> str:
    if isinstance(value, Symbol):
        return value.text
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int):
        return f"({value if isinstance(value, bool) else int(value)})"
    if not isinstance(value, numbers.Real) or math.isnan(value):
        raise Untraceable
    return f"({float(value)!r})"


def symbolic_state(dtype: np.dtype[Any], decide: Callable[[str], bool]) -> SimpleNamespace:
    """A state whose fields are symbols, or arrays of them."""
    state = SimpleNamespace()
    for name in dtype.names or ():
        shape, truth = dtype[name].shape, dtype[name].base.kind == "b"
        elements = np.empty(shape, dtype=object)
        for index in np.ndindex(shape):
            text = f"{name}[{', '.join(map(str, index))}]" if index else name
            elements[index] = Symbol(text, decide, truth)
        elements.setflags(write=False)
        setattr(state, name, elements if shape else elements.item())
    return state
