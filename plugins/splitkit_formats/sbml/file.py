"""Opens an SBML file, and refuses one that is not valid or has what is not supported."""

import collections
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import splitkit as sk
from splitkit_formats.sbml.xml_core import read_core_xml

_SIZE_UNITS = {"volume": "litre", "length": "metre"}
"""What Level 2 means by these, unless a file defines them."""


def read(file: Path) -> Any:
    """libSBML's document."""
    try:
        import libsbml
    except ImportError:
        raise sk.InputError(
            "reading SBML needs the extra `sbml`: pip install python-libsbml", "file"
        ) from None
    if not file.is_file():
        raise sk.InputError(f"{file} is not a file.", "file")
    document = libsbml.readSBMLFromString(read_core_xml(file))
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            message = " ".join(error.getMessage().split())
            raise sk.InputError(
                f"it is not valid SBML, at line {error.getLine()}: {message}", "file"
            )
    if document.getModel() is None or not document.getModel().getNumReactions():
        raise sk.InputError("it holds no reactions.", "file")
    _refuse_the_unsupported(document)
    _check_identifiers(document.getModel())
    return document


def references(model: Any) -> Iterator[Any]:
    """The reactants and the products of all reactions."""
    for reaction in model.getListOfReactions():
        yield from (*reaction.getListOfReactants(), *reaction.getListOfProducts())


def refuse(what: str) -> NoReturn:
    raise sk.InputError(f"it has {what}, which is not supported.", "file")


def _refuse_the_unsupported(document: Any) -> None:
    model = document.getModel()
    if document.getLevel() < 2:
        refuse("the form of SBML Level 1")
    for plugin in map(document.getPlugin, range(document.getNumPlugins())):
        name = plugin.getPackageName()
        # libSBML lists the math of Level 3 Version 2 as a package. fbc calls itself optional.
        is_needed = name == "fbc" or document.getPackageRequired(name)
        if document.getLevel() > 2 and is_needed and name != "l3v2extendedmath":
            refuse(f'the package "{name}"')
    if any(event.isSetTimeUnits() for event in model.getListOfEvents()):
        refuse("an event with time units of its own")
    laws = filter(None, (reaction.getKineticLaw() for reaction in model.getListOfReactions()))
    usual = "time" if model.getUnitDefinition("time") else "second"
    units = {usual if law.getTimeUnits() in ("", "time") else law.getTimeUnits() for law in laws}
    if len(units) > 1:
        refuse("kinetic laws with different time units")
    for species in model.getListOfSpecies():
        if _has_own_size_units(species, model):
            refuse(f'spatialSizeUnits for "{species.getId()}" that differ from its compartment\'s')
    for _ in model.getListOfConstraints():
        refuse("a constraint")
    for rule in model.getListOfRules():
        if not rule.isAssignment():
            refuse(
                f'a rate rule for "{rule.getVariable()}"' if rule.isRate() else "an algebraic rule"
            )
    for owner in (model, *model.getListOfSpecies()):
        if owner.isSetConversionFactor():
            refuse(f'the conversion factor "{owner.getConversionFactor()}"')
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            refuse(f'the fast reaction "{reaction.getId()}"')


def _has_own_size_units(species: Any, model: Any) -> bool:
    """Early Level 2 allows it. Its concentration is then not its amount over the size."""
    compartment = model.getCompartment(species.getCompartment())
    if compartment is None or not species.isSetSpatialSizeUnits():
        return False

    def meaning(id_: str) -> Any:
        if (definition := model.getUnitDefinition(id_)) is None:
            return _SIZE_UNITS.get(id_, id_)
        return sorted(
            (unit.getKind(), unit.getExponent(), unit.getMultiplier() * 10.0 ** unit.getScale())
            for unit in definition.getListOfUnits()
        )

    usual = {1: "length", 2: "area"}.get(compartment.getSpatialDimensions(), "volume")
    return bool(meaning(species.getSpatialSizeUnits()) != meaning(compartment.getUnits() or usual))


def _check_identifiers(model: Any) -> None:
    """libSBML's reader does not, and a value would be lost in silence."""
    lists = model.getListOfCompartments(), model.getListOfSpecies(), model.getListOfParameters()
    defined = [item.getId() for items in lists for item in items]
    ruled = [rule.getVariable() for rule in model.getListOfRules()]
    assigned = [assignment.getSymbol() for assignment in model.getListOfInitialAssignments()]
    reactions, functions = model.getListOfReactions(), model.getListOfFunctionDefinitions()
    others = [
        item.getId() for item in (*reactions, *functions, *references(model)) if item.isSetId()
    ]
    scopes = [("defines", defined + others), ("assigns to", ruled + assigned)]
    for law in filter(None, (reaction.getKineticLaw() for reaction in reactions)):
        local = map(law.getParameter, range(law.getNumParameters()))
        scopes.append(("defines the local parameter", [each.getId() for each in local]))
    for function in functions:
        arguments = map(function.getArgument, range(function.getNumArguments()))
        scopes.append(("has a function with the argument", [each.getName() for each in arguments]))
    for event in model.getListOfEvents():
        targets = [each.getVariable() for each in event.getListOfEventAssignments()]
        scopes.append(("has an event that assigns to", targets))
    for verb, ids in scopes:
        for id_, count in collections.Counter(ids).items():
            if count > 1:
                raise sk.InputError(f'it {verb} "{id_}" more than once.', "file")
    for id_ in {*ruled} - {*defined}:
        refuse(f'a rule for "{id_}", which is no species, parameter or compartment')
    for id_ in {*assigned} - {*defined, *(reference.getId() for reference in references(model))}:
        raise sk.InputError(f'it assigns to "{id_}", which it does not define.', "file")
