"""Derivatives, for a parameter in a branch, in a law, and only in the dynamics."""

import numpy as np
import pytest
from scipy.stats import gamma, norm

import splitkit as sk
from question_models import Drifting, Line, Parts, parts_fail

RUN = {"method": "fixed-effort", "seed": 1, "workers": 1}


def assert_slope(found, exact, rel_error):
    assert found.std_error <= rel_error * abs(exact)
    assert abs(found.estimate - exact) < 4 * found.std_error


def ruin(up):
    return ((1 - up) / up - 1) / (((1 - up) / up) ** 12 - 1)


@pytest.mark.parametrize("method", ["fixed-effort", pytest.param("ams", marks=pytest.mark.slow)])
def test_a_branch(method):
    asked = {"hit": "x >= 12", "stop": "x <= 0", "sensitivity": ["up"], "rel_error": 0.03}
    result = sk.estimate("walk", **asked, **RUN | {"method": method})
    exact, found = (ruin(0.3 + 1e-7) - ruin(0.3)) / 1e-7, result.sensitivities["up"]
    assert_slope(found, exact, 0.04)
    assert abs(found.elasticity - 0.3 * exact / ruin(0.3)) < 4 * found.elasticity_error < 0.6
    assert result.to_dict()["sensitivities"]["up"]["estimate"] == found.estimate


@pytest.mark.slow
def test_the_dynamics_and_a_law():
    # Given the claims' sum, x is normal.
    asked = {"hit": "x + claims > 16", "horizon": 4, "when": "end", "rel_error": 0.015}
    names = ["drift", "sd", "size"]
    result = sk.estimate(
        Drifting(drift=0.0), **asked, sensitivity=names, **RUN | {"method": "cross-entropy"}
    )

    def chance(drift=0.0, sd=1.0, size=1.0):
        return gamma(4, scale=size).expect(lambda c: norm.sf(16 - c, 4 * drift, 2 * sd))

    for name, value in zip(names, (0.0, 1.0, 1.0), strict=True):
        exact = (chance(**{name: value + 1e-3}) - chance(**{name: value - 1e-3})) / 2e-3
        assert_slope(result.sensitivities[name], exact, 0.06)
    assert list(result.sensitivities) == ["size", "sd", "drift"]


def test_a_parameter_just_below_1_gets_a_full_nudge_unless_it_is_a_chance(interpret):
    interpret()
    run = RUN | {"method": "monte-carlo", "particles": 100, "replicates": 15, "when": "end"}
    result = sk.estimate(Drifting(0.0, 0.99), hit="x > 1", horizon=1, sensitivity="sd", **run)
    assert_slope(result.sensitivities["sd"], norm.pdf(1 / 0.99) / 0.99**2, 0.45)
    # The pilot's first replicate has no hit here.
    result = sk.estimate(Parts((0.99,)), hit="failed < 1", horizon=1, sensitivity="chances", **run)
    assert result.sensitivities["chances[0]"].elasticity == pytest.approx(-99)


@pytest.mark.slow
def test_a_payoff():
    asked = {"mean": "x - 4", "hit": "x > 5", "horizon": 4, "when": "end", "rel_error": 0.015}
    result = sk.estimate(Drifting(), **asked, sensitivity="drift", **RUN)
    assert_slope(result.sensitivities["drift"], 4 * norm.sf(2.3) + 2 * norm.pdf(2.3), 0.06)


@pytest.mark.slow
def test_parts_are_ranked_and_one_that_cannot_fail_is_refused(interpret):
    interpret()
    model = Parts((1e-3, 2e-3, 4e-3, 8e-3))
    run = RUN | {"method": "explore", "horizon": 4, "particles": 30, "replicates": 30}
    result = sk.estimate(model, hit="failed >= 3", sensitivity=["chances"], **run)
    for part, nudge in enumerate(1e-6 * np.eye(4)):
        exact = (parts_fail(model.chances + nudge, 3) - parts_fail(model.chances, 3)) / 1e-6
        assert_slope(result.sensitivities[f"chances[{part}]"], exact, 0.1)
    assert list(result.sensitivities)[-1] == "chances[0]"
    model = Parts((0.0, *model.chances[1:]))
    with pytest.raises(sk.InputError, match="no derivative"):
        sk.estimate(model, hit="failed >= 3", sensitivity=["chances[0]"], **run)


@pytest.mark.slow
def test_the_long_run_by_runs_on_either_side():
    def fraction(up):
        law = (up / (1 - up)) ** np.arange(13)
        return law[10:].sum() / law.sum()

    result = sk.estimate(Line(), long_run="x >= 10", sensitivity=["up"], **RUN)
    assert_slope(result.sensitivities["up"], (fraction(0.3 + 1e-7) - fraction(0.3)) / 1e-7, 0.05)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"sensitivity": ["upp"]}, 'Did you mean "up"'),
        ({"sensitivity": ["initial"]}, "cannot change a little"),
        ({"sensitivity": []}, "name from 1"),
        ({"sensitivity": ["up"], "hit": None, "quantile": {"of": "x", "tail": 0.1}}, "has none"),
    ],
)
def test_bad_input(asked, words):
    with pytest.raises(sk.InputError, match=words) as caught:
        sk.estimate("walk", **{"hit": "x >= 4", "stop": "x <= 0"} | asked)
    assert caught.value.key == "sensitivity"


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, -1])
def test_a_branch_whose_other_side_rounds_to_certainty(order):
    jumps = [{"rate": 1, "update": {"x": 1}}, {"rate": "e", "update": {"x": 2}}][::order]
    model = {"use": "markov-chain", "variables": {"x": 0}, "parameters": {"e": 1e-17}}
    asked = {"hit": "x == 2", "stop": "x == 1", "sensitivity": ["e"], "method": "explore"}
    result = sk.estimate(model | {"transitions": jumps}, **asked, seed=1, workers=1)
    assert result.sensitivities["e"].estimate == pytest.approx(1, rel=1e-3)
