"""The constants and variables of a file, as the parameters and fields of a table of jumps."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import splitkit as sk
from splitkit.expressions import Term, apply, evaluate, named, number
from splitkit.questions import under_key
from splitkit_formats.source import LocatedError, Location, listed, shortened
from splitkit_models.generated import is_free
from splitkit_models.jumps.bytecode import MAX_EXACT_INTEGER
from splitkit_models.jumps.table import ABSORBED, JumpTable

MAX_FIELDS = 10_000
_WORDS = {bool: "true or false", int: "a whole number", float: "a number"}
_LOGIC = ("not", "and", "or")


class SymbolTable:
    """Only names that are made here reach a model's code."""

    def __init__(self, cls: type, table: JumpTable) -> None:
        self.table, self._cls = table, cls
        self._taken = {ABSORBED, "true", "false"}

    def new_name(self, wanted: str) -> str:
        """`wanted` itself if a formula can spell it, or else something like it."""
        if len(self._taken) > MAX_FIELDS:
            raise sk.InputError(f"a model may have {MAX_FIELDS:,} names, and no more.")
        name = re.sub(r"[^A-Za-z0-9_]", "_", wanted[:200])
        name = name if name[:1].isalpha() else f"x{name}"
        name += "_" * (not is_free(name, self._cls))
        name = f"{name}_{len(self._taken)}" if name in self._taken else name
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def value(self, term: Term, kind: type, what: str) -> Any:
        """Of a term that may name only constants."""
        for name in sorted(term.names - self.table.parameters.keys()):
            raise sk.InputError(f'{what} must be constant, but it depends on "{name}".')
        value = evaluate(term, self.table.parameters)
        return value if kind is float and abs(value) == math.inf else converted(value, kind, what)

    def time(self, term: Term) -> float:
        return float(self.value(term, float, "a bound on the time"))

    def constant(self, name: str, value: Any) -> Term:
        """It is read at run time, so that another value compiles nothing."""
        self.table.parameters[own := self.new_name(name)] = value
        return named(own, type(value))

    def variable(
        self, name: str, kind: type, first: Term, low: Term | None = None, high: Term | None = None
    ) -> Term:
        value = self.value(first, kind, f'the first value of "{name}"')
        self.table.initial[own := self.new_name(name)] = value
        if low or high:
            least = self.value(low, kind, f'the range of "{name}"') if low else -math.inf
            most = self.value(high, kind, f'the range of "{name}"') if high else math.inf
            if not least <= value <= most:
                raise sk.InputError(f'"{name}" starts at {value}, outside [{least}..{most}].')
            self.table.ranges[own] = least, most
            is_fixed = low and high and not (low.names or high.names)
            if kind is int and is_fixed and least >= -128 and most < 128:
                self.table.int8_fields.add(own)
        return named(own, kind)

    def counter(self, name: str, most: int, first: int = 0) -> Term:
        return self.variable(name, int, number(first), number(0), number(most))

    def derived(self, name: str, term: Term) -> Term:
        self.table.derived[own := self.new_name(name)] = term
        return named(own, term.kind)


def converted(value: Any, kind: type, what: str) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if kind is bool and isinstance(value, bool):
        return value
    if kind is int and is_number and abs(value) < MAX_EXACT_INTEGER and value == int(value):
        return int(value)
    if kind is float and is_number and abs(value) < 1e308:
        return float(value)
    raise sk.InputError(f"{what} must be {_WORDS[kind]} of a usual size, not {shortened(value)}.")


def given_value(given: Mapping[str, Any], name: str, kind: type) -> Any:
    with under_key("constants"):
        return converted(given[name], kind, f'"{name}"')


def check_given(given: Mapping[str, Any], declared: Mapping[str, Any]) -> None:
    for name in sorted(given.keys() - declared.keys()):
        raise sk.InputError(
            f'there is no constant "{name}", only: {listed(declared)}.', "constants"
        )


class UndefinedConstant(LocatedError):
    @classmethod
    def of(cls, name: str, place: Location) -> "UndefinedConstant":
        error = place.error(f'the constant "{name}" has no value. Give it one in `constants`.')
        return cls(error.message)


def literal(value: float) -> Term:
    if not abs(value) < (MAX_EXACT_INTEGER if isinstance(value, int) else math.inf):
        if not (isinstance(value, int) and abs(value) < 1e308):
            raise sk.InputError("a number is too large.")
        value = float(value)
    return number(value)


def of_kind(term: Term, kind: type, what: str) -> Term:
    """A condition is no number, and a number is no condition."""
    if (term.kind is bool) != (kind is bool):
        raise sk.InputError(f"{what} must be {'a condition' if kind is bool else 'a number'}.")
    return term


def checked(op: str, *args: Term) -> Term:
    """`apply`, for arguments of the right kinds."""
    if op == "if":
        of_kind(args[0], bool, "the test of a choice")
        of_kind(args[2], args[1].kind, "the second value of a choice, like the first,")
    else:
        kind = bool if op in _LOGIC else args[0].kind if op in ("==", "!=") else float
        for arg in args:
            of_kind(arg, kind, f'each argument of "{op}"')
    return apply(op, *args)


class Definitions:
    """Each is worked out once, when it is first used, so they may stand in any order."""

    def __init__(self) -> None:
        self._found: dict[Any, Term | None] = {}

    def get(self, key: Any, name: str, define: Callable[[], Term]) -> Term:
        if key not in self._found:
            self._found[key] = None
            try:
                self._found[key] = define()
            finally:
                if self._found[key] is None:
                    del self._found[key]
        if (term := self._found[key]) is None:
            raise sk.InputError(f'"{name}" is defined by itself.')
        return term
