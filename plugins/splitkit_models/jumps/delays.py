"""Jumps that come after a delay of any law, in place of a rate."""

import math
from collections.abc import Mapping

from splitkit.expressions import Term, all_of, apply, named, negated
from splitkit_models.jumps.table import Jump, JumpTable
from splitkit_models.jumps.terms import NEVER, ONE, TIME
from splitkit_models.quantiles import Law


def add_delayed(
    table: JumpTable,
    label: str,
    guard: Term,
    delay: Term,
    update: Mapping[str, Term],
    law: Law | None = None,
) -> Term:
    """The delay begins when `guard` becomes true, and is forgotten if that ends first.

    `delay` may hold DRAW, which has the `law`. Returns the field that holds when it is due.
    """
    table.initial[name := f"_due{len(table.deadlines)}"] = math.inf
    due = named(name, float)
    is_set, is_idle = apply("<", due, NEVER), apply("==", due, NEVER)
    begun = {name: apply("min", apply("+", TIME, delay), 1e300)}
    table.immediate.append([Jump(label, all_of([is_idle, guard]), ONE, begun, law)])
    table.immediate.append([Jump(label, all_of([is_set, negated(guard)]), ONE, {name: NEVER})])
    table.deadlines.append(Jump(label, is_set, due, {**update, name: NEVER}))
    return due
