"""What a jump model is made of."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import attrs

from splitkit.expressions import Term, evaluate, number
from splitkit_models.quantiles import Law

ABSORBED = "absorbed"
STIFFNESS_RATIO = 1.3e6
"""A ratio of rates. It is not a round one, so that no nudge of a usual model crosses it."""
DEADLOCK_MESSAGE = (
    "the model is in a state that it can never leave, and that is neither a hit nor a stop. "
    "Add that state to `stop`, or give a `horizon`"
)


class Jump(NamedTuple):
    """While `guard` holds, the fields in `update` take new values, all found from the old ones."""

    label: str
    """What a message calls it."""
    guard: Term
    rate: Term
    """Or its weight among others, or for a deadline the time at which it is due."""
    update: Mapping[str, Term]
    law: Law | None = None
    """Of the term DRAW in its update."""
    is_fault: bool = False


def fault(label: str, condition: Term) -> Jump:
    """It ends the run in a state in which `condition` holds. `label` says what is wrong, where."""
    return Jump(label, condition, number(math.nan), {}, is_fault=True)


@attrs.define(kw_only=True)
class JumpTable:
    initial: dict[str, float] = attrs.Factory(dict)
    """The fields with their first values, whose types they keep."""
    parameters: dict[str, float] = attrs.Factory(dict)
    jumps: list[Jump] = attrs.Factory(list)
    """They race, each at its rate."""
    deadlines: list[Jump] = attrs.Factory(list)
    """Each happens when its time comes. Of several at one time, the first goes first."""
    derived: dict[str, Term] = attrs.Factory(dict)
    """Further fields, each of which follows from the others and from those before it."""
    immediate: list[list[Jump]] = attrs.Factory(list)
    """Groups of jumps that take no time. After any other, and at the start, the first group that
    has an enabled jump makes one, by weight, until none has."""
    ranges: dict[str, tuple[float, float]] = attrs.Factory(dict)
    """It is an error for one of these fields to leave its range."""
    int8_fields: set[str] = attrs.Factory(set)
    """The integers that fit in one byte, whatever the parameters."""
    is_discrete: bool = False
    """Whether time counts the steps, and the rates are weights."""
    marks_absorption: bool = False
    """Whether the field ABSORBED becomes true in a state in which nothing can happen."""
    min_jumps_for_tree: int = 1024
    """With so many jumps, the state holds their rates. A step is then quick, but a copy slow."""

    def kinds(self) -> dict[str, type]:
        """Of the fields, in their order."""
        return {
            **{name: type(value) for name, value in self.initial.items()},
            **{name: term.kind for name, term in self.derived.items()},
            **({ABSORBED: bool} if self.marks_absorption else {}),
            **({} if self.is_discrete else {"t": float}),
        }

    def may_be_stiff(self) -> bool:
        """False if each rate is a whole number times a constant, and those are of like size."""
        kinds, constants = self.kinds(), self.parameters

        def factors(term: Term) -> set[float]:
            """Those constants, with 0 among them if its form does not tell."""
            if term.names <= constants.keys():
                size = abs(float(evaluate(term, constants)))
                return {size if 0 < size < math.inf else 1.0}
            if term.op in ("/", "divide") and term.args[1].names <= constants.keys():
                return {size / min(factors(term.args[1])) for size in factors(term.args[0])}
            if term.op == "if":
                return factors(term.args[1]) | factors(term.args[2])
            if term.op == "*":
                each = [factors(arg) for arg in term.args]
                return {math.prod(map(end, each)) for end in (min, max)}
            kind = kinds[term.value] if term.op == "name" else term.kind
            return {0.0 if kind is float else 1.0}

        groups = (group for group in (self.jumps, *self.immediate) if len(group) > 1)
        found = ({size for jump in group for size in factors(jump.rate)} for group in groups)
        return any(not max(sizes) < STIFFNESS_RATIO * min(sizes) for sizes in found)

    def terms(self) -> Iterator[Term]:
        yield from self.derived.values()
        for group in (self.jumps, self.deadlines, *self.immediate):
            for jump in group:
                yield from (jump.guard, jump.rate, *jump.update.values())
