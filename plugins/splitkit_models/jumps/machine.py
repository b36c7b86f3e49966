"""Runs any table of jumps from arrays, by Gillespie's direct method."""

import collections
import math
from typing import Any

import numpy as np

import splitkit as sk
from splitkit import Trapped, get_field, set_field
from splitkit.expressions import Term, apply
from splitkit_models.jumps.bytecode import DRAW_REGISTER, MAX_EXACT_INTEGER, Assembler, execute
from splitkit_models.jumps.draws import DelayDraws, NoDraws
from splitkit_models.jumps.rates import RateTree, RecomputedRates, dependency_graph, pick_among
from splitkit_models.jumps.table import ABSORBED, DEADLOCK_MESSAGE, Jump, JumpTable
from splitkit_models.jumps.terms import NEVER, ONE, TRUE

MAX_IMMEDIATE_JUMPS = 1_000_000
"""Jumps that take no time, in a row."""
MIN_JUMPS_FOR_SPARSE = 48
NONE = -1


def machine_for(table: JumpTable) -> "Machine":
    if table.is_discrete:
        return DiscreteMachine(table)
    return DeadlineMachine(table) if table.deadlines else Machine(table)


class Machine:
    """Its rows are the jumps, the deadlines, and then the groups of those that take no time.

    A step's workspace holds the code's registers, the new values of an update, the weights of a
    group, and for each group whether it must be looked at.
    """

    def __init__(self, table: JumpTable) -> None:
        kinds = table.kinds()
        fields = {name: number for number, name in enumerate(kinds)}
        derived = [[Jump(f'"{n}"', TRUE, ONE, {n: term})] for n, term in table.derived.items()]
        groups = [*derived, *table.immediate]
        rows = [*table.jumps, *table.deadlines, *(jump for group in groups for jump in group)]
        self._labels, self._names = [jump.label for jump in rows], list(fields)
        self.faults = np.array([jump.is_fault for jump in rows], np.bool_)
        self.jump_count, self.derived_count = len(table.jumps), len(derived)
        first = len(table.jumps) + len(table.deadlines)
        self.group_starts = first + np.cumsum([0, *map(len, groups)])
        self.time_field, self.absorbed_field = fields.get("t", NONE), fields.get(ABSORBED, NONE)
        self.absorbed_field = self.absorbed_field if table.marks_absorption else NONE
        initial = {name: float(table.initial.get(name, 0)) for name in fields}
        self.initial = np.array([initial[name] for name in fields if name != "t"])  # t is last
        self.limits = np.array([_limits(table, name, kind) for name, kind in kinds.items()])

        assembler = Assembler(fields, table.parameters)
        weights = [
            _guarded(jump, NEVER if self.jump_count <= row < first else 0.0)
            for row, jump in enumerate(rows)
        ]
        self.weights = np.array([assembler.add(term) for term in weights], np.int64)
        updates = [(fields[n], assembler.add(v)) for jump in rows for n, v in jump.update.items()]
        self.updates = np.array(updates, np.int64).reshape(-1, 2)
        self.update_starts = np.cumsum([0, *(len(jump.update) for jump in rows)])
        self.code, self.numbers = assembler.arrays()

        reads = [term.names for term in table.derived.values()]
        reads += [_read_by(group) for group in table.immediate]
        self.group_readers = dependency_graph(reads, fields)
        has_tree = self.jump_count >= table.min_jumps_for_tree or _is_sparse(table.jumps)
        self.rates: RecomputedRates | RateTree = (
            RateTree([term.names for term in weights[: self.jump_count]], fields)
            if has_tree
            else RecomputedRates()
        )
        self.may_be_stiff = table.may_be_stiff()
        laws = [jump.law for jump in rows]
        self.draws = DelayDraws(laws) if any(laws) else NoDraws()
        self.immediate = ImmediateJumps() if groups else NoImmediateJumps()
        self.values_at = assembler.registers
        self.weights_at = self.values_at + max((len(jump.update) for jump in rows), default=0)
        self.pending_at = self.weights_at + max(
            [self.jump_count * (not has_tree), *map(len, groups)]
        )
        self.work_size = self.pending_at + len(groups)
        self.none = NONE  # as a variable, or what takes it would be compiled again for it
        self.rates.prepare(self, initial)

    def describe(self, row: int, field: int) -> str:
        """For an error's message."""
        return self._labels[row] + (f", for {self._names[field]}" if field != NONE else "")

    def begin(self, s: sk.State, rng: np.random.Generator) -> None:
        for field in range(len(self.initial)):
            set_field(s, field, float(self.initial[field]))
        self.rates.begin(s)
        self.immediate.begin(self, s, rng)

    def advance(self, s: sk.State, rng: np.random.Generator) -> None:
        work = np.empty(self.work_size)
        total = self.rates.total(self, s, work)
        if not total < math.inf:
            raise ValueError("the rates add up to infinity")
        row = self.next_jump(total, s, rng, work)
        if row != NONE:
            self.immediate.mark_all(self, work, 0.0)
            self.immediate.fire_cascade(self, row, s, rng, work)

    def next_jump(self, total: float, s: sk.State, rng: np.random.Generator, work: Any) -> int:
        """Moves the time on to it."""
        if total == 0:
            self.idle(s, rng)
            return NONE
        s.t += rng.standard_exponential() / total
        return self.rates.choose(self, total, s, rng, work)

    def idle(self, s: sk.State, rng: np.random.Generator) -> None:
        if self.absorbed_field != NONE and not get_field(s, self.absorbed_field):
            set_field(s, self.absorbed_field, 1.0)
            s.t += rng.standard_exponential()
        else:
            if s.t == math.inf:
                raise Trapped(DEADLOCK_MESSAGE)
            s.t = math.inf

    def compute_weights(self, first: int, last: int, s: sk.State, work: Any) -> float:
        """Puts the weights of these rows in the workspace, and returns their sum."""
        total = 0.0
        for row in range(first, last):
            weight = self.weight_of(row, s, work)
            self.check_weight(row, weight)
            work[self.weights_at + row - first] = weight
            total += weight
        return total

    def weight_of(self, row: int, s: sk.State, work: Any) -> float:
        return execute(self.code, self.numbers, int(self.weights[row]), s, work)

    def check_weight(self, row: int, weight: float) -> None:
        if not 0 <= weight < math.inf:
            __traceback_info__ = self, row, NONE
            if self.faults[row]:
                raise ValueError("the model is not valid")
            raise ValueError("a rate is negative, infinite or NaN, or it divides by zero")

    def fire(self, row: int, s: sk.State, rng: np.random.Generator, work: Any) -> None:
        """All new values are found before any is stored."""
        first, last = int(self.update_starts[row]), int(self.update_starts[row + 1])
        shift = self.values_at - first
        work[DRAW_REGISTER] = self.draws.drawn(row, rng)
        for at in range(first, last):
            work[shift + at] = execute(self.code, self.numbers, int(self.updates[at, 1]), s, work)
        for at in range(first, last):
            field, value = int(self.updates[at, 0]), float(work[shift + at])
            work[shift + at] = value != get_field(s, field)
            self.check_value(row, field, value)
            set_field(s, field, value)
        for at in range(first, last):
            if work[shift + at]:
                self.immediate.mark(self, int(self.updates[at, 0]), work)
                self.rates.refresh(self, int(self.updates[at, 0]), s, work)

    def check_value(self, row: int, field: int, value: float) -> None:
        __traceback_info__ = self, row, field
        if value < self.limits[field, 0] or value > self.limits[field, 1]:
            raise ValueError("a variable gets a value outside its range")
        if value != value and not self.limits[field, 2] < 0:
            raise ValueError("a variable's new value is NaN, or it divides by zero")
        if self.limits[field, 2] > 0 and value != int(value):
            raise ValueError("an integer gets a value that is not whole")


class DiscreteMachine(Machine):
    def next_jump(self, total: float, s: sk.State, rng: np.random.Generator, work: Any) -> int:
        if total > 0:
            return self.rates.choose(self, total, s, rng, work)
        if self.absorbed_field != NONE:
            set_field(s, self.absorbed_field, 1.0)
        return NONE


class DeadlineMachine(Machine):
    """The race is drawn anew after each deadline, which is right since it has no memory."""

    def next_jump(self, total: float, s: sk.State, rng: np.random.Generator, work: Any) -> int:
        soonest, due = NONE, math.inf
        for row in range(self.jump_count, self.group_starts[0]):
            time = self.weight_of(row, s, work)
            if not time >= s.t:
                __traceback_info__ = self, row, NONE
                raise ValueError("a delay is negative or NaN")
            if time < due:
                soonest, due = row, time
        if total > 0:
            s.t += rng.standard_exponential() / total
            if s.t < due:
                return self.rates.choose(self, total, s, rng, work)
        if soonest == NONE:
            self.idle(s, rng)
        else:
            s.t = due
        return soonest


class NoImmediateJumps:
    def begin(self, machine: Any, s: Any, rng: np.random.Generator) -> None:
        pass

    def mark_all(self, machine: Any, work: Any, flag: float) -> None:
        pass

    def mark(self, machine: Any, field: int, work: Any) -> None:
        pass

    def fire_cascade(
        self, machine: Any, row: int, s: Any, rng: np.random.Generator, work: Any
    ) -> None:
        machine.fire(row, s, rng, work)


class ImmediateJumps:
    """Only the groups that read a field which has changed are looked at."""

    def begin(self, machine: Any, s: Any, rng: np.random.Generator) -> None:
        work = np.empty(machine.work_size)
        self.mark_all(machine, work, 1.0)
        self.fire_cascade(machine, machine.none, s, rng, work)

    def mark_all(self, machine: Any, work: Any, flag: float) -> None:
        for at in range(machine.pending_at, machine.work_size):
            work[at] = flag
        if machine.time_field != NONE:
            self.mark(machine, machine.time_field, work)

    def mark(self, machine: Any, field: int, work: Any) -> None:
        readers = machine.group_readers
        for entry in range(readers[field], readers[field + 1]):
            work[machine.pending_at + readers[entry]] = 1.0

    def fire_cascade(
        self, machine: Any, row: int, s: Any, rng: np.random.Generator, work: Any
    ) -> None:
        """Makes the jump in `row`, if any, and all that follow it at once."""
        group, count = 0, machine.work_size - machine.pending_at
        for _ in range(MAX_IMMEDIATE_JUMPS):
            if row != NONE:
                machine.fire(row, s, rng, work)
            # A derived field can wake only those after it.
            group = group if group < machine.derived_count else 0
            row = NONE
            while row == NONE and group < count:
                if work[machine.pending_at + group]:
                    row = self.choose(machine, group, s, rng, work)
                    is_again = row != NONE and group >= machine.derived_count
                    work[machine.pending_at + group] = is_again
                group += row == NONE
            if row == NONE:
                return
        __traceback_info__ = machine, row, NONE
        raise ValueError("jumps that take no time follow each other for ever")

    def choose(self, machine: Any, group: int, s: Any, rng: np.random.Generator, work: Any) -> int:
        first, last = int(machine.group_starts[group]), int(machine.group_starts[group + 1])
        if group < machine.derived_count:
            return first
        total, at = machine.compute_weights(first, last, s, work), int(machine.weights_at)
        enabled, count = NONE, 0
        for row in range(first, last):
            if work[at + row - first] > 0:
                enabled, count = row, count + 1
        if count < 2:  # no draw for what is certain
            return enabled
        return first + pick_among(
            rng.random() * total, work, at, last - first, machine.may_be_stiff
        )


def _guarded(jump: Jump, otherwise: Term | float) -> Term:
    if jump.guard.is_number(True):
        return jump.rate
    if otherwise is not NEVER and jump.guard.kind is bool:
        return jump.guard if jump.rate.is_number(1) else apply("and", jump.guard, jump.rate)
    return apply("if", jump.guard, jump.rate, otherwise)


def _is_sparse(jumps: list[Jump]) -> bool:
    """Whether they are many, and each changes few of the others' rates."""
    if len(jumps) < MIN_JUMPS_FOR_SPARSE:
        return False
    readers = collections.Counter(name for jump in jumps for name in _read_by([jump]))
    return sum(readers[name] for jump in jumps for name in jump.update) < len(jumps) ** 2 / 4


def _read_by(group: list[Jump]) -> frozenset[str]:
    return frozenset().union(*(jump.guard.names | jump.rate.names for jump in group))


def _limits(table: JumpTable, name: str, kind: type) -> tuple[float, float, float]:
    """The range, and then 1 for an integer, or -1 for a derived float, which may be NaN."""
    widest = MAX_EXACT_INTEGER - 1 if kind is int else math.inf
    low, high = table.ranges.get(name, (-widest, widest))
    form = -float(name in table.derived) if kind is float else 1.0
    return max(low, -widest), min(high, widest), form
