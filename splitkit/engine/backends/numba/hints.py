"""Tells the compiler which branches are rare, so that it keeps registers for the others."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.extending import intrinsic


@intrinsic
def rarely(typing: Any, condition: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        holds = context.is_true(builder, condition, args[0])
        # The empty instruction stops the compiler from folding this branch into its neighbours.
        with builder.if_then(holds, likely=False):
            builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        return holds

    return types.boolean(condition), generate
