"""A whole fault tree, checked and put in order."""

import graphlib
from collections.abc import Mapping, Sequence

import attrs

import splitkit as sk
from splitkit_formats.galileo.elements import (
    CONSTANTS,
    SPARES,
    BasicEvent,
    CommonCause,
    Gate,
    law_of,
)
from splitkit_formats.source import Location, shortened
from splitkit_models.quantiles import law_in

MAX_ELEMENTS, MAX_INPUTS = 50_000, 500_000
"""A larger tree would be slow to read. The inputs are those of all gates together."""
MAX_SIMULATED, MAX_SIMULATED_INPUTS = 3_000, 30_000
"""The same for a tree that is simulated, whose state would be slow to copy."""


@attrs.frozen
class Tree:
    top: str
    gates: Mapping[str, Gate]
    events: Mapping[str, BasicEvent]
    common_causes: Sequence[CommonCause] = ()
    places: Mapping[str | None, Location] = attrs.Factory(dict)
    """Of its elements, if it is from a file. None stands for the line that names the top."""
    compounds: frozenset[str] = frozenset()
    """The gates that a reader has made of one basic event, and that results show as that event."""

    def error(self, name: str | None, cause: str) -> sk.InputError:
        if name in self.places:
            return self.places[name].error(f'"{shortened(name)}": ' * (name is not None) + cause)
        table = "gates" if name in self.gates else "events"
        return sk.InputError(cause, "top" if name is None else f"{table}.{name}")

    def inputs(self, name: str) -> list[str]:
        """Some tools hang a dependency or a restriction under a gate, where it does nothing."""
        names = self.gates[name].inputs if name in self.gates else ()
        return [name for name in names if name in self.events or self.gates[name].has_output]

    def bottom_up(self) -> list[str]:
        """The events, and the gates that have an output."""
        graph = {name: self.inputs(name) for name, gate in self.gates.items() if gate.has_output}
        try:
            order = graphlib.TopologicalSorter(graph).static_order()
            return [*self.events, *(name for name in order if name in graph)]
        except graphlib.CycleError as error:
            raise self.error(error.args[1][0], "it is an input of itself, in a circle.") from None

    @property
    def is_timeless(self) -> bool:
        """Whether nothing happens after the start."""
        if self.common_causes or any(gate.type == "inspection" for gate in self.gates.values()):
            return False
        return all(event.is_timeless for event in self.events.values())

    @property
    def is_static(self) -> bool:
        return all(gate.is_static for gate in self.gates.values())

    def is_within(self, elements: int, inputs: int) -> bool:
        count = sum(len(gate.inputs) for gate in self.gates.values())
        return len(self.gates) + len(self.events) <= elements and count <= inputs

    def check(self) -> None:
        if not self.is_within(MAX_ELEMENTS, MAX_INPUTS):
            raise self.error(
                None,
                f"a tree may have {MAX_ELEMENTS:,} elements with {MAX_INPUTS:,} inputs in all.",
            )
        for name in sorted(self.gates.keys() & self.events.keys()):
            raise self.error(name, "it is both a gate and an event.")
        gate = self.gates.get(self.top)
        if self.top not in self.events and not (gate and gate.has_output):
            raise self.error(None, f'"{shortened(self.top)}" is no event, or gate with an output.')
        primaries: dict[str, str] = {}
        for name, gate in self.gates.items():
            self._check_inputs(name, gate)
            if gate.type in SPARES and primaries.setdefault(self.inputs(name)[0], name) != name:
                raise self.error(name, "another spare gate begins with the same input.")
        for name, gate in self.gates.items():
            if gate.type in SPARES and primaries.keys() & self.inputs(name)[1:]:
                raise self.error(name, "one of its spares is the first input of a spare gate.")
        self._check_common_causes()
        self._check_laws()
        self.bottom_up()

    def _check_laws(self) -> None:
        seen = set[str]()
        for name, event in self.events.items():
            for law in (event.life, event.repair):
                if isinstance(law, dict) and repr(law) not in seen:
                    seen.add(repr(law))
                    try:
                        law_in(law)
                    except sk.InputError as error:
                        raise self.error(name, str(error)) from None
                    if law_of(law).support()[0] < 0:
                        raise self.error(name, "its law must give no time below 0.")

    def _check_inputs(self, name: str, gate: Gate) -> None:
        for place, other in enumerate(gate.inputs):
            if other not in self.events and other not in self.gates:
                raise self.error(name, f'its input "{shortened(other)}" is not defined.')
            may_be_gate = gate.has_output or (gate.type in ("fdep", "seq") and place == 0)
            if other in self.gates and not may_be_gate:
                raise self.error(name, f'its input "{shortened(other)}" must be a basic event.')
            if other in self.gates and not self.gates[other].has_output and not gate.has_output:
                raise self.error(name, f'its input "{shortened(other)}" has no output.')
        may_be_empty = not gate.has_output or gate.type in ("or", *CONSTANTS)
        if not may_be_empty and len(self.inputs(name)) < (gate.needed or 1):
            raise self.error(name, "too few of its inputs have an output.")

    def _check_common_causes(self) -> None:
        """An event that must wait for others can fail in no way but by its own wear."""
        forced = {name for cause in self.common_causes for name in cause.events}
        for index, cause in enumerate(self.common_causes):
            key = f"common_causes[{index}]"
            for name in (name for name in cause.events if name not in self.events):
                raise sk.InputError(f'there is no event "{shortened(name)}".', key)
            kinds = {(self.events[name].rate, self.events[name].phases) for name in cause.events}
            if cause.beta is not None and (
                len(kinds) > 1 or not all(r and n == 1 for r, n in kinds)
            ):
                raise sk.InputError("`beta` needs events of one phase, with the same rate.", key)
        for name in sorted(forced):
            self.own_rate(name)
        forced |= {
            n for gate in self.gates.values() if gate.type == "fdep" for n in gate.inputs[1:]
        }
        forced |= {name for name, event in self.events.items() if event.probability}
        for name, gate in self.gates.items():
            if gate.type in ("seq", "mutex") and forced & {*gate.inputs[gate.type == "seq" :]}:
                raise self.error(
                    name,
                    "an event that it restricts has a dependency, a common cause or a probability.",
                )

    def own_rate(self, name: str) -> float:
        """Less the shares that its common causes take."""
        share = sum(cause.beta or 0 for cause in self.common_causes if name in cause.events)
        if share > 1:
            raise self.error(name, "the `beta` of its common causes add up to more than 1.")
        return (self.events[name].rate or 0.0) * (1 - share)

    def shock_rate(self, cause: CommonCause) -> float:
        return cause.rate or (cause.beta or 0) * (self.events[cause.events[0]].rate or 0)
