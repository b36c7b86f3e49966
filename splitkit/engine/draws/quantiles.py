"""From a standard normal z to a draw, and back. Each works from the nearer tail, so that both tails
keep their digits. These are for one number, and `array_quantiles` has the same for arrays.
"""

import math

from splitkit.engine.backends.python.special import (
    betainc,
    betaincinv,
    gammainc,
    gammaincc,
    gammainccinv,
    gammaincinv,
    ndtri,
)

SMALLEST = 1e-300
"""The least chance that a tail is given, so that its log and its inverse are finite."""
NEARLY_ONE = 1 - 2.0**-53
_LARGEST_LOG = 709.0
UPPER_GAMMA_TAIL = 1.28
"""Below this normal the lower tail loses one digit at most, and is up to twenty times as quick."""


def below(z: float) -> float:
    return max(0.5 * math.erfc(-z / math.sqrt(2.0)), SMALLEST)


def chance_between(low: float, high: float) -> float:
    """That a standard normal lies there."""
    if low > 0:
        low, high = -high, -low
    return 0.5 * (math.erfc(-high / math.sqrt(2.0)) - math.erfc(-low / math.sqrt(2.0)))


def normal_within(low: float, high: float, z: float) -> float:
    """The same quantile as `z` has, of a standard normal that is known to lie there."""
    chance = chance_between(low, high)
    lower = chance_between(-math.inf, low) + chance * below(z)
    upper = chance_between(high, math.inf) + chance * below(-z)
    return min(max(of_tails(lower, upper), low), high)


def of_tails(lower: float, upper: float) -> float:
    """The z that has these chances below and above it."""
    return ndtri(lower) if lower < upper else -ndtri(upper)


def where(condition: bool, if_true: float, if_false: float) -> float:
    return if_true if condition else if_false


def exp(x: float) -> float:
    return math.exp(x) if x < _LARGEST_LOG else math.inf


def expm1(x: float) -> float:
    return math.expm1(x) if x < _LARGEST_LOG else math.inf


def uniform_at(z: float) -> float:
    return min(below(z), NEARLY_ONE)


def exponential_at(z: float) -> float:
    return -math.log1p(-below(z)) if z < 0 else -math.log(below(-z))


def of_exponential(x: float) -> float:
    return of_tails(-math.expm1(-x), math.exp(-x))


def gamma_at(shape: float, z: float) -> float:
    if shape == 0:
        return 0.0
    if z < UPPER_GAMMA_TAIL:
        return gammaincinv(shape, below(z))
    return gammainccinv(shape, below(-z))


def of_gamma(shape: float, x: float) -> float:
    return of_tails(gammainc(shape, x), gammaincc(shape, x))


def beta_at(a: float, b: float, z: float) -> float:
    """From the nearer end, since a steep law has most of its quantiles close to one."""
    if z < 0 or below(-z) > betainc(b, a, 0.5):
        return betaincinv(a, b, below(z))
    return 1 - betaincinv(b, a, below(-z))


def of_odds(a: float, b: float, x: float, rest: float) -> float:
    """Of the beta draw x / (x + rest)."""
    return of_tails(betainc(a, b, x / (x + rest)), betainc(b, a, rest / (x + rest)))


def folded(z: float) -> float:
    """The normal that has below it both tails beyond z."""
    return ndtri(2 * below(-abs(z)))


def von_mises_at(kappa: float, z: float) -> float:
    """From -pi to pi. Newton's method on the log of the tail, kept within a bracket."""
    log_wanted = math.log(2 * below(-abs(z)) * _von_mises_tail(kappa, 0.0))
    low, high = 0.0, math.pi
    x = min(abs(z) / math.sqrt(kappa + 0.4), 3.0)
    for _ in range(100):
        tail = max(_von_mises_tail(kappa, x), SMALLEST)
        excess = math.log(tail) - 2 * kappa * math.sin(x / 2) ** 2 - log_wanted
        if abs(excess) < 1e-10 or high - low < 1e-15:
            break
        low, high = (x, high) if excess > 0 else (low, x)
        x = x + excess * tail if low < x + excess * tail < high else (low + high) / 2
    return math.copysign(x, z)


def _von_mises_tail(kappa: float, x: float) -> float:
    """The area beyond x, over the density at x. Gauss and Legendre's rule of three points is used
    on 24 pieces of the stretch in which the density falls by e^-30."""
    end = 2 * math.asin(math.sqrt(min(math.sin(x / 2) ** 2 + 15 / (kappa + SMALLEST), 1.0)))
    width, area = (end - x) / 24, 0.0
    for piece in range(24):
        for side in range(-1, 2):
            at = x + width * (piece + 0.5 + side * math.sqrt(0.15))
            fall = 2 * kappa * math.sin((at + x) / 2) * math.sin((at - x) / 2)
            area += (5 if side else 8) * math.exp(-fall)
    return area * width / 18
