"""A function's calls on tapes give the same digits in compiled code as in Python."""

import heapq
import math

import numpy as np
import pytest

import splitkit as sk
from splitkit.engine.backends.numba.compiler import Compiler
from splitkit.engine.propagation import compiled_calls
from splitkit_levels import Ladder

STAGES = {"steps": (3, 4), "sizes": (0.5, 0.5), "redraws": (0.2, 0.2)}
HOT = Ladder(floors=(2.0,), heat=0.3, widths=(1.5, 1.5), **STAGES)


def repair(rng, mean):
    return rng.exponential(mean)


def workshop(rng, mean=2.0):
    events = [(rng.weibull(1.2), 1) for _ in range(rng.integers(1, 4))]
    heapq.heapify(events)
    total = 0.0
    while events[0][0] < 2:
        time, _ = heapq.heappop(events)
        total += repair(rng, mean) + rng.binomial(3, rng.random())
        heapq.heappush(events, (time + rng.uniform(0.5, 1), 1))
    for draw in rng.random(3):
        total += draw
    total += rng.gamma(2.0, 0.1, size=11).sum() + rng.laplace(0.0, CHANCES).mean()
    return {"total": total + rng.choice(3, p=CHANCES), "first": rng.permutation(4)[0] * 1.0}


CHANCES = np.array([0.2, 0.3, 0.5])


def run_both_ways(monkeypatch, function, hit, **event):
    """Return both results, and how many calls Python made in the second."""
    in_python, make = [], compiled_calls.CompiledCalls.make

    def counting(self, tapes, make_in_python):
        return make(self, tapes, lambda some: in_python.extend(some) or make_in_python(some))

    run = {"method": "subset", "levels": HOT, "particles": 60, "replicates": 8, "workers": 1}
    run |= event
    monkeypatch.setattr(compiled_calls, "SECONDS_TO_LOAD", math.inf)
    monkeypatch.setattr(compiled_calls, "SECONDS_TO_COMPILE", math.inf)
    plain = sk.estimate(function, hit=hit, **run, seed=1)
    monkeypatch.setattr(compiled_calls, "SECONDS_TO_COMPILE", 0)
    monkeypatch.setattr(compiled_calls, "SLOWER", math.inf)
    monkeypatch.setattr(compiled_calls.CompiledCalls, "make", counting)
    return plain, sk.estimate(function, hit=hit, **run, seed=1), len(in_python)


@pytest.mark.slow
def test_compiled_calls_take_over_and_change_no_digit(monkeypatch):
    plain, compiled, in_python = run_both_ways(monkeypatch, workshop, "total > 25")
    assert 0 < plain.estimate == compiled.estimate
    assert (plain.std_error, plain.steps) == (compiled.std_error, compiled.steps)
    assert in_python < compiled.steps / 4


@pytest.mark.slow
def test_a_function_that_notes_its_gaps_is_compiled_too(monkeypatch):
    def fails(rng):
        x = rng.normal(size=3)
        return bool(np.any(x > 3) or x[0] + rng.normal() > 3.5)

    plain, compiled, in_python = run_both_ways(monkeypatch, fails, "value")
    assert 0 < plain.estimate == compiled.estimate
    assert in_python < compiled.steps / 4


@pytest.mark.slow
def test_python_makes_the_calls_at_which_compiled_code_fails(monkeypatch):
    def large(rng):
        z = rng.normal()
        return z + (2**62 * int(z > 2.5) * 4 > 0)  # which is beyond 64 bits

    plain, compiled, in_python = run_both_ways(monkeypatch, large, "value > 3.6")
    assert 0 < plain.estimate == compiled.estimate
    assert in_python < compiled.steps * 0.7


@pytest.mark.slow
def test_a_function_that_rounds_otherwise_when_compiled_stays_in_python(monkeypatch):
    def total(rng):
        return rng.normal(size=300).sum() / 10  # NumPy adds in pairs

    plain, compiled, in_python = run_both_ways(monkeypatch, total, "value > 3")
    assert plain.estimate == compiled.estimate
    assert in_python > compiled.steps * 0.99


def test_a_function_that_spends_its_time_in_linear_algebra_is_not_compiled(monkeypatch):
    def stretch(rng):
        return np.linalg.norm(rng.normal(size=(2, 2)), 2)

    monkeypatch.setattr(Compiler, "kernel", lambda *_: pytest.fail("it was compiled"))
    plain, compiled, in_python = run_both_ways(monkeypatch, stretch, "value > 3")
    assert plain.estimate == compiled.estimate
    assert in_python > compiled.steps * 0.99


class Queue(sk.Model):
    state = {"wait": float, "t": float}

    def start(self, s, rng):
        s.wait = rng.exponential()

    def step(self, s, rng):
        gap = rng.exponential(1.5)
        s.t += gap
        s.wait = max(s.wait - gap, 0.0) + (rng.gamma(2.0) if rng.random() < 0.5 else 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("when", ["any", "end"])
def test_whole_paths_are_compiled_too(monkeypatch, when):
    plain, compiled, in_python = run_both_ways(
        monkeypatch, Queue(), "wait > 9", horizon=6, when=when
    )
    assert 0 < plain.estimate == compiled.estimate
    assert (plain.std_error, plain.steps) == (compiled.std_error, compiled.steps)
    assert in_python < 600
