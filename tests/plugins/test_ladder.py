"""The ladder, the fitted law that it checks, and the verdict."""

import bisect
import itertools
import json
import math
import time

import numpy as np
import pytest
from scipy import special, stats

import splitkit as sk
from checks import assert_near, codes
from splitkit.engine.draws.proposals import propose
from splitkit.parts.tapes import Tape
from splitkit_levels import Ladder
from splitkit_samplers.addressed import bands, steps, windows

RUN = {"rel_error": 0.1, "seed": 1, "workers": 1}
SMALL_LADDER = {"method": "subset", "particles": 70, "replicates": 16, "seed": 1, "workers": 1}


def slow(*values, id):
    return pytest.param(*values, marks=pytest.mark.slow, id=id)


def some_normals(rng):
    return sum(rng.normal() for _ in range(rng.integers(1, 4))) + (rng.random(2) < 0.3).sum()


SOME_NORMALS = sum(
    stats.binom.pmf(k, 2, 0.3) * special.ndtr((k - 3) / math.sqrt(n)) / 3
    for n in (1, 2, 3)
    for k in range(3)
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"shares": (0, 1, 2, 2)},
        {"floors": (1.5,), "heat": 0.5, "widths": (2.5, 2.5, 1.5)},
        {"floors": (1.5, 1.5), "heat": 0.5, "widths": (2.5, 1.5, 1.0)},
        {"floors": (1.5,), "heat": 1.0, "widths": (1.6, 1.6, 1.2), "shares": (1, 0, 0, 3)},
    ],
    ids=["cold", "swaps-and-shifts", "hot", "cooled-early", "all-hot"],
)
def test_the_ladder_is_unbiased_with_few_chains(changes):
    stages = {"steps": (4, 3, 3), "sizes": (0.6,) * 3, "redraws": (0.4,) * 3}
    ladder = Ladder(**{"floors": (1.0, 2.0), **stages} | changes)
    size = {"particles": 3, "replicates": 600, "seed": 1, "workers": 1}
    result = sk.estimate(some_normals, hit="value > 3", method="subset", levels=ladder, **size)
    assert_near(result, SOME_NORMALS, 0.08)


@pytest.mark.slow
def test_chains_are_longer_where_scores_tie():
    result = sk.estimate(
        lambda rng: (rng.random(20) < 0.005).sum(), hit="value >= 3", method="subset", **RUN
    )
    assert_near(result, stats.binom.sf(2, 20, 0.005), 0.1)
    assert result.parts["levels"]["floors"] == [1, 2]
    assert max(result.parts["levels"]["steps"]) > 6
    assert result.verdict == "unchecked"


@pytest.mark.slow
def test_a_flat_score_is_climbed_under_a_hot_law():
    result = sk.estimate(
        lambda rng: rng.normal(size=4).sum() > 8, hit="value", method="subset", **RUN
    )
    assert_near(result, special.ndtr(-4), 0.1)
    assert result.parts["levels"]["widths"][0] > 1


def near_miss(rng):
    """The score leads to a far draw of a narrow law, and nearly all hits take the rare branch."""
    return abs(rng.normal(0, 3.0 if rng.random() < 1e-4 else 0.5) - 6)


@pytest.mark.slow
def test_the_ladder_climbs_hot_where_its_score_leads_past_a_rare_branch():
    result = sk.estimate(near_miss, hit="value < 0.05", **SMALL_LADDER)
    assert_near(result, 1e-4 * np.diff(stats.norm.cdf([5.95, 6.05], 0, 3))[0], 0.3)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"floors": [1.0]}, "as many `steps`"),
        ({"widths": [1.0], "steps": [2], "sizes": [3.0], "redraws": [0.1]}, "size"),
        ({"widths": [-1.0], "steps": [2], "sizes": [1.0], "redraws": [0.1]}, "width above 0"),
    ],
)
def test_stages_that_make_no_sense_are_refused(given, words):
    with pytest.raises(sk.InputError, match=words):
        Ladder(**given)


def test_a_step_law_draws_by_the_density_that_it_reports():
    rng = np.random.default_rng(1)
    hits = rng.standard_normal((200, 5))
    hits[np.arange(200), rng.integers(5, size=200)] = stats.truncnorm.rvs(
        6, 9, size=200, random_state=rng
    )
    law = steps.fitted(hits, np.ones(200), np.zeros(5, int))
    points = law.draw(rng, 20_000)
    weights = np.exp(-law.log_ratio(points)) * (points.max(axis=1) > 6)
    assert abs(weights.mean() - 5 * special.ndtr(-6)) < 4 * stats.sem(weights) < weights.mean() / 10


def test_a_window_law_draws_by_the_density_that_it_reports():
    """Its ratio weighs any event rightly, also where some normals are not read."""
    inside = steps.beyond(np.repeat([0.5, -0.3], [9, 7]), leak=0.3)
    chances = np.arange(1, 10) / 45
    law = windows.WindowLaw(inside, ((0, 9), (9, 16)), np.array([[3, 2], [5, 4]]), chances)
    points = law.draw(np.random.default_rng(1), 40_000)
    read = np.broadcast_to(np.arange(16) != 6, points.shape)
    weights = np.exp(-law.log_ratio(points, read)) * (points[:, 3:6] > 0.6).all(axis=1)
    exact = special.ndtr(-0.6) ** 3
    assert abs(weights.mean() - exact) < 4 * stats.sem(weights) < exact / 5


def test_the_weight_of_a_call_leaves_out_the_normals_that_it_did_not_read():
    law = sk.Mixture([sk.Gaussian(np.array([1.0, 2.0]), np.array([2.0, 0.5]))], np.ones(1))
    ratio = stats.norm.pdf(0.3, 1, 2) / stats.norm.pdf(0.3)
    found = law.log_ratio(np.array([[0.3, 9.0]]), np.array([[True, False]]))
    assert found == pytest.approx(math.log(ratio))


def test_unread_normals_are_integrated_out_of_a_law_with_axes():
    rng = np.random.default_rng(1)
    axes, spreads = np.linalg.qr(rng.normal(size=(4, 2)))[0].T, np.array([0.3, 2.0])
    law = sk.Gaussian(rng.normal(size=4), rng.uniform(0.5, 2, 4), axes, spreads)
    root = np.diag(law.scales) @ (np.eye(4) + axes.T * (spreads - 1) @ axes)
    points, reads = (
        rng.normal(size=(3, 4)),
        np.array([[1, 0, 1, 0], [1, 1, 1, 1], [0, 1, 1, 1]]) > 0,
    )
    for found, point, read in zip(law.log_ratio(points, reads), points, reads, strict=True):
        marginal = stats.multivariate_normal(law.mean[read], root[read] @ root[read].T)
        exact = marginal.logpdf(point[read]) - stats.norm.logpdf(point[read]).sum()
        assert found == pytest.approx(exact)


@pytest.mark.parametrize(("width", "inside"), [(1, 0.6), (2, 0.6), (1, 0.02)])
def test_a_band_law_draws_by_the_density_that_it_reports(width, inside):
    law = bands.BandLaw(6, (1, 6), width, inside, np.arange(1, 6) / 15)
    points = law.draw(np.random.default_rng(1), 40_000)
    read = np.broadcast_to(np.arange(6) != 5, points.shape)
    weights = np.exp(-law.log_ratio(points, read)) * (points[:, :4] > 0.3).all(axis=1)
    exact = special.ndtr(-0.3) ** 4
    assert abs(weights.mean() - exact) < 4 * stats.sem(weights) < exact / 4


CHANCES = np.geomspace(1e-4, 1e-2, 18).reshape(3, 6).T


def one_of_many(rng):
    return rng.normal(size=200).max()


def cut_sets(rng):
    return (rng.random(CHANCES.shape) < CHANCES).all(axis=1).any()


def hidden_jump(rng):
    """The score leads away from most of the chance."""
    return rng.normal(size=100).sum() / 10 + 20 * (rng.random(50) < 1e-8).any()


def narrow(rng):
    """Nearly all of the chance lies in a thin slab, to which the score does not lead."""
    x = rng.normal(size=2)
    return 6.0 if 4 < x[1] < 4.04 else x[0]


def longest_run(rng):
    tails = np.flatnonzero(rng.random(60) < 0.5)
    return np.diff(tails, prepend=-1, append=60).max() - 1


def large_cut_sets(rng):
    return (rng.random((6, 8)) < 0.15).all(axis=1).any()


def fullest(rng):
    """At most one of the buckets can hold more than half."""
    return np.bincount(rng.integers(30, size=15)).max()


def coupons(rng):
    seen, draws = set(), 0
    while len(seen) < 4:
        seen.add(rng.integers(4))
        draws += 1
    return draws


def pairs(rng):
    """There are 190 regions, and all are as likely."""
    return np.sort(rng.normal(size=20))[-2:].min()


@pytest.mark.parametrize(
    ("function", "hit", "exact"),
    [
        pytest.param(one_of_many, "value > 6", 200 * special.ndtr(-6), id="one-of-many"),
        slow(cut_sets, "value", CHANCES.prod(axis=1).sum(), id="cut-sets"),
        slow(hidden_jump, "value > 5", special.ndtr(-5) + 5e-7, id="hidden-jump"),
        slow(large_cut_sets, "value", 6 * 0.15**8, id="large-cut-sets"),
        slow(longest_run, "value >= 30", 16 * 0.5**30, id="a-run-at-any-time"),
        slow(fullest, "value >= 8", 30 * stats.binom.sf(7, 15, 1 / 30), id="fullest"),
        slow(coupons, "value > 60", 4 * 0.75**60, id="coupons"),
        slow(pairs, "value > 4", stats.binom.sf(1, 20, special.ndtr(-4)), id="pairs"),
        slow(
            lambda rng: abs(rng.normal(size=900).sum()),
            "value > 150",
            2 * special.ndtr(-5),
            id="two-sides",
        ),
    ],
)
def test_the_default_finds_every_way_and_says_that_it_was_checked(function, hit, exact):
    result = sk.estimate(function, hit=hit, **RUN)
    assert_near(result, exact, 0.1)
    assert result.verdict == "checked"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3, 9])
def test_a_narrow_region_to_which_no_score_leads_is_found(seed):
    result = sk.estimate(narrow, hit="value > 5", **RUN | {"seed": seed})
    assert_near(result, special.ndtr(-5) + special.ndtr(-4) - special.ndtr(-4.04), 0.11)


def test_one_pause_changes_no_digit_under_a_time_limit():
    def run(pausing_call):
        calls = itertools.count()

        def pausing(rng):
            time.sleep(0.3) if next(calls) == pausing_call else None
            return rng.normal()

        return sk.estimate(pausing, hit="value > 3", **RUN, max_seconds=100).estimate

    assert len({run(call) for call in (-1, 1, 2, 3, 4)}) == 1


@pytest.mark.slow
def test_a_limit_state_of_many_inputs_is_checked():
    model = {"use": "limit-state", "inputs": {"x": {"dist": "norm", "size": 501}}}
    result = sk.estimate(model, hit="abs(x[0] + x[500]) > 4", **RUN | {"rel_error": 0.2})
    assert_near(result, 2 * special.ndtr(-4 / 2**0.5), 0.2)
    assert result.verdict == "checked"


@pytest.mark.slow
def test_a_sum_of_a_random_number_of_draws():
    """One large term and many small ones both matter, so the weights are uneven."""
    exact = sum(stats.poisson.pmf(n, 3) * stats.gamma.sf(30, n) for n in range(1, 60))
    result = sk.estimate(
        lambda rng: rng.exponential(size=rng.poisson(3)).sum(), hit="value > 30", **RUN
    )
    assert_near(result, exact, 0.1)
    assert "hits-missed" not in codes(result)


@pytest.mark.slow
def test_the_ladder_answers_where_no_law_fits():
    def ring(rng):
        return abs(math.hypot(*rng.normal(size=2)) - 1)

    result = sk.estimate(ring, hit="value < 1e-5", **RUN | {"rel_error": 0.2})
    assert_near(result, 2e-5 * math.exp(-0.5), 0.2)
    assert result.parts["levels"]["use"] == "ladder"


@pytest.mark.parametrize(
    "budget",
    [{}, {"max_calls": 2000}, {"method": "mixture"}, {"method": "surrogate", "max_calls": 100}],
)
def test_no_call_is_made_at_a_point_of_chance_zero(budget):
    zeros = []

    def ratio(rng):
        x = rng.normal(size=3)
        zeros.extend(x[x == 0])
        return x[0] > 4

    sk.estimate(ratio, hit="value", **RUN, **budget)
    assert not zeros


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        ({}, "checked"),
        ({"method": "mixture"}, "unchecked"),
        ({"max_calls": 3000}, "unchecked"),
        ({"method": "monte-carlo", "max_calls": 100}, "doubtful"),
    ],
)
def test_the_verdict_stands_beside_the_number_and_is_stored(tmp_path, options, verdict):
    result = sk.estimate(
        lambda rng: rng.normal(), hit="value > 3.5", **RUN, **options, out=tmp_path
    )
    assert result.verdict == sk.load(tmp_path).verdict == verdict
    assert json.loads((tmp_path / "results.json").read_text())["results"][0]["verdict"] == verdict
    assert f"verdict       {verdict}" in repr(result).split("\nwarning")[0]
    assert f"{verdict}: " in result._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("asked", "verdict"),
    [
        ({"hit": "x >= 12"}, "exact"),
        ({"hit": "x >= 12", "method": "fixed-effort"}, "unchecked"),
        ({"hit": "x >= 12", "method": "fixed-effort", "second_opinion": True}, "checked"),
    ],
)
def test_the_verdict_of_a_model_with_steps(asked, verdict):
    assert sk.estimate("walk", stop="x <= 0", **asked, **RUN).verdict == verdict


@pytest.mark.slow
@pytest.mark.parametrize(
    "asked",
    [
        {"quantile": {"of": "value", "tail": 1e-6}},
        {"mean": "value", "hit": "value > 5"},
        {"sensitivity": "sd", "hit": "value > 5"},
    ],
    ids=["quantile", "mean", "sensitivity"],
)
def test_other_questions_are_checked_too(asked):
    def worst(rng, sd=1.0):
        return sd * rng.normal(size=100).max()

    result = sk.estimate(worst, **asked, **RUN)
    found, exact = {
        "quantile": lambda: (result, -special.ndtri(1e-8)),
        "mean": lambda: (result, 100 * stats.norm.pdf(5)),
        "sensitivity": lambda: (result.sensitivities["sd"], 500 * stats.norm.pdf(5)),
    }[next(iter(asked))]()
    assert abs(found.estimate - exact) < 4 * found.std_error < 0.6 * exact
    assert (result.verdict, codes(result)) == ("checked", set())


def rising(rng):
    """The length of the longest rising subsequence, by patience sorting."""
    piles = []
    for card in rng.permutation(12).tolist():
        piles[(at := bisect.bisect(piles, card)) : at + 1] = [card]
    return len(piles)


@pytest.mark.slow
def test_the_ladder_redraws_where_nudges_only_flip_a_tied_score():
    result = sk.estimate(rising, hit="value >= 11", **SMALL_LADDER)
    assert_near(result, (11**2 + 1) / math.factorial(12), 0.3)
    nudge, redraw, *_ = result.parts["levels"]["shares"]
    assert nudge < redraw


@pytest.mark.slow
def test_a_few_picks_among_many_are_all_different():
    def picked(rng):
        return (rng.choice(100, 3, replace=False) < 4).sum()

    result = sk.estimate(picked, hit="value >= 3", **RUN)
    assert_near(result, 4 / math.comb(100, 3), 0.1)


@pytest.mark.slow
def test_a_search_that_was_cut_short_begins_anew_with_a_far_larger_budget(tmp_path):
    def run(**budget):
        return sk.estimate(one_of_many, hit="value > 4", **RUN, **budget, out=tmp_path)

    run(max_calls=60)
    assert "restarted" not in codes(run(max_calls=120))
    result = run()
    assert_near(result, 200 * special.ndtr(-4), 0.1)
    assert (result.verdict, codes(result)) == ("checked", {"restarted"})


def test_a_chain_crosses_between_the_two_sides_of_an_event():
    tape = Tape(np.array([5.0]), np.ones(5, np.uint64), 1, sk.Layout.of({1: 1}))
    stage = sk.Chains(math.inf, 1, 0.1, heat=sk.Heat(0.5, 3.0), shares=(0, 0, 0, 1))
    proposed = propose([tape] * 30, stage, np.random.default_rng(1)).tapes
    assert {each.normals[0] for each in proposed} == {-5.0}


@pytest.mark.parametrize("kind", range(4), ids=["nudge", "redraw", "swap", "shift"])
@pytest.mark.parametrize("heat", [sk.Heat(), sk.Heat(0.3, 3.0), sk.Heat(1.0, 2.0)], ids=str)
def test_each_move_keeps_the_law_of_the_normals(kind, heat):
    rng, layout = np.random.default_rng(1), sk.Layout.of({1: 2})
    points = heat.draw(rng, 20_000).reshape(-1, 2)
    stage = sk.Chains(math.inf, 1, 0.8, 0.5, tuple(np.eye(4)[kind].tolist()), heat, ((1, 0, 0.6),))
    for _ in range(2):
        moved = propose([Tape(p, np.ones(5, np.uint64), 2, layout) for p in points], stage, rng)
        points[moved.changed] = [tape.normals for tape in moved.tapes]

    def below(z):
        return (1 - heat.chance) * special.ndtr(z) + heat.chance * special.ndtr(z / heat.width)

    assert stats.kstest(points[:, 0], below).pvalue > 1e-4
    squares, variance = points.ravel() ** 2, 1 + heat.chance * (heat.width**2 - 1)
    assert abs(squares.mean() - variance) < 4 * stats.sem(squares)


def test_a_thin_window_on_one_draw_does_not_hold_the_others_back():
    def miss_distance(rng):
        return math.hypot(rng.normal(4.5, 1), rng.normal(0, 1000))

    exact = stats.norm(4.5).expect(lambda x: math.erf(math.sqrt((1 - x * x) / 2e6)), lb=-1, ub=1)
    run = {"method": "subset", "particles": 100, "replicates": 16, "seed": 1}
    result = sk.estimate(miss_distance, hit="value < 1", **run)
    assert_near(result, exact, 0.25)
    pasted = Ladder(**{k: v for k, v in result.parts["levels"].items() if k != "use"})
    assert {place for _, _, place, _ in pasted.narrow} == {0}


@pytest.mark.parametrize("known", [0.0, 30.0])
def test_the_error_is_at_least_what_the_laws_check_foretold(known):
    class Given(sk.Sampler):
        mixture = sk.Mixture([sk.Gaussian(np.array([3.0]))], np.ones(1), missed=0.0, variance=known)

        def provides(self):
            return {sk.Trait.TAPES, sk.Trait.WHOLE_PATHS}

    run = {"method": "mixture", "sampler": Given(), "particles": 100, "replicates": 10, "seed": 1}
    result = sk.estimate(lambda rng: rng.normal(), hit="value > 3", **run)
    own = math.exp(9) * special.ndtr(-6) / special.ndtr(-3) ** 2
    assert result.rel_error == pytest.approx(math.sqrt((max(known, own) - 1) / 1000), rel=0.1)


def test_a_swap_that_changes_the_number_of_draws_is_undone():
    def long_if_high(rng):
        return len(rng.normal(size=9 if rng.normal() > 0 else 1))

    stages = {"steps": (1, 8), "sizes": (0.5,) * 2, "redraws": (0.0,) * 2, "shares": (0, 0, 1, 0)}
    run = {"levels": Ladder(floors=(0.0,), **stages), "particles": 50, "replicates": 20, "seed": 1}
    assert_near(sk.estimate(long_if_high, hit="value > 5", method="subset", **run), 0.5, 0.05)


@pytest.mark.slow
def test_the_default_checks_a_law_whose_width_depends_on_another_draw():
    def faded(rng):
        return math.exp(rng.normal()) * np.square(rng.normal(size=6)).sum()

    exact = stats.norm.expect(lambda z: stats.chi2.cdf(0.003 * math.exp(-z), 6), lb=-12, ub=12)
    assert_near(sk.estimate(faded, hit="value < 0.003", **RUN), exact, 0.1)
