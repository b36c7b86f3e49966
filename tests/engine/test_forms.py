"""Every kind of stage, on the toy chain written as a batch and as a black box."""

import math

import attrs
import numpy as np
import pytest

import exact
import splitkit as sk
import toy_chain
from checks import EXAMPLES, assert_near, codes

TOY = toy_chain.Toy()
ADAPTIVE = {"use": "adaptive", "thresholds": toy_chain.THRESHOLDS}
METHODS = {
    "pilot": {"levels": "pilot"},
    "restart": {"resampling": "fixed-factors", "truncation": "restart"},
    "fixed success": {"resampling": "fixed-success", "truncation": "periodic"},
    "every step": {"levels": "none", "truncation": {"use": "importance-ratio", "slope": 0.6}},
    "adaptive": {"levels": ADAPTIVE, "resampling": "keep-survivors"},
}


@attrs.frozen
class Batch(sk.BatchModel):
    state = TOY.state

    def start(self, s, rng):
        s.x = np.where(rng.random(len(s)) < TOY.high_start, 4, 2)

    def step(self, s, rng):
        u = rng.random(len(s)) - TOY.leap
        up = np.where(s.gear, TOY.geared_up, TOY.up)
        s.x += np.select([u < 0, u < up, u < up + TOY.plunge], [3, 1, -2], -1)
        s.t += np.where(u < 0, TOY.leap_time, 1)
        s.gear ^= rng.random(len(s)) < TOY.shift


class Simulator:
    """It keeps its own generator, as most do."""

    def __init__(self, rng):
        self.rng, self.x, self.gear, self.t = rng, 0, False, 0
        TOY.start(self, rng)


@attrs.frozen
class BlackBox(sk.BlackBoxModel):
    state = {"simulator": object, **TOY.state}

    def start(self, s, rng):
        s.simulator = Simulator(rng)
        s.x = s.simulator.x

    def step(self, s, rng):
        TOY.step(s.simulator, s.simulator.rng)
        s.x, s.gear, s.t = s.simulator.x, s.simulator.gear, s.simulator.t

    def copy(self, simulator):
        twin = object.__new__(Simulator)
        vars(twin).update(vars(simulator))
        return twin

    def reseed(self, s, rng):
        s.simulator.rng = rng


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("model", "particles", "precision"),
    [(Batch(), 500, 0.022), pytest.param(BlackBox(), 60, 0.07, marks=pytest.mark.slow)],
)
def test_every_method_runs_on_every_form(model, particles, precision, method):
    particles //= 3 if method == "fixed success" else 1  # there they count the successes
    result = toy_chain.estimate(model, **METHODS[method], particles=particles, replicates=50)
    assert "interpreted" not in codes(result)
    assert result.rel_error < precision
    assert abs(result.estimate - toy_chain.exact(TOY)) < 4 * result.std_error


@pytest.mark.parametrize("model", [Batch(), BlackBox()])
def test_genealogy_works_on_every_form(model, interpret):
    interpret()
    result = toy_chain.estimate(
        model, observe={"x": "x"}, observe_at=[0], paths=5, particles=60, replicates=5
    )
    assert 2 < result.observed["x"].at[0].mean < 4
    assert result.hits.states.dtype.names == ("x", "gear", "t")
    for path in result.paths:
        steps = zip(np.diff(path.states["x"]), np.diff(path.states["t"]), strict=True)
        assert path.states["t"][0] == 0
        assert set(steps) <= {(3, 6), (1, 1), (-2, 1), (-1, 1)}


def test_the_batch_example_gives_the_exact_value():
    model = f"{EXAMPLES / 'batch_walk.py'}:BatchWalk"
    options = {"method": "fixed-effort", "rel_error": 0.05, "seed": 1, "workers": 1}
    assert_near(sk.estimate(model, hit="x >= 10", stop="x <= 0", **options), exact.walk(10))


class ShiftedNormal(sk.StaticModel):
    """A standard normal, drawn with a mean of 1."""

    state = {"z": float, "log_weight": float}

    def start(self, s, rng):
        s.z = rng.normal(1.0, 1.0)
        s.log_weight = 0.5 - s.z


class MovedShiftedNormal(ShiftedNormal):
    def propose(self, s, rng, size):
        s.z = 1 + math.sqrt(1 - size**2) * (s.z - 1) + size * rng.normal()
        s.log_weight = 0.5 - s.z


@pytest.mark.slow
@pytest.mark.parametrize("model", [ShiftedNormal(), MovedShiftedNormal()], ids=["taped", "own"])
@pytest.mark.parametrize("method", ["monte-carlo", "subset", "auto"])
def test_a_static_model_keeps_its_likelihood_ratio(model, method):
    result = sk.estimate(model, hit="z > 3", method=method, particles=500, replicates=30, seed=1)
    assert_near(result, math.erfc(3 / math.sqrt(2)) / 2, 0.1)
