"""Rates, and the long run of models whose state never comes back."""

import math

import attrs
import numpy as np
import pytest
from scipy.stats import norm

import splitkit as sk
from checks import codes
from exact_questions import time_to_pass
from question_models import Deadlines, Line, Reverting, RevertingBatch, RevertingBox, line_rate
from splitkit_questions import regeneration

RUN = {"method": "fixed-effort", "seed": 1, "workers": 1, "rel_error": 0.03}
SMALL = RUN | {"rel_error": None, "particles": 60, "replicates": 30}


@pytest.fixture(autouse=True)
def _short_search(monkeypatch):
    monkeypatch.setattr(regeneration, "MAX_STEPS", 1000)


def assert_holds(found, exact, rel_error):
    assert found.std_error <= rel_error * exact
    assert abs(found.estimate - exact) < 4 * found.std_error


@pytest.mark.slow
def test_the_long_run_from_a_far_start():
    result = sk.estimate(Reverting(), long_run="x > 4", by="x > 4.3", observe={"x": "x"}, **RUN)
    assert_holds(result, norm.sf(4), 0.035)
    assert_holds(result.by[1], norm.sf(4.3), 0.06)
    seen = result.observed["x"]
    assert abs(seen.mean - norm.pdf(4) / norm.sf(4)) < 4 * seen.std_error < 0.03
    assert not codes(result)


@pytest.mark.slow
def test_the_mean_time():
    result = sk.estimate(Reverting(), mean_time_to="x > 4.5", **RUN)
    assert_holds(result, time_to_pass(4.5, 0.8, 0.6, -30), 0.035)


class Snapping(Reverting):
    def step(self, s, rng):
        if s.x > 3.6:
            raise ValueError("it has snapped")
        s.x = 0.8 * s.x + 0.6 * rng.standard_normal()


@pytest.mark.slow
def test_a_mean_time_needs_no_step_after_the_hit():
    result = sk.estimate(Snapping(), mean_time_to="x > 3.6", **SMALL | {"particles": 200})
    assert_holds(result, time_to_pass(3.6, 0.8, 0.6, -30), 0.15)


def test_a_batch_model_and_a_mean_time_that_is_short(interpret):
    interpret()
    result = sk.estimate(RevertingBatch(), mean_time_to="x > 1", by="x > 2", **SMALL)
    assert_holds(result, time_to_pass(1, 0.6, 0.8), 0.03)
    assert sum(share.estimate for share in result.by.values()) == pytest.approx(1)


@pytest.mark.slow
def test_a_black_box():
    assert_holds(sk.estimate(RevertingBox(), long_run="x > 2.3", **SMALL), norm.sf(2.3), 0.12)


@pytest.mark.slow
def test_clocks_that_keep_the_time_of_day(interpret):
    interpret()
    result = sk.estimate(Deadlines(), long_run="is_down[0] + is_down[1] == 2", **SMALL)
    repair = math.exp(0.125)
    assert_holds(result, (repair / (repair + 20 * math.gamma(1.5))) ** 2, 0.12)
    assert "not-settled" not in codes(result)


@attrs.frozen
class Troubled(sk.Model):
    """Its spread is drawn once, or grows with `t`, or it has a rare jump."""

    doubt: float = 0.0
    growth: float = 0.0
    jump: float = 0.0

    state = {"x": float, "sd": float}

    def start(self, s, rng):
        s.sd = 0.1 + self.doubt * rng.random()

    def step(self, s, rng):
        s.x = 0.995 * s.x + s.sd * (1 + self.growth * s.t) * rng.standard_normal()
        if rng.random() < self.jump:
            s.x += 10


@pytest.mark.slow
def test_what_would_give_a_wrong_number_is_flagged():
    run = SMALL | {"method": "monte-carlo", "replicates": 2}
    assert "not-settled" in codes(sk.estimate(Troubled(doubt=0.05), long_run="x > 2", **run))
    rare = run | {"method": "fixed-effort", "particles": 500}
    assert "rare-departure" in codes(sk.estimate(Troubled(jump=1e-8), long_run="x > 6", **rare))
    with pytest.raises(sk.InputError, match="not settled: x still drifted"):
        sk.estimate("brownian", long_run="x >= 10", **run)
    with pytest.raises(sk.InputError, match="depends on the time"):
        sk.estimate(Troubled(growth=1e-6), long_run="x > 2", **run)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("up", "top", "method"),
    [(0.3, 8, "forward-flux"), (0.45, 4, "weighted-ensemble")],
)
def test_a_rate_with_its_committor_and_paths(up, top, method):
    rate = {
        "leave": "x == 0",
        "reach": "x == top",
        "committor": {"x": [0.5, top - 0.5]},
        "bins": top - 1,
    }
    result = sk.estimate(Line(up, top), rate=rate, by="x", paths=4, **RUN | {"method": method})
    exact, committor = line_rate(up, top)
    assert_holds(result, exact, 0.035)
    assert result.by[top].estimate == pytest.approx(result.estimate)
    assert {(path.states["x"][0], path.states["x"][-1]) for path in result.paths} == {(0, top)}
    found = result.committor
    assert (abs(found.estimate - committor[1:-1]) < 4 * found.std_error).all()
    assert (found.std_error < 0.1 * found.estimate).all()


@pytest.mark.slow
def test_groups_and_means_over_the_time_in_a_set_with_exact_cycles():
    result = sk.estimate(Line(), long_run="x >= 10", by="x", observe={"x": "x"}, **RUN)
    law = (3 / 7) ** np.arange(13)
    for x in (10, 11, 12):
        assert_holds(result.by[x], law[x] / law.sum(), 0.07)
    seen = result.observed["x"]
    assert abs(seen.mean - np.average([10, 11, 12], weights=law[10:])) < 4 * seen.std_error < 0.06


@pytest.mark.parametrize(
    ("asked", "key", "words"),
    [
        ({"rate": "x > 3"}, "rate", "a table"),
        ({"rate": {"leave": "x == 0"}}, "rate.reach", "missing"),
        ({"rate": {"leave": "x", "reach": "x > 3"}}, "rate.leave", "not a condition"),
        ({"rate": {"leave": "x < 1", "reach": "x > 3"}, "horizon": 2}, "horizon", "no meaning"),
        (
            {"rate": {"leave": "x < 1", "reach": "x > 3", "committor": {"x": [2, 1]}}},
            "rate.committor",
            "range",
        ),
        ({"long_run": "x > 3", "observe": {"when": "t"}}, "observe.when", "no meaning"),
    ],
)
def test_bad_input(asked, key, words):
    with pytest.raises(sk.InputError, match=words) as caught:
        sk.estimate(Line(), **asked)
    assert caught.value.key == key
