import json
import math
import tomllib

import attrs
import numpy as np
import pytest

import splitkit as sk
import toy_chain
from checks import codes, digits, walk
from splitkit.engine.recording.recorder import Recorder
from splitkit.results import codec

CHAIN = [[[0.1, 0.3]], [[0.6, 0.2], [0.01, 0.14]], [[0.7], [0.05]]]


@attrs.frozen
class TwoTypes(sk.Model):
    """`CHAIN`, with a step for each stage."""

    state = {"x": int, "weak": bool}

    def step(self, s, rng):
        if s.x == 0:
            strong, weak = 0.1, 0.3
        elif s.x == 1:
            strong, weak = (0.01, 0.14) if s.weak else (0.6, 0.2)
        else:
            strong, weak = (0.05 if s.weak else 0.7), 0.0
        u = rng.random()
        s.x, s.weak = (s.x + 1 if u < strong + weak else -1), u >= strong


def fixed(thresholds):
    return {"use": "fixed", "thresholds": list(thresholds)}


def variance_work(result):
    launches = result.replicates * (len(result.stages) + 1) * (5 * result.particles + 10_000)
    return result.rel_error**2 * (result.steps + launches)


def on_walk(thresholds, **options):
    plain = {"method": "fixed-effort", "levels": fixed(thresholds), "replicates": 32}
    return walk(**plain | options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scheme", ["fixed-assignment", "multinomial", "residual", "fixed-factors", "fixed-success"]
)
def test_the_shares_are_those_of_the_theory(scheme):
    factors = {"factors": [3, 4]} if scheme == "fixed-factors" else {}
    advice = sk.estimate(
        TwoTypes(),
        hit="x >= 3",
        stop="x < 0",
        method="fixed-effort",
        levels=fixed([1, 2]),
        resampling={"use": scheme, **factors},
        particles=4000,
        replicates=32,
        seed=1,
    ).advice
    parts = sk.theory.variance(*sk.theory.success_and_spread(CHAIN), resampling=scheme, **factors)
    shares = (parts.counting + np.append(parts.shape, 0)) / parts.total
    assert advice.shape_share_error < 0.015
    assert abs(advice.shape_share - parts.shape.sum() / parts.total) < 4 * advice.shape_share_error
    assert [stage.threshold for stage in advice.stages] == [1, 2, None]
    for stage, share in zip(advice.stages, shares, strict=True):
        # The error leaves out the noise in the counts, which is about 0.002 here.
        assert abs(stage.share - share) < 4 * math.hypot(stage.std_error, 0.002)
    assert any("score's shape" in message for message in advice.messages)


@pytest.mark.parametrize("particles", [300, 3000])
def test_a_perfect_score_and_even_thresholds_draw_no_advice(particles):
    advice = on_walk(range(3, 40, 2), up=0.4, particles=particles).advice
    assert (advice.messages, advice.config) == ((), None)
    assert advice.shape_share < 4 * advice.shape_share_error


@pytest.mark.parametrize(
    ("up", "thresholds", "field"),
    [(0.3, [*range(22, 27, 2), *range(33, 40, 2)], "add"), (0.47, range(21, 40), "delete")],
)
def test_the_config_brings_the_promised_gain(up, thresholds, field):
    options = {"up": up, "initial": 20, "stop": "x <= 0", "particles": 2000 if up < 0.4 else 150}
    before = on_walk(thresholds, **options | {"replicates": 100})
    advice = before.advice
    if field == "add":
        assert advice.add_thresholds == (28, 30, 31)
        assert "from 26 to 33 carries" in advice.messages[0]
    else:
        assert len(advice.delete_thresholds) > 10
    method = tomllib.loads(advice.config)["method"]
    after = walk(**options | method | {"replicates": 100})
    gain = variance_work(before) / variance_work(after)
    assert advice.gain > 1.4
    assert abs(math.log(gain / advice.gain)) < 4 * math.sqrt(2 * 2 / 100)
    assert f"{advice.gain:.2g} times less work" in before.describe(verbose=True)


def test_the_config_leaves_the_old_factors_to_the_pilot():
    options = {"initial": 28, "particles": 2000, "replicates": 32}
    result = on_walk([30, 38], method="restart", truncation="restart", **options)
    method = tomllib.loads(result.advice.config)["method"]
    assert len(method["levels"]["thresholds"]) > 2
    assert walk(**options | method).rel_error < result.rel_error


def test_the_config_drops_the_factor_of_a_subsolution():
    options = {"up": 0.47, "initial": 20, "particles": 150, "replicates": 60}
    levels = {"use": "subsolution", "slope": 0.12, "factor": 1.13, "top": 40}
    advice = walk(method="fixed-splitting", levels=levels, **options).advice
    assert len(advice.delete_thresholds) > 10
    after = walk(**options | tomllib.loads(advice.config)["method"])
    assert np.prod(after.parts["resampling"]["factors"]) > 3


def test_a_hard_last_stage_is_named():
    advice = on_walk([30, 32], initial=28, particles=4000).advice
    assert any("from 32 to the hit. If the score" in message for message in advice.messages)


def test_a_forecast_scales_the_replicates_and_not_the_pilot():
    result = walk(method="fixed-effort", initial=30, particles=1000, replicates=32)
    coarse, *_, fine = result.advice.forecasts
    assert fine.rel_error == 0.001 < coarse.rel_error < result.rel_error
    pilot = result.cpu_seconds - result.variance_time / result.rel_error**2
    assert fine.cpu_seconds == pytest.approx(pilot + result.variance_time * 1e6)
    assert "% would take about" in result.describe(verbose=True)


@pytest.mark.parametrize(
    "options",
    [
        {"replicates": 5},
        {"particles": 3},
        {"method": "monte-carlo", "levels": "none", "initial": 39},
        {"method": "ams", "levels": "adaptive", "initial": 35},
    ],
)
def test_it_says_nothing_of_stages_that_it_cannot_judge(options):
    advice = on_walk(range(3, 40, 2), **{"particles": 500} | options).advice
    assert (advice.stages, advice.shape_share, advice.messages) == ((), None, ())
    assert bool(advice.forecasts) == ("method" in options)


def test_hits_before_the_last_stage_are_followed():
    result = toy_chain.estimate(toy_chain.Toy(), particles=3000, replicates=32)
    assert not codes(result)
    assert sum(stage.share for stage in result.advice.stages) == pytest.approx(1, abs=0.02)


def test_tracing_changes_no_digit(monkeypatch):
    def run():
        return toy_chain.estimate(toy_chain.Toy(), particles=300, replicates=32)

    traced = run()
    monkeypatch.setattr(Recorder, "traces", property(lambda _: False, lambda *_: None), False)
    plain = run()
    assert digits(plain) == digits(traced)
    assert traced.advice.stages
    assert not plain.advice.stages


def test_advice_is_exported_and_stored():
    result = on_walk([30, 36, 38], initial=28, particles=2000)
    exported = json.loads(json.dumps(result.to_dict(), allow_nan=False))["advice"]
    assert set(exported["stages"][0]) == {"threshold", "share", "std_error"}
    assert set(exported["forecasts"][0]) == {"rel_error", "cpu_seconds", "std_error"}
    assert exported["add_thresholds"] == [32, 34]
    assert codec.decode(codec.encode(result)).to_dict()["advice"] == exported
