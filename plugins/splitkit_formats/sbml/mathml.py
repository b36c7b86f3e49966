"""SBML's MathML as the text of a formula. No text of the file enters it, only numbers."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import splitkit as sk

MAX_LENGTH = 10_000

_JOINED = {
    "PLUS": (" + ", "0"),
    "TIMES": (" * ", "1"),
    "LOGICAL_AND": (" and ", "True"),
    "LOGICAL_OR": (" or ", "False"),
}
_CHAINED = {"EQ": "==", "NEQ": "!=", "GT": ">", "GEQ": ">=", "LT": "<", "LEQ": "<="}
_SAME = ("abs", "exp", "floor", "sin", "cos", "tan", "tanh")
_FORMS = {
    **{(f"FUNCTION_{name.upper()}", 1): name + "({0})" for name in _SAME},
    ("CONSTANT_E", 0): repr(math.e),
    ("CONSTANT_PI", 0): repr(math.pi),
    ("CONSTANT_TRUE", 0): "True",
    ("CONSTANT_FALSE", 0): "False",
    ("NAME_AVOGADRO", 0): "6.02214179e23",  # the value that SBML fixes
    ("MINUS", 1): "-{0}",
    ("MINUS", 2): "{0} - {1}",
    ("DIVIDE", 2): "{0} / {1}",
    ("POWER", 2): "{0} ** {1}",
    ("FUNCTION_POWER", 2): "{0} ** {1}",
    ("FUNCTION_ROOT", 1): "sqrt({0})",
    ("FUNCTION_ROOT", 2): "{1} ** (1 / {0})",
    ("FUNCTION_LN", 1): "log({0})",
    ("FUNCTION_LOG", 1): "log10({0})",
    ("FUNCTION_LOG", 2): "log10({1}) / log10({0})",
    ("FUNCTION_CEILING", 1): "ceil({0})",
    ("FUNCTION_SINH", 1): "(exp({0}) - exp(-{0})) / 2",
    ("FUNCTION_COSH", 1): "(exp({0}) + exp(-{0})) / 2",
    ("FUNCTION_ARCTAN", 1): "atan2({0}, 1)",
    ("FUNCTION_MIN", 1): "{0}",
    ("FUNCTION_MAX", 1): "{0}",
    ("LOGICAL_NOT", 1): "not {0}",
    ("LOGICAL_XOR", 2): "(not {0}) != (not {1})",
    ("LOGICAL_IMPLIES", 2): "not {0} or {1}",
}


def number(value: float) -> str:
    if math.isnan(value):
        return "(1e999 - 1e999)"
    return f"({value!r})".replace("inf", "1e999")


class Math:
    def __init__(self, model: Any) -> None:
        import libsbml

        self._model = model
        self._kinds = {v: k[4:] for k, v in vars(libsbml).items() if k.startswith("AST_")}

    def text(self, node: Any, symbol: Callable[[str], str], time: str = "t") -> str:
        """`symbol` gives the text for an identifier. Function definitions are written out."""
        if node is None:
            raise sk.InputError("it has no formula.")
        kind = self._kinds.get(node.getType(), "UNKNOWN")
        if node.isNumber():
            return number(float(node.getValue()))
        if kind == "NAME":
            return symbol(node.getName())
        if kind == "NAME_TIME":
            return time
        parts = [self.text(node.getChild(i), symbol, time) for i in range(node.getNumChildren())]
        text = self._call(node, parts, time) if kind == "FUNCTION" else _applied(kind, parts)
        if len(text) > MAX_LENGTH:
            raise sk.InputError(f"written out, it is longer than {MAX_LENGTH:,} characters.")
        return f"({text})"

    def _call(self, node: Any, parts: list[str], time: str) -> str:
        function = self._model.getFunctionDefinition(node.getName())
        if function is None or function.getNumArguments() != len(parts):
            raise sk.InputError(f'no function "{node.getName()}" has {len(parts)} arguments.')
        arguments = {function.getArgument(i).getName(): part for i, part in enumerate(parts)}
        return self.text(function.getBody(), lambda name: _known(arguments, name), time)


def _known(texts: Mapping[str, str], name: str) -> str:
    if name not in texts:
        raise sk.InputError(f'"{name}" is not defined.')
    return texts[name]


def _applied(kind: str, parts: list[str]) -> str:
    if kind in _JOINED:
        return _JOINED[kind][0].join(parts) or _JOINED[kind][1]
    if (kind, len(parts)) in _FORMS:
        return _FORMS[kind, len(parts)].format(*parts)
    name = kind.removeprefix("FUNCTION_").removeprefix("RELATIONAL_")
    if name in _CHAINED and len(parts) > 1:
        return f" {_CHAINED[name]} ".join(parts)
    if name in ("MIN", "MAX") and parts:
        return f"{name.lower()}({', '.join(parts)})"
    if name == "PIECEWISE":
        pieces = (f"{v} if {test} else " for v, test in zip(parts[::2], parts[1::2], strict=False))
        return "".join(pieces) + (parts[-1] if len(parts) % 2 else number(math.nan))
    raise sk.InputError(f'the function "{name.lower().replace("_of", "Of")}" is not supported.')
