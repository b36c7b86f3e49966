import itertools
import math
import zlib

import attrs
import numpy as np
import pytest
from scipy import linalg, stats

import exact
import splitkit as sk
import toy_chain
from checks import assert_near, codes
from rare_models import OUTAGE, Claims, Units, both_tails, two_claims
from splitkit.registry import installed

RUN = {"seed": 1, "workers": 1}


def explored(model, **options):
    return sk.estimate(model, **{"method": "explore"} | RUN | options)


def assert_closed(result, value):
    low, high = result.bounds
    assert low * (1 - 1e-9) <= value <= high * (1 + 1e-9)
    assert high < 1.0001 * low
    assert result.interval[0] <= low < high <= result.interval[1]
    assert result.rel_error >= 1e-6
    assert not result.warnings


def test_the_bounds_close_with_and_without_a_horizon():
    assert_closed(explored(Units(), **OUTAGE), Units().chance())
    assert_closed(explored(Units(), **OUTAGE, horizon=0.5), Units().chance(horizon=0.5))


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [None, 0.5])
def test_the_bounds_close_on_a_model_that_runs_in_python(horizon, interpret):
    interpret()
    result = explored(Units(), **OUTAGE, horizon=horizon, particles=20)
    value = Units().chance(horizon=horizon)
    assert result.bounds == pytest.approx((value, value), rel=1e-4, abs=0)
    assert codes(result) == {"interpreted"}


@pytest.mark.slow
def test_a_global_generator_behind_a_rare_branch_gets_no_bounds():
    class Careless(sk.Model):
        state = {"x": int}

        def step(self, s, rng):
            s.x = 9 * (stats.uniform.rvs() < 0.01) if rng.random() < 1e-9 else -1

    with pytest.raises(sk.CombinationError, match="global generator"):
        explored(Careless(), hit="x >= 9", stop="x < 0")


def test_the_bounds_close_on_the_state_at_the_horizon():
    units = Units(failure=0.01)
    value = linalg.expm(3 * units.generator())[1, 5:].sum()
    assert_closed(explored(units, hit="down >= 5", horizon=3, when="end"), value)


def test_the_bounds_close_where_steps_take_unlike_times():
    question = {"hit": toy_chain.HIT, "stop": toy_chain.STOP, "horizon": toy_chain.HORIZON}
    assert_closed(explored(toy_chain.Toy(), **question), toy_chain.exact(toy_chain.Toy()))


@pytest.mark.slow
def test_at_its_cap_it_says_so_and_goes_on_by_simulation():
    question = {"hit": "x2 >= 30", "stop": "x1 + x2 == 0", "rel_error": 0.05}
    result = explored("tandem", **question, sampler={"max_states": 60})
    assert result.bounds[0] < exact.tandem() < result.bounds[1]
    assert result.bounds[1] > 2 * result.bounds[0]
    assert codes(result) == {"bounds-open"}
    assert_near(result, exact.tandem())


def test_guided_paths_give_groups_means_and_paths():
    """A hit by the shock has all six down, and any other has five."""
    units, asked = Units(), {"by": "down", "observe": {"down": "down"}, "paths": 3}
    result = explored(units, **OUTAGE, **asked, particles=500, replicates=30)

    def jumps(down):
        return units.jumps(down) if down < 5 else []

    shocks = exact.chain(1, jumps, lambda d: d == 6, lambda d: d in (0, 5))
    assert abs(result.by[6].estimate - shocks) < 4 * result.by[6].std_error < 0.05 * shocks
    assert sum(share.estimate for share in result.by.values()) == pytest.approx(result.estimate)
    seen = result.observed["down"]
    assert abs(seen.mean - 5 - shocks / units.chance()) < 4 * seen.std_error
    assert [path.states["down"][-1] >= 5 for path in result.paths] == [True] * 3
    assert result.interval[0] <= units.chance() <= result.interval[1]


def test_a_continuous_state_is_refused_with_the_reason():
    with pytest.raises(sk.CombinationError, match="value of a continuous draw"):
        explored(Claims(), hit="x > 1e4", horizon=2)


@pytest.mark.slow
def test_the_chain_of_another_hit_gives_the_result_no_bounds():
    class Curious(sk.ImportanceFunction):
        def tune(self, pilot):
            chain = pilot.scored_by(self, sk.Formula("x >= 2")).explore(100)
            assert chain.bounds == pytest.approx((0.3, 0.3))
            return self

        def score(self, s, model):
            return s.x

    question = {"hit": "x >= 40", "stop": "x <= 0", "rel_error": 0.05}
    result = sk.estimate("walk", **question, method="fixed-effort", importance=Curious(), **RUN)
    assert result.bounds is None
    assert_near(result, exact.walk())


@pytest.mark.slow
def test_the_explored_score_is_the_log_chance_of_a_hit():
    question = {"hit": "x >= 40", "stop": "x <= 0", "rel_error": 0.05}
    result = sk.estimate("walk", **question, method="fixed-effort", importance="explored", **RUN)
    assert_near(result, exact.walk())
    arrivals = result.stages[3].entrance
    chances = ((7 / 3) ** arrivals.states["x"] - 1) / ((7 / 3) ** 40 - 1)
    assert arrivals.scores == pytest.approx(np.log(chances))


def test_boosting_costs_no_more_as_failures_get_rarer():
    steps = []
    for failure in (1e-3, 1e-9):
        units = Units(failure=failure, shock=100 * failure**4)
        result = sk.estimate(units, **OUTAGE, method="boosted", rel_error=0.02, **RUN)
        assert_near(result, units.chance(), 0.02)
        steps.append(result.steps)
    assert steps[1] < 4 * steps[0]


def test_the_result_names_the_line_that_was_steered():
    result = sk.estimate(Units(), **OUTAGE, method="boosted", rel_error=0.1, **RUN)
    shock = result.steered[0]
    assert (shock.file, shock.code) == ("rare_models.py", "if u < self.shock:")
    assert shock.true_chance == pytest.approx(3e-10, rel=0.02)
    assert shock.used_chance > 0.01
    assert f"rare_models.py:{shock.line}" in result.describe(verbose=True)
    assert result.to_dict()["steered"][0]["line"] == shock.line


def test_tilting_finds_one_huge_claim():
    result = sk.estimate(Claims(), hit="x > 1e5", horizon=2, method="cross-entropy", **RUN)
    assert_near(result, two_claims(1e5), 0.02)


def test_tilting_finds_both_modes_of_a_rare_start():
    model = Claims(load=1.0, claim=0.0)
    result = sk.estimate(model, hit="abs(x) > 6", horizon=2, method="cross-entropy", **RUN)
    assert_near(result, both_tails(6), 0.02)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["explore", "boosted"])
def test_the_long_run_and_the_mean_time_take_a_sampler(method):
    units = Units()
    rates, run = units.generator(), {"method": method, "rel_error": 0.02, **RUN}
    shares = np.ones(1)
    for down in range(units.count):  # the flows across each cut balance
        shares = np.append(shares, shares @ rates[: down + 1, down + 1 :].sum(axis=1))
    result = sk.estimate(units, long_run="down >= 5", **run)
    assert_near(result, shares[5:].sum() / shares.sum(), 0.02)
    assert result.bounds is None
    time = np.linalg.solve(-rates[:5, :5], np.ones(5))[1]
    assert_near(sk.estimate(units, mean_time_to="down >= 5", **run), time, 0.02)


@attrs.frozen
class BiasedQueue(sk.Model):
    """Steps up are drawn more often than they happen."""

    state = {"x": int, "log_weight": float}

    def step(self, s, rng):
        if rng.random() < 0.4:
            s.x, s.log_weight = s.x + 1, s.log_weight + math.log(0.3 / 0.4)
        else:
            s.x, s.log_weight = max(s.x - 1, 0), s.log_weight + math.log(0.7 / 0.6)


@pytest.mark.slow
def test_the_long_run_takes_a_model_with_its_own_weights():
    run = {"method": "monte-carlo", "particles": 5000, "replicates": 40, **RUN}
    assert_near(sk.estimate(BiasedQueue(), long_run="x >= 4", **run), (3 / 7) ** 4, 0.02)
    up_one = [((7 / 3) ** (x + 1) - 1) / 0.4 for x in range(4)]
    assert_near(sk.estimate(BiasedQueue(), mean_time_to="x >= 4", **run), sum(up_one), 0.02)


def test_a_steered_run_has_the_same_digits_interpreted(interpret):
    run = {"method": "boosted", "particles": 20, "replicates": 3, **OUTAGE, **RUN}
    compiled = sk.estimate(Units(), **run)
    interpret()
    again = sk.estimate(Units(), **run | compiled.parts)
    assert "interpreted" in codes(again) - codes(compiled)
    assert again.estimate == pytest.approx(compiled.estimate, rel=1e-9)


def test_a_sampler_needs_to_see_the_draws():
    class Whole(sk.BatchModel):
        state = {"x": float}

        def step(self, s, rng):
            s.x += rng.standard_normal(len(s.x))

    with pytest.raises(sk.CombinationError, match="batch model"):
        sk.estimate(Whole(), hit="x > 9", horizon=2, method="boosted")


TOY = toy_chain.Toy(leap=0.02)
SAMPLERS = {
    "boost": {"use": "boost", "floor": 0.15, "renewed": 0.2, "cases": 3},
    "guided": {"use": "guided", "max_states": 40},
    "tilt": {"use": "tilt", "whole": False, "laws": [[0, 3, 0.7, 0.4, 0.9]]},
}
WALK = {"hit": "x >= 3", "horizon": 4, "when": "end", "stop": None}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLERS)
def test_every_sampler_is_unbiased_with_few_particles_beside_each_scheme_and_rule(name):
    model, question, value = TOY, {}, toy_chain.exact(TOY)
    if name == "tilt":
        model, value = "gaussian-walk", both_tails(1.5) / 2
        question = WALK | {"levels": {"use": "fixed", "thresholds": [0.5, 1.5, 2.5]}}
    entries = installed().entries
    rules = [n for n, e in entries["truncation"].items() if "bias" not in str(e.value().provides())]
    pairs = [(scheme, "none") for scheme in entries["resampling"]]
    pairs += zip(itertools.cycle(["balanced", "multinomial", "fixed-factors"]), rules)
    ratios, errors = [], []
    for (scheme, rule), particles in zip(pairs, itertools.cycle([9, 4, 8])):
        result = toy_chain.estimate(
            model,
            **question,
            sampler=SAMPLERS[name],
            resampling=scheme,
            truncation=rule,
            particles=particles,
            replicates=2000 // particles,  # fewer are too skewed for their error bars
            seed=zlib.crc32(f"{name} {scheme} {rule}".encode()),
        )
        assert "biased" not in codes(result), (scheme, rule)
        assert abs(result.estimate - value) < 4 * result.std_error < 0.85 * value, (scheme, rule)
        ratios.append(result.estimate / value)
        errors.append(result.std_error / value)
    assert abs(np.mean(ratios) - 1) < 4 * math.hypot(*errors) / len(errors) < 0.11
