import math
import signal
import threading

import attrs
import pytest

import splitkit as sk
from checks import MONTE_CARLO, codes, message, walk


@attrs.frozen
class Idle(sk.Model):
    """It counts its steps, or a solver would list its states and see that none is a hit."""

    state = {"x": int, "count": int}

    def step(self, s, rng):
        s.count += 1
        s.x = int(rng.random() < 0.5)


def never_ends(**options):
    return sk.estimate(Idle(), hit="x >= 2", stop="x < 0", max_steps=10**18, **options)


def workers_left():
    return [thread for thread in threading.enumerate() if thread.name.startswith("splitkit")]


def test_max_calls_stops_a_batch_model_between_two_events():
    made = []

    class IdleBatch(sk.BatchModel):
        state = {"x": int}

        def step(self, s, rng):
            made.append(len(s))

    run = {"method": "monte-carlo", "particles": 100, "workers": 1, "max_steps": 1000}
    result = sk.estimate(IdleBatch(), hit="x >= 2", stop="x < 0", max_calls=2000, **run)
    assert result.steps == made.count(100) * 100 == 2000


def test_a_precision_needs_thirty_replicates():
    assert walk(up=0.45, rel_error=0.5).replicates == 30


def test_a_run_ends_at_the_first_replicate_that_meets_the_precision():
    result = walk(up=0.45, rel_error=0.03, particles=200)
    one_less = walk(up=0.45, replicates=result.replicates - 1, particles=200)
    with_margin = [error * (1 + 1.5 * error) for error in (result.rel_error, one_less.rel_error)]
    assert with_margin[0] <= 0.03 < with_margin[1]


def test_a_run_that_its_spread_ended_has_a_wider_interval():
    stopped = walk(up=0.45, rel_error=0.03, particles=200)
    fixed = walk(up=0.45, replicates=stopped.replicates, particles=200)
    assert (stopped.estimate, stopped.rel_error) == (fixed.estimate, fixed.rel_error)
    assert stopped.interval[0] < fixed.interval[0] < fixed.interval[1] < stopped.interval[1]


def test_few_replicates_draw_a_warning():
    result = walk(up=0.45, replicates=5)
    assert result.replicates == 5
    assert "With 5 replicates" in message(result, "few-replicates")


@pytest.mark.parametrize("goal", [{"rel_error": 1e-6}, {"replicates": 10**9}])
def test_max_seconds_caps_a_goal_and_keeps_a_prefix(goal):
    options = {"up": 0.6, "method": "monte-carlo", "particles": 100, "workers": 2}
    walk(replicates=2, **options)  # compiles, which the limit would leave no time for
    result = walk(max_seconds=0.5, **goal, **options)
    assert "Raise `max_seconds`" in message(result, "precision-not-reached")
    assert result.estimate == walk(replicates=result.replicates, **options).estimate


@pytest.mark.slow
@pytest.mark.parametrize("method", ["monte-carlo", "auto"])
def test_max_seconds_ends_a_model_that_never_does(method):
    result = never_ends(method=method, max_seconds=0.3, workers=2)
    assert "ran out before one replicate" in message(result, "no-hits")
    assert result.interval == (0, 1)
    assert not workers_left()


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_compiled_flights(workers):
    never_ends(**MONTE_CARLO, max_seconds=0.1)  # compiles, so that the signal finds it flying
    main = threading.main_thread().ident
    timer = threading.Timer(0.3, signal.pthread_kill, [main, signal.SIGINT])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's & turns it off
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            never_ends(**MONTE_CARLO, workers=workers, max_seconds=60)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, handler)
    assert not workers_left()


def test_a_hopeless_run_gives_up_and_says_how_far_it_got():
    result = sk.estimate("brownian", hit="x >= 12", stop="x <= 0", method="monte-carlo", seed=1)
    assert (result.estimate, result.std_error, result.interval) == (0, math.inf, (0, 1))
    assert result.steps < 5e8
    assert "Scores reached" in message(result, "no-hits")
    assert "unknown" in repr(result)
    assert result.to_dict()["log10_estimate"] is None


def test_no_hits_names_the_last_threshold_passed():
    result = walk(levels={"use": "fixed", "thresholds": [3, 5, 35]}, particles=100, replicates=30)
    assert "as far as the threshold 5, with probability 0.0" in message(result, "no-hits")


@pytest.mark.parametrize("method", ["auto", "monte-carlo", "fixed-success", "restart", "ams"])
def test_a_start_that_is_a_hit_gives_one(method):
    result = walk(initial=40, method=method, truncation=None)
    assert (result.estimate, result.std_error, result.interval) == (1, 0, (1, 1))
    assert "already a hit" in message(result, "no-variation")


def test_a_start_that_is_a_stop_is_named():
    assert "ended in its start state" in message(walk(initial=0, **MONTE_CARLO), "no-hits")


def test_an_estimate_above_one_is_reported_as_one():
    options = {"levels": {"use": "fixed", "thresholds": [35]}, "particles": 3, "replicates": 30}
    resampling = {"use": "fixed-factors", "factors": 0.5}
    results = [walk(1, 30, resampling=resampling, seed=seed, **options) for seed in range(10)]
    above = [result for result in results if "above-one" in codes(result)]
    assert above
    assert all(result.estimate == 1 and result.std_error > 0 for result in above)
    assert all(r.interval[0] < r.estimate <= r.interval[1] <= 1 for r in results)
