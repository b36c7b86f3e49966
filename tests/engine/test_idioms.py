"""Everyday NumPy that numba lacks compiles, and means what it does in Python."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.special import expit

import splitkit as sk
from checks import assert_near, codes, message

TABLE = np.array([[1.0, -2.0, 4.0], [3.0, 5.0, -7.0]])
CHANGES = np.array([[1, -1, 0], [0, 2, 5]])


class Everyday(sk.Model):
    state = {"v": (float, 3), "n": (int, 3), "seen": (float, 18)}

    def step(self, s, rng):
        s.v = rng.normal([1.0, 2.0, 3.0], TABLE[0] ** 2)
        s.n = rng.binomial(rng.integers(1, CHANGES[1] + 9), 0.5) + rng.poisson(np.abs(s.v))
        table, seen = rng.laplace(s.v, 2.0, size=(2, 3)) * TABLE, s.seen
        seen[0] = (np.ones(3, dtype=bool) & (s.v > 1)).astype(float).sum() + s.v.astype(int)[1]
        seen[1] = (CHANGES @ s.n)[1] + np.zeros(2, dtype=int)[0] + s.n @ (s.v > 0)
        seen[2], seen[3] = (table @ s.n)[0], np.dot(s.v, [1, 2, 3])
        seen[4], seen[5] = table.mean(axis=0)[2], np.max(table, axis=-1)[1]
        seen[6], seen[7] = (table > 0).any(axis=0).sum(), np.linalg.norm(table, axis=1)[0]
        seen[8], seen[9] = s.v.std(ddof=1), np.var(table, axis=1, ddof=1)[1]
        seen[10], seen[11] = expit(s.v[0]), special.ndtr(table)[1, 2]
        seen[12] = special.gammainc(2, abs(s.v[0]))
        seen[13], seen[14] = np.concatenate([s.v, table[1]])[4], np.exp([s.v[0], 1])[0]
        seen[15], seen[16] = np.argmin([s.v[0], s.v[1]]), np.mean([x * x for x in s.v])
        seen[17] = rng.exponential(np.array([[1.0], [9.0]]) * np.ones(3)).sum()


class Stretched(sk.Model):
    """Compiled code leaves this way of broadcasting to Python."""

    state = {"seen": (float, 3)}

    def step(self, s, rng):
        s.seen = rng.normal(TABLE[:, :1], 1.0, size=(2, 3))[1]


@pytest.mark.slow
@pytest.mark.parametrize("model", [Everyday(), Stretched()], ids=["everyday", "stretched"])
def test_compiled_code_gives_what_python_does(model, interpret):
    def run():
        options = {"method": "monte-carlo", "particles": 30, "replicates": 2, "seed": 1}
        return sk.estimate(model, hit="t >= 1", **options)

    compiled = run()
    assert "interpreted" not in codes(compiled), message(compiled, "interpreted")
    interpret()
    pythons = run().hits.states
    for field in model.state:
        np.testing.assert_allclose(compiled.hits.states[field], pythons[field], 1e-9, 1e-12)


def linked(x, link=None):
    return x if link is None else link(x)


class HandsOn(sk.Model):
    state = {"x": float}

    def step(self, s, rng):
        s.x = linked(2.0, special.expit) if s.t > 500 else rng.random()


class Laguerre(sk.Model):
    state = {"x": float}

    def step(self, s, rng):
        s.x = special.eval_laguerre(80, 7.0) if s.t > 500 else rng.random()


@pytest.mark.parametrize(
    ("model", "exact"), [(HandsOn(), expit(2.0)), (Laguerre(), special.eval_laguerre(80, 7.0))]
)
def test_a_special_function_keeps_its_meaning_where_the_first_steps_do_not_go(model, exact):
    run = {"method": "monte-carlo", "particles": 2, "replicates": 2, "seed": 1}
    assert set(sk.estimate(model, hit="t > 502", **run).hits.states["x"]) == {exact}


class Totals(sk.Model):
    state = {"v": (float, 43), "seen": (float, 4)}

    def step(self, s, rng):
        s.v = rng.standard_normal(43)
        s.seen = np.array([s.v.sum(), np.sum(s.v[::2]), s.v[:5].mean(), np.mean(s.v[3:])])


def test_a_compiled_sum_has_the_last_digit_of_numpys():
    run = {"method": "monte-carlo", "particles": 20, "replicates": 2, "seed": 1}
    result = sk.estimate(Totals(), hit="t >= 1", **run)
    assert "interpreted" not in codes(result), message(result, "interpreted")
    for v, seen in result.hits.states[["v", "seen"]]:
        assert seen.tolist() == [v.sum(), v[::2].sum(), v[:5].mean(), v[3:].mean()]


class Arrivals(sk.Model):
    state = {"total": int}

    def step(self, s, rng):
        s.total += rng.poisson([0.2, 0.5, 0.3]).sum()


@pytest.mark.slow
def test_draws_with_arrays_of_parameters_are_probed():
    run = {"method": "probe", "rel_error": 0.05, "seed": 1}
    result = sk.estimate(Arrivals(), hit="total >= 20", horizon=4, **run)
    assert_near(result, stats.poisson.sf(19, 4), 0.055)
