"""Makes the decision diagram of a circuit, or two smaller ones that bound it."""

import collections
import contextlib
import functools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError

from splitkit_solvers.trees.diagram import FALSE, TRUE, Diagram
from splitkit_solvers.trees.modules import Circuit, Node

MAX_NODES = 2**24
"""In all the diagrams of a circuit at once. More solves more trees, and takes longer to fail."""
TRIAL_NODES = 2**19
"""The cap under which each order of the leaves is tried. More chooses better, and takes longer."""
DIRECTIONS = (0, -1, 1)
"""Those orders. A gate's inputs are visited as they are listed (0), the largest first (−1) or the
smallest first (1). No one order suits every tree."""
FIRST_KEPT, GROWTH = 125, 4
"""The nodes that a truncated diagram keeps in the first round, and the factor for each next."""
MOST_PRUNED = 1e7
"""The nodes that a round of truncation may look at. More narrows the bounds, and takes longer."""

Pair = tuple[BDDFunction, BDDFunction]


class Diagrams:
    """`is_late` tells it to stop trying for an exact diagram."""

    def __init__(
        self, circuit: Circuit, watch: Callable[[], None], is_late: Callable[[], bool]
    ) -> None:
        self._circuit, self._watch, self._is_late = circuit, watch, is_late
        self._gates_made = dict.fromkeys(DIRECTIONS, 0)

    def exact(self) -> Diagram | None:
        """None if it needs too many nodes, even in the order whose trial came furthest."""
        for direction in DIRECTIONS:
            if diagram := self._attempt(direction, TRIAL_NODES):
                return diagram
        return self._attempt(max(DIRECTIONS, key=self._gates_made.__getitem__), MAX_NODES)

    def bounds(self, down: np.ndarray, up: np.ndarray) -> Iterator[tuple[float, float]]:
        """On the top's chance, from ever larger truncated diagrams, while those are affordable."""
        gaps, kept, directions = dict[int, float](), FIRST_KEPT, [*DIRECTIONS]
        with contextlib.suppress(DDMemoryError):
            while True:
                for direction in directions:
                    builder = _Truncating(self._circuit, direction, kept, (down, up), self._watch)
                    ends = (Diagram(function, builder.order) for function in builder.top())
                    low, high = (float(end.values(down, up)[end.root]) for end in ends)
                    yield low, high
                    gaps[direction] = high - low
                if not 0 < GROWTH * builder.pruned < MOST_PRUNED:
                    return
                kept, directions = kept * GROWTH, [min(directions, key=gaps.__getitem__)]

    def _attempt(self, direction: int, most: int) -> Diagram | None:
        def before_each_gate() -> None:
            self._watch()
            self._gates_made[direction] += 1
            if most > TRIAL_NODES and self._is_late():
                raise TimeoutError

        with contextlib.suppress(DDMemoryError, TimeoutError):
            builder = _Builder(self._circuit, direction, most, before_each_gate)
            return Diagram(builder.top()[0], builder.order)
        return None


class _Builder:
    """Each gate has a pair of functions: one that implies it, and one that it implies."""

    def __init__(
        self, circuit: Circuit, direction: int, most: int, watch: Callable[[], None]
    ) -> None:
        self._circuit, self._watch = circuit, watch
        self._collections_left = float(most == MAX_NODES)
        """Of unused nodes. Each more would add as much to the time that a failure takes."""
        self.order = _depth_first(circuit, direction)
        self._manager = BDDManager(most, min(most // 2, 2**21), 1)
        self._manager.add_vars(len(self.order))

    def top(self) -> Pair:
        nodes, variables = self._circuit.nodes, map(self._manager.var, range(len(self.order)))
        made: dict[str | int, Pair] = {
            k: (f, f) for k, f in zip(self.order, variables, strict=True)
        }
        readers = collections.Counter(key for node in nodes.values() for key in node.inputs)
        for name, node in nodes.items():
            self._watch()
            made[name] = self._gate(node, [made[key] for key in node.inputs])
            for key in node.inputs:
                readers[key] -= 1
                if not readers[key]:
                    del made[key]
        return made[self._circuit.top]

    def _gate(self, node: Node, inputs: list[Pair]) -> Pair:
        false, true = ((f, f) for f in (self._manager.false(), self._manager.true()))
        # From the lowest level up, each step then copies only the input that it adds.
        inputs.sort(key=lambda pair: -(pair[0].node_level() or 0))
        if node.needed:
            at_least = [true, *[false] * node.needed]
            for place, pair in enumerate(inputs):
                fewest = max(node.needed - (len(inputs) - place - 1), 1)
                for k in range(min(node.needed, place + 1), fewest - 1, -1):
                    at_least[k] = self._or(at_least[k], self._and(pair, at_least[k - 1]))
            return at_least[-1]
        if node.type == "not":
            return self._not(inputs[0])
        if not inputs:
            return true if node.type == "true" else false
        return functools.reduce(
            {"and": self._and, "or": self._or, "xor": self._xor}[node.type], inputs
        )

    def _and(self, one: Pair, other: Pair) -> Pair:
        return self._each(operator.and_, one, other)

    def _or(self, one: Pair, other: Pair) -> Pair:
        return self._each(operator.or_, one, other)

    def _not(self, pair: Pair) -> Pair:
        return self._each(operator.invert, pair[::-1])

    def _xor(self, one: Pair, other: Pair) -> Pair:
        return self._or(self._and(one, self._not(other)), self._and(self._not(one), other))

    def _each(self, operation: Callable[..., BDDFunction], *pairs: Any) -> Pair:
        lows, highs = zip(*pairs, strict=True)
        low = self._applied(operation, lows)
        return low, low if lows == highs else self._applied(operation, highs)

    def _applied(self, operation: Callable[..., BDDFunction], arguments: Any) -> BDDFunction:
        try:
            return operation(*arguments)
        except DDMemoryError:
            if not self._collections_left or self._manager.gc() < MAX_NODES // 2:
                raise
            self._collections_left -= 1
            return operation(*arguments)


class _Truncating(_Builder):
    """It replaces the nodes that matter least by FALSE in the first of a pair, and by TRUE in the
    second. Source: Ravi and Somenzi, "High-density reachability analysis"."""

    def __init__(
        self,
        circuit: Circuit,
        direction: int,
        kept: int,
        chances: tuple[np.ndarray, np.ndarray],
        watch: Callable[[], None],
    ) -> None:
        super().__init__(circuit, direction, MAX_NODES, watch)
        self._kept, self._chances, self.pruned = kept, chances, 0
        self._collections_left = math.inf

    def _each(self, operation: Callable[..., BDDFunction], *pairs: Any) -> Pair:
        low, high = super()._each(operation, *pairs)
        return self._pruned(low, FALSE), self._pruned(high, TRUE)

    def _pruned(self, function: BDDFunction, rest: int) -> BDDFunction:
        if (count := function.node_count()) <= 2 * self._kept:
            return function
        self._watch()
        self.pruned += count
        diagram = Diagram(function, self.order)
        losses = diagram.visits(*self._chances) * diagram.values(*self._chances, 1 - rest)
        kept = np.argpartition(-losses, self._kept)[: self._kept]
        return self._applied(diagram.pruned, (function, kept, rest))


def _depth_first(circuit: Circuit, direction: int) -> list[int]:
    """The leaves, in the order in which a walk from the top first meets them."""
    # The log of the number of leaves below each, with their repeats.
    sizes = collections.defaultdict[str | int, float](float)
    for name, node in circuit.nodes.items() if direction else ():
        sizes[name] = float(np.logaddexp.reduce([sizes[k] for k in node.inputs], initial=-math.inf))
    seen, stack = dict[str | int, None](), list[str | int]([circuit.top])
    while stack:
        if (key := stack.pop()) not in seen:
            seen[key] = None
            inputs = circuit.nodes[key].inputs if isinstance(key, str) else ()
            stack += sorted(inputs, key=lambda k: direction * (direction and sizes[k]))[::-1]
    return [key for key in seen if isinstance(key, int)]
