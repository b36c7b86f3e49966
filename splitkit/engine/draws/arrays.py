"""Whole arrays of draws as quantiles of arrays of normals, for the methods where NumPy can do that.

Each takes the normals and then the parameters of its method.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.engine.draws import array_quantiles, counts
from splitkit.engine.draws.array_quantiles import exponential_at, uniform_at
from splitkit.engine.draws.continuous import CONTINUOUS, Continuous, function_of
from splitkit.engine.draws.quantiles import of_tails
from splitkit.engine.draws.table import METHODS

REACH = 12.0
"""A table of counts covers the normals within this of 0."""
WIDEST = 50.0
"""A count with a larger standard deviation gets no table, which would take too long to make."""


def _continuous(name: str, law: Continuous) -> Callable[..., Any]:
    value = law.quantile if law.scale == "1.0" else f"({law.scale}) * ({law.quantile})"
    value = value if law.loc == "0.0" else f"{law.loc} + {value}"
    source = f"def {name}(z, {law.parameters}):\n a, b = {law.shapes}\n return {value}"
    return function_of(source, **vars(array_quantiles))


def _counts(z: Any, law: int, given: counts.Parameters, mean: float, variance: float) -> Any:
    if 0 < variance < WIDEST**2 and z.min() > -REACH and z.max() < REACH:
        first, edges = _table(law, given, mean, math.sqrt(variance))
        return first + edges.searchsorted(z)
    each = (counts.count_at(law, given, one, mean, math.sqrt(variance)) for one in z.flat)
    return np.fromiter(each, np.int64).reshape(z.shape)


@functools.lru_cache(maxsize=256)
def _table(law: int, given: counts.Parameters, mean: float, sd: float) -> tuple[int, np.ndarray]:
    """The least count, and the highest normal of that count and of each after it."""
    first, last = (counts.count_at(law, given, z, mean, sd) for z in (-REACH, REACH))
    tails = ([counts.tail(law, given, k, up) for up in (False, True)] for k in range(first, last))
    return first, np.array([of_tails(*both) for both in tails])


def _poisson(z: Any, lam: float) -> Any:
    lam = float(lam)
    return _counts(z, counts.POISSON, (lam, 0.0, 0.0), lam, lam)


def _binomial(z: Any, n: int, p: float) -> Any:
    mean, p = float(n * p), float(p)
    return _counts(z, counts.BINOMIAL, (float(n), p, 0.0), mean, mean * (1 - p))


@np.errstate(divide="ignore")
def _geometric(z: Any, p: Any) -> Any:
    trials = exponential_at(z) / -np.log1p(-p)
    return np.minimum(trials, counts.LARGEST_COUNT).astype(np.int64) + 1


FROM_NORMALS: dict[str, Callable[..., Any]] = {
    **{name: _continuous(name, law) for name, law in CONTINUOUS.items()},
    "random": uniform_at,
    "uniform": lambda z, low, high: low + (high - low) * uniform_at(z),
    "geometric": _geometric,
    "poisson": _poisson,
    "binomial": _binomial,
}
_OF_ONE_LAW = ("poisson", "binomial")
"""These take no arrays of parameters."""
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
    if name in _OF_ONE_LAW and any(map(np.ndim, parameters)):
        return False
    ends = ([end(value).item() for value in parameters] for end in (np.min, np.max))
    return all(_IS_VALID[name](*values) for values in ends)
