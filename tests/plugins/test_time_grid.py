"""Selection on a time grid: Del Moral and Garnier's Gaussian walk and optical fibre."""

import json
import math

import attrs
import numpy as np
import pytest

import splitkit as sk
from checks import EXAMPLES, assert_near, codes
from exact_diffusions import gaussian_tail
from splitkit.cli.main import main

STEPS = 15
END = {"horizon": STEPS, "when": "end", "method": "genealogical", "seed": 1}
GAUSSIAN = {"hit": "x >= 25", **END}
FIBRE = {"hit": "delay > 5", **END}


def gaussian(level=25, **options):
    """A drift stands in for a lower level, which spares a compilation."""
    return sk.estimate(
        {"use": "gaussian-walk", "drift": (25 - level) / STEPS}, **GAUSSIAN | options
    )


def assert_agree(points, exact, rel_error):
    assert (points.std_error < rel_error * exact).all()
    assert (abs(points.estimate - exact) < 4 * points.std_error).all()


def test_the_preset_needs_only_an_event():
    result = gaussian(rel_error=0.05)
    assert_near(result, gaussian_tail(25))
    assert not result.warnings
    assert [stage.time for stage in result.stages] == list(range(1, STEPS))
    assert result.parts["levels"]["strength"] == pytest.approx(25 / STEPS, rel=0.2)
    again = gaussian(**result.parts, particles=result.particles, replicates=result.replicates)
    assert again.estimate == result.estimate


@pytest.mark.slow
@pytest.mark.parametrize(("dt", "every"), [(0.125, 0.125), (0.008, 0.02)])
def test_a_fixed_step_has_at_most_one_selection(dt, every):
    options = {"method": "genealogical", "levels": {"strength": 1}, "replicates": 2, "seed": 1}
    result = sk.estimate({"use": "brownian", "dt": dt}, hit="x >= 3", horizon=1, **options)
    assert result.parts["levels"]["every"] == every


@pytest.mark.slow
def test_the_joined_curve_holds_from_1e_2_to_1e_15(capsys):
    assert main(["run", str(EXAMPLES / "gaussian-curve.toml"), "--json"]) == 0
    curve = json.loads(capsys.readouterr().out)["curve"]
    tails = gaussian_tail(curve["tail"]["at"])
    assert tails[0] > 1e-2
    assert tails[-1] < 1e-15
    for name, exact in [("tail", tails), ("density", -np.diff(tails))]:
        estimate, error = (np.array(curve[name][key]) for key in ("estimate", "std_error"))
        assert (error < 0.08 * exact).all()
        assert (abs(estimate - exact) < 4 * error).all()


@pytest.mark.slow
def test_the_papers_variance_of_a_density():
    """Its equation 4.3, and the spread of the replicates, for narrow bins."""
    count, strength = 2000 * 400, 0.7
    result = gaussian(
        curve={"of": "x", "low": 8, "high": 12, "bins": 80},
        levels={"strength": strength},
        resampling="multinomial",
        particles=2000,
        replicates=400,
    )
    density = result.curve.density
    assert_agree(density, -np.diff(gaussian_tail(result.curve.tail.at)) / 0.05, 0.03)
    exponent = strength**2 * 14 / 15 + (density.at - 14 * strength) ** 2 / 30
    formula = np.sqrt(math.sqrt(30 * math.pi) * np.exp(exponent) / (0.05 * count))
    assert np.mean(density.weight_error / density.estimate / formula) == pytest.approx(1, abs=0.03)
    assert np.mean(density.weight_error / density.std_error) == pytest.approx(1, abs=0.1)


def test_the_path_to_the_event_is_a_straight_line():
    times = range(1, STEPS + 1)
    options = {"levels": {"strength": 1.5}, "particles": 10_000, "replicates": 40}
    result = gaussian(observe={"x": "x"}, observe_at=times, **options)
    end = math.sqrt(STEPS / (2 * math.pi)) * math.exp(-(25**2) / (2 * STEPS)) / gaussian_tail(25)
    for time, seen in result.observed["x"].at.items():
        assert seen.std_error < 0.1
        assert abs(seen.mean - end * time / STEPS) < 4 * seen.std_error


def test_the_increment_beats_the_score():
    """Each at the paper's best strength for the level 15."""
    options = {"level": 15, "resampling": "multinomial", "particles": 3000, "replicates": 100}
    increment = gaussian(**options, levels={"strength": 15 / 14})
    score = gaussian(**options, levels={"strength": 2 / 14, "potential": "score"})
    assert_near(increment, gaussian_tail(15))
    assert_near(score, gaussian_tail(15), 0.1)
    assert score.rel_error**2 > 3 * increment.rel_error**2


@pytest.mark.slow
@pytest.mark.parametrize(
    "levels",
    [
        {"strength": 0.3, "every": 3},
        {"strength": 0.3, "potential": "score", "first": 10, "every": 2},
        {"potential": "0.04 * x * (t % 2)", "every": 3},
    ],
)
def test_few_particles_are_unbiased(levels):
    options = {"resampling": "multinomial", "particles": 5, "replicates": 700}
    assert_near(gaussian(level=2, levels=levels, **options), gaussian_tail(2), 0.1)


def test_a_formula_of_the_score_is_the_score_potential():
    own, named = (
        gaussian(level=15, levels=levels, particles=500, replicates=5)
        for levels in ({"potential": "x / 8"}, {"potential": "score", "strength": 1 / 8})
    )
    assert own.estimate == pytest.approx(named.estimate, abs=0)
    assert own.estimate > 0


@pytest.mark.slow
def test_the_fibre_down_to_1e_12_and_beside_plain_monte_carlo():
    options = {**FIBRE, "curve": {"of": "delay", "low": 0, "high": 7.5, "bins": 150}}
    options |= {"particles": 10_000, "replicates": 160}  # at the edge of its range a bin is skewed
    plain = sk.estimate("fibre", **options | {"method": "monte-carlo", "seed": 2}).curve.density
    comparison = sk.compare("fibre", **options, matrix={"levels.strength": [0.5, 3, 10, 35]})
    assert not any("interpreted" in codes(result) for result in comparison.results)
    mild, middle, strong = (result.curve.density for result in comparison.results[1:])
    density = comparison.curve.density
    for one, other, least in [(density, plain, 80), (mild, middle, 10), (middle, strong, 3)]:
        both = (one.rel_error < 0.05) & (other.rel_error < 0.05)
        assert both.sum() >= least
        gaps = abs(one.estimate - other.estimate) / np.hypot(one.std_error, other.std_error)
        assert gaps[both].max() < 4
    assert density.estimate[-1] < 1e-12
    assert (density.std_error < 0.25 * density.estimate)[density.at > 0.5].all()
    assert (plain.at**2 * np.nan_to_num(plain.estimate)).sum() / 20 == pytest.approx(3.75, abs=0.02)
    tail = comparison.results[1]
    assert abs(tail.estimate - 2.83e-4) < 4 * math.hypot(tail.std_error, 0.04e-4)


@pytest.mark.parametrize(
    ("levels", "key", "words"),
    [
        ({"every": 0}, "every", "above 0"),
        ({"every": 1e-6}, "every", "selections"),
        ({"strength": math.inf}, "strength", "finite"),
        ({"first": 5, "last": 2}, "last", "before `first`"),
        ({"first": 15}, "first", "horizon"),
        ({"potential": "incremnt"}, "potential", "no state field"),
    ],
)
def test_bad_grids_name_their_key(levels, key, words):
    with pytest.raises(sk.InputError, match=words) as caught:
        gaussian(levels=levels, particles=10, replicates=2)
    assert caught.value.key == f"levels.{key}"


@pytest.mark.slow
def test_even_draws_lower_the_variance():
    options = {"levels": {"strength": 0.8}, "particles": 10_000, "replicates": 200}
    even, independent = (
        gaussian(12, **options, resampling=scheme) for scheme in ("systematic", "stratified")
    )
    assert_near(even, gaussian_tail(12))
    assert even.std_error**2 < independent.std_error**2 / 2


@pytest.mark.slow
def test_even_draws_are_unbiased_with_few_particles_and_the_same_in_python(interpret):
    options = {"levels": {"strength": 0.4, "every": 2}, "particles": 3}
    assert_near(gaussian(5, **options, replicates=1500), gaussian_tail(5), 0.08)
    compiled = gaussian(5, **options, replicates=30)
    interpret()
    assert gaussian(5, **options, replicates=30).estimate == pytest.approx(compiled.estimate)


@attrs.frozen
class Pushed(sk.Model):
    """Its score shows a draw only a step later."""

    state = {"x": float, "v": float}

    def step(self, s, rng):
        s.x += s.v
        s.v = rng.random() - 0.5


@pytest.mark.slow
@pytest.mark.parametrize("strength", [0.1, 3])
def test_even_draws_do_not_resonate(strength):
    options = {**END, "horizon": 4, "levels": {"strength": strength}, "particles": 4000}
    even, independent = (
        sk.estimate(Pushed(), hit="x + v > 1", **options, replicates=150, resampling=scheme)
        for scheme in ("systematic", "stratified")
    )
    assert_near(even, 1 / 24)
    assert even.std_error < 1.25 * independent.std_error


@attrs.frozen
class Coins(sk.BatchModel):
    state = {"heads": int}

    def step(self, s, rng):
        s.heads += rng.random(len(s)) < 0.5


def test_a_batch_whose_first_particle_stops_goes_on_with_independent_draws(interpret):
    interpret()
    event = {"hit": "heads >= 3", "stop": "heads < t", "horizon": 6}
    options = {"levels": {"strength": 0.1, "every": 3}, "particles": 2, "replicates": 2500}
    result = sk.estimate(Coins(), **event, method="genealogical", **options, seed=1, workers=1)
    assert abs(result.estimate - 1 / 8) < 3.5 * result.std_error
