"""SBML's arithmetic is IEEE 754's: where Python raises an error, it gives an infinity or NaN.

So 1 / (1 + (K / X)²) is 0 at X = 0. These functions test for each case before Python can raise.
"""

import ast
import math
from collections.abc import Callable, Container
from typing import Any

import splitkit as sk

_LARGEST_LOG = 709.7827128933


def divide(a: float, b: float) -> float:
    if b != 0:
        return a / b
    return a * math.copysign(math.inf, float(b))


def power(base: float, exponent: float) -> float:
    size = abs(float(base))
    if 0 < size < math.inf and abs(float(exponent)) < math.inf:
        if base < 0 and exponent % 1 != 0:
            return math.nan
        is_modest = -16 <= exponent <= 16 and 1e-19 < size < 1e19
        is_infinite = not is_modest and exponent * math.log(size) > _LARGEST_LOG
    else:
        is_infinite = size == 0 and exponent < 0
    if not is_infinite:
        return math.pow(float(base), float(exponent))
    is_odd = exponent > -math.inf and exponent % 2 == 1
    return math.copysign(math.inf, float(base)) if is_odd else math.inf


def _logarithm(log: Callable[[float], float]) -> Callable[[float], float]:
    return lambda x: log(x) if x > 0 else -math.inf if x == 0 else math.nan


def _periodic(function: Callable[[float], float]) -> Callable[[float], float]:
    return lambda x: function(x) if abs(x) < math.inf else math.nan


def _rounding(function: Callable[[float], int]) -> Callable[[float], float]:
    return lambda x: float(function(x)) if abs(x) < 2.0**53 else x


_FUNCTIONS: dict[str, Callable[..., float]] = {
    "divide": divide,
    "power": power,
    "abs": abs,
    "sqrt": lambda x: math.sqrt(x) if x >= 0 else math.nan,
    "exp": lambda x: math.inf if x > _LARGEST_LOG else math.exp(x),
    "log": _logarithm(math.log),
    "log10": _logarithm(math.log10),
    "floor": _rounding(math.floor),
    "ceil": _rounding(math.ceil),
    "sin": _periodic(math.sin),
    "cos": _periodic(math.cos),
    "tan": _periodic(math.tan),
    "tanh": math.tanh,
    "atan2": math.atan2,
    "min": lambda a, b: a if a <= b or a != a else b,
    "max": lambda a, b: a if a >= b or a != a else b,
}
_OPERATORS: dict[type, str] = {ast.Div: "divide", ast.Pow: "power"}


class Expression(sk.Formula):
    """A formula that the reader wrote, from numbers and checked names, in SBML's arithmetic."""

    def code(self, model: sk.Model, *, condition: bool = False) -> tuple[str, dict[str, Any]]:
        return self._code(model.state)

    def value(self) -> float:
        """Of one that holds only numbers."""
        return float(eval(*self._code(())))

    def _code(self, fields: Container[str]) -> tuple[str, dict[str, Any]]:
        tree, writer = self.tree(), _Writer(fields)
        assert tree is not None
        return f"({ast.unparse(writer.visit(tree))})", writer.globals


class _Writer(ast.NodeTransformer):
    def __init__(self, fields: Container[str]) -> None:
        self._fields = fields
        self.globals: dict[str, Any] = {}

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self._fields:
            return ast.Attribute(ast.Name("s"), node.id)
        return ast.Attribute(ast.Name("model"), node.id)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        left, right = self.visit(node.left), self.visit(node.right)
        if type(node.op) in _OPERATORS:
            return self._call(_OPERATORS[type(node.op)], left, right)
        return ast.BinOp(left, node.op, right)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name = ast.unparse(node.func)
        first, *others = (_as_float(self.visit(argument)) for argument in node.args)
        while len(others) > 1:  # min and max
            first = self._call(name, first, others.pop())
        return self._call(name, first, *others)

    def _call(self, name: str, *arguments: ast.expr) -> ast.expr:
        self.globals[f"ieee_{name}"] = _FUNCTIONS[name]
        return ast.Call(ast.Name(f"ieee_{name}"), list(arguments), [])


def _as_float(node: ast.expr) -> ast.expr:
    return ast.Call(ast.Name("float"), [node], [])
