"""SBML's MathML as terms. Its numbers are floats, in IEEE 754's arithmetic."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import splitkit as sk
from splitkit.expressions import Term, all_of, apply, number

MAX_OPERATIONS = 5_000
"""With rules and functions written out. More would be slow to read, and slow in every step."""

_VARIADIC = {
    "PLUS": ("+", 0.0),
    "TIMES": ("*", 1.0),
    "LOGICAL_AND": ("and", True),
    "LOGICAL_OR": ("or", False),
}
"""Each operation, with its value for no arguments."""
_RELATIONS = {"EQ": "==", "NEQ": "!=", "GT": ">", "GEQ": ">=", "LT": "<", "LEQ": "<="}
_CONSTANTS = {
    "CONSTANT_E": math.e,
    "CONSTANT_PI": math.pi,
    "CONSTANT_TRUE": True,
    "CONSTANT_FALSE": False,
    "NAME_AVOGADRO": 6.02214179e23,  # the value that SBML fixes
}
_OPERATIONS = {
    **{(op.upper(), 1): op for op in ("abs", "exp", "floor", "sin", "cos", "tan", "tanh")},
    **{("MINUS", 1): "negative", ("MINUS", 2): "-", ("DIVIDE", 2): "divide", ("POWER", 2): "power"},
    **{("ROOT", 1): "sqrt", ("LN", 1): "log", ("LOG", 1): "log10", ("CEILING", 1): "ceil"},
    ("LOGICAL_NOT", 1): "not",
}
"""By MathML's name and the number of arguments."""


class MathReader:
    def __init__(self, model: Any) -> None:
        import libsbml

        self._model = model
        self._kinds = {v: k[4:] for k, v in vars(libsbml).items() if k.startswith("AST_")}

    def term(self, node: Any, symbol: Callable[[str], Term], time: Term) -> Term:
        """`symbol` gives the term for an identifier. Function definitions are written out."""
        if node is None:
            raise sk.InputError("it has no formula.")
        kind = self._kinds.get(node.getType(), "UNKNOWN")
        if node.isNumber():
            return number(float(node.getValue()))
        if kind == "NAME":
            return symbol(node.getName())
        if kind == "NAME_TIME":
            return time
        args = [self.term(node.getChild(i), symbol, time) for i in range(node.getNumChildren())]
        term = self._call(node, args, time) if kind == "FUNCTION" else _applied(kind, args)
        if term.size > MAX_OPERATIONS:
            raise sk.InputError(f"written out, it is longer than {MAX_OPERATIONS:,} operations.")
        return term

    def _call(self, node: Any, args: list[Term], time: Term) -> Term:
        function = self._model.getFunctionDefinition(node.getName())
        if function is None or function.getNumArguments() != len(args):
            raise sk.InputError(f'no function "{node.getName()}" has {len(args)} arguments.')
        bound = {function.getArgument(i).getName(): arg for i, arg in enumerate(args)}
        return self.term(function.getBody(), functools.partial(_argument, bound), time)


def _argument(bound: Mapping[str, Term], name: str) -> Term:
    if name not in bound:
        raise sk.InputError(f'"{name}" is not defined.')
    return bound[name]


def _applied(kind: str, args: list[Term]) -> Term:
    name = kind.removeprefix("FUNCTION_").removeprefix("RELATIONAL_")
    if name in _CONSTANTS:
        return number(_CONSTANTS[name])
    if name in _VARIADIC:
        op, empty = _VARIADIC[name]
        return apply(op, *args) if args else number(empty)
    if (name, len(args)) in _OPERATIONS:
        return apply(_OPERATIONS[name, len(args)], *args)
    if name in _RELATIONS and len(args) > 1:
        return all_of(apply(_RELATIONS[name], *pair) for pair in itertools.pairwise(args))
    match name, args:
        case "MIN" | "MAX", [_, *_]:
            op = "minimum" if name == "MIN" else "maximum"
            return functools.reduce(functools.partial(apply, op), args)
        case "ROOT", [degree, x]:
            return apply("power", x, apply("divide", 1.0, degree))
        case "LOG", [base, x]:
            return apply("divide", apply("log10", x), apply("log10", base))
        case "SINH" | "COSH", [x]:
            cosh = apply(
                "divide", apply("+", apply("exp", x), apply("exp", apply("negative", x))), 2.0
            )
            # The difference of the two would lose the digits of a small x.
            return cosh if name == "COSH" else apply("*", apply("tanh", x), cosh)
        case "ARCTAN", [x]:
            return apply("atan2", x, 1.0)
        case "LOGICAL_XOR", [a, b]:
            return apply("!=", apply("not", a), apply("not", b))
        case "LOGICAL_IMPLIES", [a, b]:
            return apply("or", apply("not", a), b)
        case "PIECEWISE", _:
            term = args[-1] if len(args) % 2 else number(math.nan)
            for value, test in reversed([*zip(args[::2], args[1::2], strict=False)]):
                term = apply("if", test, value, term)
            return term
    raise sk.InputError(f'the function "{name.lower().replace("_of", "Of")}" is not supported.')
