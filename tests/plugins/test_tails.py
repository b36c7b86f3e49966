"""The deep tails of a limit state's inputs, against formulas that do not use SciPy's laws."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.special import gammainc, gammaincc, ndtr

import splitkit as sk
from checks import assert_near
from jumping import built
from splitkit_models.quantiles import TOLERANCE, law_of

needs_variables = pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="SciPy is too old")
SCORES = np.linspace(0.05, 15.9, 60)


def assert_tails(law, below, above):
    """The exact normal score of each value, give or take a few floats, is the one it came from."""
    for sign, tail in ((-1, below), (1, above)):
        for z in SCORES if tail else ():
            x = law.quantile(sign * z, law.data) * law.scale + law.loc
            near = sign * 64 * np.spacing(abs(x))
            assert tail(x + near) <= ndtr(TOLERANCE - z), (sign * z, x)
            assert tail(x - near) >= ndtr(-TOLERANCE - z), (sign * z, x)


def rice_above(x, b=2):
    k = np.arange(200)
    return stats.poisson.pmf(k, b * b / 2) @ gammaincc(k + 1, x * x / 2)


def half_normal_below(x):
    return special.erf(x / math.sqrt(2))


@pytest.mark.parametrize(
    ("name", "shape", "below", "above"),
    [
        ("truncnorm", {"a": 0, "b": math.inf}, half_normal_below, lambda x: 2 * ndtr(-x)),
        ("triang", {"c": 0.5}, lambda x: 2 * x * x, lambda x: 2 * max(1 - x, 0) ** 2),
        ("fisk", {"c": 3}, lambda x: 1 / (1 + x**-3), lambda x: 1 / (1 + x**3)),
        ("rice", {"b": 2}, None, rice_above),
        ("foldnorm", {"c": 2}, None, lambda x: ndtr(2 - x) + ndtr(-2 - x)),
        ("skewcauchy", {"a": 0}, lambda x: math.atan2(1, -x) / math.pi, None),
        ("dweibull", {"c": 3}, lambda x: math.exp(x**3) / 2, lambda x: math.exp(-(x**3)) / 2),
        ("dgamma", {"a": 0.5}, None, lambda x: gammaincc(0.5, x) / 2),
        ("arcsine", {}, None, lambda x: math.asin(math.sqrt(max(1 - x, 0))) * 2 / math.pi),
        # SciPy does not declare the end of these, at which the density is 0, jumps, or has a pole.
        *(
            (
                "pearson3",
                {"skew": -skew},
                lambda x, k=2 / skew: gammaincc(k * k, k * (k - x)),
                lambda x, k=2 / skew: gammainc(k * k, k * max(k - x, 0)),
            )
            for skew in (1, 2, 3)
        ),
    ],
)
def test_a_family_whose_own_quantiles_give_out(name, shape, below, above):
    assert_tails(law_of(name, shape), below, above)


def normal(mu=0, sigma=1):
    return stats.Normal(mu=mu, sigma=sigma)


@needs_variables
@pytest.mark.parametrize(
    ("make", "below", "above"),
    [
        (lambda: stats.truncate(normal(), lb=0), half_normal_below, lambda x: 2 * ndtr(-x)),
        (lambda: 3 - 2 * normal(1), lambda x: ndtr((x - 1) / 2), lambda x: ndtr((1 - x) / 2)),
        (lambda: stats.exp(normal()), lambda x: ndtr(np.log(x)), lambda x: ndtr(-np.log(x))),
        (lambda: normal() ** 2, lambda x: gammainc(0.5, x / 2), lambda x: gammaincc(0.5, x / 2)),
        (
            lambda: 2 * stats.make_distribution(stats.fisk)(c=3) + 1,
            None,
            lambda x: 1 / (1 + ((x - 1) / 2) ** 3),
        ),
        (
            lambda: stats.Mixture([normal(), normal(300, 0.01)], weights=[1 - 1e-9, 1e-9]),
            lambda x: (1 - 1e-9) * ndtr(x),
            lambda x: (1 - 1e-9) * ndtr(-x) + 1e-9 * ndtr((300 - x) / 0.01),
        ),
    ],
)
def test_a_random_variable(make, below, above):
    assert_tails(law_of(make(), {}), below, above)


@needs_variables
def test_random_variables_as_inputs():
    inputs = {"x": stats.truncate(normal(), lb=0), "y": {"dist": normal(5, 2), "size": 2}}
    table = {"use": "limit-state", "inputs": inputs}
    assert built(table).inputs["y"] == {"dist": "norm", "loc": 5, "scale": 2, "size": 2}
    assert_near(sk.estimate(table, hit="x >= 6", rel_error=0.03, seed=1), 1.973175e-9)
    with pytest.raises(sk.InputError, match="single numbers"):
        built({"use": "limit-state", "inputs": {"x": normal([1, 2])}})


@pytest.mark.parametrize("value", [10, 1000, 30_000])
def test_a_heavy_discrete_tail(value):
    law = law_of("zipf", {"a": 6})
    z = -special.ndtri(special.zeta(6, value) / special.zeta(6))
    gap = min(TOLERANCE, 0.1 / value)
    assert [law.quantile(z + sign * gap, law.data) for sign in (-1, 1)] == [value - 1, value]


SLOW_OR_INEXACT = {"ksone", "kstwo", "levy_stable", "studentized_range"}
ENDS_ELSEWHERE = {"pearson3", "vonmises"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_every_continuous_family_against_a_quadrature():
    from scipy.stats._distr_params import distcont

    for name, shape in distcont:
        if name in SLOW_OR_INEXACT | ENDS_ELSEWHERE:
            continue
        frozen = getattr(stats, name)(*shape)
        keys = (frozen.dist.shapes or "").replace(",", " ").split()
        law = law_of(name, dict(zip(keys, shape, strict=True)))
        for z, end in zip((-9.3, 9.3), frozen.support(), strict=True):
            x = law.quantile(z, law.data)
            if math.isinf(end) or abs(x - end) > 1e-9 * abs(end):
                found = -special.ndtri(mass_between(frozen, x, end))
                assert found == pytest.approx(abs(z), abs=TOLERANCE), (name, z)


def mass_between(frozen, x, end):
    def integrand(u):
        if math.isinf(end):
            step = (x - frozen_median) / 100
            point, slope = x + step * math.expm1(u), step * math.exp(u)
        else:
            point, slope = end - (end - x) * math.exp(-u), (end - x) * math.exp(-u)
        return np.nan_to_num(frozen.pdf(point), posinf=0) * abs(slope)

    frozen_median = frozen.median()
    return integrate.quad(integrand, 0, 60, epsabs=0, epsrel=1e-6, points=[0.3, 1, 3, 10])[0]
