"""Copies a function so that `min`, `math.sqrt` and their like take symbols.

The copy has globals and a closure of its own. The user's function and module are left as they are.
"""

import builtins
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.parts.formulas.tracing.symbols import Symbol, text_of

_SHARED = ("sqrt", "exp", "log", "log10", "floor", "ceil", "sin", "cos", "tan", "tanh", "hypot")

# Each function that a formula has a form for, with the number of arguments (None for any).
_FORMS: list[tuple[Any, str, int | None]] = [
    *((getattr(m, f), f + "({})", 1 + (f == "hypot")) for m in (math, np) for f in _SHARED),
    *((f, "min({})", None) for f in (min, np.min, np.minimum)),
    *((f, "max({})", None) for f in (max, np.max, np.maximum)),
    *((f, "atan2({})", 2) for f in (math.atan2, np.arctan2)),
    (math.fabs, "abs({})", 1),
    (float, "{}", 1),
]


def substitute(value: Any) -> Any:
    """`value`, or a stand-in for it that also works on symbols."""
    for function, form, count in _FORMS:
        if value is function:
            return _symbolic(function, form, count)
    if isinstance(value, types.ModuleType):
        return _Module(value)
    if isinstance(value, types.MethodType):
        return types.MethodType(substitute(value.__func__), value.__self__)
    if callable(value):
        plain = getattr(value, "py_func", value)  # what numba.njit wraps
        if isinstance(plain, types.FunctionType):
            return lambda *args, **keywords: _copy(plain)(*args, **keywords)
    return value


class _Module:
    def __init__(self, module: types.ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return substitute(getattr(self._module, name))


def _symbolic(function: Callable[..., Any], form: str, count: int | None) -> Callable[..., Any]:
    def call(*args: Any, **keywords: Any) -> Any:
        operands = args
        if count is None and len(args) == 1:
            operands = tuple(args[0].flat if isinstance(args[0], np.ndarray) else args[0])
            args = (operands,)
        symbol = next((x for x in operands if isinstance(x, Symbol)), None)
        if symbol is None or keywords or count not in (None, len(operands)):
            return function(*args, **keywords)
        if count is None and len(operands) == 1:
            return symbol
        return symbol.derive(form.format(", ".join(map(text_of, operands))))

    return call


def _copy(function: types.FunctionType) -> types.FunctionType:
    visible = vars(builtins) | function.__globals__
    used = {name: substitute(visible[name]) for name in _names(function.__code__) & visible.keys()}
    cells = tuple(types.CellType(substitute(c.cell_contents)) for c in function.__closure__ or ())
    copy = types.FunctionType(
        function.__code__, function.__globals__ | used, None, function.__defaults__, cells
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(const) for const in code.co_consts if isinstance(const, types.CodeType))
    return set(code.co_names).union(*inner)
