"""Whole arrays of draws as quantiles of arrays of normals, for the methods where NumPy can do that.

Each takes the normals and then the parameters of its method.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from splitkit.engine.draws import array_quantiles, counts
from splitkit.engine.draws.array_quantiles import exponential_at, uniform_at
from splitkit.engine.draws.continuous import CONTINUOUS, Continuous, function_of
from splitkit.engine.draws.quantiles import of_tails
from splitkit.engine.draws.table import METHODS

REACH = 12.0
"""A table of counts covers the normals within this of 0."""
WIDEST = 50.0
"""A count with a larger standard deviation gets no table, which would take too long to make."""
FEW_COUNTS = 10
"""With as many laws, fewer counts are quicker one by one than all at once."""
ANGLES = 2**14
"""In a table of von Mises's law. Its chances are then right to 1e-5 of their size, and more take
longer to make."""
GUESSED_NORMAL = 4.0
"""Beyond this normal, the chance of at most a count has lost the digits of the upper tail."""


def _continuous(name: str, law: Continuous) -> Callable[..., Any]:
    value = law.quantile if law.scale == "1.0" else f"({law.scale}) * ({law.quantile})"
    value = value if law.loc == "0.0" else f"{law.loc} + {value}"
    source = f"def {name}(z, {law.parameters}):\n a, b = {law.shapes}\n return {value}"
    return function_of(source, **vars(array_quantiles))


def _counts(z: Any, law: int, n: Any, p: Any, mean: Any, variance: Any, skew: Any) -> Any:
    """`skew` is the third cumulant over the variance."""
    is_one_law = not np.ndim(variance)
    if is_one_law and 0 < variance < WIDEST**2 and z.min() > -REACH and z.max() < REACH:
        first, edges = _table(law, (float(n), float(p), 0.0), float(mean), math.sqrt(variance))
        return first + edges.searchsorted(z)
    columns = np.empty((5, *z.shape))
    columns[0], columns[1], columns[2], columns[3], columns[4] = z, n, p, mean, np.sqrt(variance)
    found, is_open = np.zeros(z.shape, np.int64), np.ones(z.shape, bool)
    if z.size >= FEW_COUNTS:  # Cornish and Fisher's guess is right for most
        bend = np.square(np.maximum(z, -columns[4])) - np.minimum(variance, 1)
        guess = np.maximum(np.rint(mean + columns[4] * z + skew * bend / 6), 0)
        chances, at_most = special.ndtr(z), _AT_MOST[law]
        is_reached = (guess == 0) | (at_most(guess - 1, n, p) < chances)
        is_open = ~(is_reached & (at_most(guess, n, p) >= chances) & (z < GUESSED_NORMAL))
        found[~is_open] = guess[~is_open]
    found[is_open] = [
        counts.count_at(law, (n, p, 0.0), z, mean, sd) if sd else round(mean)
        for z, n, p, mean, sd in columns[:, is_open].T.tolist()
    ]
    return found


_AT_MOST: dict[int, Callable[..., Any]] = {
    counts.POISSON: lambda k, n, p: special.gammaincc(k + 1, n),
    counts.BINOMIAL: lambda k, n, p: np.where(k == n, 1, special.betainc(n - k, k + 1, 1 - p)),
    counts.NEGATIVE_BINOMIAL: lambda k, n, p: special.betainc(n, k + 1, p),
}


@functools.lru_cache(maxsize=256)
def _table(law: int, given: counts.Parameters, mean: float, sd: float) -> tuple[int, np.ndarray]:
    """The least count, and the highest normal of that count and of each after it."""
    first, last = (counts.count_at(law, given, z, mean, sd) for z in (-REACH, REACH))
    tails = ([counts.tail(law, given, k, up) for up in (False, True)] for k in range(first, last))
    return first, np.array([of_tails(*both) for both in tails])


def _poisson(z: Any, lam: Any) -> Any:
    lam = np.float64(lam)
    return _counts(z, counts.POISSON, lam, 0.0, lam, lam, 1.0)


def _binomial(z: Any, n: Any, p: Any) -> Any:
    n, p = np.float64(n), np.float64(p)
    return _counts(z, counts.BINOMIAL, n, p, n * p, n * p * (1 - p), 1 - 2 * p)


def _negative_binomial(z: Any, n: Any, p: Any) -> Any:
    n, p = np.float64(n), np.float64(p)
    mean = n * (1 - p) / p
    return _counts(z, counts.NEGATIVE_BINOMIAL, n, p, mean, mean / p, 2 / p - 1)


@np.errstate(divide="ignore")
def _geometric(z: Any, p: Any) -> Any:
    trials = exponential_at(z) / -np.log1p(-p)
    return np.minimum(trials, counts.LARGEST_COUNT).astype(np.int64) + 1


def _von_mises(z: Any, mu: Any, kappa: Any) -> Any:
    if np.ndim(kappa) or z.size < FEW_COUNTS or np.abs(z).max() > REACH:
        angles = array_quantiles.von_mises_at(kappa, z)
    else:
        tails = 2 * special.ndtr(-np.abs(z))
        angles = np.copysign(np.interp(tails, *_von_mises_table(float(kappa))), z)
    return (mu + angles + math.pi) % (2 * math.pi) - math.pi


@functools.lru_cache(maxsize=16)
def _von_mises_table(kappa: float) -> tuple[np.ndarray, np.ndarray]:
    """The chance of a larger size, at falling angles. They begin beyond the normal `REACH`."""
    end = 2 * math.asin(REACH / math.sqrt(max(3 * kappa, REACH**2)))
    angles = np.linspace(end, 0, ANGLES + 1)
    tails = np.exp(-2 * kappa * np.sin((angles[1:] + angles[:-1]) / 4) ** 2).cumsum()
    return np.append(0, tails / tails[-1]), angles


FROM_NORMALS: dict[str, Callable[..., Any]] = {
    **{name: _continuous(name, law) for name, law in CONTINUOUS.items()},
    "random": uniform_at,
    "uniform": lambda z, low, high: low + (high - low) * uniform_at(z),
    "vonmises": _von_mises,
    "geometric": _geometric,
    "poisson": _poisson,
    "binomial": _binomial,
    "negative_binomial": _negative_binomial,
}
_IS_VALID = {
    name: function_of(f"def is_valid({METHODS[name].parameters}): return {METHODS[name].validity}")
    for name in FROM_NORMALS
}


def applies(name: str, parameters: tuple[Any, ...]) -> bool:
    """Whether `FROM_NORMALS` can make these draws. Parameters that are no arrays are valid."""
    if name not in FROM_NORMALS:
        return False
    if np.ndarray not in map(type, parameters):
        return True
    ends = [(v.min().item(), v.max().item()) if v.ndim else (v.item(),) * 2 for v in parameters]
    return all(_IS_VALID[name](*values) for values in zip(*ends, strict=True))
