"""Whether a condition may hold at some time `t` in a span, while the rest of the state is fixed."""

import ast
import functools
from collections.abc import Callable, Sequence
from typing import Any

from splitkit.expressions import COMPARISONS, FUNCTIONS, Term, apply, intervals, number, to_python
from splitkit.parts.formulas.formula import Scope, scope_of
from splitkit.parts.formulas.literals import function_of
from splitkit.parts.model import Model

_ON_INTERVALS = {
    **{"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "//": "floor_divide"},
    **{"%": "modulo", "abs": "absolute", "min": "least", "max": "greatest"},
}
"""The functions of `intervals` whose names are not those of their operations."""


def may_hold(conditions: Sequence[ast.expr], model: Model) -> Callable[..., bool]:
    """A function of (s, model, first, last). False means that no condition holds between."""
    texts = tuple(map(ast.unparse, conditions))
    writer = _SpanWriter(scope := scope_of(texts, model))
    code = " or ".join(writer.holds(scope.read(text), surely=False) for text in texts)
    return function_of("s, model, first, last", code, writer.namespace, " or ".join(texts))


class _SpanWriter:
    """`and` and `or` stay as they are, so that a test still guards what follows it."""

    def __init__(self, scope: Scope) -> None:
        self._fixed = functools.partial(to_python, spell=scope.spell)
        self.namespace: dict[str, Any] = dict(FUNCTIONS)

    def holds(self, term: Term, surely: bool) -> str:
        """Whether it holds throughout the span, or else whether it may anywhere in it."""
        if "t" not in term.names:
            return f"bool({self._fixed(term)})"
        match term.op, term.args:
            case "and" | "or", args:
                return f"({f' {term.op} '.join(self.holds(arg, surely) for arg in args)})"
            case "not", [operand]:
                return f"(not {self.holds(operand, not surely)})"
            case "if", [test, yes, no]:
                cases = apply("and", test, yes), apply("and", apply("not", test), no)
                return self.holds(apply("or", *cases), surely)
            case op, [left, right] if op in COMPARISONS:
                return self._compared(left, op, right, surely)
        return self._compared(term, "!=", number(0), surely)

    def _compared(self, left: Term, op: str, right: Term, surely: bool) -> str:
        a, b = self._interval(left), self._interval(right)
        if op == "==":
            return self._call("must_equal" if surely else "may_equal", a, b)
        if op == "!=":
            return f"(not {self._call('may_equal' if surely else 'must_equal', a, b)})"
        low, high = (a, b) if "<" in op else (b, a)
        return f"({low}[{surely:d}] {op.replace('>', '<')} {high}[{not surely:d}])"

    def _interval(self, term: Term) -> str:
        if "t" not in term.names:
            return self._call("point", self._fixed(term))
        match term.op, term.args:
            case "name", _:
                return "(first, last)"
            case "if", [test, *branches]:
                yes, no = map(self._interval, branches)
                unsure = f"{self._call('join', yes, no)} if {self.holds(test, False)} else {no}"
                return f"({yes} if {self.holds(test, True)} else {unsure})"
            case "entry", [array, *indices]:
                return self._entry(array, [*map(self._interval, indices)])
            case "and" | "or", [head, *rest]:  # as a number, it is one of its operands
                tail = apply(term.op, *rest)
                yes_no = (tail, head) if term.op == "and" else (head, tail)
                return self._interval(apply("if", head, *yes_no))
        if term.kind is bool:
            return self._call("truth", self.holds(term, True), self.holds(term, False))
        call = functools.partial(self._call, _ON_INTERVALS.get(term.op, term.op))
        spans = [*map(self._interval, term.args)]
        return functools.reduce(call, spans) if spans[1:] else call(*spans)

    def _entry(self, array: Term, indices: list[str]) -> str:
        """An entry of an array is known once the span is so short that its index is."""
        is_known = " and ".join(self._call("must_equal", span, span) for span in indices)
        entry = f"{self._fixed(array)}[{', '.join(f'int({span}[0])' for span in indices)}]"
        return f"({self._call('point', entry)} if {is_known} else (-1e999, 1e999))"

    def _call(self, name: str, *args: str) -> str:
        self.namespace[f"on_intervals_{name}"] = getattr(intervals, name)
        return f"on_intervals_{name}({', '.join(args)})"
