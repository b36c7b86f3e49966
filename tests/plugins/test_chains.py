"""Markov chains and reaction networks that are written in the config."""

import math
import tomllib

import cloudpickle
import numpy as np
import pytest

import splitkit as sk
from checks import EXAMPLES, MONTE_CARLO, assert_near
from jumping import built, first_state, rates_of
from splitkit.engine.backends.numba import compiler

SMALL = {"method": "fixed-effort", "rel_error": 0.03, "seed": 1}
DECAY = {"use": "reactions", "species": {"x": 3}, "reactions": [{"equation": "x ->", "rate": 1}]}


def example(name):
    config = tomllib.loads((EXAMPLES / name).read_text("utf-8"))
    return {"model": config["model"], **config["event"], **config["run"]}


def chain(*transitions, **keys):
    return {"use": "markov-chain", "variables": {"x": 1}, "transitions": transitions} | keys


def network(*reactions, **keys):
    species = {"A": 5, "B": 3, "C": 0}
    return {"use": "reactions", "species": species, "reactions": reactions} | keys


@pytest.mark.slow
def test_the_fig_tandem_at_two_capacities_compiles_once():
    options = example("fig_tandem.toml") | SMALL
    assert_near(sk.estimate(**options), 5.602364e-6)
    options["model"]["parameters"]["c"] = 12
    larger = sk.estimate(**options)
    assert_near(larger, 1.860151e-8)
    count = len(compiler._loaded)
    options["model"]["parameters"]["arrival"] = 2.5
    options["model"]["variables"]["x1"] = 2
    assert sk.estimate(**options).estimate != larger.estimate
    assert len(compiler._loaded) == count


@pytest.mark.slow
def test_birth_and_death_with_only_the_event_given():
    assert_near(sk.estimate(**example("birth_death.toml")), 2.985961e-7)


def test_a_network_that_cannot_fire_waits_for_the_horizon():
    options = MONTE_CARLO | {"particles": 200}
    result = sk.estimate(DECAY, hit="x <= 0", horizon=2, when="end", **options)
    assert_near(result, (1 - math.exp(-2)) ** 3, 0.02)


def test_a_chain_that_is_stuck_for_ever_says_so():
    with pytest.raises(ValueError, match="Add that state to `stop`"):
        sk.estimate(DECAY, hit="x > 5", **MONTE_CARLO)


def test_an_update_reads_the_state_before_the_jump_and_keeps_the_types():
    update = {"a": "b", "b": "a", "up": "not up", "last": "t", "n": 7}
    variables = {"a": 1, "b": 2, "up": True, "last": 0.0, "n": 0}
    model = built(chain({"rate": 2, "update": update}, variables=variables))
    model = cloudpickle.loads(cloudpickle.dumps(model))
    assert model.state == {"a": int, "b": int, "up": bool, "last": float, "n": int, "t": float}
    s = first_state(model)
    model.step(s, np.random.default_rng(1))
    assert (s.a, s.b, s.up, s.n) == (2, 1, False, 7)
    assert s.last == s.t > 0


def test_propensities():
    model = network(
        {"equation": "2 A + B -> C", "rate": "k"},
        {"equation": "A + A + A -> 2A", "rate": 2},
        {"equation": "0 -> B", "rate": "k + 1"},
        {"equation": "B -> B + C", "propensity": "A / (1 + B)"},
        {"equation": "C -> A", "propensity": 100},
        {"equation": "4 B -> A", "rate": 100},
        parameters={"k": 0.5},
    )
    assert rates_of(built(model)) == pytest.approx(
        {
            (("A", -2), ("B", -1), ("C", 1)): 0.5 * 10 * 3,
            (("A", -1),): 2 * 10,
            (("B", 1),): 1.5,
            (("C", 1),): 1.25,
        }
    )


@pytest.mark.parametrize(
    ("transition", "words"),
    [
        ({"rate": "x - 2", "update": {}}, r"rate of transitions\[0\] is negative"),
        ({"rate": "sqrt(-x)", "update": {}}, "NaN"),
        ({"rate": 1, "update": {"x": "x / 2"}}, "not whole"),
    ],
)
def test_a_fault_in_a_jump_is_an_error(transition, words):
    with pytest.raises(ValueError, match=words):
        sk.estimate(chain(transition), hit="x > 5", horizon=100, **MONTE_CARLO)


UP = {"rate": 1, "update": {"x": "x + 1"}}


@pytest.mark.parametrize(
    ("model", "row"),
    [
        (chain(UP, UP | {"rate": "1 / (3 - x)"}, UP), r"transitions\[1\]$"),
        (chain(UP, {"rate": 1, "update": {"x": "x + 1 + 0 // (3 - x)"}}), r"transitions\[1\]$"),
        (
            DECAY | {"reactions": [{"equation": "-> x", "propensity": "1 / (4 - x)"}]},
            r'reactions\[0\] \("-> x"\)$',
        ),
    ],
)
def test_a_division_by_zero_is_an_error_that_names_its_row(model, row, interpret):
    interpret()
    with pytest.raises(ZeroDivisionError, match=f"by zero, in {row}"):
        sk.estimate(model, hit="x > 5", horizon=100, **MONTE_CARLO)


def test_the_row_is_named_from_compiled_code_too():
    model = chain(UP, UP | {"rate": "1 / (40 - x)"})
    with pytest.raises(ZeroDivisionError, match=r"in transitions\[1\]$"):
        sk.estimate(model, hit="x > 50", horizon=100, **MONTE_CARLO)


def test_an_equation_as_a_word_processor_has_it():
    model = network({"equation": "2\u00a0A\u00a0→ B", "rate": 1})
    assert rates_of(built(model)) == pytest.approx({(("A", -2), ("B", 1)): 10})


@pytest.mark.parametrize(
    ("model", "key", "words"),
    [
        (chain(), "transitions", "at least one"),
        (chain(UP, UP | {"rate": "y"}), "transitions[1].rate", '"y"'),
        (chain(UP, UP | {"rate": "x +"}), "transitions[1].rate", "not a formula"),
        (chain(UP, UP, {"rate": 1}), "transitions[2].update", "missing"),
        (chain(UP, UP | {"gaurd": "x > 1"}), "transitions[1].gaurd", '"guard"'),
        (chain(UP, UP | {"update": {"x": "x +"}}), "transitions[1].update.x", "not a formula"),
        (chain(UP, "x + 1"), "transitions[1]", "expected a table"),
        (network({"equation": "A ->", "rate": 1}, {"rate": 1}), "reactions[1].equation", "missing"),
        (chain(UP | {"rate": "1 + t"}), "transitions[0].rate", "cannot depend on `t`"),
        (chain(UP | {"guard": "x"}), "transitions[0].guard", "not a condition"),
        (chain(UP | {"update": {"t": 1}}), "transitions[0].update", 'no variable "t"'),
        (chain(UP | {"update": {"x = 1; y": 1}}), "transitions[0].update", "no variable"),
        (chain(UP | {"rate": "open(1)"}), "transitions[0].rate", "not allowed"),
        (chain(UP, variables={"x": 1, "a b": 1}), "variables", "not a name"),
        (chain(UP, parameters={"step": 1}), "parameters", "reserved"),
        (chain(UP, parameters={"x": 1}), "parameters", "Rename"),
        (network({"equation": "A <-> B", "rate": 1}), "reactions[0].equation", "as two"),
        (network({"equation": "A -> D", "rate": 1}), "reactions[0].equation", '"D"'),
        (network({"equation": "0.5 A -> B", "rate": 1}), "reactions[0].equation", "whole"),
        (network({"equation": "A -> B", "rate": "2 * A"}), "reactions[0].rate", "`propensity`"),
        (network({"equation": "A -> B"}), "reactions[0]", "a `rate` or a `propensity`"),
        (network({"equation": "A ->", "rate": 1}, species={"A": -1}), "species.A", "0 or more"),
    ],
)
def test_bad_models_are_refused_by_key(model, key, words):
    with pytest.raises(sk.InputError) as caught:
        built(model)
    assert caught.value.key == f"model.{key}"
    assert words in caught.value.message


@pytest.mark.slow
def test_the_bounds_hold_a_rate_that_is_lost_in_the_sum_of_those_before():
    jumps = ({"rate": rate, "update": {"x": x}} for x, rate in ((2, 1e-20), (0, 1), (3, 1e-17)))
    result = sk.estimate(chain(*jumps), hit="x >= 2", stop="x == 0", method="explore", seed=1)
    assert result.bounds[0] <= 1.001e-17 <= result.bounds[1] < 1.002e-17
