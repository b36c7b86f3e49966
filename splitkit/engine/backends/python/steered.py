"""A steered `rng` for the interpreter. It is a NumPy Generator, so any library accepts it."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.engine.backends.python.lazy import NUMBERS, LazyUniform, settled
from splitkit.engine.draws.laws import IN_ARRAYS, METHODS
from splitkit.engine.draws.record import Draws

_WHOLE = (int, np.integer)
_ON_SEQUENCES = ("dirichlet", "multinomial", "multivariate_normal")


class SteeredGenerator(np.random.Generator):
    """Whatever it does not override is drawn plainly, from the same stream."""

    lazy_uniform = LazyUniform

    def __init__(self, plain: np.random.Generator, draws: Draws) -> None:
        super().__init__(plain.bit_generator)
        self.plain, self.draws = plain, draws

    def integers(
        self, low: Any, high: Any = None, size: Any = None, *more: Any, **keys: Any
    ) -> Any:
        given = dict(zip(("dtype", "endpoint"), more, strict=False)) | keys
        is_usual = all(
            isinstance(end, _WHOLE) and abs(int(end)) < 2**62 for end in (low, high or 0)
        )
        if not is_usual or np.dtype(given.get("dtype", np.int64)) != np.int64:
            return self.plain.integers(low, high, size, *more, **keys)
        endpoint = bool(given.get("endpoint"))
        return _repeated(lambda: METHODS["integers"](self, low, high, int, endpoint), size)

    def choice(
        self, a: Any, size: Any = None, replace: Any = True, p: Any = None, *more: Any, **keys: Any
    ) -> Any:
        options = a if isinstance(a, _WHOLE) else np.asarray(a)
        count: Any = a if isinstance(a, _WHOLE) else len(a) if np.ndim(options) else 0
        if more or keys or count < 1 or np.ndim(p) > 1 or not (replace or size is None):
            return self.plain.choice(a, size, replace, p, *more, **keys)
        indices = _repeated(lambda: METHODS["choice_of_index"](self, count, True, p), size)
        return indices if isinstance(options, _WHOLE) else options[indices]

    def shuffle(self, x: Any, axis: int = 0) -> None:
        if axis or getattr(x, "ndim", 1) != 1:
            self.plain.shuffle(x, axis)
        else:
            METHODS["shuffle"](self, x)

    def permutation(self, x: Any, axis: int = 0) -> Any:
        if axis:
            return self.plain.permutation(x, axis)
        return METHODS["permutation_of_indices" if isinstance(x, _WHOLE) else "permutation"](
            self, x
        )


def steered(stream: np.random.Generator, draws: Draws) -> Any:
    return SteeredGenerator(stream, draws)


def _repeated(draw: Callable[[], Any], size: Any) -> Any:
    if size is None:
        return draw()
    shape = np.empty(size, bool).shape
    values = np.array([draw() for _ in range(int(np.prod(shape)))])
    return values.reshape((*shape, *values.shape[1:]))


def _method(name: str) -> Callable[..., Any]:
    law, in_array = METHODS[name], IN_ARRAYS.get(name, METHODS[name])
    own = [*inspect.signature(law).parameters.values()][1:]
    size = inspect.Parameter("size", inspect.Parameter.POSITIONAL_OR_KEYWORD, default=None)
    signature, has_sequences = inspect.Signature([*own, size]), name in _ON_SEQUENCES
    whole = name in ("binomial", "multinomial")

    def method(self: SteeredGenerator, *args: Any, **keys: Any) -> Any:
        is_simple = not (keys or whole) and len(args) <= len(own)
        if is_simple and all(type(arg) is float or type(arg) is int for arg in args):
            return law(self, *args)
        args, keys = tuple(map(settled, args)), {k: settled(value) for k, value in keys.items()}
        try:
            given = signature.bind(*args, **keys)
        except TypeError:  # such as `out` or `dtype`
            return getattr(self.plain, name)(*args, **keys)
        given.apply_defaults()
        *values, size = given.args
        arrays = [np.asarray(value) for value in values]
        is_odd = any(array.dtype.kind not in "biuf" or not array.size for array in arrays)
        is_odd |= whole and (arrays[0].dtype.kind == "f" or (has_sequences and arrays[0].ndim > 0))
        if is_odd or (name == "multinomial" and arrays[1].ndim != 1):
            return getattr(self.plain, name)(*args, **keys)
        if has_sequences or all(isinstance(value, NUMBERS) for value in values):
            return _repeated(lambda: (law if size is None else in_array)(self, *values), size)
        shape = np.broadcast_shapes(*(a.shape for a in arrays)) if size is None else size
        rows = zip(*(np.broadcast_to(a, shape).ravel().tolist() for a in arrays), strict=True)
        drawn = _repeated(lambda: in_array(self, *next(rows)), shape)
        return drawn[()] if size is None else drawn

    return method


for _name in METHODS:
    if hasattr(np.random.Generator, _name) and _name not in vars(SteeredGenerator):
        setattr(SteeredGenerator, _name, _method(_name))
