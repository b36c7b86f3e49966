"""Tapes: the standard normals behind all the draws of one call, or of one path."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from splitkit.engine.backends.python.primitives import close_stream, open_stream
from splitkit.engine.backends.python.steered import SteeredGenerator
from splitkit.engine.draws.quantiles import below, expm1, exponential_at
from splitkit.engine.draws.record import FAMILIES, Draws
from splitkit.errors import InputError

MAX_DRAWS = 100_000
"""A run holds hundreds of tapes, and this one takes 0.8 MB."""
_BELOW_ONE, _EXACT_COUNT = 1 - 2.0**-53, 2**40
_SCALARS = (float, int)


class Tape(NamedTuple):
    normals: np.ndarray
    stream: np.ndarray
    """For the draws beyond them."""
    length: int = 0
    """How many were read, once it has been played."""


class TapedGenerator(SteeredGenerator):
    """Each draw is the quantile of the tape's next normal, so a small change there is one here.

    A law that has no quantile here is drawn by NumPy, from a seed that is the next normal.
    """

    def __init__(self) -> None:
        self._seeded = np.random.Generator(np.random.SFC64(0))
        np.random.Generator.__init__(self, self._seeded.bit_generator)
        self.draws = Draws(sees_normals=True, is_forced=True, shift=self._shift)
        self.draws.counts = [0] * FAMILIES  # type: ignore[assignment]  # quicker than an array

    def load(self, tape: Tape) -> None:
        self._normals, self._stream, self._read = tape.normals, tape.stream, 0
        self._given, self.draws.cell_count = tape, 0

    def played(self) -> Tape:
        kept = self._normals[: max(self._read, len(self._given.normals))]
        return Tape(kept.copy(), self._given.stream, self._read)

    @property
    def plain(self) -> np.random.Generator:  # type: ignore[override]
        seed = int(np.float64(self._next()).view(np.uint64))
        self._seeded.bit_generator.state = np.random.SFC64(seed).state
        return self._seeded

    @property
    def bit_generator(self) -> np.random.BitGenerator:
        return np.random.SFC64(self.plain.integers(2**63, size=2))

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return [np.random.Generator(self.bit_generator) for _ in range(n_children)]

    def standard_normal(self, size: Any = None, *more: Any, **keys: Any) -> Any:
        if more or keys:
            return self.plain.standard_normal(size, *more, **keys)
        return self._next() if size is None else self._take(size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        if size is None and type(loc) in _SCALARS and type(scale) in _SCALARS and scale >= 0:
            return loc + scale * self._next()
        if np.any(np.less(scale, 0)):
            return self.plain.normal(loc, scale, size)
        return np.add(loc, np.multiply(scale, self._take(size, loc, scale)))

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return np.exp(self.normal(mean, sigma, size))

    def random(self, size: Any = None, *more: Any, **keys: Any) -> Any:
        if more or keys:
            return self.plain.random(size, *more, **keys)
        if size is None:
            return min(below(self._next()), _BELOW_ONE)
        from scipy.special import ndtr

        return np.minimum(ndtr(self._take(size)), _BELOW_ONE)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        if size is None and type(low) in _SCALARS and type(high) in _SCALARS and low <= high:
            return low + (high - low) * self.random()
        width = np.subtract(high, low)
        if not np.all((width >= 0) & (width < math.inf)):
            return self.plain.uniform(low, high, size)
        return low + width * self.random(_shape(size, width))

    def standard_exponential(self, size: Any = None, *more: Any, **keys: Any) -> Any:
        if more or keys:
            return self.plain.standard_exponential(size, *more, **keys)
        return self.exponential(1.0, size)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        if size is None and type(scale) in _SCALARS and scale >= 0:
            return scale * exponential_at(self._next())
        if np.any(np.less(scale, 0)):
            return self.plain.exponential(scale, size)
        from scipy.special import log_ndtr

        return np.multiply(scale, -log_ndtr(-self._take(size, scale)))

    def pareto(self, a: Any, size: Any = None) -> Any:
        if type(a) not in _SCALARS or not a > 0:
            return super().pareto(a, size)
        return (
            expm1(self.exponential(1 / a))
            if size is None
            else np.expm1(self.exponential(1 / a, size))
        )

    def integers(
        self, low: Any, high: Any = None, size: Any = None, *more: Any, **keys: Any
    ) -> Any:
        first, end = (0, low) if high is None else (low, high)
        are_whole = isinstance(first, int | np.integer) and isinstance(end, int | np.integer)
        if more or keys or not (are_whole and 0 < int(end) - int(first) < _EXACT_COUNT):
            return self.plain.integers(low, high, size, *more, **keys)
        return first + np.multiply(int(end) - int(first), self.random(size)).astype(np.int64)

    def choice(
        self, a: Any, size: Any = None, replace: Any = True, p: Any = None, *more: Any, **keys: Any
    ) -> Any:
        is_count = isinstance(a, int | np.integer)
        count = a if is_count else len(a) if np.ndim(a) else 0
        is_usual = count > 0 and (replace or size is None) and not (more or keys)
        if p is not None and is_usual:
            ends = np.cumsum(p)
            is_usual = np.shape(p) == (count,) and np.min(p) >= 0 and abs(ends[-1] - 1) < 1e-8
        if not is_usual:
            return self.plain.choice(a, size, replace, p, *more, **keys)
        if p is None:
            indices = self.integers(count, size=size)
        else:
            indices = np.searchsorted(ends / ends[-1], self.random(size), "right")
        return indices if is_count else np.asarray(a)[indices]

    def _shift(self, draws: Draws) -> None:
        draws.z = self._next()

    def _next(self) -> float:
        self._read += 1
        if self._read > len(self._normals):
            self._extend()
        return self._normals.item(self._read - 1)  # type: ignore[no-any-return]

    def _take(self, size: Any, *parameters: Any) -> np.ndarray:
        shape = _shape(size, *parameters)
        first = self._read
        self._read += math.prod(shape)
        if self._read > len(self._normals):
            self._extend()
        return self._normals[first : self._read].reshape(shape).copy()

    def _extend(self) -> None:
        if self._read > MAX_DRAWS:
            raise InputError(
                f"one call or path makes more than {MAX_DRAWS:,} draws, which is too long for a "
                "tape. See that it ends, or write it as a model with steps and use splitting.",
                "model",
            )
        count = min(2 * self._read + 30, MAX_DRAWS) - len(self._normals)
        source, self._stream = open_stream(self._stream), self._stream.copy()
        self._normals = np.concatenate([self._normals, source.standard_normal(count)])
        close_stream(source, self._stream)


def _shape(size: Any, *parameters: Any) -> tuple[int, ...]:
    shapes = [np.shape(value) for value in parameters if type(value) not in _SCALARS]
    if size is None:
        return np.broadcast_shapes(*shapes)
    shape = np.empty(size, bool).shape
    if shapes and np.broadcast_shapes(shape, *shapes) != shape:
        raise ValueError(f"a size of {shape} does not fit the shapes of the parameters, {shapes}")
    return tuple(shape)


class TellingGenerator(TapedGenerator):
    """Keeps what it drew, for the message of a call that fails."""

    def __init__(self) -> None:
        super().__init__()
        self.told: list[tuple[str, Any]] = []
        self.depth = 0


def _by_numpy(name: str) -> Callable[..., Any]:
    return lambda self, *args, **keys: getattr(self.plain, name)(*args, **keys)


def _telling(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def telling(self: TellingGenerator, *args: Any, **keys: Any) -> Any:
        self.depth += 1
        try:
            value = method(self, *args, **keys)
        finally:
            self.depth -= 1
        if not self.depth:
            self.told.append((name, np.copy(value)))
        return value

    return telling


for _name in dir(np.random.Generator):
    if not _name.startswith("_") and _name not in ("bit_generator", "spawn"):
        if _name not in {**vars(SteeredGenerator), **vars(TapedGenerator)}:
            setattr(TapedGenerator, _name, _by_numpy(_name))
        setattr(TellingGenerator, _name, _telling(_name, getattr(TapedGenerator, _name)))
