"""Generator methods that numba lacks. Each draws what NumPy draws from the same stream."""

import math
from typing import Any

import numpy as np
from numba.core import types
from numba.core.extending import overload, overload_method, register_jitable
from numba.np.numpy_support import is_nonelike
from numba.np.random import generator_core, random_methods

from splitkit.engine.backends.numba.stream import INLINE, Stream

_OPTIONS = {"jit_options": {**INLINE, "boundscheck": True}, "strict": False}
_next_uint32 = generator_core.next_uint32
_lemire32 = random_methods.buffered_bounded_lemire_uint32
_lemire64 = random_methods.bounded_lemire_uint64


@register_jitable(**INLINE)
def _below(rng: Any, count: int) -> Any:
    if count < 1:
        raise ValueError("low >= high")
    if count == 1:
        return np.int64(0)
    if count < 2**32:
        return np.int64(_lemire32(rng.bit_generator, count - 1))
    if count == 2**32:
        return np.int64(_next_uint32(rng.bit_generator))
    return np.int64(_lemire64(rng.bit_generator, count - 1))


def _repeat(draw: Any, dtype: Any, size: Any, *args: Any) -> Any:
    """`draw(*args)` if `size` is None, and otherwise an array of such draws."""


@overload(_repeat, **_OPTIONS)
def _repeat_compiled(draw: Any, dtype: Any, size: Any, *args: Any) -> Any:
    def many(draw: Any, dtype: Any, size: Any, *args: Any) -> Any:
        draws = np.empty(size, dtype)
        for index in range(draws.size):
            draws.flat[index] = draw(*args)
        return draws

    return (lambda draw, dtype, size, *args: draw(*args)) if is_nonelike(size) else many


@overload_method(Stream, "integers", **_OPTIONS)
def _integers(
    rng: Any, low: Any, high: Any = None, size: Any = None, dtype: Any = np.int64,
    endpoint: Any = False,
) -> Any:  # fmt: skip
    def from_zero(
        rng: Any, low: Any, high: Any = None, size: Any = None, dtype: Any = np.int64,
        endpoint: Any = False,
    ) -> Any:  # fmt: skip
        return _repeat(_below, np.int64, size, rng, low + endpoint)

    def from_low(
        rng: Any, low: Any, high: Any = None, size: Any = None, dtype: Any = np.int64,
        endpoint: Any = False,
    ) -> Any:  # fmt: skip
        return low + _repeat(_below, np.int64, size, rng, high - low + endpoint)

    bounds = [low] if is_nonelike(high) else [low, high]
    wide = getattr(dtype, "value", getattr(dtype, "dtype", None)) in (np.int64, types.int64)
    if (dtype is np.int64 or wide) and all(isinstance(b, types.Integer) for b in bounds):
        return from_zero if is_nonelike(high) else from_low
    return None


@register_jitable(**INLINE)
def _by_chance(rng: Any, count: int, p: Any) -> int:
    total = 0.0
    for chance in p:
        if not chance >= 0:
            raise ValueError("probabilities are not non-negative")
        total += chance
    if len(p) != count or abs(total - 1) > 1.5e-8:
        raise ValueError("there must be a probability for each choice, and they must sum to 1")
    u, running, index = rng.random(), 0.0, 0
    for chance in p:
        running += chance
        index += running / total <= u
    return index


@overload_method(Stream, "choice", **_OPTIONS)
def _choice(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
    if getattr(replace, "value", getattr(replace, "literal_value", replace)) is not True:
        return None
    counted = isinstance(a, types.Integer)
    count = register_jitable((lambda a: a) if counted else (lambda a: len(a)))
    pick = register_jitable(
        (lambda a, index: index)
        if counted
        else (lambda a, index: a[index])
        if is_nonelike(size)
        else (lambda a, index: np.asarray(a)[index])
    )

    def uniform(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
        return pick(a, _repeat(_below, np.int64, size, rng, count(a)))

    def weighted(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
        return pick(a, _repeat(_by_chance, np.int64, size, rng, count(a), p))

    return uniform if is_nonelike(p) else weighted


@register_jitable(**INLINE)
def _one_gumbel(rng: Any, loc: float, scale: float) -> float:
    if scale < 0:
        raise ValueError("scale < 0")
    while True:
        u = 1.0 - rng.random()
        if u < 1.0:
            return loc - scale * math.log(-math.log(u))


@overload_method(Stream, "gumbel", **_OPTIONS)
def _gumbel(rng: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    return lambda rng, loc=0.0, scale=1.0, size=None: _repeat(
        _one_gumbel, np.float64, size, rng, loc, scale
    )


@overload_method(Stream, "multinomial", **_OPTIONS)
def _multinomial(rng: Any, n: Any, pvals: Any) -> Any:
    def by_binomials(rng: Any, n: Any, pvals: Any) -> Any:
        chances = np.asarray(pvals)
        if not (chances >= 0).all() or chances[:-1].sum() > 1 + 1e-12:
            raise ValueError("pvals are not probabilities")
        counts = np.zeros(len(chances), np.int64)
        remaining = 1.0
        for index in range(len(chances) - 1):
            if n > 0:
                counts[index] = rng.binomial(n, min(chances[index] / remaining, 1.0))
                n -= counts[index]
                remaining -= chances[index]
        counts[-1] = n
        return counts

    return by_binomials


@overload_method(Stream, "dirichlet", **_OPTIONS)
def _dirichlet(rng: Any, alpha: Any) -> Any:
    def by_gammas(rng: Any, alpha: Any) -> Any:
        shapes = np.asarray(alpha).astype(np.float64)
        if not (shapes >= 0).all():
            raise ValueError("alpha < 0")
        shares = np.zeros(len(shapes))
        if shapes.max() >= 0.1:
            for index in range(len(shapes)):
                shares[index] = rng.standard_gamma(shapes[index])
            return shares * (1.0 / shares.sum())
        # Gammas of so small a shape can all underflow, so break a stick.
        stick = 1.0
        for index in range(len(shapes) - 1):
            rest = shapes[index + 1 :].sum()
            piece = rng.beta(shapes[index], rest)
            shares[index] = stick * piece
            stick *= 1.0 - piece
            if rest == 0:
                break
        shares[-1] = stick
        return shares

    return by_gammas


@overload_method(Stream, "multivariate_normal", **_OPTIONS)
def _multivariate_normal(rng: Any, mean: Any, cov: Any) -> Any:
    def by_svd(rng: Any, mean: Any, cov: Any) -> Any:
        matrix = np.asarray(cov).astype(np.float64)
        left, spread, right = np.linalg.svd(matrix)
        if np.abs((right.T * spread) @ right - matrix).max() > 1e-8 * (1 + spread[0]):
            raise ValueError("covariance is not symmetric positive-semidefinite")
        return np.asarray(mean) + (left * np.sqrt(spread)) @ rng.standard_normal(len(mean))

    return by_svd
