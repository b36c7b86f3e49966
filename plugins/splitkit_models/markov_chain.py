import math
from typing import Any

import attrs

import splitkit as sk
from splitkit.expressions import Term
from splitkit.questions import under_key
from splitkit_models.generated import check_names
from splitkit_models.jumps.delays import add_delayed
from splitkit_models.jumps.model import FormulaReader, JumpModel
from splitkit_models.jumps.table import Jump
from splitkit_models.jumps.terms import DRAW
from splitkit_models.quantiles import law_in


@attrs.frozen(kw_only=True)
class Transition:
    """While `guard` holds, the variables in `update` take their new values at the rate `rate`."""

    guard: sk.Formula = attrs.Factory(lambda: sk.Formula("True"))
    rate: sk.Formula | float
    update: dict[str, sk.Formula | bool | int | float]


@attrs.frozen(kw_only=True)
class DelayedTransition:
    """Once `guard` has held for the time `delay`, the variables in `update` take new values.

    `delay` is a number, a formula, or a law of SciPy's such as { dist = "lognorm", s = 0.5 }.
    """

    guard: sk.Formula = attrs.Factory(lambda: sk.Formula("True"))
    delay: dict[str, Any] | sk.Formula | float
    update: dict[str, sk.Formula | bool | int | float]


@attrs.frozen(slots=False, kw_only=True)
class MarkovChain(JumpModel):
    """A continuous-time Markov chain, written as variables and transitions.

    Each variable has a first value, whose type (int, float or bool) it keeps. A transition has a
    guard, a rate and an update: formulas of the variables and the named `parameters`, all read in
    the state before the jump. One step is one jump, and `t` is the time. A chain in which no
    transition is enabled waits for the horizon. In place of its rate, a transition may have a
    `delay` of any law.
    """

    variables: dict[str, bool | int | float]
    parameters: dict[str, float] = attrs.Factory(dict)
    transitions: tuple[Transition | DelayedTransition, ...]

    def __attrs_post_init__(self) -> None:
        for key in ("variables", "transitions"):
            if not getattr(self, key):
                raise sk.InputError("give at least one.", key)
        check_names(type(self), variables=self.variables, parameters=self.parameters)
        for name, value in self.variables.items():
            if not (abs(value) <= 2**62 if isinstance(value, int) else math.isfinite(value)):
                raise sk.InputError(f"{value} is too large.", f"variables.{name}")
        reader = FormulaReader(self, self.variables, self.parameters)
        for i, transition in enumerate(self.transitions):
            with under_key(key := f"transitions[{i}]"):
                self._add(reader, key, transition)
        self._define(reader.table)

    def _add(self, reader: FormulaReader, key: str, row: Transition | DelayedTransition) -> None:
        with under_key("guard"):
            guard = reader.timeless(row.guard, condition=True)
        with under_key("update"):
            update = {name: self._value(reader, name, value) for name, value in row.update.items()}
        if isinstance(row, Transition):
            with under_key("rate"):
                reader.table.jumps.append(Jump(key, guard, reader.timeless(row.rate), update))
            return
        with under_key("delay"):
            if isinstance(row.delay, dict):
                add_delayed(reader.table, key, guard, DRAW, update, law_in(row.delay))
            else:
                add_delayed(reader.table, key, guard, reader.term(row.delay), update)

    def _value(self, reader: FormulaReader, name: str, value: sk.Formula | float) -> Term:
        if name not in self.variables:
            raise sk.InputError(f'there is no variable "{name}", only {", ".join(self.variables)}.')
        with under_key(name):
            return reader.term(value, condition=type(self.variables[name]) is bool)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        transitions = [
            {"rate": 1, "update": {"x": "x + 1"}},
            {"guard": "x > 0", "rate": 2, "update": {"x": "x - 1"}},
        ]
        model = {"variables": {"x": 1}, "transitions": transitions}
        return [{"model": model, "hit": "x >= 4", "stop": "x == 0", "exact": 1 / 15}]
