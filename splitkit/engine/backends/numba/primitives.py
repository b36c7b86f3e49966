"""The compiled forms of `splitkit.engine.backends.python.primitives`."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.extending import intrinsic

from splitkit.engine.backends.numba import numbered, steered, stream
from splitkit.engine.backends.numba.scalars import seldom
from splitkit.engine.backends.numba.special import scipy_function
from splitkit.engine.backends.python import primitives, special
from splitkit.engine.backends.python.steered import steered as steered_in_python
from splitkit.engine.backends.python.watched import shown
from splitkit.engine.draws.watched import watch
from splitkit.engine.rows import HEAD
from splitkit.engine.streams import LATTICE_STEP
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


@intrinsic
def _put_row(typing: Any, rows: Any, index: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place, size = _row_at(context, builder, rows, *args[:2])
        _copy_row(builder, place, args[2], row, size)
        return context.get_dummy_value()

    return types.none(rows, types.intp, row), generate


@intrinsic
def _get_row(typing: Any, row: Any, rows: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place, size = _row_at(context, builder, rows, *args[1:])
        _copy_row(builder, args[0], place, row, size)
        return context.get_dummy_value()

    return types.none(row, rows, types.intp), generate


@intrinsic
def _prefetch(typing: Any, rows: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        to_read_as_data = [*map(ir.IntType(32), (0, 3, 1))]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[ir.IntType(32)] * 3])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        first = _row_at(context, builder, rows, *args)[0]
        for offset in (0, min(rows.dtype.size, MAX_BYTES_IN_REGISTERS) - 1):
            builder.call(fetch, [builder.gep(first, [_WORD(offset)]), *to_read_as_data])
        return context.get_dummy_value()

    return types.none(rows, types.intp), generate


def _row_at(context: Any, builder: Any, kind: Any, rows: Any, index: Any) -> tuple[Any, Any]:
    """Its address and its size."""
    array = context.make_array(kind)(context, builder, rows)
    size = builder.extract_value(array.strides, 0)
    first = builder.bitcast(array.data, cgutils.voidptr_t)
    return builder.gep(first, [builder.mul(index, size)]), size


def _copy_row(builder: Any, target: Any, source: Any, kind: Any, size: Any) -> None:
    if tuple(kind.fields) != HEAD.names:  # the kernel knows the whole row
        cgutils.raw_memmove(builder, target, source, _WORD(1), kind.size)
        return
    is_short = builder.icmp_unsigned("<=", size, _WORD(MAX_BYTES_IN_REGISTERS))
    with builder.if_else(is_short, likely=True) as (by_words, by_call):
        with by_words, cgutils.for_range(builder, builder.lshr(size, _WORD(3))) as loop:
            # A wider load would wait for the narrow stores before it. Atomic ones are not merged.
            to, origin = (
                builder.gep(builder.bitcast(row, _WORD.as_pointer()), [loop.index])
                for row in (target, source)
            )
            builder.store(builder.load_atomic(origin, "monotonic", 8), to)
        with by_call:
            cgutils.raw_memmove(builder, target, source, size, 1)


@intrinsic
def rarely(typing: Any, condition: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        holds = context.is_true(builder, condition, args[0])
        with seldom(builder, holds):
            pass
        return holds

    return types.boolean(condition), generate


@intrinsic
def _is_below(typing: Any, score: Any, bound: Any) -> Any:
    """A whole score is compared as one: a trip through a float would hold up the next step."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if score != types.int64:
            value = context.cast(builder, args[0], score, types.float64)
            return builder.fcmp_ordered("<", value, args[1])
        real = args[1].type
        ceil = builder.module.declare_intrinsic("llvm.ceil", [real])
        whole = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_WORD, [real]), "llvm.fptosi.sat.i64.f64"
        )
        return builder.icmp_signed(
            "<", args[0], builder.call(whole, [builder.call(ceil, [args[1]])])
        )

    return types.boolean(score, types.float64), generate


def _power(base: float, exponent: float) -> Any:
    return float(base) ** float(exponent)


def _start_on_lattice(words: Any, shift: int, index: int) -> None:
    words[0] = np.uint64(shift) + np.uint64(index) * np.uint64(LATTICE_STEP) - words[1]


STAND_INS: dict[Any, Any] = {
    arithmetic.power: _power,
    primitives.start_on_lattice: _start_on_lattice,
}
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
    primitives.put_row: _put_row,
    primitives.get_row: _get_row,
    primitives.prefetch: _prefetch,
    primitives.rarely: rarely,
    primitives.is_below: _is_below,
    primitives.open_stream: stream.open_stream,
    primitives.close_stream: stream.close_stream,
    primitives.branch: stream.branch,
    primitives.lazy: steered.lazy,
    steered_in_python: steered.steered,
    **{function: scipy_function(function.__name__) for function in special.FUNCTIONS},
}
