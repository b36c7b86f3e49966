"""A chain that is solved is not simulated, whatever is asked of it."""

import math
import random

import attrs
import numpy as np
import pytest
from scipy import sparse

import splitkit as sk
from splitkit.cli.main import main
from splitkit_solvers.chains.elimination import eliminate

RUIN = {"hit": "x >= 12", "stop": "x <= 0", "seed": 1}


@pytest.fixture(autouse=True)
def _in_python(interpret):
    interpret()


def ruin(level):
    return (7 / 3 - 1) / ((7 / 3) ** level - 1)


def solved(model, **event):
    result = sk.estimate(model, **event)
    assert (result.verdict, result.replicates, result.warnings) == ("exact", 0, ())
    return result


def prism(tmp_path, text):
    (tmp_path / "m.prism").write_text(text)
    return {"use": "prism", "file": tmp_path / "m.prism"}


@pytest.mark.parametrize("method", ["auto", "explore"])
def test_the_stages_come_from_the_solution(method):
    result = solved("walk", **RUIN, method=method)
    assert result.estimate == pytest.approx(ruin(12), rel=1e-9)
    assert result.steps < 1000
    assert [stage.threshold for stage in result.stages] == list(range(2, 12))
    assert [stage.estimate for stage in result.stages] == pytest.approx([*map(ruin, range(2, 12))])


class Scatter(sk.Model):
    state = {"x": int}

    def step(self, s, rng):
        s.x = rng.integers(26)


def test_a_round_whose_frontier_is_running_out_lists_the_rest(monkeypatch):
    monkeypatch.setattr("splitkit_solvers.chains.explorer.FIRST_ROUND", 20)
    monkeypatch.delattr("splitkit_solvers.chains.solution.Solution.renew_flows")  # no second round
    result = solved(Scatter(), hit="x == 25", stop="x == 24", method="explore")
    assert result.estimate == pytest.approx(0.5, rel=1e-9)


def test_states_are_simulated_when_they_are_first_asked_for(monkeypatch, tmp_path):
    monkeypatch.setattr("splitkit.study.solved_chain.PARTICLES", 10)
    result = solved("walk", **RUIN | {"hit": "x >= 4"}, out=tmp_path)
    assert [{*stage.entrance.states["x"]} for stage in result.stages] == [{2}, {3}]
    assert {*result.hits.states["x"]} == {4}
    assert result.hits is result.hits
    assert sk.load(tmp_path) == result
    assert sk.load(tmp_path).hits is None


@pytest.mark.parametrize("asked", [{"paths": 2}, {"observe": {"x": "x"}}, {"replicates": 2}])
def test_paths_and_observations_are_still_simulated(asked):
    result = sk.estimate("walk", **RUIN | {"hit": "x >= 4"}, method="explore", **asked)
    assert result.replicates > 0
    assert result.estimate == pytest.approx(ruin(4))


def test_paths_that_are_too_long_to_simulate_or_to_factorise(tmp_path):
    """Each end is reached only by 60 steps in a row away from the middle, so once in 2⁵⁹ tries."""
    text = """dtmc module m x : [-60..60] init 0;
        [] x=0 -> 0.7:(x'=1) + 0.3:(x'=-1);
        [] x>0 & x<60 -> 0.5:(x'=x+1) + 0.5:(x'=0);
        [] x<0 & x>-60 -> 0.5:(x'=x-1) + 0.5:(x'=0);
        endmodule"""
    model = prism(tmp_path, text)
    assert solved(model, property="P=? [F x=60]").estimate == pytest.approx(0.7, rel=1e-6)
    assert solved(model, property="S=? [x=60]").estimate == pytest.approx(0.7, rel=1e-6)
    mean = solved(model, property="T=? [F x=60 | x=-60]").estimate
    assert mean == pytest.approx(3 * 2.0**59 - 2, rel=1e-6)


CLASSES = """ctmc module m x : [0..5] init 0;
    [] x=0 -> 1e-9:(x'=1) + 1:(x'=3) + 3:(x'=4);
    [] x=1 -> 2:(x'=2);
    [] x=2 -> 6:(x'=1);
    [] x=4 -> 1:(x'=5);
    [] x=5 -> 1:(x'=4);
    endmodule"""
"""It ends up in {1, 2}, in the absorbing state 3, or in {4, 5}."""


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("S=? [x=2]", 1e-9 / 4 / 4),
        ("S=? [x=3 | x=5]", 1 / 4 + 3 / 4 / 2),
        ("S=? [x=0]", 0),
        ("P=? [F x=2]", 1e-9 / 4),
        ("P=? [F x=1 & x=2]", 0),
        ("T=? [F x=2]", math.inf),
        ("T=? [F x=2 | x=3 | x=5]", 1 / 4 + 3 / 4),
    ],
)
def test_absorbing_states_and_several_closed_classes(tmp_path, text, exact):
    found = solved(prism(tmp_path, CLASSES), property=text).estimate
    assert found == pytest.approx(exact, rel=1e-6, abs=0)


@attrs.frozen
class Table(sk.Model):
    chances: tuple

    state = {"x": int}

    def step(self, s, rng):
        s.x = rng.choice(len(self.chances), p=np.array(self.chances[s.x]))


@pytest.mark.parametrize("seed", range(12))
def test_the_long_run_of_a_random_chain_is_the_limit_of_its_powers(seed):
    rng, steps = random.Random(seed), np.zeros((9, 9))
    for state, row in enumerate(steps):
        near = range(9) if state < 3 else range(state // 3 * 3, state // 3 * 3 + 3)
        row[rng.sample(near, 3 if state < 3 else rng.choice([1, 2, 2]))] = 1
        row *= [rng.uniform(0.1, 1) for _ in row]
        row /= row.sum()
    limit = np.linalg.matrix_power((steps + np.eye(9)) / 2, 2**14)[0]
    found = solved(Table(tuple(map(tuple, steps.tolist()))), long_run="x % 2 == 1").estimate
    assert found == pytest.approx(limit[1::2].sum(), abs=1e-9)


def test_elimination_keeps_the_digits_of_a_long_fair_walk():
    size, exits = 4000, np.zeros(4000)
    exits[[0, -1]] = 0.5
    moves = sparse.diags_array([0.5, 0.5], offsets=[-1, 1], shape=(size, size), format="csr")
    found = eliminate(moves, exits, np.column_stack([exits * (np.arange(size) > 0), np.ones(size)]))
    x = np.arange(1, size + 1)
    assert found.values[:, 0] == pytest.approx(x / (size + 1), rel=1e-12)
    assert found.values[:, 1] == pytest.approx(x * (size + 1 - x), rel=1e-12)


@pytest.mark.parametrize("text", ["P=? [F x=1]", "S=? [x=1]"])
def test_a_fault_in_a_file_is_shown_without_our_own_code(tmp_path, capsys, text):
    model = prism(
        tmp_path, "dtmc module m x : [0..2];\n[] x=0 -> (x+1)/2:(x'=1) + 0.4:(x'=2); endmodule"
    )
    assert main(["run", str(model["file"]), "--property", text]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "line 2" in line
