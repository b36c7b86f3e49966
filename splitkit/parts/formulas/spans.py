"""Whether a condition may hold at some time `t` in a span, while the rest of the state is fixed."""

import ast
import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any

from splitkit.parts.formulas import intervals
from splitkit.parts.formulas.formula import translated
from splitkit.parts.formulas.literals import function_of
from splitkit.parts.formulas.syntax import mentioned
from splitkit.parts.model import Model

_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.FloorDiv: "floor_divide",
    ast.Mod: "modulo",
    ast.Pow: "power",
}
_RENAMED = {"abs": "absolute", "min": "least", "max": "greatest"}


def may_hold(conditions: Sequence[ast.expr], model: Model) -> Callable[..., bool]:
    """A function of (s, model, first, last). False means that no condition holds between."""
    writer = _SpanWriter(model)
    text = " or ".join(writer.holds(condition, surely=False) for condition in conditions)
    body = ast.parse(text, mode="eval").body
    label = " or ".join(map(ast.unparse, conditions))
    return function_of("s, model, first, last", body, writer.namespace, label)


class _SpanWriter:
    """`and` and `or` stay as they are, so that a test still guards what follows it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.namespace: dict[str, Any] = {}

    def holds(self, node: ast.expr, surely: bool) -> str:
        """Whether it holds throughout the span, or else whether it may anywhere in it."""
        if "t" not in mentioned(node):
            return f"bool({self._fixed(node)})"
        match node:
            case ast.BoolOp(op, values):
                word = " and " if isinstance(op, ast.And) else " or "
                return f"({word.join(self.holds(value, surely) for value in values)})"
            case ast.UnaryOp(ast.Not(), operand):
                return f"(not {self.holds(operand, not surely)})"
            case ast.IfExp(test, body, orelse):
                cases = ([test, body], [ast.UnaryOp(ast.Not(), test), orelse])
                either = ast.BoolOp(ast.Or(), [ast.BoolOp(ast.And(), case) for case in cases])
                return self.holds(either, surely)
            case ast.Compare(left, ops, rights):
                links = zip([left, *rights], ops, rights, strict=False)
                return f"({' and '.join(self._compared(*link, surely) for link in links)})"
        return self._compared(node, ast.NotEq(), ast.Constant(0), surely)

    def _compared(self, left: ast.expr, op: ast.cmpop, right: ast.expr, surely: bool) -> str:
        a, b = self._interval(left), self._interval(right)
        if isinstance(op, ast.Eq):
            return self._call("must_equal" if surely else "may_equal", a, b)
        if isinstance(op, ast.NotEq):
            return f"(not {self._call('may_equal' if surely else 'must_equal', a, b)})"
        low, high = (a, b) if isinstance(op, ast.Lt | ast.LtE) else (b, a)
        sign = "<" if isinstance(op, ast.Lt | ast.Gt) else "<="
        return f"{low}[{surely:d}] {sign} {high}[{not surely:d}]"

    def _interval(self, node: ast.expr) -> str:
        if "t" not in mentioned(node):
            return self._call("point", self._fixed(node))
        match node:
            case ast.Name():
                return "(first, last)"
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._interval(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return self._call("negative", self._interval(operand))
            case ast.BinOp(left, op, right):
                return self._call(_OPERATORS[type(op)], *map(self._interval, (left, right)))
            case ast.Call(ast.Name(called), args):
                call = functools.partial(self._call, _RENAMED.get(called, called))
                spans = list(map(self._interval, args))
                return functools.reduce(call, spans) if spans[1:] else call(*spans)
            case ast.IfExp(test, body, orelse):
                yes, no = map(self._interval, (body, orelse))
                unsure = f"{self._call('join', yes, no)} if {self.holds(test, False)} else {no}"
                return f"({yes} if {self.holds(test, True)} else {unsure})"
            case ast.Subscript():
                return self._entry(node)
            case ast.BoolOp(op, [head, *rest]):  # as a number, it is one of its operands
                tail = ast.BoolOp(op, rest) if rest[1:] else rest[0]
                branches = (tail, head) if isinstance(op, ast.And) else (head, tail)
                return self._interval(ast.IfExp(head, *branches))
        return self._call("truth", self.holds(node, True), self.holds(node, False))

    def _entry(self, node: ast.Subscript) -> str:
        """An entry of an array is known once the span is so short that its index is."""
        indices = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        spans = list(map(self._interval, indices))
        is_known = " and ".join(self._call("must_equal", span, span) for span in spans)
        zeros = copy.copy(node)
        zeros.slice = ast.Tuple([ast.Constant(0)] * len(indices))
        array = self._fixed(zeros).partition("(")[2].rpartition("[")[0]
        entry = f"{array}[{', '.join(f'int({span}[0])' for span in spans)}]"
        return f"({self._call('point', entry)} if {is_known} else (-1e999, 1e999))"

    def _fixed(self, node: ast.expr) -> str:
        body, namespace = translated(node, self._model)
        self.namespace.update(namespace)
        return ast.unparse(body)

    def _call(self, name: str, *args: str) -> str:
        self.namespace[f"on_intervals_{name}"] = getattr(intervals, name)
        return f"on_intervals_{name}({', '.join(args)})"
