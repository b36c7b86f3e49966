"""What lets the compiler turn a loop over lanes into vector instructions."""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.extending import intrinsic

from splitkit.engine.layout import LANES

_WORD = ir.IntType(64)
_TABLE = types.CPointer(types.uint64)


@intrinsic
def new_table(typing: Any, like: Any) -> Any:
    """Room on the stack for a record in each lane, with the lanes of each word side by side."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table = cgutils.alloca_once(builder, _WORD, size=like.size // 8 * LANES)
        table.align = 64
        return table

    return _TABLE(like), generate


def _pairs(builder: Any, kind: Any, record: Any, table: Any, lane: Any) -> Iterator[Any]:
    """The address of each word, in the record and in the table."""
    words = builder.bitcast(record, _WORD.as_pointer())
    for index in range(kind.size // 8):
        cell = builder.add(_WORD(index * LANES), lane, flags=["nsw"])
        yield builder.gep(words, [_WORD(index)], True), builder.gep(table, [cell], True)


@intrinsic
def take(typing: Any, record: Any, table: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for word, cell in _pairs(builder, record, *args):
            builder.store(builder.load(cell), word)
        return context.get_dummy_value()

    return types.none(record, table, types.int64), generate


@intrinsic
def put_if(typing: Any, condition: Any, record: Any, table: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for word, cell in _pairs(builder, record, *args[1:]):
            builder.store(builder.select(args[0], builder.load(word), builder.load(cell)), cell)
        return context.get_dummy_value()

    return types.none(types.boolean, record, table, types.int64), generate


def false_on_error(function: Any) -> Any:
    """A test that answers False where it would raise, so that a loop around it has one exit."""

    @intrinsic
    def test(typing: Any, arguments: Any) -> Any:
        kinds = tuple(map(types.unliteral, arguments))
        function.compile(kinds)
        compiled = function.overloads[kinds]

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            context.add_linking_libs([compiled.library])
            status, answer = context.call_internal_no_propagate(
                builder, compiled.fndesc, compiled.signature, cgutils.unpack_tuple(builder, args[0])
            )
            return builder.select(status.is_ok, answer, cgutils.false_bit)

        return types.boolean(types.Tuple(kinds)), generate

    return test
