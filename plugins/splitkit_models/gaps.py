"""A score for a function that only passes or fails: how nearly its comparisons went the other way.

A copy of the function notes, for each comparison that decides the outcome, the range of the gap
between its two sides. These are the branch distances of Korel, "Automated software test data
generation". The copy makes the same draws at the same sites, and returns the same.
"""

import __future__

import ast
import contextlib
import copy
import functools
import inspect
import marshal
import math
import types
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from splitkit_models.routes import Need, Routes, gives_truths, links_of, routes_to

_OPERATORS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
_SIGNS = {"<": 1, ">": -1, "==": 0}
"""The gap is the left side less the right one times this, or else the size of that difference."""
_GAPS, _OUTER = "_splitkit_gaps", "_splitkit_outer"
_NUMBERS = (float, int, np.floating, np.integer)


class Gaps(NamedTuple):
    code: bytes
    """Of the copy. A worker may lack the source, and must give the same scores."""
    unseen: dict[str, float]
    """The fields for the least and the greatest of each gap, with their values before any."""
    conditions: tuple[str, str]
    """On those fields, for the outcomes False and True. One may be empty."""

    @classmethod
    def of(cls, function: Callable[..., Any], is_boolean: bool) -> "Gaps | None":
        """None if it may give other values, or its source is not at hand or shows too little."""
        if not isinstance(function, types.FunctionType):
            return None
        with contextlib.suppress(OSError, SyntaxError), warnings.catch_warnings(action="ignore"):
            for statement, definition in _sources(function.__code__):
                if is_boolean or gives_truths(definition):
                    return cls._of(function.__code__, statement, definition)
        return None

    @classmethod
    def _of(
        cls, old: types.CodeType, statement: ast.stmt, definition: ast.FunctionDef
    ) -> "Gaps | None":
        both = routes_to(False, definition), routes_to(True, definition)
        needs = {frozenset((n.left, n.right)): n for each in both for route in each for n in route}
        slots = {need: at for at, need in enumerate(needs.values())}
        unseen, terms = dict[str, float](), dict[Need, str]()
        for number, need in enumerate(slots, 1):
            unseen |= {f"least_gap_{number}": math.inf, f"most_gap_{number}": -math.inf}
            terms |= {need: f"least_gap_{number}", need.opposite(): f"-most_gap_{number}"}
        if not any(conditions := (_condition(both[0], terms), _condition(both[1], terms))):
            return None
        definition.body = [_Noting(slots).visit(each) for each in definition.body]
        definition.args.posonlyargs.insert(0, ast.arg(_GAPS))
        code = _noting_code(statement, old)
        if set(code.co_freevars) - {*_NOTES, *old.co_freevars}:  # as when it calls itself
            return None
        return cls(marshal.dumps(code), unseen, conditions)

    def noting(self, function: Callable[..., Any], to_compile: bool = False) -> Callable[..., Any]:
        """The copy. Its first argument is a list of the fields' values, which it changes."""
        return _bound(function, self.code, to_compile)


def _condition(routes: Routes, terms: dict[Need, str]) -> str:
    """A comparison that was not reached has an infinite gap, so a sum takes at most 1 from each."""
    lacks = []
    for route in routes:
        if not (gaps := [terms[need] for need in route if need in terms]):
            return ""
        bounded = " + ".join(f"(1 - 1 / (1 + max({gap}, 0)))" for gap in gaps)
        lacks.append(f"{bounded if gaps[1:] else gaps[0]} <= 0")
    return " or ".join(dict.fromkeys(lacks))


def _sources(code: types.CodeType) -> Iterator[tuple[ast.stmt, ast.FunctionDef]]:
    """The outermost statement and the definition in it, unless the file has been edited since."""
    whole = ast.parse("".join(inspect.findsource(code)[0]))
    for statement in whole.body:
        alone = ast.Module([statement], [])  # as a notebook compiles it
        for node in ast.walk(statement):
            if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
                first = min([node.lineno, *(each.lineno for each in node.decorator_list)])
                if first == code.co_firstlineno and any(
                    code in _codes(m, code) for m in (alone, whole)
                ):
                    yield statement, node


def _codes(module: ast.Module, like: types.CodeType) -> Iterator[types.CodeType]:
    """The code of every function in it."""
    flags = like.co_flags & __future__.annotations.compiler_flag
    codes = [compile(module, like.co_filename, "exec", flags, dont_inherit=True)]
    while codes:
        yield (code := codes.pop())
        codes += [each for each in code.co_consts if isinstance(each, types.CodeType)]


def _noting_code(statement: ast.stmt, old: types.CodeType) -> types.CodeType:
    """It gets the functions that note a gap from a closure, so the user's globals stay as they are.

    An outer function holds them, and its name is taken out again, since names make the sites.
    """
    [outer] = ast.parse(f"def {_OUTER}({', '.join(_NOTES)}): pass").body
    assert isinstance(outer, ast.FunctionDef)
    outer.body = [statement]
    codes = _codes(ast.fix_missing_locations(ast.Module([outer], [])), old)
    return _without_outer(next(code for code in codes if _GAPS in code.co_varnames[:1]))


def _without_outer(code: types.CodeType) -> types.CodeType:
    inner = (_without_outer(c) if isinstance(c, types.CodeType) else c for c in code.co_consts)
    name = code.co_qualname.removeprefix(f"{_OUTER}.<locals>.")
    return code.replace(co_qualname=name, co_consts=tuple(inner))


@functools.lru_cache(maxsize=8)
def _bound(function: Any, marshalled: bytes, to_compile: bool) -> Callable[..., Any]:
    code = marshal.loads(marshalled)
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    for name, (compiled, in_python) in _NOTES.items():
        cells[name] = types.CellType(compiled if to_compile else in_python)
    closure = tuple(cells[name] for name in code.co_freevars)
    noting = types.FunctionType(code, function.__globals__, None, function.__defaults__, closure)
    noting.__kwdefaults__ = function.__kwdefaults__
    return noting


class _Noting(ast.NodeTransformer):
    """Each comparison of two sides that some need names, such as a loop's test, notes its gap."""

    def __init__(self, slots: dict[Need, int]) -> None:
        self._slots = slots

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        if len(node.ops) > 1 and (links := links_of(node)):
            noting = [self.visit_Compare(copy.deepcopy(link)) for link in links]
            return ast.copy_location(ast.BoolOp(ast.And(), noting), node)
        sides = ast.unparse(node.left), ast.unparse(node.comparators[0])
        self.generic_visit(node)
        for need, slot in self._slots.items():
            is_plain = len(node.ops) == 1 and isinstance(node.ops[0], _OPERATORS)
            if is_plain and {need.left, need.right} == {*sides}:
                sign = _SIGNS[need.relation] * (1 if sides[0] == need.left else -1)
                known = map(ast.Constant, (slot, sign, _OPERATORS.index(type(node.ops[0]))))
                note = ast.Name(f"_splitkit_{need.among or 'one'}", ast.Load())
                arguments = [ast.Name(_GAPS, ast.Load()), *known, node.left, *node.comparators]
                return ast.copy_location(ast.Call(note, arguments, []), node)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        """The operand of `any` or `all` passes through a note of how many entries are amiss."""
        match node:
            case ast.Call(ast.Name("any" | "all") | ast.Attribute(attr="any" | "all"), [operand]):
                put = functools.partial(node.args.__setitem__, 0)
            case ast.Call(ast.Attribute(operand, "any" | "all"), []):
                put = functools.partial(setattr, node.func, "value")
            case _:
                return cast(ast.expr, self.generic_visit(node))
        text, operand = ast.unparse(operand), self.visit(operand)
        for need, slot in self._slots.items():
            if need.among == "truths" and need.left == text:
                known = map(ast.Constant, (slot, need.right == "True"))
                arguments = [ast.Name(_GAPS, ast.Load()), *known, operand]
                operand = ast.Call(ast.Name("_splitkit_truths", ast.Load()), arguments, [])
        put(operand)
        return node


def _compared(operator: int, a: Any, b: Any) -> Any:
    if operator < 2:
        return a <= b if operator else a < b
    if operator < 4:
        return a > b if operator == 2 else a >= b
    return a == b if operator == 4 else a != b


def _keep(gaps: Any, slot: int, gap: float) -> None:
    if gap < gaps[2 * slot]:
        gaps[2 * slot] = gap
    if gap > gaps[2 * slot + 1]:
        gaps[2 * slot + 1] = gap


def _one(gaps: Any, slot: int, sign: int, operator: int, a: Any, b: Any) -> Any:
    gap = float(a) - float(b)
    _keep(gaps, slot, sign * gap if sign else abs(gap))
    return _compared(operator, a, b)


def _any(gaps: Any, slot: int, sign: int, operator: int, a: Any, b: Any) -> Any:
    each = _gaps_between(a, b, sign)
    if each.size:
        _keep(gaps, slot, -_largest(-each))
    return _compared(operator, a, b)


def _all(gaps: Any, slot: int, sign: int, operator: int, a: Any, b: Any) -> Any:
    each = _gaps_between(a, b, sign)
    if each.size:
        _keep(gaps, slot, _largest(each))
    return _compared(operator, a, b)


def _largest(each: Any) -> Any:
    """Those above 0 add up, so that each entry which comes nearer counts."""
    return np.maximum(each, 0).sum() + min(each.max(), 0)


def _truths(gaps: Any, slot: int, wanted: bool, values: Any) -> Any:
    entries = np.asarray(values)
    count = np.count_nonzero(entries)
    _keep(gaps, slot, float(entries.size - count if wanted else count))
    return values


def _gaps_between(a: Any, b: Any, sign: int) -> Any:
    differences = np.asarray(1.0 * a - b)
    if sign == 0:
        return np.abs(differences)
    return sign * differences


def _for_any_values(note: Callable[..., Any]) -> Callable[..., Any]:
    """Python may compare things that have no gap, such as strings."""

    def careful(gaps: Any, slot: int, sign: int, operator: int, a: Any, b: Any) -> Any:
        try:
            if note is not _one:
                with np.errstate(all="ignore"):
                    return note(gaps, slot, sign, operator, a, b)
            if isinstance(a, _NUMBERS) and isinstance(b, _NUMBERS):
                return note(gaps, slot, sign, operator, a, b)
        except Exception:  # if it was the comparison that failed, it fails again
            pass
        return _compared(operator, a, b)

    return careful


def _truths_of_any_values(gaps: Any, slot: int, wanted: bool, values: Any) -> Any:
    with contextlib.suppress(Exception):
        _truths(gaps, slot, wanted, values)
    return values


_NOTES: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "_splitkit_one": (_one, _for_any_values(_one)),
    "_splitkit_any": (_any, _for_any_values(_any)),
    "_splitkit_all": (_all, _for_any_values(_all)),
    "_splitkit_truths": (_truths, _truths_of_any_values),
}
"""What the copy calls by each name: where it is compiled, and in Python."""
