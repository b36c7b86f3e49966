import math

import attrs
import numpy as np
import pytest

import exact
import splitkit as sk
from checks import WALK, assert_near, walk
from splitkit.engine.stages.look_ahead import _ranked


def thresholds(result):
    return result.parts["levels"]["thresholds"]


def shares(result):
    return 10 ** np.diff([0] + [stage.log10_estimate for stage in result.stages])


@pytest.mark.parametrize("success", [None, 0.5])
def test_the_pilot_meets_the_chance_of_success_on_a_continuous_score(success):
    levels = {"use": "pilot"} | ({"success": success} if success else {})
    options = {"levels": levels, "truncation": "none", "particles": 300, "replicates": 30}
    result = sk.estimate(
        "brownian", hit="x >= 12", stop="x <= 0", seed=1, second_opinion=False, **options
    )
    assert len(result.stages) >= 9
    np.testing.assert_allclose(shares(result), success or math.exp(-2), rtol=0.35)


def test_the_pilot_takes_the_nearest_whole_score():
    result = walk(rel_error=0.05)
    assert set(np.diff(thresholds(result))) <= {2, 3}
    assert thresholds(result)[-1] < 40


@pytest.mark.slow
def test_the_pilot_climbs_where_one_step_is_rarer_than_its_aim():
    result = walk(up=0.02, rel_error=0.05)
    assert thresholds(result) == list(range(2, 40))
    assert_near(result, exact.walk(up=0.02))


@attrs.frozen
class Coarse(sk.ImportanceFunction):
    """Ties over `width` values of x, and then a jump."""

    width: int

    def score(self, s, model):
        return 10.0 * (s.x // self.width) ** 2


def test_the_pilot_copes_with_ties_and_jumps():
    result = walk(importance=Coarse(4), rel_error=0.04)
    assert len(thresholds(result)) == 9
    assert_near(result, exact.walk())


def test_a_score_that_never_moves_gives_no_thresholds():
    result = walk(up=0.48, importance=Coarse(1000), rel_error=0.04)
    assert thresholds(result) == []
    assert_near(result, exact.walk(up=0.48))


@pytest.mark.slow
@pytest.mark.parametrize("resampling", ["fixed-assignment", "fixed-factors", "fixed-success"])
def test_a_jump_over_several_thresholds(resampling):
    levels = {"use": "fixed", "thresholds": np.arange(1.25, 45, 0.5)}
    result = walk(up=0.45, levels=levels, resampling=resampling, rel_error=0.04)
    assert_near(result, exact.walk(up=0.45))


def test_a_subsolution_keeps_the_population_steady():
    levels = {"use": "subsolution", "slope": math.log(7 / 3), "top": 40, "factor": 49 / 9}
    result = walk(levels=levels, method="fixed-splitting", rel_error=0.04)
    assert thresholds(result) == list(range(2, 40, 2))
    assert result.parts["resampling"]["factors"] == [5.44] * 19
    arrived = [stage.arrived for stage in result.stages[2:]]
    assert max(arrived) < 1.3 * min(arrived)
    assert_near(result, exact.walk())


@pytest.mark.parametrize("kill", [1, 10, 0.5])
def test_adaptive_levels_kill_a_number_or_a_share(kill):
    result = walk(up=0.4, method="ams", levels={"kill": kill}, particles=200, rel_error=0.04)
    assert_near(result, exact.walk(up=0.4))


def test_no_levels_is_plain_monte_carlo_unless_a_rule_is_asked_for():
    options = {"up": 0.48, "levels": "none", "rel_error": 0.04}
    plain = walk(**options, truncation=None)
    assert plain.parts["truncation"] == {"use": "none"}
    assert len(set(plain.hits.log_weights.round(9))) == 1
    assert_near(plain, exact.walk(up=0.48))
    asked = walk(**options, truncation="weight-window")
    assert asked.parts["truncation"]["use"] == "weight-window-per-step"


@pytest.mark.parametrize(
    ("levels", "key"),
    [
        ({"use": "pilot", "success": 1}, "success"),
        ({"use": "adaptive", "kill": 0}, "kill"),
        ({"use": "adaptive", "kill": 2.5}, "kill"),
        ({"use": "adaptive", "kill": math.inf}, "kill"),
        ({"use": "adaptive", "kill": 10}, "kill"),
        ({"use": "fixed"}, "thresholds"),
        ({"use": "fixed", "thresholds": [5, 5]}, "thresholds"),
        ({"use": "fixed", "thresholds": [5, math.inf]}, "thresholds"),
        ({"use": "fixed", "thresholds": 5}, "thresholds"),
        ({"use": "subsolution"}, "top"),
        ({"use": "subsolution", "top": math.inf}, "top"),
        ({"use": "subsolution", "factor": 1}, "factor"),
        ({"use": "subsolution", "slope": math.inf}, "slope"),
    ],
)
def test_bad_parameters_are_refused_by_key(levels, key):
    with pytest.raises(sk.InputError) as caught:
        sk.estimate("walk", **WALK, levels=levels, particles=10)
    assert caught.value.key == f"levels.{key}"


def test_the_level_of_a_round_has_its_rank_among_tied_and_infinite_peaks():
    rng = np.random.default_rng(1)
    for size in range(1, 40):
        peaks = rng.choice([-np.inf, np.inf, *rng.random(size)], size)
        assert [_ranked(peaks.copy(), rank) for rank in range(size)] == sorted(peaks)
