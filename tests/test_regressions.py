import dataclasses
import functools
import operator
from fractions import Fraction
from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import sparse, stats

import splitkit as sk
from splitkit.study.identity import identity_of
from splitkit.study.spec.options import make_study


class Settings:
    def __init__(self, up):
        self.up = up


@dataclasses.dataclass
class Record:
    up: float


class Law:
    def __init__(self, up):
        self.up = up

    def __call__(self):
        return self.up


class Holder(sk.Model):
    """It is never run. Only what its step refers to matters."""

    state = {"x": int}

    def __init__(self, held):
        self.held = held

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        s.x += self.held.up


@attrs.frozen
class Parametrised(Holder):
    held: object


@pytest.mark.parametrize("model", [Holder, Parametrised])
@pytest.mark.parametrize(
    "make",
    [
        Settings,
        Record,
        Law,
        Fraction,
        stats.bernoulli,
        lambda up: [Settings(up)],
        lambda up: stats.norm(scale=up),
        lambda up: sparse.csr_array([[up]]),
        lambda up: np.array([up, None]),
        lambda up: functools.partial(operator.lt, up),
    ],
)
def test_a_change_inside_an_object_makes_another_study(model, make):
    def identity(up):
        options = {"model": model(make(up)), "hit": "x >= 5", "seed": 1}
        return identity_of(make_study(options, Path.cwd(), ""))

    assert identity(0.3) == identity(0.3) != identity(0.4)


class LongRepair(sk.Model):
    """Six steps up in a row fail the system, and its repair takes as long as a million cycles."""

    state = {"x": int, "t": float}

    def start(self, s, rng):
        s.x = 0

    def step(self, s, rng):
        s.t += 1e6 if s.x == 6 else 1.0
        s.x = s.x + 1 if s.x < 6 and rng.random() < 0.1 else 0


def test_a_rare_long_stay_counts_in_the_length_of_a_cycle(interpret):
    interpret()
    result = sk.estimate(
        LongRepair(),
        long_run="x >= 6",
        importance="from-hit",
        levels={"use": "fixed", "thresholds": [1, 2, 3, 4, 5]},
        truncation="none",
        second_opinion=False,
        particles=200,
        workers=1,
        replicates=30,
        seed=1,
    )
    assert result.rel_error < 0.07
    assert abs(result.estimate - 1 / 2.11111) < 4 * result.std_error


class Dying(LongRepair):
    def step(self, s, rng):
        s.t = np.inf


def test_the_long_run_with_a_state_that_is_never_left_is_solved_or_refused():
    assert [sk.estimate(Dying(), long_run=f"x {sign} 6").estimate for sign in "><"] == [0, 1]
    with pytest.raises(sk.InputError, match="never leaves"):
        sk.estimate(Dying(), long_run="x >= 6", replicates=30)


def test_a_state_that_is_never_left_makes_the_mean_time_infinite():
    assert sk.estimate(Dying(), mean_time_to="x >= 6").estimate == np.inf
