"""The rules' hooks, interpreted, along paths of scores that are fixed in advance."""

import bisect
import copy
import math
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import splitkit as sk
from splitkit_truncation import splitkit_truncation_rules

RULES = splitkit_truncation_rules()
del RULES["by-trial"]  # it has no hooks, and only chooses among the others
ROULETTES = ["roulette", "periodic", "tag-based"]
WITH_FACTORS = [*ROULETTES, "restart", "weight-window"]
THRESHOLDS = (1.0, 2.0, 3.0, 4.0)


def pilot(thresholds=THRESHOLDS, state=("x",)):
    factors = np.array([2.5, 2.0, 3.21456, 1.5])[: len(thresholds)]
    model = SimpleNamespace(state=dict.fromkeys(state, float))
    return SimpleNamespace(thresholds=thresholds, factors=lambda: factors, model=model)


def tuned(name, **options):
    return RULES[name](**options).tune(pilot())


class Flight:
    """One stage, in which every particle follows the same scores."""

    def __init__(self, rule, scores, rng, step_log_weight=0.0):
        self.rule, self.rng, self.step_log_weight = rule, rng, step_log_weight
        self.scratch = np.zeros(rule.scratch_size(len(THRESHOLDS)))
        level = bisect.bisect_right(THRESHOLDS, scores[0])
        self.launch = sk.Context(
            score=scores[0],
            previous_score=scores[0],
            level=level,
            start_level=level,
            threshold=-1,
            upward=False,
            in_flight=False,
            log_weight=0.0,
            memo=SimpleNamespace(**{name: kind() for name, kind in rule.memo.items()}),
            scratch=self.scratch,
        )
        self.scores = scores[1:]

    def weights(self, siblings=1):
        """The final weights of the offspring of these siblings."""
        return [w for c in self._births(self.launch, siblings) for w in self._fly(c, self.scores)]

    def _births(self, c, copies):
        shift = self.rng.random()
        for index in range(copies):
            child = c._replace(memo=copy.copy(c.memo))
            self.rule.born(child, (index + shift) / copies)
            yield child._replace(in_flight=True)

    def _fly(self, c, scores):
        level = bisect.bisect_right(THRESHOLDS, c.score)
        if level != c.level:
            up = level > c.level
            c = c._replace(upward=up, threshold=c.level - (not up), level=c.level + 2 * up - 1)
            before = c._replace(level=c.level + 1 - 2 * up, memo=copy.copy(c.memo))
            lowest, highest = self.rule.quiet_levels(before)
            copies, expected = self.rule.crossed(c, self.rng)
            if lowest <= c.level <= highest:
                assert (copies, expected, c.memo) == (1, 1.0, before.memo)
        elif scores:
            c = c._replace(
                score=scores[0],
                previous_score=c.score,
                threshold=-1,
                log_weight=c.log_weight + self.step_log_weight,
            )
            scores = scores[1:]
            copies, expected = self.rule.stepped(c, self.rng)
        else:
            return [math.exp(c.log_weight)]
        assert type(copies) is int
        assert isinstance(expected, float)
        if copies == 0:
            return []
        c = c._replace(log_weight=c.log_weight - math.log(expected))
        going_on = self._births(c, copies) if copies > 1 or expected > 1 else [c]
        return [weight for child in going_on for weight in self._fly(child, scores)]


def fly(rule, scores, siblings=1, **options):
    return Flight(rule, scores, np.random.default_rng(1), **options).weights(siblings)


UNBIASED = [
    *[(name, {}) for name in RULES if name != "simple"],
    *[(name, {"resplit": True}) for name in ROULETTES],
    *[(name, {"resplit": True, "depth": 0, "factors": 1.5}) for name in ROULETTES],
    ("restart", {"depth": 1}),
    ("importance-ratio", {"min_ratio": 1}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options"), UNBIASED, ids=str)
def test_weight_is_kept_on_average(name, options):
    rule, rng = tuned(name, **options), np.random.default_rng(1)
    scores = [3.5, 1.5, 3.5, 2.5, 4.5, 1.5, 3.5]
    totals = [sum(Flight(rule, scores, rng).weights(3)) / 3 for _ in range(2200)]
    error = np.std(totals) / math.sqrt(len(totals))
    assert error < 0.05
    assert abs(np.mean(totals) - 1) <= 4 * error


@pytest.mark.parametrize(("name", "options"), UNBIASED, ids=str)
def test_a_rule_splits_unless_it_says_that_it_does_not(name, options):
    rule, rng = tuned(name, **options), np.random.default_rng(1)
    most = max(len(Flight(rule, [3.5, 1.5, 4.5], rng).weights()) for _ in range(100))
    assert (most == 1) == (sk.Trait.SINGLE_PATHS in rule.provides())


@pytest.mark.parametrize("name", ROULETTES)
def test_roulettes_begin_at_the_depth_and_are_played_once(name):
    rule = tuned(name, factors=(2, 3, 5, 7), depth=2)
    assert fly(rule, [4.5, 2.5], 60) == [1] * 60
    assert np.unique(fly(rule, [4.5, 1.5, 4.5, 1.5], 60)) == pytest.approx([3])
    assert np.unique(fly(rule, [4.5, 0.5], 60)) == pytest.approx([6])


@pytest.mark.parametrize("name", ROULETTES)
def test_the_depth_is_counted_from_the_highest_level(name):
    assert np.unique(fly(tuned(name, factors=2, depth=1), [1.5, 4.5, 2.5], 40)) == pytest.approx(
        [2]
    )


@pytest.mark.parametrize("name", ROULETTES)
def test_resplitting_restores_the_weight_and_goes_no_further(name):
    rule = tuned(name, factors=(2, 3, 5, 7), depth=1, resplit=True)
    assert np.unique(fly(rule, [3.5, 0.5, 1.5], 60)) == pytest.approx([6])
    assert np.unique(fly(rule, [3.5, 0.5, 2.5], 60)) == pytest.approx([3])
    assert fly(rule, [3.5, 0.5, 4.5], 60)[:6] == pytest.approx([1] * 6)


@pytest.mark.parametrize("resplit", [False, True])
@pytest.mark.parametrize("name", ["periodic", "tag-based"])
def test_the_number_of_survivors_is_exact(name, resplit):
    rule = tuned(name, factors=(2, 3, 5, 7), depth=1, resplit=resplit)
    rng = np.random.default_rng(1)
    assert {len(Flight(rule, [3.5, 0.5], rng).weights(12)) for _ in range(50)} == {2}


def test_periodic_goes_on_past_its_last_row_of_counters():
    rule = tuned("periodic", factors=2, depth=0, resplit=True)
    rng = np.random.default_rng(1)
    totals = [sum(Flight(rule, [2.5, 1.5] * 11, rng).weights(2)) / 2 for _ in range(1000)]
    error = np.std(totals) / math.sqrt(len(totals))
    assert 0 < error < 0.05
    assert abs(np.mean(totals) - 1) < 4 * error


def test_restart_sends_exactly_the_original_back_down():
    rule = tuned("restart", factors=(2, 3, 5, 7))
    assert fly(rule, [0.5, 3.5]) == pytest.approx([1 / 30] * 30)
    assert fly(rule, [0.5, 3.5, 1.5]) == pytest.approx([1 / 2] * 2)
    assert fly(rule, [0.5, 3.5, 1.5, 2.5, 0.5]) == pytest.approx([1])


def test_prolonged_retrials_live_longer_and_are_not_split_twice():
    rule = tuned("restart", factors=(2, 3, 5, 7), depth=1)
    assert fly(rule, [0.5, 3.5, 2.5, 3.5, 2.5]) == pytest.approx([1 / 30] * 30)
    assert fly(rule, [0.5, 3.5, 1.5]) == pytest.approx([1 / 6] * 6)


def test_simple_kills_at_its_depth_and_admits_the_bias():
    rule = tuned("simple", depth=1)
    assert fly(rule, [2.5, 4.5, 3.5]) == [1]
    assert fly(rule, [2.5, 4.5, 2.5, 4.5]) == []
    assert sk.Trait.BIAS in rule.provides()


def test_importance_ratio_saves_up_small_changes():
    rule = tuned("importance-ratio", slope=math.log(2), min_ratio=3)
    assert fly(rule, [0.0, 1.0, -1.0, 1.0]) == [1]
    assert fly(rule, [0.0, 1.0, 2.0, 3.0]) == pytest.approx([1 / 4] * 4)


def test_a_survivor_of_importance_ratio_gains_the_inverse_of_the_ratio():
    rule = tuned("importance-ratio", slope=math.log(4), min_ratio=1)
    assert np.unique(fly(rule, [1.0, 0.0], 40)) == pytest.approx([4])


@pytest.mark.parametrize("scores", [[0, 1e6], [0, math.inf, math.inf], [-math.inf, -math.inf, 0]])
@pytest.mark.parametrize("name", ["importance-ratio", "weight-window-per-step"])
def test_a_leap_in_the_score_does_not_flood_the_population(name, scores):
    weights = fly(tuned(name, slope=1.0), scores)
    assert len(weights) <= 101
    assert sum(weights) == pytest.approx(1)


def test_the_window_acts_only_outside_its_bounds():
    rule = tuned("weight-window", factors=(1.5, 9, 1.5, 2), lower=0.5, upper=2)
    assert fly(rule, [2.0, 0.5, 2.5], 10) == [1] * 10
    assert fly(rule, [2.0, 3.0]) == pytest.approx([1 / 5] * 5)
    assert np.unique(fly(rule, [3.0, 1.5], 60)) == pytest.approx([9])


def test_the_window_follows_the_likelihood_ratio():
    rule = RULES["weight-window-per-step"](slope=1.0, lower=0.5, upper=2)
    matched = fly(rule, [0.0, 1.0, 2.0, 3.0], step_log_weight=-1.0)
    assert matched == pytest.approx([math.exp(-3)])
    assert fly(rule, [0.0, 0.0], step_log_weight=math.log(5)) == pytest.approx([5 / 3] * 3)


def test_the_window_is_tested_at_every_step_under_importance_sampling():
    rule = RULES["weight-window"](lower=0.2).tune(pilot(state=("x", "log_weight")))
    slope = math.log(2.5 * 2.0 * 3.21456) / 3
    assert rule == RULES["weight-window-per-step"](lower=0.2, slope=round(slope, 3))


@pytest.mark.parametrize("name", RULES)
def test_a_tuned_rule_can_be_pasted(name):
    rule = tuned(name)
    values = {f.name: getattr(rule, f.name) for f in attrs.fields(type(rule)) if f.init}
    for value in values.values():
        numbers = value if isinstance(value, tuple) else [value]
        assert all(type(n) in (int, float, bool) and len(repr(n)) < 7 for n in numbers)
    no_simulation = SimpleNamespace(thresholds=THRESHOLDS, model=pilot().model)
    assert type(rule)(**values).tune(no_simulation) == rule


@pytest.mark.parametrize("name", WITH_FACTORS)
def test_one_factor_serves_for_all_thresholds(name):
    assert tuned(name, factors=3).factors == (3.0,) * 4


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        *[(name, "factors", value) for name in WITH_FACTORS for value in [(2, 2), 0.5, math.nan]],
        *[(name, "depth", -1) for name in ["simple", "roulette", "restart"]],
        ("importance-ratio", "slope", -1.0),
        ("importance-ratio", "min_ratio", 0.0),
        ("weight-window", "lower", 1.5),
        ("weight-window", "lower", math.nan),
        ("weight-window-per-step", "upper", 0.0),
        ("weight-window-per-step", "slope", math.inf),
    ],
)
def test_bad_parameters_are_refused_by_name(name, key, value):
    with pytest.raises(sk.InputError) as caught:
        tuned(name, **{key: value})
    assert caught.value.key == key


WALK_EVENT = {"hit": "x >= 40", "stop": "x <= 0", "particles": 2000, "replicates": 60, "seed": 1}
WALK_EXACT = (7 / 3 - 1) / ((7 / 3) ** 40 - 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "rule", "levels"),
    [
        ("walk", "importance-ratio", "none"),
        ("tilted-walk", "weight-window", "none"),
        ("tilted-walk", "weight-window", "pilot"),
        ({"use": "tilted-walk", "sampled_up": 0.7}, "weight-window", "pilot"),
    ],
)
def test_the_slope_is_tuned_with_or_without_thresholds(model, rule, levels):
    result = sk.estimate(model, truncation=rule, levels=levels, workers=1, **WALK_EVENT)
    assert result.parts["truncation"]["slope"] == pytest.approx(math.log(7 / 3), rel=0.1)
    assert result.rel_error < 0.05
    assert abs(result.estimate - WALK_EXACT) < 4 * result.std_error
