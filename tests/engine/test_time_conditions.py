"""A state holds until the next jump, so a condition on `t` can become true between jumps."""

import math
import random

import attrs
import numpy as np
import pytest
from scipy import stats

import splitkit as sk
from checks import MONTE_CARLO, assert_near, codes
from splitkit.parts.formulas.spans import may_hold

PLAIN = {"method": "monte-carlo", "particles": 5000, "replicates": 30, "seed": 1}


@attrs.frozen
class Flip(sk.Model):
    rate: float = 0.1

    state = {"a": int, "jumps": int, "t": float}

    def step(self, s, rng):
        s.t += rng.exponential(1 / self.rate)
        s.a, s.jumps = 1 - s.a, s.jumps + 1


def is_on(time):
    return -math.expm1(-0.2 * time) / 2


def is_on_within(first, last):
    return 1 - (1 - is_on(first)) * math.exp(-0.1 * (last - first))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hit", "exact"),
    [
        ("a == 1 and t >= 1", is_on_within(1, 2)),
        (lambda s: s.a == 1 and 1 <= s.t <= 1.01, is_on_within(1, 1.01)),
        ("a == 1 and t == 1.5", is_on(1.5)),
        ("a == 1 and not (t - 1.2) ** 2 > 0.01", is_on_within(1.1, 1.3)),
        ("a * sin(t) > 0.999", is_on_within(math.asin(0.999), math.pi - math.asin(0.999))),
        ("a == 1 and t % 3 > 1.75", is_on_within(1.75, 2)),
    ],
)
def test_a_hit_between_jumps(hit, exact):
    assert_near(sk.estimate(Flip(), hit=hit, horizon=2, **PLAIN), exact, 0.01)


def test_the_hit_is_at_the_moment_when_it_first_holds():
    result = sk.estimate(Flip(), hit="a == 1 and t >= 1", horizon=2, paths=20, **PLAIN)
    times = result.hits.states["t"]
    assert times.min() == 1
    assert np.mean(times == 1) == pytest.approx(is_on(1) / is_on_within(1, 2), abs=0.03)
    assert all((np.diff(path.states["t"]) > 0).all() for path in result.paths)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fixed-effort", "restart", "ams"])
def test_a_stop_between_jumps(method):
    options = {"method": method, "rel_error": 0.02, "seed": 1}
    result = sk.estimate(Flip(1), hit="jumps >= 5", stop="t > 1", **options)
    assert_near(result, stats.poisson.sf(4, 1), 0.02)


def test_a_test_at_the_horizon_sees_the_horizon_as_its_time():
    result = sk.estimate(Flip(), hit="a == 1 and t >= 1", horizon=2, when="end", **PLAIN)
    assert_near(result, is_on(2), 0.01)


@attrs.frozen
class TiltedFlip(sk.Model):
    state = {"a": int, "t": float, "log_weight": float}

    def step(self, s, rng):
        wait = rng.exponential(1 / 0.15)
        s.t, s.a, s.log_weight = s.t + wait, 1 - s.a, s.log_weight + math.log(2 / 3) + 0.05 * wait


def test_the_likelihood_ratio_of_the_jump_that_comes_too_late_counts():
    result = sk.estimate(TiltedFlip(), hit="a == 1 and t >= 1", horizon=2, **PLAIN)
    assert_near(result, is_on_within(1, 2), 0.01)


@attrs.frozen
class Batch(sk.BatchModel):
    state = {"a": int, "t": float}

    def step(self, s, rng):
        s.t += rng.exponential(10, len(s))
        s.a = 1 - s.a


@pytest.mark.slow
def test_a_batch_holds_its_states_too():
    result = sk.estimate(Batch(), hit="a == 1 and t >= 1", horizon=2, **PLAIN)
    assert_near(result, is_on_within(1, 2), 0.01)


@pytest.mark.slow
def test_a_function_that_no_formula_stands_for_gets_a_warning():
    def hit(s):
        return s.a == 1 and math.erf(s.t) >= math.erf(1.0)

    result = sk.estimate(Flip(), hit=hit, horizon=2, **PLAIN)
    assert_near(result, is_on_within(1, 2), 0.01)
    assert "time-in-function" in codes(result)


def ticking(kind, dt):
    def step(self, s, rng):
        s.t, s.n = s.t + dt, s.n + 1

    return type("Ticking", (sk.Model,), {"state": {"n": int, "t": kind}, "step": step})()


@pytest.mark.parametrize(
    ("kind", "dt", "stop", "steps"),
    [
        (float, 0.01, "t >= 1", 100),
        (float, 0.1, "t >= 0.3", 3),
        (int, 1, "t > 5", 6),
        (int, 4, "t > 5", 1),
    ],
)
def test_a_regular_clock_loses_no_step(interpret, kind, dt, stop, steps):
    interpret()
    options = MONTE_CARLO | {"particles": 1, "replicates": 2, "stop": stop}
    assert sk.estimate(ticking(kind, dt), hit=f"n >= {steps}", **options).estimate == 1
    assert sk.estimate(ticking(kind, dt), hit=f"n > {steps}", **options).estimate == 0


@attrs.frozen
class Tabled(sk.Model):
    limits: tuple[float, ...] = (3.0, 1.0, 4.0, 1.0, 5.0)

    state = {"x": float, "t": float}


@pytest.mark.parametrize(
    "text",
    [
        *("x - t * t / 2", "x / (t - 1)", "(t - 2) ** 3", "(t - 2) ** -2", "x ** t", "t ** x"),
        *("t % 0.7", "t // 0.3", "sqrt(t - 1)", "log(t - 1)", "exp(-t)", "tan(t)", "cos(3 * t)"),
        *("abs(2 - t)", "ceil(t) - floor(2 * t)", "hypot(t - 2, x)", "atan2(t - 2, x)"),
        *("min(t, x, 3 - t)", "max(-t, x)", "x if t > 2 else -t", "(t > 1) + (t > 3)"),
        *("limits[floor(t)]", "(t > 2 and t) or x"),
    ],
)
def test_a_span_that_is_ruled_out_holds_no_hit_and_a_short_one_is_told_exactly(text):
    rng, model, ruled_out = random.Random(1), Tabled(), 0
    for _ in range(60):
        condition = sk.Formula(f"({text}) {rng.choice(['<', '>='])} {rng.uniform(-1, 2.5)}")
        may = may_hold([condition.tree()], model)
        s, first = type("State", (), {"x": rng.uniform(-2, 2)}), rng.uniform(0, 4)
        last, holds = first + rng.random() ** 3, False
        for s.t in np.linspace(last, first, 20).tolist():
            holds |= condition(s, model)
        assert may(s, model, first, last) or not holds
        assert may(s, model, first, first) == condition(s, model)
        ruled_out += not may(s, model, first, last)
    assert ruled_out > 5
