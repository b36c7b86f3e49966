"""SBML's events, as jumps that take no time."""

import collections
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from splitkit.expressions import Term, all_of, apply, named, negated, number
from splitkit_models.jumps.table import Jump, JumpTable, fault
from splitkit_models.jumps.terms import FALSE, NEVER, ONE, TIME, TRUE


class SbmlEvent(NamedTuple):
    label: str
    trigger: Term
    was_true: bool
    """Just before the start."""
    is_persistent: bool
    delay: Term | None
    priority: float | None
    values: Mapping[str, Term]
    uses_early_values: bool
    """Those from the moment of the trigger."""
    factors: Mapping[str, Term]
    """They turn the values into those of the fields, when the event is carried out."""
    tolerance: float
    """The share of an amount by which it may be rounded to whole molecules."""


def add_events(table: JumpTable, events: Sequence[SbmlEvent]) -> None:
    """All triggers are looked at before an event is carried out, and again after each."""
    by_priority: dict[tuple[int, float], list[Jump]] = collections.defaultdict(list)
    for index, event in enumerate(events):
        # Of equal priorities one is drawn, and those with none come last, in the file's order.
        rank = (1, index) if event.priority is None else (0, -event.priority)
        by_priority[rank] += _execution(table, event, f"_event{index}")
    table.immediate += (by_priority[rank] for rank in sorted(by_priority))


def _execution(table: JumpTable, event: SbmlEvent, name: str) -> list[Jump]:
    def field(suffix: str, first: float) -> Term:
        table.initial[f"{name}_{suffix}"] = first
        return named(f"{name}_{suffix}", type(first))

    was, due = field("was", event.was_true), field("due", math.inf)
    is_waiting = apply("<", due, NEVER)
    fired = {was.value: TRUE, due.value: apply("+", TIME, event.delay or 0.0)}
    cleared, values = {due.value: NEVER}, dict(event.values)
    if event.uses_early_values:
        for target, value in event.values.items():
            values[target] = kept = field(f"for_{target}", 0.0)
            fired[kept.value], cleared[kept.value] = value, number(0.0)
    rises, label = all_of([event.trigger, negated(was)]), event.label
    again = f"{label}, which is triggered while it still waits. That is not supported"
    table.immediate.append([fault(again, all_of([rises, is_waiting]))])
    table.immediate.append([Jump(label, rises, ONE, fired)])
    fallen = {was.value: FALSE, **({} if event.is_persistent else cleared)}
    table.immediate.append([Jump(label, all_of([was, negated(event.trigger)]), ONE, fallen)])
    if event.delay is not None:
        table.deadlines.append(Jump(label, is_waiting, due, {}))
    is_due, faults = apply("<=", due, TIME), []
    for target, factor in event.factors.items():
        count = values[target] = apply("*", values[target], factor)
        if type(table.initial[target]) is int:
            values[target] = apply("floor", apply("+", count, 0.5))
            table.ranges[target] = 0, math.inf
            moved, size = apply("abs", apply("-", count, values[target])), apply("abs", count)
            cause = (
                f"{label}, which gives {target} an amount that is not whole. Choose a "
                "`molecules_per_unit` that makes it whole, or set `round_amounts` to true"
            )
            is_far = apply(">", moved, apply("*", size, event.tolerance))
            faults += [fault(cause, all_of([is_due, is_far]))] * (event.tolerance < math.inf)
    return [Jump(label, is_due, ONE, values | cleared), *faults]
