"""Rewrites a user's function so that `rng.random()` can be a lazy uniform.

Arithmetic and comparisons on a value that may be one become calls that choose by the types. Every
other use draws it first. Functions that see no steered `rng` are left as they are.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

from numba.core import ir, ir_utils, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.datamodel.models import OpaqueModel
from numba.core.extending import register_model, typeof_impl

from splitkit.engine.backends.numba.callables import MethodType
from splitkit.engine.backends.numba.rewrites import Statements, expressions
from splitkit.engine.backends.numba.scalars import REAL
from splitkit.engine.backends.numba.steered import Lazy, Steered
from splitkit.engine.draws.uniform import (
    divided,
    is_open,
    order_of,
    scaled,
    shifted,
    value_of,
    within_one_integer,
)

compilers: dict[str, Callable[[Any], Any]] = {}
"""How to compile the engine's functions and the user's. They need this pass, so they come later."""

_IN_PLACE = {
    operator.iadd: operator.add,
    operator.isub: operator.sub,
    operator.imul: operator.mul,
    operator.itruediv: operator.truediv,
}
_ARITHMETIC = {
    # With the lazy uniform u on the left of the number x, and on its right.
    operator.add: ("shifted({u}, {x})", "shifted({u}, {x})"),
    operator.sub: ("shifted({u}, -{x})", "shifted(scaled({u}, -1.0), {x})"),
    operator.mul: ("scaled({u}, {x})", "scaled({u}, {x})"),
    operator.truediv: ("divided({u}, nonzero({x}))", "{x} / nonzero(value_of({u}))"),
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


def nonzero(x: float) -> float:
    if x == 0:
        raise ZeroDivisionError
    return x


class _ByTypes:
    """Stands for the function that `choose` picks for the types of a call's arguments."""

    def __init__(self, name: str, choose: Callable[..., Any]) -> None:
        self.__name__, self.choose = name, choose


class _ByTypesType(types.Callable, types.Dummy):
    def __init__(self, chooser: _ByTypes) -> None:
        self.choose = chooser.choose
        super().__init__(f"by types: {chooser.__name__}")

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        args = tuple(map(types.unliteral, args))
        return types.Dispatcher(self.choose(*args)).get_call_type(context, args, keywords)

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return self.choose(*signature.args).get_overload(signature.args)


register_model(_ByTypesType)(OpaqueModel)
typeof_impl.register(_ByTypes)(lambda chooser, context: _ByTypesType(chooser))


@functools.cache
def _function(parameters: str, body: str, operation: Any = None) -> Any:
    helpers = (divided, is_open, nonzero, order_of, scaled, shifted, value_of, within_one_integer)
    scope = {helper.__name__: compilers["engine"](helper) for helper in helpers}
    scope |= {"operation": operation, "__name__": __name__}
    exec(f"def on_lazy({parameters}): return {body}", scope)
    return compilers["bare"](scope["on_lazy"])


@functools.cache
def _binary(operation: Any) -> _ByTypes:
    pure = _IN_PLACE.get(operation, operation)
    on_left, on_right = (_ARITHMETIC | _COMPARISONS)[pure]

    def choose(a: Any, b: Any) -> Any:
        if isinstance(a, Lazy) and isinstance(b, Lazy):
            left, right = (
                on_left.format(u="a", x="value_of(b)"),
                on_right.format(u="b", x="value_of(a)"),
            )
            return _function("a, b", f"{left} if is_open(a) else {right}")
        if isinstance(a, Lazy) and isinstance(getattr(b, "type", b), REAL):
            return _function("a, b", on_left.format(u="a", x="float(b)"))
        if isinstance(b, Lazy) and isinstance(getattr(a, "type", a), REAL):
            return _function("a, b", on_right.format(u="b", x="float(a)"))
        names = (f"value_of({n})" if isinstance(k, Lazy) else n for n, k in (("a", a), ("b", b)))
        return _function("a, b", f"operation({', '.join(names)})", _plain(operation))

    return _ByTypes(operation.__name__, choose)


@functools.cache
def _plain(operation: Any) -> Any:
    """With the checks of the user's own arithmetic."""
    sign = ir_utils.OPERATORS_TO_BUILTINS[operation]
    body = f"a {sign} b; return a" if operation in _IN_PLACE else f"return a {sign} b"
    scope: dict[str, Any] = {"__name__": __name__}
    exec(f"def plain(a, b): {body}", scope)
    return compilers["user"](scope["plain"])


def _for_callee(callee: Any, value: Any) -> Any:
    if not isinstance(value, Lazy) or _is_the_users(callee):
        return _function("f, a", "a")
    is_whole = getattr(callee, "typing_key", None) in (int, math.floor)
    return _function("f, a", "within_one_integer(a)" if is_whole else "value_of(a)")


def _is_the_users(callee: Any) -> bool:
    """Whether this pass will see it too."""
    function = callee.function if isinstance(callee, MethodType) else None
    return hasattr(getattr(callee, "dispatcher", function), "is_the_users")


_SETTLED = _ByTypes(
    "settled", lambda a: _function("a", "value_of(a)" if isinstance(a, Lazy) else "a")
)
_NEGATED = _ByTypes(
    "negated", lambda a: _function("a", "scaled(a, -1.0)" if isinstance(a, Lazy) else "-a")
)
_FOR_CALLEE = _ByTypes("for_callee", _for_callee)


@register_pass(mutates_CFG=False, analysis_only=False)
class LazyUniforms(FunctionPass):
    _name = "splitkit_lazy_uniforms"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        if not any(map(_holds_steered, state.args)):
            return False
        names = _maybe_lazy(function, state.args)
        for block in function.blocks.values():
            body = []
            for statement in block.body:
                new = Statements(block, statement.loc)
                _rewrite(statement, names, new)
                body += [*new.body, statement]
            block.body = body
        function._definitions = ir_utils.build_definitions(function.blocks)
        return True


def _holds_steered(kind: Any) -> bool:
    is_tuple = isinstance(kind, types.BaseTuple)
    return any(map(_holds_steered, kind)) if is_tuple else isinstance(kind, Steered | Lazy)


def _maybe_lazy(function: Any, kinds: Any) -> set[str]:
    """The variables that may hold a lazy uniform, and the methods that may give one."""
    methods = {
        statement.target.name
        for _, statement in expressions(function, "getattr")
        if statement.value.attr in ("random", "uniform")
    }
    names: set[str] = set()
    assignments = [s for block in function.blocks.values() for s in block.find_insts(ir.Assign)]
    while True:
        count = len(names) + len(methods)
        for statement in assignments:
            value, target = statement.value, statement.target.name
            if isinstance(value, ir.Var) and value.name in methods:
                methods.add(target)
            if isinstance(value, ir.Arg):
                is_lazy = isinstance(kinds[value.index], Lazy)
            elif getattr(value, "op", None) == "call":
                is_lazy = value.func.name in methods
            else:
                sources = [value] if isinstance(value, ir.Var) else _kept_lazy(value)
                is_lazy = any(source.name in names for source in sources)
            if is_lazy:
                names.add(target)
        if count == len(names) + len(methods):
            return names


def _kept_lazy(value: Any) -> list[Any]:
    """The operands of an expression whose result is lazy if one of them is."""
    op = getattr(value, "op", None)
    if op in ("binop", "inplace_binop") and _IN_PLACE.get(value.fn, value.fn) in _ARITHMETIC:
        return [value.lhs, value.rhs]
    return [value.value] if op == "unary" and value.fn is operator.neg else []


def _rewrite(statement: Any, names: set[str], new: Statements) -> None:
    value: Any = statement.value if isinstance(statement, ir.Assign) else None
    used = value.list_vars() if isinstance(value, ir.Expr) else statement.list_vars()
    is_copy = value is not None and not isinstance(value, ir.Expr)
    if is_copy or not (lazies := {v.name: v for v in used if v.name in names}):
        return
    op = getattr(value, "op", None)
    if op == "unary" and _kept_lazy(value):
        statement.value = new.call(_NEGATED, value.value)
    elif _kept_lazy(value) or (op == "binop" and value.fn in _COMPARISONS):
        statement.value = new.call(_binary(value.fn), value.lhs, value.rhs)
    else:
        call = (_FOR_CALLEE, value.func) if op == "call" else (_SETTLED,)
        drawn = {name: new.value(new.call(*call, variable)) for name, variable in lazies.items()}
        if value is None:
            ir_utils.replace_vars_stmt(statement, drawn)
        else:
            statement.value = ir_utils.replace_vars_inner(value, drawn)
