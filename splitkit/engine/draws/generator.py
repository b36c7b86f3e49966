"""NumPy's `Generator` with every draw made through the table, for code that Python runs.

It is a true `Generator`, so any library accepts it. For all but the plainest calls, NumPy first
makes the same call on a stream that nothing reads. So errors, shapes and types are NumPy's own.
"""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.engine.backends.python.lazy import LazyDraw, settled
from splitkit.engine.draws import laws
from splitkit.engine.draws.continuous import function_of
from splitkit.engine.draws.table import METHODS, Method
from splitkit.results.replay import DerivedDraws

SCALARS = frozenset({float, int, np.float64, np.int64})
WHOLE = frozenset({int, np.int64})
EXACT_BITS = 40
"""An integer with more random bits than one normal holds is put together from several."""
_REHEARSAL = np.random.Generator(np.random.SFC64(0))


class HandledGenerator(DerivedDraws):
    """A subclass is a handler. It has `draws`, and a `plain` generator for what it does not see."""

    lazy_draw = LazyDraw
    draws: Any
    plain: Any

    def array(self, name: str, shape: tuple[int, ...], *parameters: Any) -> Any:
        """Draws of one method, whose parameters fit the shape."""
        method, columns = METHODS[name], []
        for key, value in zip(method.names, parameters, strict=True):
            own = np.shape(value)[-1:] * (key in method.sequences)
            column = np.broadcast_to(value, shape + own).reshape(math.prod(shape), *own)
            columns.append(column.tolist())
        rows = zip(*columns, strict=True) if columns else [()] * math.prod(shape)
        values = np.array(
            [method.draw(self, *row) for row in rows], int if method.is_count else None
        )
        return values.reshape(shape + values.shape[1:])

    def indices(self, count: int, shape: tuple[int, ...], chances: Any = None) -> Any:
        """Each from 0 to before `count`."""
        picks = (laws.choice_of_index(self, count, True, chances) for _ in np.ndindex(shape))
        return np.fromiter(picks, np.int64).reshape(shape)

    def order(self, count: int, taken: int, chances: Any = None) -> Any:
        """The first `taken` of `count` indices, in a random order."""
        if chances is not None:
            left, picks = np.array(chances, float), np.zeros(taken, np.int64)
            for at in range(taken):
                picks[at] = self.indices(count, (), left / left.sum())
                left[picks[at]] = 0.0
            return picks
        return shuffled([int(self.integers(count - at)) for at in range(taken)])

    def in_general(self, name: str, parameters: tuple[Any, ...], *more: Any, **keys: Any) -> Any:
        parameters = tuple(map(settled, parameters))
        like = getattr(_REHEARSAL, name)(*parameters, *more, **keys)
        shape = np.shape(like)[: -1 if METHODS[name].sequences else None]
        values = self.array(name, shape, *map(np.asarray, parameters)) if np.size(like) else like
        dtype = keys.get("dtype", more[1:2])
        if (keys or more[1:]) and ("float32" in str(dtype) or np.result_type(like) == "f4"):
            values = np.minimum(values, 1 - 2.0**-24 if name == "random" else math.inf).astype("f4")
        return _as(like, values)

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        first, end = (0, settled(low)) if high is None else (settled(low), settled(high))
        is_plain = type(first) in WHOLE and type(end) in WHOLE and dtype is np.int64
        if is_plain and 0 < (count := int(end) - int(first) + endpoint) <= 2**EXACT_BITS:
            if size is None:
                return first + laws.below(self, count)
            return first + self.indices(count, shape_of(size))
        like = _REHEARSAL.integers(first, end, size, dtype, endpoint)
        ends = (np.broadcast_to(np.array(e, object), np.shape(like)).flat for e in (first, end))
        pairs = ((int(a), int(b) - int(a) + endpoint) for a, b in zip(*ends, strict=True))
        values = np.array([a + self._below(count) for a, count in pairs], dtype)
        return _as(like, values.reshape(np.shape(like)))

    def _below(self, count: int) -> int:
        if count <= 2**EXACT_BITS:
            return int(laws.below(self, count))
        bits = 0
        for _ in range(3):
            bits = bits << EXACT_BITS | self._below(2**EXACT_BITS)
        return bits * count >> 3 * EXACT_BITS

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: bool = True,
        p: Any = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> Any:
        options = np.asarray(a)
        count = options.shape[axis] if options.ndim else a
        is_plain = type(count) in WHOLE and count > 0 and p is None
        if not (
            is_plain and (replace or size is None or (type(size) is int and 0 < size <= count))
        ):
            _REHEARSAL.choice(options, size, replace, p, axis)
        shape = () if size is None else shape_of(size)
        chances = None if p is None else np.asarray(p, float) / np.sum(p, dtype=float)
        if replace or size is None:
            picks = self.indices(int(count), shape, chances)
        else:
            picks = self.order(int(count), math.prod(shape), chances).reshape(shape)
        picks = int(picks) if size is None else picks
        return options.take(picks, axis) if options.ndim else picks

    def permutation(self, x: Any, axis: int = 0) -> Any:
        if type(x) is int and x > 0 and not axis:
            return self.order(x, x)
        values = np.arange(x) if isinstance(x, int | np.integer) else np.asarray(x)
        count = values.shape[np.lib.array_utils.normalize_axis_index(axis, values.ndim)]
        return values.take(self.order(count, count), axis)

    def permuted(self, x: Any, *, axis: int | None = None, out: Any = None) -> Any:
        values = np.array(x)
        like = _REHEARSAL.permuted(x, axis=axis, out=out)
        if axis is None or not values.size:
            return _as(like, self.permutation(values.ravel()).reshape(values.shape))
        return _as(like, np.apply_along_axis(self.permutation, axis, values))

    def multivariate_normal(self, *args: Any, **keys: Any) -> Any:
        """NumPy's own asks this generator for its standard normals."""
        return np.random.Generator.multivariate_normal(self, *args, **keys)

    def __deepcopy__(self, memo: Any) -> Any:
        return copy.deepcopy(self.plain, memo)


def shuffled(offsets: list[int]) -> Any:
    """The start of Fisher and Yates's shuffle, without the whole list."""
    moved: dict[int, int] = {}
    for at, offset in enumerate(offsets):
        moved[at], moved[at + offset] = moved.get(at + offset, at + offset), moved.get(at, at)
    return np.array([moved[at] for at in range(len(offsets))], np.int64)


def shape_of(size: Any) -> tuple[int, ...]:
    if type(size) in WHOLE and size >= 0:
        return (int(size),)
    return size if _is_shape(size) else np.broadcast_to(0, size).shape


def _is_shape(size: Any) -> bool:
    return type(size) is tuple and {*map(type, size)} == {int} and min(size) > 0


def _as(like: Any, values: Any) -> Any:
    """`like` is what NumPy returned, which may be the caller's `out`."""
    if not isinstance(like, np.ndarray):
        return type(like)(values)
    like[...] = values
    return like


_METHOD = """
def {name}(self, {parameters}size=None, *more, **keys):
    if {are_plain} and not (more or keys):
        if size is None:
            {one}
        if type(size) in WHOLE and size >= 0 and {validity}:
            return self.array("{name}", (int(size),), {arguments})
        if is_shape(size) and {validity}:
            return self.array("{name}", size, {arguments})
    return self.in_general("{name}", ({arguments}), size, *more, **keys)
"""


def method_of(name: str, method: Method, one: str, **known: Any) -> Callable[..., Any]:
    """`one` is the statement that returns a single draw."""
    kinds = (f"type({n}) in {'WHOLE' if n in method.whole else 'SCALARS'}" for n in method.names)
    source = _METHOD.format(
        name=name,
        parameters=method.parameters + ", " * bool(method.parameters),
        are_plain="False" if method.sequences else " and ".join(kinds) or "True",
        one=one,
        validity=method.validity,
        arguments="".join(f"{n}, " for n in method.names),
    )
    return function_of(source, SCALARS=SCALARS, WHOLE=WHOLE, is_shape=_is_shape, **known)


for _name, _method in METHODS.items():
    if _name not in vars(HandledGenerator) | vars(DerivedDraws):
        _one = f"return draw(self, {', '.join(_method.names)})"
        setattr(HandledGenerator, _name, method_of(_name, _method, _one, draw=_method.draw))
