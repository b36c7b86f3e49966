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


class Struct(types.Type):
    members: dict[str, Any]


class Steered(Struct):
    def __init__(self, draws: Any) -> None:
        self.members = {"plain": Stream(), "draws": draws}
        super().__init__("SteeredGenerator")


class Lazy(Struct):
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


class Watched(Struct):
    """It holds its state as a bare pointer, since numba cannot return a record within a struct."""

    def __init__(self, state: Any, rng: Steered) -> None:
        self.state, self.members = state, {"state": types.voidptr, "rng": rng}
        super().__init__(f"Watched({state})")


@register_model(Steered)
@register_model(Lazy)
@register_model(Watched)
class _DrawMembers(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, list(kind.members.items()))


@infer_getattr
class _Members(AttributeTemplate):
    key = Struct

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return getattr(kind, "state", None) if name == "state" else kind.members.get(name)


@lower_getattr_generic(Struct)
def _member_or_method(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    if name not in kind.members:  # a method of `rng` has the value of its owner
        return value
    found = builder.extract_value(value, list(kind.members).index(name))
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
