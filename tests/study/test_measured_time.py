"""A seed's digits do not depend on the machine's speed, and "s of CPU" means CPU."""

import itertools
import math
import subprocess
import sys
import time
from pathlib import Path

import pytest

import splitkit as sk
from checks import codes, digits, message
from splitkit.engine import clock, work
from splitkit.engine.pilot import EnginePilot, Host
from splitkit.engine.propagation.particle_batch import OutOfSteps
from splitkit.study import stopping
from splitkit.study.spec.options import make_study

RUIN = {"hit": "x >= 7", "stop": "x <= 0", "seed": 1, "workers": 1}
WALK = {"use": "walk", "up": 0.4}


@pytest.fixture
def slow_down(monkeypatch, interpret):
    """Call it, and from then on a second passes between any two looks at the clock."""
    interpret()
    ticks = itertools.count(time.perf_counter())
    return lambda: monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))


@pytest.mark.parametrize(
    "options",
    [
        {"method": "fixed-effort", "max_calls": 3000},
        {"method": "fixed-effort", "max_calls": 2000, "levels": "none", "particles": 30},
        {"method": "mixture", "max_calls": 3000, "horizon": 12},
        pytest.param({"importance": "from-hit", "particles": 20}, marks=pytest.mark.slow),
    ],
)
def test_a_slower_machine_gives_the_same_digits(options, slow_down, monkeypatch):
    monkeypatch.setattr(stopping, "DEFAULT_WORK", 1e7)
    monkeypatch.setattr(stopping, "DEFAULT_SECONDS", math.inf)
    monkeypatch.setattr(stopping, "LAST_SECONDS", math.inf)
    fast = sk.estimate(WALK, **RUIN, **options)
    slow_down()
    slow = sk.estimate(WALK, **RUIN, **options)
    assert (digits(slow), slow.opinions) == (digits(fast), fast.opinions)


def test_a_pilot_over_its_budget_is_given_up_at_one_step(slow_down):
    def steps_made():
        setup = make_study({"model": WALK, **RUIN, "importance": lambda s: s.x}, Path()).setup
        pilot = EnginePilot(setup, 1, Host(lambda: None, budget=work.Budget(limit=1e5)))
        pilot.tuned.add("importance")
        with pytest.raises((work.OverBudget, OutOfSteps)):
            pilot.peaks(pilot.start(), effort=100)
        return pilot.steps

    fast = steps_made()
    slow_down()
    assert steps_made() == fast


def test_a_run_with_no_goal_ends_by_its_work(interpret, monkeypatch, tmp_path):
    interpret()
    monkeypatch.setattr(stopping, "DEFAULT_WORK", 2e6)
    options = {"method": "fixed-effort", "levels": "none", "particles": 10, "out": tmp_path}
    result = sk.estimate(WALK, **RUIN, **options)
    assert "Give `rel_error`" in message(result, "precision-not-reached")
    assert "few-replicates" not in codes(result)
    assert digits(sk.estimate(WALK, **RUIN, **options)) == digits(result)


def test_a_goal_that_is_out_of_reach_ends_the_run(interpret, monkeypatch):
    interpret()
    monkeypatch.setattr(stopping, "DEFAULT_WORK", 2e6)
    options = {"method": "fixed-effort", "levels": "none", "particles": 10}
    result = sk.estimate(WALK, **RUIN, **options, rel_error=1e-6)
    assert "Give `max_seconds`" in message(result, "precision-not-reached")
    assert sk.estimate(WALK, **RUIN, **options, rel_error=0.1).replicates > result.replicates


def test_a_run_with_no_goal_ends_before_its_fewest_replicates(slow_down):
    slow_down()
    result = sk.estimate(WALK, **RUIN, method="fixed-effort", levels="none", particles=10)
    assert 0 < result.replicates < 30
    assert "few-replicates" in codes(result)


def test_a_very_slow_run_with_no_goal_ends_by_the_clock(slow_down, monkeypatch):
    monkeypatch.setattr(stopping, "LAST_SECONDS", math.inf)
    slow_down()
    result = sk.estimate(WALK, **RUIN, method="fixed-effort", levels="none", particles=200)
    assert "The time for a run with no goal ran out" in message(result, "precision-not-reached")


def sleepy(rng):
    time.sleep(0.005)
    return rng.normal()


class Sleepy(sk.BlackBoxModel):
    state = {"value": float}

    def step(self, s, rng):
        s.value = sleepy(rng)


@pytest.mark.parametrize(
    ("model", "more"), [(sleepy, {"max_calls": 999}), (sleepy, {}), (Sleepy(), {"horizon": 1})]
)
def test_sleep_is_no_cpu_time(model, more):
    began = time.process_time()
    run = {"method": "monte-carlo", "particles": 20, "replicates": 3, "workers": 1, "seed": 1}
    result = sk.estimate(model, hit="value > 0", **run, **more)
    assert 0 < result.cpu_seconds <= time.process_time() - began


def test_a_programs_cpu_time_counts():
    began = clock.cpu_seconds()
    spin = "import time\nwhile time.process_time() < 0.2: pass"
    subprocess.run([sys.executable, "-c", spin], check=True)
    assert clock.cpu_seconds() - began > 0.15
