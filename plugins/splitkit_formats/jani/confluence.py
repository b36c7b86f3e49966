"""Whether the choices among a Markov automaton's actions matter.

Actions take no time, and go before any jump at a rate. Where several are enabled, the choice does
not matter if every order leads to the same states in which time passes, with the same chances.
This is tested on the reachable states, in Python, until they or a budget run out.
"""

import collections
import graphlib
import math
import random
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import splitkit as sk
from splitkit.expressions import FUNCTIONS, Term, all_of, apply, substitute, to_python
from splitkit_models.generated import function_of
from splitkit_models.jumps.table import Jump, JumpTable

MAX_MOVES = 60_000
"""The actions and jumps of the whole check. More would cover more states, and delay the run."""
MAX_MOVES_TO_ENUMERATE = 3_000
"""Beyond this, the orders of one cascade of actions are sampled, and not all listed."""
MAX_MOVES_PER_ORDER = 20_000
"""A sampled order that is longer is taken to go on for ever."""
SAMPLED_ORDERS = 12

Values = tuple[Any, ...]
Outcomes = Mapping[Values, float]


class Move(NamedTuple):
    label: str
    weight: Any
    successor: Any
    writes: frozenset[str]


class VanishingState(NamedTuple):
    """A state, and the actions that are enabled in it."""

    values: Values
    enabled: frozenset[int]


class ConfluenceCheck:
    """A path ends as soon as one of `ends` holds, and then it only matters which."""

    def __init__(
        self, table: JumpTable, actions: Sequence[Sequence[Jump]], ends: Sequence[Term]
    ) -> None:
        self._table, self._places = table, {name: at for at, name in enumerate(table.initial)}
        self._ends = [self._function(term) for term in ends]
        self._guards = [self._function(group[0].guard) for group in actions]
        self._actions = [[self._move(jump, jump.rate) for jump in group] for group in actions]
        self._jumps = [self._move(j, apply("if", j.guard, j.rate, 0)) for j in table.jumps]
        self._readers = collections.defaultdict(set)
        for index, group in enumerate(actions):
            for name in group[0].guard.names:
                self._readers[name].add(index)
        self._work, self._is_whole, self._random = 0, True, random.Random(0)
        self.states = 0

    def is_proved(self) -> bool:
        """False if only some of the states were tested. A choice that matters is an error.

        It takes the oldest and the newest of the open states in turn, to go both wide and deep.
        """
        first = VanishingState(tuple(self._table.initial.values()), frozenset())
        found = self._tangible_successors(self._with_enabled(first, range(len(self._guards))))
        waiting, seen = collections.deque(found), set(found)
        while waiting and self._work < MAX_MOVES:
            values = waiting.pop() if self.states % 2 else waiting.popleft()
            self.states += 1
            self._work += len(self._jumps) // 16
            new = []
            for move in self._jumps if self._end_of(values) is None else ():
                if move.weight(values) > 0:
                    new += self._tangible_successors(
                        self._successor(VanishingState(values, frozenset()), move)
                    )
            new = [values for values in dict.fromkeys(new) if values not in seen]
            self._random.shuffle(new)
            seen.update(new)
            waiting += new
        return self._is_whole and not waiting

    def _code(self, term: Term) -> str:
        term = substitute(substitute(term, self._table.derived), self._table.parameters)
        return to_python(term, lambda name: f"v[{self._places[name.value]}]")

    def _function(self, term: Term, *lines: str) -> Any:
        return function_of("v", lines or [f"return {self._code(term)}"], FUNCTIONS)

    def _move(self, jump: Jump, weight: Term) -> Move:
        lines = ["w = [*v]"]
        for name, value in jump.update.items():
            lines.append(f"w[{self._places[name]}] = {self._code(value)}")
            if name in self._table.ranges:
                low, high = self._table.ranges[name]
                bounds = all_of([apply("<=", low, value), apply("<=", value, high)])
                lines.append(f"if not {self._code(bounds)}: return None")
        successor = self._function(weight, *lines, "return (*w,)")
        return Move(jump.label, self._function(weight), successor, frozenset(jump.update))

    def _end_of(self, values: Values) -> int | None:
        return next((index for index, end in enumerate(self._ends) if end(values)), None)

    def _with_enabled(self, state: VanishingState, affected: Iterable[int]) -> VanishingState:
        if self._end_of(state.values) is not None:
            return VanishingState(state.values, frozenset())
        guards, affected = self._guards, frozenset(affected)
        enabled = [index for index in affected if guards[index](state.values)]
        return VanishingState(state.values, (state.enabled - affected).union(enabled))

    def _successor(self, state: VanishingState, move: Move) -> VanishingState:
        self._work += 1
        if (values := move.successor(state.values)) is None:
            raise sk.InputError(f"{move.label} gives a variable a value outside its range.")
        changed = (n for n in move.writes if values[(at := self._places[n])] != state.values[at])
        affected = set().union(*(self._readers[name] for name in changed))
        return self._with_enabled(VanishingState(values, state.enabled), affected)

    def _branches(self, state: VanishingState, action: int) -> list[tuple[float, VanishingState]]:
        moves = [(move.weight(state.values), move) for move in self._actions[action]]
        return [(chance, self._successor(state, move)) for chance, move in moves if chance > 0]

    def _tangible_successors(self, first: VanishingState) -> list[Values]:
        """The states in which time may pass next."""
        graph: dict[VanishingState, dict[int, list[tuple[float, VanishingState]]]] = {}
        waiting, began = [first], self._work
        while waiting:
            if (state := waiting.pop()) not in graph:
                graph[state] = {a: self._branches(state, a) for a in sorted(state.enabled)}
                waiting += (to for branches in graph[state].values() for _, to in branches)
            if self._work - began > MAX_MOVES_TO_ENUMERATE:
                return self._sampled(first)
        if any(len(state.enabled) > 1 for state in graph):
            self._compare_all(graph)
        return [state.values for state in graph if not state.enabled]

    def _outcome(self, values: Values) -> Values:
        return values if (end := self._end_of(values)) is None else ("end", end)

    def _compare_all(self, graph: Mapping[VanishingState, Mapping[int, Any]]) -> None:
        later = {s: [to for some in graph[s].values() for _, to in some] for s in graph}
        try:
            order = list(graphlib.TopologicalSorter(later).static_order())
        except graphlib.CycleError:
            choice = next(sorted(state.enabled) for state in graph if len(state.enabled) > 1)
            raise self._refusal(choice, "actions may follow each other for ever") from None
        outcomes: dict[VanishingState, Outcomes] = {}
        for state in order:
            outcomes[state] = {self._outcome(state.values): 1.0}
            for place, (action, branches) in enumerate(graph[state].items()):
                mixed: dict[Values, float] = collections.defaultdict(float)
                for chance, to in branches:
                    for values, share in outcomes[to].items():
                        mixed[values] += chance * share
                if place and not _are_equal_laws(mixed, outcomes[state]):
                    raise self._refusal([min(state.enabled), action])
                outcomes[state] = mixed

    def _sampled(self, first: VanishingState) -> list[Values]:
        """There are too many orders to list, so random ones are compared."""
        choice: list[int] = []
        self._is_whole, ends = False, {}
        for _ in range(SAMPLED_ORDERS):
            state, ranks = first, [self._random.random() for _ in self._actions]
            has_coins = False
            for _ in range(MAX_MOVES_PER_ORDER):
                if not state.enabled:
                    break
                choice = choice or sorted(state.enabled)[:2] * (len(state.enabled) > 1)
                branches = self._branches(state, min(state.enabled, key=ranks.__getitem__))
                has_coins |= len(branches) > 1
                state = self._random.choice(branches)[1]
            else:
                raise sk.InputError(
                    f"more than {MAX_MOVES_PER_ORDER:,} actions follow each other at once."
                )
            ends[self._outcome(state.values)] = state.values
            if choice and has_coins:
                raise self._refusal(choice, "there are too many orders to compare")
            if choice and len(ends) > 1:
                raise self._refusal(choice, "the order of these or of later actions matters")
        return list(ends.values())

    def _refusal(self, choice: list[int], cause: str = "they lead to different states") -> Any:
        first, second = (self._actions[action][0].label for action in choice[:2])
        return sk.InputError(
            f"it is nondeterministic: {first} can be taken at the same moment as {second}, and "
            f"{cause}. Resolve the choice in the model, by guards or by probabilities."
        )


def _are_equal_laws(one: Outcomes, other: Outcomes) -> bool:
    return one.keys() == other.keys() and all(
        math.isclose(chance, other[values], rel_tol=1e-9) for values, chance in one.items()
    )
