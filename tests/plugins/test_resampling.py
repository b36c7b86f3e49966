import collections
import math
from types import SimpleNamespace

import numpy as np
import pytest

import splitkit as sk
from splitkit_resampling import splitkit_resampling_schemes
from splitkit_resampling.fixed_factors import FixedFactors
from splitkit_resampling.fixed_success import FixedSuccess

SCHEMES = splitkit_resampling_schemes()
FIXED_EFFORT = [name for name in SCHEMES if name != "fixed-factors"]
PILOT = SimpleNamespace(
    model=SimpleNamespace(state={}),
    thresholds=(1.0, 2.0, 3.0),
    factors=lambda: np.array([2.34567, 3.0, 1.5]),
)

AWKWARD_WEIGHTS = [
    [1],
    [1] * 49,
    [0.1] * 10,
    [0, 0, 1, 0, 2, 0, 0],
    [1e-300, 1, 1e-300],
    [1, 1e-17, 1e-17, 0],
    [5e-324, 0.3, 0.7, 5e-324],
    0.5 ** np.arange(200),
]


def selection(weights, particles, mass=None, thresholds=range(1)):
    weights = np.asarray(weights, dtype=float)
    with np.errstate(divide="ignore"):
        log_weights = np.log(weights)
    return sk.Selection(
        arrivals=sk.Particles(np.zeros(len(weights), []), np.zeros(len(weights)), log_weights),
        weights=weights / weights.sum(),
        particles=particles,
        mass=len(weights) if mass is None else mass,
        thresholds=thresholds,
    )


def tuned(name):
    """Those with `given` parameters would fly particles to find them."""
    given = {"balanced": {"floor": 0.0}, "bins": {"edges": (1.0,), "floors": (0.0,)}}
    return SCHEMES[name](**given.get(name, {})).tune(PILOT)


def draws(scheme, c, repeats):
    rng = np.random.default_rng(1)
    return np.array([scheme.resample(c, rng)[0] for _ in range(repeats)])


class ExtremeGenerator:
    """Every uniform is the same, so that the edges of [0, 1) can be tried."""

    def __init__(self, u):
        self.u = u
        self.permutation = np.random.default_rng(1).permutation
        self.multinomial = np.random.default_rng(1).multinomial

    def random(self, size=None):
        return self.u if size is None else np.full(size, self.u)


@pytest.mark.parametrize("particles", [2, 7])
@pytest.mark.parametrize("name", SCHEMES)
def test_the_mean_number_of_children_is_the_expected_number(name, particles):
    scheme, c = tuned(name), selection([5, 0, 1, 2.5, 0.5], particles)
    counts = draws(scheme, c, 5000)
    _, expected = scheme.resample(c, np.random.default_rng(2))
    error = counts.std(axis=0) / math.sqrt(len(counts))
    assert error.max() < 0.02
    assert (abs(counts.mean(axis=0) - expected) <= 4 * error).all()
    assert ((expected > 0) == (c.weights > 0)).all()


@pytest.mark.parametrize("u", [0.0, 0.5, 1 - 2**-53])
@pytest.mark.parametrize("name", FIXED_EFFORT)
def test_round_off_never_changes_the_total_or_picks_a_weight_of_zero(name, u):
    for weights in AWKWARD_WEIGHTS:
        for particles in (1, 2, 3, 49, 1000, 10**6 + 1):
            c = selection(weights, particles)
            counts, expected = SCHEMES[name]().resample(c, ExtremeGenerator(u))
            assert counts.dtype == np.int64
            assert counts.shape == expected.shape == c.weights.shape
            assert counts.sum() == particles
            assert counts.min() >= 0
            assert expected.sum() == pytest.approx(particles)
            assert not counts[c.weights == 0].any()


@pytest.mark.parametrize("name", SCHEMES)
def test_the_weights_are_left_alone(name):
    c = selection([3, 1, 2], 5)
    c.weights.setflags(write=False)
    tuned(name).resample(c, np.random.default_rng(1))
    assert c.weights.tolist() == [3 / 6, 1 / 6, 2 / 6]


@pytest.mark.parametrize("name", ["fixed-assignment", "systematic", "fixed-factors"])
def test_counts_are_the_expected_number_rounded(name):
    scheme, c = tuned(name), selection([5, 1, 2.5, 0.7], 11)
    _, expected = scheme.resample(c, np.random.default_rng(1))
    assert (abs(draws(scheme, c, 300) - expected) < 1).all()


@pytest.mark.parametrize("name", ["fixed-assignment", "residual", "stratified", "systematic"])
def test_an_even_share_has_no_noise(name):
    assert (draws(SCHEMES[name](), selection([1] * 49, 49), 50) == 1).all()


def test_fixed_assignment_gives_the_remainder_to_a_uniform_subset():
    counts = draws(SCHEMES["fixed-assignment"](), selection([1] * 4, 10), 6000)
    subsets = collections.Counter(map(tuple, counts))
    assert {tuple(sorted(subset)) for subset in subsets} == {(2, 2, 3, 3)}
    assert len(subsets) == 6
    assert all(abs(seen - 1000) < 4 * math.sqrt(1000 * 5 / 6) for seen in subsets.values())


def test_multinomial_draws_are_independent():
    counts = draws(SCHEMES["multinomial"](), selection([1, 3], 2), 8000)
    assert (counts[:, 0] == 2).mean() == pytest.approx(1 / 16, abs=4 * math.sqrt(1 / 16 / 8000))


def test_multinomial_draws_among_many_arrivals():
    c = selection([1, 0, 3] * 400, 1000)
    counts = draws(SCHEMES["multinomial"](), c, 500)
    assert (counts.sum(axis=1) == 1000).all()
    assert not counts[:, 1::3].any()
    assert counts[:, ::3].sum(axis=1).mean() == pytest.approx(250, abs=4 * math.sqrt(187.5 / 500))
    assert counts[:, 2::3].var() == pytest.approx(3 / 1.6, rel=0.02)


def test_keep_survivors_keeps_even_the_lightest():
    counts = draws(SCHEMES["keep-survivors"](), selection([1, 1e-200, 0, 1], 5), 100)
    assert counts.min(axis=0).tolist() == [1, 1, 0, 1]


@pytest.mark.parametrize(
    ("thresholds", "factor"), [(range(0), 1), (range(1, 2), 3), (range(3), 30)]
)
def test_fixed_factors_split_by_every_threshold_passed_and_by_weight(thresholds, factor):
    c = selection([1, 1, 4], particles=100, mass=6, thresholds=thresholds)
    counts, expected = FixedFactors((2, 3, 5)).resample(c, np.random.default_rng(1))
    assert counts.tolist() == [factor, factor, 4 * factor]
    assert expected == pytest.approx(counts)


def test_fixed_factors_do_not_overflow():
    c = selection([1, 1], particles=2, thresholds=range(3))
    counts, expected = FixedFactors((1e200,) * 3).resample(c, np.random.default_rng(1))
    assert counts == pytest.approx(expected)
    assert counts.sum() > 0


@pytest.mark.parametrize(
    ("given", "tuned"), [(None, (2.35, 3.0, 1.5)), (2, (2.0, 2.0, 2.0)), ([1, 2, 0.5], (1, 2, 0.5))]
)
def test_fixed_factors_are_tuned_to_plain_numbers(given, tuned):
    factors = FixedFactors(given).tune(PILOT).factors
    assert factors == tuned
    assert {type(factor) for factor in factors} == {float}


@pytest.mark.parametrize("factors", [0, -1, math.nan, math.inf, (2, 0, 2), (2, 2), (2,), ()])
def test_bad_factors_are_refused(factors):
    with pytest.raises(sk.InputError) as caught:
        FixedFactors(factors).tune(PILOT)
    assert caught.value.key == "factors"


@pytest.mark.parametrize(
    ("scheme", "particles", "successes", "cap"),
    [
        (FixedSuccess(), 50, 50, 50_000),
        (FixedSuccess(), 1, 2, 10_000),
        (FixedSuccess(successes=7, cap=9), 50, 7, 9),
    ],
)
def test_fixed_success_draws_until_enough_succeed(scheme, particles, successes, cap):
    assert scheme.adapt(sk.UpTo(3.0), particles) == sk.DrawUntil(sk.UpTo(3.0), successes, cap)


@pytest.mark.parametrize("options", [{"successes": 1}, {"cap": 0}, {"cap": 9}])
def test_fixed_success_refuses_what_cannot_be_counted(options):
    with pytest.raises(sk.InputError) as caught:
        FixedSuccess(**options).adapt(sk.UpTo(), 10)
    assert caught.value.key in options
