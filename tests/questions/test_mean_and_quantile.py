"""Payoffs, quantiles and shortfalls, against closed forms."""

import json

import numpy as np
import pytest
from scipy.stats import norm

import splitkit as sk
from checks import codes
from exact_questions import highest
from question_models import Reverting
from splitkit_questions import quantile

RUN = {"method": "fixed-effort", "seed": 1, "workers": 1}
SUM = {"horizon": 4, "when": "end"}


def assert_holds(found, exact, rel_error):
    assert found.std_error <= rel_error * abs(exact)
    assert abs(found.estimate - exact) < 4 * found.std_error
    assert found.interval[0] < found.estimate < found.interval[1]


@pytest.mark.parametrize("strike", [5, 12])
def test_a_payoff_of_either_sign(strike):
    result = sk.estimate("gaussian-walk", mean=f"x - {strike}", hit="x > 5", **SUM, **RUN)
    exact = 2 * norm.pdf(2.5) - strike * norm.sf(2.5)
    assert_holds(result, exact, 0.021)
    assert repr(result).split()[1].startswith("-") == (exact < 0)
    assert result.to_dict()["interval"] == list(result.interval)


@pytest.mark.slow
def test_a_mean_on_a_solved_chain_claims_no_more_than_the_chance():
    run = {"hit": "x >= 30", "stop": "x <= 0", **RUN, "method": "explore"}
    chance, mean = sk.estimate("walk", **run), sk.estimate("walk", mean="2.5", **run)
    assert mean.rel_error >= 0.99 * chance.rel_error
    assert_holds(mean, 2.5 * (4 / 3) / ((7 / 3) ** 30 - 1), 1e-5)


def test_a_negative_quantile_with_its_shortfall_and_curve():
    run = RUN | {"rel_error": 0.003}  # the goal is the quantile's, and the shortfall is less sure
    result = sk.estimate("gaussian-walk", quantile={"of": "x - 20", "tail": 1e-3}, **SUM, **run)
    assert_holds(result, 2 * norm.isf(1e-3) - 20, 0.005)
    assert_holds(result.shortfall, 2 * norm.pdf(norm.isf(1e-3)) / 1e-3 - 20, 0.005)
    tail = result.curve.tail
    assert tail.estimate[0] > 0.9
    assert tail.estimate[-1] < 1e-3
    assert (
        abs(tail.estimate - norm.sf(tail.at / 2 + 10)) < 4.5 * tail.std_error + 1e-3 * tail.estimate
    ).all()
    exported = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert exported["shortfall"]["std_error"] == result.shortfall.std_error


@pytest.mark.parametrize("tail", [1e-7, 1.3e-7])
def test_the_quantile_of_a_count_is_whole(tail):
    result = sk.estimate("walk", quantile={"of": "x", "tail": tail}, stop="x <= 0", **RUN)
    beyond = (4 / 3) / ((7 / 3) ** np.arange(1.0, 200) - 1)
    level = np.argmax(beyond <= tail)
    assert (result.estimate, result.std_error) == (level, 0)
    assert_holds(result.shortfall, level + beyond[level:].sum() / tail, 0.01)
    assert not codes(result)


@pytest.mark.slow
def test_the_highest_value_on_the_way():
    asked = {"quantile": {"of": "x", "tail": 1e-6}, "horizon": 30}
    result = sk.estimate(Reverting(initial=0.0), **asked, **RUN)
    level, shortfall = highest(1e-6, 0.8, 0.6, 30)
    assert_holds(result, level, 0.005)
    assert_holds(result.shortfall, shortfall, 0.005)


def test_a_tail_that_the_method_cannot_see_is_flagged():
    run = {"method": "monte-carlo", "particles": 20, "replicates": 30, "seed": 1, "max_steps": 999}
    result = sk.estimate("walk", quantile={"of": "x", "tail": 1e-30}, stop="x <= 0", **run)
    assert codes(result) & {"tail-unresolved", "no-hits"}


def test_a_level_beyond_all_that_was_seen_has_no_upper_end(monkeypatch):
    monkeypatch.setattr(quantile, "MAX_ROUNDS", 0)  # as if there were no budget to climb
    run = {"method": "monte-carlo", "particles": 5, "replicates": 30, "seed": 1, "workers": 1}
    result = sk.estimate(lambda rng: rng.normal(), quantile={"of": "value", "tail": 1e-9}, **run)
    assert result.interval[1] == result.std_error == result.shortfall.std_error == np.inf
    assert "tail-unresolved" in codes(result)
    assert "to inf" in repr(result)
    assert json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("asked", "key", "words"),
    [
        ({"mean": "x"}, "hit", "missing"),
        ({"mean": "y", "hit": "x > 3"}, "mean", "no state field"),
        ({"mean": "x", "hit": "x > 3", "by": "x"}, "by", "no meaning"),
        ({"quantile": 0.99, "horizon": 3}, "quantile", "a table"),
        ({"quantile": {"of": "x"}, "horizon": 3}, "quantile.tail", "missing"),
        ({"quantile": {"of": "x", "tail": 0}, "horizon": 3}, "quantile.tail", "a chance"),
        ({"quantile": {"of": "y", "tail": 0.1}, "horizon": 3}, "quantile.of", "no state field"),
        ({"quantile": {"of": "x", "tail": 0.1}}, "horizon", "paths that end"),
        ({"quantile": {"of": "x", "tail": 0.1}, "hit": "x > 3"}, "hit", "no meaning"),
    ],
)
def test_bad_input(asked, key, words):
    with pytest.raises(sk.InputError, match=words) as caught:
        sk.estimate("walk", **asked)
    assert caught.value.key == key
