"""What Markov chains and reaction networks share: one step of Gillespie's direct method.

The step is written out as one function, much as a user would write it, and compiled like any other.
"""

import ast
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import splitkit as sk
from splitkit_models.written import function_of, under

_STUCK = (
    "the model is in a state that it can never leave, and that is neither a hit nor a stop. "
    "Add that state to `stop`, or give a `horizon`"
)


class Jump(NamedTuple):
    key: str
    """Where the config has it."""
    label: str
    """What a message calls it."""
    guard: sk.Formula
    rate: sk.Formula
    update: Mapping[str, sk.Formula]


def formula(value: sk.Formula | str | float) -> sk.Formula:
    return sk.Formula(str(value) if isinstance(value, int | float | np.number) else value)


def names_in(text: sk.Formula) -> set[str]:
    tree = text.tree()
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} if tree else set()


class Jumping(sk.Model):
    """A subclass is an attrs class without slots, and calls `_define` once it has its fields."""

    _kinds: dict[str, type]
    _place: Callable[..., None]
    _jump: Callable[..., None]

    @property
    def state(self) -> dict[str, Any]:
        return {**self._kinds, "t": float}

    def start(self, s: sk.State, rng: np.random.Generator) -> None:
        self._place(s, self)

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        self._jump(s, self, rng)

    def _define(
        self,
        initial: Mapping[str, float],
        parameters: Mapping[str, float],
        jumps: Sequence[Jump],
        derived: Mapping[str, sk.Formula] | None = None,
    ) -> None:
        """`derived` holds float fields that follow from the others, in an order that works."""
        derived = derived or {}
        # As attributes, the numbers are run-time values, and formulas can read the parameters.
        vars(self).update({name: float(value) for name, value in parameters.items()})
        vars(self).update({f"_first_{name}": value for name, value in initial.items()})
        kinds = {name: type(value) for name, value in initial.items()}
        vars(self)["_kinds"] = kinds | dict.fromkeys(derived, float)
        writer = _Writer(self)
        follow = [f"s.{name} = {writer.code(value)}" for name, value in derived.items()]
        firsts = [f"s.{name} = model._first_{name}" for name in initial]
        vars(self)["_place"] = function_of("s, model", firsts + follow, writer.globals)
        lines = [*writer.step(jumps), *follow]
        vars(self)["_jump"] = function_of("s, model, rng", lines, writer.globals)


class _Writer:
    def __init__(self, model: Jumping) -> None:
        self.model = model
        self.globals: dict[str, Any] = {"INFINITY": math.inf}

    def code(self, text: sk.Formula, condition: bool = False) -> str:
        source, needed = text.code(self.model, condition=condition)
        self.globals.update(needed)
        return source

    def step(self, jumps: Sequence[Jump]) -> Iterator[str]:
        for i, jump in enumerate(jumps):
            with under(jump.key):
                guard, rate = (self._timeless(jump, key) for key in ("guard", "rate"))
            yield _within(jump.label)
            yield f"rate{i} = float({rate}) if {guard} else 0.0"
            yield f"sum{i} = sum{i - 1} + rate{i}" if i else "sum0 = rate0"
            yield f"negative |= rate{i} < 0" if i else "negative = rate0 < 0"
        yield f"total = sum{len(jumps) - 1}"
        yield "if negative | (not 0 < total < INFINITY):"
        yield from ("    " + line for line in _unusual(jumps))
        yield "s.t += rng.standard_exponential() / total"
        yield "mark = rng.random() * total"
        yield "while True:"  # in place of a nest of `elif`, whose depth Python limits
        for i, jump in enumerate(jumps):
            with under(f"{jump.key}.update"):
                lines = [_within(jump.label), *self._update(jump), "break"]
            if i + 1 < len(jumps):
                lines = [f"if mark < sum{i}:", *("    " + line for line in lines)]
            yield from ("    " + line for line in lines)

    def _timeless(self, jump: Jump, key: str) -> str:
        with under(key):
            if "t" in names_in(getattr(jump, key)):
                raise sk.InputError("it holds still between jumps, so it cannot depend on `t`.")
            return self.code(getattr(jump, key), condition=key == "guard")

    def _update(self, jump: Jump) -> Iterator[str]:
        """All new values are found before any is stored."""
        kinds = self.model._kinds
        for name, value in jump.update.items():
            if name not in kinds:
                raise sk.InputError(f'there is no variable "{name}", only {", ".join(kinds)}.')
            with under(name):
                yield f"new_{name} = {self.code(value, condition=kinds[name] is bool)}"
            if kinds[name] is int:
                yield f"if new_{name} != int(new_{name}):"
                yield _fault(
                    f"{jump.label} gives {name} a value that is not whole. "
                    "For a float variable, write its first value like 0.0"
                )
        for name in jump.update:
            yield f"s.{name} = {kinds[name].__name__}(new_{name})"


def _unusual(jumps: Sequence[Jump]) -> Iterator[str]:
    """A rate is at fault, or nothing can happen."""
    yield _within("")
    for i, jump in enumerate(jumps):
        yield f"if not (rate{i} >= 0 and sum{i} < INFINITY):"
        yield _fault(f"the rate of {jump.label} is negative, infinite or NaN")
    yield "if s.t == INFINITY:"
    yield _fault(_STUCK)
    yield "s.t = INFINITY"
    yield "return"


def _within(label: str) -> str:
    """An error in the lines that follow, such as a division by zero, then names its row."""
    return f"__traceback_info__ = {label!r}"


def _fault(message: str) -> str:
    return f"    raise ValueError({message!r})"
