"""The inner cells of a sweep begin from their neighbours' tuning, and stay right."""

import math

import attrs
import pytest
from scipy import stats

import splitkit as sk
from checks import assert_near

SIGMAS = [0.4, 0.2, 0.3, 0.25, 0.35]
RUN = {"rel_error": 0.1, "seed": 1, "workers": 1}


def either(rng, sigma=0.3):
    return abs(sigma * rng.standard_normal(3).sum()) / math.sqrt(3)


def test_an_error_rate_curve_is_right_and_cheap(interpret):
    interpret()
    matrix = {"model.parameters.sigma": SIGMAS}
    sweep = sk.compare(either, hit="value > 1", **RUN, matrix=matrix)
    for sigma, result in zip(SIGMAS, sweep.results, strict=True):
        assert abs(result.estimate - 2 * stats.norm.sf(1 / sigma)) < 4 * result.std_error
    assert [result.verdict for result in sweep.results] == ["checked"] * 2 + ["unchecked"] * 3
    assert max(r.steps for r in sweep.results[2:]) < min(r.steps for r in sweep.results[:2]) / 2
    for text in (repr(sweep), sweep._repr_html_()):
        assert "rank" not in text.lower()
    assert len(sk.plot.estimates(sweep).collections) == 2  # the bars and the band

    matrix = {"model.parameters.sigma": SIGMAS[:3]}
    alone = sk.compare(either, hit="value > 1", **RUN, second_opinion=False, matrix=matrix)
    assert alone.results[2].verdict == "checked"


def in_the_middle(rng, offset=0.0):
    first = rng.normal()
    return max(first, rng.normal() + 0.5 - 30 * abs(offset))


def test_a_stored_inner_cell_is_not_called_checked_for_a_later_law(interpret, tmp_path):
    interpret()
    run = {"hit": "value > 5", "matrix": {"model.parameters.offset": [-1.0, 0.0, 1.0]}, **RUN}
    assert sk.compare(in_the_middle, **run, out=tmp_path).results[1].verdict == "unchecked"
    result = sk.compare(in_the_middle, **run, second_opinion=True, out=tmp_path).results[1]
    assert abs(result.estimate - stats.norm.sf([4.5, 5]).sum()) < 4 * result.std_error
    assert (result.verdict, [each.code for each in result.warnings]) == ("checked", ["restarted"])


@attrs.frozen
class Insurer(sk.Model):
    premium: float = 1.5
    state = {"loss": float}

    def step(self, s, rng):
        s.loss += rng.exponential(1.0) - rng.exponential(self.premium)


@pytest.mark.slow
def test_a_model_with_steps_takes_over_a_tuned_method():
    premiums = [1.5, 1.6, 1.7]
    event = {"hit": "loss > 25", "stop": "loss < -30"}
    sweep = sk.compare(Insurer(), **event, **RUN, matrix={"model.premium": premiums})
    for premium, result in zip(premiums, sweep.results, strict=True):
        assert_near(result, math.exp(-25 * (1 - 1 / premium)) / premium, 0.15)
    assert "tuned for a neighbour" in sweep.results[1].reason
    assert sweep.results[1].steps < sweep.results[0].steps / 2
