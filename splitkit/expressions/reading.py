"""Makes the term of a formula: resolves its names, and checks its calls and indices."""

import ast
import itertools
from collections.abc import Mapping
from typing import NoReturn

from splitkit.errors import InputError, suggest
from splitkit.expressions.arithmetic import UNARY
from splitkit.expressions.syntax import CONSTANTS, FUNCTION_NAMES, OPERATIONS, parse
from splitkit.expressions.tree import Term, all_of, apply, number


def read(text: str, names: Mapping[str, Term], ieee_division: bool = False) -> Term:
    """`names` has the term for each name that the text may use."""
    return _Reader(text, names, ieee_division).term(parse(text))


class _Reader:
    def __init__(self, text: str, names: Mapping[str, Term], ieee_division: bool) -> None:
        self._text, self._names = text, names
        self._ops = OPERATIONS | ({ast.Div: "divide"} if ieee_division else {})

    def term(self, node: ast.expr) -> Term:
        match node:
            case ast.Constant(int() as value) if value >= 2**63:
                self._refuse("an integer is too large. Write it like 1e20")
            case ast.Constant(int() | float() as value):
                return number(value)
            case ast.Name(name) if name in CONSTANTS and name not in self._names:
                return CONSTANTS[name]
            case ast.Name(name):
                if (term := self._resolve(name)).shape:
                    self._refuse(f'"{name}" is an array. Write {name}[0] or sum({name})')
                return term
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.term(operand)
            case ast.UnaryOp(op, operand):
                return apply(self._ops[type(op)], self.term(operand))
            case ast.BinOp(left, op, right):
                return apply(self._ops[type(op)], self.term(left), self.term(right))
            case ast.BoolOp(op, values):
                return apply(self._ops[type(op)], *map(self.term, values))
            case ast.IfExp(test, body, orelse):
                return apply("if", *map(self.term, (test, body, orelse)))
            case ast.Compare(left, ops, rights):
                links = zip(ops, itertools.pairwise(map(self.term, [left, *rights])), strict=True)
                return all_of(apply(self._ops[type(op)], *pair) for op, pair in links)
            case ast.Subscript():
                return self._entry(node)
            case ast.Call():
                return self._call(node)
        self._refuse("a comma is out of place. Join conditions with `and`, and write 1.5 or 1000")

    def _entry(self, node: ast.Subscript) -> Term:
        array = self._resolve(node.value.id) if isinstance(node.value, ast.Name) else None
        indices = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        if array is None or len(indices) != len(array.shape):
            self._refuse(f"{ast.unparse(node)} does not pick one number from an array")
        for index, size in zip(indices, array.shape, strict=True):
            if isinstance(index, ast.Constant) and not (
                isinstance(index.value, int) and index.value < size
            ):
                self._refuse(
                    f"{ast.unparse(node)} is outside the array. Count from 0 to {size - 1}"
                )
        return apply("entry", array, *map(self.term, indices))

    def _call(self, node: ast.Call) -> Term:
        called = ast.unparse(node.func)
        if called not in FUNCTION_NAMES:
            self._refuse(f'the function "{called}" is not allowed', suggest(called, FUNCTION_NAMES))
        match called, node.args:
            case "sum" | "min" | "max", [ast.Name(name)] if (array := self._resolve(name)).shape:
                is_integer_sum = called == "sum" and array.kind is not float
                return apply("integer_sum" if is_integer_sum else f"array_{called}", array)
            case ("min" | "max", [_, _, *_]) | ("hypot" | "atan2", [_, _]):
                return apply(called, *map(self.term, node.args))
            case _, [argument] if called in UNARY:
                return apply(called, self.term(argument))
        self._refuse(f"{ast.unparse(node)} has the wrong number or kind of arguments")

    def _resolve(self, name: str) -> Term:
        if name not in self._names:
            cure = suggest(name, self._names)
            self._refuse(f'there is no state field or parameter "{name}"', cure)
        return self._names[name]

    def _refuse(self, problem: str, cure: str = "") -> NoReturn:
        raise InputError(f'in "{self._text}", {problem}. {cure}'.rstrip())
