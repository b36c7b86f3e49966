import math

import numpy as np
import pytest
from scipy import stats

from splitkit.results.moments import Mean, Moments, scientific


def mean_of(logs):
    moments = Moments()
    for log in logs:
        moments.add(log)
    return moments.mean


@pytest.mark.parametrize("shift", [-3, -2000])
def test_the_mean_and_its_error_count_extinct_replicates(shift):
    values = np.array([0, 0.2, 3, 0, 1, 9])
    mean = mean_of(math.log(value) + shift if value else -math.inf for value in values)
    assert mean.log - shift == pytest.approx(math.log(values.mean()))
    assert mean.rel_error == pytest.approx(stats.sem(values) / values.mean())


def test_the_interval_covers_at_the_skew_that_sizing_allows():
    runs = np.random.default_rng(1).normal(-10 - 0.05, math.sqrt(0.1), (4000, 30))
    intervals = [mean_of(logs).log_interval for logs in runs.tolist()]
    coverage = np.mean([low < -10 < high for low, high in intervals])
    assert abs(coverage - 0.95) < 4 * math.sqrt(0.95 * 0.05 / 4000)


def test_the_interval_covers_when_the_spread_ends_the_run():
    """At 2% these runs need about 50 replicates. Student's plain interval covers 94.4% of them."""
    runs, counts = 60_000, np.arange(1, 111)
    values = np.random.default_rng(1).lognormal(-0.01, math.sqrt(0.02), (runs, len(counts)))
    means = values.cumsum(axis=1) / counts
    squares = np.maximum((values**2).cumsum(axis=1) / counts - means**2, 0)
    errors = np.sqrt(squares / np.maximum(counts - 1, 1)) / means
    ends = ((errors <= 0.02) & (counts >= 30)).argmax(axis=1)
    found = zip(means[range(runs), ends], errors[range(runs), ends], counts[ends], strict=True)
    intervals = [Mean(math.log(m) - 10, e, n, sequential=n > 30).log_interval for m, e, n in found]
    coverage = np.mean([low < -10 < high for low, high in intervals])
    assert abs(coverage - 0.95) < 4 * math.sqrt(0.95 * 0.05 / runs)


def test_no_hits_is_not_zero_for_sure():
    mean = mean_of([-math.inf] * 5)
    assert (mean.rel_error, mean.log_interval) == (math.inf, (-math.inf, 0))


@pytest.mark.parametrize(
    ("log10", "text"),
    [
        (math.log10(2.546052e-15), "2.546e-15"),
        (math.log10(9.99996e-7), "1.000e-6"),
        (-400.5, "3.162e-401"),
        (math.log10(0.25), "0.2500"),
        (-math.inf, "0"),
    ],
)
def test_scientific(log10, text):
    assert scientific(log10) == text
