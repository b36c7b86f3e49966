"""A function of `rng` as the model, tapes, and the methods that need few calls."""

import json
import math
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from scipy import special, stats

import splitkit as sk
from checks import assert_near, codes, digits
from splitkit.cli.main import main
from splitkit.engine.draws.tape import MAX_DRAWS, TapedGenerator
from splitkit.parts.tapes import Tape
from splitkit_samplers import OverRegions

RUN = {"rel_error": 0.05, "seed": 1, "workers": 1}
NORMAL = {"dist": "norm"}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


class Counted:
    """A module holds the count, so that it is no part of a stored study."""

    def __init__(self, monkeypatch):
        monkeypatch.setattr(threading, "calls", [], raising=False)

    def __len__(self):
        return len(threading.calls)


def two_sided(rng):
    vars(threading).get("calls", []).append(None)
    return rng.normal(size=2) @ [0.6, 0.8]


def plane(x, y):
    vars(threading).get("calls", []).append(None)
    return 3.5 - 0.6 * x - 0.8 * y


def island(rng):
    """Most of the chance lies in a small disc, in front of a large region."""
    x, y = rng.normal(size=2)
    return max(0.12 - math.hypot(x - 2, y), x - 3.6)


PLANE = {"use": "limit-state", "inputs": {"x": NORMAL, "y": NORMAL}, "function": plane}
TAILS = {"model": two_sided, "hit": "abs(value) > 3.5"}
TAIL = special.ndtr(-3.5)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal([1, 2], 3)[1],
        lambda rng: rng.random((2, 2))[1, 0],
        lambda rng: rng.uniform(2, [3, 5])[1],
        lambda rng: rng.exponential(2) + rng.standard_exponential(3)[2],
        lambda rng: rng.lognormal(1, 0.5) + rng.pareto(3, 2)[1],
        lambda rng: rng.integers(3, 9) + rng.integers(4, size=2, endpoint=True)[0],
        lambda rng: rng.choice([1, 5, 9], p=[0.2, 0, 0.8]) + rng.choice(4),
        lambda rng: rng.gamma(2, 3) + rng.poisson(4) + rng.binomial(5, 0.3),
        lambda rng: rng.permutation(5)[0] + rng.vonmises(0, 1) + rng.hypergeometric(5, 5, 4),
        lambda rng: rng.multivariate_normal([0, 1], [[1, 0.5], [0.5, 2]]).sum(),
        lambda rng: rng.spawn(1)[0].normal() + np.random.Generator(rng.bit_generator).normal(),
        lambda rng: stats.weibull_min.rvs(2, random_state=rng),
    ],
)
def test_a_taped_generator_has_numpys_laws(draw):
    plain, taped, found = np.random.default_rng(1), TapedGenerator(), []
    for _ in range(800):
        taped.load(Tape(np.zeros(0), np.array([*plain.integers(2**63, size=3), 1, 0], np.uint64)))
        found.append(draw(taped))
    assert stats.ks_2samp(found, [draw(plain) for _ in found], method="asymp").pvalue > 1e-3


def test_a_mixture_weighs_its_draws_by_its_density():
    axes = np.array([[0.6, 0.8, 0]])
    bent = sk.Gaussian(np.array([1, 0, -1.0]), np.array([1.5, 1, 0.9]), axes, np.array([0.5]))
    root = np.diag(bent.scales) @ (np.eye(3) - 0.5 * axes.T @ axes)
    points = bent.draw(np.random.default_rng(1), 40_000)
    assert np.cov(points.T) == pytest.approx(root @ root.T, abs=0.04)
    densities = stats.multivariate_normal(bent.mean, root @ root.T).pdf(points[:9])
    ratios = 0.25 * densities / stats.norm.pdf(points[:9]).prod(axis=1) + 0.75
    mixture = sk.Mixture([bent, sk.Gaussian(np.zeros(3))], np.array([1, 3]))
    assert mixture.log_ratio(points[:9]) == pytest.approx(np.log(ratios))


@pytest.mark.parametrize(
    ("function", "hit", "exact", "calls"),
    [
        (island, "value > 0", stats.ncx2.cdf(0.12**2, 2, 4) + special.ndtr(-3.6), 8000),
        (lambda rng: rng.normal(size=20).sum(), "value > 21", special.ndtr(-21 / 20**0.5), 3000),
        (lambda rng: rng.normal() + 9 * (rng.random() < 1e-5), "value > 4.5", 1.3398e-5, 3000),
        (lambda rng: bool(rng.normal(size=3).sum() > 7), "value", special.ndtr(-7 / 3**0.5), 5000),
        (lambda rng: {"x": rng.normal(size=2)}, "x[0] > 2 and x[1] > 3", 3.0710e-5, 5000),
        (
            lambda rng: sum(rng.normal() for _ in range(rng.integers(1, 3))),
            "value > 6",
            (special.ndtr(-6) + special.ndtr(-6 / 2**0.5)) / 2,
            6000,
        ),
    ],
    ids=["island", "sum", "rare-branch", "no-slope", "corner", "varying-length"],
)
@pytest.mark.parametrize("method", ["mixture", slow("auto")])
def test_functions_against_exact_values(function, hit, exact, calls, method):
    result = sk.estimate(function, hit=hit, method=method, **RUN)
    assert_near(result, exact)
    has_many_draws = hit == "value > 21"  # for which the check takes up to twice the chains
    assert result.steps < (calls if method == "mixture" else 25_000 * (1 + has_many_draws))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "hit", "exact"),
    [
        (lambda rng: rng.normal(size=20).max(), "value > 5", 20 * special.ndtr(-5)),
        (lambda rng: rng.exponential(size=20).sum(), "value > 48", stats.gamma.sf(48, 20)),
        (lambda rng: np.square(rng.normal(size=100)).sum(), "value < 55", stats.chi2.cdf(55, 100)),
    ],
    ids=["twenty-regions", "curved", "round-the-origin"],
)
def test_many_draws(function, hit, exact):
    result = sk.estimate(function, hit=hit, method="mixture", **RUN)
    assert_near(result, exact)
    assert result.steps < 10_000


def test_each_of_many_heavy_tails_gets_its_region_and_a_law_that_covers_it():
    found = []

    class Noting(OverRegions):
        def _drawing_from(self, mixture):
            found.append(mixture)
            return OverRegions()._drawing_from(mixture)

    def claims(rng):
        return rng.lognormal(size=20).sum()

    result = sk.estimate(claims, hit="value > 200", method="mixture", sampler=Noting(), **RUN)
    assert_near(result, 3.130e-6)  # by Asmussen and Kroese's conditional Monte Carlo
    hits = np.random.default_rng(1).standard_normal((50, 20, 20))
    hits[:, np.arange(20), np.arange(20)] = 5.4
    assert np.exp(-found[0].log_ratio(hits.reshape(-1, 20))).mean() < 15 * 3.130e-6


def test_a_mixture_that_cannot_fit_says_so():
    def ring(rng):
        return abs(math.hypot(*rng.normal(size=2)) - 1)

    run = {"method": "mixture", "replicates": 4, "max_calls": 100_000, "seed": 1, "workers": 1}
    assert "small-budget" in codes(sk.estimate(ring, hit="value < 1e-5", **run))


def test_a_limit_state_has_the_stages_and_plots_that_subset_gave_it():
    result = sk.estimate(PLANE, hit="g <= 0", **RUN | {"rel_error": 0.03})
    assert len(result.stages) > 4
    for stage in result.stages:  # the score is -g
        assert abs(stage.estimate - special.ndtr(-3.5 - stage.threshold)) < 3.5 * stage.std_error
    for plot in (sk.plot.probability, sk.plot.success, sk.plot.variance, sk.plot.ancestry):
        assert plot(result, matplotlib_axes()).lines


def test_a_keywords_default_is_a_parameter():
    def shifted(rng, mu=0.5):
        return rng.normal(mu)

    slope = sk.estimate(shifted, hit="value > 4", sensitivity="mu", **RUN).sensitivities["mu"]
    assert abs(slope.estimate - stats.norm.pdf(3.5)) < 3 * slope.std_error < slope.estimate / 2


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mixture", "surrogate"])
def test_the_weights_are_right_to_a_percent(method):
    assert_near(sk.estimate(**TAILS, **RUN | {"rel_error": 0.008}, method=method), 2 * TAIL, 0.008)


@pytest.mark.slow
def test_a_misled_surrogate_costs_only_precision():
    def ripples(rng):
        x, y = rng.normal(size=2)
        return x + 0.5 * np.sign(np.sin(200 * y))

    run = RUN | {"method": "surrogate", "sampler": {"calls": 20}}
    exact = (special.ndtr(-3) + special.ndtr(-4)) / 2
    assert_near(sk.estimate(ripples, hit="value > 3.5", **run), exact)


def test_regions_design_points_and_importances(tmp_path):
    hit = "0.6 * x + 0.8 * y > 3 or x < -3.3"
    result = sk.estimate(
        PLANE | {"function": None}, hit=hit, **RUN | {"rel_error": 0.02}, out=tmp_path
    )
    first, second = result.regions
    share = special.ndtr(-3) / (special.ndtr(-3) + special.ndtr(-3.3))
    assert (first.share, second.share) == pytest.approx((share, 1 - share), abs=0.035)
    assert first.design_point == pytest.approx({"x": 1.8, "y": 2.4}, abs=0.25)
    assert (first.distance, second.distance) == pytest.approx((3, 3.3), abs=0.05)
    assert result.importances["y"] == pytest.approx(0.64 * share, abs=0.08)
    assert special.ndtr(-result.reliability_index) == pytest.approx(result.estimate)
    assert "region 2" in repr(result)
    assert "Importances" in result._repr_html_()
    assert len(json.loads((tmp_path / "results.json").read_text())["results"][0]["regions"]) == 2
    assert sk.load(tmp_path) == result
    bars = sk.plot.regions(result, matplotlib_axes()).patches
    assert [bar.get_width() for bar in bars] == [first.share, second.share]


def matplotlib_axes():
    from matplotlib.figure import Figure

    return Figure().add_subplot()


@pytest.mark.parametrize(
    ("method", "most"), [("mixture", 2500), slow("auto", 20_000), slow("surrogate", 300)]
)
def test_steps_count_every_call_and_a_store_pays_for_none_twice(
    monkeypatch, tmp_path, method, most
):
    calls, options = Counted(monkeypatch), {"hit": "g <= 0", "method": method, "out": tmp_path}
    first = sk.estimate(PLANE, **options, **RUN)
    assert_near(first, TAIL)
    assert first.steps == len(calls) <= most
    assert not first.warnings
    again = sk.estimate(PLANE, **options, **RUN)
    assert (again.estimate, again.steps, again.regions) == (
        first.estimate,
        first.steps,
        first.regions,
    )
    more = sk.estimate(PLANE, **options, **RUN | {"rel_error": first.rel_error * 0.8})
    assert first.steps < more.steps == len(calls)


@pytest.mark.parametrize("method", ["auto", slow("surrogate"), "subset", "monte-carlo"])
@pytest.mark.parametrize("budget", [8, 60, 400])
def test_a_small_budget_gives_an_honest_answer(monkeypatch, method, budget):
    calls = Counted(monkeypatch)
    result = sk.estimate(**TAILS, method=method, max_calls=budget, seed=1, workers=1)
    assert result.steps == len(calls) <= budget
    assert result.interval[0] <= 2 * TAIL <= result.interval[1]
    if method in ("auto", "surrogate") and budget == 400:
        assert result.rel_error < 0.2


@pytest.mark.parametrize("asked", [{}, {"mean": "value - 4"}], ids=["chance", "mean"])
def test_a_lone_hit_sets_no_upper_end(asked):
    class Astray(OverRegions):
        def tune(self, pilot):
            law = sk.Gaussian(np.array([1.7, 12.0]))
            return OverRegions()._drawing_from(sk.Mixture([law], np.ones(1)))

    run = {"method": "mixture", "sampler": Astray(), "max_calls": 100, "seed": 1, "workers": 1}
    result = sk.estimate(lambda rng: rng.normal(size=2)[0], hit="value > 4", **asked, **run)
    assert 0 < result.estimate < 1e-20
    assert result.interval[1] >= 1
    assert repr(result).splitlines()[2].startswith("verdict       doubtful")
    assert f"{result.steps} calls" in repr(result)


def test_a_hundred_calls_find_a_plane():
    run = {"method": "mixture", "max_calls": 100, "seed": 1, "workers": 1}
    result = sk.estimate(lambda rng: rng.normal(size=4).sum() / 2, hit="value > 4", **run)
    assert_near(result, special.ndtr(-4), 0.3)


def test_a_study_goes_on_from_a_small_budget(monkeypatch, tmp_path):
    calls = Counted(monkeypatch)
    for budget in (300, 900):
        result = sk.estimate(PLANE, hit="g <= 0", max_calls=budget, seed=1, workers=1, out=tmp_path)
        assert 0.9 * budget < result.steps == len(calls) <= budget
        assert "small-budget" in codes(result)
    assert_near(result, TAIL, 0.15)


@pytest.mark.slow
def test_a_small_budget_for_a_model_with_steps():
    run = {"method": "fixed-effort", "max_calls": 30_000, "seed": 1}
    result = sk.estimate("walk", hit="x >= 12", stop="x <= 0", **run)
    assert 25_000 < result.steps <= 30_000
    assert "small-budget" in codes(result)
    assert_near(result, (4 / 3) / ((7 / 3) ** 12 - 1), 0.5)


@pytest.mark.parametrize(
    "executor",
    [
        "threads",
        ThreadPoolExecutor,
        slow("processes"),
        slow("dask"),
    ],
)
def test_an_executor_changes_no_digit(executor):
    with ThreadPoolExecutor(2) as pool:
        where = {"executor": pool if executor is ThreadPoolExecutor else executor, "workers": 2}
        there = sk.estimate(**TAILS, **RUN | where | {"max_calls": 150})
    assert digits(there) == digits(sk.estimate(**TAILS, **RUN | {"max_calls": 150}))


def test_a_function_in_a_config(tmp_path, capsys):
    (tmp_path / "sim.py").write_text("def simulate(rng, n):\n    return rng.normal(size=n).sum()\n")
    config = '[model]\nuse = "sim.py:simulate"\nn = 4\n[event]\nhit = "value > 7"\n'
    (tmp_path / "study.toml").write_text(config + "[run]\nmax_calls = 1500\nseed = 1\n")
    assert main(["run", str(tmp_path / "study.toml"), "--json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)["results"]
    assert abs(found["estimate"] - TAIL) < 4 * found["std_error"] < 0.4 * TAIL


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda rng: rng.normal() + 1e-3 * np.random.default_rng().normal(), "two results"),
        (lambda rng: (x := rng.normal()) + (x > 3) * random.random(), "two results"),
        (lambda rng: random.random(), "never draws"),
        (lambda: 1.0, "must take `rng`"),
        (lambda rng: str(rng.normal()), "must return a number"),
        (lambda rng: {"value" if (x := rng.normal()) > 0 else "other": x}, "same keys"),
        (lambda rng: rng.normal(size=MAX_DRAWS + 1)[0], "too long for a tape"),
    ],
)
def test_what_is_refused(function, words):
    with pytest.raises(sk.InputError, match=words):
        sk.estimate(function, hit="value > 3", **RUN)


def fragile(x, y):
    vars(threading)["calls"].append((x, y))
    if x > 2.5 and vars(threading)["fault"]:
        return vars(threading)["fault"]()
    return 3.5 - 0.6 * x - 0.8 * y


@pytest.mark.parametrize(
    ("fault", "error"), [(lambda: math.nan, sk.RunError), (lambda: 1 / 0, ZeroDivisionError)]
)
def test_a_failed_call_names_its_inputs_and_loses_no_other(monkeypatch, tmp_path, fault, error):
    Counted(monkeypatch)
    monkeypatch.setattr(threading, "fault", fault, raising=False)
    options = {"model": PLANE | {"function": fragile}, "hit": "g <= 0", "out": tmp_path, **RUN}
    with pytest.raises(error, match=r"x = [2-9]\.\d+, y = "):
        sk.estimate(**options)
    before, threading.calls, threading.fault = threading.calls, [], None
    assert_near(sk.estimate(**options), TAIL)
    repeated = [call for call in {*before} & {*threading.calls} if call[0] <= 2.5]
    assert len(before) > 100
    swapped = {call[::-1] for call in before + threading.calls}  # a chain may swap back
    assert len({*repeated} - swapped) < 5  # replays


def test_a_failed_function_names_its_draws():
    with pytest.raises(ValueError, match=r"the draws uniform = 0\.\d+, normal = -\d"):
        sk.estimate(lambda rng: rng.uniform() * math.sqrt(rng.normal(2)), hit="value > 2", **RUN)


def test_a_call_may_fail_where_the_inputs_all_but_never_go():
    def thickness(rng):
        return math.sqrt(rng.normal(6.5))

    assert_near(sk.estimate(thickness, hit="value > sqrt(10)", **RUN), TAIL)


@attrs.frozen
class Uncopyable(sk.BlackBoxModel):
    state = {"claims": object, "x": float}

    def start(self, s, rng):
        s.claims = (rng.exponential() for _ in range(99))

    def step(self, s, rng):
        s.x += next(s.claims)


@pytest.mark.parametrize("method", ["mixture", slow("subset")])
def test_tapes_need_no_copy_of_a_state(method):
    run = RUN | {"rel_error": 0.1, "method": method, "particles": 50}
    result = sk.estimate(Uncopyable(), hit="x > 9", horizon=3, **run)
    assert_near(result, stats.gamma.sf(9, 3), 0.1)


@pytest.mark.slow
def test_subset_on_paths_of_any_length():
    size = {"particles": 40, "replicates": 100, "seed": 1, "workers": 1}
    result = sk.estimate("walk", hit="x >= 5", stop="x <= 0", method="subset", **size)
    assert_near(result, (4 / 3) / ((7 / 3) ** 5 - 1), 0.08)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"model": "tilted-walk"}, "log_weight"), ({"paths": 3}, "keep no states")],
)
def test_what_cannot_be_taped(options, words):
    with pytest.raises(sk.CombinationError, match=words):
        sk.estimate(
            **{"model": "walk", "hit": "x >= 5", "stop": "x <= 0"} | options, method="subset"
        )
