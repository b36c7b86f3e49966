import math
import threading

import attrs
import numpy as np
import pytest

import splitkit as sk
from checks import MONTE_CARLO, WALK, codes, digits, message, walk

NUMBERS = ["particles", "rel_error", "replicates", "max_seconds", "max_steps", "seed", "workers"]


def refusal(model="walk", **options):
    with pytest.raises(sk.InputError) as caught:
        sk.estimate(model, **WALK | options)
    return caught.value


@pytest.mark.parametrize("value", [-1, True, False, math.nan, math.inf, "5", [5], np.True_])
@pytest.mark.parametrize("key", [*NUMBERS, "horizon"])
def test_what_is_no_number_in_range_is_refused_by_key(key, value):
    assert refusal(**{key: value}).key == key


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *[(key, 0) for key in NUMBERS if key != "seed"],
        *[(key, 2.5) for key in NUMBERS if key != "max_seconds"],
        *[(key, value) for key in ("hit", "stop") for value in ("", True, 0, "x", lambda: 1)],
        *[(key, value) for key in ("method", "levels") for value in ("", False, 0, [], object)],
        ("replicates", 1),
        ("particles", 10**9),
        ("workers", 10**6),
        ("rel_error", 10**400),
        ("when", "end"),
        ("when", "never"),
        ("when", np.array([1, 2])),
        ("hit", None),
        ("importance", "x"),
    ],
)
def test_other_bad_values_are_refused_by_key(key, value):
    assert refusal(**{key: value}).key == key


def test_two_goals_are_refused():
    assert "not both" in refusal(rel_error=0.1, replicates=30).message


@pytest.mark.parametrize("up", [True, math.nan, "0.3", 1.5, None])
def test_a_bad_parameter_of_the_model_is_refused_by_key(up):
    assert refusal({"use": "walk", "up": up}).key == "model.up"


def test_a_parameter_may_not_hide_a_field():
    @attrs.frozen
    class Shadowed(sk.Model):
        x: int = 1
        state = {"x": int}

    assert "the name of a state field" in refusal(Shadowed()).message


def test_a_refused_pair_names_both_parts_and_the_reason():
    error = refusal(levels="adaptive", truncation="restart")
    assert isinstance(error, sk.CombinationError)
    assert all(word in error.message for word in ('"adaptive"', '"restart"', "no one path"))


@pytest.mark.slow
def test_the_default_rule_gives_way_to_the_levels():
    result = walk(up=0.45, levels="adaptive", truncation=None, particles=20, replicates=2)
    assert result.parts["truncation"] == {"use": "none"}


def test_a_part_with_nothing_to_do_draws_a_warning():
    result = walk(up=0.6, resampling="residual", **MONTE_CARLO)
    assert "`resampling` had no effect" in message(result, "unused-option")
    assert "unused-option" not in codes(walk(up=0.6, **MONTE_CARLO))


def test_numpy_numbers_and_whole_floats_serve():
    given = {"particles": 2e1, "replicates": np.int32(30), "seed": np.uint64(1)}
    assert digits(walk(0.6, **MONTE_CARLO | given)) == digits(walk(0.6, **MONTE_CARLO))


TINY = {"hit": "x >= 0.5", "method": "monte-carlo", "particles": 4, "replicates": 2, "workers": 1}


class Draw(sk.Model):
    state = {"x": float}

    def step(self, s, rng):
        s.x = rng.random()


def unused(model, **options):
    warnings = sk.estimate(model, **TINY | options).warnings
    return [w.message.split("`")[1] for w in warnings if w.code == "unused-option"]


def test_max_steps_on_a_static_model_draws_a_warning(interpret):
    interpret()
    model = {"use": "limit-state", "inputs": {"x": {"dist": "norm"}}}
    assert (unused(model, max_steps=5), unused(model)) == (["max_steps"], [])


@pytest.mark.parametrize("name", ["tune", "needs", "provides", "score", "propose", "reseed"])
def test_a_method_that_nothing_calls_draws_a_warning(name, interpret):
    interpret()
    assert unused(type("Own", (Draw,), {name: lambda self: 1})(), horizon=1) == [f"Own.{name}"]


def test_a_method_that_the_model_calls_draws_none(interpret):
    class Own(Draw):
        def tune(self):
            return 0.9

        def step(self, s, rng):
            s.x = self.tune()

    interpret()
    assert not unused(Own(), horizon=1)


def test_workers_that_a_model_cannot_reach_draw_a_warning(monkeypatch):
    monkeypatch.setattr("splitkit.study.parallel.pool.SECONDS_BEFORE_PROCESSES", -1)

    class Boxed(Draw, sk.BlackBoxModel):
        lock = threading.Lock()

    assert unused(Boxed(), horizon=1, workers=2) == ["workers"]


def test_a_models_own_warnings_are_stored_with_the_result(interpret, tmp_path):
    class Coarse(Draw):
        def run_warnings(self):
            return {"coarse-grid": "Halve dt."}

    interpret()
    sk.estimate(Coarse(), **TINY, horizon=1, out=tmp_path)
    assert message(sk.load(tmp_path), "coarse-grid") == "Halve dt."


def test_a_lack_of_memory_is_a_run_error(interpret):
    class Greedy(Draw):
        def step(self, s, rng):
            np.empty(2**59)

    interpret()
    with pytest.raises(sk.RunError, match="memory ran out"):
        sk.estimate(Greedy(), **TINY, horizon=1)
