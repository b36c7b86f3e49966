"""Reads a JANI model as a table of jumps."""

import collections
import contextlib
import functools
from collections.abc import Iterator, Mapping
from typing import Any

import splitkit as sk
from splitkit.expressions import Term, all_of, apply, named, number
from splitkit_formats.commands import Command, Composer, set_initial_state
from splitkit_formats.jani.document import Element
from splitkit_formats.jani.edges import Automaton, EdgeReader, Label
from splitkit_formats.jani.expressions import Namespace, Work, type_of
from splitkit_formats.source import listed, shortened
from splitkit_formats.symbols import (
    Definitions,
    SymbolTable,
    UndefinedConstant,
    check_given,
    given_value,
    of_kind,
)
from splitkit_models.jumps.table import Jump, JumpTable
from splitkit_models.jumps.terms import FALSE

MAX_AUTOMATA = 1_000
_TYPES = ("dtmc", "ctmc", "ma")
_OTHER_TYPES = ("lts", "mdp", "ctmdp", "ta", "pta", "sta", "ha", "pha", "sha")


class JaniNetwork:
    """The actions of a Markov automaton are left in `actions`, to become immediate jumps."""

    def __init__(self, document: Element, given: Mapping[str, Any], cls: type) -> None:
        self._document, self._given = document, given
        self._type = _type_of_model(document)
        self._constants = document.named("constants")
        check_given(given, self._constants)
        self.table = JumpTable(is_discrete=self._type == "dtmc", marks_absorption=True)
        self.symbols = SymbolTable(cls, self.table)
        self._definitions, self._work = Definitions(), Work()
        self._globals: dict[str, Term] = {}
        self._automata: list[Automaton] = []
        self._transients: dict[str, tuple[Element, Automaton | None]] = {}
        """By names that no field can have."""
        self._unset: list[str] = []
        self.names = self._namespace(None)
        self._add_variables(document, None)
        self._add_automata(document.read("system", Element))
        self._start()
        self.actions: list[list[Jump]] = []
        self._add_edges(document["system"])
        self.labels: dict[str, Term] = {}
        """The transient conditions, by the names of their fields."""
        self._fields_of_labels: dict[str, Term] = {}
        for name, term in self._globals.items():
            if term.value in self._transients and term.kind is bool:
                field = self.symbols.derived(name, value := self._transient(term.value))
                self.labels[field.value], self._fields_of_labels[name] = value, field
        for name in self._constants:  # for the event's formulas
            with contextlib.suppress(UndefinedConstant):
                self._lookup(None, True, name)

    def in_property(self, name: str) -> Term:
        """A label is a transient variable, to whose name converters may add "label_"."""
        if name.startswith('"'):
            spellings = (f"label_{name[1:-1]}", name[1:-1])
            name = next((one for one in spellings if one in self._globals), name[1:-1])
        owners = [one for one in self._automata if name in one.variables]
        owner = owners[0] if len(owners) == 1 and name not in self._globals else None
        return self._fields_of_labels.get(name) or self._lookup(owner, True, name)

    def of_properties(self) -> Namespace:
        return Namespace(self.in_property, {}, Work(), self.names)

    def _namespace(self, automaton: Automaton | None, in_state: bool = True) -> Namespace:
        functions = (automaton.element if automaton else self._document).named("functions")
        lookup = functools.partial(self._lookup, automaton, in_state)
        outer = self._namespace(None, in_state) if automaton else None
        return Namespace(lookup, functions, self._work, outer)

    def _lookup(self, automaton: Automaton | None, in_state: bool, name: str) -> Term:
        if term := (automaton and automaton.variables.get(name)) or self._globals.get(name):
            is_transient = in_state and term.value in self._transients
            return self._transient(term.value) if is_transient else term
        if name not in self._constants:
            known = listed([*self._globals, *self._constants])
            raise sk.InputError(f'"{shortened(name)}" is not defined. There are: {known}.')
        return self._definitions.get(("constant", name), name, lambda: self._constant(name))

    def _target(self, automaton: Automaton, name: str) -> Term:
        if term := automaton.variables.get(name) or self._globals.get(name):
            return term
        raise sk.InputError(f'"{shortened(name)}" is no variable.')

    def _constant(self, name: str) -> Term:
        declaration = self._constants[name]
        kind, *bounds = type_of(declaration)
        if name not in self._given and "value" not in declaration:
            raise UndefinedConstant.of(name, declaration.place)

        def value_of(node: Any) -> Any:
            return self.symbols.value(self.names.term(node), kind, f'"{name}"')

        with declaration.place.locate_errors():
            is_given = name in self._given
            value = (
                given_value(self._given, name, kind) if is_given else value_of(declaration["value"])
            )
            low, high = (value if bound is None else value_of(bound) for bound in bounds)
            if not low <= value <= high:
                raise sk.InputError(f'"{name}" is {value}, outside the bounds of its type.')
            return self.symbols.constant(name, value)

    def _add_variables(self, owner: Element, automaton: Automaton | None) -> None:
        names = self._namespace(automaton)
        variables = automaton.variables if automaton else self._globals
        for name, declaration in owner.named("variables").items():
            if name in self._globals or name in self._constants:
                raise declaration.place.error(f'"{shortened(name)}" is defined twice.')
            kind, *bounds = type_of(declaration)
            if declaration.read("transient", bool, False):
                self._transients[key := f"~{len(self._transients)}"] = declaration, automaton
                variables[name] = named(key, kind)
                continue
            with declaration.place.locate_errors():
                low, high = (None if bound is None else names.term(bound) for bound in bounds)
                first = low or high or (FALSE if kind is bool else number(0))
                if "initial-value" in declaration:
                    first = names.term(declaration["initial-value"])
                variables[name] = self.symbols.variable(name, kind, first, low, high)
            self._unset += [variables[name].value] * ("initial-value" not in declaration)

    def _add_automata(self, system: Element) -> None:
        system.only("elements", "syncs")
        definitions = self._document.named("automata")
        if not 1 <= len(system.each("elements")) <= MAX_AUTOMATA:
            raise system.place.error(f"a system must have from 1 to {MAX_AUTOMATA:,} elements.")
        for member in system["elements"]:
            if member.get("input-enable"):
                raise member.place.error('"input-enable" is not supported.')
            if (name := member.read("automaton", str)) not in definitions:
                raise member.place.error(f'there is no automaton "{shortened(name)}".')
            element = definitions[name]
            locations = {name: index for index, name in enumerate(element.named("locations"))}
            for location in element.each("locations"):
                location.only("name", "transient-values")
            firsts = element.each("initial-locations", str)
            if len(firsts) != 1 or firsts[0] not in locations:
                raise element.place.error("it must have one initial location, and no more.")
            with element.place.locate_errors():
                self._work.charge(len(locations) + len(element.each("edges")))
                most, first = len(locations) - 1, locations[firsts[0]]
                field = self.symbols.counter(f"{name}_location", most, first) if most else None
            self._automata.append(Automaton(element, locations, field))
            self._add_variables(element, self._automata[-1])

    def _start(self) -> None:
        owners = [(self._document, None), *((one.element, one) for one in self._automata)]
        with self._document.read("restrict-initial", Element, self._document).place.locate_errors():
            conditions = [
                self._namespace(automaton).term(owner.wrapped("restrict-initial", True))
                for owner, automaton in owners
            ]
            conditions = [of_kind(term, bool, '"restrict-initial"') for term in conditions]
            set_initial_state(self.table, all_of(conditions), self._unset)

    @functools.cached_property
    def _values_in_locations(self) -> Mapping[str, list[tuple[Automaton, int, Element]]]:
        found = collections.defaultdict(list)
        for automaton in self._automata:
            for index, location in enumerate(automaton.element.each("locations")):
                for value in location.each("transient-values"):
                    with value.place.locate_errors():
                        key = self._target(automaton, value.read("ref", str)).value
                        if key not in self._transients:
                            raise sk.InputError(f'"{shortened(value["ref"])}" is not transient.')
                    found[key].append((automaton, index, value))
        return found

    def _transient(self, key: str) -> Term:
        """Its value in a state."""
        declaration, owner = self._transients[key]

        def define() -> Term:
            kind, what = type_of(declaration)[0], f'the value of "{shortened(declaration["name"])}"'
            with declaration.place.locate_errors():
                first = self._namespace(owner).term(declaration.read("initial-value"))
                term = of_kind(first, kind, what)
            for automaton, index, value in self._values_in_locations.get(key, ()):
                with value.place.locate_errors():
                    there = self._namespace(automaton).term(value.read("value"))
                    is_there, there = automaton.is_at(index), of_kind(there, kind, what)
                    term = apply("if", is_there, there, term) if automaton.location else there
            return term

        return self._definitions.get(key, declaration["name"], define)

    def _add_edges(self, system: Element) -> None:
        self._check_actions(system)
        composer = Composer(self.table, "edge", {k: self._transient(k) for k in self._transients})
        commands = [
            EdgeReader(
                automaton,
                composer,
                self._namespace(automaton),
                self._namespace(automaton, in_state=False),
                functools.partial(self._target, automaton),
            ).commands()
            for automaton in self._automata
        ]
        for by_label in commands:
            for label, (first, *_) in by_label.items():
                self._check_rate(label, first.line)
        jumps: list[Jump] = []
        for owner, has_rate, participants in self._participants(system, commands):
            with owner.place.locate_errors():
                for group in composer.synchronize(participants):
                    if self._type == "ma" and not has_rate:
                        self.actions.append(group)
                    else:
                        jumps += group
        self.groups = [*([jump] for jump in jumps), *self.actions]
        composer.add_timed(jumps)

    def _check_actions(self, system: Element) -> None:
        """A misspelt one would switch its edges off."""
        declared = self._document.named("actions")
        edges = (edge for one in self._automata for edge in one.element.each("edges"))
        uses = [(edge, edge.read("action", str, None)) for edge in edges]
        uses += ((s, a) for s in system.each("syncs") for a in s.each("synchronise", str | None))
        for owner, action in uses:
            if declared and action is not None and action not in declared:
                raise owner.place.error(
                    f'there is no action "{shortened(action)}", only: {listed(declared)}.'
                )

    def _check_rate(self, label: Label, line: int) -> None:
        if self._type != "ma" and label.has_rate != (self._type == "ctmc"):
            fault = "has no rate" if self._type == "dtmc" else "needs a rate"
            raise self._document.place.at(line).error(f"an edge of a {self._type} {fault}.")

    def _participants(
        self, system: Element, commands: list[Mapping[Label, list[Command]]]
    ) -> Iterator[tuple[Element, bool, list[list[Command]]]]:
        """Without "syncs", each edge of a lone automaton is taken alone."""
        for automaton, by_label in zip(self._automata, commands, strict=True):
            for label, party in by_label.items():
                if label.action is not None and "syncs" not in system and len(commands) > 1:
                    raise system.place.error(
                        f'it has no "syncs", so it is unclear whether the action '
                        f'"{shortened(label.action)}" is ever taken. Give it a vector.'
                    )
                if label.action is None or "syncs" not in system:
                    yield automaton.element, label.has_rate, [party]
        for sync in system.each("syncs"):
            actions = sync.each("synchronise", str | None)
            if len(actions) != len(commands) or not any(actions):
                raise sync.place.error("a vector needs an entry for each element, and an action.")
            taking_part = [
                (c, action) for c, action in zip(commands, actions, strict=True) if action
            ]
            for has_rate in (False, True):
                participants = [c.get(Label(action, has_rate), []) for c, action in taking_part]
                if self._type == "ma" and has_rate and len(participants) > 1 and any(participants):
                    raise sync.place.error(
                        "it synchronises a rate, which a Markov automaton cannot."
                    )
                yield sync, has_rate, participants


def _type_of_model(document: Element) -> str:
    if document.read("jani-version") != 1:
        raise document.place.error('only "jani-version": 1 is supported.')
    if (kind := document.read("type", str)) not in _TYPES:
        fault = "has nondeterminism, clocks or flows" if kind in _OTHER_TYPES else "is unknown"
        raise document.place.error(
            f'the type "{shortened(kind)}" {fault}. Only "dtmc", "ctmc" and "ma" are supported.'
        )
    return str(kind)
