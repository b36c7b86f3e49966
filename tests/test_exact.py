"""The exact values agree with independent figures, and with each other."""

import math
from fractions import Fraction

import pytest

import exact


def close_to(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def test_walk():
    assert exact.walk() == close_to(2.546052e-15, 1e-6)


@pytest.mark.parametrize("up", [0.3, 0.5, 0.7])
def test_walk_within_many_steps_is_the_closed_form(up):
    assert exact.walk_within(3000, 10, up, 3) == close_to(exact.walk(10, up, 3), 1e-10)


def test_walk_within_few_steps():
    assert exact.walk_within(2, 4) == 0
    assert exact.walk_within(5, 4) == close_to(0.3**3 + 2 * 0.3**4 * 0.7, 1e-12)


def test_walk_below_the_range_of_floats():
    odds = Fraction(7, 3)
    chance = (odds - 1) / (odds**1087 - 1)
    expected = math.log10(chance.numerator) - math.log10(chance.denominator)
    assert exact.walk_log10(1087) == close_to(expected, 1e-13)
    assert round(expected) == -400


@pytest.mark.parametrize(
    ("of", "level", "service", "expected"),
    [
        ("x2", 30, (4, 2), 1.241763e-9),
        ("x1 + x2", 30, (4, 2), 1.862645e-9),
        ("min(x1, x2)", 10, (4, 2), 7.213346e-9),
        ("x2", 30, (2, 4), 5.204170e-18),
        ("x1 + x2", 30, (2, 4), 1.862645e-9),
    ],
)
def test_tandem(of, level, service, expected):
    value = exact.tandem(of, level, service=service)
    assert value == close_to(expected, 1e-6)
    assert exact.tandem(of, level, service=service, room=150) == close_to(value, 1e-10)


def test_brownian():
    assert exact.brownian() == close_to(2.1837e-10, 5e-5)
    assert exact.brownian(nodes=16) == close_to(exact.brownian(), 1e-8)


def test_brownian_in_continuous_time():
    assert exact.brownian_continuous() == close_to(2.412e-10, 3e-4)
    assert exact.brownian_continuous(2) == close_to(0.1192, 5e-4)


def test_brownian_within_some_steps():
    one_step = math.erfc((0.2 + 0.01) / 0.1 / math.sqrt(2)) / 2
    assert exact.brownian(1.2, steps=1) == close_to(one_step, 1e-12)
    assert exact.brownian(2, steps=2000) == close_to(exact.brownian(2), 1e-9)


def test_poisson():
    assert exact.poisson() == close_to(1.898816e-2, 1e-6)


def test_queue_with_one_phase_is_a_walk():
    assert exact.queue(60) == close_to(exact.walk(60, up=1 / 3), 1e-10)


def test_queue_with_phases():
    # A second customer comes unless all three phases end first.
    assert exact.queue(2, phases=3) == close_to(1 - (6 / 7) ** 3, 1e-12)


def test_queue_with_a_horizon():
    assert exact.queue(5, service=0, horizon=1) == close_to(exact.poisson(), 1e-12)
    assert exact.queue(6, phases=2, horizon=100) == close_to(exact.queue(6, phases=2), 1e-9)


@pytest.mark.parametrize(("length", "walks"), [(1, 4), (2, 12), (4, 100), (10, 44_100)])
def test_self_avoiding_walk(length, walks):
    assert exact.self_avoiding_walk(length) == walks / 4**length  # OEIS A001411


def test_self_avoiding_walk_of_30_steps_fits_the_growth_law():
    # The count grows like 2.63816ⁿ n^(11/32).
    growth = (2.63816 / 4) ** 20 * 3 ** (11 / 32)
    assert exact.self_avoiding_walk(30) == close_to(exact.self_avoiding_walk(10) * growth, 0.05)
