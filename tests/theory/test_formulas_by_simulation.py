"""Each formula against a simulation of a small chain, which shares no code with it."""

import math

import numpy as np
import pytest

import splitkit as sk
from splitkit import theory

CHAIN = [
    np.array([[0.1, 0.3]]),
    np.array([[0.6, 0.2], [0.01, 0.14]]),
    np.array([[0.7], [0.05]]),
]
SUCCESS, SPREAD = theory.success_and_spread(CHAIN)
RUNS = 40_000


def exact(chain):
    return np.linalg.multi_dot([np.eye(1), *chain]).item()


def fly(launched, matrix, rng):
    """From the trials of each type in each run, to the arrivals of each type."""
    ends = np.column_stack([matrix, 1 - matrix.sum(axis=1)])
    return rng.multinomial(launched, ends).sum(axis=1)[:, :-1]


def fixed_factors(chain, particles, factors, costs=None):
    rng = np.random.default_rng(1)
    launched, spent = np.full((RUNS, 1), particles), 0
    for matrix, factor, price in zip(chain, [*factors, 1], costs or [1] * 3, strict=False):
        spent += price * launched.sum(axis=1)
        arrived = fly(launched, matrix, rng)
        launched = arrived * int(factor) + rng.binomial(arrived, factor % 1)
    return arrived[:, 0] / particles / np.prod(factors) / exact(chain), spent


def fixed_effort(scheme, particles, chain=CHAIN):
    rng = np.random.default_rng(2)
    launched, estimates = np.full((RUNS, 1), particles), 1 / exact(chain)
    for matrix in chain:
        arrived = fly(launched, matrix, rng)
        total = arrived.sum(axis=1)
        estimates = estimates * total / particles
        if arrived.shape[1] == 1:
            return estimates
        each = particles // total * (scheme != "multinomial")
        rest = particles - each * total
        if scheme == "fixed-assignment":
            first = rng.hypergeometric(*arrived.T, rest)
        else:
            first = rng.binomial(rest, arrived[:, 0] / total)
        launched = arrived * each[:, None] + np.column_stack([first, rest - first])


def fixed_success(successes):
    rng = np.random.default_rng(3)
    shares, estimates = np.ones((RUNS, 1)), 1 / exact(CHAIN)
    for matrix in CHAIN:
        onward = shares @ matrix
        chance = onward.sum(axis=1)
        estimates = (
            estimates * successes / (successes + rng.negative_binomial(successes + 1, chance))
        )
        shares = rng.multinomial(successes, onward / chance[:, None]) / successes
    return estimates


def assert_mean(samples, expected, rel_error=0.015):
    error = samples.std() / math.sqrt(len(samples))
    assert error < rel_error * abs(expected)
    assert abs(samples.mean() - expected) < 4 * error


def assert_variance(ratios, expected):
    assert_mean((ratios - 1) ** 2, expected)


@pytest.mark.parametrize("factors", [(3, 4), (1.5, 0.6)])
def test_fixed_factors_have_the_exact_variance_and_cost(factors):
    ratios, spent = fixed_factors(CHAIN, 20, factors, costs=[1, 2, 5])
    parts = theory.variance(SUCCESS, SPREAD, factors=factors, particles=20)
    assert_variance(ratios, parts.total)
    assert_mean(spent, theory.cost(SUCCESS, [1, 2, 5], factors=factors, particles=20))


def test_the_counting_part_is_what_a_perfect_score_would_have():
    perfect = [np.array([[chance]]) for chance in SUCCESS]
    parts = theory.variance(SUCCESS, SPREAD, factors=(3, 4), particles=20)
    assert_variance(fixed_factors(perfect, 20, (3, 4))[0], parts.counting.sum())
    assert parts.shape.sum() > 0.3 * parts.total


def test_each_scheme_has_its_own_variance():
    found = {}
    for scheme in ("fixed-assignment", "residual", "multinomial"):
        parts = theory.variance(SUCCESS, SPREAD, resampling=scheme, particles=5000)
        assert_variance(fixed_effort(scheme, 5000), parts.total)
        found[scheme] = parts.total
    assert found["fixed-assignment"] < found["residual"] < found["multinomial"]
    parts = theory.variance(SUCCESS, SPREAD, resampling="fixed-success", particles=2000)
    assert_variance(fixed_success(2000), parts.total)


def test_the_paper_s_formula_for_fixed_assignment_is_that_of_residual_resampling():
    chain = [np.array([[0.3, 0.3]]), np.array([[1.0], [0.02]])]
    success, spread = theory.success_and_spread(chain)
    totals = []
    for scheme in ("fixed-assignment", "residual"):
        parts = theory.variance(success, spread, resampling=scheme, particles=5000)
        assert_variance(fixed_effort(scheme, 5000, chain), parts.total)
        totals.append(parts.total)
    assert 5000 * parts.shape[0] == pytest.approx(spread[0] / 0.6 * (1 - 0.6**2))
    assert totals[0] < 0.92 * totals[1]


def test_the_best_allocation_spends_the_budget_and_beats_its_neighbours():
    chain = [CHAIN[0] / 4, CHAIN[1] / 4, CHAIN[2] / 4]  # large factors, so rounding hardly counts
    success, spread = theory.success_and_spread(chain)
    costs = [1, 2, 5]
    best = theory.best_allocation(success, spread, costs, budget=20_000)
    ratios, spent = fixed_factors(chain, round(best.particles), best.factors, costs)
    assert_variance(ratios, best.variance)
    assert spent.mean() == pytest.approx(20_000, rel=0.002)
    for change in ([1.3, 1], [0.7, 1], [1, 1.3], [1, 0.7]):
        factors = np.round(best.factors * change)
        product = theory.variance(success, spread, factors=factors).total
        assert product * theory.cost(success, costs, factors=factors) > 20_000 * best.variance


def test_the_best_number_of_stages():
    def simulated(count):
        passed = np.random.default_rng(4).binomial(10**6, 1e-3 ** (1 / count), (RUNS, count))
        return count * np.var((passed / 10**6).prod(axis=1))

    assert theory.best_stage_count(1e-3) == 4
    assert simulated(4) < 0.93 * min(simulated(3), simulated(7))
    for probability in (1, 0.5, 0.1, 0.12, 1e-9, 1e-100):
        best = min(range(1, 300), key=lambda n: n * n * (probability ** (-1 / n) - 1))
        assert theory.best_stage_count(probability) == best


@pytest.mark.parametrize(("success", "deletes"), [((0.2, 0.1), False), ((0.9, 0.6), True)])
def test_deleting_a_threshold(success, deletes):
    ratios, spent = fixed_factors([np.array([[s]]) for s in success], 200, [4], costs=[1, 3])
    trials = round(spent.mean() / (1 + 3 * success[0]))
    merged, _ = fixed_factors([np.array([[math.prod(success)]])], trials, [])
    ratio = theory.deletion_ratio(success, [1, 3], factor=4)
    assert merged.var() / ratios.var() == pytest.approx(ratio, rel=4 * math.sqrt(5 / RUNS))
    assert (ratio < 1) == deletes
    best = max(theory.deletion_ratio(success, [1, 3], factor=f) for f in np.arange(1, 20, 0.01))
    assert theory.deletion_ratio(success, [1, 3]) == pytest.approx(best, rel=1e-4)


def test_a_new_threshold_pays_below_one_in_nine_and_belongs_in_the_middle():
    def gain(first, both, **options):
        return theory.deletion_ratio([first, both / first], merged_cost=1, **options)

    assert gain(1 / 3, 1 / 9) == pytest.approx(1)
    assert max(np.arange(0.02, 1, 0.005), key=lambda first: gain(first, 0.01)) == pytest.approx(0.1)
    # Lagnoux and Lezaud's Proposition 5.2 has a success of 0.485 and a factor of 4.65 here.
    assert (gain(0.1, 0.01), gain(0.485, 0.01, factor=4.65)) == pytest.approx(
        (2.75, 1.37), abs=0.01
    )


def test_reshaping_a_threshold_removes_its_spread_and_keeps_the_probability():
    chain = theory.reshape_threshold(CHAIN, 1, success=0.5)
    success, spread = theory.success_and_spread(chain)
    assert (exact(chain), success[2], spread[1]) == pytest.approx((exact(CHAIN), 0.5, 0))
    parts = theory.variance(success, spread, factors=(3, 4), particles=20)
    assert_variance(fixed_factors(chain, 20, (3, 4))[0], parts.total)
    gentle = [CHAIN[0], CHAIN[1] / 2, CHAIN[2]]
    before, after = (
        theory.success_and_spread(c) for c in (gentle, theory.reshape_threshold(gentle, 1))
    )
    assert after[0] == pytest.approx(before[0])
    assert theory.variance(*after).total < theory.variance(*before).total


def adaptive(probability, kept, particles, rank, runs):
    """A peak is known by its chance of being passed, which is uniform. Rank 1 is the highest."""
    rng = np.random.default_rng(5)
    reached, ratios, going = np.ones(runs), np.full(runs, 1 / probability), np.arange(runs)
    while len(going):
        hits = rng.binomial(particles, probability / reached[going])
        done = hits >= rank
        ratios[going[done]] *= hits[done] / particles
        going, hits = going[~done], hits[~done]
        level = rng.beta(rank - hits, particles + 1 - rank)
        reached[going] = probability + (reached[going] - probability) * level
        ratios[going] *= kept / particles
    return ratios


def test_the_adaptive_variance():
    expected = theory.adaptive_variance(0.003, 0.25, particles=4000)
    assert_variance(adaptive(0.003, 1000, 4000, 1001, RUNS), expected)
    assert 0.1244**2 * theory.adaptive_variance(0.1244, 0.75) == pytest.approx(0.0373, abs=1e-4)


def test_the_adaptive_bias_comes_from_the_choice_of_level():
    bias = theory.adaptive_bias(0.002, 0.25, particles=1000)
    assert_mean(adaptive(0.002, 250, 1000, 250, 2 * RUNS) - 1, bias, rel_error=0.03)
    assert_mean(adaptive(0.002, 10, 40, 11, 2 * RUNS), 1, rel_error=0.003)


@pytest.mark.parametrize(
    ("call", "key"),
    [
        (lambda: theory.variance([0.5, 0]), "success"),
        (lambda: theory.variance(0.5), "success"),
        (lambda: theory.variance([0.5, 0.5], [1, 1]), "spread"),
        (lambda: theory.variance([0.5, 0.5], resampling="other"), "resampling"),
        (lambda: theory.variance([0.5, 0.5], resampling="residual", factors=2), "factors"),
        (lambda: theory.cost([0.5, 0.5], math.nan), "costs"),
        (lambda: theory.best_allocation([1, 0.5]), "success"),
        (lambda: theory.best_stage_count(0), "probability"),
        (lambda: theory.adaptive_variance(0.1, 1), "success"),
        (lambda: theory.success_and_spread(CHAIN[:2]), "transitions"),
        (lambda: theory.success_and_spread([[[0.7, 0.7]], [[1], [1]]]), "transitions"),
        (lambda: theory.reshape_threshold(CHAIN, 2), "index"),
        (lambda: theory.reshape_threshold(CHAIN, 1, success=0.01), "success"),
    ],
)
def test_bad_arguments_are_named(call, key):
    with pytest.raises(sk.InputError, match=key):
        call()
