"""The public simulator, used as a plugin's author would."""

import math

import attrs
import numpy as np
import pytest

import splitkit as sk
from question_models import Reverting, RevertingBox
from splitkit_importance import FormulaScore
from splitkit_levels import Fixed
from splitkit_models import Walk

HEIGHT = FormulaScore(score="x")
RUIN = sk.Event(sk.Formula("x >= 4"), sk.Formula("x <= 0"))


@pytest.fixture(autouse=True)
def _interpreted(interpret):
    interpret()


def test_paths_end_with_the_events_chance():
    paths = sk.Simulator(Walk(up=0.5), RUIN).start(2000)
    paths.advance()
    assert not paths.is_going.any()
    chance = np.exp(paths.log_weights) @ paths.is_hit
    assert abs(chance - 1 / 4) < 4 * math.sqrt(3 / 16 / 2000)


def test_a_sampler_of_a_variant_is_weighed_back():
    class AlwaysEven(sk.Sampler):
        def branch(self, c, first, second):
            return 0.5, 0.5

    paths = sk.Simulator(Walk(up=0.01), RUIN).variant(sampler=AlwaysEven()).start(2000)
    paths.advance()
    terms = 2000 * np.exp(paths.log_weights) * paths.is_hit
    assert terms.mean() > 0
    assert abs(terms.mean() - 98 / (99**4 - 1)) < 4 * terms.std() / math.sqrt(2000)


@pytest.mark.slow
def test_compiled_paths_may_be_named_from_the_end(monkeypatch):
    monkeypatch.undo()
    paths = sk.Simulator(Walk(up=0.999999), RUIN).start(3)
    paths.advance(np.array([-1]))
    assert paths.states["x"].tolist() == [1, 1, 4]


def test_only_the_paths_that_are_named_advance_and_each_by_its_own_limit():
    paths = sk.Simulator(Walk(up=0.999999), importance=HEIGHT).start(4)
    paths.steps_left[:] = 2, 9, 9, 9
    paths.advance(np.array([0, 1, 3]), high=[9, 5, 7])
    assert paths.states["x"].tolist() == [3, 5, 1, 7]
    with pytest.raises(sk.InputError, match="neither `stop` nor `horizon`"):
        paths.advance(np.array([0]))
    with pytest.raises(sk.InputError, match="expected indices"):
        paths.advance(paths.is_going)


@pytest.mark.parametrize("model", [Reverting(), RevertingBox()])
def test_twins_make_the_same_draws_and_copies_their_own(model):
    paths = sk.Simulator(model).start(5)
    twins, copies = paths.twins(), paths.take(np.arange(5))
    for each in (paths, twins, copies):
        each.steps_left[:] = 3
        each.advance()
    assert (twins.states["x"] == paths.states["x"]).all()
    assert (copies.states["x"] != paths.states["x"]).all()


def test_a_path_draws_from_a_given_generator_as_the_model_itself_would():
    given, same = (np.random.Generator(np.random.SFC64(3)) for _ in range(2))
    paths, x = sk.Simulator(Walk(up=0.5)).start(1, given), 1
    paths.steps_left[:] = 50
    paths.advance(rng=given)
    x += sum(1 if same.random() < 0.5 else -1 for _ in range(50))
    assert (paths.states["x"][0], given.random()) == (x, same.random())
    with pytest.raises(sk.InputError, match="SFC64"):
        paths.take(np.arange(1)).advance(rng=np.random.default_rng(1))


def test_a_parts_own_paths_count_as_the_pilots_steps():
    @attrs.frozen
    class Probing(sk.LevelStrategy):
        def tune(self, pilot):
            before = pilot.steps
            paths = pilot.simulator.variant(sk.questions.NEVER, HEIGHT).start(10)
            paths.steps_left[:] = 7
            paths.advance()
            return Fixed([pilot.steps - before])

    run = {"method": "fixed-effort", "particles": 5, "replicates": 2, "seed": 1}
    result = sk.estimate("walk", hit="x >= 80", stop="x <= 0", levels=Probing(), **run)
    assert result.parts["levels"]["thresholds"] == [70]
