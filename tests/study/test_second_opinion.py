import json
import math
import types

import attrs
import numpy as np
import pytest
from scipy import stats

import splitkit as sk
from checks import assert_near, codes, digits, message
from random_problems import problem
from rare_models import OUTAGE, Claims, Units, two_claims
from splitkit.diagnostics.second_opinion import is_confirmed, judge, shortfall
from splitkit.registry import Entry, installed
from splitkit.results.bounds import Bounds
from splitkit.results.moments import Mean
from splitkit.results.selection_report import SelectionReport, TrialEstimate
from splitkit.study.stopping import Halted
from splitkit.study.trials import _widened
from splitkit_solvers.chains.solution import at_face_value
from unseen_models import UNSEEN

RUN = {"rel_error": 0.05, "seed": 1, "workers": 1}
HUGE = {"hit": "x > 1e5", "horizon": 2}


def verdicts(result):
    return {opinion.method: opinion.verdict for opinion in result.opinions}


@pytest.fixture(scope="module")
def outage():
    return sk.estimate(Units(), **OUTAGE, **RUN, observe={"when": "t"}, paths=2)


def test_a_route_that_splitting_misses_is_in_the_answer(outage):
    assert_near(outage, Units().chance(), 1e-4)
    assert verdicts(outage) == {"explore": "answered", "splitting": "falls short"}
    assert not outage.warnings
    assert "explore answered" in outage.reason
    assert "falls short" in outage._repr_html_()
    stored = json.loads(json.dumps(outage.to_dict(), allow_nan=False))
    assert stored["bounds"] == list(outage.bounds)
    assert stored["opinions"][1]["std_error"] == outage.opinions[1].std_error


def test_the_result_has_all_that_splitting_gave(outage):
    first = outage.stages[0]
    assert first.threshold == 2
    assert abs(first.estimate - 0.005 / 1.005) < 4 * first.std_error
    assert len(outage.hits)
    assert len(outage.paths) == 2
    assert outage.observed["when"].mean > 0
    for plot in (sk.plot.probability, sk.plot.success, sk.plot.variance, sk.plot.ancestry):
        assert plot(outage).lines


@pytest.mark.slow
def test_the_parts_can_be_passed_back():
    result = sk.estimate(Claims(), **HUGE, **RUN)
    assert_near(result, two_claims(1e5))
    assert result.opinions[0].method in ("probe", "cross-entropy")
    again = sk.estimate(Claims(), **HUGE, **RUN, **result.parts, particles=result.particles)
    assert again.estimate == result.estimate


def test_a_named_part_is_kept_and_gets_a_warning():
    result = sk.estimate(Units(), **OUTAGE, **RUN, truncation="none")
    assert result.parts["sampler"] == {"use": "plain"}
    assert result.estimate < 0.5 * Units().chance()
    assert result.interval[0] < result.estimate < Units().chance() <= result.interval[1]
    assert verdicts(result) == {"splitting": "answered", "explore": "disagrees"}
    assert "to the default" in message(result, "methods-disagree")
    assert not result.advice.forecasts


def test_it_is_off_for_other_presets():
    small = {"particles": 3000, "replicates": 30, "seed": 1, **OUTAGE}
    assert not sk.estimate(Units(), **small, method="fixed-effort").opinions
    assert not sk.estimate(Units(), **small, truncation="none", second_opinion=False).opinions
    asked = sk.estimate(Units(), **small, method="fixed-effort", second_opinion=True)
    assert verdicts(asked)["explore"] == "disagrees"


def test_a_cell_of_a_matrix_gets_the_default_as_a_single_run_does():
    matrix = {"method": ["auto", "fixed-effort"]}
    cell, other = sk.compare(Claims(), **HUGE, **RUN, max_calls=10**7, matrix=matrix).results
    alone = sk.estimate(Claims(), **HUGE, **RUN, max_calls=10**7)
    assert_near(cell, two_claims(1e5))
    assert (digits(cell), cell.opinions, other.opinions) == (digits(alone), alone.opinions, ())


@attrs.frozen
class Faulty(sk.Sampler):
    def tune(self, pilot):
        raise ZeroDivisionError("a bug")

    def branch(self, c, first, second):
        return first, second


def test_a_third_partys_preset_joins_and_a_faulty_one_is_reported(monkeypatch):
    tilt = {"use": "tilt", "whole": True, "laws": [[0, 7, 0.5, 6.5, 0.6]]}
    plain = {"importance": "from-hit", "levels": "none", "truncation": "none"}
    presets = {
        "theirs": sk.Method("", sampler=tilt, **plain, suits=[sk.Trait.LATENT_NORMALS]),
        "faulty": sk.Method("", sampler=Faulty, **plain, suits=[]),
        "unsuited": sk.Method("", sampler=tilt, **plain, suits=[sk.Trait.RARE_BRANCHES]),
    }
    for name, preset in presets.items():
        monkeypatch.setitem(installed().entries["method"], name, Entry(name, preset, "other"))
    result = sk.estimate(Claims(), **HUGE, **RUN)
    assert_near(result, two_claims(1e5))
    assert presets.keys() & verdicts(result) == {"theirs"}
    assert verdicts(result)["theirs"] in ("answered", "agrees")
    failure = message(result, "check-failed")
    assert "faulty failed" in failure
    assert "ZeroDivisionError: a bug (test_second_opinion.py, line" in failure


def hasty(trials):
    """It picks plain splitting, whatever the trial of the solver's guided paths has found."""
    trials.add_rivals()
    for trial in trials.own, next(rival for rival in trials.rivals if rival.method == "explore"):
        trial.tune(1e6)
        trial.run(0.2, 1e6)
    return trials.own, "it was quick"


def test_a_trial_that_finds_a_missed_route_takes_over_the_run(monkeypatch, tmp_path, interpret):
    interpret()
    presets = installed().entries["method"]
    auto = attrs.evolve(presets["auto"].value, select=hasty, importance="from-hit")
    monkeypatch.setitem(presets, "auto", Entry("auto", auto, "other"))
    asked = {**OUTAGE, "replicates": 8, "particles": 20, "seed": 1, "workers": 1, "out": tmp_path}
    result = sk.estimate(Units(), **asked)
    assert result.estimate == pytest.approx(Units().chance(), rel=1e-4, abs=0)
    assert result.reason == "explore answered, since the run of auto missed ways to the event"
    assert "methods-disagree" not in codes(result)
    assert digits(sk.estimate(Units(), **asked)) == digits(result)


@attrs.frozen
class Jumpy(sk.Model):
    """A fifth of its chance of reaching 8 comes by one very rare jump."""

    state = {"x": int}

    def step(self, s, rng):
        s.x += 1 if rng.random() < 0.2 else -99
        if rng.random() < 4.8e-7:
            s.x = 8


def test_a_route_too_small_for_the_goal_counts_once_the_run_is_more_precise(monkeypatch, interpret):
    def own_and_boosted(trials):
        trials.add_rivals()
        trials.rivals[:] = [rival for rival in trials.rivals if rival.method == "boosted"]
        for trial in trials:
            trial.tune(1e6)
            trial.run(0.25, 1e7)
        return trials.own, "it was asked for"

    interpret()
    presets = installed().entries["method"]
    boosted = attrs.evolve(presets["boosted"].value, suits=[])
    monkeypatch.setitem(presets, "boosted", Entry("boosted", boosted, "other"))
    method = attrs.evolve(presets["fixed-effort"].value, select=own_and_boosted)
    asked = {"method": method, "second_opinion": True, "particles": 200, **RUN, "rel_error": 0.95}
    result = sk.estimate(Jumpy(), hit="x >= 8", stop="x < 0", **asked)
    assert "very rare draw" in message(result, "methods-disagree")
    assert result.interval[1] > 0.2**8 + 6e-7


@attrs.frozen
class Stratified(sk.Model):
    """Half of the chance comes from one stratum of 200."""

    state = {"chance": float, "failed": bool}
    strata = (0.9, *[0.1 / 199] * 199)

    def start(self, s, rng, stratum):
        s.chance = 0.5 if stratum else 0.05

    def step(self, s, rng):
        s.failed = rng.random() < s.chance


def test_a_heavy_stratum_among_many_gets_enough_paths(interpret):
    interpret()
    asked = {"method": "monte-carlo", "particles": 200, "replicates": 8, "workers": 1}
    for seed in range(3):
        result = sk.estimate(Stratified(), hit="failed", horizon=1, **asked, seed=seed)
        assert abs(result.estimate - 0.095) < 4 * result.std_error < 0.07


@pytest.mark.parametrize(("error", "is_checked"), [(0.2, True), (0.01, False)])
def test_a_law_is_checked_only_down_to_the_share_that_it_missed(error, is_checked):
    law = sk.Mixture([sk.Gaussian(np.zeros(1))], np.ones(1), missed=0.08)
    assert is_confirmed(Mean(0.0, error, 30), (), law) == is_checked


def test_the_trials_so_far_answer_when_the_time_for_them_runs_out(monkeypatch, interpret):
    def halt(self, pilot):
        raise Halted

    interpret()
    monkeypatch.setattr(installed().entries["importance"]["value"].value, "tune", halt)
    asked = {"hit": "x >= 4", "horizon": 2, "when": "end", "replicates": 30, "particles": 20}
    result = sk.estimate("gaussian-walk", **asked, seed=1, workers=1)
    assert "small-budget" not in codes(result)
    assert abs(result.estimate - stats.norm.sf(8**0.5)) < 4 * result.std_error


@pytest.mark.parametrize("error", [ZeroDivisionError, sk.CombinationError])
def test_only_a_misfit_is_no_failure(error, monkeypatch, interpret, tmp_path):
    def fail(self, pilot):
        raise error("no good")

    interpret()
    monkeypatch.setattr(installed().entries["sampler"]["guided"].value, "tune", fail)
    ruin = {"hit": "x >= 4", "stop": "x <= 0", "replicates": 4, "particles": 20, "seed": 1}
    for _ in ("first", "resumed"):
        result = sk.estimate("walk", **ruin, workers=1, out=tmp_path)
        is_bug = error is ZeroDivisionError
        assert ("check-failed" in codes(result)) == is_bug
        assert ("explore failed" if is_bug else "no other method suits") in result.reason


@pytest.mark.slow
@pytest.mark.parametrize("question", [{"model": Units(), **OUTAGE}, {"model": Claims(), **HUGE}])
def test_a_stored_study_goes_on_with_the_method_that_won(question, tmp_path):
    first = sk.estimate(**question, replicates=5, seed=1, out=tmp_path)
    assert sk.load(tmp_path) == first
    resumed = sk.estimate(**question, replicates=12, out=tmp_path)
    whole = sk.estimate(**question, replicates=12, seed=1, workers=2)
    assert digits(resumed) == digits(whole)
    assert (resumed.opinions, resumed.bounds) == (whole.opinions, whole.bounds)


@pytest.mark.slow
def test_a_stored_study_finds_its_design_point_again(tmp_path, interpret):
    interpret()
    options = {"hit": "x >= 9", "horizon": 6, "when": "end", "method": "design-point", "seed": 1}
    options |= {"model": "gaussian-walk", "particles": 10}
    sk.estimate(**options, replicates=2, out=tmp_path)
    resumed = sk.estimate(**options, replicates=5, out=tmp_path)
    assert resumed.estimate == sk.estimate(**options, replicates=5).estimate


def judged(own, other=None, bounds=None):
    mean = Mean(math.log(own), 0.05, 30)
    rivals = [Mean(math.log(other[0]), other[1], 12)] if other else []
    others = tuple(TrialEstimate("rival", rival, rival) for rival in rivals)
    found = SelectionReport(method="own", reason="so", others=others, bounds=bounds)
    return judge(found, mean, mean, mean.log_interval)


@pytest.mark.parametrize(("ratio", "error", "counts"), [(8, 0.67, False), (4, 0.2, True)])
def test_one_lucky_path_in_a_rough_trial_does_not_unseat_a_precise_one(ratio, error, counts):
    other = _widened(Mean(math.log(ratio), error, 12))
    assert (shortfall(Mean(0.0, 0.03, 12), [other], None) > sk.Trials.CONTRADICTED) == counts


def test_only_a_credible_higher_estimate_casts_doubt():
    assert judged(1e-9, (2e-9, 0.1)).warnings
    assert judged(1e-9, (2e-9, 0.1)).log_interval[1] > math.log(2.4e-9)
    assert not judged(1e-9, (1e-12, 0.1)).warnings
    assert not judged(1e-9, (5e-9, 0.95)).warnings  # one lucky replicate
    assert not judged(1e-9, (2e-9, 0.1), Bounds(0.9e-9, 1.1e-9, False)).warnings
    assert judged(1e-9, None, Bounds(2e-9, 1.0, False)).warnings


def test_bounds_replace_only_a_mean_that_they_beat():
    wide, rough = Bounds(1e-9, 2e-9, False), Mean(math.log(1.2e-9), 0.01, 30)
    assert wide.narrowed(rough) == rough
    constant = wide.narrowed(rough._replace(rel_error=1e-14))
    assert constant.log_interval[0] <= math.log(1e-9) < math.log(2e-9) <= constant.log_interval[1]
    assert Bounds(2e-9, 2.0001e-9, True).narrowed(rough) == rough  # the paths refute the chain


@pytest.mark.parametrize("sliver", [0.0, 4e-16])
def test_only_round_off_in_the_explored_hits_widens_an_answer_within_open_bounds(sliver):
    face = types.SimpleNamespace(bounds=(1e-20, 1e-8), is_closed=False)
    high = 1e-8 * (1 + 1e-5) + sliver
    bounds = Bounds(1e-20, high, False, at_face_value(face, high, 1e-20 + sliver))
    more = bounds.blur(Mean(math.log(1e-19), 0.05, 30))[1]
    assert more == pytest.approx(sliver / 1e-19, rel=1e-3)


def test_an_estimate_outside_the_bounds_moves_to_the_nearer():
    bounds, low = Bounds(1e-9, 2e-9, False), Mean(math.log(0.97e-9), 0.02, 30)
    mean, *interval = bounds.clipped(low, low.log - 0.04, low.log + 0.04)
    assert np.exp([mean.log, *interval]) / 1e-9 == pytest.approx([1, 1, math.exp(0.04)])
    inside = low._replace(log=math.log(1.5e-9))
    assert bounds.clipped(inside, -21.0, -20.0) == (inside, -21.0, -20.0)


@pytest.mark.slow
def test_twenty_dimensions_take_few_steps():
    question, value = UNSEEN["twenty dimensions"]
    result = sk.estimate(**question, **RUN)
    assert_near(result, value())
    assert result.steps < 1e8


@pytest.mark.slow
@pytest.mark.parametrize("number", range(4))
def test_one_generated_problem_of_each_family(number):
    _, question, value = problem(number)
    result = sk.estimate(**question, **RUN)
    assert_near(result, value)
    assert "methods-disagree" not in codes(result)


@pytest.mark.slow
def test_the_design_point_takes_a_shock_when_it_helps_most():
    _, question, value = problem(2)
    result = sk.estimate(**question, **RUN | {"rel_error": 0.02}, method="design-point")
    assert_near(result, value, 0.02)
    assert result.steps < 2e6  # with even chances for the shocks, it takes a thousand times as many


@pytest.mark.slow
def test_a_small_route_through_a_rare_switch_is_not_lost_to_a_cheaper_method():
    """A tenth of the chance comes by a switch of 1e-11 a step, which tilted paths do not follow."""
    _, question, value = problem(1095)
    assert_near(sk.estimate(**question, **RUN), value)
    blind = sk.estimate(**question, **RUN, method="cross-entropy", second_opinion=True)
    assert "methods-disagree" in codes(blind)
    assert blind.interval[1] > 0.95 * value


@attrs.frozen
class BiasedLoad(sk.Model):
    """A queue with a lognormal load, which the model itself draws from a tilted law."""

    state = {"load": float, "x": int, "log_weight": float}

    def start(self, s, rng):
        z = rng.normal(5.0, 1.0)
        s.load, s.x, s.log_weight = math.exp(0.25 * z - 1.5), 1, 12.5 - 5.0 * z

    def step(self, s, rng):
        s.x += 1 if rng.random() < s.load / (1 + s.load) else -1


@pytest.mark.slow
def test_light_particles_that_the_model_led_toward_the_event_are_kept():
    z = np.linspace(-3, 12, 3000)
    odds = np.exp(1.5 - 0.25 * z)
    value = np.trapezoid(stats.norm.pdf(z) * (odds - 1) / (odds**40 - 1), z)
    assert_near(sk.estimate(BiasedLoad(), hit="x >= 40", stop="x == 0", **RUN), value)
