"""Resampling per mode and the switching diffusions: Krystul and Blom's examples."""

import json
import math
from types import SimpleNamespace

import numpy as np
import pytest

import splitkit as sk
import toy_chain
from checks import EXAMPLES, MONTE_CARLO, assert_near
from exact_diffusions import ONE_MODE, THREE_MODES, continuous, stepped
from splitkit.cli.main import main
from splitkit_models import GeometricBrownian, SwitchingDiffusion, ThreeModes
from splitkit_resampling.per_mode import PerMode

BY_MODE = {"horizon": 1, "by": "mode", "seed": 1}
SLOPES = {"use": "formula", "score": "log(x) * (8.2 - mu[mode]) / sigma[mode]**2"}
PER_MODE_GRID = {"method": "per-mode", "levels": {"use": "time-grid", "strength": 1}}
RATIO = {"potential": "ratio", "strength": 7}
BARRIERS = {"method": "per-mode", "levels": {"use": "fixed", "thresholds": [5, 70, 215, 1070]}}


def assert_shares(shares, exact, rel_error):
    assert list(shares) == list(range(len(exact)))
    for share, value in zip(shares.values(), exact, strict=True):
        assert share.rel_error < rel_error
        assert abs(share.estimate - value) < 4 * share.std_error


@pytest.mark.parametrize(
    ("barrier", "model", "exact", "euler"),
    [
        (5, ONE_MODE, 0.3735, 0.3734),
        (215, ONE_MODE, 9.431e-6, 8.558e-6),
        (3550, ONE_MODE, 5.446e-13, 3.625e-13),
        (3550, THREE_MODES, 2.067e-10, 1.853e-10),
    ],
)
def test_the_transfer_operator_gives_the_known_values(barrier, model, exact, euler):
    assert stepped(barrier, **model).sum() / exact == pytest.approx(1, abs=0.003)
    assert stepped(barrier, **model, euler=True).sum() / euler == pytest.approx(1, abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("column", ["exact", "euler", "bridge"])
def test_one_mode(column):
    """The columns lie 16% and more apart. The pilot must find that the score grows by ratios."""
    model = GeometricBrownian(euler=column == "euler", bridge=column == "bridge")
    result = sk.estimate(
        model, hit="peak >= 3550", horizon=1, importance={"use": "formula", "score": "x"},
        method="genealogical", levels={} if column == "exact" else RATIO, particles=3000,
        rel_error=0.03, seed=1,
    )  # fmt: skip
    exact = stepped(3550, **ONE_MODE, euler=model.euler).sum()
    assert_near(result, continuous(math.log(3550)) if model.bridge else exact, 0.03)
    assert result.parts["levels"]["potential"] == "ratio"


@pytest.mark.slow
def test_the_default_rule_leaves_rare_strata_alone():
    levels = {"use": "fixed", "thresholds": [5, 20]}
    options = {"importance": SLOPES, "levels": levels, "particles": 30, "replicates": 2}
    options |= {"second_opinion": False}
    result = sk.estimate("three-modes", hit="x >= 3550", horizon=1, seed=1, **options)
    assert result.parts["truncation"] == {"use": "none"}


@pytest.mark.slow
def test_three_modes_by_mode():
    options = {**BY_MODE, **PER_MODE_GRID, "particles": 2000, "replicates": 60}
    result = sk.estimate("three-modes", hit="x >= 3550", importance=SLOPES, **options)
    exact = stepped(3550, **THREE_MODES)
    assert exact / [5.450e-13, 1.547e-11, 1.906e-10] == pytest.approx(1, abs=0.003)
    assert_near(result, exact.sum(), 0.06)
    assert_shares(result.by, exact, 0.15)


@pytest.mark.slow
def test_each_barrier_on_the_way_and_the_need_for_importance_switching():
    options = {**BY_MODE, **BARRIERS, "hit": "x >= 3550", "particles": 4000, "replicates": 60}
    result = sk.estimate("three-modes", **options)
    for stage in result.stages[:2]:
        assert_shares(stage.by, stepped(stage.threshold, **THREE_MODES), 0.2)
    exact = stepped(3550, **THREE_MODES).sum()
    assert_near(result, exact, 0.1)
    assert sk.estimate(ThreeModes(sampled_rates=0), **options).interval[1] < exact / 10


def climb(s):
    return (1.0, 3.0)[s.mode]


def spread(s):
    return (1.0, 0.5)[s.mode]


def rate(s, to):
    return 0.02 * math.exp(min(s.x, 5.0)) if to == 1 else 2.0


def rates_at(x):
    return (0, 0.02 * x), (2, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampled_rates", "stratify", "within"),
    [(0, False, "multinomial"), (1.5, True, "keep-survivors"), (4, True, "fixed-assignment")],
)
def test_rates_that_depend_on_the_state(sampled_rates, stratify, within):
    """With ten long steps, so that two switches in one step are common."""
    model = SwitchingDiffusion(
        drift=climb, diffusion=spread, rates=rate, modes=(0.9, 0.1), dt=0.1,
        sampled_rates=sampled_rates, stratify=stratify,
    )  # fmt: skip
    result = sk.estimate(
        model, hit="x >= 3", **BY_MODE, method="per-mode", resampling={"within": within},
        levels={"use": "fixed", "thresholds": [1, 2]}, particles=5000, replicates=60,
    )  # fmt: skip
    exact = stepped(math.exp(3), (1, 3), (1, 0.5), (0.9, 0.1), rates_at, steps=10)
    assert_near(result, exact.sum(), 0.015)
    assert_shares(result.by, exact, 0.025)


@pytest.mark.slow
def test_a_vector_with_a_bridge_on_its_first_coordinate():
    model = SwitchingDiffusion(
        drift=lambda s: (-0.5, 2.0),
        diffusion=lambda s: ((0.6, 0.8, 0.0), (1.0, 0.0, 1.0)),
        initial=(0.0, 1.0),
        dt=0.25,
        bridge=True,
    )
    observe = {"up": "peak >= 1", "down": "trough <= -2", "y": "x[1]", "xy": "x[0] * x[1]"}
    result = sk.estimate(
        model, hit="t > 0", horizon=1, when="end", observe=observe, method="monte-carlo",
        particles=10_000, replicates=40, seed=1,
    )  # fmt: skip
    assert "interpreted" not in [warning.code for warning in result.warnings]
    exact = [continuous(1, -0.5), continuous(2, 0.5), 3, 0.6 - 1.5]
    for seen, value in zip(result.observed.values(), exact, strict=True):
        assert seen.std_error < 0.01 * abs(value)
        assert abs(seen.mean - value) < 4 * seen.std_error


@pytest.mark.slow
def test_a_drift_and_a_diffusion_may_be_views_of_the_state():
    def estimate(drift, diffusion):
        model = SwitchingDiffusion(drift=drift, diffusion=diffusion, initial=(1.0, 1.0), dt=0.25)
        result = sk.estimate(model, hit="x[1] >= 3", horizon=1, **MONTE_CARLO)
        assert not result.warnings
        return result.estimate

    tuples = estimate(lambda s: (s.x[1], s.x[0]), lambda s: ((s.x[0],), (s.x[1],)))
    assert estimate(lambda s: s.x[::-1], lambda s: (s.x[:1], s.x[1:])) == tuples


@pytest.mark.slow
def test_the_example_that_fills_in_a_diffusion(capsys):
    """It is the three-mode example with Euler steps."""
    assert main(["run", str(EXAMPLES / "switching.toml"), "--json"]) == 0
    (result,) = json.loads(capsys.readouterr().out)["results"]
    assert not result["warnings"]
    exact = stepped(70, **THREE_MODES, euler=True).sum()
    assert abs(result["estimate"] - exact) < 4 * result["std_error"] < 0.13 * exact


@pytest.mark.slow
@pytest.mark.parametrize("within", ["fixed-assignment", "multinomial", "keep-survivors"])
def test_modes_that_come_and_go_lose_no_weight(within):
    """Three particles, and up to four modes. All start in the first or the third."""
    scheme = {"use": "per-mode", "mode": "gear + 2 * (x % 4 == 0)", "within": within}
    result = toy_chain.estimate(toy_chain.Toy(), resampling=scheme, particles=3, replicates=1500)
    assert_near(result, toy_chain.exact(toy_chain.Toy()))
    assert "biased" not in [warning.code for warning in result.warnings]


def test_a_mode_keeps_its_share_however_light():
    log_weights = np.array([0, -2000, 0, -30, -2000.0])
    arrivals = SimpleNamespace(
        values=lambda _: np.array([7, -1, 7, 2, -1.0]), log_weights=log_weights
    )
    weights = np.exp(log_weights) / np.exp(log_weights).sum()
    c = sk.Selection(arrivals=arrivals, weights=weights, particles=12, mass=5, thresholds=range(1))
    counts, expected = PerMode(sk.Formula("mode")).resample(c, np.random.default_rng(1))
    assert counts.tolist() == expected.tolist() == [2, 2, 2, 4, 2]


@pytest.mark.parametrize(("mode", "words"), [("x / 3", "whole values"), ("gaer", '"gear"')])
def test_a_bad_mode_is_refused(mode, words):
    with pytest.raises(sk.InputError, match=words) as caught:
        toy_chain.estimate(toy_chain.Toy(), resampling={"use": "per-mode", "mode": mode})
    assert caught.value.key == "resampling.mode"


@pytest.mark.parametrize(
    ("parameters", "key"),
    [
        ({"modes": [0.5, 0.4]}, "modes"),
        ({"modes": [0.5, 0.5], "rates": [[0, 1]]}, "rates"),
        ({"modes": [0.5, 0.5], "rates": [[0, -1], [1, 0]]}, "rates"),
        ({"rates": 3}, "rates"),
        ({"rates": rate}, "modes"),
        ({"modes": [0.5, 0.5], "sampled_rates": 1}, "sampled_rates"),
        ({"drift": 1.0}, "drift"),
        ({"initial": [0, 0]}, "drift"),
        ({"use": "geometric-brownian", "mu": [1, 2]}, "mu"),
        ({"use": "three-modes", "sigma": 0}, "sigma"),
    ],
)
def test_bad_models_name_their_key(parameters, key):
    with pytest.raises(sk.InputError) as caught:
        sk.estimate({"use": "switching-diffusion"} | parameters, hit="t > 1")
    assert caught.value.key == f"model.{key}"
