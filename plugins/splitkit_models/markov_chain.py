import math

import attrs

import splitkit as sk
from splitkit_models.jumps import Jump, Jumping, formula
from splitkit_models.written import check_names


@attrs.frozen(kw_only=True)
class Transition:
    """While `guard` holds, the variables in `update` take their new values at the rate `rate`."""

    guard: sk.Formula = attrs.Factory(lambda: sk.Formula("True"))
    rate: sk.Formula | float
    update: dict[str, sk.Formula | bool | int | float]


@attrs.frozen(slots=False, kw_only=True)
class MarkovChain(Jumping):
    """A continuous-time Markov chain, written as variables and transitions.

    Each variable has a first value, whose type (int, float or bool) it keeps. A transition has a
    guard, a rate and an update: formulas of the variables and the named `parameters`, all read in
    the state before the jump. One step is one jump, and `t` is the time. A chain in which no
    transition is enabled waits for the horizon.
    """

    variables: dict[str, bool | int | float]
    parameters: dict[str, float] = attrs.Factory(dict)
    transitions: tuple[Transition, ...]

    def __attrs_post_init__(self) -> None:
        for key in ("variables", "transitions"):
            if not getattr(self, key):
                raise sk.InputError("give at least one.", key)
        check_names(type(self), variables=self.variables, parameters=self.parameters)
        for name, value in self.variables.items():
            if not (abs(value) <= 2**62 if isinstance(value, int) else math.isfinite(value)):
                raise sk.InputError(f"{value} is too large.", f"variables.{name}")
        jumps = [
            Jump(
                f"transitions[{i}]",
                f"transitions[{i}]",
                formula(transition.guard),
                formula(transition.rate),
                {name: formula(value) for name, value in transition.update.items()},
            )
            for i, transition in enumerate(self.transitions)
        ]
        self._define(self.variables, self.parameters, jumps)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        transitions = [
            {"rate": 1, "update": {"x": "x + 1"}},
            {"guard": "x > 0", "rate": 2, "update": {"x": "x - 1"}},
        ]
        model = {"variables": {"x": 1}, "transitions": transitions}
        return [{"model": model, "hit": "x >= 4", "stop": "x == 0", "exact": 1 / 15}]
