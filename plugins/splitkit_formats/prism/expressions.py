"""PRISM's expressions as terms."""

import math
from collections.abc import Callable
from typing import Any

import splitkit as sk
from splitkit.expressions import Term, apply, evaluate, number
from splitkit_formats.source import MAX_NESTING, shortened
from splitkit_formats.symbols import checked, literal, of_kind
from splitkit_models.jumps.table import JumpTable
from splitkit_models.jumps.terms import FALSE, TRUE

_OPERATORS = {"=": "==", "/": "divide", "^": "power", "&": "and", "|": "or", "<=>": "=="}
_FLAT = ("&", "|", "+", "*")
_FUNCTIONS: dict[tuple[str, int], Callable[..., Term]] = {
    ("floor", 1): lambda x: checked("floor", x),
    ("ceil", 1): lambda x: checked("ceil", x),
    ("round", 1): lambda x: apply("floor", checked("+", x, number(0.5))),
    ("pow", 2): lambda x, y: checked("power", x, y),
    ("mod", 2): lambda x, y: checked(
        "%", x, y if y.op == "number" and y.value > 0 else checked("abs", y)
    ),
    ("log", 2): lambda x, base: apply("divide", checked("log", x), checked("log", base)),
}

Lookup = Callable[[str], Term]
"""It is given a name, or a label in its quotes."""


def read_expression(node: Any, lookup: Lookup, depth: int = 0) -> Term:
    if depth > MAX_NESTING:
        raise sk.InputError(f"an expression may be nested {MAX_NESTING} deep, and no more.")
    if isinstance(node, str):
        if node.type != "NUMBER":  # type: ignore[attr-defined]
            return lookup(str(node))
        return literal(int(node) if node.isdigit() and len(node) < 20 else float(node))

    def terms(nodes: list[Any]) -> list[Term]:
        return [read_expression(child, lookup, depth + 1) for child in nodes]

    match node.data:
        case "chain":
            return _chain(node.children[1::2], terms(node.children[::2]))
        case "call":
            name, *arguments = node.children
            if name == "func" and isinstance(arguments[0], str):  # the older way to write a call
                name, *arguments = arguments
            return _call(str(name), terms(arguments))
        case "choice":
            return checked("if", *terms(node.children))
        case "implication":
            premise, conclusion = terms(node.children)
            return checked("or", checked("not", premise), conclusion)
        case "negation":
            return checked("not", *terms(node.children))
        case "negative":
            (term,) = terms(node.children[1:])
            is_plain = term.op == "number" and term.kind is not bool
            return number(-term.value) if is_plain else checked("negative", term)
    return TRUE if node.data == "true" else FALSE


def may_have_negative_modulus(term: Term, table: JumpTable) -> bool:
    moduli = (part.args[1] for part in term.walk() if part.op == "%")
    return any(n.op == "abs" and _lower_bound(n.args[0], table) < 0 for n in moduli)


def _lower_bound(term: Term, table: JumpTable) -> float:
    if term.names <= table.parameters.keys():
        return float(evaluate(term, table.parameters))
    if term.op == "name":
        return table.ranges.get(term.value, (-math.inf,))[0]
    bounds = [_lower_bound(arg, table) for arg in term.args]
    if term.op == "*" and min(bounds) >= 0:
        return math.prod(bounds)
    return sum(bounds) if term.op == "+" else max(bounds) if term.op == "max" else -math.inf


def _chain(signs: list[str], terms: list[Term]) -> Term:
    if signs[:2] == ["^", "^"]:
        raise sk.InputError(
            "a^b^c is ambiguous: PRISM's parser and its manual group it in different ways. Write "
            "(a^b)^c or a^(b^c)."
        )
    if len({*signs}) == 1 and signs[0] in _FLAT:
        return checked(_OPERATORS.get(signs[0], str(signs[0])), *terms)
    result = terms[0]
    for sign, term in zip(signs, terms[1:], strict=True):
        if sign == "<=>":
            of_kind(term, bool, 'each argument of "<=>"')
        result = checked(_OPERATORS.get(sign, str(sign)), result, term)
    return result


def _call(name: str, arguments: list[Term]) -> Term:
    if name in ("min", "max") and arguments:
        return checked(name, *arguments)
    if (name, len(arguments)) not in _FUNCTIONS:
        raise sk.InputError(f'no function "{shortened(name)}" has {len(arguments)} arguments.')
    return _FUNCTIONS[name, len(arguments)](*arguments)
