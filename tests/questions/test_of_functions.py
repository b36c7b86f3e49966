"""The questions, asked of a function of `rng` within a budget of calls."""

import pytest
from scipy.stats import norm

import splitkit as sk
from checks import codes

RUN = {"seed": 1, "workers": 1}
QUANTILE = {"quantile": {"of": "value", "tail": 1e-5}}


def load(rng, sd=1.0):
    return sd * rng.normal(size=4).sum() / 2


@pytest.mark.parametrize(
    ("asked", "exact", "error"),
    [
        (QUANTILE, norm.isf(1e-5), 0.01),
        ({"mean": "value - 4", "hit": "value > 4"}, norm.pdf(4) - 4 * norm.sf(4), 0.05),
    ],
)
def test_few_calls_do_by_default(asked, exact, error):
    result = sk.estimate(load, **asked, max_calls=2500, **RUN)
    assert abs(result.estimate - exact) < 4 * result.std_error < 4 * error * exact
    assert "importances" in repr(result)
    assert "nan" not in repr(result)


@pytest.mark.parametrize("asked", [QUANTILE, {"hit": "value > 4", "sensitivity": "sd"}])
def test_a_tiny_budget_is_kept(asked):
    result = sk.estimate(load, **asked, max_calls=100, **RUN)
    assert result.steps <= 100
    assert "small-budget" in codes(result)


def test_a_store_changes_no_digit_of_a_quantile(tmp_path):
    stored, plain = (sk.estimate(load, **QUANTILE, **RUN, out=out) for out in (tmp_path, None))
    assert (stored.estimate, stored.steps) == (plain.estimate, plain.steps)
