"""A fault tree as a table of jumps. The guide states what each kind of element does."""

import collections
import functools
import itertools
from collections.abc import Mapping
from typing import Any

import splitkit as sk
from splitkit.expressions import Term, all_of, any_of, apply, negated, number
from splitkit_formats.galileo.elements import SPARES, Gate
from splitkit_formats.galileo.modules import matters_when_down, modules_of
from splitkit_formats.galileo.tree import Tree
from splitkit_formats.symbols import SymbolTable
from splitkit_models.jumps.delays import add_delayed
from splitkit_models.jumps.table import Jump, JumpTable
from splitkit_models.jumps.terms import DRAW, FALSE, ONE, TRUE, product
from splitkit_models.quantiles import law_in

FAILED = "failed"


class Dynamics:
    """The table's immediate jumps come in this order of priority: the draws at the start,
    the gates from the bottom up, the dependencies, and last the clocks."""

    def __init__(self, tree: Tree, cls: type) -> None:
        self._tree, self.table = tree, JumpTable(marks_absorption=True)
        self._symbols = symbols = SymbolTable(cls, self.table)
        symbols.new_name(FAILED)
        self.failed: dict[str, Term] = {}
        """The field of each element that has an output."""
        self.wear: dict[str, Term] = {}
        """The field of each event that counts its phases."""
        self.shares_spares = False
        """Whether the rest of the tree decides when an event below a spare gate is active."""
        for name, event in tree.events.items():
            if event.phases == 1:
                self.failed[name] = self.wear[name] = symbols.variable(name, bool, FALSE)
            else:
                wear = self.wear[name] = symbols.counter(f"{name}_phase", event.phases)
                self.failed[name] = symbols.derived(name, apply("==", wear, event.phases))
        self._add_initial_failures()
        self._in_use = {
            name: symbols.counter(f"{name}_uses", len(tree.inputs(name)))
            for name, gate in tree.gates.items()
            if gate.type in SPARES
        }
        order = tree.bottom_up()
        for name in order[len(tree.events) :]:
            self.failed[name] = symbols.derived(name, self._output(name, tree.gates[name]))
        self.table.derived[FAILED] = self.failed[tree.top]
        for name, gate in tree.gates.items():
            if gate.type == "fdep":
                self._add_dependency(name, gate)
        self._add_failures(order)
        for index, cause in enumerate(tree.common_causes):
            guard, rate = self._any_works(cause.events), number(tree.shock_rate(cause))
            shock = Jump(f"common_causes[{index}]", guard, rate, self._fail(cause.events))
            self.table.jumps.append(shock)
        for name, gate in tree.gates.items():
            if gate.type == "inspection":
                self._add_inspection(name, gate)

    def _fail(self, names: Any) -> dict[str, Term]:
        phases = {self.wear[name].value: self._tree.events[name].phases for name in names}
        return {field: TRUE if count == 1 else number(count) for field, count in phases.items()}

    def _renew(self, names: Any) -> dict[str, Term]:
        return {self.wear[name].value: number(self.wear[name].kind(0)) for name in names}

    def _any_works(self, names: Any) -> Term:
        return negated(all_of(self.failed[name] for name in names))

    def _add_immediate(self, name: str, guard: Term, update: Mapping[str, Term]) -> None:
        self.table.immediate.append([Jump(f'"{name}"', guard, ONE, update)])

    def _add_probabilistic(
        self, name: str, guard: Term, chance: float, always: Mapping[str, Term], names: Any
    ) -> None:
        jump = Jump(f'"{name}"', guard, number(1 - chance), always)
        failing = jump._replace(rate=number(chance), update={**always, **self._fail(names)})
        self.table.immediate.append([jump, failing])

    def _add_timed(self, name: str, guard: Term, rate: Term, update: Mapping[str, Term]) -> None:
        self.table.jumps.append(Jump(f'"{name}"', guard, rate, update))

    def _add_initial_failures(self) -> None:
        chances = {
            n: e.probability for n, e in self._tree.events.items() if e.probability is not None
        }
        if chances:
            drawn = self._symbols.counter("drawn", len(chances))
            for index, (name, chance) in enumerate(chances.items()):
                counted = {drawn.value: number(index + 1)}
                self._add_probabilistic(name, apply("==", drawn, index), chance, counted, [name])

    def _output(self, name: str, gate: Gate) -> Term:
        inputs = [self.failed[other] for other in self._tree.inputs(name)]
        if gate.type in SPARES:
            return self._spare(name)
        if gate.type == "pand":
            early = [self._is_out_of_order(name, *pair) for pair in itertools.pairwise(inputs)]
            return all_of([*inputs, *map(negated, early)])
        if gate.type == "por":
            early = [self._is_out_of_order(name, inputs[0], other) for other in inputs[1:]]
            return all_of([inputs[0], *map(negated, early)])
        if gate.needed:
            return apply(">=", apply("+", 0, *inputs), gate.needed)
        if gate.type == "not":
            return negated(inputs[0])
        if gate.type == "xor":
            return functools.reduce(functools.partial(apply, "!="), inputs)
        return all_of(inputs) if gate.type in ("and", "true") else any_of(inputs)

    def _is_out_of_order(self, name: str, first: Term, second: Term) -> Term:
        """Whether `second` is down, and has been since a moment at which `first` was not."""
        early = self._symbols.variable(f"{name}_early", bool, FALSE)
        now = all_of([second, any_of([early, negated(first)])])
        self._add_immediate(name, apply("!=", early, now), {early.value: now})
        return early

    def _spare(self, name: str) -> Term:
        """It uses the first input that works, and that no other gate uses."""
        inputs = self._tree.inputs(name)
        in_use, best = self._in_use[name], number(len(inputs))
        for place, spare in reversed([*enumerate(inputs)]):
            is_taken = any_of(
                apply("==", field, self._tree.inputs(other).index(spare))
                for other, field in self._in_use.items()
                if other != name and spare in self._tree.gates[other].inputs
            )
            best = apply("if", any_of([self.failed[spare], is_taken]), best, place)
        self._add_immediate(name, apply("!=", in_use, best), {in_use.value: best})
        return apply("==", in_use, len(inputs))

    def _add_dependency(self, name: str, gate: Gate) -> None:
        trigger, dependants = self.failed[gate.inputs[0]], gate.inputs[1:]
        if gate.probability is None:
            guard = all_of([trigger, self._any_works(dependants)])
            self._add_immediate(name, guard, self._fail(dependants))
            return
        tried = self._symbols.variable(f"{name}_tried", bool, FALSE)
        guard = all_of([trigger, negated(tried)])
        self._add_probabilistic(name, guard, gate.probability, {tried.value: TRUE}, dependants)
        self._add_immediate(name, all_of([tried, negated(trigger)]), {tried.value: FALSE})

    def _add_failures(self, order: list[str]) -> None:
        """Below a spare gate, an element is active only while a gate above it uses it, unless
        ordinary gates join it to the top."""
        tree, modules = self._tree, modules_of(self._tree)
        uses: dict[str, list[Term]] = collections.defaultdict(list)
        dormancies: dict[str, set[float]] = collections.defaultdict(set)
        shared: set[str] = set()
        activity: dict[str, Term] = {}
        for name in reversed(order):
            is_active = any_of(uses[name]) if name in uses else TRUE
            if tree.top in modules[name] and not is_active.is_number(True):
                is_active = TRUE
                shared.add(name)
            activity[name] = is_active
            for place, other in enumerate(tree.inputs(name)):
                if name in self._in_use and place:
                    is_used = all_of([is_active, apply("==", self._in_use[name], place)])
                    if tree.top not in modules[other] and matters_when_down(tree, other):
                        is_used = self._stays_active(other, is_used)
                        shared.add(other)
                    uses[other].append(is_used)
                    dormancies[other].add(SPARES[tree.gates[name].type])
                elif name in self._in_use or name in uses:
                    uses[other].append(is_active)
                    dormancies[other] |= dormancies[name]
                if name in shared:
                    shared.add(other)
        for name in (name for name in reversed(order) if name in tree.events):
            # A trigger that reads a spare, and that is no part of the tree, wakes with that spare.
            spares = [] if name in uses or tree.top in modules[name] else modules[name] & {*uses}
            if spares:
                activity[name] = any_of(activity[other] for other in sorted(spares))
                shared.add(name)
            dormancy = self._dormancy(name, activity[name], dormancies[name])
            own = tree.events[name].dormancy
            can_idle = 0 in dormancies[name] if own is None else own != 1
            self.shares_spares |= name in shared and can_idle
            self._add_event(name, activity[name], dormancy)

    def _stays_active(self, spare: str, is_used: Term) -> Term:
        """A spare that fails in use is not switched off, so its other parts go on failing."""
        active = self._symbols.variable(f"{spare}_active", bool, FALSE)
        now = any_of([is_used, all_of([active, self.failed[spare]])])
        self._add_immediate(spare, apply("!=", active, now), {active.value: now})
        return active

    def _dormancy(self, name: str, is_active: Term, defaults: set[float]) -> float:
        event = self._tree.events[name]
        if is_active.is_number(True) or not (event.rate or event.life):
            return 1.0
        if event.dormancy is None and len(defaults) > 1:
            raise self._tree.error(name, "it is both a cold spare and not, so give its dormancy.")
        return min(defaults, default=1.0) if event.dormancy is None else event.dormancy

    def _add_event(self, name: str, is_active: Term, dormancy: float) -> None:
        event, failed, wear = self._tree.events[name], self.failed[name], self.wear[name]
        may_fail = all_of([negated(failed), *self._restrictions(name)])
        if event.life:
            if dormancy not in (0, 1):
                raise self._tree.error(name, "without a rate, its dormancy must be 0 or 1.")
            guard = may_fail if dormancy else all_of([may_fail, is_active])
            self._add_delayed(name, guard, event.life, self._fail([name]))
        elif event.rate is not None:
            factor = ONE if dormancy == 1 else apply("if", is_active, 1.0, dormancy)
            rate = product(
                [self._symbols.constant(f"{name}_rate", self._tree.own_rate(name)), factor]
            )
            worn = TRUE if event.phases == 1 else apply("+", wear, 1)
            self._add_timed(name, may_fail, rate, {wear.value: worn})
        if event.repair:
            holding = [
                g for g in self._tree.gates.values() if g.type == "fdep" and g.probability is None
            ]
            triggers = [self.failed[g.inputs[0]] for g in holding if name in g.inputs[1:]]
            guard, renewed = all_of([failed, *map(negated, triggers)]), self._renew([name])
            if isinstance(event.repair, dict):
                self._add_delayed(name, guard, event.repair, renewed)
            else:
                rate = self._symbols.constant(f"{name}_repair", float(event.repair))
                self._add_timed(name, guard, rate, renewed)

    def _restrictions(self, name: str) -> list[Term]:
        conditions = []
        for gate in self._tree.gates.values():
            if gate.type == "seq" and name in gate.inputs[1:]:
                conditions.append(self.failed[gate.inputs[gate.inputs.index(name) - 1]])
            elif gate.type == "mutex" and name in gate.inputs:
                conditions += [
                    negated(self.failed[other]) for other in gate.inputs if other != name
                ]
        return conditions

    def _add_delayed(self, name: str, guard: Term, law: Mapping[str, Any], update: Any) -> None:
        try:
            add_delayed(self.table, f'"{name}"', guard, DRAW, update, law_in(law))
        except sk.InputError as error:
            raise self._tree.error(name, str(error)) from None

    def _add_inspection(self, name: str, gate: Gate) -> None:
        """If any of its inputs shows wear, all are renewed."""
        events = self._tree.events
        is_seen = any_of(
            apply(">=", self.wear[other], events[other].threshold or events[other].phases)
            for other in gate.inputs
        )
        for other in (other for other in gate.inputs if events[other].life):
            raise self._tree.error(name, f'its input "{other}" must have a rate, to be renewed.')
        if gate.period is not None:
            add_delayed(
                self.table, f'"{name}"', TRUE, number(gate.period), self._renewal(gate, is_seen)
            )
            return
        rate = self._symbols.constant(f"{name}_rate", float(gate.rate or 0))
        if gate.phases == 1:
            self._add_timed(name, is_seen, rate, self._renew(gate.inputs))
            return
        phase = self._symbols.counter(f"{name}_phase", gate.phases - 1)
        is_due, restart = apply("==", phase, gate.phases - 1), {phase.value: number(0)}
        self._add_timed(name, negated(is_due), rate, {phase.value: apply("+", phase, 1)})
        self._add_timed(name, all_of([is_due, negated(is_seen)]), rate, restart)
        self._add_timed(name, all_of([is_due, is_seen]), rate, restart | self._renew(gate.inputs))

    def _renewal(self, gate: Gate, is_seen: Term) -> dict[str, Term]:
        return {
            field: apply("if", is_seen, new, self.wear[other])
            for other in gate.inputs
            for field, new in self._renew([other]).items()
        }
