"""The methods of a compiled Generator. Each draws what NumPy draws from the same stream.

Each fails unless its parameters are plainly valid, and NumPy then decides what they mean.
"""

import math
from typing import Any

import numpy as np
from numba.core import types
from numba.np.random import _constants as ziggurat

from splitkit.engine.backends.numba.primitives import rarely
from splitkit.engine.backends.numba.scalars import require
from splitkit.engine.backends.numba.stream import (
    close_stream,
    next_double,
    next_half,
    next_word,
    numpy_function,
    open_stream,
    peek,
)
from splitkit.engine.draws import table
from splitkit.engine.draws.continuous import function_of

_REAL, _WHOLE, _INF = types.float64, types.int64, math.inf
_NORMAL_LIMITS, _EXPONENTIAL_LIMITS = (
    limits.astype(np.int64) for limits in (ziggurat.ki_double, ziggurat.ke_double)
)
_NORMAL_WIDTHS = np.concatenate([ziggurat.wi_double, -ziggurat.wi_double])
_NORMAL_SQUARES = (ziggurat.wi_double * 2.0**52) ** 2
_NORMAL_HEIGHTS = np.roll(ziggurat.fi_double, 1) / ziggurat.fi_double - 1
"""Of each layer, as a share of its floor's."""
_EXPONENTIAL_WIDTHS = ziggurat.we_double
_normal = numpy_function("standard_normal", _REAL, is_rare=True)
_exponential = numpy_function("standard_exponential", _REAL, is_rare=True)
_bounded = numpy_function("bounded_uint64", _WHOLE, *[_WHOLE] * 4)
_binomial = numpy_function("binomial", _WHOLE, _REAL, _WHOLE, workspace=32)


def random(rng: Any) -> Any:
    return next_double(rng)


def standard_normal(rng: Any) -> Any:
    """99 draws in 100 need one look-up in the ziggurat: a layer and a sign, then a size."""
    draw = peek(rng)
    size = (draw >> 9) & (2**52 - 1)
    if rarely(size >= _NORMAL_LIMITS[draw & 0xFF]):
        return _normal_in_wedge(rng, draw & 0xFF, size * _NORMAL_WIDTHS[draw & 0x1FF])
    next_word(rng)
    return size * _NORMAL_WIDTHS[draw & 0x1FF]


def _normal_in_wedge(rng: Any, layer: int, value: float) -> Any:
    """The curve lies above the layer's floor by the share exp(fall) - 1, which is at least `fall`
    and at most fall + fall². NumPy decides between those bounds, and in the tail."""
    ahead, fall = open_stream(rng), (_NORMAL_SQUARES[layer] - value * value) / 2
    next_word(ahead)
    height = next_double(ahead) * _NORMAL_HEIGHTS[layer]
    if layer and not fall <= height <= fall + fall * fall:
        close_stream(ahead, rng)
        if height < fall:
            return value
        draw = peek(rng)
        size = (draw >> 9) & (2**52 - 1)
        if size < _NORMAL_LIMITS[draw & 0xFF]:
            next_word(rng)
            return size * _NORMAL_WIDTHS[draw & 0x1FF]
    return _normal(rng)


def standard_exponential(rng: Any) -> Any:
    draw = peek(rng)
    layer, size = (draw >> 3) & 0xFF, (draw >> 11) & (2**53 - 1)
    if rarely(size >= _EXPONENTIAL_LIMITS[layer]):
        return _exponential(rng)
    next_word(rng)
    return size * _EXPONENTIAL_WIDTHS[layer]


def normal(rng: Any, loc: float = 0.0, scale: float = 1.0) -> Any:
    require(scale >= 0)
    return loc + scale * standard_normal(rng)


def exponential(rng: Any, scale: float = 1.0) -> Any:
    require(scale >= 0)
    return scale * standard_exponential(rng)


def uniform(rng: Any, low: float = 0.0, high: float = 1.0) -> Any:
    width = float(high) - float(low)
    require(0 <= width < _INF)
    return low + width * next_double(rng)


def binomial(rng: Any, n: int, p: float) -> Any:
    require(n >= 0 and 0 <= p <= 1)
    return _binomial(rng, p, n)


def _below(rng: Any, count: int) -> Any:
    """Lemire's method, as NumPy has it."""
    require(count >= 1)
    if count == 1:
        return 0
    if count >= 2**32:
        return _bounded(rng, 0, count - 1, 0, 0)
    size, low = np.uint64(count), np.uint64(2**32 - 1)
    product = next_half(rng) * size
    while rarely(product & low < size) and product & low < np.uint64(2**32 % count):
        product = next_half(rng) * size
    return np.int64(product >> np.uint64(32))


def integers(
    rng: Any, low: int, high: Any = None, dtype: Any = np.int64, endpoint: bool = False
) -> Any:
    if high is None:
        return _below(rng, low + endpoint)
    require(low <= high and float(high) - float(low) < 2.0**62)
    return low + _below(rng, high - low + endpoint)


def choice_of_index(rng: Any, a: int, replace: bool = True, p: Any = None) -> Any:
    if p is None:
        return _below(rng, a)
    total = 0.0
    for chance in p:
        require(chance >= 0)
        total += chance
    require(len(p) == a and abs(total - 1) < 1e-8)
    u, running, index = next_double(rng), 0.0, 0
    for chance in p:
        running += chance
        index += running / total <= u
    return index


def choice(rng: Any, a: Any, replace: bool = True, p: Any = None) -> Any:
    return a[choice_of_index(rng, len(a), replace, p)]


def shuffle(rng: Any, x: Any) -> None:
    for last in range(len(x) - 1, 0, -1):
        mask = last
        for shift in (1, 2, 4, 8, 16):
            mask |= mask >> shift
        other = last + 1
        while other > last:
            other = int(next_half(rng)) & mask
        x[last], x[other] = x[other], x[last]


def permutation_of_indices(rng: Any, x: int) -> Any:
    order = np.empty(x, np.int64)
    for index in range(x):
        order[index] = index
    shuffle(rng, order)
    return order


def permutation(rng: Any, x: Any) -> Any:
    return np.asarray(x)[permutation_of_indices(rng, len(x))]


def multinomial(rng: Any, n: int, pvals: Any) -> Any:
    counts, total = np.zeros(len(pvals), np.int64), 0.0
    for chance in pvals:
        require(n >= 0 and 0 <= chance <= 1 and total <= 1 + 1e-12)
        total += chance
    remaining = 1.0
    for index in range(len(pvals) - 1):
        if n > 0:
            counts[index] = _binomial(rng, pvals[index] / remaining, n)
            n -= counts[index]
            remaining -= pvals[index]
    counts[len(pvals) - 1] = n
    return counts


def dirichlet(rng: Any, alpha: Any) -> Any:
    shapes = np.asarray(alpha).astype(np.float64)
    shares = np.zeros(len(shapes))
    if shapes.max() >= 0.1:
        for index in range(len(shapes)):
            shares[index] = rng.standard_gamma(shapes[index])
        return shares * (1.0 / shares.sum())
    # Gammas of so small a shape can all underflow, so break a stick.
    stick = 1.0
    for index in range(len(shapes) - 1):
        piece = rng.beta(shapes[index], shapes[index + 1 :].sum())
        shares[index] = stick * piece
        stick *= 1.0 - piece
    shares[-1] = stick
    return shares


def multivariate_normal(rng: Any, mean: Any, cov: Any) -> Any:
    matrix = np.asarray(cov).astype(np.float64)
    left, spread, right = np.linalg.svd(matrix)
    require(np.abs((right.T * spread) @ right - matrix).max() < 1e-8 and len(mean) == len(spread))
    return np.asarray(mean) + (left * np.sqrt(spread)) @ rng.standard_normal(len(mean))


def multivariate_hypergeometric(rng: Any, colors: Any, nsample: int) -> Any:
    """By its marginals. As in NumPy, a sample of over half is found from what it leaves."""
    taken, rest = np.zeros(len(colors), np.int64), 0
    for color in colors:
        require(color >= 0)
        rest += color
    require(0 <= nsample <= rest)
    is_turned = nsample > rest // 2
    wanted = rest - nsample if is_turned else nsample
    for index in range(len(colors)):
        rest -= colors[index]
        is_drawn = wanted > 0 and index < len(colors) - 1
        count = rng.hypergeometric(colors[index], rest, wanted) if is_drawn else wanted
        taken[index], wanted = colors[index] - count if is_turned else count, wanted - count
    return taken


def _by_numpy(name: str, method: table.Method) -> Any:
    """A call of NumPy's C function."""
    kinds = (_WHOLE if parameter in method.whole else _REAL for parameter in method.names)
    draw = numpy_function(name, _WHOLE if method.is_count else _REAL, *kinds)
    body = f"require({method.validity}); return draw(rng, {', '.join(method.names)})"
    return function_of(f"def {name}(rng, {method.parameters}): {body}", draw=draw, require=require)


PLAIN = {name: globals().get(name) or _by_numpy(name, row) for name, row in table.METHODS.items()}
ON_A_COUNT = {"choice": choice_of_index, "permutation": permutation_of_indices}
