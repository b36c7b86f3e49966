"""One test for each way in which a splitting method is known to go wrong.

Each is set up so that the mistake that it names would be many standard errors wide.
"""

import attrs
import pytest

import splitkit as sk
import toy_chain
from toy_chain import Toy


def assert_unbiased(toy, precision, **options):
    result = toy_chain.estimate(toy, **options)
    exact = toy_chain.exact(toy, options.get("horizon", toy_chain.HORIZON))
    assert result.std_error < precision * exact
    assert abs(result.estimate - exact) < 4 * result.std_error
    return result


def fixed(*thresholds):
    return {"use": "fixed", "thresholds": thresholds}


@pytest.mark.slow
@pytest.mark.parametrize("cap", [None, 4])
def test_fixed_success_discards_its_last_success(cap):
    """H/N is too high, most of all at H = 2. A stage that meets its cap has nothing to discard."""
    scheme = {"use": "fixed-success", "successes": 2, "cap": cap}
    assert_unbiased(Toy(), 0.04, levels=fixed(5), resampling=scheme, particles=2, replicates=2500)


def test_a_survivor_of_roulette_gains_one_over_its_chance():
    """The paper's 1/(1 − α) agrees with 1/α only at α = 1/2, so α is kept well away from that."""
    rule = {"use": "importance-ratio", "slope": 0.3, "min_ratio": 1}
    assert_unbiased(Toy(), 0.01, levels="none", truncation=rule, particles=5000, replicates=40)


def test_a_jump_that_lands_after_the_horizon_is_dropped():
    toy = Toy(leap=0.2, leap_time=9)
    assert toy_chain.exact(toy, 10, counts_late_steps=True) > 3 * toy_chain.exact(toy, 10)
    assert_unbiased(toy, 0.01, horizon=10, particles=5000, replicates=40)


@attrs.frozen
class TextbookRestart(sk.TruncationRule):
    """Unlike the built-in rule, it goes wrong if a single crossing is not told."""

    memo = {"floor": int}

    def born(self, c, u):
        if c.threshold >= 0 and u >= 1 / 2:
            c.memo.floor = c.level

    def crossed(self, c, rng):
        return (2, 2.0) if c.upward else (int(c.level >= c.memo.floor), 1 / 2)


def test_a_jump_to_the_end_of_a_stage_is_told_of_its_crossings_first():
    toy = Toy(up=0.15, geared_up=0.2, leap=0.2, leap_time=1)
    assert_unbiased(toy, 0.01, truncation=TextbookRestart(), particles=5000, replicates=40)


@pytest.mark.parametrize("factors", [1.5, 3])
def test_the_original_of_restart_is_not_the_first_child(factors):
    """Under multinomial resampling the number of siblings is not the rule's factor."""
    rule = {"use": "restart", "factors": factors}
    options = {"resampling": "multinomial", "particles": 5000, "replicates": 60}
    assert_unbiased(Toy(), 0.02, truncation=rule, **options)


@pytest.mark.slow
def test_a_resplit_survivor_never_meets_the_same_periodic_counter():
    """With one threshold and one particle, every roulette of a family would share a counter."""
    toy = Toy(up=0.45, geared_up=0.5, leap=0, plunge=0, high_start=1)
    rule = {"use": "periodic", "factors": 2, "depth": 0, "resplit": True}
    options = {"levels": fixed(4), "horizon": 60, "particles": 1, "replicates": 8000}
    assert_unbiased(toy, 0.025, truncation=rule, **options)


@pytest.mark.slow
def test_the_first_phase_of_a_periodic_counter_is_random():
    toy = Toy(up=0.45, geared_up=0.5, leap=0, plunge=0, high_start=1)
    rule = {"use": "periodic", "factors": 2, "depth": 0}
    options = {"levels": fixed(4), "horizon": 60, "particles": 1, "replicates": 3000}
    assert_unbiased(toy, 0.035, truncation=rule, **options)


@pytest.mark.parametrize("scheme", ["keep-survivors", "multinomial"])
def test_adaptive_splitting_kills_all_that_tie(scheme):
    """With 200 particles on a handful of scores, every round has many at its level."""
    levels = {"use": "adaptive", "kill": 1}
    assert_unbiased(Toy(), 0.02, levels=levels, resampling=scheme, particles=200, replicates=200)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("levels", "scheme"),
    [
        ({"use": "adaptive", "kill": 1}, "keep-survivors"),
        ({"use": "adaptive", "kill": 1}, "multinomial"),
        (fixed(4, 6), "fixed-assignment"),
        (fixed(4, 6), "fixed-factors"),
    ],
    ids=["adaptive-compiled", "adaptive-numpy", "fixed-effort", "fixed-splitting"],
)
def test_an_extinct_replicate_counts_as_zero(levels, scheme):
    """With two particles most replicates die out, in adaptive splitting by a tie."""
    options = {"levels": levels, "resampling": scheme, "particles": 2, "replicates": 2000}
    assert assert_unbiased(Toy(), 0.04, **options).replicates == 2000


def test_simple_truncation_is_low_and_says_so():
    options = {"truncation": {"use": "simple", "depth": 0}, "particles": 1000, "replicates": 30}
    result = toy_chain.estimate(Toy(), **options)
    assert 0 < result.estimate < toy_chain.exact(Toy()) - 10 * result.std_error
    assert "biased" in [warning.code for warning in result.warnings]
