"""Small operations that the rewrites put in place of numba's."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.extending import intrinsic, overload
from numba.core.typing.templates import signature

from splitkit.engine.backends.numba.arrays import Borrowed, Listed

REAL = (types.Boolean, types.Integer, types.Float)
_USUAL_PASSES = 10_000


def fail_if(context: Any, builder: Any, condition: Any) -> None:
    """Leave the step to Python. So the error's kind does not matter."""
    with seldom(builder, condition):
        context.call_conv.return_user_exc(builder, ArithmeticError)


@contextlib.contextmanager
def seldom(builder: Any, condition: Any) -> Iterator[None]:
    """A branch for which the compiler must give up no register of the code round it."""
    block = builder.block
    with builder.if_then(condition):
        block.terminator.set_weights([1, _USUAL_PASSES])
        # The empty instruction stops the compiler from folding this branch into its neighbours.
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        yield


def _chooser(comparison: str) -> Any:
    @intrinsic
    def choose(typing: Any, *numbers: Any) -> Any:
        kind = typing.unify_types(*map(types.unliteral, numbers))
        if not isinstance(kind, REAL):
            return None

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            compare = builder.icmp_signed if getattr(kind, "signed", 0) else builder.icmp_unsigned
            compare = builder.fcmp_ordered if isinstance(kind, types.Float) else compare
            best = builder.extract_value(args[0], 0)
            for index in range(1, len(numbers)):
                other = builder.extract_value(args[0], index)
                best = builder.select(compare(comparison, other, best), other, best)
            return best

        return signature(kind, types.StarArgTuple([kind] * len(numbers))), generate

    return choose


least, greatest = _chooser("<"), _chooser(">")


def _converter(kind: Any) -> Any:
    """With no check, and always of 64 bits."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.cast(builder, args[0], signature.args[0], kind)

    @intrinsic
    def convert(typing: Any, number: Any) -> Any:
        is_real = isinstance(getattr(number, "type", number), REAL)
        return (kind(types.unliteral(number)), generate) if is_real else None

    return convert


to_float, to_integer = _converter(types.float64), _converter(types.int64)


@intrinsic
def unlisted(typing: Any, values: Any) -> Any:
    """A list that NumPy has taken in is an array."""
    kind = values
    if isinstance(values, Listed):
        kind = Borrowed(values.dtype, values.ndim, values.layout)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        context.nrt.incref(builder, kind, args[0])
        return args[0]

    return kind(values), generate


def new_array(values: Any, dtype: Any = None) -> Any:
    return np.array(values, dtype)


@overload(new_array)
def _new_array(values, dtype=None):  # type: ignore[no-untyped-def]
    """numba's `np.array` takes no array."""
    if isinstance(values, types.Array):
        return lambda values, dtype=None: np.asarray(values, dtype).copy()
    return lambda values, dtype=None: np.array(values, dtype)


def clip(values: Any, low: Any, high: Any) -> Any:
    return np.clip(values, low, high)


@overload(clip)
def _clip(values, low, high):  # type: ignore[no-untyped-def]
    """numba's `np.clip` takes no single number."""
    is_open = [isinstance(bound, types.NoneType) for bound in (low, high)]
    if not isinstance(values, REAL) or all(is_open):
        return lambda values, low, high: np.clip(values, low, high)
    if is_open[0]:
        return lambda values, low, high: np.minimum(values, high)
    if is_open[1]:
        return lambda values, low, high: np.maximum(values, low)
    return lambda values, low, high: np.minimum(np.maximum(values, low), high)


@intrinsic
def require(typing: Any, condition: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        fail_if(context, builder, builder.not_(args[0]))
        return context.get_dummy_value()

    return types.none(types.boolean), generate
