"""What Markov chains and reaction networks share: one step of Gillespie's direct method.

The step is written out as one function, much as a user would write it, and compiled like any other.
Its source holds nothing but checked names and what `Formula.code` returns.
"""

import ast
import contextlib
import keyword
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

import splitkit as sk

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


@contextlib.contextmanager
def under(key: str) -> Iterator[None]:
    """Say which key an input error is about."""
    try:
        yield
    except sk.InputError as error:
        raise sk.InputError(error.message, ".".join(filter(None, (key, error.key)))) from None


def formula(value: sk.Formula | float) -> sk.Formula:
    return value if isinstance(value, sk.Formula) else sk.Formula(repr(value))


def names_in(text: sk.Formula) -> set[str]:
    tree = text.tree()
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)} if tree else set()


def is_free(name: str, cls: type) -> bool:
    """Whether a state field or a parameter of a model of this class may have this name."""
    plain = name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
    taken = name in ("t", "log_weight", "strata", "static") or name in attrs.fields_dict(cls)
    return plain and not name.startswith("_") and not taken and not hasattr(cls, name)


def check_names(cls: type, **groups: Mapping[str, Any]) -> None:
    seen: dict[str, str] = {}
    for key, names in groups.items():
        for name in names:
            if not is_free(name, cls):
                raise sk.InputError(
                    f'"{name}" is reserved, or is not a name such as x1. Choose another.', key
                )
            if seen.setdefault(name, key) != key:
                raise sk.InputError(f'"{name}" is in `{seen[name]}` too. Rename one.', key)


class Jumping(sk.Model):
    """A subclass is an attrs class without slots, and calls `define` once it has its fields."""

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
        vars(self)["_place"] = writer.function("s, model", firsts + follow)
        vars(self)["_jump"] = writer.function("s, model, rng", [*writer.step(jumps), *follow])


class _Writer:
    def __init__(self, model: Jumping) -> None:
        self.model = model
        self.globals: dict[str, Any] = {"__name__": "jumps", "INFINITY": math.inf}

    def code(self, text: sk.Formula, condition: bool = False) -> str:
        source, needed = text.code(self.model, condition=condition)
        self.globals.update(needed)
        return source

    def function(self, arguments: str, lines: list[str]) -> Callable[..., None]:
        source = "\n    ".join([f"def jump({arguments}):", *lines])
        made: dict[str, Callable[..., None]] = {}
        exec(compile(source, f"<{type(self.model).__name__}>", "exec"), self.globals, made)
        return made["jump"]

    def step(self, jumps: Sequence[Jump]) -> Iterator[str]:
        for i, jump in enumerate(jumps):
            with under(jump.key):
                guard, rate = (self._timeless(jump, key) for key in ("guard", "rate"))
            yield f"rate = float({rate}) if {guard} else 0.0"
            yield "if not 0 <= rate < INFINITY:"
            yield _fault(f"the rate of {jump.label} is negative, infinite or NaN")
            yield f"sum{i} = {f'sum{i - 1} + ' if i else ''}rate"
        yield f"total = sum{len(jumps) - 1}"
        yield "if total == 0:"
        yield "    if s.t == INFINITY:"
        yield "    " + _fault(_STUCK)
        yield "    s.t = INFINITY"
        yield "    return"
        yield "s.t += rng.standard_exponential() / total"
        yield "mark = rng.random() * total"
        for i, jump in enumerate(jumps):
            # The test of both ends spares a nest of `elif`, whose depth Python limits.
            yield f"if {f'sum{i - 1} <= ' if i else ''}mark < sum{i}:"
            with under(f"{jump.key}.update"):
                yield from ["    " + line for line in self._update(jump)] or ["    pass"]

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


def _fault(message: str) -> str:
    return f"    raise ValueError({message!r})"
