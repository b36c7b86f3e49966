"""Finds, once the types are known, what numba would accept with another meaning than Python's."""

import operator
from typing import Any

from numba.core import ir, types
from numba.core.compiler_machinery import register_pass

from splitkit.engine.backends.backend import NotCompilable
from splitkit.engine.backends.numba import dataflow
from splitkit.engine.backends.numba.arrays import Listed
from splitkit.engine.backends.numba.rewrites import Pass
from splitkit.engine.backends.python.proxies import lossy_store_message
from splitkit.errors import InputError
from splitkit.introspection.code import located, placed

_ON_LISTS = (operator.contains, operator.is_, operator.is_not)
"""The operators that mean the same for a list and for an array."""


@register_pass(mutates_CFG=False, analysis_only=True)
class FindMisreadings(Pass):
    """A bug in the model is refused. Anything else makes it run in Python."""

    _name = "splitkit_find_misreadings"

    def run_pass(self, state: Any) -> bool:
        for statement in dataflow.statements(state.func_ir):
            place = statement.loc.filename, statement.loc.line
            if bug := _lossy_store(statement, state.typemap):
                raise InputError(located(bug, *place), "model")
            if reason := _misreading(statement, state):
                raise NotCompilable(placed(reason, *place))
        return False


def _element(kind: Any) -> Any:
    return getattr(kind, "dtype", getattr(kind, "type", kind))


def _loses(field: Any, value: Any) -> bool:
    field, value = _element(field), _element(value)
    if isinstance(field, types.Boolean):
        return isinstance(value, types.Number)
    return isinstance(field, types.Integer) and isinstance(value, types.Float)


def _lossy_store(statement: Any, kinds: Any) -> str:
    if not isinstance(statement, ir.SetAttr | ir.SetItem | ir.StaticSetItem):
        return ""
    field = kinds[statement.target.name]
    if isinstance(statement, ir.SetAttr) and isinstance(field, types.Record):
        field = field.typeof(statement.attr)
    elif not isinstance(field, types.NestedArray):
        return ""
    if not _loses(field, kinds[statement.value.name]):
        return ""
    kind = bool if isinstance(_element(field), types.Boolean) else int
    return lossy_store_message(getattr(statement, "attr", None), kind)


def _misreading(statement: Any, state: Any) -> str:
    kinds = state.typemap
    if isinstance(statement, ir.Print):
        return "it prints"
    if isinstance(statement, ir.SetItem | ir.StaticSetItem):
        target, value = kinds[statement.target.name], kinds[statement.value.name]
        is_lossy = isinstance(target, types.List | types.DictType) and _loses(target, value)
        return "it stores a float in a list of integers" * is_lossy
    if not isinstance(statement, ir.Assign):
        return ""
    value = statement.value
    if isinstance(value, ir.Const | ir.Global | ir.FreeVar) and isinstance(value.value, int):
        return "it has an integer beyond 64 bits" * (not -(2**63) <= value.value < 2**63)
    if not isinstance(value, ir.Expr):
        return ""
    given = [kinds[variable.name] for variable in value.list_vars()]
    if _takes_list_for_array(value, given):
        return "it treats a list or a tuple in a way that would differ for an array"
    if value.op == "unary" and value.fn is operator.invert and isinstance(given[0], types.Boolean):
        return "it uses ~ on a truth value. Write `not`"
    if value.op == "inplace_binop" and isinstance(given[0], types.Array) and _loses(*given[:2]):
        return "it adds floats to an array of integers"
    return _misread_call(value, state) if value.op == "call" else ""


def _takes_list_for_array(value: Any, given: list[Any]) -> bool:
    lists = [isinstance(getattr(kind, "type", kind), Listed) for kind in given]
    if not any(lists):
        return False
    if value.op in ("binop", "inplace_binop", "unary"):
        has_array = any(isinstance(k, types.Array) and not isinstance(k, Listed) for k in given)
        return value.fn not in _ON_LISTS and not has_array
    if value.op in ("getitem", "static_getitem"):
        return lists[0] and not isinstance(given[-1], types.Integer | types.SliceType | Listed)
    if value.op == "call":
        return getattr(given[0], "typing_key", None) in (bool, abs, isinstance)
    return bool(value.op == "getattr")


def _misread_call(call: Any, state: Any) -> str:
    function = getattr(state.typemap[call.func.name], "typing_key", None)
    given = [state.typemap[variable.name] for variable in call.args]
    if function is print:
        return "it prints"
    has_digits = function is round and len(given) + len(call.kws) > 1
    if has_digits and not isinstance(given[0], types.Float):
        return "it rounds an integer"
    pairs = zip(given, state.calltypes[call].args, strict=False)
    if any(isinstance(g, types.Float) and isinstance(t, types.Integer) for g, t in pairs):
        return "it gives a float where an integer is needed"
    return ""
