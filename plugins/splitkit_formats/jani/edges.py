"""An automaton's edges as guarded commands."""

import collections
import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import attrs

import splitkit as sk
from splitkit.expressions import Term, all_of, apply, number
from splitkit_formats.commands import Assignment, Branch, Command, Composer
from splitkit_formats.jani.document import Element
from splitkit_formats.jani.expressions import Namespace
from splitkit_formats.source import shortened
from splitkit_formats.symbols import of_kind
from splitkit_models.jumps.terms import FALSE, TRUE, lookup, product

MIN_EDGES_PER_TABLE = 3
"""So many edges that differ only in their locations become one command, with a table."""


class Label(NamedTuple):
    action: str | None
    has_rate: bool


@attrs.define
class Automaton:
    """One instance of it in the system."""

    element: Element
    locations: dict[str, int]
    location: Term | None
    """Its field, unless there is only one location."""
    variables: dict[str, Term] = attrs.Factory(dict)

    def index(self, owner: Element) -> int:
        if (name := owner.read("location", str)) not in self.locations:
            raise owner.place.error(f'there is no location "{shortened(name)}".')
        return self.locations[name]

    def is_at(self, index: int) -> Term:
        return apply("==", self.location, index) if self.location else TRUE

    def alike_edges(self) -> Iterator[list[Element]]:
        """In groups whose edges differ only in their locations, and leave from different ones."""
        groups: dict[tuple[str, int], list[Element]] = collections.defaultdict(list)
        seen: collections.Counter[tuple[str, int]] = collections.Counter()
        for edge in self.element.each("edges"):
            edge.only("location", "action", "rate", "guard", "destinations")
            ends = [_without(end, "location") for end in edge.each("destinations")]
            key = json.dumps([_without(edge, "location", "destinations"), ends])
            groups[key, seen[key, self.index(edge)]].append(edge)
            seen[key, self.index(edge)] += 1
        for edges in groups.values():
            yield from [edges] if len(edges) >= MIN_EDGES_PER_TABLE else ([edge] for edge in edges)


def _without(element: Element, *keys: str) -> dict[str, Any]:
    return {key: value for key, value in element.items() if key not in (*keys, "comment")}


@attrs.frozen
class EdgeReader:
    automaton: Automaton
    composer: Composer
    in_states: Namespace
    in_assignments: Namespace
    """There a transient variable is a name, since another edge may have assigned to it."""
    target: Callable[[str], Term]

    def commands(self) -> Mapping[Label, list[Command]]:
        found = collections.defaultdict(list)
        for edges in self.automaton.alike_edges():
            with edges[0].place.locate_errors():
                label = Label(edges[0].read("action", str, None), "rate" in edges[0])
                found[label].append(self._command(edges))
        return found

    def _command(self, edges: list[Element]) -> Command:
        edge, automaton = edges[0], self.automaton
        if not edge.each("destinations"):
            raise sk.InputError("an edge needs a destination.")
        sources = [automaton.index(one) for one in edges]
        is_there = automaton.is_at(sources[0])
        if len(edges) > 1:
            is_there = apply("!=", self._by_location(dict.fromkeys(sources, 1)), 0)
        condition = of_kind(self.in_states.term(edge.wrapped("guard", True)), bool, "a guard")
        guard = all_of([is_there, condition])
        alternatives = []
        weights, has_bad_sum = self._weights(edge, guard)
        for place, weight in enumerate(weights):
            assignments = [*self._assignments(edge["destinations"][place])]
            ends = [automaton.index(one["destinations"][place]) for one in edges]
            if automaton.location and ends != sources:
                moves = dict(zip(sources, ends, strict=True))
                end = number(ends[0]) if len({*ends}) == 1 else self._by_location(moves)
                assignments.append(Assignment(automaton.location.value, end))
            alternatives.append(Branch(weight, assignments))
        return Command(edge.place.line, guard, alternatives, has_bad_sum)

    def _by_location(self, values: Mapping[int, int]) -> Term:
        assert self.automaton.location
        table = (values.get(index, 0) for index in range(len(self.automaton.locations)))
        return lookup(table, self.automaton.location)

    def _weights(self, edge: Element, guard: Term) -> tuple[list[Term], Term]:
        """Of its destinations, and whether their probabilities do not sum to 1."""

        def value(node: Any) -> Term:
            return of_kind(self.in_states.term(node), float, "a rate or a probability")

        rate = edge.wrapped("rate", 1)
        chances = [end.wrapped("probability", 1) for end in edge["destinations"]]
        if "rate" in edge and all(_is_share_of(chance, rate) for chance in chances):
            # As tools convert PRISM's rates. The quotients would be NaN where all are 0.
            rates = [value(chance["left"]) for chance in chances]
            if repr(apply("+", *rates)) == repr(value(rate)):
                return rates, FALSE
        shares = [value(chance) for chance in chances]
        has_bad_sum = self.composer.has_bad_sum(guard, shares)
        weights = [product([value(rate), share]) for share in shares]
        if has_bad_sum is FALSE or "rate" not in edge:
            return weights, has_bad_sum
        has_rate = apply("!=", value(rate), 0)
        return [apply("if", has_rate, w, 0.0) for w in weights], all_of([has_rate, has_bad_sum])

    def _assignments(self, destination: Element) -> Iterator[Assignment]:
        destination.only("location", "probability", "assignments")
        for assignment in destination.each("assignments"):
            with assignment.place.locate_errors():
                field = self.target(name := assignment.read("ref", str))
                value = self.in_assignments.term(assignment.read("value"))
                of_kind(value, field.kind, f'the value of "{shortened(name)}"')
            yield Assignment(field.value, value, assignment.read("index", int, 0))


def _is_share_of(chance: Any, rate: Any) -> bool:
    is_quotient = isinstance(chance, Element) and chance.get("op") == "/" and "left" in chance
    return is_quotient and chance.get("right") == rate
