"""The functions and constants of formulas.

Where Python raises an error and compiled code does not, these give the compiled answer, so
that a formula means the same in both.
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
    if base < 0 and exponent % 1 != 0:
        return math.nan
    return math.pow(float(base), float(exponent))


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
