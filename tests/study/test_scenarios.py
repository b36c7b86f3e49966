"""Scenarios have the true shares, replay to a hit outside splitkit, and are stored."""

import inspect
import json
import math
import types

import attrs
import numpy as np
import pytest
from scipy import stats

import splitkit as sk
from checks import EXAMPLES
from splitkit.cli.main import main
from splitkit.diagnostics.kinds import kinds_of

RUN = {"rel_error": 0.1, "seed": 1, "workers": 1}


def project(rng):
    short = rng.exponential(1.3, 2).sum()
    return max(short, rng.exponential(1.0, 4).sum(), rng.exponential(0.8, 7).sum())


@attrs.frozen
class Backlog(sk.Model):
    state = {"x": int}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        if rng.exponential(1.0) > 13:
            s.x = 12
        else:
            s.x += 1 if rng.random() < 0.25 else -1


BACKLOG = {"hit": "x >= 12", "stop": "x <= 0"}


def walked(model, scenario, top):
    s, rng, path = types.SimpleNamespace(x=0), scenario.rng(), []
    model.start(s, rng, *[scenario.stratum] * (scenario.stratum is not None))
    while 0 < s.x < top:
        path.append(s.x)
        model.step(s, rng)
    return [*path, s.x]


@pytest.mark.slow
def test_the_chains_of_a_project_have_their_true_shares():
    result = sk.estimate(project, hit="value > 27", **RUN | {"rel_error": 0.05})
    chances = stats.gamma.sf(27, [2, 4, 7], scale=[1.3, 1.0, 0.8])
    names = ["rng.exponential(1.3, 2)", "rng.exponential(1.0, 4)", "rng.exponential(0.8, 7)"]
    scenarios = result.scenarios
    shares = {each.draws[0].name: each.share for each in scenarios}
    assert shares == pytest.approx(dict(zip(names, chances / chances.sum(), strict=True)), abs=0.08)
    assert len(scenarios) == 3
    for scenario in scenarios:
        assert project(scenario.rng()) == project(scenario.rng()) == scenario.state["value"] > 27
    first, line = scenarios[0].draws[0], inspect.getsourcelines(project)[1] + 1
    assert (first.file, first.line, first.time) == ("test_scenarios.py", line, None)
    assert first.chance == pytest.approx(math.exp(-first.value / 1.3))
    leading, share = next(iter(result.importances.items()))
    assert leading.startswith(f"test_scenarios.py:{line}: short = ")
    assert share == pytest.approx(chances[0] / chances.sum(), abs=0.12)
    assert "scenario 3" in repr(result)


def test_both_routes_of_a_solved_chain_show(interpret):
    interpret()
    by_steps = 2 / (3**12 - 1)
    at_once = 2 * math.exp(-13)  # a path has two steps on average
    scenarios = sk.estimate(Backlog(), **BACKLOG, seed=1).scenarios
    shares = {"exponential" in each.draws[0].name: each.share for each in scenarios}
    assert len(scenarios) == 2
    assert shares[True] == pytest.approx(at_once / (at_once + by_steps), abs=0.12)
    for scenario in scenarios:
        assert walked(Backlog(), scenario, 12) == scenario.path["x"].tolist()
        assert scenario.path["x"][-1] == 12
    sudden = next(each.draws[0] for each in scenarios if "exponential" in each.draws[0].name)
    assert sudden.value > 13
    assert sudden.chance == pytest.approx(math.exp(-13))


@attrs.frozen
class Spread(sk.Model):
    state = {"x": float}
    strata = (0.5, 0.5)

    def start(self, s, rng, stratum):
        s.x = 0.5 + stratum + rng.random()

    def step(self, s, rng):
        s.x += rng.normal(-0.5, 1.0) + 0.1 * rng.poisson(0.3)


@pytest.mark.parametrize(
    "method", ["monte-carlo", "fixed-effort", "restart", "ams", "fixed-success", "boosted", "probe"]
)
def test_a_path_replays_whichever_method_found_it(method, interpret):
    interpret()
    run = {"method": method, "particles": 40, "replicates": 2, "seed": 1, "workers": 1}
    scenarios = sk.estimate(Spread(), hit="x >= 4", stop="x <= 0", **run).scenarios
    assert sum(each.share for each in scenarios) == pytest.approx(1)
    for scenario in scenarios:
        assert walked(Spread(), scenario, 4) == pytest.approx(scenario.path["x"])
        assert scenario.state["x"] >= 4


@attrs.frozen
class Shocks(sk.Model):
    state = {"x": float}

    def start(self, s, rng):
        s.x = 1.0

    def step(self, s, rng):
        move = rng.standard_normal()
        if rng.exponential() > 4:
            move += rng.normal(2.0, 1.0)
        s.x += move - 1


@pytest.mark.slow
def test_a_compiled_path_replays_though_python_would_draw_in_another_order():
    run = {"method": "boosted", "particles": 200, "replicates": 2, "seed": 1, "workers": 1}
    scenarios = sk.estimate(Shocks(), hit="x >= 8", stop="x <= 0", **run).scenarios
    assert sum(each.share for each in scenarios) == pytest.approx(1)
    assert all(walked(Shocks(), each, 8)[-1] >= 8 for each in scenarios)


def odd_draws(rng):
    cards = list("abcdef")
    rng.shuffle(cards)
    own = np.random.default_rng(rng.integers(2**64, dtype=np.uint64))
    noise = (
        cards.index(rng.choice(["a", "b"], p=[0.9, 0.1])) + rng.permuted(np.eye(3), axis=1)[0, 0]
    )
    noise += own.random() + np.random.Generator(rng.bit_generator).random()
    noise += stats.gamma.rvs(2, random_state=rng) + rng.binomial(n=5, p=[0.1, 0.2]).sum()
    return noise / 100 + rng.spawn(1)[0].normal(scale=1.0)


@sk.vectorized
def in_rows(rng, size):
    return rng.normal(size=(size, 4)).sum(axis=1) / 2


@pytest.mark.parametrize(("function", "more"), [(odd_draws, ()), (in_rows, (1,))])
def test_any_draw_replays_from_the_store(function, more, tmp_path):
    run = {"method": "monte-carlo", "particles": 50, "replicates": 2, "seed": 1, "workers": 1}
    result = sk.estimate(function, hit="value > 1", **run, out=tmp_path)
    (scenario, *_) = stored = sk.load(tmp_path).scenarios
    assert stored == result.scenarios
    asked = sk.estimate(function, hit="value > 1", **run).scenarios[0]
    assert np.ravel(function(asked.rng(), *more))[0] == asked.state["value"] > 1
    assert np.ravel(function(scenario.rng(), *more))[0] == scenario.state["value"] > 1


def test_a_limit_state_speaks_of_its_inputs():
    model = {"use": "limit-state", "inputs": {"a": {"dist": "norm"}, "b": {"dist": "expon"}}}
    scenarios = sk.estimate(model, hit="a < -4 or b > 11", **RUN).scenarios
    assert [each.draws[0].name for each in scenarios] == ["a", "b"]
    assert scenarios[1].draws[0].chance == pytest.approx(math.exp(-scenarios[1].state["b"]))
    assert ".py" not in scenarios[0].story


def test_a_function_is_called_for_scenarios_only_when_they_are_asked_for(tmp_path):
    calls = []

    def counted(rng):
        calls.append(1)
        return rng.normal()

    run = {"method": "monte-carlo", "max_calls": 300, "seed": 1, "workers": 1}
    stored = sk.estimate(counted, hit="value > 1", **run, out=tmp_path)
    assert (len(stored.scenarios), len(calls)) == (1, stored.steps)
    result = sk.estimate(counted, hit="value > 1", **run)
    repr(result), result.to_dict(), result.rows()
    assert len(calls) == stored.steps + result.steps
    assert result.scenarios[0].draws[0].value > 1
    assert len(calls) == stored.steps + result.steps + 1

    def with_a_line_more(rng):
        print("about to draw")
        drawn = rng.normal()
        return drawn, rng

    assert with_a_line_more(stored.scenarios[0].rng())[0] == stored.scenarios[0].state["value"]


def test_a_study_that_goes_on_finds_its_scenarios_anew(tmp_path, interpret):
    interpret()
    run = {"method": "monte-carlo", "particles": 50, "seed": 1, "workers": 1, "out": tmp_path}

    def shares(replicates):
        sk.estimate(lambda rng: rng.normal(), hit="abs(value) > 2", **run, replicates=replicates)
        return [each.share for each in sk.load(tmp_path).scenarios]

    assert shares(2) == pytest.approx([1])
    assert shares(100) == shares(100) == pytest.approx([0.5, 0.5], abs=0.13)


def test_a_path_replays_from_the_store(tmp_path, interpret):
    interpret()
    run = {"method": "fixed-effort", "particles": 20, "replicates": 2, "seed": 1, "workers": 1}
    sk.estimate(Spread(), hit="x >= 4", stop="x <= 0", **run, out=tmp_path)
    assert walked(Spread(), sk.load(tmp_path).scenarios[0], 4)[-1] >= 4


def test_only_a_gap_makes_two_kinds():
    rng = np.random.default_rng(1)
    angles, weights = rng.uniform(0, 2 * math.pi, 1000), np.full(1000, 1e-3)
    table = np.array([4 * np.cos(angles), rng.normal(size=1000), rng.exponential(size=1000)]).T
    assert len(kinds_of(table, weights, np.arange(1000))) == 1
    table[:30, 1] += 7
    assert kinds_of(table, weights, np.arange(1000))[1].tolist() == list(range(30))
    assert len(kinds_of(table, weights, np.arange(1000) // 30)) == 1  # they are all one family


def test_the_command_finds_them_on_request(capsys, interpret):
    interpret()
    flags = ["--hit", "x >= 3", "--method", "monte-carlo", "--rel-error", "0.2", "--scenarios"]
    assert main(["run", str(EXAMPLES / "walk.toml"), *flags, "--json"]) == 0
    (scenario, *_) = json.loads(capsys.readouterr().out)["results"][0]["scenarios"]
    assert scenario["state"]["x"] == 3
    assert ".py" not in scenario["story"]
