"""`max_seconds` counts compiling, and gives it up where it would leave no time for an answer."""

import math

import pytest

import splitkit as sk
from splitkit.engine import clock
from splitkit.study import time_limit
from splitkit.study.spec.options import Settings
from splitkit.study.stopping import Goal, Halted


@pytest.fixture
def spent(monkeypatch):
    spent = {"working": 100.0, "compiling": 50.0}
    monkeypatch.setattr(clock, "wall_seconds", lambda: spent["working"])
    monkeypatch.setattr(clock, "compile_seconds", lambda: spent["compiling"])
    return spent


@pytest.mark.parametrize(
    ("limit", "working", "compiling", "left"),
    [
        (20, 1, [3, 4], 12),
        (18, 1, [8, 8], 5),
        (20, 15, [2, 2], 4),
        (20, 19, [5], 1),
        (3, 0, [9], 1),
        (None, 1, [9], math.inf),
    ],
)
def test_what_compiling_leaves(spent, limit, working, compiling, left):
    goal = Goal(Settings(max_seconds=limit))
    spent["working"] += working
    for seconds in compiling:
        spent["compiling"] += seconds
        goal.watch()
    assert goal.seconds_left == left


def test_the_shares_and_the_end_are_those_of_what_is_left(spent):
    goal = Goal(Settings(max_seconds=20))
    spent["compiling"] += 8
    spent["working"] += 6
    assert goal.share_used == 0.5
    spent["working"] += 6.1
    with pytest.raises(Halted):
        goal.watch()


@pytest.mark.parametrize(
    ("for_answer", "for_search"), [(math.inf, 350), (3000, 350), (800, 150), (500, 400), (10, 620)]
)
def test_a_search_has_the_time_that_its_answer_leaves(spent, for_answer, for_search):
    goal = Goal(Settings(max_seconds=100))
    goal.time_calls(10, 1.0)
    spent["working"] += 10
    assert goal.calls_for_search(for_answer) == pytest.approx(for_search)


def test_blocks_of_one_call_do_not_make_calls_seem_slow():
    goal = Goal(Settings(max_seconds=100))
    for calls, seconds in [(1000, 0.1)] * 12 + [(1, 0.001)] * 5000:
        goal.time_calls(calls, seconds)
    assert goal.call_seconds == pytest.approx(1e-4, rel=0.1)


@pytest.mark.parametrize(
    ("working", "compiling", "may_go_on"),
    [(0, 12.0, True), (0, 12.2, False), (17, 0.05, True), (17, 0.2, False)],
)
def test_compiling_ends_soon_after_it_begins_to_overrun(spent, working, compiling, may_go_on):
    with time_limit.limiting(18), time_limit.limiting(1):
        spent["working"] += working
        spent["compiling"] += compiling
        assert clock.may_compile.get()() == may_go_on
    assert clock.may_compile.get()()


def test_round_off_in_a_limit_of_years_gives_up_no_compilation(spent):
    with time_limit.limiting(1e9):
        for kernel in range(1, 1000):
            spent["compiling"] += math.sin(kernel) ** 2
            assert clock.may_compile.get()()


def test_what_only_speeds_a_run_up_is_compiled_if_there_is_time_to_gain(spent):
    with time_limit.limiting(10):
        spent["working"] += 7
        assert [clock.may_compile.get()(seconds) for seconds in (2, 4)] == [True, False]


def test_a_compilation_that_is_given_up_is_made_by_a_later_run(monkeypatch):
    class Ruin(sk.Model):
        state = {"x": int}

        def step(self, s, rng):
            s.x += 1 if rng.random() < 0.4375 else -1

    monkeypatch.setenv("SPLITKIT_CACHE", "off")
    options = {"hit": "x >= 2", "stop": "x < 0", "particles": 200, "replicates": 20, "seed": 1}
    options |= {"method": "monte-carlo", "workers": 1}
    exact, answers = (1 - 9 / 7) / (1 - (9 / 7) ** 3), iter([True] * 40)
    monkeypatch.setattr(time_limit.TimeLimit, "may_compile", lambda _: next(answers, False))
    hurried = sk.estimate(Ruin(), **options, max_seconds=600)
    later = sk.estimate(Ruin(), **options)
    assert any("too little time to compile" in warning.message for warning in hurried.warnings)
    assert not any("interpreted" in warning.code for warning in later.warnings)
    assert all(abs(each.estimate - exact) < 4 * each.std_error for each in (hurried, later))


def test_no_scenarios_are_sought_once_the_time_is_over(tmp_path, interpret):
    interpret()
    options = {"hit": "x >= 3", "stop": "x <= 0", "method": "monte-carlo", "particles": 50}
    with time_limit.limiting(1e-9):
        result = sk.estimate("walk", **options, replicates=5, seed=1, out=tmp_path)
    assert not sk.load(tmp_path).scenarios
    assert result.scenarios
