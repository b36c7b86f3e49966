"""Inputs by mean and sd, truncated ones, and Pearson correlations."""

import math

import numpy as np
import pytest
from scipy import special, stats

import splitkit as sk
from checks import assert_near
from splitkit_models import LimitState
from splitkit_models.marginals import marginal_of

RUN = {"rel_error": 0.03, "seed": 1, "workers": 1}


@pytest.mark.parametrize(
    "table",
    [{"dist": name} for name in ("norm", "lognorm", "gumbel_r", "weibull_min", "gamma", "uniform")]
    + [{"dist": "lognorm", "loc": 10}, {"dist": "invweibull"}, {"dist": "t", "df": 9}],
)
def test_an_input_has_the_mean_and_sd_that_were_given(table):
    marginal, (z, weights) = (
        marginal_of(table | {"mean": 30, "sd": 6}),
        special.roots_hermitenorm(40),
    )
    x = np.array([marginal.at(score) for score in z])
    assert np.average(x, weights=weights) == pytest.approx(30, 1e-5)
    assert np.average((x - 30) ** 2, weights=weights) == pytest.approx(36, 1e-4)


def test_truncated_inputs():
    load = {"dist": "gumbel_r", "loc": 10, "scale": 2, "lower": 9, "upper": 30}
    law, result = (
        stats.gumbel_r(10, 2),
        sk.estimate(LimitState(inputs={"x": load}), hit="x > 29", **RUN),
    )
    assert_near(result, (law.sf(29) - law.sf(30)) / (law.sf(9) - law.sf(30)))
    assert result.hits.states["x"].max() <= 30
    counts = marginal_of({"dist": "poisson", "mu": 3, "lower": 2, "upper": 4})
    edge = special.ndtri(stats.poisson.pmf(2, 3) / stats.poisson.pmf([2, 3, 4], 3).sum())
    assert [counts.at(z) for z in (-4, edge - 1e-3, edge + 1e-3, 4)] == [2, 2, 3, 4]


def test_natafs_correction_has_its_closed_forms():
    inputs = {
        "a": stats.lognorm(0.8),
        "b": stats.lognorm(0.5),
        "u": stats.uniform(),
        "v": stats.uniform(),
    }
    pearson = np.eye(4) + np.diag([0.6, 0, -0.5], 1) + np.diag([0.6, 0, -0.5], -1)
    model = LimitState(inputs=inputs, pearson=pearson.tolist())
    logs = math.log1p(0.6 * math.sqrt(math.expm1(0.64) * math.expm1(0.25))) / 0.4
    copula = model._lower @ model._lower.T
    assert (copula[0, 1], copula[2, 3]) == pytest.approx((logs, -2 * math.sin(math.pi / 12)), 1e-6)
    result = sk.estimate(model, hit="log(a * b) > 4", **RUN)
    assert_near(result, special.ndtr(-4 / math.sqrt(0.89 + 0.8 * logs)))
    assert result.importances["a"] == pytest.approx(0.64 / 0.89, abs=0.1)


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        ({"dist": "norm", "mean": 1, "sd": 0}, {}, "above 0"),
        ({"dist": "norm", "mean": 1, "sd": 1, "loc": 1}, {}, "leave it out"),
        ({"dist": "lognorm", "mean": -1, "sd": 1}, {}, "no lognorm"),
        ({"dist": "cauchy", "mean": 1, "sd": 1}, {}, "no cauchy"),
        ({"dist": "beta", "mean": 1, "sd": 1}, {}, "only one of a, b"),
        ({"dist": "expon", "upper": -1}, {}, "no chance"),
        ({"dist": "expon", "upper": "3"}, {}, "expected a number"),
        ({"dist": "expon", "size": 2}, {"pearson": [[1, -0.9], [-0.9, 1]]}, "between -0.645"),
        ({"dist": "pareto", "b": 1.5, "size": 2}, {"pearson": [[1, 0.1], [0.1, 1]]}, "no variance"),
        ({"dist": "expon"}, {"pearson": [[1]], "correlation": [[1]]}, "not both"),
    ],
)
def test_bad_inputs_are_refused(table, keys, words):
    with pytest.raises(sk.InputError, match=words):
        LimitState(inputs={"x": table}, **keys)
