"""Terms as rows of instructions, and the compiled loop that evaluates them.

An instruction is an operation and an operand: a field, a number, or a register of the workspace. It
combines the operand with the value so far.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from splitkit import get_field
from splitkit.expressions import FUNCTIONS, Term, substitute

_OPERATIONS = (
    *("load", "*", "+", "-", "==", "!=", "<", "<=", ">", ">="),
    *("/", "//", "%", "divide", "power", "min", "max", "minimum", "maximum", "hypot", "atan2"),
    *("end", "and", "or", "skip", "keep", "not", "lookup"),
    *("negative", "abs", "floor", "ceil", "sqrt", "exp", "log", "log10", "sin", "cos", "tan"),
    "tanh",
)
_CODES = {name: code for code, name in enumerate(_OPERATIONS)}
(
    LOAD, MULTIPLY, ADD, SUBTRACT, EQUAL, NOT_EQUAL, LESS, LESS_EQUAL, GREATER, GREATER_EQUAL,
    TRUE_DIVIDE, FLOOR_DIVIDE, MODULO, DIVIDE, POWER, MIN, MAX, MINIMUM, MAXIMUM, HYPOT, ATAN2,
    END, SKIP_IF_FALSE, SKIP_IF_TRUE, SKIP, STORE, NOT, LOOKUP,
    NEGATIVE, ABS, FLOOR, CEIL, SQRT, EXP, LOG, LOG10, SIN, COS, TAN,
) = range(len(_OPERATIONS) - 1)  # fmt: skip
FIELD, NUMBER, REGISTER = range(3)
DRAW_REGISTER = 0
"""The register for the term DRAW."""
MAX_EXACT_INTEGER = 2.0**53
"""Up to here, a float holds every integer."""
_divide, _power, _minimum, _maximum = (
    FUNCTIONS[op] for op in ("divide", "power", "minimum", "maximum")
)
_floor, _ceil, _sqrt, _exp, _log, _log10, _sin, _cos, _tan = (
    FUNCTIONS[op] for op in _OPERATIONS[FLOOR : TAN + 1]
)


class Assembler:
    def __init__(self, fields: Mapping[str, int], parameters: Mapping[str, float]) -> None:
        self._fields, self._parameters = fields, parameters
        self._rows: list[list[int]] = []
        self._numbers: list[float] = [0.0]
        self._starts: dict[Term, int] = {}
        self.registers = 1
        """How many of the workspace its code uses."""

    def add(self, term: Term) -> int:
        """Where its code starts."""
        if term not in self._starts:
            self._starts[term] = len(self._rows)
            self._evaluate(substitute(term, self._parameters), 1)
            self._emit(END)
        return self._starts[term]

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """The code and the numbers, as `execute` takes them."""
        rows = np.array(self._rows, np.uint64).reshape(-1, 3)
        code = rows[:, 0] | rows[:, 1] << np.uint64(6) | rows[:, 2] << np.uint64(8)
        return code.astype(np.int64), np.array(self._numbers)

    def _emit(self, operation: int, source: int = 0, index: int = 0) -> list[int]:
        self._rows.append([operation, source, index])
        return self._rows[-1]

    def _operand(self, term: Term) -> tuple[int, int]:
        if term.op == "draw":
            return REGISTER, DRAW_REGISTER
        if term.op == "name":
            return FIELD, self._fields[term.value]
        self._numbers.append(float(term.value))
        return NUMBER, len(self._numbers) - 1

    def _evaluate(self, term: Term, free: int) -> None:
        """The registers from `free` on may be written."""
        if not term.args:
            self._emit(LOAD, *self._operand(term))
            return
        first, *others = term.args
        self._evaluate(first, free)
        if term.op == "if":
            to_else = self._emit(SKIP_IF_FALSE)
            self._evaluate(others[0], free)
            to_end = self._emit(SKIP)
            to_else[2] = len(self._rows)
            self._evaluate(others[1], free)
            to_end[2] = len(self._rows)
        elif term.op in ("and", "or"):
            skips = []
            for other in others:
                skips.append(self._emit(_CODES[term.op]))
                self._evaluate(other, free)
            for skip in skips:
                skip[2] = len(self._rows)
        elif term.op == "lookup":
            self._emit(LOOKUP, NUMBER, len(self._numbers))
            self._numbers += map(float, term.value)
        elif not others:
            self._emit(_CODES[term.op])
        else:
            for other in others:
                self._combine(term.op, other, free)

    def _combine(self, op: str, other: Term, free: int) -> None:
        if not other.args:
            self._emit(_CODES[op], *self._operand(other))
            return
        self.registers = max(self.registers, free + 2)
        self._emit(STORE, REGISTER, free)
        self._evaluate(other, free + 1)
        if op not in ("+", "*", "==", "!="):  # whose order does not matter
            self._emit(STORE, REGISTER, free + 1)
            self._emit(LOAD, REGISTER, free)
            free += 1
        self._emit(_CODES[op], REGISTER, free)


def execute(code: Any, numbers: Any, at: int, s: Any, work: Any) -> float:
    """The value of the term whose code starts `at`. It is NaN where Python would raise."""
    value = 0.0
    while True:
        word = int(code[at])
        op, index = word & 63, word >> 8
        at += 1
        if op < END:
            if word & 192 == 0:
                x = get_field(s, index)
            else:
                x = float(numbers[index] if word & 64 else work[index])
            if op == LOAD:
                value = x
            elif op < TRUE_DIVIDE:
                value = _simple(op, value, x)
            elif op <= MODULO and (
                x == 0 or (op != TRUE_DIVIDE and not abs(value) <= MAX_EXACT_INTEGER)
            ):
                return math.nan
            else:
                value = _binary(op, value, x)
        elif op == END:
            return value
        elif op <= SKIP:
            if op == SKIP or (value != 0) == (op == SKIP_IF_TRUE):
                at = index
        elif op == STORE:
            work[index] = value
        elif op == NOT:
            value = float(value == 0)
        elif op == LOOKUP:
            value = float(numbers[index + int(value)])
        else:
            value = _unary(op, value)


def _simple(op: int, a: float, b: float) -> float:
    if op <= SUBTRACT:
        return a * b if op == MULTIPLY else a + b if op == ADD else a - b
    if op <= NOT_EQUAL:
        return float((a == b) == (op == EQUAL))
    if op <= LESS_EQUAL:
        return float(a < b if op == LESS else a <= b)
    return float(a > b if op == GREATER else a >= b)


def _binary(op: int, a: float, b: float) -> Any:
    if (op == TRUE_DIVIDE) | (op == DIVIDE):
        return _divide(a, b)
    if op == POWER:
        return _power(a, b)
    if MIN <= op <= MAX:
        return min(a, b) if op == MIN else max(a, b)
    if MINIMUM <= op <= MAXIMUM:
        return _minimum(a, b) if op == MINIMUM else _maximum(a, b)
    if op <= MODULO:
        return a % b if op == MODULO else a // b
    return math.hypot(a, b) if op == HYPOT else math.atan2(a, b)


def _unary(op: int, x: float) -> Any:
    if op <= ABS:
        return abs(x) if op == ABS else -x
    if op <= CEIL:
        return _floor(x) if op == FLOOR else _ceil(x)
    if op <= EXP:
        return _sqrt(x) if op == SQRT else _exp(x)
    if op <= LOG10:
        return _log(x) if op == LOG else _log10(x)
    if op <= COS:
        return _sin(x) if op == SIN else _cos(x)
    return _tan(x) if op == TAN else math.tanh(x)
