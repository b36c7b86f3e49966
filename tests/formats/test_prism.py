import itertools
import math
import types

import numpy as np
import pytest
from scipy import linalg

import splitkit as sk
from checks import assert_near
from jumping import built
from sample_files import PUMPS, PUMPS_PROPERTIES
from solved_jumps import solved, study_of
from splitkit.cli.main import main

RUIN = """
dtmc
module gambler
  x : int init 1;
  [] x > 0 & x < 4 -> 0.15 : (x' = x + 1) + 0.35 : (x' = x - 1) + 0.5 : true;
  [] x = 0 | x = 4 -> (x' = x);
endmodule
"""
FLIP = "ctmc module m b : bool; [] !b -> 2 : (b' = true); [] b -> 3 : (b' = false); endmodule"
DECAY = "ctmc module m x : [0..2] init 2; [] true -> x : (x' = max(x - 1, 0)); endmodule"
STATES = list(itertools.product([2, 1, 0], repeat=2))


def pumps_generator(ends=()):
    rates = np.zeros((9, 9))
    for row, (a, b) in enumerate(STATES):
        moves = {(a - 1, b): a / 10, (a, b - 1): b / 10, (a + 1, b): 0.6, (a, b + 1): 0.1}
        rates[row] = [moves.get(state, 0) * ((a, b) not in ends) for state in STATES]
    return rates - np.diag(rates.sum(1))


def pumps_chance(time, goals, stops=()):
    return linalg.expm(time * pumps_generator([*goals, *stops]))[0] @ [s in goals for s in STATES]


@pytest.fixture
def pumps(written):
    written("m.props", PUMPS_PROPERTIES)
    return written("m.prism", PUMPS, constants={"fail": 0.1, "T": 3})


def test_properties_by_name_and_by_number(pumps):
    assert solved(pumps, property="lost") == pytest.approx(pumps_chance(3, [(0, 0)]))
    (share,) = linalg.null_space(pumps_generator().T).T
    assert solved(pumps, property="share") == pytest.approx(share[6:].sum() / share.sum())
    exact = pumps_chance(6, [(2, 0), (1, 0)], [(0, 2), (0, 1)])
    assert solved(pumps, property="4") == pytest.approx(exact)


def test_labels_are_fields_and_constants_are_parameters(pumps):
    assert solved(pumps, hit="down and n == 2", horizon=3) == pytest.approx(
        pumps_chance(3, [(0, 0)])
    )


@pytest.mark.parametrize(
    ("text", "asked", "exact"),
    [
        (RUIN, "P=? [F x=4]", (7 / 3 - 1) / ((7 / 3) ** 4 - 1)),
        (RUIN, "P=? [F<=2 x=0]", 0.35 * 1.5),
        (RUIN, "P=? [F<2 x=0]", 0.35),
        (RUIN, "P=? [F=2 x=2]", 2 * 0.15 * 0.5),
        (RUIN, "P=? [x=1 U[2,2] x=2]", 0.15 * 0.5),
        (RUIN, "P=? [G<=3 x=1]", 0.125),
        (RUIN, 'P=? [F "deadlock"]', 0),
        (DECAY, 'P=? [F<=1 "deadlock"]', math.expm1(-1) ** 2),
        (RUIN, 'Pmax=? ["init" U x=2]', 0.3),
        (FLIP, "P=? [F[1,1] b]", 0.4 * -math.expm1(-5)),
        (FLIP, "P=? [!b U[1,1] b]", 0),
        (FLIP, "P=? [G<=1 !b]", math.exp(-2)),
        (RUIN, "P=? [(F<=max(1,2) x=0)]", 0.35 * 1.5),
        (RUIN, "(P=? [((x=1) U<=2^1 (x=0))])", 0.35 * 1.5),
        (RUIN + "const T = 2;", "P=? [F<=T (x=0)]", 0.35 * 1.5),
        (RUIN, "P=? [F<=1 mod(x, -3) = 2]", 0.15),
        (FLIP, "S=? [b]", 0.4),
        (FLIP, "T=? [F b]", 0.5),
        (FLIP.replace("endmodule", "endmodule init b endinit"), "T=? [F !b]", 1 / 3),
    ],
)
def test_each_form_of_property(written, text, asked, exact):
    assert solved(written("m.prism", text), property=asked) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("text", "asked", "exact"),
    [
        (FLIP, "P=? [F[1,1.25] b]", 1 - (0.6 + 0.4 * math.exp(-5)) * math.exp(-0.5)),
        (FLIP, "P=? [!b U>=0.5 b]", math.exp(-1)),
        (RUIN, "P=? [x=1 U[2,3] x=0]", 0.35 * 0.75),
        (RUIN, "P=? [F>=5 x=0]", 1 - (7 / 3 - 1) / ((7 / 3) ** 4 - 1)),
    ],
)
def test_a_span_of_time(written, interpret, text, asked, exact):
    interpret()
    run = {"method": "monte-carlo", "particles": 100, "replicates": 30, "seed": 1}
    result = sk.estimate(written("m.prism", text), property=asked, **run)
    assert abs(result.estimate - exact) < 4 * result.std_error < 0.05


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("ctmc", "mdp", 'line 2: the type "mdp" has nondeterminism'),
        ("ctmc", "", "it is an mdp"),
        ("init n;", "init n", "line 13: "),
        ("init n;", "init 3;", 'line 12: "up1" starts at 3, outside [0..2]'),
        ("up1 > 0", "up3 > 0", 'line 13: "up3" is not defined'),
        ("up1 > 0", "up1", "line 13: a guard must be a condition"),
        ("(up1' = up1 - 1)", "(up2' = 1)", 'line 13: "up2" is no variable of the module "first"'),
        ("up1 = up2, ", "", 'The module "second" must rename it'),
        ("4 * fail", "4 * mend", 'line 5: "mend" is defined by itself'),
        ("4 * fail", "4 * up1", 'line 5: the constant "mend" must be constant'),
        ("int n = 2", "int n", 'line 3: the constant "n" has no value'),
        ("int n = 2", "int n = 5 / 2", "must be a whole number"),
        ("4 * fail", "2^3^2", "line 5: a^b^c is ambiguous"),
        ("pow(2,", "exec(2,", 'line 20: no function "exec"'),
        ("up1 > 0", "!" * 200 + "eager", "nested 150 deep"),
        ("rewards ", "system first || crew endsystem rewards ", "system ... endsystem"),
        ("ctmc", "dtmc", "line 14: its probabilities ["),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(written, old, new, words):
    with pytest.raises(sk.InputError) as caught:
        built(written("m.prism", PUMPS.replace(old, new), constants={"fail": 0.1}))
    assert caught.value.message.startswith("m.prism, line ")
    assert words in caught.value.message


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"property": "cost"}, "m.props, line 5: rewards are not supported"),
        ({"property": "lots"}, "lost, cost, share, 4"),
        ({"property": 'P=? [F "dwn"]'}, 'the label "dwn" is not defined'),
        ({"property": "P=? [X up1=0]"}, "X, W and R are not supported"),
        ({"property": "P=? [F P>0.5 [F up1=0]]"}, "nested operators"),
        ({"property": "P=? [G up1>0]"}, "only with an upper bound"),
        ({"property": "P=? [F[3,1] up1=0]"}, "no time lies"),
        ({"property": "P=? [F<=up2 up1=0]"}, "must be constant"),
        ({"property": "lost", "horizon": 2}, "Leave `horizon` out"),
        ({"property": "lost", "hit": "down"}, "no meaning beside `property`"),
        ({"property": "lost", "model": "walk"}, "Walk reads no properties"),
    ],
)
def test_a_property_is_refused_with_the_cause(pumps, event, words):
    with pytest.raises(sk.InputError) as caught:
        study_of(**{"model": pumps} | event)
    assert words in caught.value.message


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("formula f = 1; module n = m [b = c, f = g] endmodule", '"f" cannot be renamed'),
        ("init b endinit init !b endinit", "only once"),
    ],
)
def test_what_would_have_no_effect_is_refused(written, more, words):
    with pytest.raises(sk.InputError, match=words):
        built(written("m.prism", f"{FLIP} {more}"))


@pytest.mark.parametrize("kind", ["ctmc", "dtmc"])
@pytest.mark.parametrize(("path", "exact"), [("F<0 x=1", 0), ("F<=0 x=1", 1), ("G<0 x=2", 1)])
def test_no_time_lies_before_0(written, kind, path, exact):
    model = written("m.prism", RUIN.replace("dtmc", kind))
    assert solved(model, property=f"P=? [{path}]") == pytest.approx(exact)


@pytest.mark.parametrize("path", ["F<0 !b", "F<=0 b"])
def test_a_miss_in_no_time_is_an_exact_0(written, path):
    result = sk.estimate(written("m.prism", FLIP), property=f"P=? [{path}]", max_seconds=30)
    assert (result.verdict, result.estimate) == ("exact", 0)


@pytest.mark.parametrize(("path", "exact"), [("b U>0 !b", 0), ("!b U>0 !b", 1), ("b U>=0 !b", 1)])
def test_an_until_that_must_last_needs_its_left_side_at_the_start(written, path, exact):
    run = {"method": "monte-carlo", "particles": 10, "replicates": 2, "seed": 1}
    assert sk.estimate(written("m.prism", FLIP), property=f"P=? [{path}]", **run).estimate == exact


def test_a_constant_that_the_files_lack_is_refused(pumps):
    with pytest.raises(sk.InputError, match='no constant "N"'):
        built(pumps | {"constants": {"fail": 1, "N": 3}})


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("[] true -> (x' = x + 1);", "line 2 gives x a value outside its range"),
        ("[] true -> 1 / (x + 1) : (x' = 1 - x);", "line 2, whose probabilities do not sum to 1"),
        ("[] true -> 1 - x / 2 : (x' = 1);", "line 2, whose probabilities do not sum to 1"),
        (
            "[] x < 2 -> 1.5 - x : (x' = x + 1) + x - 0.5 : true;\n[] true -> true;",
            "line 2, whose probabilities .* a negative one",
        ),
    ],
)
def test_a_fault_in_a_later_state_ends_the_run(written, command, words):
    model = written("m.prism", f"dtmc module m x : [0..2];\n{command} endmodule")
    with pytest.raises(ValueError, match=words):
        solved(model, property="P=? [F x=5]")


@pytest.mark.parametrize(
    "text",
    [
        "P=? [F x=4]\n / P=? [F x=2]",
        "P=? [F x=4] / // given that\n P=? [F x=2]",
        "P=? [F x=4]\n\n// in percent\n * 100",
        "P=? [F x=4]\n - 1",
        "(1 - 0.5) *\n P=? [F x=4]",
        "P>0.1 [F x=4]\n & P>0.1 [F x=0]",
        "P=? [F x=4]\n != 0",
        "min(P=? [F x=4],\n P=? [F x=0])",
        "P=? [F x=4]\n {x=2}",
        "P=? [F x=4] twice",
    ],
)
def test_a_property_is_never_cut_short(written, text):
    written("m.props", f'{text}\nP=? [F<=1\n x=0]\n"last":\nP=?\n[F<=1 x=2]')
    model = written("m.prism", RUIN)
    with pytest.raises(sk.InputError, match=r"m.props, line"):
        study_of(model, property="1")
    assert solved(model, property="2") == pytest.approx(0.35)
    assert solved(model, property="last") == pytest.approx(0.15)


@pytest.mark.parametrize(
    ("guard", "rate", "goal"),
    [
        ("up > 0", "up", '"swamped"'),
        ("up > 0", "up", "down / up > 3"),
        ("up > 0", "up", "floor(down / up) > 3"),
        ("up > 0", "up", "(-down / up < -3)"),
        ("up > 0", "up", "!(up / up = 1)"),
        ("up > 0", "up", "1 / (1 + down / up) = 0"),
        ("up > 0", "up", "up = 0 & down / zero > huge - 1 | up = 0 & huge > 1"),
        ("down / up < 3", "2 / (1 + down / up)", "up = 0"),
    ],
)
def test_a_division_by_zero_is_infinite_or_nan(written, guard, rate, goal):
    text = f"""ctmc const zero = 0; const double huge = 1 / zero;
    module m up : [0..2] init 2; down : [0..2];
    [] {guard} -> {rate} : (up' = up - 1) & (down' = down + 1); endmodule
    label "swamped" = down / up > 3;"""
    found = solved(written("m.prism", text), property=f"P=? [F<=1 {goal}]")
    assert found == pytest.approx(math.expm1(-1) ** 2)


def test_a_property_keeps_the_text_by_which_a_stored_study_is_known(written):
    model = built(written("m.prism", RUIN))
    keys = model.with_property("P=? [F 4 / x < 2 & pow(x, 2) > 9]", None)[1]
    assert keys["hit"] == "4 / x < 2 and (1.0 * x) ** 2 > 9"
    assert sk.Formula("4 / x")(types.SimpleNamespace(x=0), model) == math.inf


CIRCLE = "ctmc module m x : [0..3]; [] x = 0 -> 1 : (x' = 3) + 1e-30 : (x' = 1);"
CIRCLE += "[] x = 1 | x = 2 -> (x' = 3 - x); endmodule"
FAR_END = "ctmc module m x : int; [] x >= 0 & x < 40 -> (x' = x + 1); endmodule"


@pytest.mark.parametrize(("text", "goal"), [(RUIN, "x=4"), (CIRCLE, "x=3"), (FAR_END, "x<0")])
def test_a_mean_time_may_be_infinite(written, tmp_path, text, goal):
    model, out = written("m.prism", text), tmp_path / "out"
    result = sk.estimate(model, property=f"T=? [F {goal}]", out=out)
    assert result.estimate == sk.load(out).estimate == math.inf
    assert "is infinite" in repr(result)
    assert not result.warnings


def test_a_trap_that_only_the_run_finds_makes_the_mean_time_infinite(interpret):
    interpret()
    events = {"a": {"life": {"dist": "weibull_min", "c": 2}}, "b": {"rate": 0.02}}
    tree = {"use": "fault-tree", "top": "top", "events": events}
    tree["gates"] = {"top": {"type": "por", "inputs": ["a", "b"]}}
    assert sk.estimate(tree, property="mttf", seed=1).estimate == math.inf


def test_a_model_that_would_be_huge_is_refused(written):
    formulas = "".join(f"formula f{i + 1} = f{i} * 2 + f{i};" for i in range(40))
    module = "module m{0} x{0} : bool; [a] f40 > 0 -> true; [a] true -> true; endmodule "
    modules = "".join(map(module.format, range(40)))
    for text, words in [
        (f"ctmc formula f0 = 1; {formulas} {modules}", "1,000,000 operations"),
        (f"ctmc formula f40 = 1; {modules}", "50,000 kinds of jump"),
        (" " * 2**20 + FLIP, "limit of 1 MiB"),
    ]:
        with pytest.raises(sk.InputError, match=words):
            built(written("m.prism", text))


def test_other_constants_give_the_same_code(pumps):
    one, other = (built(pumps | {"constants": {"fail": f, "n": n}}) for f, n in ((1, 2), (0, 999)))
    assert (one.state, one._jump.__code__) == (other.state, other._jump.__code__)


def test_the_command_takes_the_file_and_flags(pumps, capsys, interpret):
    interpret()
    flags = ["--constants", "fail=0.1", "--method", "monte-carlo", "--dry-run"]
    assert (
        main(["run", str(pumps["file"]), *flags, "--property", "P=? [F up1=0]", "--horizon", "2"])
        == 0
    )
    assert main(["run", str(pumps["file"]), *flags]) == 2
    assert "--property: this is missing" in capsys.readouterr().err
    assert main(["run", str(pumps["file"]), *flags, "--constants", "T=x"]) == 2
    assert "--constants: expected a name and a number" in capsys.readouterr().err


@pytest.mark.slow
def test_a_sweep_of_constants_is_stored(pumps, tmp_path):
    run = {"method": "monte-carlo", "particles": 20_000, "replicates": 20, "seed": 1}
    matrix = {"model.constants.n": [2, 1, 200], "model.constants.T": [3, 5]}
    results = sk.compare(pumps, property="lost", matrix=matrix, **run, out=tmp_path / "out").results
    assert_near(results[0], pumps_chance(3, [(0, 0)]))
    assert_near(results[1], pumps_chance(5, [(0, 0)]))
    assert results[2].estimate > 2 * results[0].estimate
    assert sk.load(tmp_path / "out").results[0] == results[0]
