"""The compiled forms of `splitkit.parts.numbered`: a table gives each field's place and type."""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.extending import intrinsic

from splitkit.engine.backends.numba.scalars import fail_if

_KINDS = (types.int64, types.float64, types.boolean, types.int8)
_ENTRY = ir.IntType(32)
_BITS = 3
"""Of an entry, for the type. The others hold the offset."""


def _cases(context: Any, builder: Any, record: Any, args: Any) -> Iterator[tuple[Any, Any]]:
    """Each type that the field may have, and its address, with the builder in that case."""
    codes = [_KINDS.index(kind) if kind in _KINDS else len(_KINDS) for _, kind in record.members]
    offsets = [record.offset(name) for name, _ in record.members]
    entries = [offset << _BITS | code for offset, code in zip(offsets, codes, strict=True)]
    constant = ir.Constant(ir.ArrayType(_ENTRY, len(entries)), entries)
    table = context.insert_unique_const(builder.module, ".fields", constant)
    number = args[1]
    fail_if(context, builder, builder.icmp_unsigned(">=", number, number.type(len(entries))))
    entry = builder.load(builder.gep(table, [number.type(0), number], inbounds=True))
    first = builder.bitcast(args[0], cgutils.voidptr_t)
    address = builder.gep(first, [builder.lshr(entry, _ENTRY(_BITS))], inbounds=True)
    other, done = builder.append_basic_block(), builder.append_basic_block()
    switch = builder.switch(builder.and_(entry, _ENTRY(2**_BITS - 1)), other)
    for code in sorted({*codes} - {len(_KINDS)}):
        switch.add_case(_ENTRY(code), block := builder.append_basic_block())
        builder.position_at_end(block)
        kind = _KINDS[code]
        yield kind, builder.bitcast(address, context.get_data_type(kind).as_pointer())
        builder.branch(done)
    builder.position_at_end(other)
    fail_if(context, builder, cgutils.true_bit)
    builder.branch(done)
    builder.position_at_end(done)


@intrinsic
def get_field(typing: Any, s: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = cgutils.alloca_once(builder, ir.DoubleType())
        for kind, address in _cases(context, builder, s, args):
            value = context.unpack_value(builder, kind, address)
            builder.store(context.cast(builder, value, kind, types.float64), result)
        return builder.load(result)

    return (types.float64(s, types.intp), generate) if isinstance(s, types.Record) else None


@intrinsic
def set_field(typing: Any, s: Any, number: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for kind, address in _cases(context, builder, s, args):
            if isinstance(kind, types.Integer):
                require_within(context, builder, args[2], kind)
            converted = context.cast(builder, args[2], types.float64, kind)
            context.pack_value(builder, kind, converted, address)
        return context.get_dummy_value()

    is_record = isinstance(s, types.Record)
    return (types.none(s, types.intp, types.float64), generate) if is_record else None


def require_within(context: Any, builder: Any, value: Any, kind: Any) -> None:
    """Fails unless this float is in the range of that type of integer."""
    bound = 2.0 ** (kind.bitwidth - 1)
    fail_if(context, builder, builder.fcmp_unordered("<", value, value.type(-bound)))
    fail_if(context, builder, builder.fcmp_unordered(">=", value, value.type(bound)))
