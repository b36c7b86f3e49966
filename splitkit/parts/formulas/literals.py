"""Makes a checked expression into a function, whose numbers compiled code reads at run time.

So "x >= 40" and "x >= 41" share one compilation.
"""

import ast
from collections.abc import Callable
from typing import Any, NamedTuple

MAX_LIFTED = 200


class Lifted(NamedTuple):
    function: Callable[..., Any]
    """Its first argument has the numbers as attributes."""
    numbers: dict[str, float]


def function_of(
    arguments: str, code: str, namespace: dict[str, Any], text: str
) -> Callable[..., Any]:
    """A plain function, with its `Lifted` form as the attribute `lifted`.

    `code` must be written from terms alone, so that no text of the user's runs as it is.
    """

    def made(arguments: str, body: ast.expr) -> Any:
        label = f"<formula {' '.join(text.split())}>"
        compiled = compile(f"lambda {arguments}: {ast.unparse(body)}", label, "eval")
        return eval(compiled, {"__name__": "formula", **namespace})

    body = ast.parse(code, mode="eval").body
    function, lifter = made(arguments, body), _Lifter()
    general = lifter.visit(body)
    if 0 < len(lifter.numbers) <= MAX_LIFTED:
        function.lifted = Lifted(made(f"numbers, {arguments}", general), lifter.numbers)
    return function  # type: ignore[no-any-return]


class _Lifter(ast.NodeTransformer):
    """It leaves the numbers from which a compiler gains: indices, exponents and moduli."""

    def __init__(self) -> None:
        self.numbers: dict[str, float] = {}

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        if isinstance(node.value, bool) or not isinstance(node.value, int | float):
            return node
        self.numbers[name := f"n{len(self.numbers)}"] = node.value
        return ast.Attribute(ast.Name("numbers"), name)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        match node:
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as value)):
                return self.visit_Constant(ast.Constant(-value))
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        match node:
            case ast.BinOp(left, ast.FloorDiv() | ast.Mod() as op, ast.Constant() as right):
                return ast.BinOp(self.visit(left), op, right)
            case ast.BinOp(left, ast.Div(), ast.Constant(int() as value)) if abs(value) < 2**53:
                node.right = ast.Constant(float(value))
        return self.generic_visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name("power"), [base, ast.Constant() as exponent]):
                return ast.Call(node.func, [self.visit(base), exponent], [])
        return self.generic_visit(node)
