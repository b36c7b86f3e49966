"""Cuts a fault tree into a static circuit over independent leaves.

A leaf is a basic event, or a module: a piece whose elements act on each other in time, and of which
the rest of the tree reads one output. Source: Gulati and Dugan, "A modular approach for analyzing
static and dynamic fault trees".
"""

import collections
from collections.abc import Iterable
from typing import NamedTuple

import attrs

from splitkit_formats.galileo.elements import NEGATING, SPARES, BasicEvent, Gate
from splitkit_formats.galileo.tree import MAX_SIMULATED, Tree


class Node(NamedTuple):
    """A static gate. Its inputs are the keys of other nodes, or the numbers of leaves."""

    type: str
    inputs: tuple[str | int, ...]
    needed: int | None = None


class Circuit(NamedTuple):
    top: str
    nodes: dict[str, Node]
    """Each stands after its inputs."""
    leaves: list[tuple[str, BasicEvent | Tree]]


class TooLarge(Exception):
    """A module has more elements than could be simulated."""


def circuit_of(tree: Tree, is_first_passage: bool, is_long_run: bool) -> Circuit:
    """With `is_first_passage`, each leaf stands for having been down at some time."""
    cutter = _Cutter(tree, is_first_passage)
    if is_long_run:
        cutter.join_what_keeps_time()
    return cutter.circuit()


class _Cutter:
    """A link is a dependency or a common cause. The events that it can fail read it as an input."""

    def __init__(self, tree: Tree, is_first_passage: bool) -> None:
        self._tree, self._gates, self._is_first_passage = tree, dict(tree.gates), is_first_passage
        self._reads = {name: tree.inputs(name) for name in (*tree.events, *tree.gates)}
        self._causes = {self._new_name(f"common cause of {', '.join(cause.events)}"): cause
                        for cause in tree.common_causes}  # fmt: skip
        self._links = {name: cause.events for name, cause in self._causes.items()}
        for name, gate in tree.gates.items():
            if gate.type == "fdep":
                self._reads[name], self._links[name] = [gate.inputs[0]], gate.inputs[1:]
        for link, dependants in self._links.items():
            for name in dependants:
                self._reads[name].append(link)
        self._places = {name: place for place, name in enumerate(self._below([tree.top]))}
        self._readers = collections.defaultdict[str, set[str]](set)
        for name in self._places:
            for other in self._reads[name]:
                self._readers[other].add(name)
        self._module: dict[str, set[str]] = {}
        self._renewed = {name for name, event in tree.events.items() if event.repair}
        for gate in tree.gates.values():
            self._renewed.update(gate.inputs if gate.type == "inspection" else ())

    def circuit(self) -> Circuit:
        self._join_dynamic_elements()
        while self._join_what_remembers():
            pass
        if self._module:
            self._give_each_one_output()
        nodes, leaves = dict[str, Node](), list[tuple[str, BasicEvent | Tree]]()

        def leaf(name: str, source: BasicEvent | Tree) -> int:
            leaves.append((name, source))
            return len(leaves) - 1

        for name in self._below([self._tree.top], within_modules=False):
            reads, gate = tuple(self._reads[name]), self._gates.get(name)
            if name in self._module:
                nodes[name] = Node("or", (leaf(name, self._subtree(name)),))
            elif cause := self._causes.get(name):
                shock = BasicEvent(rate=self._tree.shock_rate(cause))
                nodes[name] = Node("or", (leaf(name, shock),))
            elif gate is None:
                nodes[name] = Node("or", (leaf(name, self._on_its_own(name)), *reads))
            elif gate.type == "fdep" and gate.probability is not None:
                coin = BasicEvent(probability=gate.probability)
                nodes[name] = Node("and", (leaf(name, coin), *reads))
            else:
                nodes[name] = Node("or" if gate.type == "fdep" else gate.type, reads, gate.needed)
        return Circuit(self._tree.top, nodes, leaves)

    def join_what_keeps_time(self) -> None:
        """Elements on fixed schedules stay in step, so their shares of the time do not multiply."""
        periodic = [name for name, gate in self._gates.items() if gate.period]
        periodic += (name for name, event in self._tree.events.items() if event.is_on_lattice)
        if len(periodic) > 1:
            self._join(periodic)

    def _on_its_own(self, name: str) -> BasicEvent:
        event = self._tree.events[name]
        if event.rate and len(self._reads[name]):
            event = attrs.evolve(event, rate=self._tree.own_rate(name))
        return attrs.evolve(event, repair=0.0) if event.repair and self._is_first_passage else event

    def _join_dynamic_elements(self) -> None:
        has_spares = any(gate.type in SPARES for gate in self._gates.values())
        for name, gate in self._gates.items():
            if gate.type == "fdep":
                if name in self._below(gate.inputs[:1]):  # its trigger depends on it
                    self._join([name])
            elif not gate.has_output:
                self._join([name, *gate.inputs])
            # Even a gate that nothing reads can wake a spare.
            elif not gate.is_static or (has_spares and name not in self._places):
                self._join([name])
        for name in self._tree.compounds:
            self._join([name])

    def _join_what_remembers(self) -> bool:
        """Joins each element whose state its inputs' leaves do not tell. True if there was one."""
        passing, count = self._passing(), len(self._module)
        for link, dependants in self._links.items():
            coupled = [n for n in dependants if link in passing or n in self._renewed]
            if any(n not in self._module for n in coupled):
                self._join([link, *coupled])
        if self._is_first_passage:  # an OR has been down if an input has, but no other gate
            for name in reversed(self._places):
                gate = self._gates.get(name)
                if name in passing and name not in self._module and gate and gate.type != "or":
                    self._join([name])
        return len(self._module) > count

    def _passing(self) -> set[str]:
        """The elements that may be down, and later up again."""
        passing, timed = set(self._renewed), set[str]()
        if not (passing or any(gate.type in NEGATING for gate in self._gates.values())):
            return passing
        order, before = self._below(self._reads), -1
        while before < (before := len(passing) + len(timed)):
            for name in order:
                event, gate = self._tree.events.get(name), self._gates.get(name)
                is_timed = name in self._causes or (event and not event.is_timeless)
                if is_timed or not timed.isdisjoint(self._reads[name]):
                    timed.add(name)
                is_negated = gate and gate.type in NEGATING and name in timed
                if is_negated or not passing.isdisjoint(self._reads[name]):
                    passing.add(name)
            for module in self._modules():
                passing.update(() if passing.isdisjoint(module) else module)
        return passing

    def _give_each_one_output(self) -> None:
        """A module takes in its lowest reader until it has one. An element that only a dependency
        reads will not do, since spares wake in another way below that than below the top."""
        plain, is_changed = {self._tree.top}, True
        for name in reversed(self._places):
            plain.update(self._reads[name] if name in plain and name in self._tree.gates else ())
        while is_changed:
            is_changed = False
            for module in self._modules():
                while module is self._module[next(iter(module))] and self._tree.top not in module:
                    outputs = {name for name in module if self._readers[name] - module}
                    if len(outputs) <= 1 and outputs <= plain:
                        break
                    readers = set[str]().union(*(self._readers[name] for name in outputs)) - module
                    lowest, is_changed = min(readers, key=self._places.__getitem__), True
                    gate = self._gates.get(lowest)
                    can_split = gate and gate.type in ("and", "or") and lowest in plain
                    if can_split and len(readers) == 1:
                        plain.add(lowest := self._split(lowest, outputs))
                    self._join([lowest])

    def _split(self, name: str, inputs: set[str]) -> str:
        """A new gate of the same type for some inputs of this one, so that the others stay out."""
        kind, taken = self._gates[name].type, [n for n in self._reads[name] if n in inputs]
        if len(taken) == len(self._reads[name]):
            return name
        part = self._new_name(f"({f' {kind} '.join(taken)})")
        self._reads[part] = taken
        self._reads[name] = [part, *(n for n in self._reads[name] if n not in inputs)]
        self._gates[part] = Gate(type=kind, inputs=tuple(taken))
        self._readers[part], self._places[part] = {name}, self._places[name]
        for other in taken:
            self._readers[other] ^= {name, part}
        return part

    def _join(self, names: Iterable[str]) -> None:
        """Makes one module of these, of all that they read, and of the modules of any of them."""
        found = [self._module.get(n) or {n} for n in self._below(names, within_modules=False)]
        module = max(found, key=len)
        for other in found:
            if other is not module:
                module |= other
        if len(module) > MAX_SIMULATED:
            raise TooLarge
        self._module.update(dict.fromkeys(module, module))

    def _modules(self) -> list[set[str]]:
        return list({id(module): module for module in self._module.values()}.values())

    def _below(self, names: Iterable[str], within_modules: bool = True) -> list[str]:
        """These and all that they read, each after its inputs."""
        order, seen, stack = [], set[str](), [(name, False) for name in reversed([*names])]
        while stack:
            name, is_done = stack.pop()
            if is_done:
                order.append(name)
            elif name not in seen:
                seen.add(name)
                stack.append((name, True))
                if within_modules or name not in self._module:
                    stack += ((other, False) for other in reversed(self._reads[name]))
        return order

    def _subtree(self, output: str) -> Tree:
        """Its elements keep their order, which decides between failures at one moment."""
        module, tree, gates = self._module[output], self._tree, {}
        for name in (name for name in self._gates if name in module):
            gate = self._gates[name]
            kept = self._reads[name] if gate.has_output else [n for n in gate.inputs if n in module]
            kind = f"{gate.needed}of{len(kept)}" if gate.needed else gate.type
            if gate.type != "fdep" or len(kept) > 1:
                gates[name] = attrs.evolve(gate, type=kind, inputs=tuple(kept))
        causes = [cause for name, cause in self._causes.items() if name in module]
        members = module.union(*(cause.events for cause in causes))
        events = {name: event for name, event in tree.events.items() if name in members}
        return Tree(output, gates, events, causes, tree.places)

    def _new_name(self, name: str) -> str:
        while name in self._reads:
            name += "'"
        self._reads[name] = []
        return name


def shape_of(module: Tree) -> str:
    """It is the same for modules that differ only in their names."""
    numbers = {name: place for place, name in enumerate((*module.events, *module.gates))}
    gates = [
        (g.type, g.probability, g.rate, g.phases, g.period, [numbers[n] for n in g.inputs])
        for g in module.gates.values()
    ]
    causes = [(c.rate, c.beta, [numbers[n] for n in c.events]) for c in module.common_causes]
    return repr((numbers[module.top], [*module.events.values()], gates, causes))
