"""The types of a steered `rng`, of its lazy draws, and of the state that it watches."""

from typing import Any

from numba.core import cgutils, types
from numba.core.extending import (
    intrinsic,
    lower_cast,
    lower_getattr_generic,
    models,
    register_model,
)
from numba.core.typing.templates import AttributeTemplate, infer_getattr

from splitkit.engine.backends.numba.scalars import REAL
from splitkit.engine.backends.numba.stream import Stream

LAZILY = "lazy_"
"""Before the name of a method of `rng`, it asks for a lazy draw."""


class Steered(types.Type):
    def __init__(self, draws: Any) -> None:
        self.members = {"plain": Stream(), "draws": draws}
        super().__init__("SteeredGenerator")


class Lazy(types.Type):
    """It has no implicit conversion to a float, so nothing can read it without drawing it."""

    def __init__(self, rng: Steered) -> None:
        self.members = {
            "rng": rng,
            "cell": types.int64,
            "slope": types.float64,
            "offset": types.float64,
        }
        super().__init__("LazyDraw")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, REAL) else None


class Watched(types.Type):
    """It holds its state as a bare pointer, since numba cannot return a record within a struct."""

    def __init__(self, state: Any, rng: Steered) -> None:
        self.state, self.members = state, {"state": types.voidptr, "rng": rng}
        super().__init__(f"Watched({state})")


class _DrawMembers(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, list(kind.members.items()))


register_model(Steered)(_DrawMembers)
register_model(Lazy)(_DrawMembers)
register_model(Watched)(_DrawMembers)


def member(builder: Any, kind: Any, value: Any, name: str) -> Any:
    return builder.extract_value(value, list(kind.members).index(name))


@infer_getattr
class _LazyMembers(AttributeTemplate):
    key = Lazy

    def generic_resolve(self, kind: Lazy, name: str) -> Any:
        return kind.members.get(name)


@lower_getattr_generic(Lazy)
def _lazy_member(context: Any, builder: Any, kind: Lazy, value: Any, name: str) -> Any:
    return member(builder, kind, value, name)


@infer_getattr
class _WatchedMembers(AttributeTemplate):
    key = Watched

    def generic_resolve(self, kind: Watched, name: str) -> Any:
        return kind.state if name == "state" else kind.members.get(name)


@lower_getattr_generic(Watched)
def _watched_member(context: Any, builder: Any, kind: Watched, value: Any, name: str) -> Any:
    found = member(builder, kind, value, name)
    return builder.bitcast(found, context.get_value_type(kind.state)) if name == "state" else found


def _from_number(context: Any, builder: Any, given: Any, kind: Lazy, value: Any) -> Any:
    nothing = cgutils.get_null_value(context.get_value_type(kind))
    return builder.insert_value(nothing, context.cast(builder, value, given, types.float64), 3)


for _number in (*REAL, types.IntegerLiteral, types.BooleanLiteral):
    lower_cast(_number, Lazy)(_from_number)


def _packed(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    whole = cgutils.get_null_value(context.get_value_type(signature.return_type))
    for index, value in enumerate(args):
        whole = builder.insert_value(whole, value, index)
    return whole


@intrinsic
def steered(typing: Any, stream: Any, draws: Any) -> Any:
    """The record's type forgets the model, so that all models share the compiled laws."""
    return Steered(type(draws)(draws.cls, {}))(stream, draws), _packed


@intrinsic
def watch(typing: Any, state: Any, rng: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.bitcast(args[0], cgutils.voidptr_t)
        return _packed(context, builder, signature, (pointer, args[1]))

    return Watched(state, rng)(state, rng), generate


@intrinsic
def lazy(typing: Any, rng: Any, cell: Any, slope: Any, offset: Any) -> Any:
    kind = Lazy(rng)
    return kind(*kind.members.values()), _packed
