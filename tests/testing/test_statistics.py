"""The kit's stated false-alarm rate and sharpness, and its exact values."""

import numpy as np
import pytest

from splitkit.testing import chain
from splitkit.testing.statistics import mean_copies, mean_of

SAMPLERS = {
    "normal": lambda rng, bias: mean_of("", rng.normal(1 + bias, 0.1, 20), 1.0, skewed=False),
    "skewed": lambda rng, bias: mean_of("", rng.exponential(1 + bias, 300), 1.0),
    "rare copies": lambda rng, bias: mean_copies(
        "", rng.poisson(0.01 * (1 + bias), 200), np.full(200, 0.01)
    ),
}


def alarms(sample, bias):
    rng = np.random.default_rng(1)
    means = (sample(rng, bias) for _ in range(2000))
    return np.mean([abs(mean.seen - mean.expected) > mean.limit(0.02) for mean in means])


@pytest.mark.parametrize("name", SAMPLERS)
def test_false_alarms_are_no_commoner_than_stated(name):
    assert alarms(SAMPLERS[name], 0.0) < 0.02 + 4 * (0.02 / 2000) ** 0.5


def test_the_stated_bias_is_seen_nine_times_in_ten():
    rng = np.random.default_rng(2)
    visible = np.mean([SAMPLERS["normal"](rng, 0.0).visible(0.02) for _ in range(200)])
    assert alarms(SAMPLERS["normal"], visible) == pytest.approx(0.9, abs=0.04)


def test_the_exact_value_of_a_chain_that_only_leaps():
    leaper = chain.Climber(up=0.0, leap=1.0)  # from 2 or 3, two leaps of 3 take 10 units of time
    assert chain.exact(leaper, 9) == 0
    assert chain.exact(leaper, 10) == pytest.approx(1)
