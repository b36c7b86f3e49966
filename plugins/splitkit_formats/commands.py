"""Guarded commands that run side by side and synchronise, as the jumps of one table."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import splitkit as sk
from splitkit.expressions import (
    Term,
    all_of,
    any_of,
    apply,
    evaluate,
    named,
    negated,
    number,
    substitute,
)
from splitkit_models.jumps.table import Jump, JumpTable, fault
from splitkit_models.jumps.terms import FALSE, TRUE, product

MAX_JUMPS = 50_000
"""Synchronising multiplies commands, so a small file could fill the memory."""
MAX_OPERATIONS = 2_000_000
"""The same limit, on the size of all the jumps' terms."""
SUM_TOLERANCE = 1e-5


class Assignment(NamedTuple):
    field: str
    value: Term
    round: int = 0
    """Those of a later round see the values of an earlier one."""


class Branch(NamedTuple):
    weight: Term
    """Its rate, or its probability."""
    assignments: Sequence[Assignment]


class Command(NamedTuple):
    line: int
    guard: Term
    alternatives: Sequence[Branch]
    has_bad_sum: Term = FALSE
    """Whether its probabilities do not sum to 1, or one is negative."""


class Composer:
    """`transients` has the variables that keep no value after a jump, with their usual values."""

    def __init__(self, table: JumpTable, noun: str, transients: Mapping[str, Term] = {}) -> None:
        self._table, self._noun, self._transients = table, noun, transients
        self._jumps = self._operations = 0

    def synchronize(self, participants: Sequence[Sequence[Command]]) -> Iterator[list[Jump]]:
        """For each way to take one command of every party, the jumps that it may make."""
        self._jumps += math.prod(sum(len(c.alternatives) for c in party) for party in participants)
        if self._jumps > MAX_JUMPS:
            raise sk.InputError(f"synchronised, it has more than {MAX_JUMPS:,} kinds of jump.")
        for commands in itertools.product(*participants):
            lines = [*dict.fromkeys(str(command.line) for command in commands)]
            label = f"the {self._noun} at line{'s' * (len(lines) > 1)} {' and '.join(lines)}"
            guard = all_of(command.guard for command in commands)
            jumps = [
                self._jump(label, guard, picked)
                for picked in itertools.product(*(command.alternatives for command in commands))
            ]
            for command in (c for c in commands if c.has_bad_sum is not FALSE):
                culprit = f"the {self._noun} at line {command.line}"
                is_met = all_of([guard, command.has_bad_sum])
                cause = "whose probabilities do not sum to 1 or include a negative one"
                jumps.append(fault(f"{culprit}, {cause}", is_met))
            yield jumps

    def _jump(self, label: str, guard: Term, picked: Sequence[Branch]) -> Jump:
        assignments = sorted((a for one in picked for a in one.assignments), key=lambda a: a.round)
        values = dict(self._transients)
        for _, synchronize in itertools.groupby(assignments, lambda a: a.round):
            new: dict[str, Term] = {}
            for field, value, _ in synchronize:
                if field in new and field not in self._transients:
                    raise sk.InputError(f'{label} gives "{field}" two values at once.')
                new[field] = value if value.names.isdisjoint(values) else substitute(value, values)
            values |= new
        update = {
            field: value
            for field, value in values.items()
            if field not in self._transients and not (value.op == "name" and value.value == field)
        }
        jump = Jump(label, guard, product(one.weight for one in picked), update)
        self._operations += sum(term.size for term in (guard, jump.rate, *update.values()))
        if self._operations > MAX_OPERATIONS:
            raise sk.InputError(f"written out, it has more than {MAX_OPERATIONS:,} operations.")
        return jump

    def has_bad_sum(self, guard: Term, chances: Sequence[Term]) -> Term:
        """Whether the chances are no distribution. If they never are, that is an error at once."""
        total = apply("+", *chances)
        if total.names <= self._table.parameters.keys():
            values = [evaluate(chance, self._table.parameters) for chance in chances]
            if min(values) >= 0 and abs(sum(values) - 1) <= SUM_TOLERANCE:
                return FALSE
            if not substitute(guard, self._table.parameters).is_number(False):
                raise sk.InputError(
                    f"its probabilities {values[:10]} "
                    + ("must be 0 or more." if min(values) < 0 else "do not sum to 1.")
                )
        is_off = negated(apply("<=", apply("abs", apply("-", total, 1)), SUM_TOLERANCE))
        # Steps that change nothing are added up, which would hide a negative one.
        return any_of([is_off, *(apply("<", chance, 0) for chance in chances)])

    def add_timed(self, jumps: Sequence[Jump]) -> None:
        """Puts them in the table, so that a state that can only repeat itself is absorbing."""
        kinds, moves, stays = self._table.kinds(), [], []
        self._table.jumps += (jump for jump in jumps if jump.is_fault)
        for jump in (jump for jump in jumps if not jump.is_fault):
            changes = _changes(jump, kinds)
            moves.append(jump._replace(guard=all_of([jump.guard, changes])))
            stays.append(jump._replace(guard=all_of([jump.guard, negated(changes)])))
        moves, stays = ([j for j in js if not j.guard.is_number(False)] for js in (moves, stays))
        self._table.jumps += moves
        if self._table.is_discrete and stays:  # such a step takes time
            weight = apply("+", *(apply("if", j.guard, j.rate, 0.0) for j in stays))
            can_move = any_of(all_of([j.guard, apply(">", j.rate, 0)]) for j in moves)
            guard = all_of([any_of(j.guard for j in stays), can_move])
            self._table.jumps.append(
                Jump(f"a {self._noun} that changes nothing", guard, weight, {})
            )


def _changes(jump: Jump, kinds: Mapping[str, type]) -> Term:
    known = implied_values(jump.guard)
    for field, value in jump.update.items():
        if value.op == "number" and known.get(field, value.value) != value.value:
            return TRUE
        if value.args and value.args[0].op == "name" and value.args[0].value == field:
            by = value.args[-1]
            is_shift = value.op in ("+", "-") and len(value.args) == 2 and by.op == "number"
            if value.op == "not" or (is_shift and by.value):
                return TRUE
    return any_of(
        apply("!=", named(field, kinds[field]), value)
        for field, value in jump.update.items()
        if not (field in known and value.is_number(known[field]))
    )


def implied_values(condition: Term) -> dict[str, float]:
    """The values that some names must have for it to hold."""
    match condition.op, [arg.op for arg in condition.args]:
        case "and", _:
            return {name: v for arg in condition.args for name, v in implied_values(arg).items()}
        case "name", _:
            return {condition.value: True}
        case "not", ["name"]:
            return {condition.args[0].value: False}
        case "==", ["name", "number"]:
            return {condition.args[0].value: condition.args[1].value}
        case "==", ["number", "name"]:
            return {condition.args[1].value: condition.args[0].value}
    return {}


def set_initial_state(table: JumpTable, condition: Term, unset: Sequence[str]) -> None:
    """Gives the fields in `unset` the first values that a condition on the start leaves them."""
    known, kinds = implied_values(substitute(condition, table.parameters)), table.kinds()
    for field in unset:
        if field not in known:
            raise sk.InputError(
                f'it leaves the first value of "{field}" open. Several initial states are not '
                "supported."
            )
        low, high = table.ranges.get(field, (-(2**53), 2**53))
        if low <= known[field] <= high:
            table.initial[field] = kinds[field](known[field])
    if not evaluate(condition, table.parameters | table.initial):
        raise sk.InputError("no initial state satisfies it.")


def is_deadlock(table: JumpTable, groups: Sequence[Sequence[Jump]]) -> Term:
    """The jumps of a group share the first one's guard. A jump with the rate 0 is no way out."""

    def has_rate(jump: Jump) -> Term:
        if table.is_discrete:  # its command's probabilities add up to 1
            return TRUE
        test = apply(">", jump.rate, 0)
        return substitute(test, table.parameters) if test.names <= table.parameters.keys() else test

    return negated(any_of(all_of([g[0].guard, any_of(map(has_rate, g))]) for g in groups))


def is_initial_state(table: JumpTable) -> Term:
    kinds = table.kinds()
    return all_of(apply("==", named(n, kinds[n]), number(v)) for n, v in table.initial.items())
