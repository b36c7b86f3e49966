"""A small chain is solved with no compiler, and to the digits that compiled code gives."""

import subprocess
import sys

import pytest

import splitkit as sk
from splitkit.engine.enumeration import allowance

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
    monkeypatch.setattr(allowance, "MOST_STEPS", 20)
    result = sk.estimate({"use": "prism", "file": tmp_path / "queue.prism"}, property="S=? [x=30]")
    assert result.verdict == "exact"
    assert result.estimate == pytest.approx(1 / (2**31 - 1), rel=1e-9, abs=0)
