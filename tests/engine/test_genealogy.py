"""Groups, conditional means, curves and paths, against the exact law of the toy chain."""

import collections
import functools
import json

import numpy as np
import pytest

import splitkit as sk
import toy_chain
from checks import assert_near, codes
from splitkit.engine.recording import trail

TIMES = (0, 3, 7, toy_chain.HORIZON)
ASKED = {
    "observe": {"x": "x", "t": "t"},
    "observe_at": TIMES,
    "by": "gear",
    "curve": {"of": "t", "low": 2, "high": 14, "bins": 6},
}
ADAPTIVE = {"use": "adaptive", "thresholds": toy_chain.THRESHOLDS}
METHODS = {
    "fixed effort": {},
    "restart": {"resampling": "fixed-factors", "truncation": "restart"},
    "fixed success": {"resampling": "fixed-success", "truncation": "restart"},
    "adaptive in the kernel": {"levels": ADAPTIVE, "resampling": "keep-survivors"},
    "adaptive in NumPy": {"levels": ADAPTIVE, "resampling": "multinomial"},
}


@functools.cache
def exact_hits():
    """The chance of each (x, gear, t, x at each of TIMES) at the hit, by forward recursion."""
    toy, hits = toy_chain.Toy(), collections.Counter()
    at = [collections.Counter() for _ in range(toy_chain.HORIZON + 1)]
    at[0].update({(4, False, ()): toy.high_start, (2, False, ()): 1 - toy.high_start})
    for t, states in enumerate(at):
        for (x, gear, seen), chance in states.items():
            if x >= 8 or (x >= 7 and gear):
                hits[x, gear, t, seen + (x,) * (len(TIMES) - len(seen))] += chance
                continue
            up = toy.geared_up if gear else toy.up
            down = 1 - toy.leap - up - toy.plunge
            moves = [(toy.leap, 3, toy.leap_time), (up, 1, 1), (toy.plunge, -2, 1), (down, -1, 1)]
            for p, rise, time in moves:
                if x > 0 and t + time <= toy_chain.HORIZON:
                    held = seen + (x,) * sum(t <= moment < t + time for moment in TIMES)
                    for q, next_gear in [(toy.shift, not gear), (1 - toy.shift, gear)]:
                        at[t + time][x + rise, next_gear, held] += chance * p * q
    return hits


def total(function):
    return sum(chance * function(*hit) for hit, chance in exact_hits().items())


@pytest.fixture(autouse=True)
def prune_often(monkeypatch):
    monkeypatch.setattr(trail, "FIRST_SIZE", 8)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_all_that_is_asked_matches_the_exact_law(method):
    result = toy_chain.estimate(
        toy_chain.Toy(), **ASKED, **METHODS[method], particles=200, replicates=300
    )
    chance = total(lambda *hit: 1)
    assert_near(result, chance, rel_error=0.012)

    for gear, share in result.by.items():
        assert share.rel_error < 0.03
        assert abs(share.estimate - total(lambda x, g, *_: g == gear)) < 4 * share.std_error  # noqa: B023
    assert list(result.by) == [0, 1]
    for stage in result.stages:
        assert sum(s.estimate for s in stage.by.values()) == pytest.approx(stage.estimate)

    expected = [(result.observed["t"], total(lambda x, gear, t, seen: t))]
    for index, time in enumerate(TIMES):
        at_time = total(lambda x, gear, t, seen, index=index: seen[index])
        expected.append((result.observed["x"].at[time], at_time))
    for observation, joint in expected:
        assert 0 < observation.std_error < 0.04
        assert abs(observation.mean - joint / chance) < 4 * observation.std_error

    tail, density = result.curve.tail, result.curve.density
    exact = np.array([total(lambda x, g, t, s, edge=edge: t >= edge) for edge in tail.at])
    assert (abs(tail.estimate - exact) < 4 * tail.std_error).all()
    assert (abs(density.estimate + np.diff(exact) / 2) < 4 * density.std_error).all()
    assert (tail.std_error < 0.03 * exact).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_paths_are_whole_and_follow_the_law_given_a_hit(method):
    options = {**ASKED, **METHODS[method], "particles": 1000, "replicates": 30}
    result = toy_chain.estimate(toy_chain.Toy(), **options, paths=600)
    assert len(result.paths) == 600
    for path in result.paths:
        x, t = path.states["x"], path.states["t"]
        assert (t[0], x[0]) in [(0, 2), (0, 4)]
        assert set(zip(np.diff(x), np.diff(t), strict=True)) <= {(3, 6), (1, 1), (-2, 1), (-1, 1)}
        assert x[-1] >= 7
        assert x.min() > 0
    weights = np.array([path.weight for path in result.paths])
    times = np.array([path.states["t"][-1] for path in result.paths])
    exact = total(lambda x, gear, t, seen: t) / total(lambda *hit: 1)
    assert weights.sum() == pytest.approx(1)
    assert abs(weights @ times - exact) < 4 * times.std() * np.linalg.norm(weights)

    without = toy_chain.estimate(toy_chain.Toy(), **options)
    assert without.estimate == result.estimate
    assert without.observed == result.observed
    json.dumps(result.to_dict(), allow_nan=False)


def test_the_trail_follows_the_ancestry_and_not_the_steps(monkeypatch):
    sizes = []
    prune = trail.Trail.prune
    monkeypatch.setattr(
        trail.Trail,
        "prune",
        lambda self: (prune(self), sizes.append(len(self.states))),
    )
    levels = {"use": "fixed", "thresholds": list(range(3, 40, 2))}
    result = sk.estimate(
        "walk", hit="x >= 40", stop="x <= 0", method="fixed-effort", levels=levels, paths=2,
        particles=2000, replicates=2, seed=1,
    )  # fmt: skip
    assert "interpreted" not in codes(result)
    assert max(sizes) < result.steps / 2 / 40


class Labelled(sk.Model):
    state = {"x": int, "label": int}

    def start(self, s, rng):
        s.label = rng.integers(700)

    def step(self, s, rng):
        s.x += 3 if rng.random() < 0.5 else 1


@pytest.mark.slow
def test_a_group_that_several_stages_reach_counts_once_toward_the_limit(interpret):
    interpret()
    run = {"method": "fixed-effort", "particles": 4000, "replicates": 2, "seed": 1, "workers": 1}
    levels = {"use": "fixed", "thresholds": [1]}
    result = sk.estimate(Labelled(), hit="x >= 3", horizon=5, by="label", levels=levels, **run)
    assert sorted(result.by) == list(range(700))
    assert sum(share.estimate for share in result.by.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "key", "words"),
    [
        ({"observe": {"y": "xx"}}, "observe.y", 'Did you mean "x"'),
        ({"observe": "x"}, "observe", "a table"),
        ({"observe_at": [1]}, "observe_at", "what to observe"),
        ({"observe": {"x": "x"}, "observe_at": [99]}, "observe_at", "after the horizon"),
        ({"observe": {"x": "x"}, "observe_at": [-1]}, "observe_at", "before the model's start"),
        ({"observe": {"x": "log(-x)"}}, "observe.x", "not a finite number"),
        ({"by": "x / 3"}, "by", "whole values"),
        ({"curve": "x"}, "curve", "a table"),
        ({"curve": {"of": "x", "low": 1, "high": 1}}, "curve.high", "above `low`"),
        ({"curve": {"of": "x", "low": 1, "hihg": 2}}, "curve.hihg", 'Did you mean "high"'),
        ({"paths": -1}, "paths", "from 0"),
    ],
)
def test_bad_requests_name_their_key(options, key, words, interpret):
    interpret()
    with pytest.raises(sk.InputError, match=words) as caught:
        toy_chain.estimate(toy_chain.Toy(), **options, particles=50, replicates=2)
    assert caught.value.key == key
