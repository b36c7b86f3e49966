"""The functions and constants of formulas.

Outside its domain a function gives NaN, and beyond its range infinity, where Python's would raise.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

_LARGEST_EXPONENT = 709.782712893384


def _sqrt(x: float) -> float:
    return math.sqrt(x) if x >= 0 else math.nan


def _exp(x: float) -> float:
    return math.inf if x > _LARGEST_EXPONENT else math.exp(x)


def _log(x: float) -> float:
    if x > 0:
        return math.log(x)
    return -math.inf if x == 0 else math.nan


def _log10(x: float) -> float:
    if x > 0:
        return math.log10(x)
    return -math.inf if x == 0 else math.nan


def power(base: float, exponent: float) -> float:
    """In floats, since a power of integers can take for ever or wrap round."""
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):
        with np.errstate(all="ignore"):
            return float(np.power(float(base), float(exponent)))


def whole_sum(values: Any) -> int:
    """NumPy's sum of integers would wrap round."""
    total = 0
    for value in np.ravel(np.asarray(values)):
        total += int(value)
    return total


SCALAR_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": abs,
    "sqrt": _sqrt,
    "exp": _exp,
    "log": _log,
    "log10": _log10,
    "floor": math.floor,
    "ceil": math.ceil,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "tanh": math.tanh,
}
PAIR_FUNCTIONS: dict[str, Callable[..., Any]] = {"hypot": math.hypot, "atan2": math.atan2}
CHOOSERS: dict[str, Callable[..., Any]] = {"min": min, "max": max}
REDUCTIONS: dict[str, Callable[..., Any]] = {"sum": np.sum, "min": np.min, "max": np.max}
CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf, "true": True, "false": False}
NAMES = {*SCALAR_FUNCTIONS, *PAIR_FUNCTIONS, *REDUCTIONS, *CONSTANTS}
