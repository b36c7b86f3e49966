"""Matches a call such as `rng.normal(0, 2, size=3)` with the function that draws one value."""

import functools
import inspect
from typing import Any

import numpy as np
from numba.core import errors, types
from numba.core.extending import lower_getattr_generic, register_model
from numba.core.typing.templates import AttributeTemplate, infer_getattr

from splitkit.engine.backends.numba import distributions
from splitkit.engine.backends.numba.callables import MethodType
from splitkit.engine.backends.numba.pipeline import engine_function
from splitkit.engine.backends.numba.scalars import REAL, require
from splitkit.engine.backends.numba.sited import AT
from splitkit.engine.backends.numba.steered import LAZILY, Steered
from splitkit.engine.backends.numba.stream import Stream
from splitkit.engine.backends.numba.translate import OWN_CODE
from splitkit.engine.draws import reel, table
from splitkit.engine.draws.continuous import function_of

_SIZE_AT = {"integers": 2, "choice": 1}
"""Where `size` stands among the parameters, if not last."""

_SIZE_OF_NONE = """
def {name}(rng, {parameters}):
    return one(rng, {arguments})
"""
_WITH_SIZE = """
def {name}(rng, {parameters}):
    draws = np.empty(size, dtype_of_draws)
    flat = draws.flat
    for index in range(draws.size):
        flat[index] = one(rng, {arguments})
    return draws
"""
_WITH_ARRAYS = """
def {{name}}(rng, {{parameters}}):
    {arrays}, = {taken},
    draws = np.empty({shape}, dtype_of_draws)
    require({fit})
    flat, {arrays} = draws.flat, {flats}
    for index in range(draws.size):
        flat[index] = one(rng, {entries})
    return draws
"""
"""Python makes the draws if an array's shape is not the end of theirs."""
_AT_A_SITE = """
def {{name}}(rng, {{parameters}}):
    rng.draws.address = {site}
    drawn = one(rng, {{arguments}})
    rng.draws.address = 0
    return drawn
"""


class _DrawMethod(MethodType):
    def __init__(self, owner: Any, name: str) -> None:
        self._name, _, self._site = name.removeprefix(LAZILY).partition(AT)
        self._is_lazy = name.startswith(LAZILY)
        self._row = table.METHODS[self._name]
        self._chosen: dict[Any, Any] = {}
        super().__init__(owner, name, name)

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        args = tuple(map(types.unliteral, args))
        try:
            given = _signature(self._name).bind(*args, **keywords).arguments
        except TypeError as error:
            raise errors.TypingError(f"rng.{self._name}: {error}") from None
        ranks = {key: rank for key, kind in given.items() if (rank := self._rank(key, kind))}
        given |= {key: given[key].dtype for key in ranks}
        for key, kind in given.items():
            if not self._takes(key, kind):
                raise errors.TypingError(f"rng.{self._name} does not compile with this `{key}`")
        function = one = OWN_CODE.compiled(self._one_draw(given, bool(ranks)))
        if self._site:
            template = _AT_A_SITE.format(site=self._site)
            function = one = _with_size(template, self._name, one, None, has_size=False)
        if ranks or "size" in given or len(args) > _SIZE_AT.get(self._name, len(args)):
            has_size = given.pop("size", types.none) != types.none
            template = _WITH_SIZE if has_size else _SIZE_OF_NONE
            template = _with_arrays(self._name, ranks, has_size) if ranks else template
            drawn = MethodType(self.owner, one, self._name).get_call_type(context, (), given)
            function = _with_size(template, self._name, one, drawn.return_type)
        method = MethodType(self.owner, function, self._name)
        signature = method.get_call_type(context, args, keywords)
        self._chosen[signature.as_function().args] = function
        return signature

    def get_impl_key(self, signature: Any) -> Any:
        args = signature.as_function().args
        return self._chosen[args].get_overload(args)

    def _rank(self, key: str, kind: Any) -> int:
        """The axes of a parameter that has a value for each draw, or 0."""
        if key not in self._row.names or self._row.sequences:
            return 0
        return getattr(kind, "ndim", int(isinstance(kind, types.List | types.UniTuple)))

    def _one_draw(self, given: dict[str, Any], has_arrays: bool) -> Any:
        is_steered = isinstance(self.owner, Steered)
        on_a_count = (reel if self._site else table if is_steered else distributions).ON_A_COUNT
        if self._name in on_a_count and isinstance(next(iter(given.values())), types.Integer):
            return on_a_count[self._name]
        if not is_steered:
            return distributions.PLAIN[self._name]
        # An array holds no lazy draw.
        is_single = given.get("size", types.none) == types.none and not has_arrays
        if self._site:
            own = reel.ONE_DRAW if is_single else reel.ONE_DRAW | reel.IN_AN_ARRAY
            return own.get(self._name, self._row.draw)
        return self._row.draw_lazily if self._is_lazy and is_single else self._row.draw

    def _takes(self, key: str, kind: Any) -> bool:
        if key in self._row.sequences:
            return bool(getattr(kind, "ndim", 1) == 1 or key == "cov" or self._name != "shuffle")
        if key == "size" or kind == types.none:
            return True
        if key == "replace":
            return getattr(kind, "literal_value", None) is True
        if key == "dtype":
            return bool(getattr(kind, "dtype", None) == types.int64)
        wanted = types.Integer if key in self._row.whole else REAL
        return isinstance(getattr(kind, "type", kind), wanted)


register_model(_DrawMethod)(lambda models, method: models[method.owner])


@functools.cache
def _signature(name: str) -> inspect.Signature:
    """NumPy's, as far as it compiles."""
    own = inspect.signature(distributions.PLAIN[name]).parameters.values()
    parameters = [parameter.replace(annotation=parameter.empty) for parameter in own][1:]
    if name == "choice" or not table.METHODS[name].sequences:
        size = inspect.Parameter("size", inspect.Parameter.POSITIONAL_OR_KEYWORD, default=None)
        parameters.insert(_SIZE_AT.get(name, len(parameters)), size)
    return inspect.Signature(parameters)


def _with_arrays(name: str, ranks: dict[str, int], has_size: bool) -> str:
    """The template for these parameters with so many axes."""
    keys = [key for key in _signature(name).parameters if key != "size"]
    return _WITH_ARRAYS.format(
        arrays=", ".join(f"{key}_" for key in ranks),
        taken=", ".join(f"np.asarray({key})" for key in ranks),
        shape="size" if has_size else f"{max(ranks, key=ranks.__getitem__)}_.shape",
        fit=" and ".join(f"{key}_.shape == draws.shape[-{rank}:]" for key, rank in ranks.items()),
        flats=", ".join(f"{key}_.ravel()" for key in ranks),
        entries=", ".join(f"{key}_[index % {key}_.size]" if key in ranks else key for key in keys),
    )


@functools.cache
def _with_size(template: str, name: str, one: Any, dtype: Any, has_size: bool = True) -> Any:
    parameters = {k: p for k, p in _signature(name).parameters.items() if has_size or k != "size"}
    spelt = (key + "=None" * (p.default is not p.empty) for key, p in parameters.items())
    arguments = ", ".join(key for key in parameters if key != "size")
    source = template.format(name=name, parameters=", ".join(spelt), arguments=arguments)
    function = function_of(source, one=one, dtype_of_draws=dtype, np=np, require=require)
    defaults = (p.default for p in parameters.values())
    function.__defaults__ = tuple(each for each in defaults if each is not inspect.Parameter.empty)
    return engine_function(function)


@infer_getattr
class _Methods(AttributeTemplate):
    key = Stream

    def generic_resolve(self, stream: Any, name: str) -> Any:
        is_draw = name.removeprefix(LAZILY).partition(AT)[0] in table.METHODS
        return _draw(stream, name) if is_draw else None


@infer_getattr
class _SteeredMethods(_Methods):
    key = Steered  # type: ignore[assignment]


_draw = functools.cache(_DrawMethod)


@lower_getattr_generic(Stream)
def _method(context: Any, builder: Any, stream: Stream, words: Any, name: str) -> Any:
    return words
