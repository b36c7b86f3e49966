"""NumPy's laws of counts, as rows of branches or as quantiles of a normal.

A law is a number and three parameters. Poisson's has its mean first, the binomial and the negative
binomial have n and p, Zipf's has its exponent, and the hypergeometric has the good, the bad and the
size of the sample.
"""

import math
from typing import Any

from splitkit.engine.backends.python.special import betainc, gammainc, gammaincc
from splitkit.engine.draws.quantiles import SMALLEST, below
from splitkit.engine.draws.record import OTHER, branch, latent

BINOMIAL, POISSON, NEGATIVE_BINOMIAL, HYPERGEOMETRIC, ZIPF = range(5)
SMALL_COUNT = 32.0
"""A count with at most this mean and spread is a row of branches: "is it 0?", "is it 1?" and so on.
A larger one would take too many."""
RARE_COUNT = 0.04
"""The same where tails are probed. With a larger mean, the branches are not rare enough for it."""
LARGEST_COUNT = 2**62
_NEGLIGIBLE = 1e-17
"""A term that is this share of a sum no longer changes it."""
_SUMMED_COUNT = 100.0
"""Up to here a sum of chances from 0 is quicker than a search among the tails."""
_SUMMED_NORMAL = 4.0
"""Beyond this normal, a sum of chances from 0 would lose the digits of the upper tail."""

Parameters = tuple[float, float, float]


def drawn_count(rng: Any, law: int, given: Parameters, mean: float, variance: float) -> int:
    """-1 if the handler sees it neither as branches nor as a latent normal."""
    largest = RARE_COUNT if rng.draws.counts_by_normals else SMALL_COUNT
    if rng.draws.sees_branches and mean <= largest and variance <= largest * SMALL_COUNT:
        count = 0
        while not branch(rng, 1.0, _above_over_at(law, given, count), count):
            count += 1
        rng.draws.counted += count
        return count
    if rng.draws.sees_normals:
        return count_at(law, given, latent(rng, OTHER), mean, math.sqrt(variance))
    return -1


def count_at(law: int, given: Parameters, z: float, mean: float, sd: float) -> int:
    """The search begins at the normal approximation."""
    if law <= NEGATIVE_BINOMIAL and mean + sd <= _SUMMED_COUNT and z < _SUMMED_NORMAL:
        count = _summed_count(law, given, below(z))
        if count >= 0:
            return count
    high, stride = int(min(max(mean + sd * z, 0.0), LARGEST_COUNT / 2)), 1
    low = high - 1
    while high < LARGEST_COUNT and not _covers(law, given, z, high):
        low, high, stride = high, high + min(stride, LARGEST_COUNT - high), 2 * min(stride, 2**60)
    while low >= 0 and _covers(law, given, z, low):
        low, high, stride = max(low - stride, -1), low, 2 * min(stride, 2**60)
    while high - low > 1:
        middle = low + (high - low) // 2
        low, high = (low, middle) if _covers(law, given, z, middle) else (middle, high)
    return high


def _summed_count(law: int, given: Parameters, chance: float) -> int:
    """By adding up the chances from 0, or -1 if they underflow."""
    n, p, _ = given
    count, term = 0, math.exp(-n)
    if law != POISSON:
        term = math.exp(n * (math.log1p(-p) if law == BINOMIAL else math.log(p)))
    while term < chance and term > SMALLEST:
        count, chance, term = count + 1, chance - term, term * _growth(law, given, count)
    return count if term > SMALLEST else -1


def _covers(law: int, given: Parameters, z: float, count: int) -> bool:
    """Whether the chance of at most `count` is that of z or more."""
    if z < 0:
        return tail(law, given, count, False) >= below(z)
    return tail(law, given, count, True) <= below(-z)


def tail(law: int, given: Parameters, count: int, is_upper: bool) -> float:
    """The chance of more than `count`, or else of at most that."""
    n, p, _ = given
    k = float(count)
    if law == POISSON:
        return gammainc(k + 1, n) if is_upper else gammaincc(k + 1, n)
    if law == BINOMIAL and k < n:
        return betainc(k + 1, n - k, p) if is_upper else betainc(n - k, k + 1, 1 - p)
    if law == NEGATIVE_BINOMIAL:
        return betainc(k + 1, n, 1 - p) if is_upper else betainc(n, k + 1, p)
    lower, upper = 1.0, 0.0
    if law == ZIPF:  # NumPy's ends where its integers do
        last = _zeta(n, 2.0**63)
        upper = (_zeta(n, k + 1) - last) / (_zeta(n, 1.0) - last)
        lower = 1 - upper
    elif law == HYPERGEOMETRIC:
        lower, upper = _hypergeometric_tails(given, count)
    return upper if is_upper else lower


def _growth(law: int, given: Parameters, count: int) -> float:
    """The chance of `count` + 1 over that of `count`."""
    n, p, sample = given
    if law == POISSON:
        return n / (count + 1)
    if law == HYPERGEOMETRIC:
        return (n - count) * (sample - count) / ((count + 1) * (p - sample + count + 1))
    return ((n - count) * p / (1 - p) if law == BINOMIAL else (n + count) * (1 - p)) / (count + 1)


def _above_over_at(law: int, given: Parameters, count: int) -> float:
    """The chance of more than `count`, over that of `count`."""
    if law == NEGATIVE_BINOMIAL and given[0] == 1:  # a geometric law has no memory
        return (1 - given[1]) / given[1]
    term = total = _growth(law, given, count)
    while term > _NEGLIGIBLE * total:
        count += 1
        term *= _growth(law, given, count)
        total += term
    return total


def _hypergeometric_tails(given: Parameters, count: int) -> tuple[float, float]:
    """The smaller tail is summed. The sample is no larger than the number of the bad."""
    good, bad, sample = given
    if count >= min(good, sample):
        return 1.0, 0.0
    log_ways = _log_choose(good, float(count)) + _log_choose(bad, sample - count)
    chance = math.exp(log_ways - _log_choose(good + bad, sample))
    if count * (good + bad) >= sample * good:
        upper = chance * _above_over_at(HYPERGEOMETRIC, given, count)
        return 1 - upper, upper
    lower = chance
    while count > 0 and chance > _NEGLIGIBLE * lower:
        count -= 1
        chance /= _growth(HYPERGEOMETRIC, given, count)
        lower += chance
    return lower, 1 - lower


def _log_choose(n: float, k: float) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def _zeta(exponent: float, first: float) -> float:
    """The sum of k to the -exponent from `first` on, by Euler and Maclaurin's formula."""
    total, rest = 0.0, first + 16
    for term in range(16):
        total += math.exp(-exponent * math.log(first + term))
    slope = exponent / (12 * rest) * (1 - (exponent + 1) * (exponent + 2) / (60 * rest * rest))
    return total + math.exp(-exponent * math.log(rest)) * (rest / (exponent - 1) + 0.5 + slope)
