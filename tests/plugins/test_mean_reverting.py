"""The preset `genealogical` on processes that forget their past, against a transfer operator."""

import math

import attrs
import pytest

import exact
import splitkit as sk
from checks import assert_near, codes, walk
from exact_diffusions import reverting

STATIONARY = math.sqrt(0.5)
SIX_DEVIATIONS = 4.2426407


@attrs.frozen
class Reverting(sk.Model):
    level: float
    keep: float = 0.99
    cubic: float = 0.0
    initial: float = 0.0
    spread: float = 0.0

    state = {"x": float}

    def start(self, s, rng):
        s.x = self.initial + self.spread * rng.standard_normal()

    def step(self, s, rng):
        s.x = self.keep * s.x - self.cubic * s.x * s.x * s.x + 0.1 * rng.standard_normal()


def ask(steps, when="any", options=None, **law):
    """The result, and the exact value."""
    event = {"hit": "x > level", "horizon": steps, "when": when}
    run = {"method": "genealogical", "importance": {"use": "formula", "score": "x"}, "seed": 1}
    result = sk.estimate(Reverting(**law), **event, **run, **(options or {"rel_error": 0.07}))
    return result, reverting(steps=steps, when=when, **law)


def test_the_transfer_operator():
    assert reverting(SIX_DEVIATIONS, 500, spread=STATIONARY) == pytest.approx(1.2037e-7, rel=1e-4)
    deviation = 0.1 * math.sqrt((1 - 0.99**400) / (1 - 0.99**2))
    tail = math.erfc(3.8 / deviation / math.sqrt(2)) / 2
    assert reverting(3.8, 200, when="end") == pytest.approx(tail, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        pytest.param({"level": 4, "steps": 400, "spread": 0.3}, id="hits at any time"),
        pytest.param({"level": 3.5, "steps": 400, "when": "end"}, id="a hit at the end"),
        pytest.param({"level": 1.2, "steps": 500, "keep": 0.9}, id="a short memory"),
        pytest.param(
            {"level": 1, "steps": 600, "keep": 1.1, "cubic": 0.05, "initial": -1.4}, id="two wells"
        ),
    ],
)
def test_a_long_horizon(problem):
    result, value = ask(**problem)
    assert_near(result, value, 0.07)
    assert not result.warnings


@pytest.mark.slow
def test_a_stationary_start_is_right_but_for_the_starts_that_are_too_rare_to_draw():
    """Those beyond one in 10,000 lead to a tenth of the hits."""
    law = {"level": SIX_DEVIATIONS, "spread": STATIONARY}
    result, value = ask(500, **law)
    assert result.rel_error <= 0.07
    assert 0.9 * value - 4 * result.std_error < result.estimate < value + 4 * result.std_error
    assert "rare-start" in codes(result)
    pasted = {"levels": result.parts["levels"], "particles": 50, "replicates": 2}
    assert ask(500, options=pasted, **law)[0].parts == result.parts


@pytest.mark.slow
@pytest.mark.parametrize("floor", [0, 0.05])
def test_rarity_is_unbiased_with_few_particles_and_tied_scores(floor):
    levels = {"use": "time-grid", "potential": "rarity", "every": 8, "last": 32, "floor": floor}
    result = walk(0.4, 36, levels=levels, importance="from-hit", particles=5, replicates=1000)
    assert_near(result, exact.walk(40, 0.4, 36), 0.05)


@pytest.mark.parametrize(
    ("levels", "words"),
    [({"floor": 0.1}, "belongs"), ({"floor": 2, "potential": "rarity"}, "to 1")],
)
def test_a_bad_floor_is_refused(levels, words):
    with pytest.raises(sk.InputError, match=words) as caught:
        walk(levels={"use": "time-grid", **levels})
    assert caught.value.key == "levels.floor"
