"""Lets `2 ** -n` be a float, as in Python, where nothing needs it to be an integer.

Elsewhere a power of integers stays an integer, and one with a negative exponent is left to Python.
"""

import collections
import operator
from typing import Any

from numba.core import ir, ir_utils, types
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NopythonTypeInference

from splitkit.engine.backends.numba import dataflow, scalars
from splitkit.engine.backends.numba.rewrites import Pass, Statements, expressions

_KEEP_INTEGERS = (operator.add, operator.sub, operator.mul, operator.neg)
_ORDERINGS = (operator.lt, operator.le, operator.gt, operator.ge)


@register_pass(mutates_CFG=False, analysis_only=False)
class FloatPowers(Pass):
    _name = "splitkit_float_powers"

    def run_pass(self, state: Any) -> bool:
        powers = [
            (block, statement)
            for block, statement in expressions(state.func_ir, "binop")
            if _may_be_a_fraction(statement, state.typemap)
            and _only_feeds_floats(statement.target.name, state)
        ]
        for block, statement in powers:
            new, power = Statements(block, statement.loc), statement.value
            power.lhs = new.value(new.call(scalars.to_float, power.lhs))
            power.rhs = new.value(new.call(scalars.to_float, power.rhs))
            power.static_lhs = power.static_rhs = ir.UNDEFINED
            block.body[block.body.index(statement) : 0] = new.body
        if powers:
            state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
            state.return_type = None
            NopythonTypeInference().run_pass(state)
        return bool(powers)


def _may_be_a_fraction(statement: Any, kinds: Any) -> bool:
    power = statement.value
    if power.fn is not operator.pow or kinds[statement.target.name] != types.int64:
        return False
    return bool(getattr(kinds[power.rhs.name], "literal_value", -1) < 0)


def _only_feeds_floats(name: str, state: Any) -> bool:
    """It may pass through sums and products first, which then round as floats do."""
    readers = collections.defaultdict(list)
    for statement in dataflow.statements(state.func_ir):
        is_assignment = isinstance(statement, ir.Assign)
        for variable in (
            dataflow.read_by(statement.value) if is_assignment else statement.list_vars()
        ):
            readers[variable.name].append(statement)
    pending, seen = [name], {name}
    while pending:
        for statement in readers[pending.pop()]:
            if _takes_a_float(statement, state):
                continue
            if not (isinstance(statement, ir.Assign) and _hands_on(statement.value)):
                return False
            if statement.target.name not in seen:
                seen.add(statement.target.name)
                pending.append(statement.target.name)
    return True


def _takes_a_float(statement: Any, state: Any) -> bool:
    kinds = state.typemap
    if isinstance(statement, ir.SetAttr) and isinstance(kinds[statement.target.name], types.Record):
        return isinstance(kinds[statement.target.name].typeof(statement.attr), types.Float)
    if not isinstance(statement, ir.Assign):
        return False
    value, op = statement.value, getattr(statement.value, "op", "copy")
    if op == "binop" and value.fn in _ORDERINGS:
        return True
    if op == "cast":
        return isinstance(state.return_type, types.Float)
    if op == "call":
        return all(isinstance(kind, types.Float) for kind in state.calltypes[value].args)
    is_arithmetic = op in ("copy", "phi", "binop", "inplace_binop")
    return is_arithmetic and isinstance(kinds[statement.target.name], types.Float)


def _hands_on(value: Any) -> bool:
    if isinstance(value, ir.Var) or value.op == "phi":
        return True
    if value.op == "inplace_binop":
        return value.immutable_fn in _KEEP_INTEGERS
    return value.op in ("binop", "unary") and value.fn in _KEEP_INTEGERS
