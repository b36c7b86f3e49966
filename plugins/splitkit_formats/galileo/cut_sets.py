"""Candidates for a tree's likeliest minimal cut sets, whose shares a run then estimates.

A dynamic gate counts as the static one that it implies, and an event's chance is guessed from its
own law alone. Only the likeliest sets of each gate are kept, on the way up.
"""

import heapq
import math

from splitkit_formats.galileo.elements import BasicEvent, law_of
from splitkit_formats.galileo.tree import Tree

MAX_SETS_PER_GATE = 60
"""More would miss fewer likely sets, and an AND gate takes the square of it in time."""

Family = list[frozenset[str]]


def rough_probability(event: BasicEvent, time: float) -> float:
    """That it is down at about this time."""
    from scipy import special

    if event.life:
        return float(law_of(event.life).cdf(time))
    if isinstance(event.repair, float) and event.repair:
        time = min(time, 1 / event.repair)
    worn = special.gammainc(event.phases, (event.rate or 0) * time)
    return min(float(worn) + (event.probability or 0), 1.0)


class CutSets:
    def __init__(self, tree: Tree, time: float) -> None:
        self._tree = tree
        self._chances = {
            name: rough_probability(event, time) for name, event in tree.events.items()
        }
        self._families: dict[str, Family] = {}
        for _ in range(2):  # in the second pass, a dependant has the chance of its trigger too
            for name in tree.bottom_up():
                self._families[name] = self._family(name)
            for gate in tree.gates.values():
                if gate.type == "fdep" and self._families[gate.inputs[0]]:
                    chance = self.chance(self._families[gate.inputs[0]][0])
                    for name in gate.inputs[1:]:
                        self._chances[name] = max(
                            self._chances[name], chance * (gate.probability or 1)
                        )
        self.likeliest = self._families[tree.top]

    def chance(self, events: frozenset[str]) -> float:
        return math.prod(self._chances[name] for name in sorted(events))

    def _family(self, name: str) -> Family:
        if name in self._tree.events:
            return [frozenset([name])]
        gate = self._tree.gates[name]
        inputs = [self._families[other] for other in self._tree.inputs(name)]
        if gate.type == "por":
            return inputs[0]
        if gate.type in ("not", "false"):
            return [frozenset()] * (gate.type == "not")
        needed = 1 if gate.type in ("or", "xor") else gate.needed or len(inputs)
        # at_least[k] holds the sets that fail k of the inputs so far.
        at_least: list[Family] = [[frozenset()], *([] for _ in range(needed))]
        for place, family in enumerate(inputs):
            fewest = max(needed - (len(inputs) - place - 1), 1)
            for k in range(min(needed, place + 1), fewest - 1, -1):
                joined = [one | other for one in at_least[k - 1] for other in family]
                at_least[k] = self._pruned([*at_least[k], *joined])
        return at_least[needed]

    def _pruned(self, family: Family) -> Family:
        """A set is no likelier than its subsets, so those come first."""
        ranked = [(-self.chance(events), len(events), sorted(events)) for events in {*family}]
        kept: Family = []
        for _, _, names in heapq.nsmallest(4 * MAX_SETS_PER_GATE, ranked):
            if not any(other.issubset(names) for other in kept):
                kept.append(frozenset(names))
        return kept[:MAX_SETS_PER_GATE]
