"""Arithmetic on intervals, each a pair of floats. All of this is compiled.

Each result holds every value that its function takes on its arguments. It is a pair of NaN only if
the function is undefined on all of them.
"""

import math
from typing import TypeAlias

from splitkit.expressions import arithmetic

Interval: TypeAlias = tuple[float, float]
_INF = math.inf
_sqrt, _exp, _log, _log10 = arithmetic.sqrt, arithmetic.exp, arithmetic.log, arithmetic.log10
_power, _floor = arithmetic.power, arithmetic.floor


def point(value: float) -> Interval:
    return float(value), float(value)


def join(a: Interval, b: Interval) -> Interval:
    if a[0] != a[0]:
        return b
    return min(a[0], b[0]), max(a[1], b[1])


def _around(a: float, b: float, c: float, d: float) -> Interval:
    """A NaN among them is 0 × infinity or the like, unless all are NaN."""
    if (a != a or b != b or c != c or d != d) and (a == a or b == b or c == c or d == d):
        return -_INF, _INF
    return min(a, b, c, d), max(a, b, c, d)


def negative(a: Interval) -> Interval:
    return -a[1], -a[0]


def add(a: Interval, b: Interval) -> Interval:
    return _around(a[0] + b[0], a[1] + b[1], a[0] + b[0], a[1] + b[1])


def subtract(a: Interval, b: Interval) -> Interval:
    return add(a, negative(b))


def multiply(a: Interval, b: Interval) -> Interval:
    return _around(a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])


def divide(a: Interval, b: Interval) -> Interval:
    if b[0] <= 0 <= b[1]:
        return -_INF, _INF
    return _around(a[0] / b[0], a[0] / b[1], a[1] / b[0], a[1] / b[1])


def floor_divide(a: Interval, b: Interval) -> Interval:
    if b[0] <= 0 <= b[1]:
        return -_INF, _INF
    return _around(a[0] // b[0], a[0] // b[1], a[1] // b[0], a[1] // b[1])


def modulo(a: Interval, b: Interval) -> Interval:
    low, high = floor_divide(a, b)
    if low == high:
        return _around(a[0] % b[0], a[0] % b[1], a[1] % b[0], a[1] % b[1])
    return min(b[0], 0.0), max(b[1], 0.0)


def power(a: Interval, b: Interval) -> Interval:
    if b[0] == b[1] and b[0] % 1 == 0:
        if b[0] % 2 == 0:
            a = absolute(a)
        elif b[0] < 0 and a[0] <= 0 <= a[1]:
            return -_INF, _INF
    elif a[0] < 0 and b[0] != b[1]:
        return -_INF, _INF
    else:
        a = _from_zero(a)
    return _around(_power(a[0], b[0]), _power(a[0], b[1]), _power(a[1], b[0]), _power(a[1], b[1]))


def absolute(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _from_zero(a: Interval) -> Interval:
    return (max(a[0], 0.0), a[1]) if a[1] >= 0 else a


def sqrt(a: Interval) -> Interval:
    return _sqrt(_from_zero(a)[0]), _sqrt(a[1])


def log(a: Interval) -> Interval:
    return _log(_from_zero(a)[0]), _log(a[1])


def log10(a: Interval) -> Interval:
    return _log10(_from_zero(a)[0]), _log10(a[1])


def exp(a: Interval) -> Interval:
    return _exp(a[0]), _exp(a[1])


def tanh(a: Interval) -> Interval:
    return math.tanh(a[0]), math.tanh(a[1])


def floor(a: Interval) -> Interval:
    return _floor(a[0]), _floor(a[1])


def ceil(a: Interval) -> Interval:
    return negative(floor(negative(a)))


def _passes(a: Interval, phase: float, period: float) -> bool:
    return (a[0] - phase) // period != (a[1] - phase) // period


def sin(a: Interval) -> Interval:
    if not a[1] - a[0] < math.tau:
        return -1.0, 1.0
    return _batch(a, math.sin(a[0]), math.sin(a[1]), math.pi / 2)


def cos(a: Interval) -> Interval:
    if not a[1] - a[0] < math.tau:
        return -1.0, 1.0
    return _batch(a, math.cos(a[0]), math.cos(a[1]), 0.0)


def _batch(a: Interval, first: float, last: float, crest: float) -> Interval:
    low = -1.0 if _passes(a, crest + math.pi, math.tau) else min(first, last)
    return low, 1.0 if _passes(a, crest, math.tau) else max(first, last)


def tan(a: Interval) -> Interval:
    if not a[1] - a[0] < math.pi or _passes(a, math.pi / 2, math.pi):
        return -_INF, _INF
    return math.tan(a[0]), math.tan(a[1])


def hypot(a: Interval, b: Interval) -> Interval:
    a, b = absolute(a), absolute(b)
    return math.hypot(a[0], b[0]), math.hypot(a[1], b[1])


def atan2(y: Interval, x: Interval) -> Interval:
    if y[0] <= 0 <= y[1] and x[0] <= 0 and y[0] != y[1]:
        return -math.pi, math.pi
    low, high = math.atan2(y[0], x[0]), math.atan2(y[0], x[1])
    return _around(low, high, math.atan2(y[1], x[0]), math.atan2(y[1], x[1]))


def least(a: Interval, b: Interval) -> Interval:
    return min(a[0], b[0]), min(a[1], b[1])


def greatest(a: Interval, b: Interval) -> Interval:
    return max(a[0], b[0]), max(a[1], b[1])


def truth(surely: bool, maybe: bool) -> Interval:
    return float(surely), float(maybe)


def may_equal(a: Interval, b: Interval) -> bool:
    return a[0] <= b[1] and b[0] <= a[1]


def must_equal(a: Interval, b: Interval) -> bool:
    return a[0] == a[1] == b[0] == b[1]
