"""A bug in a model, an event or a part gives a plain error, and never a number."""

import math
import random
import traceback

import attrs
import numpy as np
import pytest

import exact
import splitkit as sk
from checks import MONTE_CARLO, assert_near, codes, walk

SHARED = np.random.default_rng(1)


def run(step, hit="x >= 1000000", horizon=5000, fields=None, **options):
    members = {"state": fields or {"x": int}, "step": step}
    model = attrs.frozen(type("Faulty", (sk.Model,), members))()
    return sk.estimate(model, hit=hit, horizon=horizon, **MONTE_CARLO | options)


def last_line(error):
    return traceback.extract_tb(error.__traceback__)[-1].line


def test_an_error_at_once_shows_the_users_line():
    def step(self, s, rng):
        s.x = 1 // s.x

    with pytest.raises(ZeroDivisionError) as caught:
        run(step)
    assert last_line(caught.value) == "s.x = 1 // s.x"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["monte-carlo", "ams"])
def test_an_error_late_in_compiled_code_shows_the_users_line(method):
    def step(self, s, rng):
        s.x += 1
        s.seen[s.x // 1000] = rng.random()

    fields = {"x": int, "seen": (float, 3)}
    levels = {"thresholds": []} if method == "ams" else None
    with pytest.raises(IndexError) as caught:
        run(step, fields=fields, method=method, levels=levels, workers=2)
    assert last_line(caught.value) == "s.seen[s.x // 1000] = rng.random()"


def test_a_division_by_zero_late_in_compiled_code_is_an_error():
    def step(self, s, rng):
        s.x = 1 // (s.t - 50)

    with pytest.raises(ZeroDivisionError) as caught:
        run(step)
    assert last_line(caught.value) == "s.x = 1 // (s.t - 50)"


@pytest.mark.slow
def test_a_float_in_an_int_field_is_refused_at_once():
    def step(self, s, rng):
        s.x += rng.random()

    with pytest.raises(TypeError, match='a float is stored in the int field "x"'):
        run(step)


@pytest.mark.slow
def test_a_float_in_an_int_field_is_refused_on_a_rare_branch():
    def step(self, s, rng):
        if s.x < -1000:
            s.x = 0.5

    with pytest.raises(sk.InputError, match=r'(?s)the int field "x".*s\.x = 0\.5'):
        run(step)


def from_numpy(self, s, rng):
    s.x += int(np.random.random() < 0.5)  # noqa: NPY002


def from_the_standard_library(self, s, rng):
    s.x += random.randint(0, 1)


def from_a_global_generator(self, s, rng):
    s.x += SHARED.integers(2)


def from_a_helper(self, s, rng):
    if s.x > 1000:
        from_numpy(self, s, rng)


def from_a_new_generator(self, s, rng):
    s.x += np.random.default_rng().integers(2**40)


@pytest.mark.parametrize(
    "step",
    [
        from_numpy,
        from_the_standard_library,
        from_a_global_generator,
        from_a_helper,
        from_a_new_generator,
    ],
)
def test_randomness_that_escapes_the_seed_is_refused(step):
    with pytest.raises(sk.InputError, match="from `rng`"):
        run(step)


def test_a_misspelt_field_on_a_rare_branch_is_refused():
    def step(self, s, rng):
        if s.x > 1000:
            s.xx = 0

    with pytest.raises(sk.InputError, match=r'no state field "xx"\. Did you mean "x"'):
        run(step)


def test_a_step_that_returns_the_new_state_is_refused():
    with pytest.raises(sk.InputError, match="in place"):
        run(lambda self, s, rng: s.x + 1)


@pytest.mark.slow
def test_a_score_of_nan_names_the_state():
    def step(self, s, rng):
        s.x = math.nan if s.t == 100 else s.x - 1

    with pytest.raises(sk.RunError, match=r"score is NaN in the state \(x = nan, t = 101\)"):
        run(step, fields={"x": float})


def test_an_event_that_never_ends_asks_for_a_stop():
    with pytest.raises(sk.InputError, match="neither `stop` nor `horizon`") as caught:
        walk(stop=None)
    assert caught.value.key == "stop"


def test_an_event_with_no_stop_may_still_end():
    assert walk(up=0.9, stop=None, **MONTE_CARLO).estimate == 1


def test_max_steps_bounds_a_flight():
    with pytest.raises(sk.RunError, match="made 5 steps"):
        walk(up=1, max_steps=5)


def test_a_population_that_runs_away_between_stages_is_thinned_without_bias():
    result = walk(
        up=0.4,
        initial=34,
        levels={"use": "fixed", "thresholds": [36, 38]},
        resampling={"use": "fixed-factors", "factors": 1e6},
        particles=400,
        replicates=4,
        stop="x <= 0",
        horizon=30,
    )
    assert "population-capped" in codes(result)
    assert max(stage.launched for stage in result.stages) < 102_000
    assert_near(result, exact.walk_within(30, 40, 0.4, 34), 0.1)


def test_a_population_that_runs_away_in_flight_fails_and_says_why():
    with pytest.raises(sk.RunError, match="ran away"):
        walk(up=0.9, levels="none", truncation={"use": "importance-ratio", "slope": 3}, particles=2)


@attrs.frozen
class Spoiled(sk.Model):
    state = {"z": (float, 3), "m": (float, (2, 2))}

    def step(self, s, rng):
        s.z[0] += rng.normal()
        s.z[1] = s.m[0, 1] = math.nan


@pytest.mark.parametrize("hit", ["z[1] > 1", "sum(z) > 1", "max(z) > 9", "min(z) < -9"])
def test_a_nan_in_an_array_does_not_pass_for_a_miss(hit):
    score = {"use": "formula", "score": "z[0]"}
    with pytest.raises(sk.RunError, match="NaN"):
        sk.estimate(Spoiled(), hit=hit, horizon=2, importance=score, **MONTE_CARLO)


@pytest.mark.parametrize(
    "hit", ["z[-2] > 1", "m[0, 1] > 1", lambda s: s.m[0, 1] > 1, "z[t - 1] > 9"]
)
def test_nor_does_it_with_any_other_index(hit, interpret):
    interpret()
    score = {"use": "formula", "score": "z[0]"}
    with pytest.raises(sk.RunError, match="NaN"):
        sk.estimate(Spoiled(), hit=hit, horizon=2, importance=score, **MONTE_CARLO)


@pytest.mark.parametrize("hit", ["z[0] > 9 or z[1] > 1", "abs(z[0]) > 9 or max(z) > 9"])
def test_nor_does_it_behind_another_entry_or_a_call(hit, interpret):
    interpret()
    score = {"use": "formula", "score": "z[0]"}
    with pytest.raises(sk.RunError, match="NaN"):
        sk.estimate(Spoiled(), hit=hit, horizon=2, importance=score, **MONTE_CARLO)


def test_an_index_that_the_event_guards_may_be_out_of_range(interpret):
    interpret()
    run = {"horizon": 9, "importance": {"use": "formula", "score": "z[0]"}, **MONTE_CARLO}
    assert sk.estimate(Spoiled(), hit="t < 1 and z[t] > 0 or z[0] > 0", **run).estimate > 0.4


class Logged(sk.Model):
    state = {"z": (float, 4), "k": int}

    def start(self, s, rng):
        s.z[:] = math.nan

    def step(self, s, rng):
        s.z[s.k] = s.k
        s.k += 1


@pytest.mark.parametrize(
    "hit",
    [
        "k > 1 and z[k - 2] > 0",
        "not (k < 2 or z[k - 2] <= 0)",
        "(0 if k < 2 else z[k - 2]) > 0",
        "k % 3 == 0 and z[k] > 0",
    ],
)
def test_an_entry_that_the_event_guards_may_be_nan(hit, interpret):
    interpret()
    assert sk.estimate(Logged(), hit=hit, horizon=1, **MONTE_CARLO).estimate == 0


def test_a_nan_in_an_entry_that_the_event_does_not_read_is_allowed(interpret):
    interpret()
    assert sk.estimate(Spoiled(), hit="z[0] > 0", horizon=1, **MONTE_CARLO).estimate > 0.4
