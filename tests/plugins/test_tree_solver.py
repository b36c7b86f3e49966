"""Fault trees by decision diagram, against enumeration and closed forms."""

import csv
import itertools
import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import splitkit as sk
from checks import EXAMPLES
from jumping import built, first_state
from random_trees import chance_of, cut_sets_of, dynamic_tree, static_tree
from solved_jumps import chain_of
from splitkit.cli.main import main
from splitkit.engine.preflight import preparation
from splitkit_solvers.trees import building, leaves, solving


def tree_of(gates, events, **more):
    """The first gate is the top. Each is given as its type and its inputs, in one text."""
    tables = {name: text.split() for name, text in gates.items()}
    tables = {name: {"type": words[0], "inputs": words[1:]} for name, words in tables.items()}
    return {"use": "fault-tree", "top": next(iter(gates)), "gates": tables, "events": events} | more


def exactly(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def solved(tree, **event):
    result = sk.estimate(tree, **event)
    assert (result.verdict, result.replicates, result.steps) == ("exact", 0, 0)
    return result


@pytest.mark.parametrize("seed", range(40))
def test_a_random_static_tree_agrees_with_its_truth_table(seed):
    tree = static_tree(seed)
    result, sets = solved(tree, property="unreliability"), [*cut_sets_of(tree)]
    chances = {name: event["probability"] for name, event in tree["events"].items()}
    assert result.estimate == exactly(top := chance_of(sets, chances))
    assert result.bounds[0] <= top <= result.bounds[1]

    minimal = {one for one in sets if not any(other < one for other in sets)}
    assert {frozenset(each.events) for each in result.cut_sets} == minimal
    likeliest = sorted((math.prod(chances[name] for name in one) for one in minimal), reverse=True)
    assert [each.probability for each in result.cut_sets] == exactly(likeliest)

    assert result.importance_measures.keys() == (chances.keys() if top else set())
    for name, found in result.importance_measures.items():
        sure, never = (chance_of(sets, chances | {name: chance}) for chance in (1, 0))
        assert found.birnbaum == pytest.approx(sure - never, abs=1e-12 * max(sure, never))
        assert found.fussell_vesely == pytest.approx(1 - never / top, rel=1e-9, abs=1e-12)
        assert found.risk_achievement_worth == pytest.approx(sure / top, rel=1e-9, abs=1e-12)


def by_whole_chain(model, question):
    is_first = question in ("unreliability", "mttf")
    states, start, generator = chain_of(model, lambda s: is_first and s.failed)
    is_down = np.array([bool(s.failed) for s in states])
    if question in ("unreliability", "unavailability"):
        return start @ linalg.expm(generator) @ is_down
    steps = linalg.expm(generator)
    for _ in range(30):
        steps = steps @ steps
        steps /= steps.sum(axis=1, keepdims=True)
    if question == "long run":
        return start @ steps @ is_down
    if (start @ steps @ ~is_down) > 1e-12:
        return math.inf
    return start[~is_down] @ np.linalg.inv(-generator[~is_down][:, ~is_down]).sum(axis=1)


@pytest.mark.parametrize(
    ("first_seed", "question"),
    [(0, "unreliability"), (100, "unavailability"), (200, "mttf"), (300, "long run")],
)
def test_the_modules_of_random_dynamic_trees_agree_with_the_whole_chain(first_seed, question):
    event = {"property": question, "horizon": 1} if question.startswith("un") else {}
    event = event or {"property": "mttf" if question == "mttf" else "unavailability"}
    compared = 0
    for seed in range(first_seed, first_seed + 30):
        try:
            exact = by_whole_chain(built(dynamic_tree(seed)), question)
        except sk.InputError:
            continue
        found = solved(dynamic_tree(seed), **event).estimate
        assert found == pytest.approx(exact, rel=1e-7, abs=1e-12), seed
        compared += 1
    assert compared > 20


def test_any_law_of_life_with_a_common_cause_over_the_mission():
    law = {"dist": "weibull_min", "c": 2, "scale": 300}
    events = {"a": {"life": law}, "b": {"rate": 1e-4, "phases": 2}}
    tree = tree_of(
        {"top": "and a b"}, events, common_causes=[{"events": ["a", "b"], "rate": 1e-12}]
    )
    result = solved(tree, hit="failed", horizon=10)
    times = np.linspace(0, 10, 21)
    both = stats.weibull_min.cdf(times, 2, scale=300) * stats.gamma.cdf(1e-4 * times, 2)
    assert [*result.over_time] == exactly(times)
    assert [*result.over_time.values()] == exactly(both - np.expm1(-1e-12 * times) * (1 - both))
    assert [each.events for each in result.cut_sets] == [("a", "b"), ("common cause of a, b",)]


@pytest.mark.parametrize(
    ("gate", "life", "horizon", "exact"),
    [
        ("not", {"dist": "rice", "b": 0}, 10, math.exp(-50)),
        ("or", {"dist": "truncnorm", "a": 0, "b": 9}, 1e-15, 1e-15 * math.sqrt(2 / math.pi)),
        ("or", {"dist": "beta", "a": 0.5, "b": 1}, 1e-40, 1e-20),
        ("or", {"dist": "fisk", "c": 1.2}, None, math.pi / 1.2 / math.sin(math.pi / 1.2)),
    ],
)
def test_a_life_keeps_the_digits_of_a_tail_that_scipy_rounds(gate, life, horizon, exact):
    tree = tree_of({"top": f"{gate} a"}, {"a": {"life": life}})
    asked = {"property": "unavailability", "horizon": horizon} if horizon else {"property": "mttf"}
    assert solved(tree, **asked).estimate == exactly(exact, 1e-8)


def test_a_dead_end_after_the_top_event_does_not_make_the_mean_time_infinite(
    interpret, monkeypatch
):
    interpret()
    monkeypatch.setattr(preparation, "is_compared", lambda _: True)  # as if it were compiled
    tree = tree_of({"top": "csp a b"}, {n: {"life": {"dist": "weibull_min", "c": 2}} for n in "ab"})
    result = sk.estimate(tree, property="mttf", particles=50, replicates=10, seed=1)
    assert abs(result.estimate - math.sqrt(math.pi)) < 4 * result.std_error < 0.2


def test_the_long_run_takes_only_the_means_of_lives_and_repairs():
    event = {"life": {"dist": "weibull_min", "c": 2, "scale": 1e4}}
    event["repair"] = {"dist": "lognorm", "s": 1}
    down = math.exp(0.5) / (math.exp(0.5) + 1e4 * math.gamma(1.5))
    tree = tree_of({"top": "2of3 a b c"}, dict.fromkeys("abc", event))
    assert solved(tree, property="unavailability").estimate == exactly(stats.binom.sf(1, 3, down))


def test_an_or_of_250_ands():
    gates = {"top": "or " + " ".join(f"g{i}" for i in range(250))}
    gates |= {f"g{i}": f"and a{i} b{i} c{i} d{i}" for i in range(250)}
    events = {f"{part}{i}": {"rate": 1e-4 * (1 + i / 250)} for part in "abcd" for i in range(250)}
    each = np.expm1(-1e-4 * (1 + np.arange(250) / 250)) ** 4
    result = solved(tree_of(gates, events), hit="failed", horizon=1, max_seconds=600)
    assert result.estimate == exactly(-math.expm1(np.log1p(-each).sum()))
    assert [one.probability for one in result.cut_sets] == exactly(each[:-101:-1])


def test_150_like_spare_gates_are_solved_once(monkeypatch):
    modules = []

    def counted(module, stays_down):
        modules.append(module)
        return leaves.curve_of_module(module, stays_down)

    monkeypatch.setattr(solving, "curve_of_module", counted)
    gates = {"top": "or " + " ".join(f"g{i}" for i in range(150))}
    gates |= {f"g{i}": f"csp a{i} b{i}" for i in range(150)}
    events = {f"{part}{i}": {"rate": 1e-6} for part in "ab" for i in range(150)}
    result = solved(tree_of(gates, events), hit="failed", horizon=1)
    assert result.estimate == exactly(-math.expm1(150 * math.log1p(-stats.gamma.cdf(1e-6, 2))))
    assert len(modules) == 1


def test_the_error_of_a_simulated_module_is_carried_to_the_top(interpret, monkeypatch):
    """Two like modules under an AND share one estimate, so its relative error doubles."""
    runs = []

    def by_plain_simulation(self, model, keys, rel_error, share):
        sizes = {"particles": 50, "replicates": 20, "seed": 1}
        runs.append(sk.estimate(model, **keys, method="monte-carlo", **sizes))
        return runs[-1]

    interpret()
    monkeypatch.setattr("splitkit.study.solving.Solving._estimate", by_plain_simulation)
    result = sk.estimate(**WORN_SPARES, rel_error=0.3)
    (run,) = runs
    assert result.estimate == exactly(1e-9 * run.estimate**2)
    assert result.rel_error == exactly(2 * run.rel_error)
    assert abs(result.estimate - worn_spares()) < 4 * result.std_error
    assert (result.verdict, result.bounds) == (run.verdict, None) == ("checked", None)
    assert "with a simulation for 1 kind of module" in result.reason


WORN_SPARES = {
    "model": tree_of(
        {"top": "and left right rare", "left": "csp a b", "right": "csp c d"},
        {key: {"life": {"dist": "weibull_min", "c": 2}} for key in "abcd"}
        | {"rare": {"probability": 1e-9}},
    ),
    "hit": "failed",
    "horizon": 1.5,
}


def worn_spares():
    law = stats.weibull_min(2)
    return 1e-9 * integrate.quad(lambda x: law.pdf(x) * law.cdf(1.5 - x), 0, 1.5)[0] ** 2


@pytest.mark.slow
def test_a_simulated_module_meets_the_goal_of_the_top(interpret):
    interpret()
    result = sk.estimate(**WORN_SPARES, rel_error=0.1, seed=1)
    assert abs(result.estimate - worn_spares()) < 4 * result.std_error < 0.41 * result.estimate


@pytest.mark.parametrize("seed", range(10))
def test_truncated_diagrams_bound_the_answer(seed, monkeypatch):
    monkeypatch.setattr(building.Diagrams, "exact", lambda self: None)
    monkeypatch.setattr(building, "FIRST_KEPT", 3)
    monkeypatch.setattr(building, "MOST_PRUNED", 0)
    monkeypatch.setattr(solving, "LEAST_CHANCE", 0)
    tree = static_tree(seed)
    chances = {name: event["probability"] for name, event in tree["events"].items()}
    result = sk.estimate(tree, property="unreliability")
    low, high = result.bounds
    assert low <= chance_of(cut_sets_of(tree), chances) <= high
    assert "truncated" in result.reason
    codes = [warning.code for warning in result.warnings]
    assert (result.verdict == "exact") == (high <= 1.1 * low) == (codes != ["bounds-open"])


def test_an_order_that_needs_too_many_nodes_gives_way_to_another(monkeypatch):
    """As listed, every a comes before every b, which takes 2²⁰ nodes."""
    monkeypatch.setattr(building, "TRIAL_NODES", 2**11)
    monkeypatch.setattr(building, "MAX_NODES", 2**13)
    gates = {"top": "and some pairs", "some": "or " + " ".join(f"a{i}" for i in range(20))}
    gates["pairs"] = "or " + " ".join(f"g{i}" for i in range(20))
    gates |= {f"g{i}": f"and a{i} b{i}" for i in range(20)}
    events = {f"{part}{i}": {"probability": 0.1} for part in "ab" for i in range(20)}
    result = solved(tree_of(gates, events), property="unreliability")
    assert result.estimate == exactly(1 - 0.99**20)
    assert len(result.cut_sets) == 20


def test_a_tree_too_large_to_simulate_is_solved_and_says_so_if_paths_are_asked_for():
    names = [f"e{i}" for i in range(3100)]
    tree = tree_of({"top": f"or {' '.join(names)}"}, {key: {"rate": 1e-09} for key in names})
    assert solved(tree, hit="failed", horizon=1).estimate == exactly(-math.expm1(-3.1e-6))
    with pytest.raises(sk.InputError, match="needs a simulation, for which a tree may have 3,000"):
        sk.estimate(tree, hit="failed", horizon=1, paths=1)


def test_the_tables_are_exported_stored_and_reported(tmp_path):
    events = {"=<b>": {"rate": 1e-3}, "b": {"rate": 0.1}, "c": {"rate": 0.2}}
    tree, out = tree_of({"top": "or =<b> g", "g": "and b c"}, events), tmp_path / "study"
    result = solved(tree, hit="failed", horizon=1, out=out)
    assert sk.load(out) == result
    assert solved(tree, hit="failed", horizon=1, out=out).estimate == result.estimate

    exported = result.to_dict()
    assert [each["events"] for each in exported["cut_sets"]] == [["b", "c"], ["=<b>"]]
    assert exported["over_time"][-1] == {"time": 1, "probability": exactly(result.estimate)}
    sk.compare(tree, hit="failed", horizon=1, matrix={}).to_csv(tmp_path / "a.csv")
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert (row["cut_sets.1"], row["cut_sets.2"]) == ("b & c", "'=<b>")
    birnbaum = -math.expm1(-0.2) * math.exp(-1e-3)
    assert float(row["importance_measures.b.birnbaum"]) == exactly(birnbaum)

    assert main(["report", str(out)]) == 0
    page = (out / "report.html").read_text("utf-8")
    assert page.count("<img") == 3
    assert "b &amp; c" in page
    assert "=<b>" not in page


def test_a_static_tree_loads_no_heavy_library():
    code = (
        "import sys; from splitkit.cli.main import main; "
        f"main(['run', {str(EXAMPLES / 'lighting.xml')!r}, '--horizon', '100']); "
        "print({'numba', 'sklearn', 'matplotlib', 'scipy'} & set(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "[left right]" in printed
    assert printed.splitlines()[-1] == "set()"


def inspected_together():
    """Each is down a time u after an inspection with the chance 1 − exp(−u)."""
    gates = {f"{n}_seen": {"type": "inspection", "inputs": [n], "period": 1} for n in "ab"}
    return {"rate": 1}, gates, integrate.quad(lambda u: math.expm1(-u) ** 2, 0, 1)[0]


def mended_together():
    """Both are down in every fourth unit of time."""
    life, repair = ({"dist": "randint", "low": time, "high": time + 1} for time in (3, 1))
    return {"life": life, "repair": repair}, {}, 1 / 4


@pytest.mark.filterwarnings("ignore:divide by zero")  # in SciPy's moments of a constant
@pytest.mark.parametrize("case", [inspected_together, mended_together])
def test_parts_on_fixed_schedules_are_not_independent_in_the_long_run(monkeypatch, case):
    def by_one_path(self, model, keys, rel_error, share):
        rng, down = np.random.default_rng(1), 0.0
        s = first_state(model, rng)
        while s.t < 4000:
            began, is_down = s.t, s.failed
            model.step(s, rng)
            down += is_down * (s.t - began)
        stand_in = tree_of({"top": "or a"}, {"a": {"probability": float(down / s.t)}})
        return sk.estimate(stand_in, property="unreliability")

    monkeypatch.setattr("splitkit.study.solving.Solving._estimate", by_one_path)
    event, gates, exact = case()
    tree = tree_of({"top": "and a b c"}, {"a": event, "b": event, "c": {"probability": 1e-9}})
    tree["gates"] |= gates
    # That is three standard errors. The product of the two shares is 20% or 75% too low.
    assert sk.estimate(tree, property="unavailability").estimate == exactly(1e-9 * exact, 0.075)


class Unsolved(Exception):
    pass


def is_exact_zero(monkeypatch, model, **event):
    """By the first solvers. What they leave is not simulated."""

    def give_up(self):
        raise Unsolved

    monkeypatch.setattr("splitkit.study.solving.Solving._explored", give_up)
    try:
        result = sk.estimate(model, **event)
    except Unsolved:
        return False
    assert (result.verdict, result.estimate) == ("exact", 0)
    return True


ERLANG, STEEP = {"rate": 1e-3, "phases": 100}, {"life": {"dist": "weibull_min", "c": 400}}
LATE = {"life": {"dist": "uniform", "loc": 5}}


@pytest.mark.parametrize(
    ("gates", "events", "horizon", "is_impossible"),
    [
        ({"top": "or a"}, {"a": ERLANG}, 1, False),
        ({"top": "or a"}, {"a": STEEP}, 0.1, False),
        ({"top": "not a"}, {"a": {"rate": 1}}, 1000, False),
        ({"top": "csp a b"}, {"a": {"rate": 1e-200}, "b": {"rate": 1e-200}}, 1, False),
        ({"top": "or a"}, {"a": ERLANG}, 0, True),
        ({"top": "and a b"}, {"a": ERLANG, "b": LATE}, 1, True),
        ({"top": "not a"}, {"a": LATE}, 7, True),
        ({"top": "csp a b"}, {"a": {"rate": 1}, "b": {"rate": 0}}, 1, True),
        ({"top": "not g", "g": "csp a b"}, {"a": {"rate": 1}, "b": {"rate": 1}}, None, True),
    ],
)
def test_only_an_impossible_top_event_is_an_exact_0(
    monkeypatch, gates, events, horizon, is_impossible
):
    asked = {"property": "unavailability"} | ({} if horizon is None else {"horizon": horizon})
    assert is_exact_zero(monkeypatch, tree_of(gates, events), **asked) == is_impossible


def test_a_long_run_that_underflows_is_no_exact_0(monkeypatch, tmp_path):
    """Each state is 1e-5 as likely as the one below it, so the top has 1e-400."""
    text = "ctmc module m x : [-40..40] init 0; [] x < 40 -> 1e-5 : (x' = x + 1); "
    (file := tmp_path / "m.prism").write_text(text + "[] x > -40 -> (x' = x - 1); endmodule")
    assert not is_exact_zero(monkeypatch, {"use": "prism", "file": file}, long_run="x == 40")
    assert is_exact_zero(monkeypatch, {"use": "prism", "file": file}, long_run="x == 41")


def test_an_inspection_renews_an_event_that_has_only_a_probability():
    tree = tree_of({"top": "or a"}, {"a": {"probability": 0.3}})
    tree["gates"]["seen"] = {"type": "inspection", "inputs": ["a"], "rate": 2}
    assert solved(tree, property="unavailability").estimate == 0
    result = solved(tree, property="unavailability", horizon=1)
    assert result.over_time[0.5] == exactly(0.3 / math.e)


@pytest.mark.parametrize("seed", range(10))
def test_an_importance_far_below_the_answer_keeps_its_digits(seed):
    """Against exact fractions."""
    rng, names = np.random.default_rng(seed), "abcdefg"
    chances = dict(zip(names, (10 ** -rng.uniform(0, 25, len(names))).tolist(), strict=True))
    sets = [rng.choice([*names], rng.integers(1, 4), replace=False).tolist() for _ in range(6)]
    gates = {"top": "or " + " ".join(f"set{i}" for i in range(6))}
    gates |= {f"set{i}": "and " + " ".join(events) for i, events in enumerate(sets)}
    tree = tree_of(gates, {name: {"probability": q} for name, q in chances.items()})
    for name, found in solved(tree, property="unreliability").importance_measures.items():
        others, exact = [other for other in names if other != name], Fraction(0)
        for downs in itertools.product([False, True], repeat=len(others)):
            down = set(itertools.compress(others, downs))
            if any(map({name, *down}.issuperset, sets)) and not any(map(down.issuperset, sets)):
                each = {other: Fraction(chances[other]) for other in others}
                exact += math.prod(q if n in down else 1 - q for n, q in each.items())
        assert found.birnbaum == exactly(float(exact), 1e-7)


def test_a_chance_of_never_failing_that_underflows_makes_the_mean_time_infinite():
    """All 40 hold with the chance 2^-1600."""
    nearly_sure = {f"e{index}": {"probability": 1 - 2**-40} for index in range(40)}
    gates = {"top": "and wear any", "any": f"or {' '.join(nearly_sure)}"}
    tree = tree_of(gates, nearly_sure | {"wear": {"rate": 1}})
    assert sk.estimate(tree, property="mttf").estimate == math.inf


def test_more_ways_than_a_float_can_count_do_not_make_the_impossible_possible():
    coins = {f"e{index}": {"probability": 0.5} for index in range(1100)}
    gates = {"top": "and never odd", "odd": "xor e0 g1", "g1099": "or e1099"}
    gates |= {f"g{index}": f"xor e{index} g{index + 1}" for index in range(1, 1099)}
    tree = tree_of(gates, coins | {"never": {"probability": 0}})
    assert solved(tree, property="unreliability").estimate == 0
