"""Uniformisation that ends early, against the exponential of the generator."""

import math

import numpy as np
import pytest
from scipy import linalg, sparse

from splitkit_solvers.chains import horizon
from splitkit_solvers.chains.horizon import Powers, TooLong

SIZE, MEAN = 12, 20_000.0


@pytest.fixture(autouse=True)
def never_dense(monkeypatch):
    monkeypatch.setattr(horizon, "MOST_DENSE", 0)


def queue(last):
    """It is hit from its top, and left from its middle. Also the generator, with both ways out."""
    moves = np.diag([0.1] * (SIZE - 1), 1) + np.diag([0.4] * (SIZE - 1), -1)
    sources = np.zeros((SIZE, 2))
    sources[-1, 0], sources[6, 1] = 0.1 * (not last.any()), 0.01
    moves += np.diag(1 - moves.sum(1) - sources.sum(1))
    generator = np.vstack([np.hstack([moves - np.eye(SIZE), sources]), np.zeros((2, SIZE + 2))])
    return Powers(sparse.csr_array(moves), sources, last, lambda: None), generator


@pytest.mark.parametrize("last", [np.zeros(SIZE), np.eye(SIZE)[9]])
def test_a_series_that_has_become_geometric_is_summed(last):
    powers, generator = queue(last)
    found = powers.after_jumps(MEAN, np.eye(SIZE)[0], 1e-7)
    assert found.work < powers.cost(MEAN) / 10
    assert found.round_off < 1e-6
    for time, values in zip(found.times, found.values, strict=True):
        exact = linalg.expm(time * generator)[:SIZE] @ np.vstack(
            [np.outer(last, [1, 0]), np.eye(2)]
        )
        assert values[:, 0] == pytest.approx(exact[:, 0], rel=found.round_off, abs=1e-15)
        assert values[:, 1] / exact[:, 1] == pytest.approx(1.025, abs=0.025 + 1e-9)


def test_parts_that_fade_at_unlike_rates_take_every_step():
    rates = np.array([1e-3, 1e-5])
    sources = np.column_stack([rates, 0 * rates])
    powers = Powers(sparse.diags_array(1 - rates).tocsr(), sources, np.zeros(2), lambda: None)
    found = powers.after_jumps(2000.0, np.ones(2) / 2, 1e-7)
    assert found.values[-1, :, 0] == pytest.approx([-math.expm1(-2), -math.expm1(-0.02)], rel=1e-9)
    with pytest.raises(TooLong):
        powers.after_jumps(2000.0, np.ones(2) / 2, 1e-7, found.work / 2)


def test_a_part_that_has_faded_does_not_hold_up_the_rest():
    rates = np.array([1e-5, 0.02])
    sources = np.column_stack([rates, 0 * rates])
    powers = Powers(sparse.diags_array(1 - rates).tocsr(), sources, np.zeros(2), lambda: None)
    found = powers.after_jumps(1e5, np.ones(2) / 2, 1e-7)
    assert found.work < powers.cost(1e5) / 50
    assert found.values[-1, :, 0] == pytest.approx([-math.expm1(-1), 1], rel=1e-8)
