"""Probing: its weights, the value that it learns, and the routes that only it finds."""

import json
import math

import attrs
import numpy as np
import pytest
from scipy import stats

import splitkit as sk
from random_problems import problem
from splitkit_importance.value.novelty import novelty_shares
from splitkit_methods import selector
from splitkit_samplers import Probe


@attrs.frozen
class Shocks(sk.Model):
    """A walk that a rare shock of random size can end at once. Its steps differ in their draws."""

    rare: float = 1e-5
    state = {"x": int, "size": float}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        s.size = 0.0
        if rng.random() < self.rare:
            s.size = math.sqrt(rng.exponential())
        s.x += 100 if s.size > 3 else 1 if rng.random() < 0.3 else -1


def chance_of_shocks(rare, top):
    jump, moves = rare * math.exp(-9), np.eye(top - 1, k=1) * 0.3 + np.eye(top - 1, k=-1) * 0.7
    hits = np.full(top - 1, jump)
    hits[-1] += (1 - jump) * 0.3
    return np.linalg.solve(np.eye(top - 1) - (1 - jump) * moves, hits)[0]


@attrs.frozen
class Sum(sk.Model):
    """A normal start, and a Poisson number of normal terms in each step."""

    rate: float = 1.5
    state = {"x": float}

    def start(self, s, rng):
        s.x = rng.normal()

    def step(self, s, rng):
        for _ in range(rng.poisson(self.rate)):
            s.x += rng.normal()


def tail_of_sum(mean_count, level):
    counts = np.arange(200)
    return stats.poisson.pmf(counts, mean_count) @ stats.norm.sf(level / np.sqrt(counts + 1))


def assert_near(result, exact, rel_error):
    assert result.rel_error < rel_error
    assert abs(result.estimate - exact) < 4 * result.std_error


@pytest.mark.parametrize("in_python", [False, True])
@pytest.mark.parametrize(("rate", "level"), [(1.5, -math.inf), (1.5, 4), (0.02, 3)])
def test_the_children_of_a_probe_have_the_law_of_a_step(in_python, rate, level):
    count = 1500 if in_python else 400_000
    simulator = sk.Simulator(Sum(rate), in_python=in_python).variant(sampler=Probe())
    assert simulator.steps_in_python == in_python
    parents = simulator.start_at(np.zeros(count, simulator.start(1).states.dtype))
    children, of = parents.probe()
    sums = np.bincount(of, np.exp(children.log_weights) * (children.states["x"] > level), count)
    terms = np.arange(1, 60)
    exact = stats.poisson.pmf(terms, rate) @ stats.norm.sf(level / np.sqrt(terms))
    exact += math.exp(-rate) * (level < 0)
    error = sums.std() / math.sqrt(count)
    assert error < (0.7 if in_python else 0.1) * exact
    assert abs(sums.mean() - exact) < 4 * error


@pytest.mark.parametrize("probes", [0.3, 1.0])
def test_it_is_unbiased_with_three_particles_and_a_crude_score(probes):
    parts = {"importance": {"use": "formula", "score": "x"}, "levels": {"probes": probes}}
    event = {"hit": "x > 4", "horizon": 2, "when": "end"}
    result = sk.estimate(
        Sum(), **event, method="probe", **parts, particles=3, replicates=4000, seed=1, workers=1
    )
    assert_near(result, tail_of_sum(3, 4), 0.06)


@attrs.frozen
class Pushed(sk.ImportanceFunction):
    """Its means depend on the state, and some lead the wrong way."""

    @property
    def start_means(self):
        return np.array([[0.0, 0.0], [1.5, 9.0], [-1.0, 0.0]])

    def score(self, s, model):
        return s.x

    def shift(self, s, model, means):
        means[0], means[1] = 0.4, 1.0 - 0.2 * s.x


def test_shifted_normals_keep_it_unbiased_with_three_particles():
    event = {"hit": "x > 4", "horizon": 2, "when": "end", "importance": Pushed()}
    result = sk.estimate(
        Sum(), **event, method="probe", particles=3, replicates=3000, seed=1, workers=1
    )
    assert_near(result, tail_of_sum(3, 4), 0.05)


@attrs.frozen
class Apart(Pushed):
    """Each mean is right only near itself."""

    @property
    def start_means(self):
        return np.array([[0.0], [3.0]])

    def shift(self, s, model, means):
        means[0] = 0.0


def test_each_mean_of_the_start_answers_for_what_lies_near_it():
    event = {"hit": "x > 3", "horizon": 1, "importance": Apart()}
    run = {"particles": 20, "replicates": 1200, "seed": 1, "workers": 1}
    assert_near(sk.estimate(Sum(0.0), **event, method="probe", **run), stats.norm.sf(3), 0.03)


@pytest.mark.slow
def test_learned_shifts_serve_a_push_that_is_spread_over_many_normals():
    _, question, value = problem(3009)  # six normals in each step, and six at the start
    result = sk.estimate(**question, method="probe", particles=400, replicates=40, seed=1)
    assert_near(result, value, 0.06)  # with no shifts, the error is 15%


def test_a_population_that_ends_by_roulette_stays_unbiased():
    event, score = {"hit": "x >= 5", "stop": "x <= 0"}, {"use": "formula", "score": "x / 2 - 4"}
    run = {"particles": 2, "replicates": 5000, "seed": 1, "workers": 1}
    result = sk.estimate(Shocks(0.04), **event, method="probe", importance=score, **run)
    assert_near(result, chance_of_shocks(0.04, 5), 0.05)


@attrs.frozen
class Trickle(sk.Model):
    """It may hit at every step, so late hits are light beside the early ones."""

    state = {"is_over": bool}

    def step(self, s, rng):
        s.is_over = rng.random() < 0.1


@pytest.mark.parametrize("score", ["-4", "2"], ids=["too-low", "too-high"])
def test_the_last_stragglers_and_their_light_hits_keep_their_weight(score):
    event = {"hit": "is_over", "horizon": 60, "importance": {"use": "formula", "score": score}}
    run = {"particles": 2, "replicates": 3000, "seed": 1, "workers": 1}
    assert_near(sk.estimate(Trickle(), **event, method="probe", **run), 1 - 0.9**60, 0.03)


def test_the_default_finds_a_rare_branch_that_a_huge_draw_must_follow():
    result = sk.estimate(Shocks(), hit="x >= 25", stop="x <= 0", rel_error=0.1, seed=1)
    assert_near(result, chance_of_shocks(1e-5, 25), 0.1)
    assert chance_of_shocks(0, 25) < result.estimate / 3


def test_an_answer_that_no_probe_or_solver_has_seen_is_not_called_checked(monkeypatch):
    monkeypatch.setitem(selector.TURNS, "probe", selector.Turn(factor=1e-9))
    result = sk.estimate(Shocks(), hit="x >= 25", stop="x <= 0", rel_error=0.1, seed=1)
    assert result.estimate < chance_of_shocks(1e-5, 25) / 2
    assert result.verdict == "unchecked"


@attrs.frozen
class Stored(sk.Model):
    state = {"load": float, "alarm": bool}

    def start(self, s, rng):
        s.load = 0.0

    def step(self, s, rng):
        s.alarm = s.load**2 > 36
        s.load = rng.normal()


@pytest.mark.slow
def test_the_default_finds_an_extreme_draw_that_acts_a_step_later():
    result = sk.estimate(Stored(), hit="alarm", horizon=4, rel_error=0.05, seed=1)
    assert_near(result, 3 * 2 * stats.norm.sf(6), 0.05)


@attrs.frozen
class TwoTotals(sk.Model):
    state = {"a": float, "b": float}

    def start(self, s, rng):
        s.a = 0.0

    def step(self, s, rng):
        s.a += rng.normal()
        s.b += rng.exponential()


@pytest.mark.slow
def test_the_default_adds_up_two_equal_routes():
    event = {"hit": "a > 26 or b > 57", "horizon": 20, "when": "end"}
    result = sk.estimate(TwoTotals(), **event, rel_error=0.05, seed=1)
    assert_near(result, stats.norm.sf(26 / 20**0.5) + stats.gamma.sf(57, 20), 0.05)


@attrs.frozen
class Brittle(sk.Model):
    """It raises an error for a draw below `limit`."""

    limit: float
    state = {"x": float, "root": float}

    def start(self, s, rng):
        s.x = 0.0

    def step(self, s, rng):
        z = rng.normal()
        s.root, s.x = math.sqrt(z - self.limit), s.x + z


TAIL = {"hit": "x > 10", "horizon": 4, "when": "end", "method": "probe", "seed": 1}


def test_a_failure_too_rare_to_matter_does_not_end_the_run():
    result = sk.estimate(Brittle(-9.0), **TAIL, particles=400, replicates=30)
    assert_near(result, stats.norm.sf(5), 0.15)


def test_a_failure_that_could_matter_is_raised():
    with pytest.raises(ValueError, match=r"math domain error|expected a nonnegative"):
        sk.estimate(Brittle(-5.5), **TAIL, particles=400, replicates=30)


def test_paths_and_observations_come_with_probing():
    event = {"hit": "x > 9", "horizon": 3, "when": "end", "paths": 5, "observe_at": [1]}
    result = sk.estimate(Sum(), **event, observe={"x": "x"}, method="probe", rel_error=0.1, seed=1)
    assert_near(result, tail_of_sum(4.5, 9), 0.1)
    for path in result.paths:
        assert path.states["t"].tolist() == [0, 1, 2, 3]
        assert path.states["x"][-1] > 9


def test_a_rule_is_refused_and_not_ignored():
    with pytest.raises(sk.CombinationError, match="after every step"):
        sk.estimate(Sum(), hit="x > 9", horizon=3, method="probe", truncation="periodic")


def test_novelty_follows_a_rare_flag_that_the_score_ignores():
    points = np.column_stack([np.arange(100) % 10, np.arange(100) >= 90]).astype(float)
    weights = np.where(points[:, 1], 1e-14, 1e-2)
    assert novelty_shares(weights, points, 1e-20)[90:].sum() > 0.1
    assert novelty_shares(weights, points, 1e-9)[90:].sum() < 1e-3


def test_a_failure_that_bars_the_way_is_raised_though_nothing_hits():
    with pytest.raises(ValueError, match=r"math domain error|expected a nonnegative"):
        sk.estimate(Brittle(-5.5), **TAIL | {"hit": "x < -30"}, particles=400, replicates=30)


def test_a_child_of_a_probe_is_free_to_take_a_tail_later():
    simulator = sk.Simulator(Brittle(-50.0), in_python=True).variant(sampler=Probe())
    children, _ = simulator.start(300).probe()
    before, children.steps_left[:] = children.states["x"].copy(), 1
    children.advance()
    assert np.abs(children.states["x"] - before)[:300].max() > 4


def test_a_learned_value_is_stored_and_can_be_passed_back(tmp_path):
    options = {"model": Brittle(-50.0), **TAIL, "particles": 50}
    sk.estimate(**options, replicates=3, out=tmp_path)
    resumed = sk.estimate(**options, replicates=8, out=tmp_path)
    parts = json.loads(json.dumps(resumed.to_dict(), allow_nan=False))["parts"]
    assert resumed.estimate == sk.estimate(**options, replicates=8, workers=2).estimate
    assert resumed.estimate == sk.estimate(**options, replicates=8, **parts).estimate
    with pytest.raises(sk.InputError, match="heights: expected numbers of the shape"):
        sk.estimate(**options, importance=parts["importance"] | {"heights": [1.0]})
