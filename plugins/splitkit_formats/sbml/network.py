"""Reads an SBML model as counts, parameters and jumps, by the rules of its specification."""

import collections
import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import splitkit as sk
from splitkit.expressions import FUNCTIONS, Term, apply, evaluate, named, number
from splitkit_formats.sbml.events import SbmlEvent, add_events
from splitkit_formats.sbml.file import read, references, refuse
from splitkit_formats.sbml.mathml import MathReader
from splitkit_formats.sbml.reversible import split_reversible
from splitkit_formats.sbml.time_dependence import TimeDependence
from splitkit_formats.sbml.units import CURE, Units, check_counts, declared
from splitkit_models.jumps.table import Jump, JumpTable
from splitkit_models.jumps.terms import FALSE, ONE, TIME
from splitkit_models.reactions import reaction_jump

PER_UNIT = "_per_unit"
"""The model's attribute with the molecules in one unit. So another size compiles nothing."""
MAX_COUNT = 2**62
MAX_ROUNDING = 0.01
"""The share by which converting may move an amount unasked. More would change rare events much."""
ROUND_OFF = 1e-9
"""The share by which an amount may miss a whole number and still count as one."""


@contextlib.contextmanager
def _about(what: str) -> Iterator[None]:
    try:
        yield
    except sk.InputError as error:
        raise sk.InputError(f"in {what}: {error.message}", error.key or "file") from None


class SbmlNetwork:
    """A species' field counts molecules. In SBML's math its name is in the file's units."""

    def __init__(
        self,
        file: Path,
        given: Mapping[str, float],
        per_unit: float | str | None,
        rounds: bool,
        is_free: Callable[[str], bool],
    ) -> None:
        self._tolerance = math.inf if rounds else ROUND_OFF if per_unit is None else MAX_ROUNDING
        self._document = read(file)  # it owns the model
        self._model = model = self._document.getModel()
        self._math, self._given, self._is_free = MathReader(model), given, is_free
        self._rules = {rule.getVariable(): rule.getMath() for rule in model.getListOfRules()}
        self._species = {species.getId(): species for species in model.getListOfSpecies()}
        constants = (*model.getListOfCompartments(), *model.getListOfParameters())
        self._constants = {constant.getId(): constant for constant in constants}
        self._references = {r.getId(): r for r in references(model) if r.isSetId()}
        self._assigned = {
            assignment.getVariable()
            for event in model.getListOfEvents()
            for assignment in event.getListOfEventAssignments()
        }
        self._ids = {*self._species, *self._constants}
        self._names: dict[str, str] = {}
        self._initial_values: dict[str, float] = {}
        for id_ in (*self._species, *self._constants):
            self._names[id_] = id_ if is_free(id_) else self._new_name(id_)

        self.warnings: dict[str, str] = {}
        self._units, self._conversion = Units(model), per_unit
        self.per_unit = self._molecules_per_unit()
        self.table = JumpTable(min_jumps_for_tree=32)
        self.parameters, self._time_dependence = self.table.parameters, TimeDependence(self.table)
        self.parameters[PER_UNIT] = self.per_unit
        try:
            self._read_all()
        except RecursionError:
            raise sk.InputError("its rules or functions depend on themselves.", "file") from None
        firsts = {self._names[id_] for id_ in self._assigned & self._constants.keys()}
        for name in given.keys() - self.parameters.keys() - firsts:
            raise sk.InputError(
                f'the file has no constant "{name}", only: {", ".join([*self.parameters][1:])}.',
                "parameters",
            )

    def _molecules_per_unit(self) -> float:
        reacting = {reference.getSpecies() for reference in references(self._model)}
        changing = [
            s
            for id_, s in self._species.items()
            if id_ in reacting and not _is_boundary_or_constant(s)
        ]
        units = self._units.of_changes(changing)
        if isinstance(self._conversion, str):
            return declared(units)
        if self._conversion is None:
            check_counts(units)
        return self._conversion or 1.0

    def _scaled(self, term: Term, op: str, id_: str = "") -> Term:
        """Times or over the molecules in one unit of a species, or else of the laws."""
        if self._conversion is None:
            return term
        own = self._molecules_of(id_) if id_ else self.per_unit
        return apply(op, term, named(PER_UNIT, float) if own == self.per_unit else own)

    def _molecules_of(self, id_: str) -> float:
        """A species that no reaction changes may have a unit of its own."""
        unit = self._units.of_species(self._species[id_])
        if self._conversion != "declared" or unit is None or unit.is_like(self.per_unit):
            return self.per_unit
        return unit.molecules or 1.0

    def _read_all(self) -> None:
        rules = {}
        for id_, name in list(self._names.items()):
            size = self._size(id_)
            with _about(f'"{id_}"'):
                if id_ in self._rules:
                    rule = self._symbol(id_)
                    rule = apply("*", rule, self._symbol(size)) if size else rule
                    rule = self._scaled(rule, "*", id_) if id_ in self._species else rule
                    rules[name] = _as_float(rule)
                elif id_ in self._species:
                    count = self._initial_amount(id_)
                    is_real = id_ in self._assigned and _is_boundary_or_constant(self._species[id_])
                    self.table.initial[name] = float(count) if is_real else count
                elif id_ in self._assigned:
                    self.table.initial[name] = self._initial_value(id_)
                elif name in self._given or self._has_value(id_):
                    self.parameters[name] = self._initial_value(id_)
        for name, rule in rules.items():
            # One that moves with the time has no field, which would be stale between two steps.
            if "t" not in (rule := self._time_dependence.piecewise_constant(rule)).names:
                self.table.derived[name] = rule
        for reaction in self._model.getListOfReactions():
            with _about(f'the reaction "{reaction.getId()}"'):
                self.table.jumps += map(self._time_dependence.thinned, self._jumps(reaction))
        events = []
        for place, event in enumerate(self._model.getListOfEvents(), 1):
            label = f'the event "{event.getId()}"' if event.isSetId() else f"event number {place}"
            if event.isSetTrigger() and event.getTrigger().isSetMath():  # or it never fires
                with _about(label):
                    events.append(self._event(label, event))
        add_events(self.table, events)

    def _event(self, label: str, event: Any) -> SbmlEvent:
        def term(owner: Any) -> Term | None:
            has_math = owner is not None and owner.isSetMath()
            return self._math.term(owner.getMath(), self._symbol, TIME) if has_math else None

        trigger, priority = event.getTrigger(), term(event.getPriority())
        condition = self._time_dependence.piecewise_constant(term(trigger) or FALSE)
        if "t" in condition.names:
            refuse(f"a trigger that is not linear in the time, in {label}")
        if priority and not priority.names <= self.parameters.keys():
            refuse(f"a priority that varies, in {label}")
        values, factors = {}, {}
        for assignment in event.getListOfEventAssignments():
            id_ = assignment.getVariable()
            if self._names.get(id_) not in self.table.initial:
                raise sk.InputError(
                    f'"{id_}" is no species, parameter or compartment without a rule.'
                )
            if value := term(assignment):
                values[self._names[id_]] = _as_float(value)
            if value and id_ in self._species:
                size = self._size(id_)
                if size in self._assigned:
                    refuse(f'events for both "{id_}" and the size of its compartment')
                factors[self._names[id_]] = self._scaled(
                    self._symbol(size) if size else ONE, "*", id_
                )
        is_early = self._model.getLevel() < 3
        return SbmlEvent(
            label=label,
            trigger=condition if condition.kind is bool else apply("!=", condition, 0),
            was_true=is_early or bool(trigger.getInitialValue()),
            is_persistent=is_early or bool(trigger.getPersistent()),
            delay=term(event.getDelay()),
            priority=evaluate(priority, self.parameters) if priority else None,
            values=values,
            uses_early_values=bool(event.getUseValuesFromTriggerTime()),
            factors=factors,
            tolerance=self._tolerance,
        )

    def _new_name(self, id_: str) -> str:
        name = "".join(c for c in id_ if (c.isascii() and c.isalnum()) or c == "_")
        name = name if name[:1].isalpha() else f"x{name}"
        while not self._is_free(name) or name in self._ids:
            name += "_"
        self._ids.add(name)
        return name

    def _size(self, id_: str) -> str | None:
        """The compartment, if this is a species whose name means a concentration."""
        species = self._species.get(id_)
        if species is None or species.getHasOnlySubstanceUnits():
            return None
        compartment = self._model.getCompartment(species.getCompartment())
        if compartment is None:
            raise sk.InputError(f'the species "{id_}" is in no compartment.', "file")
        is_held = species.getConstant() and id_ not in self._rules
        if is_held and compartment.getId() in self._rules:
            refuse(f'the constant species "{id_}" in a compartment whose size follows a rule')
        if is_held and compartment.getId() in self._assigned:
            refuse(f'the constant species "{id_}" in a compartment whose size an event sets')
        return None if compartment.getSpatialDimensionsAsDouble() == 0 else compartment.getId()

    def _has_value(self, id_: str) -> bool:
        constant = self._constants[id_]
        is_set = constant.isSetSize() if hasattr(constant, "isSetSize") else constant.isSetValue()
        return bool(is_set) or self._model.getInitialAssignment(id_) is not None

    def _initial_value(self, id_: str) -> float:
        """What an identifier means at the start."""
        if id_ not in self._initial_values:
            self._initial_values[id_] = float(self._find_initial_value(id_))
        return self._initial_values[id_]

    def _find_initial_value(self, id_: str) -> Any:
        assignment = self._model.getInitialAssignment(id_)
        if id_ in self._constants and self._names[id_] in self._given:
            return self._given[self._names[id_]]
        if id_ in self._rules or assignment is not None:
            node = self._rules[id_] if id_ in self._rules else assignment.getMath()
            return evaluate(
                self._math.term(node, lambda n: number(self._initial_value(n)), number(0)), {}
            )
        if (species := self._species.get(id_)) is not None:
            size = self._size(id_)
            if species.isSetInitialAmount():
                amount = species.getInitialAmount()
                return FUNCTIONS["divide"](amount, self._initial_value(size)) if size else amount
            if species.isSetInitialConcentration():
                share = species.getInitialConcentration()
                return share if size else share * self._initial_value(species.getCompartment())
        elif id_ in self._references:
            return self._references[id_].getStoichiometry()
        elif id_ in self._constants and self._has_value(id_):
            constant = self._constants[id_]
            return constant.getSize() if hasattr(constant, "getSize") else constant.getValue()
        raise sk.InputError(f'"{id_}" has no value at the start.')

    def _initial_amount(self, id_: str) -> float:
        species, size = self._species[id_], self._size(id_)
        if species.isSetInitialAmount() and self._model.getInitialAssignment(id_) is None:
            amount = float(species.getInitialAmount())
        else:
            amount = self._initial_value(id_) * (self._initial_value(size) if size else 1)
        count = amount * self._molecules_of(id_)
        if _is_count(count):
            return round(count)
        if not 0 <= count < math.inf:
            raise sk.InputError(f"its amount at the start is {amount:g}.")
        if _is_boundary_or_constant(species):
            return count
        if count > MAX_COUNT:
            raise sk.InputError(
                f"it starts with {count:.3g} molecules, too many to simulate one by one. Give "
                "`molecules_per_unit` a smaller number."
            )
        moved = abs(round(count) - count) / count
        if moved > self._tolerance and self._conversion is None:
            raise sk.InputError(
                f"its amount at the start is {amount:g}, which is no number of molecules. {CURE} "
                "Or set `round_amounts`."
            )
        if moved > self._tolerance:
            raise sk.InputError(
                f"it starts with {count:.3g} molecules, and rounding would move that by "
                f"{moved:.0%}. Give `molecules_per_unit` a number that makes the amounts whole, or "
                "set `round_amounts` to true."
            )
        if moved > MAX_ROUNDING:
            self.warnings.setdefault(
                "rounded-amounts",
                f'"{id_}" starts with {count:.3g} molecules, which was rounded to {round(count)}. '
                "If that matters, give `molecules_per_unit` a number that makes the amounts whole.",
            )
        return round(count)

    def _symbol(self, id_: str) -> Term:
        """What an identifier means in any state."""
        if id_ in self._rules:
            return self._math.term(self._rules[id_], self._symbol, TIME)
        if id_ in self._species:
            amount = self._scaled(named(self._names[id_], float), "divide", id_)
            # A count must become a float, or a product of counts could wrap round.
            size = self._size(id_)
            return apply("divide", amount, self._symbol(size)) if size else apply("*", 1.0, amount)
        if (reaction := self._model.getReaction(id_)) is not None:
            return self._law(reaction)
        first = self._initial_value(id_)  # which refuses one without a value
        return named(self._names[id_], float) if id_ in self._names else number(first)

    def _law(self, reaction: Any) -> Term:
        law = reaction.getKineticLaw()
        if law is None:
            raise sk.InputError("it has no kinetic law.")
        local = {}
        for index in range(law.getNumParameters()):
            parameter = law.getParameter(index)
            key = f"{reaction.getId()}.{parameter.getId()}"
            if key not in self._names:
                self._names[key] = self._new_name(key.replace(".", "_"))
            local[parameter.getId()] = named(name := self._names[key], float)
            if not (name in self._given or parameter.isSetValue()):
                raise sk.InputError(f'the local parameter "{parameter.getId()}" has no value.')
            self.parameters[name] = float(self._given.get(name, parameter.getValue()))
        return self._math.term(law.getMath(), lambda id_: local.get(id_) or self._symbol(id_), TIME)

    def _jumps(self, reaction: Any) -> Iterator[Jump]:
        reactants = self._side(reaction.getListOfReactants())
        products = self._side(reaction.getListOfProducts())
        change = {name: products[name] - reactants[name] for name in (*reactants, *products)}
        law, label = self._law(reaction), f'the reaction "{reaction.getId()}"'
        ways = [(law, change)]
        if reaction.getReversible():
            if (both := split_reversible(law, reactants, products)) is None:
                raise sk.InputError(
                    "it is reversible, and its law cannot be split into a forward term less a "
                    'backward one. Write it as two reactions, or mark it reversible="false".'
                )
            ways = [(both[0], change), (both[1], {n: -by for n, by in change.items()})]
        for rate, by_name in ways:
            needs = {name: -by for name, by in by_name.items() if by < 0}
            yield reaction_jump(label, self._scaled(rate, "*"), needs, by_name)

    def _side(self, side: Any) -> collections.Counter[str]:
        """The species on one side of a reaction, but for those that it leaves alone."""
        counts: collections.Counter[str] = collections.Counter()
        for reference in side:
            id_ = reference.getSpecies()
            if id_ not in self._species:
                raise sk.InputError(f'there is no species "{id_}".')
            if not _is_boundary_or_constant(self._species[id_]):
                if id_ in self._rules:
                    raise sk.InputError(f'both it and a rule change "{id_}".')
                counts[self._names[id_]] += self._stoichiometry(reference)
        return counts

    def _stoichiometry(self, reference: Any) -> int:
        # libSBML turns stoichiometryMath that is one fraction into a numerator and a denominator.
        if reference.isSetStoichiometryMath() or reference.getDenominator() != 1:
            refuse("stoichiometryMath")
        has_id = reference.isSetId()
        count = self._initial_value(reference.getId()) if has_id else reference.getStoichiometry()
        if not _is_count(count):
            refuse(
                f'the stoichiometry {count:g} for "{reference.getSpecies()}", not a whole number'
            )
        return round(float(count))


def _is_boundary_or_constant(species: Any) -> bool:
    return bool(species.getBoundaryCondition() or species.getConstant())


def _is_count(value: float) -> bool:
    return 0 <= value <= MAX_COUNT and math.isclose(value, round(value), rel_tol=ROUND_OFF)


def _as_float(term: Term) -> Term:
    return term if term.kind is float else apply("*", term, 1.0)
