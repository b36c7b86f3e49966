"""What each operation computes. All of these functions compile.

They follow IEEE 754: outside its domain a function gives NaN, and beyond its range an infinity,
where Python's would raise. So 1 / (1 + (K / X)²) is 0 at X = 0, with `divide` for the quotients.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

_LARGEST_EXPONENT = 709.782712893384
"""The logarithm of the largest float."""


def divide(a: float, b: float) -> float:
    return a / b if b != 0 else a * math.copysign(math.inf, float(b))


def power(base: float, exponent: float) -> float:
    """In floats, since a power of integers can take for ever or wrap round."""
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):
        with np.errstate(all="ignore"):
            return float(np.power(float(base), float(exponent)))


def minimum(a: float, b: float) -> float:
    """NaN if either is. Python's `min` passes over a NaN that is not its first argument."""
    return a if a <= b or a != a else b


def maximum(a: float, b: float) -> float:
    return a if a >= b or a != a else b


def sqrt(x: float) -> float:
    return math.sqrt(x) if x >= 0 else math.nan


def exp(x: float) -> float:
    return math.inf if x > _LARGEST_EXPONENT else math.exp(x)


def log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf if x == 0 else math.nan


def log10(x: float) -> float:
    return math.log10(x) if x > 0 else -math.inf if x == 0 else math.nan


def floor(x: float) -> float:
    """A float, so that an infinity or NaN can pass through."""
    return float(math.floor(x)) if abs(x) < 2.0**53 else x


def ceil(x: float) -> float:
    return float(math.ceil(x)) if abs(x) < 2.0**53 else x


def sin(x: float) -> float:
    return math.sin(x) if abs(x) < math.inf else math.nan


def cos(x: float) -> float:
    return math.cos(x) if abs(x) < math.inf else math.nan


def tan(x: float) -> float:
    return math.tan(x) if abs(x) < math.inf else math.nan


def integer_sum(values: Any) -> int:
    """NumPy's sum of integers would wrap round."""
    total = 0
    for value in np.ravel(np.asarray(values)):
        total += int(value)
    return total


COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    **COMPARISONS,
}
"""Python's own, for which a division by zero is an error."""
UNARY: dict[str, Callable[..., Any]] = {
    f.__name__: f for f in (abs, sqrt, exp, log, log10, floor, ceil, sin, cos, tan, math.tanh)
}
REDUCTIONS: dict[str, Callable[..., Any]] = {
    "array_sum": np.sum,
    "array_min": np.min,
    "array_max": np.max,
    "integer_sum": integer_sum,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **UNARY,
    **{"hypot": math.hypot, "atan2": math.atan2, "divide": divide, "power": power},
    **{"min": min, "max": max, "minimum": minimum, "maximum": maximum},
    **REDUCTIONS,
}
