"""Searches a table's states for one from which a condition can never come to hold."""

import collections
import contextlib
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from splitkit.expressions import evaluate
from splitkit_models.jumps.table import Jump, JumpTable

MAX_STATES = 3_000
"""More would find traps further from the start, and delay every mean time that is finite."""
MAX_OPERATIONS = 1_000_000
"""The same trade, for a table whose states are dear to expand."""

Values = tuple[Any, ...]


def find_trap(table: JumpTable, holds: Callable[[Any], bool]) -> dict[str, Any] | None:
    """A state that is returned is proved to be one: all that can follow it has been listed."""
    if table.deadlines or any("t" in term.names for term in table.terms()):
        return None
    # A fault of the model is left to the run to explain, as is a condition that reads the time.
    with contextlib.suppress(ArithmeticError, AttributeError, LookupError, ValueError):
        sources, exits, expanded = _explored(table, holds)
        while exits:
            expanded.pop(state := exits.pop(), None)
            exits += sources.pop(state, ())
        for state in reversed(expanded):
            return dict(zip(table.initial, state, strict=True))
    return None


def _explored(
    table: JumpTable, holds: Callable[[Any], bool]
) -> tuple[dict[Values, list[Values]], list[Values], dict[Values, None]]:
    """The states before each; those that are hits or still open; and the others, in order."""
    first = tuple(table.initial.values())
    sources: dict[Values, list[Values]] = {first: []}
    waiting, hits, expanded = collections.deque([first]), [], dict[Values, None]()
    cost = len(table.initial) + sum(term.size for term in table.terms())
    for count in range(min(MAX_STATES, MAX_OPERATIONS // cost)):
        if not waiting:
            break
        state = waiting.pop() if count % 2 else waiting.popleft()  # deep and wide in turn
        values = table.parameters | dict(zip(table.initial, state, strict=True))
        for name, term in table.derived.items():
            values[name] = evaluate(term, values)
        at_once = next(filter(None, (_enabled(group, values) for group in table.immediate)), None)
        if not at_once and holds(types.SimpleNamespace(**values)):
            hits.append(state)
            continue
        expanded[state] = None
        for after in _successors(table, at_once or _enabled(table.jumps, values), values):
            if after not in sources:
                waiting.append(after)
            sources.setdefault(after, []).append(state)
    return sources, [*hits, *waiting], expanded


def _enabled(jumps: Iterable[Jump], values: dict[str, Any]) -> list[Jump]:
    """The likeliest comes last."""
    rated = [(evaluate(jump.rate, values), jump) for jump in jumps if evaluate(jump.guard, values)]
    if not all(rate >= 0 for rate, _ in rated):
        raise ValueError("a rate is negative or NaN")
    return [jump for rate, jump in sorted(rated, key=lambda pair: pair[0]) if rate > 0]


def _successors(table: JumpTable, jumps: list[Jump], values: dict[str, Any]) -> Iterator[Values]:
    for jump in jumps:
        new = {name: evaluate(term, values) for name, term in jump.update.items()}
        for name, value in new.items():
            low, high = table.ranges.get(name, (value, value))
            if not low <= value <= high or value != type(table.initial[name])(value):
                raise ValueError("a variable gets a value that it cannot hold")
        yield tuple(new.get(name, values[name]) for name in table.initial)
