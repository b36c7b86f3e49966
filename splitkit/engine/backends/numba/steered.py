"""The types of a steered `rng` and of its lazy uniforms."""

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
        super().__init__("LazyUniform")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, REAL) else None


class _DrawMembers(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, list(kind.members.items()))


register_model(Steered)(_DrawMembers)
register_model(Lazy)(_DrawMembers)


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
def lazy(typing: Any, rng: Any, cell: Any, slope: Any, offset: Any) -> Any:
    kind = Lazy(rng)
    return kind(*kind.members.values()), _packed
