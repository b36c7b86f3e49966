"""A NumPy Generator for compiled code, whose SFC64 state lives in registers.

Uniform draws and the common case of the ziggurats are inlined. All else is a call to NumPy's own C
functions, so the digits are NumPy's, and nothing needs to be compiled for them.
"""

import ctypes
import functools
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.extending import intrinsic, models, register_model
from numba.core.typing.templates import signature

from splitkit.engine.streams import WORDS

_WORD, _FLOAT = ir.IntType(64), ir.DoubleType()
_PREFIX = "splitkit_numpy_"
_SOURCES = ("next_uint64", "next_uint32", "next_double", "next_uint64")
"""The functions in NumPy's `bitgen_t`, after the address of the state."""


class Stream(types.Type):
    def __init__(self) -> None:
        super().__init__("Generator")


@register_model(Stream)
class _Words(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer())


@functools.cache
def declare_symbol(name: str) -> None:
    """Make one of NumPy's functions known to the linker, if this is the name of one."""
    if not name.startswith(_PREFIX):
        return
    own = name.removeprefix(_PREFIX)
    library = ctypes.CDLL(np.random._generator.__file__)
    holder = np.random.SFC64(0).ctypes if own in _SOURCES else library
    if function := getattr(holder, own, None):
        llvm.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)


def _word(builder: Any, words: Any, index: int) -> Any:
    return builder.gep(words, [_WORD(index)], inbounds=True)


def _copy_words(builder: Any, target: Any, source: Any) -> None:
    for index in range(WORDS):
        builder.store(builder.load(_word(builder, source, index)), _word(builder, target, index))


def _data(context: Any, builder: Any, kind: Any, words: Any) -> Any:
    """Those of an array, or of another stream."""
    if isinstance(kind, Stream):
        return words
    return context.make_array(kind)(context, builder, words).data


@intrinsic
def open_stream(typing: Any, words: Any) -> Any:
    """A stream on a private copy of `words`, valid until the calling function returns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        private = cgutils.alloca_once(builder, _WORD, size=WORDS)
        _copy_words(builder, private, _data(context, builder, words, args[0]))
        return private

    return Stream()(words), generate


@intrinsic
def close_stream(typing: Any, stream: Any, words: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _copy_words(builder, _data(context, builder, words, args[1]), args[0])
        return context.get_dummy_value()

    return types.none(stream, words), generate


@intrinsic
def branch(typing: Any, words: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        seeds = [_advance(builder, args[1]) for _ in range(3)]
        for index, word in enumerate([*seeds, _WORD(1), _WORD(0)]):
            builder.store(word, _word(builder, _data(context, builder, words, args[0]), index))
        return context.get_dummy_value()

    return types.none(words, source), generate


def _next_draw(builder: Any, words: Any) -> Any:
    a, b, counter = (builder.load(_word(builder, words, index)) for index in (0, 1, 3))
    return builder.add(builder.add(a, counter), b)


def _advance(builder: Any, words: Any) -> Any:
    """One round of Doty-Humphrey's SFC64."""
    slots, draw = [_word(builder, words, index) for index in range(4)], _next_draw(builder, words)
    b, c, counter = map(builder.load, slots[1:])
    rotated = builder.or_(builder.shl(c, _WORD(24)), builder.lshr(c, _WORD(40)))
    successors = (
        builder.xor(b, builder.lshr(b, _WORD(11))),
        builder.add(c, builder.shl(c, _WORD(3))),
        builder.add(rotated, draw),
        builder.add(counter, _WORD(1)),
    )
    for successor, slot in zip(successors, slots, strict=True):
        # Pinned, or the compiler would keep the old words too, to finish this after the loop.
        pinned = builder.asm(ir.FunctionType(_WORD, [_WORD]), "", "=r,0", [successor], True)
        builder.store(pinned, slot)
    return draw


@intrinsic
def peek(typing: Any, stream: Any) -> Any:
    """The next draw, as a signed integer, without making it."""
    return types.int64(stream), lambda context, builder, _, args: _next_draw(builder, args[0])


@intrinsic
def next_word(typing: Any, stream: Any) -> Any:
    return types.uint64(stream), lambda context, builder, _, args: _advance(builder, args[0])


@intrinsic
def next_double(typing: Any, stream: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mantissa = builder.lshr(_advance(builder, args[0]), _WORD(11))
        return builder.fmul(builder.sitofp(mantissa, _FLOAT), _FLOAT(2.0**-53))

    return types.float64(stream), generate


@intrinsic
def next_half(typing: Any, stream: Any) -> Any:
    """32 bits. The other half of the draw is kept for the next call."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cell = _word(builder, args[0], 4)
        kept = builder.load(cell)
        bits = cgutils.alloca_once_value(builder, builder.lshr(kept, _WORD(32)))
        with builder.if_then(builder.not_(builder.trunc(kept, ir.IntType(1)))):
            draw = _advance(builder, args[0])
            builder.store(builder.and_(draw, _WORD(2**32 - 1)), bits)
            builder.store(builder.and_(draw, _WORD(-(2**32))), cell)
        builder.store(builder.xor(builder.load(cell), _WORD(1)), cell)
        return builder.load(bits)

    return types.uint64(stream), generate


def numpy_function(
    name: str, result: Any, *kinds: Any, workspace: int = 0, is_rare: bool = False
) -> Any:
    """Calls `random_<name>` of NumPy's C interface, with any zeroed `workspace` words.

    A call that `is_rare` saves all registers itself, so that the loop round it need not.
    """

    def define(module: Any, kind: Any) -> Any:
        """A function of the stream's words, the place for its answer, and the parameters."""
        function = ir.Function(module, kind, f"splitkit_draw_{name}")
        function.linkage = "linkonce_odr"
        function.attributes.add("noinline" if is_rare else "alwaysinline")
        function.calling_convention = "preserve_allcc" if is_rare else ""
        builder = ir.IRBuilder(function.append_basic_block())
        words, answer, *values = function.args

        def declared(own: str, kind: Any) -> Any:
            return cgutils.get_or_insert_function(module, kind, _PREFIX + own)

        sources = [declared(source, ir.FunctionType(ir.VoidType(), [])) for source in _SOURCES]
        members = [builder.bitcast(member, cgutils.voidptr_t) for member in (words, *sources)]
        values.insert(0, cgutils.alloca_once_value(builder, cgutils.pack_array(builder, members)))
        if workspace:
            values.append(cgutils.alloca_once(builder, ir.ArrayType(_WORD, workspace), zfill=True))
        numpys = ir.FunctionType(kind.args[1].pointee, [value.type for value in values])
        builder.store(builder.call(declared(f"random_{name}", numpys), values), answer)
        builder.ret_void()
        return function

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with builder.goto_entry_block():
            spare = builder.alloca(_WORD, WORDS)  # so that the stream itself can stay in registers
            answer = builder.alloca(context.get_value_type(result))
        values = [spare, answer, *cgutils.unpack_tuple(builder, args[1])]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        function = builder.module.globals.get(f"splitkit_draw_{name}")
        _copy_words(builder, spare, args[0])
        builder.call(function or define(builder.module, kind), values)
        _copy_words(builder, args[0], spare)
        return builder.load(answer)

    @intrinsic
    def draw(typing: Any, stream: Any, *parameters: Any) -> Any:
        return signature(result, stream, types.StarArgTuple(kinds)), generate

    return draw
