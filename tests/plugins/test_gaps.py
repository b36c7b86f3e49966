"""The score that a function which only passes or fails gets from its comparisons."""

import importlib.util
import math
import types

import numpy as np
import pytest
from scipy import special

import splitkit as sk
from checks import assert_near
from splitkit_models.function import Simulator

RUN = {"rel_error": 0.1, "seed": 1, "workers": 1}


def returned(rng):
    return rng.normal() + rng.normal() > 1


def early(rng, limit=2.0):
    total = 0.0
    for _ in range(5):
        total += rng.normal()
        if total >= limit:
            return 1
    return 0


def flagged(rng):
    is_sound, level = True, 0.0
    for _ in range(5):
        level += rng.normal()
        if level < -2:
            is_sound = False
    return is_sound


def between(rng):
    x = 0.0
    while -1 < x < 2:
        x += rng.normal()
    return float(x >= 2)


def in_arrays(rng):
    x = rng.normal(size=(2, 3))
    is_low = x[1] < 0.3
    return bool(np.any(x[0] > 1.5) or is_low.all())


def guarded(rng):
    if rng.random() > 0.6:
        return False
    return not rng.normal() <= 0.5


def annotated(rng):
    has_failed: bool = rng.normal() > 1
    if rng.normal() > 1.5:
        has_failed = True
    return has_failed


def all_set(rng):
    bits = rng.random(6) < 0.5
    return bool(bits[rng.integers(6, size=3)].all())


def none_set(rng):
    return not np.any(rng.integers(2, size=2))


@pytest.mark.parametrize(
    "function",
    [returned, early, flagged, between, in_arrays, guarded, annotated, all_set, none_set],
)
def test_the_condition_on_the_gaps_holds_just_when_the_function_has_its_rarer_outcome(function):
    model, rarer = Simulator(function=function), function is not flagged
    condition, outcomes = sk.Formula(model.score_for(f"value == {int(rarer)}", None)), set()
    for seed in range(60):
        model.start(s := types.SimpleNamespace(), np.random.default_rng(seed))
        assert s.value == function(np.random.default_rng(seed))
        assert condition(s, model) == (s.value == rarer)
        outcomes.add(s.value)
    assert len(outcomes) == 2


def counted(rng):
    count = 0
    for _ in range(3):
        if rng.normal() > 3:
            count += 1
    return count


def partly_hidden(rng):
    return rng.normal() > 3 or math.isinf(rng.normal())


def unpacked(rng):
    _, has_failed = divmod(rng.normal(), 4)
    if rng.normal() > 5:
        has_failed = True
    return bool(has_failed)


def caught(rng):
    try:
        math.sqrt(4.5 - rng.normal())
    except ValueError:
        return True
    return rng.normal() > 5


def test_a_count_and_a_route_with_no_comparison_get_no_score():
    assert Simulator(function=counted).state == {"value": float}
    for function in partly_hidden, unpacked, caught:
        assert not Simulator(function=function).score_for("value", None)


def test_things_that_have_no_gap_are_compared_as_before():
    def sorts_first(rng):
        return (rng.choice(["a", "b"]), 1) < ("b", 0)

    model = Simulator(function=sorts_first)
    for seed in range(6):
        model.start(s := types.SimpleNamespace(), np.random.default_rng(seed))
        assert s.value == sorts_first(np.random.default_rng(seed))


def test_a_source_that_was_edited_since_its_import_is_not_used(tmp_path):
    (path := tmp_path / "edited.py").write_text("def fails(rng):\n    return rng.normal() > 1\n")
    spec = importlib.util.spec_from_file_location("edited", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    assert Simulator(function=module.fails).score_for("value", None)
    path.write_text("def fails(rng):\n    return rng.normal() < 1 \n")
    assert Simulator(function=module.fails).state == {"value": bool}


@pytest.mark.slow
def test_the_gaps_lead_to_an_event_that_no_heat_reaches_and_its_scenario_replays():
    def has_gap(rng):
        points = np.sort(rng.random(60))
        return bool((np.diff(points, append=points[0] + 1) > 0.3).any())

    result = sk.estimate(has_gap, hit="value", **RUN | {"rel_error": 0.2})
    assert_near(result, 60 * 0.7**59, 0.2)
    assert has_gap(result.scenarios[0].rng())


@pytest.mark.slow
def test_a_score_that_leads_nowhere_is_ignored():
    def misleading(rng):
        x = rng.normal()
        reading = 2.0 if x > 4 else -x / (1 + abs(x))
        return reading > 1.5

    result = sk.estimate(misleading, hit="value", method="subset", **RUN)
    assert_near(result, special.ndtr(-4), 0.1)
