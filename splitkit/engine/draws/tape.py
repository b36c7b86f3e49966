"""Tapes: the standard normals behind all the draws of one call, or of one path.

A normal's address is the site of its draw, and its place among all the normals of that site
(Wingate, Stuhlmüller and Goodman, "Lightweight implementations of probabilistic programming
languages via transformational compilation"). A tape that has been played knows its addresses. So
when a change to one draw adds or drops others, each later draw still gets the normal that it had.
"""

import collections
import functools
import math
import types
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from splitkit.engine.backends.python.primitives import PlainGenerator
from splitkit.engine.draws.continuous import CONTINUOUS
from splitkit.engine.draws.generator import HandledGenerator, method_of
from splitkit.engine.draws.record import FAMILIES
from splitkit.engine.draws.sites import calling_site
from splitkit.engine.draws.table import METHODS
from splitkit.errors import InputError

MAX_DRAWS = 100_000
"""A run holds hundreds of tapes, and this one takes 0.8 MB."""
AHEAD = 64
"""Fresh normals are made this many at a time, or more."""
_ONE = 1 << 31
"""A run is `_ONE` × the number of its normals, plus its site."""


class Tape(NamedTuple):
    normals: np.ndarray
    """In the order of drawing."""
    stream: np.ndarray
    """For the draws beyond them."""
    length: int = 0
    """How many were read, once it has been played."""
    runs: list[int] | None = None
    """The site and the size of each draw that read them. Without these, they are read in order."""


class TapedGenerator(HandledGenerator):
    """Each draw is a quantile of the tape's normals, so a small change there is one here."""

    def __init__(self) -> None:
        from splitkit.engine.draws import array_quantiles, arrays  # SciPy is slow to load

        self._arrays, self._quantiles = arrays, array_quantiles
        self._fresh, self._seeded = PlainGenerator(), PlainGenerator()
        np.random.Generator.__init__(self, self._seeded.bit_generator)
        sight = {"sees_normals": True, "sees_branches": False, "is_forced": True, "is_taped": True}
        counts = {"counts": [0] * FAMILIES, "made": 0, "stratum": 0}
        self.draws = types.SimpleNamespace(**sight, **counts, shift=self._shift)

    def load(self, tape: Tape) -> None:
        self._given, self._normals, self._read = tape, tape.normals, 0
        self._runs: list[int] = []
        self._expected = None if tape.runs is None else iter(tape.runs)
        self._by_site: dict[int, collections.deque[float]] | None = None
        self._fresh.words[:] = tape.stream

    def played(self) -> Tape:
        """Normals that were given in order stay on it, read or not."""
        given = self._given
        kept = self._read if given.runs is not None else max(self._read, len(given.normals))
        return Tape(self._normals[:kept], given.stream, self._read, self._runs)

    def next_normal(self) -> float:
        self._runs.append(run := _ONE + calling_site(2))
        at, self._read = self._read, self._read + 1
        if self._expected is not None and next(self._expected, 0) != run:
            self._fetch(run, at)
        elif at >= len(self._normals):
            self._extend()
        return self._normals.item(at)  # type: ignore[no-any-return]

    def normals(self, shape: tuple[int, ...]) -> np.ndarray:
        """The tape's own, which must not be written to."""
        count = math.prod(shape)
        self._runs.append(run := _ONE * count + calling_site(2))
        at, self._read = self._read, self._read + count
        if self._expected is not None and next(self._expected, 0) != run:
            self._fetch(run, at)
        elif self._read > len(self._normals):
            self._extend()
        normals = self._normals[at : self._read]
        return normals if len(shape) == 1 else normals.reshape(shape)

    def _fetch(self, run: int, at: int) -> None:
        """Puts in place the normals of a draw, once the call has left the order that it had."""
        if self._by_site is None:
            self._by_site, self._expected = self._unread(at), iter(())
            self._normals = self._normals[:at]
        if self._read > len(self._normals):
            self._extend()
        if known := self._by_site.get(run % _ONE):
            for place in range(at, min(self._read, at + len(known))):
                self._normals[place] = known.popleft()

    def _unread(self, at: int) -> dict[int, collections.deque[float]]:
        by_site: dict[int, collections.deque[float]] = collections.defaultdict(collections.deque)
        normals = self._normals.tolist()
        for run in (self._given.runs or [])[len(self._runs) - 1 :]:
            by_site[run % _ONE].extend(normals[at : (at := at + run // _ONE)])
        return by_site

    def _extend(self) -> None:
        if self._read > MAX_DRAWS:
            raise InputError(
                f"one call or path makes more than {MAX_DRAWS:,} draws, which is too long for a "
                "tape. See that it ends, or write it as a model with steps and use splitting.",
                "model",
            )
        known = len(self._normals)
        fresh = self._fresh.standard_normal(
            max(self._read - known, min(known, MAX_DRAWS - known), AHEAD)
        )
        self._normals = np.concatenate([self._normals, fresh]) if known else fresh

    def _shift(self, draws: Any) -> None:
        draws.z = self.next_normal()

    def array(self, name: str, shape: tuple[int, ...], *parameters: Any) -> Any:
        if not (math.prod(shape) and self._arrays.applies(name, parameters)):
            return super().array(name, shape, *parameters)
        values = self._arrays.FROM_NORMALS[name](normals := self.normals(shape), *parameters)
        return values.copy() if values is normals else values

    def indices(self, count: int, shape: tuple[int, ...], chances: Any = None) -> Any:
        points = self._quantiles.uniform_at(self.normals(shape))
        if chances is None:
            return (count * points).astype(np.int64)
        ends = np.cumsum(chances)
        return np.searchsorted(ends / ends[-1], points, "right")

    def order(self, count: int, taken: int, chances: Any = None) -> Any:
        """That of one normal for each index. With chances it is a race of exponential times."""
        if chances is None and count > max(MAX_DRAWS // 100, 4 * taken):
            return super().order(count, taken)
        keys = self.normals((count,))
        if chances is not None:
            with np.errstate(divide="ignore"):
                keys = self._quantiles.exponential_at(keys) / chances
        return keys.argsort()[:taken]

    @property
    def plain(self) -> np.random.Generator:
        """For parameters that only NumPy can judge. Its seed is the next normal."""
        seed = int(np.float64(self.next_normal()).view(np.uint64))
        self._seeded.bit_generator.state = np.random.SFC64(seed).state
        return self._seeded

    @property
    def bit_generator(self) -> np.random.BitGenerator:
        return np.random.SFC64(self.plain.integers(2**63, size=2))


_QUICK = {
    name: f"a, b = {law.shapes}; z = self.next_normal(); "
    f"return {law.loc} + ({law.scale}) * ({law.quantile})"
    for name, law in CONTINUOUS.items()
} | {
    "random": "return uniform_at(self.next_normal())",
    "uniform": "return low + (high - low) * uniform_at(self.next_normal())",
}
for _name, _statement in _QUICK.items():
    _one = f"if {METHODS[_name].validity}: {_statement}"
    setattr(TapedGenerator, _name, method_of(_name, METHODS[_name], _one))


class TellingGenerator(TapedGenerator):
    """Keeps what it drew, for the message of a call that fails."""

    def __init__(self) -> None:
        super().__init__()
        self.told: list[tuple[str, Any]] = []
        self.depth = 0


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


for _name in (*METHODS, "permuted", "bytes"):
    setattr(TellingGenerator, _name, _telling(_name, getattr(TapedGenerator, _name)))
