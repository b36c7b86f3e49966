"""A NumPy Generator for compiled code, whose SFC64 state lives in registers.

numba's own Generator calls through a function pointer for every draw. This one inlines the
recurrence, inherits numba's distributions, and gives the digits that NumPy gives.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.extending import (
    intrinsic,
    lower_getattr,
    models,
    overload,
    register_model,
)
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.np.random import generator_core

from splitkit.engine.streams import WORDS

_WORD = ir.IntType(64)
_TENTATIVE = WORDS
"""The index of a further word. It is constant wherever it is read, so the compiler drops it."""

INLINE = {"forceinline": True}


class Bits(types.Type):
    def __init__(self) -> None:
        super().__init__("Bits")


class Stream(types.NumPyRandomGeneratorType):
    def __init__(self) -> None:
        super().__init__("Generator")
        self.name = "Generator"  # the base class overwrites it


@register_model(Bits)
@register_model(Stream)
class _Words(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORD.as_pointer())


@infer_getattr
class _StreamAttributes(AttributeTemplate):
    key = Stream

    def resolve_bit_generator(self, stream: Stream) -> Bits:
        return Bits()


@lower_getattr(Stream, "bit_generator")
def _bit_generator(context: Any, builder: Any, stream: Stream, words: Any) -> Any:
    return words


def _word(builder: Any, words: Any, index: int) -> Any:
    return builder.gep(words, [_WORD(index)], inbounds=True)


def _copy_words(builder: Any, target: Any, source: Any, count: int = WORDS) -> None:
    for index in range(count):
        builder.store(builder.load(_word(builder, source, index)), _word(builder, target, index))


@intrinsic
def open_stream(typing: Any, words: Any) -> Any:
    """A stream on a private copy of `words`, valid until the calling function returns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        private = cgutils.alloca_once(builder, _WORD, size=WORDS + 1)
        builder.store(_WORD(0), _word(builder, private, _TENTATIVE))
        _copy_words(builder, private, context.make_array(words)(context, builder, args[0]).data)
        return private

    return Stream()(words), generate


@intrinsic
def resume_stream(typing: Any, stream: Any, words: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _copy_words(builder, args[0], context.make_array(words)(context, builder, args[1]).data)
        return context.get_dummy_value()

    return types.none(stream, words), generate


@intrinsic
def close_stream(typing: Any, stream: Any, words: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _copy_words(builder, context.make_array(words)(context, builder, args[1]).data, args[0])
        return context.get_dummy_value()

    return types.none(stream, words), generate


@intrinsic
def branch(typing: Any, stream: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        seeds = [_advance(builder, args[1]) for _ in range(3)]
        for index, word in enumerate([*seeds, _WORD(1), _WORD(0), _WORD(0)]):
            builder.store(word, _word(builder, args[0], index))
        return context.get_dummy_value()

    return types.none(stream, source), generate


@intrinsic
def make_tentative(typing: Any, stream: Any, tentative: Any) -> Any:
    """A tentative stream raises an error in place of a draw that would need a loop."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(builder.zext(args[1], _WORD), _word(builder, args[0], _TENTATIVE))
        return context.get_dummy_value()

    return types.none(stream, types.boolean), generate


@intrinsic
def is_tentative(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.is_not_null(builder, builder.load(_word(builder, args[0], _TENTATIVE)))

    return types.boolean(bits), generate


def _advance(builder: Any, words: Any) -> Any:
    """One round of Doty-Humphrey's SFC64."""
    slots = [_word(builder, words, index) for index in range(4)]
    a, b, c, counter = map(builder.load, slots)
    draw = builder.add(builder.add(a, counter), b)
    rotated = builder.or_(builder.shl(c, _WORD(24)), builder.lshr(c, _WORD(40)))
    successors = (
        builder.xor(b, builder.lshr(b, _WORD(11))),
        builder.add(c, builder.shl(c, _WORD(3))),
        builder.add(rotated, draw),
        builder.add(counter, _WORD(1)),
    )
    for successor, slot in zip(successors, slots, strict=True):
        builder.store(successor, slot)
    return draw


@intrinsic
def peek(typing: Any, bits: Any) -> Any:
    """The next draw, as a signed integer, without making it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, counter = (builder.load(_word(builder, args[0], index)) for index in (0, 1, 3))
        return builder.add(builder.add(a, counter), b)

    return types.int64(bits), generate


@intrinsic
def spare_copy(typing: Any, bits: Any) -> Any:
    """A copy that serves for whole draws only."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        spare = cgutils.alloca_once(builder, _WORD, size=WORDS + 1)
        builder.store(_WORD(0), _word(builder, spare, _TENTATIVE))
        _copy_words(builder, spare, args[0], 4)
        return spare

    return bits(bits), generate


@intrinsic
def copy_back(typing: Any, bits: Any, spare: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _copy_words(builder, args[0], args[1], 4)
        return context.get_dummy_value()

    return types.none(bits, spare), generate


@intrinsic
def advance(typing: Any, bits: Any) -> Any:
    return types.uint64(bits), lambda context, builder, signature, args: _advance(builder, args[0])


@intrinsic
def _double(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mantissa = builder.lshr(_advance(builder, args[0]), _WORD(11))
        return builder.fmul(builder.sitofp(mantissa, ir.DoubleType()), ir.DoubleType()(2.0**-53))

    return types.float64(bits), generate


@intrinsic
def _uint32(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        has_half, half = _word(builder, args[0], 4), _word(builder, args[0], 5)
        result = cgutils.alloca_once_value(builder, builder.load(half))
        flag = builder.load(has_half)
        with builder.if_then(builder.icmp_unsigned("==", flag, _WORD(0))):
            draw = _advance(builder, args[0])
            builder.store(draw, result)
            builder.store(builder.lshr(draw, _WORD(32)), half)
        builder.store(builder.xor(flag, _WORD(1)), has_half)
        return builder.trunc(builder.load(result), ir.IntType(32))

    return types.uint32(bits), generate


def _route(stub: Any, draw: Any) -> None:
    @overload(stub, jit_options=INLINE)
    def for_bits(bitgen: Any) -> Any:
        def inlined(bitgen: Any) -> Any:
            return draw(bitgen)

        return inlined if isinstance(bitgen, Bits) else None


_route(generator_core.next_uint64, advance)
_route(generator_core.next_uint32, _uint32)
_route(generator_core.next_double, _double)
