"""What the plots draw, read back from their Axes and held against exact values."""

import functools
import io
import math
import re

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import exact
import splitkit as sk
from checks import MONTE_CARLO, WALK, walk

LADDER = {"importance": "from-hit", "levels": {"use": "fixed", "thresholds": list(range(3, 40, 2))}}
OF_A_RESULT = [name for name in sk.plot.__all__ if name not in ("ranking", "estimates")]


def drawn(name, answer, render=True, **options):
    ax = getattr(sk.plot, name)(answer, Figure(layout="constrained").add_subplot(), **options)
    if render:
        ax.figure.draw_without_rendering()
    return ax


def band(ax):
    """The first band's lower and upper ends, at each x."""
    x, y = np.concatenate([path.vertices for path in ax.collections[0].get_paths()]).T
    at = np.unique(x)
    return at, *np.array([(y[x == a].min(), y[x == a].max()) for a in at]).T


def assert_in_band(ax, truth, width):
    """Twice the 95% band is 4 standard errors."""
    at, low, high = band(ax)
    low, high, truth = np.log(low), np.log(high), np.log([truth(a) for a in at])
    assert (abs((low + high) / 2 - truth) < high - low).all()
    assert np.median(high - low) < width


@functools.cache
def plain_walk():
    return walk(**LADDER, particles=2000, replicates=40)


@pytest.mark.slow
def test_the_bands_cover_as_often_as_they_claim():
    """Of 120 runs, 105 to 119 cover, but for one time in 300. One standard error would give 78."""
    covered, ax = 0, Figure().add_subplot()
    method = {"importance": "from-hit", "levels": {"use": "fixed", "thresholds": [36, 38]}}
    for seed in range(120):
        result = walk(initial=34, **method, particles=300, replicates=8, seed=seed, workers=1)
        _, low, high = band(sk.plot.probability(result, ax))
        covered += low[-1] < exact.walk(38, initial=34) < high[-1]
        for artist in [*ax.lines, *ax.collections, *ax.patches]:
            artist.remove()
    assert 105 <= covered <= 119


@pytest.mark.parametrize("method", ["fixed-effort", "ams"])
def test_the_probability_and_the_success_are_right(method):
    result = plain_walk() if method != "ams" else walk(method=method, particles=500, replicates=30)
    ax = drawn("probability", result)
    assert_in_band(ax, exact.walk, width=0.25)
    _, low, high = band(ax)
    reach = stats.t.ppf(0.975, result.replicates - 1) * result.stages[-1].rel_error
    assert math.log(high[-1] / low[-1]) == pytest.approx(2 * reach)
    assert ax.lines[1].get_ydata()[0] == pytest.approx(result.estimate, rel=1e-9, abs=0)
    reached = [1, *(exact.walk(stage.threshold) for stage in result.stages), exact.walk(40)]
    success = drawn("success", result).lines[0].get_ydata()
    assert success == pytest.approx(np.divide(reached[1:], reached[:-1]), rel=0.08)


def test_convergence_shows_what_a_shorter_run_would_have_said():
    at, low, high = band(drawn("convergence", plain_walk()))
    shorter = walk(**LADDER, particles=2000, replicates=10)
    for result in (shorter, plain_walk()):
        (index,) = np.flatnonzero(at == result.replicates)
        assert (low[index], high[index]) == pytest.approx(result.interval, rel=1e-9, abs=0)


def test_the_variance_by_stage():
    """With a perfect score, a stage that is passed with chance p adds (1 − p) / p / particles."""
    reached = np.array([1, *(exact.walk(level) for level in [*range(3, 40, 2), 40])])
    added = reached[:-1] / reached[1:] - 1
    shares = [bar.get_height() for bar in drawn("variance", plain_walk()).patches]
    assert shares == pytest.approx(added / added.sum(), abs=0.04)

    few = walk(**LADDER, particles=2000, replicates=19)  # too few for the advice to give shares
    so_far = drawn("variance", few).lines[0].get_ydata()
    assert 0.3 < so_far[-1] / (added.sum() / 2000) < 3


def test_the_ancestry():
    arrivals, ancestors = (line.get_ydata() for line in drawn("ancestry", plain_walk()).lines)
    assert arrivals[0] == pytest.approx(2000 * exact.walk(3), rel=0.05)
    assert ancestors[0] == pytest.approx(arrivals[0], rel=0.03)  # nothing has been split yet
    # Two hits share their start about as often as a replicate's relative variance says.
    reached = np.array([1, *(exact.walk(level) for level in [*range(3, 40, 2), 40])])
    assert 1 / ancestors[-1] == pytest.approx(sum(reached[:-1] / reached[1:] - 1) / 2000, rel=0.2)


@pytest.mark.slow
def test_paths_and_curves_of_a_gaussian_walk(interpret):
    interpret()
    event = {"hit": "x >= 7", "horizon": 4, "when": "end", "paths": 5}
    result = sk.estimate(
        "gaussian-walk",
        **event,
        curve={"of": "x", "low": 4, "high": 16, "bins": 12},
        method="genealogical",
        importance="from-hit",
        levels={"strength": 1.5, "every": 1, "first": 1, "last": 3},
        **{"particles": 200, "replicates": 60, "seed": 1, "workers": 1},
    )
    tail = stats.norm(scale=2).sf
    ax = drawn("tail", result)
    assert_in_band(ax, tail, width=0.5)
    assert band(ax)[0].max() < ax.lines[1].get_xdata().min()  # the far points are hollow
    assert_in_band(drawn("density", result), lambda x: tail(x - 0.5) - tail(x + 0.5), width=0.5)

    ax = drawn("paths", result)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("t", "x")
    for line, path in zip(ax.lines[:-1], result.paths, strict=True):
        assert line.get_xydata().tolist() == [[s["t"], s["x"]] for s in path.states]
    with pytest.raises(sk.InputError, match='no field "z"'):
        drawn("paths", result, y="z")
    with pytest.raises(sk.InputError, match="end at times"):
        drawn("probability", result)
    assert drawn("ancestry", result).get_xlabel().startswith("time")


@pytest.mark.slow
def test_an_axis_goes_below_the_smallest_float():
    """The walk must go up 400 times in a row."""
    result = sk.estimate(
        {"use": "walk", "up": 0.1},
        **{"hit": "x >= 401", "stop": "x <= t", "horizon": 500, "importance": "from-hit"},
        curve={"of": "x", "low": 400, "high": 401, "bins": 1},
        levels={"use": "fixed", "thresholds": list(range(2, 401))},
        **{"truncation": "none", "particles": 3000, "replicates": 4, "seed": 1},
        second_opinion=False,
    )
    for name, end in [("probability", -399), ("convergence", -400), ("tail", -400)]:
        ax = drawn(name, result)
        ends = [line.get_ydata()[-1] for line in ax.lines]
        assert np.nanmax(ends) == pytest.approx(end, abs=1)
        assert re.search(r"10\^\{-(400|401|300)\}", str(ax.get_yticklabels()))
    assert re.search("e-40[01] ±", repr(result.curve))


def test_every_plot_is_drawn_or_says_why_not(interpret):
    runs = {
        "monte-carlo": walk(0.5, 20, **MONTE_CARLO),
        "no hits": walk(**MONTE_CARLO),
        "extinct": walk(levels={"use": "fixed", "thresholds": [2, 30]}, particles=50, replicates=2),
        "certain": walk(1, **MONTE_CARLO),
    }
    interpret()
    small = {"particles": 40, "replicates": 3, "seed": 1, "workers": 1, "importance": "from-hit"}
    small["second_opinion"] = False
    queue = {"truncation": "none", "levels": {"use": "fixed", "thresholds": [3, 4]}, **small}
    for quantity in ("long_run", "mean_time_to"):
        runs[quantity] = sk.estimate("queue", **{quantity: "x >= 5"}, **queue)
        history = drawn("convergence", runs[quantity], render=False).lines[0].get_ydata()
        assert history[-1] == pytest.approx(runs[quantity].estimate)
    runs["static"] = sk.estimate(
        {"use": "limit-state", "inputs": {"x": {"dist": "norm"}}},
        hit="x >= 2",
        by="x > 1.5",
        levels={"use": "subset", "floors": [0, 1], "sizes": [0.5, 0.5]},
        **small,
    )
    found, keys = {name: set() for name in runs}, {}
    for name, result in runs.items():
        for plot in OF_A_RESULT:
            try:
                drawn(plot, result, render=name in ("extinct", "certain") or plot == "probability")
                found[name].add(plot)
            except sk.InputError as error:
                keys[name, plot] = error.key
    staged = {"probability", "success", "variance", "ancestry", "convergence"}
    assert found == {
        **{name: {"convergence", "scenarios"} for name in ("monte-carlo", "certain")},
        **{"long_run": staged, "mean_time_to": staged, "static": staged | {"scenarios"}},
        "no hits": set(),
        "extinct": {"probability", "success", "ancestry"},
    }
    asked = [keys["monte-carlo", plot] for plot in ("probability", "paths", "tail")]
    assert asked == ["levels", "paths", "curve"]
    with pytest.raises(sk.InputError, match="of a matrix"):
        drawn("ranking", plain_walk())


def test_a_matrix_is_ranked_and_a_sweep_is_drawn_against_its_number():
    options = {**WALK, **LADDER, "truncation": "none", "replicates": 30, "seed": 1}
    sweep = sk.compare("walk", **options, particles=500, matrix={"model.up": [0.4, 0.3, 0.35]})
    ax = drawn("estimates", sweep)
    up, estimate = ax.lines[0].get_data()
    assert (ax.get_xlabel(), list(up)) == ("model.up", [0.3, 0.35, 0.4])
    assert estimate == pytest.approx([exact.walk(up=p) for p in up], rel=0.3, abs=0)

    table = sk.compare("walk", **options, matrix={"particles": [1, 300, 1000]})
    ax = drawn("ranking", table)
    ranked = sorted(table.results[1:], key=lambda result: result.variance_time)
    labels = [f"{rank}. {result.label}" for rank, result in enumerate(ranked, 1)]
    unranked = "particles=1 (methods-disagree, no-hits)"
    assert [text.get_text() for text in ax.texts] == [*labels, unranked]
    points = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "o"]
    assert points == pytest.approx([result.variance_time for result in ranked])
    assert len(drawn("estimates", table).texts) == 3
    with pytest.raises(sk.InputError, match="Pick one of its `results`"):
        drawn("probability", table)


def test_with_no_axes_it_makes_a_figure():
    matplotlib.use("agg")
    from matplotlib import pyplot

    ax = sk.plot.probability(plain_walk())
    assert ax.figure is pyplot.gcf()
    ax.figure.savefig(io.BytesIO())
    pyplot.close()
    assert math.log10(ax.get_ylim()[0]) < -14
