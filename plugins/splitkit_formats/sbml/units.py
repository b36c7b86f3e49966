"""How many molecules make one unit of substance in an SBML file."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import splitkit as sk

AVOGADRO = 6.02214076e23
_MOLECULES = {"mole": AVOGADRO, "avogadro": AVOGADRO, "item": 1.0, "dimensionless": 1.0}
_PREFIXES = dict(enumerate(("", "milli", "micro", "nano", "pico", "femto", "atto", "zepto")))

CURE = (
    'Set `molecules_per_unit` to "declared" to convert by the file\'s units, or to a system size: '
    "the number of molecules in one unit of amount."
)


class Unit(NamedTuple):
    name: str
    molecules: float | None
    """None if it is no count, as for grams."""

    def is_like(self, molecules: float) -> bool:
        # Files give Avogadro's number to a few digits.
        return self.molecules is not None and math.isclose(self.molecules, molecules, rel_tol=1e-3)


class Units:
    def __init__(self, model: Any) -> None:
        self._model = model

    def of_species(self, species: Any) -> Unit | None:
        default = "substance" if self._model.getLevel() < 3 else self._model.getSubstanceUnits()
        return self._unit(species.getSubstanceUnits() or default)

    def of_changes(self, changing: list[Any]) -> dict[Unit, str]:
        """The units of the species that reactions change, and of the laws, each with a holder."""
        held = [(self.of_species(species), f'"{species.getId()}"') for species in changing]
        held += ((self._unit(id_), "the kinetic laws") for id_ in self._extents())
        return {unit: holder for unit, holder in reversed(held) if unit}

    def _extents(self) -> Iterator[str]:
        model = self._model
        yield model.getExtentUnits()
        for reaction in model.getListOfReactions():
            if law := reaction.getKineticLaw():
                yield law.getSubstanceUnits()

    def _unit(self, id_: str) -> Unit | None:
        import libsbml

        if (definition := self._model.getUnitDefinition(id_)) is None:
            if id_ == "substance":
                return Unit("moles (the default of Level 2)", AVOGADRO)
            name = "moles" if id_ == "mole" else f'"{id_}"'
            return Unit(name, _MOLECULES.get(id_)) if id_ else None
        molecules, kinds = 1.0, []
        for factor in definition.getListOfUnits():
            kinds.append(libsbml.UnitKind_toString(factor.getKind()))
            try:
                size = factor.getMultiplier() * 10.0 ** factor.getScale()
                size *= _MOLECULES.get(kinds[-1], math.nan)
                molecules *= math.pow(size, factor.getExponentAsDouble())
            except (OverflowError, ValueError):
                molecules = math.nan
        if not 0 < molecules < math.inf:
            return Unit(f'"{id_}" ({", ".join(kinds)})', None)
        for thousands, prefix in _PREFIXES.items():
            if math.isclose(molecules, AVOGADRO / 1000**thousands):
                return Unit(f"{prefix}moles", molecules)
        return Unit(f'"{id_}"', molecules)


def declared(units: dict[Unit, str]) -> float:
    """The molecules in the one unit in which reactions change all amounts."""

    def refusal(cause: str) -> sk.InputError:
        cure = "Give a number: the molecules in one unit of amount."
        return sk.InputError(f"the file {cause}. {cure}", "molecules_per_unit")

    if not units:
        raise refusal("declares no units of substance")
    first = next(iter(units))
    if first.molecules is None:
        raise refusal(f"has {units[first]} in {first.name}, which is no count of molecules")
    for unit, holder in units.items():
        if not unit.is_like(first.molecules):
            raise refusal(f"has {units[first]} in {first.name}, but {holder} in {unit.name}")
    return 1.0 if first.is_like(1) else first.molecules


def check_counts(units: dict[Unit, str]) -> None:
    """Refuses units that are not single molecules."""
    for unit in (unit for unit in reversed(units) if not unit.is_like(1)):
        raise sk.InputError(
            f"the file has {units[unit]} in {unit.name}, so it is unclear how many molecules to "
            f"simulate, and every small probability depends on that. {CURE} If the amounts are "
            "counts of molecules, set it to 1.",
            "molecules_per_unit",
        )
