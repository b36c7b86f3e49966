"""One seed gives one answer."""

import math

import pytest

import splitkit as sk
from checks import codes, digits, walk
from splitkit.engine.program import Program
from splitkit.engine.propagation import kernels
from splitkit.engine.propagation.particle_batch import Pace
from splitkit.study.parallel import pool
from splitkit_models import TiltedWalk, Walk

METHODS = ["fixed-effort", "fixed-success", "fixed-probability", "restart", "ams"]


def small(method, **options):
    """Nothing is left to the pilot, which runs fewer trials when it is interpreted."""
    use = "adaptive" if method in ("ams", "fixed-probability") else "fixed"
    parts = {"levels": {"use": use, "thresholds": [33, 36, 38]}, "truncation": None}
    if method == "restart":
        parts |= {"resampling": {"factors": 2.5}, "truncation": {"factors": 2.5}}
    size = {"particles": 12, "replicates": 6}
    return walk(up=0.4, initial=31, method=method, **parts | size | options)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_workers_change_no_digit(monkeypatch, method):
    monkeypatch.setattr(pool, "SHORT_PROPAGATION_SECONDS", 0)  # or the threads would retire
    options = {"up": 0.45, "method": method, "truncation": None, "rel_error": 0.05}
    one, two = walk(workers=1, **options), walk(workers=2, **options)
    assert digits(one) == digits(two)
    assert one.parts == two.parts


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_pauses_change_no_digit(monkeypatch, method):
    expected = digits(small(method))
    for budget in (1, 7):
        fixed = property(lambda self, budget=budget: budget, lambda self, value: None)
        monkeypatch.setattr(Pace, "steps", fixed, raising=False)
        assert digits(small(method)) == expected


class Leaning(sk.Sampler):
    def branch(self, c, first, second):
        return 0.47, 0.53


@pytest.mark.parametrize(
    ("model", "sampler"), [(TiltedWalk(), None), (Walk(), Leaning())], ids=["model", "sampler"]
)
def test_pauses_change_no_bit_of_a_weight(interpret, monkeypatch, model, sampler):
    def weights(budget):
        fixed = property(lambda self: budget, lambda self, value: None)
        monkeypatch.setattr(Pace, "steps", fixed, raising=False)
        event = sk.Event(sk.Formula("x >= 99"), horizon=30)
        paths = sk.Simulator(model, event).variant(sampler=sampler).start(20)
        paths.advance()
        return paths.log_weights.tolist(), paths.particles().log_ratios.tolist()

    interpret()
    assert weights(7) == weights(10**6)


@pytest.mark.parametrize("method", METHODS)
def test_the_interpreter_changes_no_digit(interpret, monkeypatch, method):
    compiled = small(method)
    interpret()
    monkeypatch.setattr(Program, "batch_size", 1)  # a wider batch puts arrivals in another order
    interpreted = small(method)
    assert compiled.estimate > 0
    assert codes(interpreted) ^ codes(compiled) == {"interpreted"}
    assert digits(interpreted) == digits(compiled)


class Counting(sk.Model):
    """On a rare branch, an integer on the way outgrows 64 bits, so Python must make that step."""

    state = {"x": int}

    def start(self, s, rng):
        s.x = 31

    def step(self, s, rng):
        u = rng.random()
        s.x += 1 if u < 0.4 else -1
        if u < 1e-3:
            s.x = s.x * 2**62 // 2**62


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"method": "fixed-effort"},
        {"method": "restart"},
        {"method": "ams"},
        {"method": "fixed-effort", "truncation": {"use": "periodic", "resplit": True}},
        {"method": "fixed-effort", "truncation": "importance-ratio"},
    ],
    ids=str,
)
@pytest.mark.parametrize("model", [Walk(up=0.4, initial=31), Counting()], ids=["walk", "overflow"])
def test_the_models_own_kernel_changes_no_digit(monkeypatch, model, options):
    def run():
        ruin = {"hit": "x >= 40", "stop": "x <= 25", "particles": 50, "replicates": 6, "seed": 1}
        return sk.estimate(model, **ruin, **options, workers=1)

    monkeypatch.setattr(kernels, "SEGMENTS_TO_LOAD", math.inf)
    general = run()
    propagated = []
    choose = kernels.PropagationKernels.choose

    def spied(self):
        propagated.append(choose(self) is not self._general)
        return choose(self)

    monkeypatch.setattr(kernels.PropagationKernels, "choose", spied)
    monkeypatch.setattr(kernels, "SEGMENTS_TO_LOAD", 0)
    monkeypatch.setattr(kernels, "SEGMENTS_TO_COMPILE", 0)
    assert digits(run()) == digits(general)
    assert any(propagated)
    assert all(propagated) == isinstance(model, Walk)


def test_a_drawn_seed_is_recorded():
    first, second = small("fixed-effort", seed=None), small("fixed-effort", seed=None)
    assert first.seed != second.seed
    assert digits(small("fixed-effort", seed=first.seed)) == digits(first)
    assert digits(first) != digits(second)
