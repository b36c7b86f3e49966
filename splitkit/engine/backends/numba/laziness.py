"""Rewrites a user's function so that a continuous draw of a steered `rng` can be lazy.

Arithmetic and comparisons on a value that may be lazy become calls that choose by the types. Every
other use gives the draw a value first. Functions that see no steered `rng` are left as they are.
"""

import functools
import math
import operator
from typing import Any

import numpy as np
from numba.core import ir, ir_utils, utils
from numba.core.compiler_machinery import register_pass

from splitkit.engine.backends.numba import dataflow
from splitkit.engine.backends.numba.by_types import ByTypes, compilers, function_for
from splitkit.engine.backends.numba.callables import MethodType
from splitkit.engine.backends.numba.dataflow import IN_PLACE, op_of, operator_of
from splitkit.engine.backends.numba.rewrites import Pass, Statements, known_value
from splitkit.engine.backends.numba.scalars import REAL
from splitkit.engine.backends.numba.steered import LAZILY, Lazy, Steered, Watched
from splitkit.engine.backends.numba.watching import TimeWatch
from splitkit.engine.draws.continuous import function_of
from splitkit.engine.draws.table import METHODS

_ARITHMETIC = {
    # With the lazy draw u on the left of the number x, and on its right.
    operator.add: ("shifted({u}, {x})", "shifted({u}, {x})"),
    operator.sub: ("shifted({u}, -{x})", "shifted(scaled({u}, -1.0), {x})"),
    operator.mul: ("scaled({u}, {x})", "scaled({u}, {x})"),
    operator.truediv: ("divided({u}, {x})", "over({x}, {u})"),
}
_COMPARISONS = {
    compare: (f"order_of({{u}}, {{x}}) {sign} 0", f"0 {sign} order_of({{u}}, {{x}})")
    for compare, sign in {
        operator.lt: "<",
        operator.le: "<=",
        operator.gt: ">",
        operator.ge: ">=",
    }.items()
}
_LOGARITHMS = {
    **dict.fromkeys((math.log, np.log), "logarithm"),
    **dict.fromkeys((math.log1p, np.log1p), "logarithm_of_one_plus"),
}


@functools.cache
def _binary(operation: Any) -> ByTypes:
    on_left, on_right = (_ARITHMETIC | _COMPARISONS)[IN_PLACE.get(operation, operation)]

    def choose(a: Any, b: Any) -> Any:
        if isinstance(a, Lazy) and isinstance(b, Lazy):
            left = on_left.format(u="a", x="value_of(b)")
            right = on_right.format(u="b", x="value_of(a)")
            return function_for("a, b", f"{left} if is_open(a) else {right}")
        if isinstance(a, Lazy) and isinstance(getattr(b, "type", b), REAL):
            return function_for("a, b", on_left.format(u="a", x="float(b)"))
        if isinstance(b, Lazy) and isinstance(getattr(a, "type", a), REAL):
            return function_for("a, b", on_right.format(u="b", x="float(a)"))
        names = (f"value_of({n})" if isinstance(k, Lazy) else n for n, k in (("a", a), ("b", b)))
        return function_for("a, b", f"operation({', '.join(names)})", _plain(operation))

    return ByTypes(operation.__name__, choose)


@functools.cache
def _plain(operation: Any) -> Any:
    """With the checks of the user's own arithmetic."""
    sign = utils.OPERATORS_TO_BUILTINS[operation]
    body = f"a {sign} b; return a" if operation in IN_PLACE else f"return a {sign} b"
    return compilers["user"](function_of(f"def plain(a, b): {body}"))


@functools.cache
def _logarithm(function: Any) -> ByTypes:
    plain = compilers["user"](lambda a: function(a))
    lazy = function_for("a", f"{_LOGARITHMS[function]}(a)")
    return ByTypes(repr(function), lambda a: lazy if isinstance(a, Lazy) else plain)


@functools.cache
def _search(side: Any) -> ByTypes:
    plain = compilers["user"](lambda edges, a: np.searchsorted(edges, a, side))
    lazy = function_for("edges, a", f"place_among(edges, a, {side == 'right'})")
    return ByTypes(f"search {side}", lambda edges, a: lazy if isinstance(a, Lazy) else plain)


def _for_callee(callee: Any, value: Any) -> Any:
    if not isinstance(value, Lazy) or _is_the_users(callee):
        return function_for("f, a", "a")
    is_whole = getattr(callee, "typing_key", None) in (int, math.floor)
    return function_for("f, a", "within_one_integer(a)" if is_whole else "value_of(a)")


def _is_the_users(callee: Any) -> bool:
    """Whether this pass will see it too."""
    function = callee.function if isinstance(callee, MethodType) else None
    return hasattr(getattr(callee, "dispatcher", function), "is_the_users")


_SETTLED = ByTypes(
    "settled", lambda a: function_for("a", "value_of(a)" if isinstance(a, Lazy) else "a")
)
_NEGATED = ByTypes(
    "negated", lambda a: function_for("a", "scaled(a, -1.0)" if isinstance(a, Lazy) else "-a")
)
_FOR_CALLEE = ByTypes("for_callee", _for_callee)


@register_pass(mutates_CFG=False, analysis_only=False)
class LazyDraws(Pass):
    _name = "splitkit_lazy_draws"

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        if not any(isinstance(kind, Steered | Lazy | Watched) for kind in state.args):
            return False
        states = dataflow.arguments(function, state.args, Watched)
        rewriters = TimeWatch(function, states), _Laziness(function, state.args, states)
        for rewriter in reversed(rewriters):  # both have read the function as the user wrote it
            for block in function.blocks.values():
                body = []
                for statement in block.body:
                    rewriter.rewrite(statement, new := Statements(block, statement.loc))
                    body += [*new.body, statement]
                block.body = body
        function._definitions = ir_utils.build_definitions(function.blocks)
        return True


class _Laziness:
    def __init__(self, function: Any, kinds: Any, states: set[str]) -> None:
        self._function, self._states = function, states
        self._rngs = dataflow.arguments(function, kinds, Steered)
        wanted = dataflow.upstream(function, self._wanted_lazy(), self._sources)
        self._methods = {
            statement.target.name
            for statement in dataflow.assignments(function)
            if self._may_be_lazy(statement.value)
            and (statement.target.name in wanted or statement.value.attr in ("random", "uniform"))
        }
        given = dataflow.arguments(function, kinds, Lazy)
        self._lazies = dataflow.downstream(
            function, given | self._methods | self._rngs, self._sources
        ) - (self._rngs | dataflow.downstream(function, self._methods))

    def _may_be_lazy(self, value: Any) -> bool:
        """Whether it is a method of the `rng` that can make a lazy draw."""
        if op_of(value) != "getattr" or value.value.name not in self._rngs:
            return False
        return value.attr in METHODS and METHODS[value.attr].draw_lazily is not None

    def _wanted_lazy(self) -> set[str]:
        """The variables that gain by it. Other draws are quicker if they get a value at once."""
        wanted = []
        for statement in dataflow.statements(self._function):
            value: Any = statement.value if isinstance(statement, ir.Assign) else None
            if isinstance(statement, ir.Return) or self._sets_time(statement):
                wanted.append(statement.value)
            elif operator_of(value) in _COMPARISONS:
                wanted += [value.lhs, value.rhs]
            elif op_of(value) == "call":
                wanted += [*self._handed_on(value), *value.args[1:2] * bool(self._side_of(value))]
        return {variable.name for variable in wanted}

    def _sets_time(self, statement: Any) -> bool:
        is_stored = isinstance(statement, ir.SetAttr) and statement.target.name in self._states
        return is_stored and statement.attr == "t"

    def _sources(self, value: Any) -> list[Any]:
        """The variables of an expression whose result may be lazy if one of them is."""
        if op_of(value) == "call":
            return [value.func, *self._handed_on(value), *value.args * self._is_logarithm(value)]
        if operator_of(value) in _ARITHMETIC:
            return [value.lhs, value.rhs]
        is_negated = op_of(value) == "unary" and value.fn is operator.neg
        return [value.value] if is_negated else dataflow.copied(value)

    def _handed_on(self, call: Any) -> list[Any]:
        """The arguments of what may be a function of the user's."""
        callee = ir_utils.guard(ir_utils.get_definition, self._function, call.func)
        is_draw = op_of(callee) == "getattr" and callee.value.name in self._rngs
        called = known_value(self._function, call.func)
        if is_draw or not (called is None or hasattr(called, "is_the_users")):
            return []
        return [*call.args, *(variable for _, variable in call.kws)]

    def _is_logarithm(self, call: Any) -> bool:
        called = known_value(self._function, call.func)
        is_plain = len(call.args) == 1 and not (call.kws or call.vararg)
        return is_plain and any(called is logarithm for logarithm in _LOGARITHMS)

    def _side_of(self, call: Any) -> str:
        """That of a call of `np.searchsorted`, if it is one."""
        if known_value(self._function, call.func) is not np.searchsorted or len(call.args) < 2:
            return ""
        given = [known_value(self._function, v) for v in (*call.args[2:], *dict(call.kws).values())]
        return {(): "left", ("left",): "left", ("right",): "right"}.get(tuple(map(str, given)), "")

    def rewrite(self, statement: Any, new: Statements) -> None:
        value: Any = statement.value if isinstance(statement, ir.Assign) else None
        if self._may_be_lazy(value) and statement.target.name in self._methods:
            value.attr = LAZILY + value.attr
        read = statement.list_vars() if value is None else dataflow.read_by(value)
        lazies = {variable.name: variable for variable in read if variable.name in self._lazies}
        is_kept = dataflow.copied(value) or isinstance(statement, ir.Return)
        if not lazies or is_kept or self._sets_time(statement):
            return
        if op_of(value) == "unary" and value.fn is operator.neg:
            statement.value = new.call(_NEGATED, value.value)
        elif operator_of(value) in _ARITHMETIC | _COMPARISONS:
            statement.value = new.call(_binary(value.fn), value.lhs, value.rhs)
        elif op_of(value) == "call" and self._is_logarithm(value):
            statement.value = new.call(
                _logarithm(known_value(self._function, value.func)), *value.args
            )
        elif op_of(value) == "call" and (side := self._side_of(value)):
            statement.value = new.call(_search(side), *value.args[:2])
        else:
            call = (_FOR_CALLEE, value.func) if op_of(value) == "call" else (_SETTLED,)
            drawn = {name: new.value(new.call(*call, each)) for name, each in lazies.items()}
            if value is None:
                ir_utils.replace_vars_stmt(statement, drawn)
            else:
                statement.value = ir_utils.replace_vars_inner(value, drawn)
