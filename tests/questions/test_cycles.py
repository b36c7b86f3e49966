"""The long-run fraction and the mean time to a hit, against linear solves."""

import attrs
import numpy as np
import pytest

import splitkit as sk
from checks import EXAMPLES, assert_near, codes
from question_models import Reverting
from splitkit.study.spec.config import read_config
from splitkit_questions.regeneration import recurrent_state

TOP = 12


@attrs.frozen
class Queue(sk.Model):
    """Customers come in ones and twos, so the target can be entered at more than one state."""

    arrival: float = 0.4
    initial: int = 0
    season: float = 0.0
    trap: int = -1

    state = {"x": int, "t": float}

    def start(self, s, rng):
        s.x = self.initial

    def step(self, s, rng):
        arrival = self.arrival * (1 + self.season * np.sin(s.t))
        total = arrival + (2.0 if s.x else 0.0)
        s.t += rng.exponential(1 / total)
        u = rng.random() * total
        if s.x != self.trap:
            s.x = min(s.x + 1 + (u < arrival / 4), TOP) if u < arrival else s.x - 1


def generator(arrival):
    rates = np.zeros((TOP + 1, TOP + 1))
    for x in range(TOP + 1):
        for to, rate in [(x + 2, arrival / 4), (x + 1, 3 * arrival / 4), (x - 1, 2.0 * (x > 0))]:
            rates[x, min(to, TOP)] += rate
    return rates - np.diag(rates.sum(axis=1))


def long_run(arrival, level):
    balance = np.vstack([generator(arrival).T[1:], np.ones(TOP + 1)])
    return np.linalg.solve(balance, np.eye(TOP + 1)[-1])[level:].sum()


def mean_time(arrival, level, initial):
    return np.linalg.solve(-generator(arrival)[:level, :level], np.ones(level))[initial]


def ask(model, **options):
    usual = {"truncation": "none", "second_opinion": False, "rel_error": 0.01, "seed": 1}
    return sk.estimate(model, **usual | options)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "ams", "fixed-success"])
@pytest.mark.parametrize("arrival", [0.4, 1.4])
def test_the_long_run_fraction(arrival, method):
    result = ask(Queue(arrival, initial=11), long_run="x >= 10", method=method)
    assert_near(result, long_run(arrival, 10), rel_error=0.01)
    assert not codes(result)
    assert (result.quantity, repr(result)[:13]) == ("long_run", "time fraction")


@pytest.mark.slow
@pytest.mark.parametrize(("arrival", "initial"), [(0.4, 0), (0.4, 9), (1.4, 8), (9.0, 0)])
def test_the_mean_time_from_any_start(arrival, initial):
    result = ask(Queue(arrival, initial), mean_time_to="x >= 10")
    assert_near(result, mean_time(arrival, 10, initial), rel_error=0.01)
    assert result.interval[0] < result.estimate < result.interval[1]


@pytest.mark.parametrize(
    ("key", "exact"), [("long_run", long_run(1.0, 10)), ("mean_time_to", mean_time(1.0, 10, 7))]
)
@pytest.mark.slow
def test_the_intervals_cover(key, exact):
    levels = {"use": "fixed", "thresholds": [3, 5, 7]}
    options = {key: "x >= 10", "levels": levels, "particles": 200, "replicates": 30}
    results = [ask(Queue(1.0, 7), **options, rel_error=None, seed=seed) for seed in range(60)]
    gaps = [(result.estimate - exact) / result.std_error for result in results]
    assert abs(np.mean(gaps)) < 4 / np.sqrt(len(gaps))
    assert 0.7 < np.std(gaps) < 1.4


@attrs.frozen
class Reflected(sk.Model):
    state = {"x": int}

    def step(self, s, rng):
        s.x = s.x + 1 if rng.random() < 0.3 else max(s.x - 1, 0)


@pytest.mark.slow
def test_a_model_with_no_clock_counts_steps():
    assert_near(ask(Reflected(), long_run="x >= 20", rel_error=0.02), (3 / 7) ** 20, 0.02)


@pytest.mark.parametrize(
    ("model", "options", "key", "words"),
    [
        (Queue(), {"long_run": "x >= 10", "stop": "x == 0"}, "stop", "no meaning"),
        (Queue(), {"long_run": "x > 9", "mean_time_to": "x > 9"}, "mean_time_to", "no meaning"),
        (Queue(), {"long_run": "y >= 10"}, "long_run", "no state field"),
        (Queue(), {"long_run": "x >= 10 or t > 5"}, "long_run", "depends on the time"),
        (Queue(season=0.5), {"mean_time_to": "x >= 10"}, "mean_time_to", "depends on the time"),
        (Queue(initial=10), {"mean_time_to": "x >= 10"}, "mean_time_to", "from the start"),
    ],
)
def test_what_has_no_cycles_is_refused(model, options, key, words):
    with pytest.raises(sk.InputError, match=words) as caught:
        ask(model, **options)
    assert caught.value.key == key


def test_a_rare_trap_fails_the_run():
    with pytest.raises(sk.RunError, match=r"without coming back to the state with x == [01]"):
        ask(Queue(trap=11), long_run="x >= 10", max_steps=10_000)


@attrs.frozen
class Flicker(sk.Model):
    """It goes from 0 to 1, 2 and 0 again, and stays in each for these mean times."""

    stays: tuple[float, ...]

    state = {"x": int, "t": float}

    def step(self, s, rng):
        s.t += rng.exponential(self.stays[s.x])
        s.x = (s.x + 1) % 3


@pytest.mark.slow
def test_a_short_stay_is_not_lost_to_round_off():
    run = {"method": "monte-carlo", "particles": 50, "replicates": 30, "rel_error": None}
    assert_near(ask(Flicker((1e20, 1.0, 1.0)), long_run="x == 2", **run), 1e-20, rel_error=0.05)
    brief = Flicker((1e-20, 1e-20, 1e-20))
    assert_near(ask(brief, long_run="x == 2", **run), 1 / 3, rel_error=0.05)


@attrs.frozen
class Scrapped(sk.Model):
    """A walk that breaks down once in a very long while."""

    repair: float = 0.0

    state = {"x": int, "is_broken": bool}

    def step(self, s, rng):
        if s.is_broken:
            s.is_broken = rng.random() >= self.repair
        elif s.x == 2 and rng.random() < 1e-12:
            s.x, s.is_broken = 0, True
        else:
            s.x = s.x + 1 if rng.random() < 0.3 else max(s.x - 1, 0)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["long_run", "mean_time_to"])
def test_a_trap_that_no_path_finds_is_flagged(key, interpret):
    interpret()
    run = {key: "x >= 4", "method": "monte-carlo", "particles": 50, "replicates": 2, "seed": 1}
    (trapped,) = (w for w in sk.estimate(Scrapped(), **run).warnings if w.code == "not-settled")
    assert "is_broken == True" in trapped.message
    assert "not-settled" not in codes(sk.estimate(Scrapped(repair=0.01), **run))


@pytest.mark.slow
def test_a_state_that_recurs_only_after_hits_shows_no_trap():
    found = recurrent_state(Reverting(initial=0.0), sk.Formula("x > 4"), "mean_time_to", True)
    assert found.trap is None


@pytest.mark.slow
def test_the_fig_tandem():
    options = read_config(EXAMPLES / "fig_long_run.toml").options
    solved = sk.estimate(**options)
    assert (f"{solved.estimate:.6e}", solved.verdict) == ("6.227010e-05", "exact")
    options["model"]["parameters"]["c"] = 10
    assert_near(sk.estimate(**options, method="fixed-effort"), 7.251137e-6, rel_error=0.02)


def test_a_mean_time_with_no_hits_is_not_zero():
    options = {"method": "monte-carlo", "particles": 5, "replicates": 2, "rel_error": None}
    result = ask(Queue(0.01), mean_time_to="x >= 10", **options)
    assert "no-hits" in codes(result)
    assert result.to_dict()["estimate"] is None


@attrs.frozen
class Ring(sk.Model):
    """All its states are visited about as often, so the most visited is a matter of luck."""

    size: int

    state = {"x": int, "t": float}
    strata = (0.5, 0.5)

    def start(self, s, rng, stratum):
        s.x = stratum + rng.integers(3)

    def step(self, s, rng):
        s.t += rng.exponential()
        s.x = (s.x + rng.integers(1, 4)) % self.size


@pytest.mark.slow
@pytest.mark.parametrize(
    ("restarts", "origins"), [(False, [3, 2, 17, 17, 48]), (True, [3, 3, 3, 3, 2])]
)
def test_cycles_begin_where_they_did_in_0_2_so_that_its_studies_go_on(restarts, origins):
    found = (
        recurrent_state(Ring(n), sk.Formula("x == 5"), "", restarts) for n in (7, 11, 20, 31, 50)
    )
    assert [each.origin["x"][0] for each in found] == origins
