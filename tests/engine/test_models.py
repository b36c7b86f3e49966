"""What a model may be written with."""

import math
import sys
from collections.abc import Callable
from fractions import Fraction

import attrs
import numpy as np
import pytest
from scipy import special

import exact
import splitkit as sk
from checks import MONTE_CARLO, assert_near, codes, message

PLAIN = {"method": "monte-carlo", "rel_error": 0.01, "seed": 1}
SIGNS = np.array([-1, 1])


def sign(rises):
    return SIGNS[1 if rises else 0]


def unchanged(chance):
    return chance


@attrs.frozen
class Ornate(sk.Model):
    """The walk, written with every convenience, from 1 or 3 and under importance sampling."""

    odds: tuple[float, float] = (3, 7)
    starts: np.ndarray = attrs.field(factory=lambda: np.array([1, 3]), eq=False)
    tilt: float | None = None
    mode: str = "walk"
    distort: Callable = unchanged
    width: int = 2

    strata = (0.75, 0.25)

    @property
    def state(self):
        return {"x": int, "size": (float, self.width), "mean": bool, "log_weight": float}

    @property
    def up(self):
        return float(Fraction(int(self.odds[0]), int(sum(self.odds))))

    def sampled_up(self):
        return self.distort(self.up) if self.tilt is None else self.tilt

    def start(self, s, rng, stratum):
        s.x = self.starts[stratum]

    def step(self, s, rng):
        up, sampled = self.up, self.sampled_up()
        s.mean = rng.random() < sampled
        s.x += sign(s.mean) if self.mode == "walk" else 0
        s.size[int(s.mean)] += 1
        s.log_weight += math.log(up / sampled if s.mean else (1 - up) / (1 - sampled))


@pytest.mark.slow
@pytest.mark.parametrize("tilt", [None, 0.6])
def test_helpers_methods_properties_arrays_strata_and_weights(tilt):
    result = sk.estimate(Ornate(tilt=tilt), hit=lambda s: s.x >= 5, stop="x <= 0", **PLAIN)
    assert_near(result, 0.75 * exact.walk(5) + 0.25 * exact.walk(5, initial=3), 0.01)
    downs, ups = result.hits.states["size"].T
    assert set(ups - downs) == {2, 4}


@attrs.frozen
class Clocked(sk.Model):
    """Counts jumps that come every `dt`, or if that is 0, as a Poisson process."""

    dt: float = 0.0

    state = {"jumps": int, "t": float}

    def step(self, s, rng):
        s.t += self.dt if self.dt else rng.exponential()
        s.jumps += 1


AT_END = {"hit": "jumps == 500 or jumps == 2", "when": "end"}


def test_the_state_at_the_horizon_is_the_last_before_it():
    result = sk.estimate(Clocked(), **AT_END, horizon=1, **PLAIN)
    assert_near(result, exact.poisson(2) - exact.poisson(3), 0.01)


@pytest.mark.parametrize(("dt", "horizon"), [(0.002, 1), (0.1, 50), (0.007, 3.5), (0.1, 0.25)])
def test_round_off_in_the_clock_loses_no_step(dt, horizon):
    result = sk.estimate(Clocked(dt), **AT_END, horizon=horizon, **MONTE_CARLO)
    assert result.estimate == 1
    assert "interpreted" not in codes(result)


def test_a_jump_that_lands_after_the_horizon_is_no_hit():
    options = {"method": "fixed-effort", "rel_error": 0.01, "seed": 1}
    assert_near(sk.estimate(Clocked(), hit="jumps >= 4", horizon=1, **options), exact.poisson())


@pytest.mark.parametrize(("when", "chance"), [("any", 0.3 + 0.7 * 0.09), ("end", 3 * 0.09 * 0.7)])
def test_a_model_with_no_clock_counts_its_steps(interpret, when, chance):
    interpret()
    options = PLAIN | {"rel_error": 0.02}
    result = sk.estimate("walk", hit="x == 2", horizon=3, when=when, **options)
    assert abs(result.estimate - chance) < 4 * result.std_error < 0.08 * result.estimate


STRIDE = 1


def stride():
    return STRIDE


@attrs.frozen
class Striding(sk.Model):
    state = {"x": int}

    def step(self, s, rng):
        s.x += stride()


@pytest.mark.slow
def test_an_edited_global_or_helper_is_compiled_anew(monkeypatch):
    def reached():
        result = sk.estimate(Striding(), hit="x >= 1", **MONTE_CARLO)
        assert "interpreted" not in codes(result)
        return set(result.hits.states["x"])

    assert reached() == {1}
    monkeypatch.setattr(sys.modules[__name__], "STRIDE", 2)
    assert reached() == {2}
    monkeypatch.setattr(sys.modules[__name__], "stride", lambda: STRIDE + 1)
    assert reached() == {3}


@attrs.frozen
class Fractional(sk.Model):
    state = {"x": int}

    def step(self, s, rng):
        s.x += int(rng.random() < Fraction(1, 4))


def test_what_numba_lacks_is_interpreted_with_one_line_that_says_why():
    result = sk.estimate(Fractional(), hit="x >= 1", horizon=1, **PLAIN | {"rel_error": 0.03})
    reason = message(result, "interpreted")
    assert "Fraction" in reason
    assert "(test_models.py, line" in reason
    assert "\n" not in reason
    assert abs(result.estimate - 0.25) < 4 * result.std_error < 0.035


@attrs.frozen
class Gaussian(sk.Model):
    """Ten standard normals, and a step that keeps their law."""

    state = {"z": (float, 10)}

    def start(self, s, rng):
        for i in range(10):
            s.z[i] = rng.standard_normal()

    def step(self, s, rng):
        for i in range(10):
            s.z[i] = 0.8 * s.z[i] + 0.6 * rng.standard_normal()


@attrs.frozen
class Floors(sk.LevelStrategy):
    floors: tuple[float, ...]

    def provides(self):
        return {sk.Trait.STAGES}

    def stage(self, index, particles):
        return sk.Moves(self.floors[index], 5) if index < len(self.floors) else None


@pytest.mark.slow
def test_moves_give_a_gaussian_tail():
    floors = Floors(tuple(math.sqrt(10) * np.arange(1, 5, 0.5)))
    options = {"levels": floors, "truncation": "none", "rel_error": 0.02, "seed": 1}
    options |= {"second_opinion": False}
    result = sk.estimate(Gaussian(), hit="sum(z) > 5 * sqrt(10)", horizon=0, **options)
    assert_near(result, special.ndtr(-5), 0.02)
    for stage in result.stages:
        tail = special.ndtr(-stage.threshold / math.sqrt(10))
        assert abs(stage.estimate - tail) < 4 * stage.std_error


def test_an_array_of_bool_is_interpreted():
    class Switches(sk.Model):
        state = {"on": (bool, 3)}

        def step(self, s, rng):
            s.on[s.t] = rng.random() < 0.5

    options = {"method": "monte-carlo", "particles": 50, "replicates": 30, "seed": 1}
    result = sk.estimate(Switches(), hit="sum(on) >= 3", horizon=3, **options)
    assert abs(result.estimate - 1 / 8) < 4 * result.std_error < 0.05
    assert any('"on" is an array of bool' in warning.message for warning in result.warnings)
