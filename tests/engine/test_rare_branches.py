"""Compiled code means what Python means, also on a branch that only a rare path takes."""

import math
import os
import subprocess
import sys

import attrs
import numpy as np
import pytest
from scipy import stats

import splitkit as sk
from checks import assert_near, codes, message

pytestmark = pytest.mark.slow

A, B, LARGE = [0.3], [0.2], 3_000_000
EVENT = {"hit": "x >= 15", "stop": "x <= bottom"}
RUN = {"method": "fixed-effort", "particles": 300, "replicates": 30, "seed": 1, "workers": 1}


@attrs.frozen
class Walk(sk.Model):
    chance: object
    rates: tuple[float, ...] = (0.3, 0.1)
    bottom: int = 0

    state = {"x": int, "v": (float, 2), "n": (int, 2)}

    def start(self, s, rng):
        s.x, s.v, s.n = self.bottom + 1, 1.0, LARGE

    def step(self, s, rng):
        s.x += 1 if rng.random() < (0.3 if s.x < 12 else self.chance(self, s, rng)) else -1


def ruin(late_chance, start=1):
    """The chance of 15 before a fall below the start."""
    ups = [0.3 if x < 12 else late_chance(x) for x in range(start, 15)]
    return 1 / (1 + np.cumprod([(1 - up) / up for up in ups]).sum())


def assert_right(chance, exact, bottom=0, **options):
    result = sk.estimate(Walk(chance, bottom=bottom), **EVENT, **RUN | options)
    assert abs(result.estimate - exact) < 4 * result.std_error < 0.3 * exact
    return result


def kept_as_an_integer(model, s, rng):
    power = 2 ** (12 - s.x)
    return 0.2 + 0.3 * power if power == 1 else power


@pytest.mark.parametrize(
    ("chance", "late_chance"),
    [
        (lambda m, s, rng: 0.01 + 2 ** -(s.x - 11), lambda x: 0.01 + 2.0 ** (11 - x)),
        (kept_as_an_integer, lambda x: 0.5 if x == 12 else 2.0 ** (12 - x)),
        (lambda m, s, rng: 0.2 + pow(2, 10 - s.x), lambda x: 0.2 + 2.0 ** (10 - x)),
        (lambda m, s, rng: LARGE * LARGE * LARGE / 1e20, lambda x: 0.27),
        (lambda m, s, rng: s.n[0] ** 3 / 1e20, lambda x: 0.27),
        (lambda m, s, rng: (s.x << 62) / 2.0**67, lambda x: x / 32),
        (lambda m, s, rng: int(1e19) / 2e19, lambda x: 0.5),
        (lambda m, s, rng: 0.5 if max(math.nan, 0.0) != 0 else 0.1, lambda x: 0.5),
        (lambda m, s, rng: 0.5 if 2**60 + s.x > 2.0**60 else 0.1, lambda x: 0.5),
        (lambda m, s, rng: round(0.15, 1) + 0.3, lambda x: 0.4),
    ],
)
def test_arithmetic_that_numba_would_get_wrong_stays_compiled_and_is_right(chance, late_chance):
    assert "interpreted" not in codes(assert_right(chance, ruin(late_chance)))


def in_a_list(model, s, rng):
    chances = [0, 0]
    chances[0] = 0.4
    return chances[0]


def caught(model, s, rng):
    try:
        return math.log(11.0 - s.x)
    except Exception:
        return 0.4


@pytest.mark.parametrize(
    ("chance", "late_chance", "reason"),
    [
        (lambda m, s, rng: (A + B)[0], 0.3, "list"),
        (lambda m, s, rng: (m.rates * 2)[0], 0.3, "list"),
        (lambda m, s, rng: (m.rates[:1] + m.rates[1:])[0], 0.3, "list"),
        (in_a_list, 0.4, "list of integers"),
        (caught, 0.4, "catches"),
        # NumPy adds its own truth values by `or`. Only the comparison with Python shows that.
        (lambda m, s, rng: 0.3 * ((s.v[0] > 0) + (s.v[1] > 0)), 0.3, "compiled code gave"),
    ],
)
def test_what_numba_would_misread_is_interpreted(chance, late_chance, reason):
    result = assert_right(chance, ruin(lambda x: late_chance, 9), bottom=8)
    assert reason in message(result, "interpreted")


def test_a_list_that_numpy_has_taken_in_is_an_array():
    def chance(model, s, rng):
        return (np.array(A) + np.asarray(B))[0] * (s.v * model.rates)[0] * 3

    assert "interpreted" not in codes(assert_right(chance, ruin(lambda x: 0.45)))


def unset(model, s, rng):
    if s.x < 13:
        chance = 0.3
    return chance


def overflowing(model, s, rng):
    s.n[0] *= s.n[0]
    return 0.5


@pytest.mark.parametrize(
    ("chance", "error"),
    [
        (lambda m, s, rng: 0.3 * math.sqrt(12.5 - s.x), ValueError),
        (lambda m, s, rng: -math.log(13.0 - min(s.x, 13)) + 0.3, ValueError),
        (lambda m, s, rng: math.exp(60.0 * s.x), OverflowError),
        (lambda m, s, rng: 0.0 ** (11.0 - s.x), ZeroDivisionError),
        (lambda m, s, rng: float(int(math.inf * s.x)), OverflowError),
        (lambda m, s, rng: float(math.floor(math.nan * s.x)), ValueError),
        (unset, UnboundLocalError),
        (overflowing, OverflowError),
        (lambda m, s, rng: rng.standard_gamma(-1), ValueError),
        (lambda m, s, rng: rng.poisson(1e19), ValueError),
        (lambda m, s, rng: rng.zipf(0.5), ValueError),
    ],
)
def test_where_python_raises_there_is_no_number(chance, error):
    with pytest.raises(error):
        sk.estimate(Walk(chance), **EVENT, **RUN)


def test_extreme_draws_have_their_laws():
    def chance(model, s, rng):
        waits_long = rng.geometric(1e-20) > 10**17  # all but once in a thousand
        return 0.9 * (waits_long and rng.binomial(10**16, 7e-17) > 0)

    assert_right(chance, ruin(lambda x: 0.9 * math.exp(-1e-3) * -math.expm1(-0.7)), particles=1000)


def test_an_integer_that_overflows_in_a_formula_has_its_value():
    hit = "x >= 13 and n[0] * n[0] * n[0] / 1e18 > 26 and sum(n) * n[0] * n[1] > 0"
    result = sk.estimate(
        Walk(lambda m, s, rng: 0.3), **EVENT | RUN | {"hit": hit, "importance": lambda s: s.x}
    )
    exact = (7 / 3 - 1) / ((7 / 3) ** 13 - 1)
    assert abs(result.estimate - exact) < 4 * result.std_error < 0.3 * exact


LOSSY = """
import attrs, splitkit as sk

@attrs.frozen
class Lossy(sk.Model):
    state = {"x": int}

    def step(self, s, rng):
        s.x += 1 if rng.random() < 0.3 else -1
        if s.x == 12:
            s.x = s.x * 0.99

for _ in range(2):
    try:
        sk.estimate(Lossy(), hit="x >= 3", stop="x < 0", method="monte-carlo", replicates=2)
    except sk.InputError as error:
        print("int field" in str(error))
"""


def test_a_refusal_holds_for_a_second_call_and_a_second_process():
    for _ in range(2):
        output = subprocess.check_output([sys.executable, "-c", LOSSY], text=True, env=os.environ)
        assert output.split() == ["True", "True"]


CALLS = [0]


def counting(model, s, rng):
    CALLS[0] += 1
    return 0.3 if CALLS[0] % 3 else 0.6


def drifting(model, s, rng):
    CALLS[0] += 1
    return 0.3 + CALLS[0] % 10**5 * 5e-6


def tiring(calls):
    def chance(model, s, rng):
        nonlocal calls
        calls -= 1
        return 0.3 if calls > 0 else 0.5

    return chance


@pytest.mark.parametrize("calls", [50, 1000, 5000])
def test_a_memory_that_tells_only_once_is_refused(calls):
    with pytest.raises(sk.InputError, match="two results from one state"):
        sk.estimate(Walk(tiring(calls), bottom=8), **EVENT, **RUN | {"particles": 100})


@pytest.mark.parametrize(
    "chance",
    [
        lambda m, s, rng: stats.uniform.rvs(),
        lambda m, s, rng: np.random.default_rng(None).random(),  # which reading the code misses
        counting,
        drifting,
    ],
)
def test_randomness_or_a_memory_on_a_rare_branch_is_refused(chance):
    with pytest.raises(sk.InputError, match="two results from one state"):
        sk.estimate(Walk(chance), **EVENT, **RUN)


def test_a_global_that_only_counts_is_no_memory():
    def chance(model, s, rng):
        CALLS[0] += 1
        return 0.3

    assert_right(chance, ruin(lambda x: 0.3, 9), bottom=8)


@attrs.frozen
class Searching(sk.Model):
    """A walk whose step is looked up in cumulative rates. One way up is very rare."""

    form: int
    state = {"x": int}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        edges = np.cumsum(np.array([6.0, 0.0, 2.0, 1e-9]))
        if self.form == 0:
            way = np.searchsorted(edges, rng.random() * edges[-1])
        elif self.form == 1:
            way = np.searchsorted(edges, rng.uniform(0, edges[-1]), side="right")
        else:
            way = np.searchsorted(edges, edges[-1] * rng.random(), "left")
        s.x += (-1, 5, 1, 30)[way]


@pytest.mark.parametrize("form", range(3))
def test_a_search_in_cumulative_rates_is_a_row_of_branches(form):
    moves = (6 * np.eye(24, k=-1) + 2 * np.eye(24, k=1)) / (8 + 1e-9)
    hits = (1e-9 + 2 * np.eye(24)[-1]) / (8 + 1e-9)
    exact = np.linalg.solve(np.eye(24) - moves, hits)[0]
    asked = {"hit": "x >= 25", "stop": "x <= 0", "seed": 1, "workers": 1}
    solved = sk.estimate(Searching(form), **asked)
    assert solved.verdict == "exact"
    assert solved.estimate == pytest.approx(exact, rel=1e-4, abs=0)
    compiled = sk.estimate(Searching(form), **asked, method="boosted", rel_error=0.1)
    assert_near(compiled, exact, 0.11)


def test_a_search_in_a_series_goes_by_position_and_not_by_label():
    totals = pytest.importorskip("pandas").Series([0.6, 0.3, 0.1]).sort_values().cumsum()

    @attrs.frozen
    class Streak(sk.Model):
        state = {"x": int}

        def start(self, s, rng):
            s.x = 0

        def step(self, s, rng):
            s.x += 1 if np.searchsorted(totals, rng.random()) == 0 else -100

    result = sk.estimate(Streak(), hit="x >= 5", stop="x < 0", seed=1)
    assert result.estimate == pytest.approx(1e-5, rel=1e-4)
