"""Every kind of stage, on the toy chain written as a batch and as a black box."""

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
