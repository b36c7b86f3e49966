"""Compiled code does what Python does, also where numba alone would not."""

import math

import attrs
import pytest
from scipy import stats

import splitkit as sk
from checks import MONTE_CARLO, assert_near, message


@attrs.frozen
class Vector(sk.Model):
    state = {"v": (float, 3)}

    def start(self, s, rng):
        s.v = 1

    def step(self, s, rng):
        s.v = s.v * 0.5 + rng.normal(size=3)


@attrs.frozen
class Late(sk.Model):
    """It goes wrong long after the steps that are tried in the interpreter."""

    last_scale: float = 1000.0
    last_root: float = 1000.0

    state = {"y": float, "root": float}

    def step(self, s, rng):
        s.y = rng.exponential(self.last_scale - s.t)
        s.root = math.sqrt(self.last_root - s.t)


@pytest.mark.slow
def test_a_whole_array_can_be_assigned():
    options = MONTE_CARLO | {"particles": 1000}
    result = sk.estimate(Vector(), hit="sum(v) >= 3", horizon=2, when="end", **options)
    assert_near(result, stats.norm.sf(3, 0.75, math.sqrt(3.75)), rel_error=0.03)


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [(Late(last_scale=50), ValueError, "scale < 0"), (Late(last_root=50), ValueError, "domain")],
)
def test_a_late_fault_gives_no_number(model, error, words):
    with pytest.raises(error, match=words):
        sk.estimate(
            model, hit="y < 0 or root < 0", horizon=200, importance=lambda s: 0, **MONTE_CARLO
        )


@attrs.frozen
class ByName(sk.Model):
    boost: int = 1

    state = {"x": int}

    def step(self, s, rng):
        s.x += getattr(self, "boost", 0) * (s.t == 20)  # later than any step that is compared


def test_a_parameter_that_is_read_by_its_name_is_found():
    result = sk.estimate(ByName(), hit="x >= 1", horizon=21, **MONTE_CARLO)
    assert result.estimate == 1
    assert "getattr" in message(result, "interpreted")
