"""Changes to a function before its types are known, so that it means what it does in Python."""

import contextvars
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import ir, ir_utils
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler_machinery import FunctionPass, register_pass

from splitkit.engine.backends.backend import NotCompilable
from splitkit.engine.backends.numba import scalars
from splitkit.introspection.code import catches_errors, placed, writes_outer_variable

array_fields: contextvars.ContextVar[frozenset[str]] = contextvars.ContextVar("array_fields")
"""The names of the state's arrays, for the compilation under way."""


class Statements:
    """Writes new statements, which all stand for one of the user's."""

    def __init__(self, block: Any, loc: Any) -> None:
        self.body: list[Any] = []
        self._scope, self._loc = block.scope, loc

    def value(self, value: Any) -> Any:
        self.body.append(ir.Assign(value, self._scope.make_temp(self._loc), self._loc))
        return self.body[-1].target

    def constant(self, value: Any) -> Any:
        return self.value(ir.Global(getattr(value, "__name__", "constant"), value, self._loc))

    def call(self, function: Any, *args: Any) -> Any:
        return ir.Expr.call(self.constant(function), list(args), (), self._loc)


def expressions(function: Any, *kinds: str) -> Iterator[tuple[Any, Any]]:
    """Each assignment of an expression of these kinds, with its block."""
    for block in function.blocks.values():
        for statement in list(block.find_insts(ir.Assign)):
            if getattr(statement.value, "op", None) in kinds:
                yield block, statement


def replace_value(block: Any, statement: Any, function: Any, *args: Any) -> None:
    """Let an assignment take its value from a call."""
    new = Statements(block, statement.loc)
    statement.value = new.call(function, *args)
    block.body[block.body.index(statement) : 0] = new.body


class Pass(FunctionPass):
    """numba leaves the constructor abstract."""

    def __init__(self) -> None:
        super().__init__()


@register_pass(mutates_CFG=False, analysis_only=False)
class ScalarBuiltins(Pass):
    """numba's `min` and `max` treat NaN otherwise than Python's, and are slow to compile."""

    _name = "splitkit_scalar_builtins"
    _is_checked = False

    def run_pass(self, state: Any) -> bool:
        self.rewrite(state.func_ir)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True

    def rewrite(self, function: Any) -> None:
        for block, statement in expressions(function, "call"):
            call = statement.value
            called = known_value(function, call.func)
            if call.kws or call.vararg or not call.args:
                continue
            if len(call.args) > 1 and (called is min or called is max):
                chooser = scalars.least if called is min else scalars.greatest
                replace_value(block, statement, chooser, *call.args)
            elif called is float:
                if isinstance(text := known_value(function, call.args[0]), str):
                    statement.value = ir.Const(float(text), statement.loc)
                else:
                    replace_value(block, statement, scalars.to_float, *call.args)
            elif called is int and not self._is_checked:
                replace_value(block, statement, scalars.to_integer, *call.args)
            elif called is np.clip and len(call.args) == 3:
                replace_value(block, statement, scalars.clip, *call.args)
            elif called is np.asarray or called is np.array:
                new = Statements(block, statement.loc)
                call.args = [new.value(new.call(scalars.unlisted, call.args[0])), *call.args[1:]]
                call.func = new.constant(scalars.new_array) if called is np.array else call.func
                block.body[block.body.index(statement) : 0] = new.body


def known_value(function: Any, variable: Any) -> Any:
    """That of a constant, a global or an attribute of one. Otherwise None."""
    definition = ir_utils.guard(ir_utils.get_definition, function, variable)
    if getattr(definition, "op", None) == "getattr":
        return getattr(known_value(function, definition.value), definition.attr, None)
    return definition.value if isinstance(definition, ir.Global | ir.FreeVar | ir.Const) else None


@register_pass(mutates_CFG=False, analysis_only=False)
class UserRewrites(ScalarBuiltins):
    _name = "splitkit_user_rewrites"
    _is_checked = True

    def rewrite(self, function: Any) -> None:
        if catches_errors(function.func_id.func):
            _refuse("it catches errors, which compiled code raises for other reasons", function.loc)
        if writes_outer_variable(function.func_id.func):
            _refuse("it assigns to a nonlocal variable, which compiled code forgets", function.loc)
        ir_utils.dead_code_elimination(function) if _inner_functions(function) else None
        for _, statement in _inner_functions(function):
            _refuse("it hands on an inner function", statement.loc)
        super().rewrite(function)
        _fill_array_fields(function)
        _guard_unbound_names(function)


def _inner_functions(function: Any) -> list[Any]:
    return list(expressions(function, "make_function"))


def _refuse(reason: str, loc: Any) -> None:
    raise NotCompilable(placed(reason, loc.filename, loc.line))


def _fill_array_fields(function: Any) -> None:
    """Turns `s.v = values` into `s.v[...] = values`, which is what it means in a state."""
    for block in function.blocks.values():
        for store in list(block.find_insts(ir.SetAttr)):
            if store.attr in array_fields.get():
                new, at = Statements(block, store.loc), block.body.index(store)
                field = new.value(ir.Expr.getattr(store.target, store.attr, store.loc))
                fill = ir.SetItem(field, new.constant(Ellipsis), store.value, store.loc)
                block.body[at : at + 1] = [*new.body, fill]


def _guard_unbound_names(function: Any) -> None:
    """A name that some path leaves unset would be 0. It gets a flag, which each read tests."""
    reads = list(_doubtful_reads(function))
    first = function.blocks[min(function.blocks)]
    flags = {name: first.scope.make_temp(first.loc) for _, _, name in reads}
    for block, statement, name in reads:
        new = Statements(block, statement.loc)
        new.value(new.call(scalars.require, flags[name]))
        block.body[block.body.index(statement) : 0] = new.body
    for block in function.blocks.values():
        for statement in list(block.find_insts(ir.Assign)):
            if flag := flags.get(statement.target.name):
                is_set = ir.Assign(ir.Const(True, statement.loc), flag, statement.loc)
                block.insert_after(is_set, statement)
    for flag in flags.values():
        first.prepend(ir.Assign(ir.Const(False, first.loc), flag, first.loc))


def _doubtful_reads(function: Any) -> Iterator[tuple[Any, Any, str]]:
    blocks, graph = function.blocks, compute_cfg_from_blocks(function.blocks)
    own = {at: {s.target.name for s in block.find_insts(ir.Assign)} for at, block in blocks.items()}
    everything = set().union(*own.values())
    on_entry = {at: set() if at == graph.entry_point() else everything for at in graph.nodes()}
    changed = True
    while changed:
        changed = False
        for at in graph.topo_order()[1:]:
            sure = set.intersection(*(on_entry[p] | own[p] for p, _ in graph.predecessors(at)))
            changed, on_entry[at] = changed or sure != on_entry[at], sure
    for at, sure in on_entry.items():
        sure = set(sure)
        for statement in list(blocks[at].body):
            target = statement.target.name if isinstance(statement, ir.Assign) else None
            names = [variable.name for variable in statement.list_vars()]
            if target:
                names.remove(target)
            for name in sorted(set(names) - sure):
                if not name.startswith("$"):
                    yield blocks[at], statement, name
            sure.add(target)
