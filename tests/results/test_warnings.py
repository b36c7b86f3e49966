"""The warnings about scores and stages. The benchmarks measure their rates on more runs."""

import pytest

import splitkit as sk
from checks import TANDEM, codes, message, walk

SMALL = {"method": "fixed-effort", "importance": "from-hit", "replicates": 30}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fixed-effort", "ams"])
def test_the_standard_misleading_score_is_named(method):
    model = {"use": "tandem", "service": [2, 4]}
    for seed in range(3):
        options = SMALL | {"method": method, "particles": 1000, "seed": seed}
        result = sk.estimate(model, **TANDEM, **options)
        assert "misleading-score" in codes(result)
        assert not result.advice.forecasts


def test_a_score_that_ignores_the_time_left_is_named():
    event = {"hit": "x >= 25", "horizon": 15, "when": "end"}
    result = sk.estimate("gaussian-walk", **event, **SMALL, particles=10_000, seed=1)
    assert "misleading-score" in codes(result)


@pytest.mark.parametrize("method", ["fixed-effort", "fixed-splitting", "fixed-success", "ams"])
def test_a_perfect_score_is_not_blamed_for_too_few_particles(method):
    for particles in (10, 40, 300):
        result = walk(**SMALL | {"method": method}, initial=20, particles=particles)
        assert not codes(result) & {"misleading-score", "bottleneck"}
    assert not codes(result)


@pytest.mark.parametrize(
    ("thresholds", "name"),
    [([37, 39], "the start to 37"), ([30, 38], "30 to 38"), ([30, 32], "32 to the hit")],
)
def test_a_stage_that_almost_nothing_passes_is_named(thresholds, name):
    levels = {"use": "fixed", "thresholds": thresholds}
    result = walk(**SMALL, initial=29, levels=levels, particles=3000)
    assert f"passes the stage from {name}," in message(result, "bottleneck")
    assert "misleading-score" not in codes(result)


def test_plain_monte_carlo_has_no_bottleneck():
    result = walk(method="monte-carlo", initial=32, particles=3000, replicates=30)
    assert 0 < result.estimate < 0.002
    assert not codes(result)
