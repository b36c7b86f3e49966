"""A small chain is solved with no compiler, and to the digits that compiled code gives."""

import math
import subprocess
import sys

import pytest

import splitkit as sk
from splitkit.engine.enumeration import allowance
from splitkit_models.jumps.model import JumpModel

QUEUE = """ctmc module m x : [0..30] init 1;
    [] x<30 -> 1:(x'=x+1);
    [] x>0 -> 2:(x'=x-1);
    endmodule"""
SCRIPT = """
import sys, splitkit as sk
print(sk.estimate("walk", hit="x >= 40", stop="x <= 0").estimate)
for text in ("P=? [x>0 U x=30]", "S=? [x=30]", "P=? [F<=2 x=30]"):
    print(sk.estimate({"use": "prism", "file": "queue.prism"}, property=text).estimate)
assert not {"numba", "sklearn", "matplotlib"} & {*sys.modules}
"""


def test_no_heavy_library_is_imported(tmp_path):
    (tmp_path / "queue.prism").write_text(QUEUE)
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, text=True)
    *found, soon = map(float, printed.split())
    exact = [(7 / 3 - 1) / ((7 / 3) ** 40 - 1), 1 / (2**30 - 1), 1 / (2**31 - 1)]
    assert found == pytest.approx(exact, rel=1e-6, abs=0)
    assert 0 < soon < exact[1]


@pytest.mark.parametrize(
    "question",
    [
        {"hit": "x2 >= 12", "stop": "x1 + x2 == 0"},
        {"hit": "x2 >= 12", "stop": "x1 + x2 == 0", "horizon": 40},
    ],
)
def test_the_digits_do_not_depend_on_when_the_model_is_compiled(monkeypatch, question):
    in_python = sk.estimate("tandem", **question, seed=1)
    monkeypatch.setattr(allowance, "MOST_STEPS", 500)
    compiled = sk.estimate("tandem", **question, seed=1)
    assert in_python.compile_seconds == 0 < compiled.compile_seconds
    assert (in_python.estimate, in_python.bounds) == (compiled.estimate, compiled.bounds)
    assert in_python.stages == compiled.stages != ()


def test_a_long_run_that_outgrows_python_is_listed_again(monkeypatch, tmp_path, interpret):
    interpret()
    (tmp_path / "queue.prism").write_text(QUEUE)
    monkeypatch.setattr(allowance, "MOST_STEPS", 5)
    result = sk.estimate({"use": "prism", "file": tmp_path / "queue.prism"}, property="S=? [x=30]")
    assert result.verdict == "exact"
    assert result.estimate == pytest.approx(1 / (2**31 - 1), rel=1e-9, abs=0)


REPAIRS = """KIND
    const int most = 6;
    formula load = a + 2 * b;
    module m
        a : [0..most] init 1; b : [0..4] init 0; lost : bool init false;
        [] !lost & a < most -> 0.2:(a'=a+1) + 0.7:(a'=max(a-1, 0)) + 0.1:true;
        [] !lost & b < 4 & a > 1 -> 1 / (2 + a):(b'=b+1) & (a'=b) + 1 - 1 / (2 + a):(b'=0);
        [] !lost & b = 3 -> 0.5:(lost'=true) + 0.5:(b'=b-1);
    endmodule
    label "high" = load >= 9;"""


@pytest.mark.parametrize("kind", ["ctmc", "dtmc"])
@pytest.mark.parametrize(
    "text", ['P=? [F "high"]', 'P=? [b<4 U<=9 "high"]', "P=? [F[7,7] a=b]", "S=? [lost & a=2]"]
)
def test_a_table_lists_by_its_rates_the_chain_that_its_steps_make(
    monkeypatch, tmp_path, kind, text
):
    (tmp_path / "repairs.prism").write_text(REPAIRS.replace("KIND", kind))
    model = {"use": "prism", "file": tmp_path / "repairs.prism"}
    by_rates = sk.estimate(model, property=text)
    monkeypatch.setattr(JumpModel, "jumps_for_listing", None)
    replayed = sk.estimate(model, property=text)
    assert by_rates.verdict == replayed.verdict == "exact"
    assert by_rates.steps < replayed.steps
    assert 0 < by_rates.estimate == pytest.approx(replayed.estimate, rel=1e-9, abs=0)


def test_a_jump_out_of_range_is_an_error_though_the_rates_are_listed(tmp_path, interpret):
    interpret()
    (tmp_path / "queue.prism").write_text(QUEUE.replace("x<30", "true"))
    with pytest.raises(Exception, match="outside its range"):
        sk.estimate({"use": "prism", "file": tmp_path / "queue.prism"}, property="S=? [x=30]")


def test_a_chain_with_only_its_delays_random_is_solved():
    counter = {"use": "reactions", "species": {"x": 0}}
    counter["reactions"] = [{"equation": "-> x", "rate": 1}]
    result = sk.estimate(counter, hit="x >= 30", horizon=1)
    exact = sum(1 / math.factorial(count) for count in range(30, 60)) / math.e
    assert (result.verdict, result.estimate) == ("exact", pytest.approx(exact, rel=1e-6, abs=0))
