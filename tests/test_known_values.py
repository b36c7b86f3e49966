"""Whole runs against exact values."""

import math

import numpy as np
import pytest

import exact
import splitkit as sk
from checks import TANDEM, WALK, assert_near, codes, slow_if, walk
from splitkit.registry import installed

BROWNIAN = {"hit": "x >= 12", "stop": "x <= 0"}
ON_TAPES = ("mixture", "subset", "surrogate")  # see plugins/test_functions.py
AT_HORIZON = ("design-point", "forecast")
METHODS = sorted(set(installed().entries["method"]) - {"monte-carlo", *ON_TAPES, *AT_HORIZON})
PROBLEMS = {
    "walk": (WALK, exact.walk),
    "tandem": (TANDEM, exact.tandem),
    "brownian": (BROWNIAN, exact.brownian),
}


@pytest.mark.parametrize("model", [slow_if(name != "walk", name) for name in PROBLEMS])
def test_with_only_the_event(model):
    event, value = PROBLEMS[model]
    result = sk.estimate(model, **event, seed=1)
    assert_near(result, value(), 0.02)
    assert not result.warnings
    assert result.interval[0] < result.estimate < result.interval[1]


@pytest.mark.slow
@pytest.mark.parametrize("rule", installed().entries["truncation"])
@pytest.mark.parametrize("model", ["walk", "tandem"])
def test_with_each_truncation_rule(model, rule):
    event, value = PROBLEMS[model]
    result = sk.estimate(
        model, **event, truncation=rule, rel_error=0.04, second_opinion=False, seed=2
    )
    assert_near(result, value())
    assert ("biased" in codes(result)) == (rule == "simple")


@pytest.mark.parametrize("method", [slow_if(name.startswith("weighted"), name) for name in METHODS])
def test_with_each_method(method):
    assert_near(sk.estimate("walk", **WALK, method=method, rel_error=0.04, seed=3), exact.walk())


@pytest.mark.parametrize("method", AT_HORIZON)
def test_with_each_method_for_a_horizon(method):
    tail = {"hit": "x >= 25", "horizon": 16, "when": "end", "rel_error": 0.04, "seed": 3}
    assert_near(sk.estimate("gaussian-walk", **tail, method=method), math.erfc(6.25 / 2**0.5) / 2)


@pytest.mark.slow
def test_an_answer_below_the_smallest_float():
    up = 0.1
    result = sk.estimate(
        {"use": "walk", "up": up},
        hit="x >= 420",
        stop="x <= 0",
        method="restart",
        resampling="fixed-assignment",
        importance={"use": "formula", "score": "x"},
        particles=5000,
        replicates=30,
        seed=1,
    )
    ratio = 10 ** (exact.walk_log10(420, up) - result.log10_estimate)
    assert result.log10_estimate == pytest.approx(-400, abs=0.5)
    assert result.rel_error < 0.3
    assert abs(ratio - 1) < 4 * result.rel_error
    assert "underflow" in codes(result)
    assert "interpreted" not in codes(result)
    assert "e-400" in repr(result) or "e-401" in repr(result)
    assert result.to_dict()["log10_std_error"] < -400


@pytest.mark.slow
def test_the_tilted_walk():
    assert_near(sk.estimate("tilted-walk", **WALK, rel_error=0.04, seed=1), exact.walk())


@pytest.mark.slow
def test_the_queue_with_phases_and_a_horizon():
    options = {"method": "fixed-effort", "rel_error": 0.03, "seed": 1}
    model = {"use": "queue", "phases": 2}
    result = sk.estimate(model, hit="x >= 12", stop="x == 0", horizon=10, **options)
    assert_near(result, exact.queue(12, phases=2, horizon=10))


@pytest.mark.slow
def test_the_self_avoiding_walk():
    options = {"method": "fixed-effort", "rel_error": 0.02, "seed": 1}
    model = {"use": "self-avoiding-walk", "max_length": 30}
    result = sk.estimate(model, hit="length >= 30", stop="blocked", **options)
    assert_near(result, exact.self_avoiding_walk(30))


@pytest.mark.parametrize("method", ["fixed-effort", "fixed-success", "restart", "ams"])
def test_the_estimate_at_every_threshold(method):
    thresholds = list(range(3, 40, 3))
    levels = {"use": "adaptive" if method == "ams" else "fixed", "thresholds": thresholds}
    result = walk(up=0.4, method=method, levels=levels, truncation=None, rel_error=0.03)
    assert [stage.threshold for stage in result.stages] == thresholds
    for stage in result.stages:
        assert stage.rel_error < 0.04
        assert abs(stage.estimate - exact.walk(stage.threshold, 0.4)) < 4 * stage.std_error
        assert set(stage.entrance.states["x"]) == {stage.threshold}
        assert math.exp(stage.entrance.log_total) == pytest.approx(stage.estimate, rel=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fixed-effort", "restart"])
def test_the_entrance_distribution(method):
    """Of the tandem's first queue, when the second first holds 6."""

    def jumps(state):
        x1, x2 = state
        yield (x1 + 1, x2), 1
        if x1:
            yield (x1 - 1, x2 + 1), 4
        if x2:
            yield (x1, x2 - 1), 2

    def chance(x1):
        return exact.chain(
            (1, 0), jumps, lambda s: s == (x1, 6), lambda s: s[1] == 6 or not 0 < sum(s) <= 60
        )

    levels = {"use": "fixed", "thresholds": list(range(3, 30, 3))}
    options = {"levels": levels, "particles": 4000, "replicates": 32, "seed": 1}
    entrance = sk.estimate("tandem", **TANDEM, method=method, **options).stages[1].entrance
    shares = np.bincount(entrance.states["x1"], entrance.weights)
    for x1 in range(4):
        share = chance(x1) / exact.tandem(level=6)
        # Arrivals share ancestors, so count each as half an independent draw.
        error = math.sqrt(2 * share * (1 - share) / len(entrance))
        assert error < 0.01
        assert abs(shares[x1] - share) < 4 * error


@pytest.mark.slow
def test_a_misleading_score_is_not_trusted():
    model = {"use": "tandem", "service": [2, 4]}
    options = {"importance": "from-hit", "particles": 2000, "replicates": 40, "seed": 1}
    assert "misleading-score" in codes(sk.estimate(model, **TANDEM, **options))
