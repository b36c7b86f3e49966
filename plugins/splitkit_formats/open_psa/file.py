"""Reads the fault trees of an Open-PSA file. Whatever it does not know, it refuses.

Source: Epstein and Rauzy, "Open-PSA Model Exchange Format".
"""

import itertools
from collections.abc import Iterator, Mapping

from splitkit_formats.galileo.elements import BasicEvent, Gate
from splitkit_formats.galileo.tree import MAX_ELEMENTS, Tree
from splitkit_formats.open_psa.common_causes import shares_by_size
from splitkit_formats.open_psa.document import Element, root_of
from splitkit_formats.open_psa.values import Exposure, Values
from splitkit_formats.source import Location, listed, shortened
from splitkit_formats.symbols import check_given

_CONTAINERS = ("define-fault-tree", "model-data")
_EVENTS = ("gate", "basic-event", "house-event")
_DEFINITIONS = tuple(f"define-{kind}" for kind in (*_EVENTS, "parameter", "CCF-group"))
_NEGATED = {"nand": "and", "nor": "or", "iff": "xor"}
_INPUTS = {"not": 1, "iff": 2, "imply": 2}
"""How many each takes. The other gates take any number."""


def read_tree(
    text: str,
    place: Location,
    top: str | None,
    constants: Mapping[str, float],
    replaced: Mapping[str, BasicEvent],
) -> Tree:
    """`constants` and `replaced` take the place of the file's values of the same names."""
    with place.locate_errors():
        return _Reader(root_of(text, place), constants, replaced).tree(top, place)


def _definitions(container: Element) -> Iterator[Element]:
    for element in container.children:
        if element.tag in _CONTAINERS and container.tag not in _CONTAINERS:
            yield from _definitions(element)
        elif element.tag in _DEFINITIONS:
            yield element
        else:
            raise element.unsupported()


class _Reader:
    def __init__(
        self, root: Element, constants: Mapping[str, float], replaced: Mapping[str, BasicEvent]
    ) -> None:
        self._gates, self._events = dict[str, Gate](), dict[str, BasicEvent]()
        self._places: dict[str | None, Location] = {}
        self._compounds, self._constants, self._replaced = set[str](), constants, replaced
        self._defined, self._groups = dict[str, Element](), list[Element]()
        parameters: dict[str, Element] = {}
        for element in _definitions(root):
            if element.tag == "define-CCF-group":
                self._groups.append(element)
                for member in self._part(element, "members").children:
                    if member.tag != "basic-event":
                        raise member.unsupported()
                    self._define(member, self._defined)
            else:
                self._define(
                    element, parameters if element.tag == "define-parameter" else self._defined
                )
        houses = {n: e for n, e in self._defined.items() if e.tag == "define-house-event"}
        check_given(constants, parameters | houses)
        self._values = Values(parameters, constants)

    def tree(self, top: str | None, place: Location) -> Tree:
        for name, element in self._defined.items():
            self._places[name] = element.place
            if element.tag == "define-gate":
                self._add_formula(name, element.only_child("formula"))
            elif element.tag == "define-house-event":
                self._add_house_event(name, element)
            elif name in self._replaced and element.tag == "define-basic-event":
                self._events[name] = self._replaced[name]
            elif element.tag == "define-basic-event":
                self._add_event(name, self._values.chance(element.only_child("probability")))
        for group in self._groups:
            self._add_group(group)
        if top is None:
            read = {name for gate in self._gates.values() for name in gate.inputs}
            tops = [n for n, e in self._defined.items() if e.tag == "define-gate" and n not in read]
            if len(tops) != 1 and (tops or not self._gates):
                raise place.error(
                    f"it must have one gate that no other reads, and has: {listed(tops)}. In a "
                    "config, `top` chooses one."
                )
            top = next(iter(tops or self._gates))  # with none, the check will find a circle
        return Tree(top, self._gates, self._events, (), self._places, frozenset(self._compounds))

    def _define(self, element: Element, names: dict[str, Element]) -> None:
        if (first := names.setdefault(element.required("name"), element)) is not element:
            raise element.error(f"is defined twice, here and in line {first.place.line}.")

    def _part(self, group: Element, *tags: str) -> Element:
        found = [child for child in group.children if child.tag in tags]
        if len(found) != 1:
            raise group.error(f"must hold one <{tags[0]}>.")
        return found[0]

    def _new_name(self, wanted: str, place: Location) -> str:
        if len(self._places) > MAX_ELEMENTS:
            raise place.error(f"a tree may have {MAX_ELEMENTS:,} elements, and no more.")
        name = wanted
        while name in self._places or name in self._defined:
            name = f"{wanted}_{len(self._places)}" if name == wanted else f"{name}_"
        self._places[name] = place
        return name

    def _add_house_event(self, name: str, element: Element) -> None:
        if name in self._constants:
            self._gates[name] = Gate(type="true" if self._constants[name] else "false")
        elif not element.children:
            self._gates[name] = Gate(type="false")
        elif (value := element.only_child("<constant>")).tag != "constant":
            raise value.unsupported()
        else:
            self._add_formula(name, value)

    def _add_formula(self, name: str, formula: Element) -> None:
        def inner(kind: str, *inputs: str) -> str:
            self._gates[own := self._new_name(name, formula.place)] = Gate(type=kind, inputs=inputs)
            return own

        kind, inputs = formula.tag, list[str]()
        if kind == "constant":
            if (kind := formula.required("value")) not in ("true", "false"):
                raise formula.error('must be "true" or "false".')
        elif kind in (*_EVENTS, "event"):
            kind, inputs = "or", [self._input(name, formula)]
        elif kind in ("and", "or", "xor", "atleast", *_NEGATED, *_INPUTS):
            inputs = self._inputs(name, formula)
        else:
            raise formula.unsupported()
        if kind == "atleast":
            if (needed := formula.required("min")) not in map(str, range(1, len(inputs) + 1)):
                raise formula.error(
                    f'needs a "min" from 1 to {len(inputs)}, not {shortened(needed)}.'
                )
            kind = f"{needed}of{len(inputs)}"
        elif kind == "imply":
            kind, inputs = "or", [inner("not", inputs[0]), inputs[1]]
        elif kind in _NEGATED:
            kind, inputs = "not", [inner(_NEGATED[kind], *inputs)]
        self._gates[name] = Gate(type=kind, inputs=tuple(inputs))

    def _inputs(self, owner: str, formula: Element) -> list[str]:
        inputs = [self._input(owner, child) for child in formula.children]
        if not inputs or len(inputs) != _INPUTS.get(formula.tag, len(inputs)):
            raise formula.error(f"cannot have {len(inputs)} inputs.")
        if len({*inputs}) < len(inputs) and formula.tag not in ("and", "or", "nand", "nor"):
            raise formula.error("has one input twice.")
        return list(dict.fromkeys(inputs))

    def _input(self, owner: str, element: Element) -> str:
        if element.tag not in (*_EVENTS, "event"):
            self._add_formula(name := self._new_name(owner, element.place), element)
            return name
        for child in element.children:
            raise child.unsupported()
        if (found := self._defined.get(name := element.required("name"))) is None:
            raise element.error("is not defined.")
        kind = found.tag.removeprefix("define-")
        if element.attributes.get("type", element.tag) not in (kind, "event"):
            raise element.error(f"is defined as a {kind}, in line {found.place.line}.")
        return name

    def _add_event(self, name: str, chance: float | Exposure, share: float = 1.0) -> None:
        if name in self._replaced:
            self._events[name] = self._replaced[name]
        elif not isinstance(chance, Exposure):
            self._events[name] = BasicEvent(probability=share * chance)
        elif share == 1:
            self._events[name] = BasicEvent(rate=chance.rate)
        else:  # the format takes a share of the chance, which is not that share of the rate
            parts = [self._new_name(name, self._places[name]) for _ in range(2)]
            self._add_event(parts[0], chance)
            self._add_event(parts[1], share)
            self._gates[name] = Gate(type="and", inputs=tuple(parts))
            self._compounds.add(name)

    def _add_group(self, group: Element) -> None:
        """Each member becomes an OR of events, one for each set of members that it fails with."""
        for child in group.children:
            if child.tag not in ("members", "distribution", "factors", "factor"):
                raise child.unsupported()
        members = [member.required("name") for member in self._part(group, "members").children]
        chance = self._values.chance(self._part(group, "distribution").only_child("expression"))
        factors = self._part(group, "factors", "factor")
        each = factors.children if factors.tag == "factors" else [factors]
        causes: dict[str, list[str]] = {member: [] for member in members}
        for size, share in shares_by_size(group, each, len(members), self._values).items():
            for together in itertools.combinations(members, size) if share else ():
                name = self._new_name(f"[{' '.join(together)}]", group.place)
                self._add_event(name, chance, share)
                for member in together:
                    causes[member].append(name)
        for member, names in causes.items():
            self._gates[member] = Gate(type="or", inputs=tuple(names))
