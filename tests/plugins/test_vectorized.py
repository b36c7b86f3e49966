"""A function that makes many samples at once."""

import numpy as np
import pytest
from scipy import special, stats

import splitkit as sk
from checks import assert_near, digits

RUN = {"rel_error": 0.1, "seed": 1, "workers": 1}


@sk.vectorized
def total(rng, size, scale=1.0):
    return rng.normal(0, scale, (size, 4)).sum(axis=1)


def counts(rng, size):
    """NumPy has no formula for these arrays, so they are drawn row by row."""
    rates = rng.choice([1.0, 2.0], size)
    return {"n": rng.poisson(rates), "x": rng.multivariate_normal([0, 0], np.eye(2), size)}


def first_is_last(rng, size):
    order = rng.permuted(np.tile(np.arange(8), (size, 1)), axis=1)
    return (order[:, :3] == [0, 1, 2]).sum(axis=1)


def heads_in_a_row(rng, size):
    heads, going = np.zeros(size), np.ones(size, bool)
    while going.any():
        going &= rng.random(size) < 0.5
        heads += going
    return heads


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("function", "hit", "exact", "method"),
    [
        (total, "value > 9", special.ndtr(-4.5), "auto"),
        (total, "value > 9", special.ndtr(-4.5), "mixture"),
        slow(total, "value > 6", special.ndtr(-3), "subset"),
        slow(counts, "n >= 9 and x[1] > 0", stats.poisson.sf(8, [1, 2]).sum() / 4, "auto"),
        slow(first_is_last, "value >= 3", 1 / 336, "auto"),
        slow(heads_in_a_row, "value >= 12", 2.0**-12, "auto"),
    ],
)
def test_against_exact_values(function, hit, exact, method):
    assert_near(sk.estimate(sk.vectorized(function), hit=hit, method=method, **RUN), exact, 0.1)


def test_it_is_called_for_many_samples_at_once():
    sizes = []

    @sk.vectorized
    def noting(rng, size):
        sizes.append(size)
        return rng.normal(size=size)

    result = sk.estimate(noting, hit="value > 4", **RUN)
    assert result.steps == sum(sizes) > 20 * len(sizes)


@pytest.mark.slow
def test_workers_and_a_store_change_no_digit(tmp_path):
    run = {"hit": "value > 9", **RUN, "max_calls": 1500}
    there = sk.estimate(total, **run | {"workers": 2}, executor="processes", out=tmp_path)
    assert digits(there) == digits(sk.estimate(total, **run))


def test_a_sample_that_fails_raises_the_users_error():
    @sk.vectorized
    def fragile(rng, size):
        if ((x := rng.normal(size=size)) > 3).any():
            raise ValueError("too large")
        return x

    with pytest.raises(ValueError, match="too large"):
        sk.estimate(fragile, hit="value > 2.9", **RUN)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda rng: rng.normal(), "must take `rng` and `size`"),
        (lambda rng, size: rng.normal(size=size).sum(), "must return `size` values"),
        (lambda rng, size: rng.normal(size=size) + rng.normal(), r"shape \(\)"),
        (lambda rng, size: rng.normal(size=(3, size)).sum(axis=0), "`size` rows"),
        (lambda rng, size: rng.permutation(size), "shared by all samples"),
        (lambda rng, size: (x := rng.normal(size=size)) - x.mean(), "two results"),
    ],
)
def test_what_is_refused(function, words):
    with pytest.raises(sk.InputError, match=words):
        sk.estimate(sk.vectorized(function), hit="value > 3", **RUN)
