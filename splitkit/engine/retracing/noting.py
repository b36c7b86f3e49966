"""A generator that passes each draw on to another, and notes what came back."""

import sys
from typing import Any, NamedTuple

import numpy as np

from splitkit.engine.backends.python.lazy import LazyDraw, settled
from splitkit.engine.draws.continuous import quantile
from splitkit.engine.draws.lazy import FORMS, UNIFORM_LAW
from splitkit.engine.draws.quantiles import chance_between, normal_within
from splitkit.engine.draws.sites import Source, source_of
from splitkit.engine.retracing.rarity import rarity
from splitkit.results.replay import ByIndices


class Noted(NamedTuple):
    """One call of a method. Its arrays are flat."""

    source: Source
    step: int
    """The start is step 0."""
    method: str
    values: np.ndarray
    normals: np.ndarray
    chances: np.ndarray


class NotingGenerator(ByIndices):
    """Set `inner` before a step, and call `end_step` after it."""

    def __init__(self, like: "NotingGenerator | None" = None) -> None:
        self._picks = np.random.Generator(np.random.SFC64(0))
        super().__init__(self._picks.bit_generator)
        self.inner: Any = None
        self._first: NotingGenerator = self if like is None else like._first
        self.eager: frozenset[Source] = frozenset()
        """Those whose draws get their values at once, though `inner` would leave them lazy."""
        self.lazy_sources: dict[Source, None] = {}
        self.step = 0
        self.noted: list[Noted] = []
        self._lazy: list[tuple[int, LazyDraw, Any, Any]] = []

    def forget(self) -> None:
        self.step, self.noted, self._lazy = 0, [], []

    def draw(self, method: str, *args: Any, **keys: Any) -> Any:
        first, source = self._first, source_of(sys._getframe())
        draw = self._at_once if source in first.eager else getattr(self.inner, method)
        drawn = draw(*[method] * (source in first.eager), *args, **keys)
        args, keys = tuple(map(settled, args)), {k: settled(v) for k, v in keys.items()}
        if is_lazy := type(drawn) is LazyDraw:
            first.lazy_sources[source] = None
            first._lazy.append((len(first.noted), drawn, args, keys))
        values = np.array(0.0 if is_lazy else drawn)
        found = (values, values) if is_lazy else rarity(method, values, args, keys)
        first.noted.append(Noted(source, first.step, method, values.ravel(), *found))
        return drawn

    def _at_once(self, method: str, *args: Any, **keys: Any) -> Any:
        draws, args = self.inner.draws, tuple(map(settled, args))
        sees, draws.sees_comparisons = draws.sees_comparisons, False
        try:
            return settled(getattr(self.inner, method)(*args, **keys))
        finally:
            draws.sees_comparisons = sees

    def end_step(self) -> None:
        """A draw that was only compared gets a value that would compare alike."""
        for place, drawn, args, keys in self._lazy:
            value, chance = self._value_of(drawn)
            noted, values = self.noted[place], np.array([value])
            normals, chances = rarity(noted.method, values, args, keys)
            chances = chances if chance is None else np.array([chance])
            self.noted[place] = noted._replace(values=values, normals=normals, chances=chances)
        self.step, self._lazy = self.step + 1, []

    def _value_of(self, drawn: LazyDraw) -> tuple[float, float | None]:
        if not drawn.slope:
            return drawn.offset, None
        low, high, a, b, law, _ = drawn.rng.draws.cells[drawn.cell // FORMS].item()
        if low == high:
            x, chance = low, None
        elif law == UNIFORM_LAW:
            x, chance = low + (high - low) * self._picks.random(), high - low
        else:
            x = quantile(law, a, b, normal_within(low, high, self._picks.standard_normal()))
            chance = chance_between(low, high)
        return drawn.offset + drawn.slope * x, chance

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        children = [NotingGenerator(self) for _ in range(n_children)]
        for child, inner in zip(children, self.inner.spawn(n_children), strict=True):
            child.inner = inner
        return [*children]

    @property
    def bit_generator(self) -> Any:
        bits, first, none = self.inner.bit_generator, self._first, np.zeros(0)
        words, source = bits.state["state"]["state"], source_of(sys._getframe())
        first.noted.append(Noted(source, first.step, "bit_generator", words, none, none))
        return bits


def values_in(noted: list[Noted]) -> dict[str, np.ndarray]:
    """For `Replay`: all that each method gave, in turn."""
    pieces: dict[str, list[np.ndarray]] = {}
    for each in noted:
        kind = np.float64 if each.values.dtype.kind == "f" else np.int64
        pieces.setdefault(each.method, []).append(each.values.astype(kind))
    return {method: np.concatenate(values) for method, values in pieces.items()}
