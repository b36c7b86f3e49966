"""The compiled forms of `splitkit.engine.backends.python.primitives`."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.extending import intrinsic

from splitkit.engine.backends.numba import numbered, steered, stream
from splitkit.engine.backends.numba.scalars import keep_apart
from splitkit.engine.backends.numba.special import scipy_function
from splitkit.engine.backends.python import primitives, special
from splitkit.engine.backends.python.steered import steered as steered_in_python
from splitkit.engine.backends.python.watched import shown
from splitkit.engine.draws.watched import watch
from splitkit.expressions import arithmetic
from splitkit.parts.numbered import get_field, set_field

MAX_BYTES_IN_REGISTERS = 256
_WORD = ir.IntType(64)


@intrinsic
def _blank(typing: Any, spare: Any) -> Any:
    """A small record goes on the stack, where the compiler can keep it in registers.

    It lasts until the calling function returns. A large one would be slow to compile there.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if spare.size > MAX_BYTES_IN_REGISTERS:
            return args[0]
        words = cgutils.alloca_once(builder, ir.ArrayType(_WORD, -(-spare.size // 8)))
        return builder.bitcast(words, context.get_value_type(spare))

    return spare(spare), generate


@intrinsic
def _assign(typing: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cgutils.raw_memmove(builder, *args, context.get_constant(types.intp, 1), target.size)
        return context.get_dummy_value()

    return (types.none(target, source), generate) if target == source else None


@intrinsic
def _view(typing: Any, record: Any) -> Any:
    return record(record), lambda context, builder, signature, args: args[0]


def _copy_words(builder: Any, to: Any, origin: Any, known_words: int, size: Any) -> None:
    """A wider load would wait for the narrow stores before it. Atomic ones are never merged."""
    to, origin = (builder.bitcast(row, _WORD.as_pointer()) for row in (to, origin))

    def copy_word(index: Any) -> None:
        word = builder.load_atomic(builder.gep(origin, [index]), "monotonic", 8)
        builder.store(word, builder.gep(to, [index]))

    for index in range(known_words):
        copy_word(_WORD(index))
    with cgutils.for_range(builder, builder.lshr(size, _WORD(3)), _WORD(known_words)) as loop:
        copy_word(loop.index)


@intrinsic
def _copy_row(typing: Any, targets: Any, target: Any, sources: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def row(kind: Any, value: Any, index: Any) -> tuple[Any, Any]:
            array = context.make_array(kind)(context, builder, value)
            size = builder.extract_value(array.strides, 0)
            first = builder.bitcast(array.data, cgutils.voidptr_t)
            return builder.gep(first, [builder.mul(index, size)]), size

        (to, _), (origin, size) = row(targets, *args[:2]), row(sources, *args[2:])
        is_short = builder.icmp_unsigned("<=", size, _WORD(MAX_BYTES_IN_REGISTERS))
        with builder.if_else(is_short, likely=True) as (by_words, by_call):
            with by_words:
                _copy_words(builder, to, origin, targets.dtype.size // 8, size)
            with by_call:
                cgutils.raw_memmove(builder, to, origin, size, 1)
        return context.get_dummy_value()

    return types.none(targets, types.intp, sources, types.intp), generate


@intrinsic
def rarely(typing: Any, condition: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        holds = context.is_true(builder, condition, args[0])
        with builder.if_then(holds, likely=False):
            keep_apart(builder)
        return holds

    return types.boolean(condition), generate


def _power(base: float, exponent: float) -> Any:
    return float(base) ** float(exponent)


STAND_INS: dict[Any, Any] = {arithmetic.power: _power}
"""Plain functions to compile in the place of others. As the engine's, they are not checked."""
COMPILED: dict[Any, Any] = {
    get_field: numbered.get_field,
    set_field: numbered.set_field,
    primitives.blank: _blank,
    primitives.load: _assign,
    primitives.store: _assign,
    primitives.copy: _assign,
    primitives.view: _view,
    shown: _view,
    watch: steered.watch,
    primitives.copy_row: _copy_row,
    primitives.rarely: rarely,
    primitives.open_stream: stream.open_stream,
    primitives.close_stream: stream.close_stream,
    primitives.branch: stream.branch,
    primitives.lazy: steered.lazy,
    steered_in_python: steered.steered,
    **{function: scipy_function(function.__name__) for function in special.FUNCTIONS},
}
