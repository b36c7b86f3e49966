"""Parses a formula, checks each node against what is allowed, and resolves its names."""

import ast
import unicodedata
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn

from splitkit.errors import InputError, suggest
from splitkit.parts.formulas import functions as known

MAX_LENGTH = 10_000
MAX_DEPTH = 150

_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow)
_COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
_NODES = (
    *_ARITHMETIC,
    *_COMPARISONS,
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Call, ast.Subscript),
    *(ast.UAdd, ast.USub, ast.Not, ast.And, ast.Or, ast.Name, ast.Constant, ast.Load, ast.Tuple),
)
_FUNCTIONS = [*known.SCALAR_FUNCTIONS, *known.PAIR_FUNCTIONS, *known.REDUCTIONS]
_CURES: dict[type, str] = {
    ast.BitXor: "Write a power as **.",
    ast.BitAnd: "Write `and`.",
    ast.BitOr: "Write `or`.",
    ast.Invert: "Write `not`.",
    ast.Attribute: "Name fields and functions without a prefix, as in sqrt(x).",
}
_TYPESET = {
    **{"−": "-", "×": "*", "÷": "/", "⋅": "*", "≥": ">=", "≤": "<=", "≠": "!="},
    **{"²": "**2", "³": "**3", "∧": "and", "∨": "or", "¬": "not", "√": "sqrt()"},
}
"""Signs that come with a formula that is pasted from a paper."""
_SUMMARY = (
    "A formula has numbers, state fields, model parameters, arithmetic, comparisons, "
    f"and/or/not, if/else, and the functions {', '.join(_FUNCTIONS)}."
)


class Name(NamedTuple):
    """A name that a formula may use, its owner ("s" or "model"), its shape and its NumPy kind."""

    name: str
    owner: str
    shape: tuple[int, ...]
    kind: str


def parse(text: str) -> ast.expr:
    """The syntax tree of a formula that holds nothing but what is allowed."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have {MAX_LENGTH:,} characters, not {len(text):,}.")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(_on_one_line(text), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f'"{text}" is not a formula. {_cure_for(text)}') from None
    pending: list[tuple[ast.AST, int]] = [(tree, 1)]
    while pending:
        node, depth = pending.pop()
        if depth > MAX_DEPTH:
            raise InputError(f"a formula may nest {MAX_DEPTH} operations deep, and no more.")
        if not _allowed(node):
            cure = _CURES.get(type(node), _SUMMARY)
            culprit = ast.unparse(node) if isinstance(node, ast.expr) else "an operator"
            raise InputError(f'{culprit} is not allowed in the formula "{text}". {cure}')
        pending.extend((child, depth + 1) for child in ast.iter_child_nodes(node))
    return tree


def _cure_for(text: str) -> str:
    for sign in _on_one_line(text):
        if not (sign.isascii() or f"a{sign}".isidentifier()):
            name = unicodedata.name(sign, "unnamed").lower()
            plain = "-" if unicodedata.category(sign) == "Pd" else _TYPESET.get(sign)
            cure = f"Write {plain} in its place." if plain else "Remove it, or use a plain sign."
            return f'It has the character "{sign}" ({name}, U+{ord(sign):04X}). {cure}'
    return 'Write it as in Python, such as "x >= 40 and y == 0".'


def _on_one_line(text: str) -> str:
    """A formula has no strings, so every # begins a comment."""
    lines = (line.partition("#")[0].rstrip().removesuffix("\\") for line in text.splitlines())
    return " ".join(" ".join(lines).split())


def mentioned(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def _allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.Constant):
        return isinstance(node.value, int | float)
    if isinstance(node, ast.Call):
        return not node.keywords
    return isinstance(node, _NODES)


def translate(text: str, names: Iterable[Name], condition: bool) -> tuple[ast.expr, dict[str, Any]]:
    """The formula as an expression in `s` and `model`, and the globals that it needs."""
    resolver = _Resolver(text, names)
    tree = parse(text)
    if condition and not resolver.is_condition(tree):
        resolver.visit(tree)  # an unknown name is the likelier fault
        raise InputError(f'"{text}" is a number, not a condition. Compare it, as in "x >= 40".')
    return resolver.visit(tree), resolver.namespace


def _plain(node: ast.expr, name: Name) -> ast.expr:
    """As Python's own number. NumPy's wrap round, divide by 0, and add True and True to True."""
    return ast.Call(ast.Name({"b": "bool", "f": "float"}.get(name.kind, "int")), [node], [])


class _Resolver(ast.NodeTransformer):
    def __init__(self, text: str, names: Iterable[Name]) -> None:
        self.text = text
        self.names = {name.name: name for name in names}
        self.namespace: dict[str, Any] = {}

    def is_condition(self, node: ast.expr) -> bool:
        match node:
            case ast.Compare() | ast.UnaryOp(op=ast.Not()) | ast.Constant(value=bool()):
                return True
            case ast.BoolOp(values=values):
                return all(map(self.is_condition, values))
            case ast.IfExp(body=body, orelse=orelse):
                return self.is_condition(body) and self.is_condition(orelse)
            case ast.Name(id=name) | ast.Subscript(value=ast.Name(id=name)):
                if name in self.names:
                    return self.names[name].kind == "b"
                return isinstance(known.CONSTANTS.get(name), bool)
        return False

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id not in self.names and node.id in known.CONSTANTS:
            return ast.Constant(known.CONSTANTS[node.id])
        name = self._resolve(node.id)
        if name.shape:
            self._refuse(f'"{node.id}" is an array. Write {node.id}[0] or sum({node.id})')
        return self._load(name) if name.owner == "s" else _plain(self._load(name), name)

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        if isinstance(node.value, int) and node.value >= 2**63:
            self._refuse("an integer is too large. Write it like 1e20")
        return node

    def visit_Tuple(self, node: ast.Tuple) -> NoReturn:
        self._refuse("a comma is out of place. Join conditions with `and`, and write 1.5 or 1000")

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        name = self._resolve(node.value.id) if isinstance(node.value, ast.Name) else None
        indices = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        if name is None or len(indices) != len(name.shape):
            self._refuse(f"{ast.unparse(node)} does not pick one number from an array")
        for index, size in zip(indices, name.shape, strict=True):
            if isinstance(index, ast.Constant) and not (
                isinstance(index.value, int) and index.value < size
            ):
                self._refuse(
                    f"{ast.unparse(node)} is outside the array. Count from 0 to {size - 1}"
                )
        picked = [self.visit(index) for index in indices]
        index = ast.Tuple(picked) if picked[1:] else picked[0]
        return _plain(ast.Subscript(self._load(name), index), name)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        left, right = self.visit(node.left), self.visit(node.right)
        if isinstance(node.op, ast.Pow):
            return self._call("power", known.power, [left, right])
        return ast.BinOp(left, node.op, right)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        called = ast.unparse(node.func)
        if called not in _FUNCTIONS:
            self._refuse(f'the function "{called}" is not allowed', suggest(called, _FUNCTIONS))
        count = len(node.args)
        if count == 1 and called in known.REDUCTIONS and isinstance(node.args[0], ast.Name):
            name = self._resolve(node.args[0].id)
            if name.shape:
                if called == "sum" and name.kind != "f":
                    return self._call("whole_sum", known.whole_sum, [self._load(name)])
                reduction = self._call(f"{called}_of", known.REDUCTIONS[called], [self._load(name)])
                return _plain(reduction, name)
        for functions, fits in (
            (known.SCALAR_FUNCTIONS, count == 1),
            (known.PAIR_FUNCTIONS, count == 2),
            (known.CHOOSERS, count >= 2),
        ):
            if called in functions and fits:
                return self._call(called, functions[called], [self.visit(a) for a in node.args])
        self._refuse(f"{ast.unparse(node)} has the wrong number or kind of arguments")

    def _resolve(self, name: str) -> Name:
        if name not in self.names:
            self._refuse(
                f'there is no state field or parameter "{name}"', suggest(name, self.names)
            )
        return self.names[name]

    def _load(self, name: Name) -> ast.expr:
        return ast.Attribute(ast.Name(name.owner), name.name)

    def _call(self, name: str, function: Callable[..., Any], args: list[ast.expr]) -> ast.expr:
        self.namespace[name] = function
        return ast.Call(ast.Name(name), args, [])

    def _refuse(self, problem: str, cure: str = "") -> NoReturn:
        raise InputError(f'in "{self.text}", {problem}. {cure}'.rstrip())
