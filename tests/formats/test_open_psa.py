import itertools
import json
import math

import pytest

import splitkit as sk
from jumping import built
from sample_files import VALVES
from splitkit.cli.main import main

CHANCES = {"a": 0.1, "b": 0.2, "c": 0.4}
A, B, C = (f'<basic-event name="{name}"/>' for name in CHANCES)


def file_of(formula):
    events = "".join(
        f'<define-basic-event name="{name}"><float value="{chance}"/></define-basic-event>'
        for name, chance in CHANCES.items()
    )
    gate = f'<define-gate name="top">{formula}</define-gate>'
    return f'<opsa-mef><define-fault-tree name="t">{gate}{events}</define-fault-tree></opsa-mef>'


def two_of_three(shares, rate=1e-3):
    """By the shares of a valve's chance that fail it alone, with one other, and with both."""
    alone, pair, all_three = (-math.expm1(-10 * rate) * share for share in shares)
    at_most_one = (1 - alone) ** 3 + 3 * alone * (1 - alone) ** 2
    return 1 - at_most_one * (1 - pair) ** 3 * (1 - all_three)


MGL = 0.9, 0.1 * 0.75 / 2, 0.1 * 0.25


@pytest.mark.parametrize(
    ("formula", "rule"),
    [
        (A, lambda a, b, c: a),
        (f"<and>{A}{B}{A}</and>", lambda a, b, c: a and b),
        (f"<or>{A}<not>{B}</not></or>", lambda a, b, c: a or not b),
        (f'<atleast min="2">{A}{B}{C}</atleast>', lambda a, b, c: a + b + c >= 2),
        (f"<xor>{A}{B}{C}</xor>", lambda a, b, c: a ^ b ^ c),
        (f"<nand>{A}<nor>{B}{C}</nor></nand>", lambda a, b, c: not a or b or c),
        (f"<iff>{A}{B}</iff>", lambda a, b, c: a == b),
        (f"<imply>{A}{B}</imply>", lambda a, b, c: b or not a),
        (f'<and>{A}<constant value="true"/></and>', lambda a, b, c: a),
    ],
)
def test_each_kind_of_gate(written, formula, rule):
    exact = sum(
        math.prod(
            q if is_down else 1 - q for is_down, q in zip(down, CHANCES.values(), strict=True)
        )
        for down in itertools.product([False, True], repeat=3)
        if rule(*down)
    )
    result = sk.estimate(written("m.xml", file_of(formula)), property="unreliability")
    assert result.estimate == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta-factor", [0.1], (0.9, 0, 0.1)),
        ("MGL", [0.1, 0.25], MGL),
        ("alpha-factor", [0.9, 0.06, 0.04], (0.9 / 1.14, 0.06 / 1.14, 0.12 / 1.14)),
        ("phi-factor", [0.9, 0.06, 0.04], (0.9, 0.06, 0.04)),
    ],
)
def test_each_kind_of_common_cause_group(written, model, factors, shares):
    head, _, rest = VALVES.replace("MGL", model).partition("<factors>")
    listed = "".join(f'<factor><float value="{factor}"/></factor>' for factor in factors)
    text = f"{head}<factors>{listed}{rest[rest.index('</factors>') :]}"
    result = sk.estimate(written("m.xml", text), hit="failed", horizon=10)
    assert result.estimate == pytest.approx(two_of_three(shares), rel=1e-9)
    assert ("[a b c]",) in [each.events for each in result.cut_sets]


def test_the_command_sets_parameters_and_house_events(written, capsys):
    command = ["run", str(written("m.xml", VALVES)["file"]), "--horizon", "10", "--json"]
    assert main([*command, "--constants", "rate=0.01,winter=true"]) == 0
    (result,) = json.loads(capsys.readouterr().out)["results"]
    assert result["estimate"] == pytest.approx(0.5 + 0.5 * two_of_three(MGL, 0.01))


def test_a_simulation_reads_the_file_in_the_same_way(written, interpret):
    interpret()
    run = {"method": "monte-carlo", "particles": 10, "replicates": 20, "seed": 1}
    model = written("m.xml", VALVES, constants={"rate": 0.05})
    result = sk.estimate(model, hit="failed", horizon=10, **run)
    assert abs(result.estimate - two_of_three(MGL, 0.05)) < 4 * result.std_error < 0.2


@pytest.mark.parametrize("ending", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(written, encoding, ending):
    model = written("m.xml", VALVES.replace("\n", ending).encode(encoding))
    found = sk.estimate(model, hit="failed", horizon=10).estimate
    assert found == pytest.approx(two_of_three(MGL))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<model-data>", '<define-event-tree name="e"/><model-data>', "14: <define-event-tree>"),
        ('<float value="0.5"/>', "<lognormal-deviate/>", "17: <lognormal-deviate> is not supp"),
        ("atleast", "cardinality", "line 6: <cardinality> is not supported"),
        ('min="2"', 'min="4"', 'line 6: <atleast> needs a "min" from 1 to 3'),
        ('"0.5"', '"1.5"', "line 17: <float> must be from 0 to 1"),
        ('"0.5"', '"0,5"', 'line 17: <float> needs a number, not "0,5"'),
        ('<event name="ice"', '<event name="snow"', 'line 5: <event> "snow" is not defined'),
        ('<event name="ice"', '<gate name="ice"', "is defined as a basic-event, in line 17"),
        ('<event name="ice"', '<event name="top"', "an input of itself"),
        ('t name="ice"><', 't name="two"><', "is defined twice, here and in line 6"),
        ('<int value="1"/>', '<parameter name="rate"/>', "is defined by itself"),
        ('r name="rate"><', 'r name="rate" unit="fit"><', "no unit is converted"),
        ('<gate name="two"/>', "", "one gate that no other reads, and has: top, two"),
        ('"MGL"', '"binomial"', 'line 8: <define-CCF-group> "valves" has the model "binomial"'),
        ("</model-data>", "", "line 19: it is not valid XML"),
        ("Größe", "&size;", "line 3: it is not valid XML: undefined entity"),
        ("<opsa-mef>", '<!DOCTYPE a [<!ENTITY b "c">]><opsa-mef>', "line 2: a DTD and its"),
        ("<opsa-mef>", '<!DOCTYPE a SYSTEM "m.dtd"><opsa-mef>', "line 2: a DTD and its"),
        ("Größe", "<b>" * 200 + "</b>" * 200, "line 3: its elements are nested more than 150"),
        ("Größe", " " * 2**24, "16 MiB"),
    ],
    ids=lambda text: text[:30],
)
def test_an_error_names_the_line_and_the_cause(written, old, new, words):
    with pytest.raises(sk.InputError) as caught:
        built(written("m.xml", VALVES.replace(old, new)))
    assert words in caught.value.message


def test_top_chooses_among_the_gates(written):
    model = written("m.xml", VALVES, top="two", constants={"winter": True})
    found = sk.estimate(model, hit="failed", horizon=10).estimate
    assert found == pytest.approx(two_of_three(MGL))


def test_the_event_of_a_common_cause_can_be_replaced(written):
    group = f'<members>{A}{B}</members><distribution><float value="0.01"/></distribution>'
    group += '<factor><float value="0.1"/></factor>'
    text = f'<opsa-mef><define-gate name="top"><and>{A}{B}</and></define-gate>'
    text += f'<define-CCF-group name="g" model="beta-factor">{group}</define-CCF-group></opsa-mef>'
    model = written("m.xml", text, events={"[a b]": {"probability": 0.5}})
    found = sk.estimate(model, property="unreliability").estimate
    assert found == pytest.approx(0.5 + 0.5 * 0.009**2)
