"""Records on the stack. Unlike an array's element, the compiler can keep one in registers."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.extending import intrinsic


@intrinsic
def blank(typing: Any, like: Any) -> Any:
    """A record of the type of `like`, valid until the calling function returns."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = cgutils.alloca_once(builder, ir.ArrayType(ir.IntType(64), -(-like.size // 8)))
        return builder.bitcast(words, context.get_value_type(like))

    return like(like), generate


@intrinsic
def assign(typing: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cgutils.raw_memcpy(builder, *args, context.get_constant(types.intp, 1), target.size)
        return context.get_dummy_value()

    return (types.none(target, source), generate) if target == source else None
