import attrs
import numpy as np
import pytest
from scipy import stats

import exact
import splitkit as sk
from checks import TANDEM, assert_near, codes, walk
from splitkit_importance.value.distilled import Distilled
from splitkit_importance.value.hinge_fit import fit
from splitkit_importance.value.learner import Labels
from unseen_models import UNSEEN

pytestmark = pytest.mark.slow

MISLEADING = {"use": "tandem", "service": [2, 4]}


def test_auto_overcomes_the_misleading_score_and_its_answer_can_be_pasted():
    run = {"rel_error": 0.05, "seed": 1, "second_opinion": False}
    result = sk.estimate(MISLEADING, **TANDEM, **run)
    assert_near(result, exact.tandem(service=(2, 4)))
    assert not codes(result)
    assert "x1" in result.parts["importance"]["score"]
    assert result.steps < 2e8  # the plain score needs over a hundred times as many
    again = sk.estimate(MISLEADING, **TANDEM, **result.parts, particles=result.particles, **run)
    assert again.estimate == result.estimate


def test_a_grid_does_too():
    options = {"importance": "grid", "method": "fixed-effort", "rel_error": 0.05, "seed": 1}
    result = sk.estimate(MISLEADING, **TANDEM, **options)
    assert_near(result, exact.tandem(service=(2, 4)))
    assert result.steps < 1e9
    grid = result.parts["importance"]
    assert sorted(grid["axes"]) == ["x1", "x2"]
    assert len(grid["table"]) == np.prod(grid["bins"])


@pytest.mark.parametrize("name", ["two routes", "a bare flag"])
def test_auto_finds_every_route_and_needs_no_slope(name):
    question, value = UNSEEN[name]
    result = sk.estimate(
        **question, truncation="none", rel_error=0.03, second_opinion=False, seed=1
    )
    assert_near(result, value(), rel_error=0.03)
    assert result.steps < 5e8


@attrs.frozen
class Feeders(sk.Model):
    """Nineteen walks feed the twentieth field, so `hit` does not see what matters."""

    state = {"feed": (float, 19), "level": float}

    def step(self, s, rng):
        for index in range(19):
            s.feed[index] += rng.standard_normal()
            s.level += 0.05 * s.feed[index] * (index < 10)


def test_twenty_dimensions_and_the_time_left_are_learned():
    question = {"hit": "level >= 44", "horizon": 20, "when": "end", "truncation": "none"}
    result = sk.estimate(Feeders(), **question, rel_error=0.05, second_opinion=False, seed=1)
    deviation = 0.05 * np.sqrt(10 * np.sum(np.arange(1, 21) ** 2))
    assert_near(result, stats.norm.sf(44 / deviation))
    score = result.parts["importance"]["score"]
    assert "20.0 - t" in score
    assert all(f"feed[{index}]" in score for index in range(10))


def test_easy_problems_and_given_thresholds_keep_the_plain_score():
    assert walk(rel_error=0.2).parts["importance"]["score"] == "x"
    easy = sk.estimate("tandem", **TANDEM, truncation="none", rel_error=0.5, seed=1)
    given = {"use": "fixed", "thresholds": [10, 20]}
    fixed = sk.estimate(
        MISLEADING, **TANDEM, levels=given, truncation="none", particles=10, replicates=2
    )
    assert easy.parts["importance"]["score"] == fixed.parts["importance"]["score"] == "x2"


def test_the_fit_finds_an_oblique_kink_and_drops_idle_inputs():
    points = np.random.default_rng(1).uniform(0, 10, (2000, 3))
    labels = points[:, 0] + np.minimum(points[:, 1], 10 - points[:, 0])
    network = fit(np.arange(3), points, labels, np.ones(2000))
    assert np.abs(network.at(points) - labels).max() < 0.05
    assert len(network.planes) == 2
    text = network.text(["a", "b", "c"])
    assert "c" not in text
    assert eval(text, {"a": 8, "b": 5}) == pytest.approx(10, abs=0.05)


def distilled_at(points, log_values):
    """The formula that is fitted to these values, at each point."""
    labels = Labels(points, log_values, np.ones(len(points)))
    text = Distilled.of(sk.Formula(("x", "v")), labels).text
    return np.array([eval(text, {"x": x, "v": v, "log": np.log}) for x, v in points.tolist()])


def test_the_formula_keeps_a_field_that_varies_little_for_its_size():
    x, v = np.random.default_rng(1).uniform(0, 10, (2, 500))
    log_values = x + np.minimum(v, 10 - x) / 3
    found = distilled_at(np.column_stack([x, 101_325 + v]), log_values)
    assert np.abs(found - log_values).max() < 0.05


@pytest.mark.parametrize("mark", [np.nan, np.inf])
def test_the_formula_is_finite_where_a_field_is_not_set_yet(mark):
    x, v = np.random.default_rng(1).uniform(0, 10, (2, 500))
    found = distilled_at(np.column_stack([x, np.where(v > 5, v, mark)]), x + (v > 5))
    assert np.abs(found - x - 0.5).max() < 0.5


def test_a_grid_that_does_not_add_up_is_refused():
    grid = {"use": "grid", "axes": ["x"], "lows": [0], "widths": [1], "bins": [3], "table": [0, 1]}
    with pytest.raises(sk.InputError, match="an entry for each region"):
        walk(importance=grid)


def test_a_trial_turns_down_a_window_that_would_kill_the_likely_paths():
    """The score leads to the gap in the wall. Beyond it, it falls on the paths that hit."""
    question, value = UNSEEN["a narrow passage"]
    score = "0.33 * x + 0.83 * y - max(0, 1.04 * y - 0.18 * x - 9.1)"
    score += " + max(0, 0.42 * x + 0.3 * y - 3.1)"
    importance = {"use": "formula", "score": score}
    result = sk.estimate(**question, importance=importance, rel_error=0.05, seed=1)
    assert result.parts["truncation"] == {"use": "none"}
    assert_near(result, value())
