"""SBML files, written here, against rates that are worked out from the specification."""

import math
import sys

import libsbml
import pytest

import splitkit as sk
from checks import EXAMPLES, assert_near
from jumping import after_jump, built, first_state, rates_of

FLIP, BACK = (("A", -1), ("B", 1)), (("A", 1), ("B", -1))


def parsed(text):
    return libsbml.parseL3Formula(text)


class File:
    """The example, with A at 50 per unit in a cell of size 2, and with B at 10 molecules."""

    def __init__(self, folder):
        self.path = folder / "model.xml"
        self.document = libsbml.readSBMLFromFile(str(EXAMPLES / "isomers.xml"))
        self.model = self.document.getModel()
        self.reaction = self.model.getReaction(0)
        self.a, self.b = self.model.getListOfSpecies()
        self.b.setInitialAmount(10)

    def law(self, text, reversible=False):
        self.reaction.setReversible(reversible)
        self.reaction.getKineticLaw().setMath(parsed(text))

    def parameter(self, name, value=None):
        parameter = self.model.createParameter()
        parameter.setId(name)
        parameter.setConstant(value is not None)
        if value is not None:
            parameter.setValue(value)

    def rule(self, name, text, kind="Assignment"):
        rule = getattr(self.model, f"create{kind}Rule")()
        rule.setVariable(name)
        rule.setMath(parsed(text))

    def first(self, name, text):
        assignment = self.model.createInitialAssignment()
        assignment.setSymbol(name)
        assignment.setMath(parsed(text))

    def function(self, name, text):
        function = self.model.createFunctionDefinition()
        function.setId(name)
        function.setMath(parsed(text))

    def event(self):
        event = self.model.createEvent()
        event.setId("dose")
        event.setUseValuesFromTriggerTime(True)

    def fast(self):
        assert self.document.setLevelAndVersion(2, 4, False)
        self.model.getReaction(0).setFast(True)

    def package(self):
        self.document.enablePackage(libsbml.CompExtension.getXmlnsL3V1V1(), "comp", True)
        self.document.setPackageRequired("comp", True)

    def built(self, **parameters):
        libsbml.writeSBMLToFile(self.document, str(self.path))
        return built({"use": "sbml", "file": self.path, "parameters": parameters})


@pytest.fixture
def file(tmp_path):
    return File(tmp_path)


@pytest.mark.slow
def test_the_isomers_with_only_the_event_given():
    model = {"use": "sbml", "file": EXAMPLES / "isomers.xml"}
    assert_near(sk.estimate(model, hit="B >= 30", horizon=10, rel_error=0.03, seed=1), 1.191148e-5)


@pytest.mark.parametrize("level", [(2, 4), (3, 1), (3, 2)])
def test_a_reversible_law_is_split(file, level):
    assert file.document.setLevelAndVersion(*level, False)
    assert rates_of(file.built()) == pytest.approx({FLIP: 12, BACK: 10})


def test_a_reversible_law_over_a_common_denominator(file):
    file.parameter("v")
    file.rule("v", "3 * (A - 2 * B) / (A + B)")
    file.law("v", reversible=True)
    assert rates_of(file.built()) == pytest.approx({FLIP: 150 / 55, BACK: 30 / 55})


def test_names_mean_concentrations_or_amounts(file):
    file.law("A + 1000 * B")
    assert rates_of(file.built()) == pytest.approx({FLIP: 50 + 5000})
    file.a.setHasOnlySubstanceUnits(True)
    assert rates_of(file.built()) == pytest.approx({FLIP: 100 + 5000})
    assert rates_of(file.built(cell=4)) == pytest.approx({FLIP: 200 + 2500})
    file.a.setInitialAmount(7)
    file.model.getCompartment(0).setSpatialDimensions(0)
    assert rates_of(file.built()) == pytest.approx({FLIP: 7 + 10_000})


def test_local_parameters_hide_others_and_can_be_overridden(file):
    local = file.reaction.getKineticLaw().createLocalParameter()
    local.setId("forward")
    local.setValue(3)
    file.parameter("twice")
    file.rule("twice", "2 * forward")  # the global one
    file.law("forward + twice")
    assert rates_of(file.built()) == pytest.approx({FLIP: 3.24})
    assert rates_of(file.built(flip_forward=5, forward=1)) == pytest.approx({FLIP: 7})
    with pytest.raises(sk.InputError, match='no constant "twice"'):
        file.built(twice=1)


def test_boundary_species_and_stoichiometry(file):
    file.law("A")
    file.reaction.getProduct(0).setStoichiometry(3)
    file.a.setBoundaryCondition(True)
    assert rates_of(file.built()) == pytest.approx({(("B", 3),): 50})
    file.a.setConstant(True)
    file.a.setInitialConcentration(0.125)
    assert rates_of(file.built()) == pytest.approx({(("B", 3),): 0.125})


def test_no_amount_falls_below_zero(file):
    file.law("1")
    file.reaction.getReactant(0).setStoichiometry(101)
    assert after_jump(file.built(), 0.5).t == math.inf


def test_rules_and_initial_assignments(file):
    file.law("forward")
    file.parameter("total")
    file.rule("total", "A + 2 * B")
    file.b.setBoundaryCondition(True)
    file.rule("B", "60 - A")
    file.first("A", "100 * backward + time")
    file.first("forward", "total / 4")
    model = file.built(backward=0.5)
    s, later = first_state(model), after_jump(model, 0.5)
    assert (s.A, s.B, s.total, model.forward) == (100, 20, 70, 17.5)
    assert (later.A, later.B, later.total) == (99, 21, 70.5)


def test_functions_and_reserved_names(file):
    file.function("hill", "lambda(B, A, B^2 / (A^2 + B^2))")
    file.function("twice", "lambda(x, 2 * hill(x, 50))")
    file.parameter("t", 3)
    file.law("t * twice(A)")
    model = file.built()
    assert (model.t_, rates_of(model)) == (3, pytest.approx({FLIP: 3}))


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        ("piecewise(1, A < 3, 2, B > 1 && !(A == 3), 4)", 2),
        ("piecewise(1, xor(A > 3, B > 3), 4)", 4),
        ("root(3, 8) + sqrt(B - 1) + log(2, 32) + log10(100) + ln(exponentiale)", 12),
        ("-(-2)^3 - 2^-1 + 1/2/4", 7.625),
        ("ceil(1.5) + floor(1.5) + abs(-1) + max(1, B, 2) + min(A, 2)", 11),
        ("cosh(B)^2 - sinh(B)^2 + 4 * arctan(1) / pi", 2),
    ],
)
def test_math(file, law, rate):
    file.law(law)
    assert rates_of(file.built()) == pytest.approx({FLIP: rate})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (File.event, 'the event "dose"'),
        (File.fast, 'the fast reaction "flip"'),
        (File.package, 'the package "comp"'),
        (lambda f: f.rule("forward", "1", "Rate"), 'a rate rule for "forward"'),
        (lambda f: f.model.createAlgebraicRule().setMath(parsed("A - 1")), "an algebraic rule"),
        (lambda f: f.model.createConstraint().setMath(parsed("A > 1")), "a constraint"),
        (lambda f: f.model.setConversionFactor("forward"), "conversion factor"),
        (lambda f: f.law("forward * A", reversible=True), "cannot be split"),
        (lambda f: f.law("forward * A * (A - 1)", reversible=True), "cannot be split"),
        (lambda f: f.law("B - A", reversible=True), "cannot be split"),
        (lambda f: f.law("A * time"), "depends on the time"),
        (lambda f: f.law("delay(A, 1)"), '"delay" is not supported'),
        (lambda f: f.law("rateOf(A)"), '"rateOf" is not supported'),
        (lambda f: f.law("nothing"), '"nothing" has no value'),
        (lambda f: f.rule("forward", "2 * forward"), "depend on themselves"),
        (lambda f: f.rule("A", "3"), 'both it and a rule change "A"'),
        (lambda f: f.first("a", "3"), 'assigns to "a", which it does not define'),
        (lambda f: [f.first("A", n) for n in "34"], 'assigns to "A" more than once'),
        (lambda f: f.parameter("A", 3), 'defines "A" more than once'),
        (lambda f: f.reaction.unsetKineticLaw(), "no kinetic law"),
        (lambda f: f.reaction.getProduct(0).setStoichiometry(0.5), "stoichiometry 0.5"),
        (lambda f: f.a.setInitialConcentration(1e-6), "no number of molecules"),
        (lambda f: f.model.getCompartment(0).unsetSize(), '"cell" has no value'),
    ],
)
def test_what_is_not_supported_is_refused_by_name(file, change, words):
    change(file)
    with pytest.raises(sk.InputError) as caught:
        file.built()
    assert caught.value.key == "model.file"
    assert words in caught.value.message


def test_a_stoichiometry_that_is_a_fraction_is_not_taken_for_its_numerator(file):
    assert file.document.setLevelAndVersion(2, 4, False)
    file.model.getReaction(0).getProduct(0).setDenominator(2)
    with pytest.raises(sk.InputError, match="stoichiometryMath"):
        file.built()
    assert '<cn type="rational"> 1 <sep/> 2 </cn>' in file.path.read_text()


def test_a_bad_file_and_a_missing_extra(tmp_path, monkeypatch):
    table = {"use": "sbml", "file": tmp_path / "model.xml"}
    with pytest.raises(sk.InputError, match="is not a file"):
        built(table)
    table["file"].write_text("<sbml><model>")
    with pytest.raises(sk.InputError, match="not valid SBML"):
        built(table)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(sk.InputError, match="pip install python-libsbml"):
        built(table)
