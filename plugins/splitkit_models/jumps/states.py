"""Lists the states of a small table in Python, which spares compiling it."""

import collections
import contextlib
import functools
import itertools
import sys
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from splitkit.expressions import FUNCTIONS, Term, evaluate, to_python
from splitkit_models.generated import function_of
from splitkit_models.jumps.bytecode import MAX_EXACT_INTEGER
from splitkit_models.jumps.table import Jump, JumpTable

MAX_STATES = 3_000
"""More would find traps further from the start, and delay every mean time that is finite."""
MAX_OPERATIONS = 1_000_000
"""The same trade, for a table whose states are dear to expand."""
MAX_WRITTEN = 20_000
"""The operations of a function that lists jumps. More take Python longer to read than they gain."""

Values = tuple[Any, ...]


def jumps_function(table: JumpTable) -> Callable[[Values], Any] | None:
    """As `Model.jumps_for_listing`, for a table whose jumps only race."""
    if _reads_time(table) or table.immediate or any(jump.law for jump in table.jumps):
        return None
    if _cost(table) + len(table.jumps) * _cost(attrs.evolve(table, jumps=[])) > MAX_WRITTEN:
        return None
    kinds = {name: kind for name, kind in table.kinds().items() if name != "t"}
    old = {name: f"old{number}" for number, name in enumerate([*kinds, *table.parameters])}

    def code(term: Term, names: dict[str, str]) -> str:
        return to_python(term, lambda name: names[name.value])

    def lines_for(jump: Jump) -> Iterator[str]:
        changes = {**jump.update, **table.derived}
        new = old | {name: f"new_{old[name]}" for name in changes}
        yield "if not rate > 0: return None"
        for name, term in changes.items():
            yield f"value = {code(term, new if name in table.derived else old)}"
            yield f"{new[name]} = {kinds[name].__name__}(value)"
            widest = MAX_EXACT_INTEGER - 1 if kinds[name] is int else sys.float_info.max
            low, high = table.ranges.get(name, (-widest, widest))
            is_within = f"{max(low, -widest)} <= value <= {min(high, widest)}"
            yield f"if not ({is_within} and value == {new[name]}): return None"
        yield f"jumps.append((rate, ({''.join(new[name] + ', ' for name in kinds)}0)))"

    def lines() -> Iterator[str]:
        yield f"{''.join(old[name] + ', ' for name in kinds)}_ = values"
        yield "jumps = []"
        for jump in table.jumps:
            yield f"if {code(jump.guard, old)} and (rate := float({code(jump.rate, old)})):"
            yield from ("    " + line for line in lines_for(jump))
        yield "return jumps"

    constants = {old[name]: value for name, value in table.parameters.items()}
    try:
        return function_of("values", lines(), FUNCTIONS | constants)
    except (SyntaxError, RecursionError):  # Python limits how deep an expression is nested
        return None


def find_trap(table: JumpTable, holds: Callable[[Any], bool]) -> dict[str, Any] | None:
    """A state that is returned is proved to be one: all that can follow it has been listed."""
    if _reads_time(table):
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
    for count in range(min(MAX_STATES, MAX_OPERATIONS // _cost(table))):
        if not waiting:
            break
        state = waiting.pop() if count % 2 else waiting.popleft()  # deep and wide in turn
        values, at_once = _looked_at(table, state)
        if not at_once and holds(types.SimpleNamespace(**values)):
            hits.append(state)
            continue
        expanded[state] = None
        for after in _successors(table, at_once or _enabled(table.jumps, values), values):
            if after not in sources:
                waiting.append(after)
            sources.setdefault(after, []).append(state)
    return sources, [*hits, *waiting], expanded


def rates_between(
    table: JumpTable, ends: Callable[[dict[str, Any]], bool], most: int
) -> tuple[list[dict[str, Any]], np.ndarray, np.ndarray] | None:
    """The states in which time passes, their chances at the start, and the rates between them.

    All states for which `ends` holds are one, which is never left. It returns None for more than
    `most` states, and for a table that is no Markov chain in continuous time.
    """
    if _reads_time(table) or table.is_discrete:
        return None
    states, places = list[dict[str, Any]](), dict[Values | None, int]()
    looks = itertools.count(MAX_OPERATIONS * 4 // _cost(table), -1)

    @functools.cache
    def settled(state: Values) -> dict[int, float]:
        values, at_once = _looked_at(table, state)
        if next(looks) < 0 or len(states) > most:
            raise OverflowError
        if at_once:
            return spread(at_once, values, sum(evaluate(jump.rate, values) for jump in at_once))
        if (key := None if ends(values) else state) not in places:
            places[key] = len(states)
            states.append(values)
        return {places[key]: 1.0}

    def spread(jumps: list[Jump], values: dict[str, Any], total: float) -> dict[int, float]:
        found = collections.defaultdict[int, float](float)
        for jump, after in zip(jumps, _successors(table, jumps, values), strict=True):
            for place, chance in settled(after).items():
                found[place] += evaluate(jump.rate, values) / total * chance
        return found

    try:
        rows = [settled(tuple(table.initial.values()))]
        for values in states:  # which grows meanwhile
            rows.append({} if ends(values) else spread(_enabled(table.jumps, values), values, 1))
    except (OverflowError, RecursionError):
        return None
    matrix = np.zeros((len(rows), len(states)))
    for row, entries in zip(matrix, rows, strict=True):
        row[list(entries)] = list(entries.values())
    np.fill_diagonal(matrix[1:], 0)
    return states, matrix[0], matrix[1:]


def _reads_time(table: JumpTable) -> bool:
    return bool(table.deadlines) or any("t" in term.names for term in table.terms())


def _cost(table: JumpTable) -> int:
    """Of looking at one state, in operations."""
    return len(table.initial) + sum(term.size for term in table.terms())


def _looked_at(table: JumpTable, state: Values) -> tuple[dict[str, Any], list[Jump] | None]:
    """The values of all names, and the jumps that now take no time."""
    values = table.parameters | dict(zip(table.initial, state, strict=True))
    for name, term in table.derived.items():
        values[name] = evaluate(term, values)
    return values, next(filter(None, (_enabled(group, values) for group in table.immediate)), None)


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
