"""Head starts in lanes must change nothing but the time."""

from pathlib import Path

import attrs
import llvmlite.binding as llvm
import pytest

import splitkit as sk
from checks import digits
from splitkit.engine import flight, head_starts
from splitkit.engine.backends.numba import kernels
from splitkit.engine.backends.numba.compiler import Compiled
from splitkit.engine.program import Program
from splitkit.study.options import make_study
from splitkit_importance import FormulaScore


@attrs.frozen
class Jumpy(sk.Model):
    """With both of the draws that have a rare slow way, a branch, a weight and a fault."""

    fault_above: float = 1e9

    state = {"x": float, "t": float, "log_weight": float, "odd": bool}

    def start(self, s, rng):
        s.x = 2 * rng.random() - 0.1  # some are stopped from the start

    def step(self, s, rng):
        s.t += rng.exponential(0.1)
        if s.odd:
            s.x += rng.normal(-0.01, 0.2)
            s.log_weight -= 0.001
        s.odd = not s.odd
        if s.x > self.fault_above:
            raise ValueError("too high")


FIXED = {"levels": {"use": "fixed", "thresholds": [1.5, 3]}, "method": "fixed-effort"}
QUESTION = {"hit": "x >= 4", "stop": "x <= 0", "particles": 300, "replicates": 4, "seed": 1}


@pytest.fixture
def both_ways(monkeypatch):
    """Runs without lanes and then with them, and gives each result or error."""
    monkeypatch.setenv("NUMBA_OPT", "3")
    monkeypatch.setenv("NUMBA_LOOP_VECTORIZE", "1")
    kernels.numba.config.reload_config()
    if not llvm.get_host_cpu_features().get("avx512dq"):  # then the same code runs lane by lane
        monkeypatch.setattr(kernels, "_is_vectorised", lambda compiled: True)
    monkeypatch.setattr(flight, "STEPS_PER_GLIDE", 500)
    glides = []

    def kernel_for(self, children):
        glides.append(self._find(True))
        return glides[-1]

    def attempt(way, model, options):
        monkeypatch.setattr(head_starts.HeadStarts, "kernel_for", way)
        try:
            return digits(sk.estimate(model, **QUESTION | options))
        except (ValueError, sk.RunError) as error:
            return error

    def both_ways(model, **options):
        answers = [attempt(way, model, options) for way in (lambda *_: None, kernel_for)]
        assert glides
        assert all(glides)
        return answers

    yield both_ways
    monkeypatch.undo()
    kernels.numba.config.reload_config()


@pytest.mark.parametrize(
    "options",
    [
        FIXED | {"horizon": 1e9},
        FIXED | {"horizon": 8},
        FIXED | {"horizon": 8, "method": "fixed-success", "particles": 20},
        FIXED | {"horizon": 8, "particles": 5},
        {
            "horizon": 8,
            "method": "genealogical",
            "levels": {"use": "time-grid", "every": 2, "strength": 1},
        },
    ],
)
def test_lanes_change_no_digit(both_ways, options):
    without, with_lanes = both_ways(Jumpy(), **options)
    assert isinstance(without, tuple)
    assert with_lanes == without


def test_lanes_change_no_digit_when_steps_are_counted_and_the_hit_is_at_the_end(both_ways):
    options = {"hit": "x >= 6", "horizon": 30, "when": "end", "method": "monte-carlo"}
    without, with_lanes = both_ways({"use": "walk", "up": 0.5}, **options)
    assert without[0] > -3
    assert with_lanes == without


def test_an_error_in_a_lane_is_raised_from_the_users_line(both_ways):
    for error in both_ways(Jumpy(fault_above=3.5), horizon=1e9, **FIXED):
        assert str(error) == "too high"
        traceback = error.__traceback__
        while traceback.tb_next:
            traceback = traceback.tb_next
        assert traceback.tb_frame.f_code is Jumpy.step.__code__


def test_a_path_that_is_too_long_is_refused_in_the_same_state(both_ways):
    without, with_lanes = both_ways(Jumpy(), horizon=1e9, max_steps=50, **FIXED)
    assert isinstance(without, sk.RunError)
    assert str(with_lanes) == str(without)


@attrs.frozen
class Guarded(sk.Model):
    state = {"x": float}

    def step(self, s, rng):
        try:
            s.x += rng.normal()
        except Exception:  # it would catch the error by which a lane hands back a rare draw
            s.x = 0.0


def test_a_model_that_catches_errors_gets_no_lanes(monkeypatch):
    monkeypatch.setattr(kernels, "entry_of", lambda recipe: print)
    monkeypatch.setattr(kernels, "vectorised_entry", lambda recipe, may_compile: print)

    def glide(model):
        study = make_study({"model": model, "method": "monte-carlo", **QUESTION}, Path.cwd())
        program = Program(model, study.setup.event, FormulaScore("x"), sk.TruncationRule())
        return Compiled(program)._glide(True)

    assert glide(Jumpy()) is not None
    assert glide(Guarded()) is None


@pytest.mark.parametrize(("cost", "low", "high"), [(0.5, 0.95, 1), (2, 0, 0.05)])
def test_the_faster_way_is_taken_and_the_kernel_is_compiled_once_it_is_worth_it(cost, low, high):
    searches = []
    chooser = head_starts.HeadStarts(
        lambda may_compile: searches.append(may_compile) or (print if may_compile else None),
        head_starts.Timings(),
    )
    ways = []
    for _ in range(1000):
        ways.append(chooser.kernel_for(1000) is not None)
        chooser.note(1000, 50_000, ways[-1], 0.01 * (cost if ways[-1] else 1))
    assert searches == [False, True]
    assert not any(ways[:50])
    assert low < sum(ways[100:]) / 900 < high
