"""Where weights differ widely, each must go with its own particle.

With equal weights, many faults cancel. These tests use only the public API.
"""

import math

import attrs
import numpy as np
import pytest
from scipy import stats

import repairable
import splitkit as sk
import weighted_chain as chain
from checks import assert_near, codes

LARGE = {"particles": 4000, "replicates": 40}
ADAPTIVE = {"use": "adaptive", "kill": 0.3}
GRID = {"use": "time-grid", "strength": 0.7, "every": 2}
METHODS = {
    "plain": {"levels": "none"},
    "fixed effort": {},
    "fixed factors": {"resampling": {"use": "fixed-factors", "factors": 2.5}},
    "fixed success": {"resampling": "fixed-success"},
    "time grid": {"levels": GRID, "resampling": "systematic"},
    "fixed success on a grid": {"levels": GRID, "resampling": "fixed-success"},
}
ADAPTIVE_METHODS = {
    "adaptive": {"levels": ADAPTIVE, "resampling": "multinomial"},
    "adaptive, keeping survivors": {"levels": ADAPTIVE, "resampling": "keep-survivors"},
}


@pytest.mark.parametrize("method", METHODS | ADAPTIVE_METHODS)
def test_the_estimate_and_a_mean_given_a_hit(method):
    options = (METHODS | ADAPTIVE_METHODS)[method]
    result = chain.estimate(**options, **LARGE, observe={"first": "first"})
    assert_near(result, chain.exact(), 0.01)
    first = result.observed["first"]
    assert abs(first.mean - chain.mean_first()) < 4 * first.std_error < 0.05


@pytest.mark.parametrize("method", ["plain", "fixed effort", "time grid"])
def test_the_ratio_of_the_step_that_crosses_the_horizon_counts(method):
    """The step is dropped, but only because of what it drew."""
    assert_near(chain.estimate(**METHODS[method], **LARGE, when="end"), chain.exact("end"), 0.01)


def test_thinning_a_population_to_its_cap_passes_its_weight_on():
    scheme = {"use": "fixed-factors", "factors": [400, 1.0]}
    result = chain.estimate(resampling=scheme, particles=1500, replicates=30)
    assert "population-capped" in codes(result)
    assert_near(result, chain.exact(), 0.01)


def test_a_stage_counts_the_hits_of_a_replicate_that_ended_before_it():
    """With one particle, a replicate ends at its hit."""
    result = chain.estimate(levels=GRID | {"strength": 0}, particles=1, replicates=200)
    hits = result.hits
    assert len(result.stages) == 4
    for stage in result.stages:
        earlier = np.exp(hits.log_weights[hits.states["t"] <= stage.time]).sum()
        arrived = math.exp(stage.entrance.log_total)
        assert stage.estimate == pytest.approx(earlier + arrived)


@attrs.frozen
class Boxed(sk.BlackBoxModel):
    state = {"box": object, **chain.Weighted.state}
    strata = chain.Weighted.strata
    start, step = chain.Weighted.start, chain.Weighted.step

    def reseed(self, s, rng):
        pass


def test_a_black_box_keeps_each_weight_with_its_particle():
    result = chain.estimate(Boxed(), **METHODS["fixed factors"], particles=100, replicates=60)
    assert_near(result, chain.exact(), 0.04)


def test_paths_are_drawn_by_the_weights_of_the_hits():
    result = chain.estimate(levels="none", paths=1500, particles=2000, replicates=30)
    weights = np.array([path.weight for path in result.paths])
    firsts = np.array([path.states["first"][0] for path in result.paths])
    error = firsts.std() * np.linalg.norm(weights)
    assert abs(weights @ firsts - chain.mean_first()) < 4 * error < 0.12


def test_a_path_weighs_as_much_as_its_replicate():
    result = chain.estimate(levels="none", paths=30, particles=1, replicates=30)
    hits = np.array([path.states[-1] for path in result.paths])
    weights = np.exp(hits["log_weight"]) * np.where(hits["first"] < 3, 0.8, 0.2)
    assert np.ptp(np.log(weights)) > 1
    assert [path.weight for path in result.paths] == pytest.approx(weights / weights.sum())


def test_a_mean_given_a_hit_weighs_each_replicate():
    result = chain.estimate(levels="none", observe={"first": "first"}, particles=2, replicates=2000)
    first = result.observed["first"]
    assert abs(first.mean - chain.mean_first()) < 4 * first.std_error < 0.2


def test_moves_keep_the_weights_that_resampling_gave():
    """The few particles above 2 get half of the places."""
    result = sk.estimate(
        {"use": "limit-state", "inputs": {"x": {"dist": "norm"}}},
        hit="x >= 3",
        levels={"use": "subset", "floors": [1, 1.5], "sizes": [0.6, 0.6], "steps": 2},
        resampling={"use": "per-mode", "mode": "x > 2"},
        seed=1,
        **LARGE,
    )
    assert_near(result, stats.norm.sf(3), 0.03)


def test_the_time_in_the_target_is_weighed_by_hit():
    """A wreck is a heavy hit of the first stage, and lasts long. The many light hits are brief."""
    unit = repairable.Unit(to_worn=0.05, to_wrecked=0.02, worn_to_down=0.4, rebuild=10)
    levels = {"use": "fixed", "thresholds": [repairable.WORN]}
    result = repairable.estimate(unit, "long_run", levels=levels, **LARGE)
    inside = 0.05 * 0.4 + 0.02 * 10
    assert_near(result, inside / (1 + 0.05 + inside), 0.03)


def test_stages_that_run_within_one_call_report_the_same_weights():
    """With `by`, Python lands each stage. Without, it does so only in the first 32 replicates."""
    options = {"levels": {"use": "fixed", "thresholds": [3, 4, 5]}, "particles": 256}
    joined, apart = (chain.estimate(**options, replicates=48, by=by) for by in (None, "first"))
    assert joined.estimate == pytest.approx(apart.estimate, rel=1e-9)
    reached = [stage.estimate for stage in apart.stages]
    assert [stage.estimate for stage in joined.stages] == pytest.approx(reached, rel=1e-9)


def test_adaptive_rounds_give_each_new_child_the_weight_of_its_own_family():
    """The modes get equal shares of the places, and the later starts weigh far less."""
    scheme = {"use": "per-mode", "mode": "first > 1"}
    result = chain.estimate(levels=ADAPTIVE, resampling=scheme, particles=1000, replicates=40)
    assert_near(result, chain.exact(), 0.02)


class StartsWithoutADraw(sk.Model):
    state = {"x": int, "log_weight": float}
    strata = (0.75, 0.25)

    def start(self, s, rng, stratum):
        s.log_weight = math.log(2.0 if stratum else 0.25)

    def step(self, s, rng):
        s.x = 1


def test_a_start_that_draws_nothing_keeps_its_weight():
    options = {"hit": "x == 1", "horizon": 1, "method": "monte-carlo", "replicates": 2}
    result = sk.estimate(StartsWithoutADraw(), **options, particles=4)
    assert result.estimate == pytest.approx(0.75 * 0.25 + 0.25 * 2)


class ThreeForFour(sk.ResamplingScheme):
    def resample(self, c, rng):
        return np.full(len(c.weights), 3), np.full(len(c.weights), 4.0)


class TwoForFive(sk.TruncationRule):
    def crossed(self, c, rng):
        return 2, 5.0


def test_a_weight_is_divided_by_the_expected_copies_and_not_by_those_made(interpret):
    """Every path hits, so the estimate is the product of what was made over what was expected."""
    interpret()
    model, levels = {"use": "walk", "up": 1}, {"use": "fixed", "thresholds": [2]}
    options = {"hit": "x >= 4", "horizon": 9, "importance": "from-hit", "particles": 3}
    options |= {"replicates": 2, "resampling": ThreeForFour(), "truncation": "none"}
    assert sk.estimate(model, **options, levels=levels).estimate == pytest.approx(3 / 4)
    options |= {"levels": OneStage(), "truncation": TwoForFive()}
    assert sk.estimate(model, **options).estimate == pytest.approx(2 / 5)


class OneStage(sk.LevelStrategy):
    thresholds = (2,)

    def stage(self, index, particles):
        return None
