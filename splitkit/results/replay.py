"""A NumPy generator that hands out values that were drawn before."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


class DerivedDraws(np.random.Generator):
    """The methods that follow from others, for a generator that must see every draw."""

    def shuffle(self, x: Any, axis: int = 0) -> None:
        if isinstance(x, np.ndarray):
            x[...] = self.permutation(x, axis)
            return
        if axis:
            raise NotImplementedError("Axis argument is only supported on ndarray objects")
        for at, value in enumerate([x[index] for index in self.permutation(len(x)).tolist()]):
            x[at] = value

    def bytes(self, length: int) -> bytes:
        return bytes(self.integers(256, size=length).tolist())

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        """Draws are independent whoever makes them, so each child is this generator again."""
        return [self] * n_children


class ByIndices(DerivedDraws):
    """Every draw passes through `draw` as numbers. Things are picked and ordered by index."""

    def draw(self, method: str, *args: Any, **keys: Any) -> Any:
        raise NotImplementedError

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
        picks = self.draw("choice", count, size, replace, p, 0, shuffle)
        return options.take(picks, axis) if options.ndim else picks

    def permutation(self, x: Any, axis: int = 0) -> Any:
        if isinstance(x, int | np.integer):
            return self.draw("permutation", x)
        return np.take(x, self.draw("permutation", np.shape(x)[axis]), axis)

    def permuted(self, x: Any, *, axis: int | None = None, out: Any = None) -> Any:
        places = np.arange(np.size(x)).reshape(np.shape(x))
        return np.take(x, self.draw("permuted", places, axis=axis), out=out)


def _through_draw(method: str) -> Callable[..., Any]:
    return lambda self, *args, **keys: self.draw(method, *args, **keys)


for _method in vars(np.random.Generator).keys() - {*vars(ByIndices), *vars(DerivedDraws)}:
    if not _method.startswith("_") and _method != "bit_generator":
        setattr(ByIndices, _method, _through_draw(_method))


class Replay(ByIndices):
    """Each method gives its own values in turn, and fresh ones once those have run out."""

    def __init__(self, values: Mapping[str, np.ndarray]) -> None:
        self._fresh = np.random.Generator(np.random.SFC64(0))
        super().__init__(self._fresh.bit_generator)
        self._values, self._used = values, dict.fromkeys(values, 0)

    def draw(self, method: str, *args: Any, **keys: Any) -> Any:
        like = getattr(self._fresh, method)(*args, **keys)  # so shapes and errors are NumPy's own
        if (values := self._next(method, np.size(like))) is None:
            return like
        if not isinstance(like, np.ndarray):
            is_wide = isinstance(like, np.uint64)
            return type(like)(values.astype(np.uint64)[0] if is_wide else values[0])
        like[...] = values.reshape(like.shape)
        return like

    def _next(self, method: str, count: int) -> np.ndarray | None:
        first = self._used.get(method, 0)
        self._used[method] = first + count
        values = self._values.get(method, np.zeros(0))[first : first + count]
        return values if len(values) == count else None

    @property
    def bit_generator(self) -> np.random.BitGenerator:
        bits = np.random.SFC64(0)
        if (words := self._next("bit_generator", 4)) is not None:
            bits.state = {**bits.state, "state": {"state": words.astype(np.uint64)}}
        return bits

    def __reduce__(self) -> Any:
        return Replay, ({name: left[self._used[name] :] for name, left in self._values.items()},)
