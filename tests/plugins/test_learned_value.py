"""The value that probing learns, against exact chances of a hit."""

import attrs
import numpy as np
import pytest
from scipy import stats

import splitkit as sk
from splitkit_importance import LearnedValue
from splitkit_importance.value.shifts import fitted_shifts, fitted_starts
from splitkit_importance.value.transitions import START, Transitions


def two_steps():
    """A start goes to a state with the chance 0.5, and from there hits with the chance 1e-20."""
    return Transitions(
        points=np.zeros((2, 1)),
        parents=np.array([START, 0]),
        flows=np.array([1.0, 0.5]),
        normals=np.zeros((2, 0)),
        children=np.array([0, 1]),
        weights=np.array([1.0, 0.5]),
        hit_flows=np.array([0.0, 0.5e-20]),
        generations=np.array([0, 1]),
        steps=np.ones(2),
        hit_normals=np.zeros((2, 0)),
    )


def test_balancing_carries_the_hits_to_the_start_whatever_the_value_was():
    sample = Transitions.joined([two_steps(), two_steps()])
    values = sample.balanced(np.array([1.0, 1e-3] * 2), np.array([0, 1] * 2))
    assert values == pytest.approx([0.5e-20, 1e-20] * 2, rel=1e-6, abs=0)
    assert sample.labels(values) == pytest.approx(values, rel=1e-6, abs=0)


def test_the_fit_of_the_shifts_finds_a_faint_pattern_and_leaves_out_the_noise():
    rng = np.random.default_rng(1)
    features = np.column_stack([rng.normal(size=(4000, 9)), np.ones(4000)])
    means, noise = np.outer(features[:, 0], np.full(30, 0.1)), rng.normal(size=(4000, 30))
    assert not fitted_shifts(features, noise, np.ones(4000)).any()
    errors = features @ fitted_shifts(features, means + noise, np.ones(4000)) - means
    assert (errors**2).sum(axis=1).mean() < 0.03  # least squares leaves 0.075, and no shift 0.3


def test_the_means_of_the_start_cover_both_sides():
    rng = np.random.default_rng(1)
    normals = rng.normal(size=(2000, 2)) + np.repeat([[3, 3], [-3, -3]], 1000, axis=0)
    means = fitted_starts(normals, np.ones(2000), 4, rng)
    assert not means[0].any()
    assert means.sum(axis=1).min() < -5 < 5 < means.sum(axis=1).max()


@attrs.frozen
class Wandering(sk.Model):
    """A level returns to 0, while a phase that has no bearing on it wanders."""

    state = {"x": float, "phase": float}

    def start(self, s, rng):
        s.x = 0.0

    def step(self, s, rng):
        s.x = 0.9 * s.x + rng.normal()
        s.phase += rng.normal()


def chances(steps, level):
    edges = np.linspace(-12, level, 601)
    x = (edges[1:] + edges[:-1]) / 2
    moves, chance = np.diff(stats.norm.cdf(edges, 0.9 * x[:, None])), 0 * x
    for _ in range(steps):
        chance = stats.norm.sf(level, 0.9 * x) + moves @ chance
    return x, chance


@pytest.mark.slow
def test_a_deep_value_is_learned_and_a_slow_field_without_bearing_stays_out_of_it():
    asked = {"hit": "x > 17", "horizon": 200, "method": "probe", "seed": 1, "workers": 1}
    result = sk.estimate(Wandering(), **asked, particles=100, replicates=30)
    x, chance = chances(200, 17)
    assert abs(result.estimate - np.interp(0, x, chance)) < 4 * result.std_error
    assert result.rel_error < 0.15
    network = LearnedValue(**{k: v for k, v in result.parts["importance"].items() if k != "use"})
    levels, (x, chance) = np.arange(0.0, 16), chances(100, 17)
    errors = [
        network.log_values(
            network.features(np.array([[level, 100, np.log(101), phase] for level in levels]))
        )
        - np.interp(levels, x, np.log(chance))
        for phase in (-10, 0, 10)
    ]
    assert np.std(errors) < 1.2  # of a range of 25


def test_a_horizon_of_one_step(interpret):
    interpret()
    asked = {"hit": "x >= 5", "horizon": 1, "particles": 400, "replicates": 20, "seed": 1}
    result = sk.estimate("gaussian-walk", **asked, method="probe", workers=1)
    assert abs(result.estimate - stats.norm.sf(5)) < 4 * result.std_error < result.estimate
