"""A small table as one step of Gillespie's direct method, much as a user would write it."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from splitkit import Trapped
from splitkit.expressions import FUNCTIONS, Term, to_python
from splitkit_models.generated import function_of
from splitkit_models.jumps.rates import TINY_SHARE, pick_tiny_first
from splitkit_models.jumps.table import ABSORBED, DEADLOCK_MESSAGE, Jump, JumpTable

MAX_OPERATIONS = 400
"""Up to here, the written function compiles about as fast as the machine."""
_BAD_RATE = "the rate of {} is negative, infinite or NaN"


def is_small(table: JumpTable) -> bool:
    if table.immediate or table.deadlines or not table.jumps:
        return False
    if any(type(value) is int and abs(value) > 2**52 for value in table.initial.values()):
        return True  # the machine counts in floats
    return len(table.initial) + sum(term.size for term in table.terms()) <= MAX_OPERATIONS


class GeneratedStep:
    """`start` and `step` take the state, the model and the generator."""

    def __init__(self, table: JumpTable) -> None:
        self._table, self._kinds = table, table.kinds()
        self._globals: dict[str, Any] = {"INFINITY": math.inf, "math": math, "Trapped": Trapped}
        self.numbers = {f"_first_{name}": value for name, value in table.initial.items()}
        """Attributes that the model must have. As such, they are read at run time."""
        for name, (low, high) in table.ranges.items():
            self.numbers |= {f"_low_{name}": float(low), f"_high_{name}": float(high)}
        follow = [self._store(name, self._code(term)) for name, term in table.derived.items()]
        firsts = [f"s.{name} = model._first_{name}" for name in table.initial]
        self.start = self._function([*firsts, *follow, "return"])
        self.step = self._function([*self._step(), *follow])

    def _function(self, lines: list[str]) -> Callable[..., None]:
        return function_of("s, model, rng", lines, FUNCTIONS | self._globals)

    def _code(self, term: Term) -> str:
        return to_python(term, lambda n: f"{'s' if n.value in self._kinds else 'model'}.{n.value}")

    def _store(self, name: str, code: str) -> str:
        return f"s.{name} = {self._kinds[name].__name__}({code})"

    def _step(self) -> Iterator[str]:
        jumps = self._table.jumps
        for i, jump in enumerate(jumps):
            yield _traceback_label(jump.label)
            yield f"rate{i} = float({self._code(jump.rate)}) if {self._code(jump.guard)} else 0.0"
            yield f"sum{i} = sum{i - 1} + rate{i}" if i else "sum0 = rate0"
            yield f"negative |= rate{i} < 0" if i else "negative = rate0 < 0"
        yield f"total = sum{len(jumps) - 1}"
        yield "if negative | (not 0 < total < INFINITY):"
        yield from ("    " + line for line in self._zero_or_bad_total())
        if not self._table.is_discrete:
            yield "s.t += rng.standard_exponential() / total"
        yield "mark = rng.random() * total"
        if self._table.may_be_stiff():
            self._globals["pick_tiny_first"] = pick_tiny_first
            yield from _pick_tiny_rates(len(jumps))
        yield "while True:"  # in place of a nest of `elif`, whose depth Python limits
        for i, jump in enumerate(jumps):
            lines = [_traceback_label(jump.label), *self._update(jump), "break"]
            if i + 1 < len(jumps):
                lines = [f"if mark < sum{i}:", *("    " + line for line in lines)]
            yield from ("    " + line for line in lines)

    def _update(self, jump: Jump) -> Iterator[str]:
        for name, value in jump.update.items():
            yield f"new_{name} = {self._code(value)}"
            if self._kinds[name] is int and value.kind is float:
                yield f"if new_{name} != int(new_{name}):"
                yield _fault(
                    f"{jump.label} gives {name} a value that is not whole. "
                    "For a float variable, write its first value like 0.0"
                )
            if name in self._table.ranges:
                yield f"if not model._low_{name} <= new_{name} <= model._high_{name}:"
                yield _fault(f"{jump.label} gives {name} a value outside its range")
        for name in jump.update:
            yield self._store(name, f"new_{name}")

    def _zero_or_bad_total(self) -> Iterator[str]:
        """A rate is at fault, or nothing can happen."""
        table = self._table
        yield _traceback_label("")
        for i, jump in enumerate(table.jumps):
            yield f"if not (rate{i} >= 0 and sum{i} < INFINITY):"
            cause = "the model is not valid, in {}" if jump.is_fault else _BAD_RATE
            yield _fault(cause.format(jump.label))
        if table.marks_absorption:
            yield f"if not s.{ABSORBED}:"
            yield f"    s.{ABSORBED} = True"
            yield from ["    s.t += rng.standard_exponential()"] * (not table.is_discrete)
            yield "    return"
        if not table.is_discrete:
            yield "if s.t == math.inf:"
            yield f"    raise Trapped({DEADLOCK_MESSAGE!r})"
            yield "s.t = math.inf"
        yield "return"


def _pick_tiny_rates(count: int) -> Iterator[str]:
    """If a rate is lost in the sum before it, the sums are set to lead to the jump picked here."""
    yield "tiny = False"
    for i in range(1, count):
        yield f"tiny |= (rate{i} > 0) & (rate{i} < {TINY_SHARE!r} * sum{i - 1})"
    yield "if tiny:"
    rates = ", ".join(f"rate{i}" for i in range(count))
    yield f"    chosen = pick_tiny_first(mark, ({rates}), 0, {count})[0]"
    for i in range(count - 1):
        yield f"    sum{i} = INFINITY if chosen == {i} else -1.0"


def _traceback_label(label: str) -> str:
    """An error in the lines that follow, such as a division by zero, then names its row."""
    return f"__traceback_info__ = {label!r}"


def _fault(message: str) -> str:
    return f"    raise ValueError({message!r})"
