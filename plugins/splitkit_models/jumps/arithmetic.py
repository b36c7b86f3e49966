"""IEEE 754's arithmetic, as in model files: where Python raises, it gives an infinity or NaN.

So 1 / (1 + (K / X)²) is 0 at X = 0. These functions test for each case before Python can raise.
"""

import math
from collections.abc import Callable

_LARGEST_LOG = 709.7827128933


def divide(a: float, b: float) -> float:
    if b != 0:
        return a / b
    return a * math.copysign(math.inf, float(b))


def power(base: float, exponent: float) -> float:
    size = abs(float(base))
    if 0 < size < math.inf and abs(float(exponent)) < math.inf:
        if base < 0 and exponent % 1 != 0:
            return math.nan
        is_modest = -16 <= exponent <= 16 and 1e-19 < size < 1e19
        is_infinite = not is_modest and exponent * math.log(size) > _LARGEST_LOG
    else:
        is_infinite = size == 0 and exponent < 0
    if not is_infinite:
        return math.pow(float(base), float(exponent))
    is_odd = exponent > -math.inf and exponent % 2 == 1
    return math.copysign(math.inf, float(base)) if is_odd else math.inf


def _logarithm(log: Callable[[float], float]) -> Callable[[float], float]:
    return lambda x: log(x) if x > 0 else -math.inf if x == 0 else math.nan


def _periodic(function: Callable[[float], float]) -> Callable[[float], float]:
    return lambda x: function(x) if abs(x) < math.inf else math.nan


def _rounding(function: Callable[[float], int]) -> Callable[[float], float]:
    return lambda x: float(function(x)) if abs(x) < 2.0**53 else x


def sqrt(x: float) -> float:
    return math.sqrt(x) if x >= 0 else math.nan


def exp(x: float) -> float:
    return math.inf if x > _LARGEST_LOG else math.exp(x)


def least(a: float, b: float) -> float:
    return a if a <= b or a != a else b


def greatest(a: float, b: float) -> float:
    return a if a >= b or a != a else b


log, log10 = _logarithm(math.log), _logarithm(math.log10)
floor, ceil = _rounding(math.floor), _rounding(math.ceil)
sin, cos, tan = _periodic(math.sin), _periodic(math.cos), _periodic(math.tan)
