"""Every error bar, against a formula that is worked out here. They use only the public API."""

import math

import attrs
import numpy as np
import pytest
from scipy import stats

import repairable
import splitkit as sk
import weighted_chain as chain
from checks import assert_near
from repairable import Unit
from splitkit_samplers import OverRegions

COUNT = 120
CYCLES = {"particles": 200, "replicates": 600}
TOLERANCE = 4 / math.sqrt(2 * CYCLES["replicates"])
"""Four standard errors of a standard error, for replicates that are close to normal."""


@pytest.fixture(scope="module")
def single():
    """Each replicate is one particle, and `result.hits` holds all that hit."""
    asked = {"by": "first", "observe": {"t": "t"}}
    curve = {"of": "t", "low": 2, "high": 8, "bins": 3}
    return chain.estimate(levels="none", **asked, curve=curve, particles=1, replicates=COUNT)


def replicates(result, among=True):
    """The estimates of the chance of a hit `among` some, where a miss is 0."""
    weights = COUNT * np.exp(result.hits.log_weights) * among
    return np.pad(weights, (0, COUNT - len(weights)))


def assert_is_the_mean(found, values):
    assert found == pytest.approx((values.mean(), stats.sem(values)))


def test_the_error_and_the_interval_of_the_estimate(single):
    assert_is_the_mean((single.estimate, single.std_error), replicates(single))
    factor = math.exp(stats.t.ppf(0.975, COUNT - 1) * single.rel_error)
    assert single.interval == pytest.approx((single.estimate / factor, single.estimate * factor))


def test_a_group_counts_the_replicates_that_lack_it(single):
    assert len(single.by) > 1
    for first, share in single.by.items():
        values = replicates(single, single.hits.states["first"] == first)
        assert_is_the_mean((share.estimate, share.std_error), values)


def test_the_errors_of_a_curve(single):
    times, tail, density = single.hits.states["t"], single.curve.tail, single.curve.density
    for index, edge in enumerate(tail.at[:-1]):
        values = replicates(single, times >= edge)
        assert_is_the_mean((tail.estimate[index], tail.std_error[index]), values)
        assert tail.weight_error[index] == pytest.approx(np.linalg.norm(values) / COUNT)
        values = replicates(single, (times >= edge) & (times < edge + 2)) / 2
        assert_is_the_mean((density.estimate[index], density.std_error[index]), values)


def test_the_error_of_a_mean_given_a_hit(single):
    """By the delta method, with Bessel's correction for the effective number of replicates."""
    times, weights, seen = single.hits.states["t"], single.hits.weights, single.observed["t"]
    mean, effective = weights @ times, 1 / (weights @ weights)
    error = np.linalg.norm(weights * (times - mean)) * math.sqrt(effective / (effective - 1))
    reach = stats.t.ppf(0.975, effective - 1) * error
    assert (seen.mean, seen.std_error) == pytest.approx((mean, error))
    assert seen.interval == pytest.approx((mean - reach, mean + reach))


def from_a_shifted_law(**check):
    """The result, and the weight of each call. At x it is exp(4.5 − 3x), or 0 for a miss."""

    class Shifted(OverRegions):
        def tune(self, pilot):
            calls.clear()
            law = sk.Mixture([sk.Gaussian(np.array([3.0]))], np.ones(1), **check)
            return OverRegions()._drawing_from(law)

    def model(rng):
        calls.append(rng.normal())
        return calls[-1]

    calls, run = [], {"particles": 10, "replicates": 4, "seed": 1, "workers": 1}
    result = sk.estimate(model, hit="value > 3", method="mixture", sampler=Shifted(), **run)
    hits = np.unique([x for x in calls if x > 3])  # a call may be made again, as a check
    return result, np.pad(np.exp(4.5 - 3 * hits), (0, 40 - len(hits)))


def test_the_error_of_independent_calls_allows_for_a_weight_that_was_not_met():
    """One more weight of three times the mean would move the mean by about 2 / 40 of itself."""
    result, weights = from_a_shifted_law()
    assert result.estimate == pytest.approx(weights.mean())
    assert result.std_error == pytest.approx(math.hypot(stats.sem(weights), weights.mean() / 20))


@pytest.mark.parametrize(("missed", "factor"), [(0.2, 1.25), (1.0, 10)])
def test_the_error_and_the_interval_allow_for_the_hits_that_a_law_missed(missed, factor):
    """The truth may be `factor` times the estimate, and half of that gap counts as an error."""
    sound, _ = from_a_shifted_law()
    result, _ = from_a_shifted_law(missed=missed, is_lacking=True)
    assert result.estimate == sound.estimate
    assert result.interval == pytest.approx((sound.interval[0], factor * sound.interval[1]))
    assert result.rel_error == pytest.approx(math.hypot(sound.rel_error, (factor - 1) / 2))


def assert_error(result, exact, variance):
    """`variance` is relative, and for one cycle."""
    assert_near(result, exact)
    error = math.sqrt(variance / math.prod(CYCLES.values()))
    assert result.rel_error == pytest.approx(error, rel=TOLERANCE)


@pytest.mark.parametrize(("chance", "repair"), [(1, 1), (1, 5), (0.2, 3), (0.2, 0.1)])
def test_the_error_of_a_long_run_fraction(chance, repair):
    """It is D / (U + D) for the mean times up and down, and so has 1 − itself times their error."""
    result = repairable.estimate(Unit(to_down=chance, repair=repair), "long_run", **CYCLES)
    fraction = chance * repair / (1 + chance * repair)
    assert_error(result, fraction, (1 - fraction) ** 2 * (1 + (2 / chance - 1)))


@pytest.mark.parametrize(
    ("chance", "run_in", "wrecked"),
    [
        pytest.param(0.1, 0, 0, id="from the chance of a hit"),
        pytest.param(0.9, 0, 0, id="from a cycle's length"),
        pytest.param(0.2, 20, 0, id="from the time to the first cycle"),
        pytest.param(0.5, 0.01, 0.8, id="from the chance of a first cycle"),
    ],
)
def test_the_error_of_a_mean_time(chance, run_in, wrecked):
    unit = Unit(to_down=chance, run_in=run_in, new_to_wrecked=wrecked)
    result = repairable.estimate(unit, "mean_time_to", **CYCLES)
    in_cycles = (1 - wrecked) / chance
    of_cycles = wrecked / (1 - wrecked) + 1 + (1 - chance) / chance
    time = run_in + in_cycles
    assert_error(result, time, (run_in**2 + in_cycles**2 * of_cycles) / time**2)


@attrs.frozen
class Ladder(sk.Model):
    state = {"x": int}

    def step(self, s, rng):
        s.x = s.x + 1 if rng.random() < 0.1 else 0


@pytest.mark.slow
def test_the_error_of_a_long_run_fraction_too_small_to_square():
    """Nearly all of it is that of the chance of a hit, whose stages are independent trials."""
    top, particles, count = 110, 3000, 40
    result = sk.estimate(
        Ladder(), long_run=f"x >= {top}", method="fixed-effort", particles=particles,
        levels={"use": "fixed", "thresholds": list(range(1, top))}, replicates=count, seed=1,
    )  # fmt: skip
    assert_near(result, 10.0**-top, 0.15)
    assert result.rel_error == pytest.approx(result.stages[-1].rel_error, rel=0.1)
