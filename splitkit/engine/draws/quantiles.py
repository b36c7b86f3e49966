"""Quantiles at a standard normal z. Each works from the nearer tail, so both keep their digits."""

import math

from splitkit.engine.backends.python.special import (
    betainc,
    betaincinv,
    gammainc,
    gammaincc,
    gammainccinv,
    gammaincinv,
)

BINOMIAL, POISSON, NEGATIVE_BINOMIAL = range(3)
_SMALLEST, _LARGEST_LOG = 1e-300, 709.0


def below(z: float) -> float:
    return max(0.5 * math.erfc(-z / math.sqrt(2.0)), _SMALLEST)


def exponential_at(z: float) -> float:
    return -math.log1p(-below(z)) if z < 0 else -math.log(below(-z))


def exp(x: float) -> float:
    return math.exp(x) if x < _LARGEST_LOG else math.inf


def expm1(x: float) -> float:
    return math.expm1(x) if x < _LARGEST_LOG else math.inf


def gamma_at(shape: float, z: float) -> float:
    return gammaincinv(shape, below(z)) if z < 0 else gammainccinv(shape, below(-z))


def beta_at(a: float, b: float, z: float) -> float:
    return betaincinv(a, b, below(z)) if z < 0 else 1 - betaincinv(b, a, below(-z))


def f_at(dfnum: float, dfden: float, z: float) -> float:
    rest = max(beta_at(dfden / 2, dfnum / 2, -z), _SMALLEST)
    return dfden / dfnum * beta_at(dfnum / 2, dfden / 2, z) / rest


def t_at(df: float, z: float) -> float:
    x = max(betaincinv(df / 2, 0.5, 2 * below(-abs(z))), _SMALLEST)
    return math.copysign(math.sqrt(df * (1 - x) / x), z)


def triangular_at(left: float, mode: float, right: float, z: float) -> float:
    if below(z) * (right - left) <= mode - left:
        return left + math.sqrt(below(z) * (right - left) * (mode - left))
    return right - math.sqrt(below(-z) * (right - left) * (right - mode))


def count_at(law: int, n: float, p: float, z: float, mean: float, sd: float) -> int:
    """For a Poisson law `n` is the mean. The search begins at the normal approximation."""
    high, stride = int(min(max(mean + sd * z, 0.0), 4e18)), 1
    low = high - 1
    while not _covers(law, n, p, z, high):
        low, high, stride = high, high + stride, 2 * stride
    while low >= 0 and _covers(law, n, p, z, low):
        low, high, stride = max(low - stride, -1), low, 2 * stride
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if _covers(law, n, p, z, middle) else (middle, high)
    return high


def _covers(law: int, n: float, p: float, z: float, count: int) -> bool:
    """Whether the chance of at most `count` is that of z or more."""
    k = float(count)
    if law == POISSON:
        return gammaincc(k + 1, n) >= below(z) if z < 0 else gammainc(k + 1, n) <= below(-z)
    if law == BINOMIAL and k >= n:
        return True
    a, b, x, y = (n - k, k + 1, 1 - p, p) if law == BINOMIAL else (n, k + 1, p, 1 - p)
    return betainc(a, b, x) >= below(z) if z < 0 else betainc(b, a, y) <= below(-z)
