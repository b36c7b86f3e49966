"""Parses a formula, and checks each node against what is allowed."""

import ast
import math
import unicodedata
import warnings

from splitkit.errors import InputError
from splitkit.expressions.arithmetic import UNARY
from splitkit.expressions.tree import number

MAX_LENGTH = 10_000
MAX_DEPTH = 150

OPERATIONS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.Pow: "power", ast.And: "and", ast.Or: "or", ast.Not: "not", ast.USub: "negative"},
}
FUNCTION_NAMES = (*UNARY, "hypot", "atan2", "sum", "min", "max")
CONSTANTS = {"pi": number(math.pi), "e": number(math.e), "inf": number(math.inf)}
CONSTANTS |= {"true": number(True), "false": number(False)}

_NODES = (
    *OPERATIONS,
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.IfExp, ast.Call, ast.Subscript),
    *(ast.UAdd, ast.Name, ast.Constant, ast.Load, ast.Tuple),
)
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
    f"and/or/not, if/else, and the functions {', '.join(FUNCTION_NAMES)}."
)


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
