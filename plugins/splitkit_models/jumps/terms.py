"""Expressions as trees of checked operations. No text of a user's is ever part of one."""

import ast
import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import splitkit as sk
from splitkit_models.jumps import arithmetic

MAX_DEPTH, MAX_SIZE = 160, 1_000_000
"""Of one term, with all that it shares written out."""

COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    **COMPARISONS,
}
"""As in Python, where a division by zero is an error. "divide" gives an infinity or NaN."""
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "divide": arithmetic.divide,
    "power": arithmetic.power,
    "min": arithmetic.least,
    "max": arithmetic.greatest,
    "hypot": math.hypot,
    "atan2": math.atan2,
    "abs": abs,
    "tanh": math.tanh,
    **{
        name: getattr(arithmetic, name)
        for name in ("sqrt", "exp", "log", "log10", "floor", "ceil", "sin", "cos", "tan")
    },
}
_CHAINS = ("+", "-", "*", "min", "max", "and", "or")
"""These take any number of arguments, from the left."""
_KEEP_WHOLE = ("+", "-", "*", "//", "%", "min", "max", "abs", "negative")


class Term:
    """An operation on `args`. A "number" or a "name" has a `value`, as has the table of a "lookup".

    Besides OPERATORS and FUNCTIONS there are "negative", "not", "and", "or", "if" (the test and
    two values), and "draw", which is the number drawn for a jump.
    """

    __slots__ = ("args", "depth", "kind", "names", "op", "size", "value")

    def __init__(self, op: str, args: tuple["Term", ...], kind: type, value: Any = None) -> None:
        self.op, self.args, self.kind, self.value = op, args, kind, value
        self.size: int = (len(value) if op == "lookup" else 1) + sum(arg.size for arg in args)
        self.depth: int = 1 + max((arg.depth for arg in args), default=0)
        self.names: frozenset[str] = frozenset([value] if op == "name" else ()).union(
            *(arg.names for arg in args)
        )
        if self.depth > MAX_DEPTH or self.size > MAX_SIZE:
            raise sk.InputError(
                f"written out, an expression may have {MAX_SIZE:,} operations, nested "
                f"{MAX_DEPTH} deep, and no more."
            )

    def __repr__(self) -> str:
        return f"{self.op}{list(self.args)}" if self.args else str(self.value)


def number(value: float) -> Term:
    return Term("number", (), type(value), value)


def named(name: str, kind: type) -> Term:
    return Term("name", (), kind, name)


TRUE, FALSE, ONE, NEVER = number(True), number(False), number(1), number(math.inf)
TIME, DRAW = named("t", float), Term("draw", (), float)


def apply(op: str, *given: Term | float) -> Term:
    args = tuple(arg if isinstance(arg, Term) else number(arg) for arg in given)
    kinds = {arg.kind for arg in args[op == "if" :]}
    if op in COMPARISONS or op == "not" or (op in ("and", "or", "if") and kinds == {bool}):
        kind: type = bool
    elif op in (*_KEEP_WHOLE, "and", "or", "if"):
        kind = float if float in kinds else int
    else:
        kind = int if op in ("floor", "ceil") else float
    if op in _CHAINS and args[0].op == op and len(args[0].args) < 64:
        args = (*args[0].args, *args[1:])
    return args[0] if op in _CHAINS and len(args) == 1 else Term(op, args, kind)


def lookup(table: Iterable[int], index: Term) -> Term:
    return Term("lookup", (index,), int, tuple(table))


def is_number(term: Term, value: float) -> bool:
    return term.op == "number" and term.value == value


def all_of(conditions: Iterable[Term]) -> Term:
    return _joined("and", conditions, True)


def any_of(conditions: Iterable[Term]) -> Term:
    return _joined("or", conditions, False)


def _joined(op: str, conditions: Iterable[Term], neutral: bool) -> Term:
    kept = [term for term in conditions if not is_number(term, neutral)]
    if any(is_number(term, not neutral) for term in kept):
        return number(not neutral)
    return apply(op, *kept) if kept else number(neutral)


def negated(condition: Term) -> Term:
    if condition.op == "not" and condition.args[0].kind is bool:
        return condition.args[0]
    return number(not condition.value) if condition.op == "number" else apply("not", condition)


def product(factors: Iterable[Term]) -> Term:
    return apply("*", *([term for term in factors if not is_number(term, 1)] or [ONE]))


def substituted(term: Term, values: Mapping[str, Any]) -> Term:
    """With terms or numbers in the place of names, and with all that is then known worked out."""
    if term.op == "name" and term.value in values:
        value = values[term.value]
        return value if isinstance(value, Term) else number(value)
    if not term.args:
        return term
    first = substituted(term.args[0], values)
    if term.op == "if" and first.op == "number":
        return substituted(term.args[1 if first.value else 2], values)
    if term.op in ("and", "or") and term.kind is bool and is_number(first, term.op == "or"):
        return first
    args = [first, *[substituted(arg, values) for arg in term.args[1:]]]
    if term.op in ("and", "or") and term.kind is bool:
        return _joined(term.op, args, term.op == "and")
    if all(arg.op == "number" for arg in args):
        return number(_worked_out(term, [arg.value for arg in args]))
    return Term(term.op, tuple(args), term.kind, term.value)


def value_of(term: Term, values: Mapping[str, Any]) -> Any:
    """`values` must have all of its names."""
    match term.op:
        case "number":
            return term.value
        case "name":
            return values[term.value]
        case "if":
            return value_of(term.args[1 if value_of(term.args[0], values) else 2], values)
        case "and" | "or":
            for arg in term.args:
                if bool(value := value_of(arg, values)) == (term.op == "or"):
                    break
            return value
    return _worked_out(term, [value_of(arg, values) for arg in term.args])


def _worked_out(term: Term, args: list[Any]) -> Any:
    match term.op:
        case "not":
            return not args[0]
        case "negative":
            return -args[0]
        case "lookup":
            return term.value[args[0]]
        case "and" | "or":
            return next((arg for arg in args if bool(arg) == (term.op == "or")), args[-1])
    function = OPERATORS.get(term.op) or FUNCTIONS[term.op]
    try:
        value = function(*args) if len(args) == 1 else functools.reduce(function, args)
    except (ZeroDivisionError, OverflowError):
        return math.nan
    if term.kind is int and abs(value) < 2**63:
        return int(value)
    return value if term.kind is bool else _as_float(value)


def _as_float(value: float) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


_SYMBOLS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.FloorDiv: "//", ast.Mod: "%"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.Pow: "power", ast.And: "and", ast.Or: "or", ast.Not: "not", ast.USub: "negative"},
}
_CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf, "true": True, "false": False}


def of_formula(formula: sk.Formula, kinds: Mapping[str, type], division: str = "/") -> Term:
    """Of a text whose names are in `kinds`, and whose calls have been checked."""

    def read(node: ast.expr | None) -> Term:
        match node:
            case ast.Constant(int() | float() as value):
                return number(value)
            case ast.Name(name):
                return named(name, kinds[name]) if name in kinds else number(_CONSTANTS[name])
            case ast.UnaryOp(ast.UAdd(), operand):
                return read(operand)
            case ast.UnaryOp(op, operand):
                return apply(_SYMBOLS[type(op)], read(operand))
            case ast.BinOp(left, op, right):
                return apply(_SYMBOLS.get(type(op), division), read(left), read(right))
            case ast.BoolOp(op, values):
                return apply(_SYMBOLS[type(op)], *map(read, values))
            case ast.IfExp(test, body, orelse):
                return apply("if", read(test), read(body), read(orelse))
            case ast.Compare(left, ops, others):
                pairs = zip(ops, itertools.pairwise(map(read, [left, *others])), strict=True)
                return all_of(apply(_SYMBOLS[type(op)], *pair) for op, pair in pairs)
            case ast.Call(ast.Name(name), args):
                return apply(name, *map(read, args))
        raise sk.InputError(f'expected one formula as text, such as "2 * x", not {formula}.')

    return read(formula.tree())


def as_formula(term: Term) -> str:
    """The text of a formula with the same value."""
    return ast.unparse(ast.parse(spelled(term, str, _in_formula)))


def _in_formula(term: Term, args: list[str]) -> str:
    if term.op == "divide":
        return f"({args[0]} / {args[1]})"
    if term.op == "power":
        return f"((1.0 * {args[0]}) ** {args[1]})"
    return f"{term.op}({', '.join(args)})"


def spelled(term: Term, name: Callable[[str], str], call: Callable[[Term, list[str]], str]) -> str:
    """As Python. `name` spells a name, and `call` one of FUNCTIONS."""
    args = [spelled(arg, name, call) for arg in term.args]
    match term.op:
        case "number":
            return f"({term.value!r})".replace("inf", "1e999").replace("nan", "1e999 - 1e999")
        case "name":
            return name(term.value)
        case "lookup":
            return f"{term.value!r}[{args[0]}]"
        case "if":
            return f"({args[1]} if {args[0]} else {args[2]})"
        case "not" | "negative":
            return f"({'not ' if term.op == 'not' else '-'}{args[0]})"
    return call(term, args) if term.op in FUNCTIONS else f"({f' {term.op} '.join(args)})"
