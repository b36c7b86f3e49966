"""Tapes: the standard normals behind all the draws of one call, or of one path.

A normal's address is the site of its draw, and its place among all the normals of that site
(Wingate, Stuhlmüller and Goodman, "Lightweight implementations of probabilistic programming
languages via transformational compilation"). A tape that has been played knows its addresses. So
when a change to one draw adds or drops others, each later draw still gets the normal that it had.
"""

import functools
import math
import types
from collections.abc import Callable
from sys import _getframe
from typing import Any

import numpy as np

from splitkit.engine.backends.python.primitives import PlainGenerator
from splitkit.engine.draws.continuous import CONTINUOUS
from splitkit.engine.draws.generator import HandledGenerator, method_of, shuffled
from splitkit.engine.draws.record import FAMILIES
from splitkit.engine.draws.sites import KNOWN_SITES, site_of
from splitkit.engine.draws.table import METHODS
from splitkit.errors import InputError
from splitkit.parts.tapes import Layout, Tape

MAX_DRAWS = 100_000
"""A run holds hundreds of tapes, and this one takes 0.8 MB."""
AHEAD = 32
"""Fresh normals are made this many at a time. More waste time on calls that need few."""
KEYS_PER_PICK = 20
"""A sample of a smaller share has a normal for each pick, and not for each index. That makes a
shorter tape, on which a law cannot favour an index."""
IN_ORDER = 1
"""The one site of a tape that has no layout."""
_NO_NORMALS = np.zeros(0)


class TapeReader:
    """Hands out the normals of each site in turn, and then fresh ones."""

    def __init__(self) -> None:
        self._fresh = PlainGenerator()

    def load(self, tape: Tape) -> None:
        self._given, self._normals = tape, tape.normals
        begins, self._ends = tape.layout or ({IN_ORDER: 0}, {IN_ORDER: len(tape.normals)})
        self._next, self._by_site = begins.copy(), tape.layout is not None
        self._added: dict[int, list[np.ndarray]] | None = None

    def played(self) -> Tape:
        """With just the normals that were read. Those given in order stay, read or not."""
        normals, stream, _, layout, heat = self._given
        if self._added is None and self._next == self._ends:
            return Tape(normals, stream, len(normals), layout, heat)
        added = self._added or {}
        if layout is None:
            whole = np.concatenate((normals, *added.get(IN_ORDER, ())))
            return Tape(whole, stream, self._next[IN_ORDER] + len(whole) - len(normals))
        pieces, sizes = [_NO_NORMALS], {}
        for site in layout.begins | added:
            own = (
                normals[layout.begins.get(site, 0) : self._next.get(site, 0)],
                *added.get(site, ()),
            )
            if size := sum(map(len, own)):
                pieces += own
                sizes[site] = size
        normals = np.concatenate(pieces)
        return Tape(normals, stream, len(normals), layout_of(tuple(sizes.items())), heat)

    def take(self, site: int, count: int) -> np.ndarray:
        """They may be the tape's own, which must not be written to."""
        at, end = self._next.get(site, 0), self._ends.get(site, 0)
        if at + count <= end:
            self._next[site] = at + count
            return self._normals[at : at + count]
        fresh = self._beyond(site, count - (end - at))
        if at == end:
            return fresh
        self._next[site] = end
        return np.concatenate((self._normals[at:end], fresh))

    def _beyond(self, site: int, count: int) -> np.ndarray:
        if self._added is None:
            self._fresh.words[:] = self._given.stream
            self._added, self._ahead, self._room = {}, _NO_NORMALS, MAX_DRAWS - len(self._normals)
        self._room -= count
        if self._room < 0:
            raise too_long()
        if (lacking := count - len(self._ahead)) > 0:
            more = self._given.heat.draw(self._fresh, max(lacking, AHEAD))
            self._ahead = np.concatenate((self._ahead, more)) if len(self._ahead) else more
        fresh, self._ahead = self._ahead[:count], self._ahead[count:]
        self._added.setdefault(site, []).append(fresh)
        return fresh


def too_long() -> InputError:
    return InputError(
        f"one call or path makes more than {MAX_DRAWS:,} draws, which is too long for a tape. See "
        "that it ends, or write it as a model with steps and use splitting.",
        "model",
    )


@functools.lru_cache(maxsize=4096)
def layout_of(sizes: tuple[tuple[int, int], ...]) -> Layout:
    """Calls that read alike share one."""
    return Layout.of(dict(sizes))


class TapedGenerator(TapeReader, HandledGenerator):
    """Each draw is a quantile of the tape's normals, so a small change there is one here."""

    def __init__(self) -> None:
        from splitkit.engine.draws import array_quantiles, arrays  # SciPy is slow to load

        TapeReader.__init__(self)
        self._arrays, self._quantiles = arrays, array_quantiles
        self._seeded = PlainGenerator()
        np.random.Generator.__init__(self, self._seeded.bit_generator)
        sight = {"sees_normals": True, "sees_branches": False, "is_forced": True, "is_taped": True}
        sight["counts_by_normals"] = True
        counts = {"counts": [0] * FAMILIES, "made": 0, "stratum": 0}
        self.draws = types.SimpleNamespace(**sight, **counts, shift=self._shift)

    def next_normal(self) -> float:
        site = IN_ORDER
        if self._by_site:
            frame = _getframe(2)
            site = KNOWN_SITES.get(id(frame.f_code) + frame.f_lasti) or site_of(frame)
        if (at := self._next.get(site, 0)) < self._ends.get(site, 0):
            self._next[site] = at + 1
            return self._normals.item(at)  # type: ignore[no-any-return]
        return self._beyond(site, 1).item()  # type: ignore[no-any-return]

    def normals(self, shape: tuple[int, ...]) -> np.ndarray:
        site = site_of(_getframe(3)) if self._by_site else IN_ORDER
        if len(shape) == 1:
            return self.take(site, shape[0])
        return self.take(site, math.prod(shape)).reshape(shape)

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
        if chances is None and count > KEYS_PER_PICK * taken:
            points = self._quantiles.uniform_at(self.normals((taken,))).tolist()
            return shuffled([int((count - at) * point) for at, point in enumerate(points)])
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
