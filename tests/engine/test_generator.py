"""Compiled code draws what NumPy draws. The interpreter's `rng` is NumPy's own Generator."""

import attrs
import numpy as np
import pytest

import splitkit as sk
from checks import codes, message

CHANCES = np.array([0.2, 0.3, 0.5])
VALUES = np.array([1.5, 2.5, 4.0])
COVARIANCE = np.array([[2.0, 0.5, 0.0], [0.5, 1.0, 0.2], [0.0, 0.2, 3.0]])


def added(d, rng):
    d[0] = rng.integers(7)
    d[1] = rng.integers(-3, 9)
    d[2] = rng.integers(1, 6, endpoint=True)
    d[3] = rng.integers(2**32)
    d[4] = rng.integers(2**40)
    d[5] = rng.integers(1)
    d[6] = rng.integers(0, 10, size=3)[2]
    d[7] = rng.choice(5)
    d[8] = rng.choice(VALUES)
    d[9] = rng.choice([-1, 1])
    d[10] = rng.choice(3, p=CHANCES)
    d[11] = rng.choice(VALUES, size=2, p=CHANCES)[1]
    d[12] = rng.gumbel()
    d[13] = rng.gumbel(1.0, 2.0, 2)[1]
    d[14] = rng.multinomial(20, CHANCES)[1]
    d[15] = rng.dirichlet(VALUES)[1]
    d[16] = rng.dirichlet(VALUES / 50)[1]
    d[17] = rng.multivariate_normal(VALUES, COVARIANCE)[1]


def inherited(d, rng):
    d[0] = rng.random()
    d[1] = rng.random(3)[2]
    d[2] = rng.uniform(-1, 3)
    d[3] = rng.normal(1, 2)
    d[4] = rng.standard_normal(2000).sum()  # enough for every layer's wedge, and for the tail
    d[5] = rng.exponential(2.0)
    d[6] = rng.standard_exponential()
    d[7] = rng.gamma(0.5, 2.0)
    d[8] = rng.standard_gamma(3.0)
    d[9] = rng.beta(0.5, 0.7)
    d[10] = rng.beta(2.0, 3.0)
    d[11] = rng.chisquare(3.0)
    d[12] = rng.f(3.0, 4.0)
    d[13] = rng.standard_t(4.0)
    d[14] = rng.standard_cauchy()
    d[15] = rng.pareto(2.0)
    d[16] = rng.weibull(1.5)
    d[17] = rng.power(2.0)
    d[18] = rng.laplace(0.0, 2.0)
    d[19] = rng.logistic(0.0, 2.0)
    d[20] = rng.lognormal(0.0, 0.5)
    d[21] = rng.rayleigh(2.0)
    d[22] = rng.wald(1.0, 2.0)
    d[23] = rng.triangular(0.0, 1.0, 3.0)
    d[24] = rng.geometric(0.1)
    d[25] = rng.geometric(0.6)
    d[26] = rng.poisson(3.0)
    d[27] = rng.poisson(40.0)
    d[28] = rng.binomial(10, 0.3)
    d[29] = rng.binomial(500, 0.6)
    d[30] = rng.negative_binomial(4, 0.4)
    d[31] = rng.zipf(2.5)
    d[32] = rng.logseries(0.6)
    d[33] = rng.noncentral_chisquare(3.0, 2.0)
    d[34] = rng.noncentral_f(3.0, 4.0, 2.0)


@attrs.frozen
class Draws(sk.Model):
    state = {"added": (float, 18), "inherited": (float, 35)}

    def step(self, s, rng):
        added(s.added, rng)
        inherited(s.inherited, rng)


@pytest.mark.slow
def test_every_distribution_gives_numpys_draws(interpret):
    def run():
        options = {"method": "monte-carlo", "particles": 200, "replicates": 2, "seed": 1}
        return sk.estimate(Draws(), hit="t >= 1", **options)

    compiled = run()
    assert "interpreted" not in codes(compiled), message(compiled, "interpreted")
    interpret()
    numpys = run()
    assert len(numpys.hits) == 400
    for field in Draws.state:
        np.testing.assert_allclose(compiled.hits.states[field], numpys.hits.states[field], 1e-9)
