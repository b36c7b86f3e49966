"""Adds up floats in NumPy's order, so that a compiled call gives Python's last digit."""

from typing import Any

import numpy as np
from numba.core import types

from splitkit.engine.backends.numba.wrapping import ArrayArithmetic

LANES = 8
"""NumPy keeps so many running sums. It halves an array of over 128 first, and this does not."""


def _sum(values: Any) -> float:
    flat, whole, total = values.flat, values.size - values.size % LANES, 0.0
    if whole:
        a = b = c = d = e = f = g = h = 0.0
        for at in range(0, whole, LANES):
            a, b, c, d = a + flat[at], b + flat[at + 1], c + flat[at + 2], d + flat[at + 3]
            e, f, g, h = e + flat[at + 4], f + flat[at + 5], g + flat[at + 6], h + flat[at + 7]
        total = ((a + b) + (c + d)) + ((e + f) + (g + h))
    for at in range(whole, values.size):
        total += flat[at]
    return total


class PairwiseSums(ArrayArithmetic):
    def lower_expr(self, kind: Any, expression: Any) -> Any:
        function, operands = self._operation(expression)
        is_mean = function in (np.mean, "mean")
        if (is_mean or function in (np.sum, "sum")) and not expression.kws:
            given = self._kind(operands[0]) if len(operands) == 1 else None
            if isinstance(given, types.Array) and given.dtype == kind == types.float64:
                return self._total(given, self.loadvar(operands[0].name), is_mean)
        return super().lower_expr(kind, expression)

    def _total(self, kind: Any, array: Any, is_mean: bool) -> Any:
        context, builder = self.context, self.builder
        total = context.compile_internal(builder, _sum, types.float64(kind), [array])
        count = context.make_array(kind)(context, builder, array).nitems
        return builder.fdiv(total, builder.sitofp(count, total.type)) if is_mean else total
