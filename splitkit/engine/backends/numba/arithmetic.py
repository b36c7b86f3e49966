"""Generates users' arithmetic so that it fails wherever Python would raise, or give more digits.

That is an integer beyond 64 bits or to a negative power, a function of `math` outside its domain
or range, and an integer made from NaN or infinity.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.lowering import Lower

from splitkit.engine.backends.numba.scalars import REAL, fail_if, seldom

_INT, _FLOAT = ir.IntType(64), ir.DoubleType()
_LOWEST = -(2**63)
_WITH_OVERFLOW = {operator.add: "sadd", operator.sub: "ssub", operator.mul: "smul"}
_COMPARISONS = (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne)
_TO_INTEGER = (int, round, math.floor, math.ceil, math.trunc, np.int64)


class PythonArithmetic(Lower):
    def lower_binop(self, kind: Any, expression: Any, op: Any) -> Any:
        signature, operands = self.fndesc.calltypes[expression], (expression.lhs, expression.rhs)
        if signature.return_type == types.int64 and self._are_real(operands):
            result = self._on_integers(op, *(self._as(types.int64, v) for v in operands))
            if result is not None:
                return self.context.cast(self.builder, result, types.int64, kind)
        kinds = {types.unliteral(self.typeof(operand.name)) for operand in operands}
        if op in _COMPARISONS and kinds == {types.int64, types.float64}:
            self._require_no_rounded_tie(operands)
        if op is operator.pow or op is operator.ipow:
            self._require_whole_power(kind, expression.rhs)
        result = super().lower_binop(kind, expression, op)
        if op is operator.pow:
            self._require_finite(result, kind, operands)
        return result

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        if expression.op == "unary" and expression.fn is operator.neg:
            self._require_negatable(expression.value)
        return super().lower_expr(kind, expression)

    def lower_call(self, kind: Any, call: Any) -> Any:
        called, args = self.typeof(call.func.name), [*call.args, *dict(call.kws).values()]
        function = getattr(called, "typing_key", None)
        if called == types.NumberClass(types.int64):
            function = np.int64
        if function is abs or function is divmod:
            self._require_negatable(args[0])
        elif function is np.power:
            self._require_whole_power(kind, args[1])
        elif function is round and len(args) == 2:
            self._require_no_tie(*args)
        elif (
            function in _TO_INTEGER and args and isinstance(self.typeof(args[0].name), types.Float)
        ):
            self._fail_unless_below(self._as(types.float64, args[0]), 2.0**63)
        elif function in (math.floor, math.ceil, math.trunc) and self._are_real(args):
            return self._as(kind, args[0])  # numba would take an integer through a float
        elif function is pow and self.fndesc.calltypes[call].return_type == types.int64:
            power = self._power(*(self._as(types.int64, arg) for arg in args))
            return self.context.cast(self.builder, power, types.int64, kind)
        elif function is math.sqrt and self._are_real(args):
            # A test of the argument often drops out, as for a sum of squares.
            radicand = self._as(types.float64, args[0])
            self._fail_if(self.builder.fcmp_ordered("<", radicand, _FLOAT(0)))
            return super().lower_call(kind, call)
        elif function is sum and kind == types.int64:
            return self._sum(args)
        result = super().lower_call(kind, call)
        if function is pow or getattr(function, "__module__", None) == "math":
            self._require_finite(result, kind, args)
        return result

    def _on_integers(self, op: Any, left: Any, right: Any) -> Any:
        """The result, or None if numba's own is right."""
        builder = self.builder
        if op in _WITH_OVERFLOW:
            return self._checked(_WITH_OVERFLOW[op], left, right)
        if op is operator.pow:
            return self._power(left, right)
        if op is operator.floordiv:
            self._fail_if(builder.icmp_signed("==", left, _INT(_LOWEST)))
        if op is operator.lshift or op is operator.rshift:
            self._fail_if(builder.icmp_unsigned(">=", right, _INT(64)))
        if op is operator.lshift:
            back = builder.ashr(builder.shl(left, right), right)
            self._fail_if(builder.icmp_signed("!=", back, left))
        return None

    def _checked(self, name: str, left: Any, right: Any) -> Any:
        pair = getattr(self.builder, f"{name}_with_overflow")(left, right)
        self._fail_if(self.builder.extract_value(pair, 1))
        return self.builder.extract_value(pair, 0)

    def _power(self, base: Any, exponent: Any) -> Any:
        builder = self.builder
        self._fail_if(builder.icmp_unsigned(">=", exponent, _INT(2**16)))
        product = cgutils.alloca_once_value(builder, _INT(1))
        # ±1 and 0 never overflow, and for them only the exponent's parity and sign matter.
        parity = builder.add(builder.and_(exponent, _INT(1)), _INT(64))
        count = builder.select(builder.icmp_signed(">", exponent, _INT(65)), parity, exponent)
        with cgutils.for_range(builder, count):
            builder.store(self._checked("smul", builder.load(product), base), product)
        return builder.load(product)

    def _sum(self, args: list[Any]) -> Any:
        def add_up(terms: Any, total: int) -> int:
            for term in terms:
                if (total > 0 and term > 2**63 - 1 - total) or (
                    total < 0 and term < _LOWEST - total
                ):
                    raise OverflowError
                total += term
            return total

        first = self._as(types.int64, args[1]) if args[1:] else _INT(0)
        signature = types.int64(self.typeof(args[0].name), types.int64)
        values = [self.loadvar(args[0].name), first]
        return self.context.compile_internal(self.builder, add_up, signature, values)

    def _require_finite(self, result: Any, kind: Any, operands: Any) -> None:
        """Python raises where finite numbers give infinity, or any numbers give NaN."""
        if not (isinstance(kind, types.Float) and self._are_real(operands)):
            return
        builder, result = self.builder, self.context.cast(self.builder, result, kind, types.float64)
        with builder.if_then(builder.not_(self._is_below(result, math.inf)), likely=False):
            finite = numbers = cgutils.true_bit
            for value in (self._as(types.float64, operand) for operand in operands):
                finite = builder.and_(finite, self._is_below(value, math.inf))
                numbers = builder.and_(numbers, builder.fcmp_ordered("ord", value, value))
            is_nan = builder.fcmp_unordered("uno", result, result)
            self._fail_if(builder.select(is_nan, numbers, finite))

    def _require_whole_power(self, kind: Any, exponent: Any) -> None:
        """NumPy refuses an integer to a negative power, where numba gives 0."""

        def check_each(exponents: Any) -> None:
            for value in exponents.flat:
                if value < 0:
                    raise ValueError

        if not isinstance(getattr(kind, "dtype", kind), types.Integer):
            return
        if isinstance(given := self.typeof(exponent.name), types.Array):
            values = [self.loadvar(exponent.name)]
            self.context.compile_internal(self.builder, check_each, types.none(given), values)
        elif isinstance(given, types.Integer):
            self._fail_if(self.builder.icmp_signed("<", self._as(types.int64, exponent), _INT(0)))

    def _require_negatable(self, variable: Any) -> None:
        if self.typeof(variable.name) == types.int64:
            value = self.loadvar(variable.name)
            self._fail_if(self.builder.icmp_signed("==", value, _INT(_LOWEST)))

    def _require_no_tie(self, number: Any, digits: Any) -> None:
        """Python rounds the exact decimal value, and numba a product that is rounded already."""
        builder = self.builder
        scale = self._math("pow", _FLOAT(10), self._as(types.float64, digits))
        scaled = builder.fmul(self._as(types.float64, number), scale)
        self._fail_unless_below(scaled, 1e12)
        above_half = builder.fsub(builder.fsub(scaled, self._math("floor", scaled)), _FLOAT(0.5))
        margin = builder.fmul(self._math("fabs", scaled), _FLOAT(1e-15))
        self._fail_if(builder.fcmp_ordered("<=", self._math("fabs", above_half), margin))

    def _require_no_rounded_tie(self, operands: Any) -> None:
        """Python compares an integer with a float exactly, and numba rounds it first."""
        builder = self.builder
        whole = next(v for v in operands if isinstance(self.typeof(v.name), types.Integer))
        shifted = builder.add(self._as(types.int64, whole), _INT(2**53))
        with seldom(builder, builder.icmp_unsigned(">", shifted, _INT(2**54))):
            left, right = (self._as(types.float64, operand) for operand in operands)
            self._fail_if(builder.fcmp_ordered("==", left, right))

    def _are_real(self, variables: Any) -> bool:
        kinds = (self.typeof(variable.name) for variable in variables)
        return all(isinstance(getattr(kind, "type", kind), REAL) for kind in kinds)

    def _as(self, kind: Any, variable: Any) -> Any:
        value, given = self.loadvar(variable.name), self.typeof(variable.name)
        return self.context.cast(self.builder, value, given, kind)

    def _math(self, name: str, *values: Any) -> Any:
        kind = ir.FunctionType(_FLOAT, [_FLOAT] * len(values))
        return self.builder.call(
            self.module.declare_intrinsic(f"llvm.{name}", [_FLOAT], kind), values
        )

    def _is_below(self, value: Any, bound: float) -> Any:
        return self.builder.fcmp_ordered("<", self._math("fabs", value), _FLOAT(bound))

    def _fail_unless_below(self, value: Any, bound: float) -> None:
        self._fail_if(self.builder.not_(self._is_below(value, bound)))

    def _fail_if(self, condition: Any) -> None:
        fail_if(self.context, self.builder, condition)
