"""SBML files, written here, against rates that are worked out from the specification."""

import contextlib
import copy
import gzip
import math
import sys
import zipfile

import libsbml
import numpy as np
import pytest
from scipy import stats

import splitkit as sk
from checks import EXAMPLES, assert_near, codes
from jumping import after_jump, built, first_state, rates_of
from splitkit.study.tracebacks import explained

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

    def event(self, when, delay=None, priority=None, early=True, lasts=True, was=True, **values):
        event = self.model.createEvent()
        event.setUseValuesFromTriggerTime(early)
        trigger = event.createTrigger()
        trigger.setMath(parsed(when))
        trigger.setPersistent(lasts)
        trigger.setInitialValue(was)
        for create, text in ((event.createDelay, delay), (event.createPriority, priority)):
            if text:
                create().setMath(parsed(text))
        for name, text in values.items():
            assignment = event.createEventAssignment()
            assignment.setVariable(name)
            assignment.setMath(parsed(text))

    def at(self, time, seed=1, **keys):
        """The state of one path."""
        model, rng = built(self.table(**keys)), np.random.default_rng(seed)
        s = first_state(model, rng)
        while s.t <= time:
            held = copy.copy(s)
            model.step(s, rng)
        return held

    def fast(self):
        assert self.document.setLevelAndVersion(2, 4, False)
        self.model.getReaction(0).setFast(True)

    def local(self, name):
        self.reaction.getKineticLaw().createLocalParameter().setId(name)

    def assigns_twice(self):
        self.event("time > 1", A="1", B="2")
        self.model.getEvent(0).getEventAssignment(1).setVariable("A")

    def in_minutes(self):
        assert self.document.setLevelAndVersion(2, 1, False)
        self.unit("minute", "second", multiplier=60)
        other = self.model.getReaction(0).clone()
        other.setId("other")
        other.getKineticLaw().setTimeUnits("minute")
        self.model.addReaction(other)

    def package(self):
        self.document.enablePackage(libsbml.CompExtension.getXmlnsL3V1V1(), "comp", True)
        self.document.setPackageRequired("comp", True)

    def unit(self, name, kind="mole", scale=0, multiplier=1):
        definition = self.model.createUnitDefinition()
        definition.setId(name)
        unit = definition.createUnit()
        unit.setKind(libsbml.UnitKind_forName(kind))
        unit.setExponent(1)
        unit.setScale(scale)
        unit.setMultiplier(multiplier)

    def count_in(self, name):
        self.model.setSubstanceUnits(name)
        self.model.setExtentUnits(name)

    def table(self, **keys):
        libsbml.writeSBMLToFile(self.document, str(self.path))
        return {"use": "sbml", "file": self.path, **keys}

    def built(self, molecules_per_unit=None, **parameters):
        return built(self.table(parameters=parameters, molecules_per_unit=molecules_per_unit))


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
        ("sinh(B * 2e-21) * 1e20", 1),
    ],
)
def test_math(file, law, rate):
    file.law(law)
    assert rates_of(file.built()) == pytest.approx({FLIP: rate})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f.event("sin(time) > 0", A="1"), "a trigger that is not linear in the time"),
        (lambda f: f.event("A > 0", priority="B", A="1"), "a priority that varies"),
        (File.fast, 'the fast reaction "flip"'),
        (File.package, 'the package "comp"'),
        (lambda f: f.rule("forward", "1", "Rate"), 'a rate rule for "forward"'),
        (lambda f: f.model.createAlgebraicRule().setMath(parsed("A - 1")), "an algebraic rule"),
        (lambda f: f.model.createConstraint().setMath(parsed("A > 1")), "a constraint"),
        (lambda f: f.model.setConversionFactor("forward"), "conversion factor"),
        (lambda f: f.law("forward * A", reversible=True), "cannot be split"),
        (lambda f: f.law("forward * A * (A - 1)", reversible=True), "cannot be split"),
        (lambda f: f.law("B - A", reversible=True), "cannot be split"),
        (lambda f: f.law("tan(time)"), '"tan" of the time'),
        (lambda f: f.law("delay(A, 1)"), '"delay" is not supported'),
        (lambda f: f.law("rateOf(A)"), '"rateOf" is not supported'),
        (lambda f: f.law("nothing"), '"nothing" has no value'),
        (lambda f: f.rule("forward", "2 * forward"), "depend on themselves"),
        (lambda f: f.rule("A", "3"), 'both it and a rule change "A"'),
        (lambda f: f.first("a", "3"), 'assigns to "a", which it does not define'),
        (lambda f: [f.first("A", n) for n in "34"], 'assigns to "A" more than once'),
        (lambda f: f.parameter("A", 3), 'defines "A" more than once'),
        (lambda f: f.model.getListOfReactions().append(f.reaction), '"flip" more than once'),
        (lambda f: [f.function("g", "lambda(x, x)") for _ in "12"], '"g" more than once'),
        (lambda f: f.function("g", "lambda(x, x, x)"), 'argument "x" more than once'),
        (lambda f: [f.local("k") for _ in "12"], 'local parameter "k" more than once'),
        (lambda f: f.assigns_twice(), 'event that assigns to "A" more than once'),
        (lambda f: f.in_minutes(), "different time units"),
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


@pytest.mark.parametrize(
    ("reactants", "products", "law", "forward", "backward"),
    [
        ("AB", "AA", "2 * A * B - 3 * A * (A - 1)", 2 * 50 * 5, 3 * 50 * 49),
        ("AB", "AA", "A * (2 * B - 3 * (A - 1))", 2 * 50 * 5, 3 * 50 * 49),
        ("AA", "A", "2 * A * (A - 1) - 3 * A", 2 * 50 * 49, 150),
        ("A", "AA", "2 * A * (1 - A / 200)", 100, 25),
        ("A", "B", "-3 * B + 2 * A", 100, 15),
        ("A", "B", "2 * A - B - 2 * B", 100, 15),
        ("A", "B", "2 * A / (A + B) - 3 * B / (A + B)", 100 / 55, 15 / 55),
    ],
)
def test_other_forms_of_a_reversible_law(file, reactants, products, law, forward, backward):
    file.reaction.removeReactant(0)
    file.reaction.removeProduct(0)
    for names, create in ((reactants, "createReactant"), (products, "createProduct")):
        for name in names:
            reference = getattr(file.reaction, create)()
            reference.setSpecies(name)
            reference.setStoichiometry(1)
            reference.setConstant(True)
    file.law(law, reversible=True)
    change = [(n, products.count(n) - reactants.count(n)) for n in "AB"]
    ways = [tuple((n, sign * by) for n, by in change if by) for sign in (1, -1)]
    assert rates_of(file.built()) == pytest.approx({ways[0]: forward, ways[1]: backward})


def test_a_count_of_pairs_is_not_taken_for_two_directions(file):
    file.reaction.getReactant(0).setStoichiometry(2)
    file.reaction.getProduct(0).setSpecies("A")
    file.law("forward * A * (A - 1)", reversible=True)
    with pytest.raises(sk.InputError, match="cannot be split"):
        file.built()


EDGES = [0.0, -0.0, 1.0, -1.0, 2.0, -3.0, 0.5, -2.5, 1e300, -1e300, 1e-300, math.inf, -math.inf]
IEEE = {
    **{
        "p / q": np.divide,
        "p ^ q": np.float_power,
        "min(p, q)": np.minimum,
        "max(p, q)": np.maximum,
    },
    **{f"{name}(p)": getattr(np, name) for name in ("exp", "log10", "floor", "ceil", "sin", "tan")},
    **{"ln(p)": np.log, "cos(p)": np.cos},
}


def test_the_arithmetic_is_ieee(file):
    file.parameter("p", 1)
    file.parameter("q", 1)
    for i, text in enumerate(IEEE):
        file.parameter(f"r{i}")
        file.rule(f"r{i}", text)
    model = file.built()
    for p in (*EDGES, math.nan):
        for q in (*EDGES, math.nan):
            vars(model).update(p=p, q=q)
            s = first_state(model)
            with np.errstate(all="ignore"):
                wanted = [f(*(p, q)[: f.nin]) for f in IEEE.values()]
            found = [getattr(s, f"r{i}") for i in range(len(IEEE))]
            assert found == pytest.approx(wanted, nan_ok=True), (p, q)


@pytest.mark.slow
def test_a_hill_term_at_zero_and_an_unused_rule_that_is_nan(file):
    """One A flips at the rate 1 while B is 0, and then the other at 1 + 2 / (1 + 1)."""
    file.a.setInitialAmount(2)
    file.b.setInitialAmount(0)
    file.law("1 + 2 / (1 + (0.5 / B)^2)")
    for name, text in (("ratio", "B / B"), ("later", "(B - 0.5) / (B - 0.5) + ln(A)")):
        file.parameter(name)
        file.rule(name, text)
    result = sk.estimate(file.table(), hit="B >= 2", horizon=0.5, rel_error=0.02, seed=1)
    assert_near(result, math.expm1(-0.5) ** 2)
    assert not codes(result)


def test_a_rate_that_is_nan_names_its_reaction(file):
    file.law("(B - 5) / (B - 5)")
    with pytest.raises(ValueError, match=r'reaction "flip" is negative, infinite or NaN$'):
        after_jump(file.built(), 0.5)


@pytest.mark.parametrize(
    ("unit", "words"),
    [
        (("mole", 0), "in moles"),
        (("mole", -9), "in nanomoles"),
        (("mole", 0, 1e-6), "in micromoles"),
        (("item", 3), 'in "u"'),
        (("gram", 0), "gram"),
        (("item", 0), None),
        (("dimensionless", 0), None),
        (("mole", 0, 1.66e-24), None),
    ],
)
def test_units_that_are_no_molecules_are_refused(file, unit, words):
    file.unit("u", *unit)
    file.count_in("u")
    with pytest.raises(sk.InputError, match=words) if words else contextlib.nullcontext():
        file.built()
    assert first_state(file.built(1)).A == 100


def test_the_units_of_level_2_and_of_one_species(file):
    file.b.setSubstanceUnits("mole")
    with pytest.raises(sk.InputError, match='molecules_per_unit: the file has "B" in moles'):
        file.built()
    with pytest.raises(sk.InputError, match=r'in "item", but "B" in moles|in moles, but "A"'):
        file.built("declared")
    file.b.unsetSubstanceUnits()
    file.count_in("")
    assert not file.built().run_warnings()
    with pytest.raises(sk.InputError, match="declares no units"):
        file.built("declared")
    assert file.document.setLevelAndVersion(2, 4, False)
    with pytest.raises(sk.InputError, match="default of Level 2"):
        file.built()
    with pytest.raises(sk.InputError, match="too many to simulate"):
        file.built("declared")


def test_amounts_rates_and_rules_are_converted(file):
    file.unit("zmol", scale=-21)
    file.count_in("zmol")
    file.parameter("total")
    file.rule("total", "A + B")
    file.law("cell * 3 * A * B")
    model = file.built("declared")
    s, size = first_state(model), 602.214076
    assert (s.A, s.B, s.total) == (60221, 6022, pytest.approx(55, rel=1e-4))
    assert rates_of(model) == pytest.approx({FLIP: 3 * s.A * s.B / (2 * size)})
    assert not model.run_warnings()
    file.b.setBoundaryCondition(True)
    file.b.setSubstanceUnits("item")
    assert first_state(file.built("declared")).B == 10
    file.rule("B", "A / 10")
    assert first_state(file.built(4)).B == 40
    with pytest.raises(sk.InputError, match=r"2.4 molecules.*17%.*`round_amounts`"):
        file.built(0.024)
    rounded = built(file.table(molecules_per_unit=0.024, round_amounts=True))
    assert "rounded to 2" in rounded.run_warnings()["rounded-amounts"]


def test_a_system_size_against_the_exact_value(file):
    """Births at 2 units in unit time are Poisson, with the mean 2 × the size."""
    file.count_in("mole")
    file.a.setBoundaryCondition(True)
    file.b.setInitialAmount(0.2)
    file.law("A * A / 1250")
    options = {
        "horizon": 1,
        "method": "monte-carlo",
        "particles": 2000,
        "replicates": 30,
        "seed": 1,
    }
    for size, count in ((5, 16), (20, 50)):
        result = sk.estimate(file.table(molecules_per_unit=size), hit=f"B >= {count}", **options)
        assert_near(result, stats.poisson.sf(count - size // 5 - 1, 2 * size), 0.02)
        assert not codes(result)


def test_a_study_in_moles_goes_on_once_they_are_called_counts(file, interpret, monkeypatch):
    interpret()
    file.count_in("mole")
    run = {"hit": "B >= 11", "horizon": 0.1, "method": "monte-carlo", "particles": 2}
    run["out"] = file.path.with_name("out")
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("splitkit_formats.sbml.network.check_counts", lambda units: None)
        sk.estimate(file.table(), **run, replicates=2)
    with pytest.raises(sk.InputError, match="another study"):
        sk.estimate(file.table(molecules_per_unit=2), **run, replicates=3)
    assert sk.estimate(file.table(molecules_per_unit=1), **run, replicates=3).replicates == 3


@pytest.mark.parametrize("size", [0, -1, math.inf, "moles", True])
def test_a_bad_system_size(file, size):
    with pytest.raises(sk.InputError) as caught:
        file.built(size)
    assert caught.value.key == "model.molecules_per_unit"


XML = (
    (EXAMPLES / "isomers.xml").read_text("utf-8").replace('"isomers"', '"isomers" name="5 µm – é"')
)
LAYOUT = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1"'
DRAWN = XML.replace("<sbml ", f'<sbml {LAYOUT} layout:required="false" ')
RENDER = '<listOfStyles xmlns="http://www.sbml.org/sbml/level3/version1/render/version1" a="1"/>'


def with_part(text, part):
    return text.replace("</model>", f"{part}</model>").encode()


@pytest.mark.parametrize(
    "data",
    [
        *(XML.encode(encoding) for encoding in ("cp1252", "utf-8-sig", "utf-16")),
        f"\ufeff{XML}".encode("utf-16-be"),
        XML.replace("UTF-8", "windows-1252").encode("cp1252"),
        XML.replace("\n", "\r").encode(),
        XML.partition("\n")[2].encode(),
        f"\n  {XML}".encode(),
        gzip.compress(XML.encode(), mtime=0),
        with_part(DRAWN, '<layout:listOfLayouts><layout:layout x="1"/></layout:listOfLayouts>'),
        with_part(DRAWN, f"<layout:listOfLayouts>{RENDER}</layout:listOfLayouts>"),
        with_part(XML, "<notes>Not XHTML</notes><notes/><annotation><a:b/></annotation>"),
        DRAWN.replace('layout:required="false"', "").encode(),
    ],
    ids=lambda data: "",
)
def test_these_files_hold_the_same_model(tmp_path, data):
    (tmp_path / "model.xml").write_bytes(data)
    model = built({"use": "sbml", "file": tmp_path / "model.xml"})
    assert rates_of(model) == pytest.approx({FLIP: 12})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            XML.replace("<model", "<notes>\n\n</notes><model").replace('value="1"', 'valeu="1"'),
            "line 17",
        ),
        (XML.replace("5 µm", "5 & µm"), "line 3: .* near .*5 & µm"),
        ("<!DOCTYPE html><html></html>", "web page"),
    ],
    ids=["line", "ampersand", "html"],
)
def test_a_fault_in_the_model_itself_is_named(tmp_path, text, words):
    (tmp_path / "model.xml").write_text(text, "utf-8")
    with pytest.raises(sk.InputError, match=words):
        built({"use": "sbml", "file": tmp_path / "model.xml"})


def test_events_at_times_and_after_delays(file):
    file.law("0")
    file.parameter("p", 1)
    file.event("time >= 2", A="7")  # a concentration, in a cell of size 2
    file.event("10 - 2 * time < 0", p="p + 1")
    file.event("A < 10", delay="4", B="p")
    file.event("A < 10", delay="5", early=False, B="10 * p")
    file.event("time > 1 && time < 3", delay="2.5", lasts=False, p="100")
    seen = [(s.A, s.B, s.p) for s in map(file.at, (1.99, 2, 5, 5.01, 6, 7))]
    assert seen == [(100, 10, 1), (14, 10, 1), (14, 10, 1), (14, 10, 2), (14, 2, 2), (14, 40, 2)]


def test_events_at_the_start_go_by_priority_and_set_off_others(file):
    file.law("0")
    file.parameter("p", 1)
    file.event("true", was=False, priority="1", early=False, p="p + 1")
    file.event("true", was=False, priority="2", early=False, p="3 * p")
    file.event("true", p="0")  # it was true before
    file.event("p == 4", B="0")
    assert (file.at(0).p, file.at(0).B) == (4, 0)


def test_an_event_fires_each_time_that_its_trigger_becomes_true(file):
    file.law("100")
    file.event("A <= 45", A="50")
    s = file.at(3)
    assert s.B > 200
    assert s.A == 100 - (s.B - 10) % 10


def test_amounts_are_rounded_only_by_the_option(file):
    file.law("0")
    file.event("time >= 1", B="1.3")
    for size in (None, 1):
        with pytest.raises(ValueError, match=r"not whole.*`round_amounts`"), explained():
            file.at(2, molecules_per_unit=size)
    assert file.at(2, molecules_per_unit=101).B == 263
    file.a.setInitialConcentration(5.2)
    with pytest.raises(sk.InputError, match="round_amounts"):
        file.at(2)
    s = file.at(2, round_amounts=True)
    assert (s.A, s.B) == (10, 3)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("piecewise(30, time > 1 && time <= 1.5, 0)", 15),
        ("5 * (1 + sin(pi * time)) * time", 10 - 10 / math.pi),
        ("20 * exp(-(time - 1)^2) / (1 + 0 * time)", 20 * math.sqrt(math.pi) * math.erf(1)),
        ("piecewise(40, time - floor(time) < 0.25, 0) + 2^time", 20 + 3 / math.log(2)),
    ],
)
@pytest.mark.slow
def test_a_law_of_the_time_gives_its_integral(file, law, mean):
    file.law(law)
    model, rng, counts = file.built(), np.random.default_rng(1), []
    for _ in range(150):
        s = first_state(model, rng)
        while s.t <= 2:
            count = s.B - 10
            model.step(s, rng)
        counts.append(count)
    assert abs(np.mean(counts) - mean) < 4 * math.sqrt(mean / len(counts))


def test_a_species_must_measure_size_as_its_compartment_does(file):
    assert file.document.setLevelAndVersion(2, 1, False)
    file.unit("small", "litre", multiplier=1e-3)
    file.model.getCompartment(0).unsetUnits()
    rates = rates_of(file.built())
    file.model.getSpecies(0).setSpatialSizeUnits("litre")
    assert rates_of(file.built()) == rates
    file.model.getSpecies(0).setSpatialSizeUnits("small")
    with pytest.raises(sk.InputError, match='spatialSizeUnits for "A"'):
        file.built()


def test_a_zip_archive_must_hold_one_model(tmp_path):
    model = {"use": "sbml", "file": tmp_path / "model.zip"}
    with zipfile.ZipFile(model["file"], "w") as archive:
        for name in ("m/", "__MACOSX/m/._a.xml", "m/README.txt", "manifest.xml"):
            archive.writestr(name, "")
        archive.writestr("m/a.xml", XML)
    assert rates_of(built(model)) == pytest.approx({FLIP: 12})
    with zipfile.ZipFile(model["file"], "a") as archive:
        archive.writestr("m/b.xml", XML)
    with pytest.raises(sk.InputError, match=r"one model.*m/a\.xml, m/b\.xml"):
        built(model)
