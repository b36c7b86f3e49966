"""Everyday NumPy and SciPy that numba lacks, rewritten into what it has."""

import functools
import operator
from typing import Any

import numpy as np
from numba.core import errors, ir, ir_utils, types
from numba.core.compiler_machinery import register_pass

from splitkit.engine.backends.numba import dataflow
from splitkit.engine.backends.numba.by_types import ByTypes, compilers, function_for
from splitkit.engine.backends.numba.rewrites import (
    Pass,
    Statements,
    expressions,
    known_value,
    replace_value,
)
from splitkit.engine.backends.numba.scalars import REAL, require
from splitkit.engine.backends.numba.special import has_function, scipy_function

_DTYPES = ((int, np.int64), (float, np.float64), (bool, np.bool_))
_JOINS = (np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack)
_REDUCTIONS = {
    **{f.__name__: f for f in (np.mean, np.max, np.min, np.any, np.all, np.prod, np.std, np.var)},
    "norm": np.linalg.norm,
}


@register_pass(mutates_CFG=False, analysis_only=False)
class Idioms(Pass):
    _name = "splitkit_idioms"

    def run_pass(self, state: Any) -> bool:
        function = state.func_ir
        for block, statement in expressions(function, "binop"):
            if statement.value.fn is operator.matmul:
                replace_value(block, statement, _PRODUCT, statement.value.lhs, statement.value.rhs)
        function._definitions = ir_utils.build_definitions(function.blocks)
        for block, statement in expressions(function, "call"):
            if not statement.value.vararg:
                new = Statements(block, statement.loc)
                statement.value = _rewritten(function, statement.value, new)
                block.body[block.body.index(statement) : 0] = new.body
        _forget_special_functions(function)
        function._definitions = ir_utils.build_definitions(function.blocks)
        return True


def _forget_special_functions(function: Any) -> None:
    """numba cannot type them. One that is handed on or tested stays, so Python makes the step."""
    read: set[str] = set()
    for statement in dataflow.statements(function):
        if not isinstance(statement, ir.Assign):
            read.update(variable.name for variable in statement.list_vars())
        elif not isinstance(statement.value, ir.Var):
            read.update(variable.name for variable in dataflow.read_by(statement.value))
    read = dataflow.upstream(function, read, dataflow.copied)
    for statement in dataflow.assignments(function):
        is_unread = statement.target.name not in read
        if is_unread and has_function(known_value(function, statement.target)):
            statement.value = ir.Const(None, statement.loc)


def _rewritten(function: Any, call: Any, new: Statements) -> Any:
    called, found = known_value(function, call.func), _definition(function, call.func)
    name = getattr(called, "__name__", "") if called is not None else getattr(found, "attr", "")
    is_numpys = str(getattr(called, "__module__", "")).startswith("numpy")
    if is_numpys or isinstance(called, np.ufunc) or name == "astype":
        call.args = [_argument(function, called, each, new) for each in call.args]
        call.kws = [(key, _argument(function, None, each, new)) for key, each in call.kws]
    keywords, args = dict(call.kws), call.args
    if called is np.dot and len(args) == 2 and not keywords:
        return new.call(_PRODUCT, *args)
    if has_function(called) and len(args) == called.nin and not keywords:
        return new.call(_special(name, len(args)), *args)
    if name in _REDUCTIONS and keywords and {"axis", "ddof"}.issuperset(keywords):
        is_function = called is _REDUCTIONS[name]
        is_method = not (is_function or args) and getattr(found, "op", "") == "getattr"
        arrays = [found.value] if is_method else args
        takes_them = "ddof" not in keywords or name in ("std", "var")
        if (is_method or is_function) and len(arrays) == 1 and takes_them:
            axis, ddof = (keywords.get(key) or new.constant(None) for key in ("axis", "ddof"))
            return new.call(_reduction(name), *arrays, axis, ddof)
    return call


def _definition(function: Any, variable: Any) -> Any:
    return ir_utils.guard(ir_utils.get_definition, function, variable)


def _argument(function: Any, called: Any, variable: Any, new: Statements) -> Any:
    """Python's types become NumPy's, and its lists become arrays, or tuples of those to join."""
    for own, dtype in _DTYPES:
        if known_value(function, variable) is own:
            return new.constant(dtype)
    found = _definition(function, variable)
    if getattr(found, "op", "") != "build_list" or called is np.array or called is np.asarray:
        return variable
    if not any(called is join for join in _JOINS):
        return new.value(new.call(_AS_ARRAY, variable))
    if found.items and variable.is_temp:  # or more may have been appended
        found.op = "build_tuple"
    return variable


def _as_array(values: Any) -> Any:
    is_of_numbers = isinstance(getattr(values, "dtype", None), REAL)
    return function_for("a", "operation(a)" if is_of_numbers else "a", np.array)


def _product(left: Any, right: Any) -> Any:
    """numba multiplies only arrays of one floating type."""
    kinds = {getattr(each, "dtype", None) for each in (left, right)}
    if kinds - {types.boolean} == {types.int64}:
        return _users(_product_of_integers)
    is_mixed = kinds in ({types.float64, types.int64}, {types.float64, types.boolean})
    return function_for("a, b", "(a + 0.0) @ (b + 0.0)" if is_mixed else "a @ b")


def _product_of_integers(left: Any, right: Any) -> Any:
    """Floats hold every partial sum exactly, or else Python makes the step."""
    a, b = left + 0.0, right + 0.0
    require(np.abs(a).sum() * np.abs(b).sum() < 2.0**53)
    return np.asarray(a @ b).astype(np.int64)[()]


_AS_ARRAY, _PRODUCT = ByTypes("as_array", _as_array), ByTypes("product", _product)


@functools.cache
def _reduction(name: str) -> Any:
    """With `axis`, for a vector or a matrix, and with `ddof`."""
    whole, power = _REDUCTIONS[name], 0.5 if name == "std" else 1.0

    def plain(values: Any, axis: Any, ddof: Any) -> Any:
        return whole(values)

    def corrected(values: Any, axis: Any, ddof: Any) -> Any:
        require(values.size > ddof)
        return whole(values) * (values.size / (values.size - ddof)) ** power

    def of_vector(values: Any, axis: Any, ddof: Any) -> Any:
        require(-1 <= axis <= 0)
        return reduced(values, None, ddof)

    def of_matrix(values: Any, axis: Any, ddof: Any) -> Any:
        require(-2 <= axis <= 1 and values.size > 0)
        rows = values if axis % 2 else values.T
        return np.array([reduced(rows[at], None, ddof) for at in range(len(rows))])

    def choose(values: Any, axis: Any, ddof: Any) -> Any:
        if axis == types.none:
            return _users(plain if ddof == types.none else corrected)
        if (along := {1: of_vector, 2: of_matrix}.get(getattr(values, "ndim", 0))) is None:
            raise errors.TypingError(f"`{name}` takes `axis` only for a vector or a matrix")
        return _users(along)

    reduced: Any = ByTypes(f"reduced {name}", choose)
    return reduced


@functools.cache
def _special(name: str, count: int) -> ByTypes:
    """Of so many numbers, or of one array."""
    of_numbers, names = scipy_function(name), ", ".join(f"a{at}" for at in range(count))

    def of_array(values: Any) -> Any:
        return np.array([of_numbers(each) for each in values.ravel()]).reshape(values.shape)

    def choose(*kinds: Any) -> Any:
        if count == 1 and isinstance(kinds[0], types.Array):
            return _users(of_array)
        return function_for(names, f"operation({names})", of_numbers)

    return ByTypes(f"special {name}", choose)


@functools.cache
def _users(function: Any) -> Any:
    """With the checks of the user's own code."""
    return compilers["user"](function)
