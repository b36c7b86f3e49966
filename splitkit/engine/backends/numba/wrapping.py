"""Leaves a step to Python if arithmetic on an array of integers might wrap round."""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from splitkit.engine.backends.numba.arithmetic import PythonArithmetic

_FLOAT = ir.DoubleType()
_SUMS = (operator.add, operator.iadd, operator.sub, operator.isub, np.add, np.subtract)
_PRODUCTS = (operator.mul, operator.imul, np.multiply)
_POWERS = (operator.pow, operator.ipow, np.power)
_TOTALS = (np.sum, np.cumsum, "sum", "cumsum")
_RUNNING_PRODUCTS = (np.prod, np.cumprod, "prod", "cumprod")


class ArrayArithmetic(PythonArithmetic):
    """Each result is bounded, in floats, by the sizes of the operands."""

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        if getattr(kind, "dtype", kind) == types.int64:
            function, operands = self._operation(expression)
            kinds = [self._kind(operand) for operand in operands]
            has_array = any(isinstance(given, types.Array) for given in kinds)
            if has_array and (bound := self._bound(function, operands)) is not None:
                self._fail_unless_below(bound, 2.0**63)
        return super().lower_expr(kind, expression)

    def _operation(self, expression: Any) -> tuple[Any, list[Any]]:
        if expression.op in ("binop", "inplace_binop"):
            return expression.fn, [expression.lhs, expression.rhs]
        if expression.op != "call":
            return None, []
        called = self.typeof(expression.func.name)
        key = getattr(called, "typing_key", None)
        if isinstance(called, types.BoundFunction) and isinstance(key, tuple):
            return key[1], [expression.func]
        return key, list(expression.args)

    def _kind(self, variable: Any) -> Any:
        """A method's value is the array that it is bound to."""
        kind = self.typeof(variable.name)
        return getattr(kind, "this", kind)

    def _bound(self, function: Any, operands: list[Any]) -> Any:
        builder = self.builder
        if function in _TOTALS or function in _RUNNING_PRODUCTS:
            combine = builder.fadd if function in _TOTALS else builder.fmul
            return self._folded(operands[0], lambda a, b: combine(a, self._larger(b, _FLOAT(1))))
        if function is np.square:
            function, operands = np.multiply, operands[:1] * 2
        if function not in (*_SUMS, *_PRODUCTS, *_POWERS):
            return None
        left, right = (self._folded(operand, self._larger) for operand in operands[:2])
        if function in _POWERS:
            return self._math("pow", left, right)
        return builder.fadd(left, right) if function in _SUMS else builder.fmul(left, right)

    def _folded(self, variable: Any, combine: Any) -> Any:
        """The sizes of its entries, combined one by one, from 1."""
        context, builder, kind = self.context, self.builder, self._kind(variable)
        if not isinstance(kind, types.Array):
            return self._math("fabs", self._as(types.float64, variable))
        array = context.make_array(kind)(context, builder, self.loadvar(variable.name))
        total = cgutils.alloca_once_value(builder, _FLOAT(1))
        shape = cgutils.unpack_tuple(builder, array.shape)
        with cgutils.loop_nest(builder, shape, context.get_value_type(types.intp)) as index:
            place = cgutils.get_item_pointer(context, builder, kind, array, index)
            entry = context.unpack_value(builder, kind.dtype, place, align=1)
            size = self._math("fabs", context.cast(builder, entry, kind.dtype, types.float64))
            builder.store(combine(builder.load(total), size), total)
        return builder.load(total)

    def _larger(self, left: Any, right: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered(">", left, right), left, right)
