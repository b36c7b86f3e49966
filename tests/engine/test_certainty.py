"""Bounds that are shown as certain hold. A model that cannot be proved gets none."""

import copy
import functools
import math
import random

import attrs
import numpy as np
import pytest
from scipy import stats

import splitkit as sk
from checks import codes
from splitkit.engine.backends.numba import assignment
from splitkit.engine.enumeration.crosscheck import FIRST_LEAVES
from splitkit.introspection.generators import HeldGenerators
from splitkit.parts.formulas.formula import _mentioned

RUN = {"method": "explore", "particles": 20, "replicates": 30, "seed": 1, "workers": 1}


def explored(model, **options):
    return sk.estimate(model, **RUN | options)


def assert_closed(result, value):
    low, high = result.bounds
    assert low * (1 - 1e-9) <= value <= high * (1 + 1e-9)
    assert high < 1.0001 * low
    assert low <= result.estimate <= high


def hazard(s, limit):
    return 0.1 if s.t >= limit else 1e-9


def next_arrival(time, rng):
    """Of a Poisson process whose rate goes from 1 to 2 at the time 50."""
    end = time + rng.exponential()
    return end - max(end - max(time, 50.0), 0.0) / 2


class Quickening(sk.Model):
    state = {"x": int, "t": float}

    def step(self, s, rng):
        s.t = next_arrival(s.t, rng)
        s.x += rng.random() < 1e-3


class Ageing(Quickening):
    def step(self, s, rng):
        s.t = now = s.t + rng.exponential()
        s.x += rng.random() < (1e-3 if now < 50 else 1e-2)


class Slowing(Quickening):
    def step(self, s, rng):
        s.t = 1.1 * s.t + rng.exponential()
        s.x += rng.random() < 1e-3


def wear(time, rng):
    return int(rng.random() < (1e-3 if time < 50 else 1e-2)), time + rng.exponential()


def wear_in_place(counts, time, rng):
    failures, later = wear(time, rng)
    counts[0] += failures
    return later


class Wearing(sk.Model):
    state = {"x": int, "t": float}

    def step(self, s, rng):
        s.x, s.t = wear(s.t, rng)


class WearingInPlace(sk.Model):
    state = {"x": int, "counts": (int, 1), "t": float}

    def step(self, s, rng):
        s.t = wear_in_place(s.counts, s.t, rng)
        s.x = s.counts[0]


class ByName(Quickening):
    def step(self, s, rng):
        s.t += rng.exponential()
        s.x += rng.random() < (1e-3 if getattr(s, "t") < 50 else 1e-2)  # noqa: B009


class Steady(Quickening):
    def step(self, s, rng):
        s.t = s.t + rng.exponential()
        s.x += rng.random() < 1e-3


class Hidden(Quickening):
    def step(self, s, rng):
        s.t += rng.exponential()
        s.x += rng.random() < functools.partial(hazard, limit=50)(s)


class ByNumber(Quickening):
    def step(self, s, rng):
        s.t += rng.exponential()
        s.x += rng.random() < (1e-3 if sk.get_field(s, 1) < 50 else 1e-2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [Quickening, Ageing, Slowing, Wearing, WearingInPlace, ByName, Hidden, ByNumber]
)
def test_a_chain_that_changes_with_the_time_gets_no_bounds(model):
    with pytest.raises(sk.CombinationError, match="time"):
        explored(model(), hit="x >= 3", horizon=100, particles=20, replicates=2)


class Cold(sk.Model):
    """A walk whose first step is almost surely down."""

    state = {"x": int, "t": int}

    def start(self, s, rng):
        s.x = 3

    def step(self, s, rng):
        s.x, s.t = self.moved(s.x, s.t, rng)

    def moved(self, x, time, rng):
        return x + (1 if rng.random() < (0.01 if time < 1 else 0.3) else -1), time + 1


@pytest.mark.slow
def test_a_time_that_is_handed_to_a_helper_becomes_part_of_the_state():
    result = explored(Cold(), hit="x >= 12", stop="x <= 0", horizon=400)  # long enough for all
    ruin = [((7 / 3) ** x - 1) / ((7 / 3) ** 12 - 1) for x in (2, 4)]
    assert_closed(result, 0.99 * ruin[0] + 0.01 * ruin[1])


class Hazard:
    def __call__(self, s):
        return hazard(s, 40)


def hazard_by_import(s):
    from operator import attrgetter

    return 0.1 if attrgetter("t")(s) >= 40 else 1e-9


@attrs.frozen
class AgeingInSteps(sk.Model):
    chance: object
    state = {"x": int}

    def step(self, s, rng):
        if rng.random() < self.chance(s):
            s.x = 1
        elif rng.random() < 0.3:
            s.x = -1


def hazard_of_a_copy(s):
    return hazard(copy.copy(s), 40)


@pytest.mark.parametrize(
    "chance", [functools.partial(hazard, limit=40), Hazard(), hazard_by_import, hazard_of_a_copy]
)
def test_a_time_that_is_read_out_of_sight_becomes_part_of_the_state(chance):
    stays = 0.7 * (1 - 1e-9)
    value = 1e-9 * (1 - stays**40) / (1 - stays) + stays**40 * 0.1 / (1 - 0.63)
    assert_closed(explored(AgeingInSteps(chance), hit="x > 0", stop="x < 0"), value)


def test_a_time_that_the_event_reads_out_of_sight_becomes_part_of_the_state():
    chance = functools.partial(hazard, limit=40)

    def is_late(s):
        return chance(s) > 0.01 and s.x == 0

    assert_closed(explored(AgeingInSteps(lambda s: 0.0), hit=is_late, stop="x < 0"), 0.7**40)


class StartsLate(sk.Model):
    state = {"x": int}

    def start(self, s, rng):
        s.t = 5

    def step(self, s, rng):
        s.x += rng.random() < 1e-3


@pytest.mark.slow
def test_a_start_may_set_the_time():
    assert_closed(explored(StartsLate(), hit="x >= 3", horizon=100), stats.binom.sf(2, 95, 1e-3))


@attrs.frozen
class LateLoad(sk.Model):
    is_used: bool
    state = {"x": int, "load": float, "is_broken": bool}

    def step(self, s, rng):
        s.x += 1
        if s.x == 2500:
            load = rng.normal()
            s.is_broken, s.load = load > 3, load if self.is_used else 0.0


@pytest.mark.slow
def test_a_continuous_draw_is_seen_however_late_it_comes():
    event = {"hit": "is_broken", "stop": "x >= 2500"}
    assert_closed(explored(LateLoad(False), **event), stats.norm.sf(3))
    with pytest.raises(sk.CombinationError, match="value of a continuous draw"):
        explored(LateLoad(True), **event)


class Window(Quickening):
    def step(self, s, rng):
        s.t += (delay := rng.exponential())
        s.x = 1 if 1 < delay < 1.01 or delay > 30 else -1


@pytest.mark.slow
@pytest.mark.parametrize("is_compiled", [True, False])
def test_a_delay_that_is_compared_is_a_branch(is_compiled, interpret):
    is_compiled or interpret()
    value = math.exp(-1) - math.exp(-1.01) + math.exp(-30)
    assert_closed(explored(Window(), hit="x > 0", stop="x < 0"), value)
    with pytest.raises(sk.CombinationError, match="exponential delay"):
        explored(Window(), hit="x > 0", stop="x < 0", horizon=100)


class ByLogarithm(Quickening):
    def step(self, s, rng):
        s.t -= math.log(1 - rng.random()) / 2 if s.x < 9 else -math.inf
        s.x += rng.random() < 5e-4


@pytest.mark.slow
@pytest.mark.parametrize("model", [Steady, ByLogarithm])
def test_a_step_may_read_the_time_to_add_to_it(model):
    result = explored(model(), hit="x >= 3", horizon=100)
    assert_closed(result, stats.poisson.sf(2, 0.1))
    assert not result.warnings


@attrs.frozen
class LastRate(sk.Model):
    shock: float
    state = {"x": int}

    def step(self, s, rng):
        s.x = -1 if rng.random() * (1 + self.shock) < 1 else 1


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [None, 3])
@pytest.mark.parametrize("shock", [3e-16, 5e-16, 3e-15, 1e-13, 1e-11])
def test_the_bounds_count_round_off_in_a_chance(shock, horizon):
    result = explored(LastRate(shock), hit="x > 0", stop="x < 0", horizon=horizon)
    assert result.bounds[0] <= shock <= result.bounds[1] < shock + 2e-15
    assert result.interval[0] <= shock <= result.interval[1]
    assert result.bounds[0] <= result.estimate <= result.bounds[1]
    assert ("round-off" in codes(result)) == (shock < 1e-13)


class Accidental(sk.Model):
    """A walk whose chances add up to a little under 1, so that its last case can be reached."""

    state = {"x": int, "is_astray": bool}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        u = rng.random()
        if u < 0.3:
            s.x += 1
        elif u < 0.3 + 0.6 + 0.1:
            s.x -= 1
        else:
            s.is_astray = True


@pytest.mark.slow
def test_a_branch_that_only_round_off_opens_leaves_the_bounds_closed():
    result = explored(Accidental(), hit="x >= 80", stop="x <= 0")
    assert_closed(result, (7 / 3 - 1) / ((7 / 3) ** 80 - 1))
    assert not result.warnings


class Overlap(sk.Model):
    state = {"a": (float, 4)}

    def start(self, s, rng):
        s.a[:] = 1.0

    def step(self, s, rng):
        if rng.random() < 1e-9:
            np.add(s.a[1:], s.a[:-1], s.a[1:])


@pytest.mark.slow
def test_an_output_that_overlaps_an_input_means_what_it_does_in_numpy():
    assert_closed(explored(Overlap(), hit="a[3] == 2", horizon=1), 1e-9)


@pytest.mark.slow
def test_a_rare_step_that_compiles_wrongly_is_found_by_exploring(monkeypatch):
    class Miscompiled(Overlap):
        state = {"a": (float, 4), "n": int}

        def step(self, s, rng):
            s.n += 1
            if s.n > FIRST_LEAVES and rng.random() < 2e-9:
                np.add(s.a[1:], s.a[:-1], s.a[1:])

    monkeypatch.setenv("SPLITKIT_CACHE", "")
    monkeypatch.setattr(assignment.QuickAssignment, "_require_output_apart", lambda *_: None)
    result = explored(Miscompiled(), hit="a[3] == 2", stop=f"n > {FIRST_LEAVES}")
    assert_closed(result, 2e-9)
    assert codes(result) == {"interpreted"}


@pytest.mark.slow
@pytest.mark.parametrize(("states", "asked"), [(70, {}), (150, {"by": "x1 > 0"})])
def test_an_estimate_lies_within_bounds_that_are_open(states, asked):
    """The mean of so few paths often lies outside them."""
    question = {"hit": "x2 >= 12", "stop": "x1 + x2 == 0", "particles": 2, "replicates": 2}
    at_a_bound = 0
    for seed in range(12):
        result = explored("tandem", **question, **asked, sampler={"max_states": states}, seed=seed)
        low, high = result.bounds
        assert low * (1 - 1e-12) <= result.estimate <= high * (1 + 1e-12)
        at_a_bound += any(math.isclose(result.estimate, end) for end in (low, high))
        if asked and result.by:
            total = sum(share.estimate for share in result.by.values())
            assert total == pytest.approx(result.estimate)
    assert at_a_bound


class Voting(sk.Model):
    """NumPy adds its truth values as `or`, and compiled code as numbers."""

    state = {"x": int, "n": int}

    def step(self, s, rng):
        if rng.random() < 1e-9:
            s.x = 1 if np.bool_(s.n >= 10) + np.bool_(s.n >= 15) == 1 else -1
        else:
            s.n += 1


@pytest.mark.slow
def test_a_step_that_compiles_wrongly_into_a_known_kind_is_found_by_exploring():
    assert_closed(explored(Voting(), hit="x > 0", stop="x < 0 or n >= 20"), 10e-9 * (1 - 14.5e-9))


class Noisy(sk.Model):
    """A rare branch draws from a generator that is not `rng`."""

    state = {"x": int}

    def __init__(self, noise):
        self.noise = noise

    def step(self, s, rng):
        s.x = 1 if rng.random() < 1e-9 or (rng.random() < 1e-3 and self.noise() < 1e-3) else -1


def closure_over(generators):
    return lambda: generators["noise"].random()


@pytest.mark.parametrize(
    "noise",
    [
        functools.partial(np.random.default_rng(1).random),
        functools.partial(random.Random(1).random),
        functools.partial(stats.uniform.rvs, random_state=np.random.RandomState(1)),
        closure_over({"noise": np.random.default_rng(1)}),
    ],
)
def test_a_generator_that_the_model_holds_allows_no_bounds(noise):
    with pytest.raises(sk.CombinationError, match="one of its own"):
        explored(Noisy(noise), hit="x > 0", stop="x < 0")


class Unseeded(sk.Model):
    state = {"x": int}

    def step(self, s, rng):
        s.x = 1 if rng.random() < 1e-3 and np.random.default_rng().random() < 1e-3 else -1


def test_a_generator_that_the_system_seeds_is_refused():
    with pytest.raises(sk.InputError, match="outside `rng`"):
        explored(Unseeded(), hit="x > 0", stop="x < 0")


def test_the_search_for_held_generators_does_not_wander_into_splitkits_caches():
    class Holding(sk.Model):
        state = {"x": int}

    _mentioned("x + 12345").add(np.random.SFC64(1))
    try:
        assert HeldGenerators(Holding(), sk.Formula("x > 1")).states() == []
    finally:
        _mentioned.cache_clear()
