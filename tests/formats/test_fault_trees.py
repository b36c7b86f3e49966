import math
import types

import pytest
from scipy import integrate, stats

import splitkit as sk
from jumping import built
from random_files import StaticTree
from sample_files import TREE
from solved_jumps import solved, study_of

A, B = -math.expm1(-1), -math.expm1(-2)
A_THEN_B = B - 2 / 3 * -math.expm1(-3)
PARTS = "a lambda=1; b lambda=2;"
RUN = {"method": "monte-carlo", "particles": 100, "replicates": 30, "seed": 1}


def both(*rates):
    """The chance that two delays in a row take less than 1."""
    first, second = rates
    return 1 - (second * math.exp(-first) - first * math.exp(-second)) / (second - first)


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        (f"top pand a b; {PARTS}", A_THEN_B),
        (f"top por a b; {PARTS}", -math.expm1(-3) / 3),
        (f"top csp a b; {PARTS}", both(1, 2)),
        (f"top hsp a b; {PARTS}", A * B),
        (f"top and a b; order seq a b; {PARTS}", both(1, 2)),
        (f"top or a; one mutex a b; {PARTS}", -math.expm1(-3) / 3),
        ("top wsp a b; a lambda=1; b lambda=4 dorm=0.5;", both(3, 4) / 3 + both(3, 1) * 2 / 3),
        ("top csp a m; m or b c; a lambda=1; b lambda=1; c lambda=1;", both(1, 2)),
        (f"top or a; f fdep b a; {PARTS}", -math.expm1(-3)),
        (f"top or a f; f pdep=0.25 b a; {PARTS}", 1 - (1 - A) * (1 - B / 4)),
        ("top pand a b; f fdep c b a; a lambda=0; b lambda=0; c lambda=1;", A),
        ("top pand a c; f fdep c a; a lambda=0; c lambda=1;", 0),
        (f"top and a b f; f fdep a b; {PARTS}", A),
        (f"top 2of3 a f b; f seq a b; {PARTS}", both(1, 2)),
        (f"top csp f a b; f fdep c a; c lambda=0; {PARTS}", both(1, 2)),
        (f"top wsp a b; {PARTS}", A * B),
        ("top or a; a lambda=1 prob=0;", A),
        # A spare that an ordinary gate reads is active, with all of its subtree.
        (f"top or s g; s csp a b; g and b c; c lambda=1; {PARTS}", B * (1 - (1 - A) ** 2)),
        (f"top and s b; s csp a m; m and b c; c lambda=1; {PARTS}", A * B * A),
        (f"top and s g; s csp a m; g or m; m or b; {PARTS}", A * B),
        # c wakes with b. It goes on failing after b, and fails d.
        (
            f"top and s d; s csp a m; m or b c; f fdep c d; c lambda=3; d lambda=0; {PARTS}",
            both(1, 3),
        ),
        ("top and a b; a prob=0.1; b lambda=2;", B / 10),
        ("top or a; a lambda=2 phases=3;", stats.gamma.cdf(2, 3)),
    ],
)
def test_unreliability(written, text, exact):
    model = written("m.dft", f"toplevel top; {text}")
    assert solved(model, property="unreliability", horizon=1) == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize("chance", [1e-15, 1e-17])
def test_a_tiny_probability_is_not_lost_beside_its_complement(written, chance):
    model = written("m.dft", f"toplevel top; top or a; a prob={chance};")
    found = solved(model, property="unreliability", horizon=1)
    assert found == pytest.approx(chance, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "asked", "exact"),
    [
        ("top or l r; l csp a s; r csp b s; a lambda=1; b lambda=1; s lambda=1;", "mttf", 1),
        ("top and a b; a lambda=1 repair=9; b lambda=1 repair=9;", "mttf", 12 / 2),
        ("top and a b; a lambda=1 repair=9; b lambda=1 repair=4;", "unavailability", 1 / 50),
        ("top pand a b; a lambda=1 repair=9; b lambda=1 repair=9;", "unavailability", 1 / 200),
        ("top csp a b; a lambda=1 repair=9; b lambda=1 repair=9;", "unavailability", 1 / 181),
        ("top or a; i 1insp8 a; a lambda=1 phases=2 interval=1;", "mttf", 10),
        ("top or a; i 2insp1 a; a lambda=1;", "S=? [top]", 1 - 0.75 / 2),
    ],
)
def test_repair_and_shared_spares(written, text, asked, exact):
    assert solved(written("m.dft", f"toplevel top; {text}"), property=asked) == pytest.approx(exact)


def test_tables_with_a_common_cause():
    model = {"use": "fault-tree", "top": "both", "events": {name: {"rate": 1} for name in "ab"}}
    model["gates"] = {"both": {"type": "and", "inputs": ["a", "b"]}}
    model["common_causes"] = [{"events": ["a", "b"], "beta": 0.1}]
    exact = 1 - math.exp(-0.1) * (1 - math.expm1(-0.9) ** 2)
    assert solved(model, hit="failed", horizon=1) == pytest.approx(exact)
    model["events"]["b"] = {"rate": 2}
    with pytest.raises(sk.InputError, match="the same rate"):
        built(model)


@pytest.mark.slow
def test_weibull_and_lognormal_lives(written, interpret):
    interpret()
    model = written("m.dft", "toplevel top; top csp a b; a shape=2 scale=3; b mean=1 stddev=0.5;")
    first, second = stats.weibull_min(2, scale=3), stats.lognorm(0.5, scale=math.e)
    exact = integrate.quad(lambda x: first.pdf(x) * second.cdf(5 - x), 0, 5)[0]
    result = sk.estimate(model, property="unreliability", horizon=5, **RUN)
    assert abs(result.estimate - exact) < 4 * result.std_error < 0.05


@pytest.mark.parametrize(("meaning", "scale"), [("scale", 2), ("rate", 0.5)])
def test_a_weibull_rate_is_read_only_when_its_meaning_is_given(written, interpret, meaning, scale):
    interpret()
    model = written("m.dft", "toplevel a; a shape=2 rate=2;")
    with pytest.raises(sk.InputError, match=r"Write scale=.*`weibull_rate`"):
        built(model)
    result = sk.estimate(model | {"weibull_rate": meaning}, hit="failed", horizon=0.6, **RUN)
    assert abs(result.estimate + math.expm1(-((0.6 / scale) ** 2))) < 4 * result.std_error < 0.05


def test_a_study_of_a_tree_that_is_now_read_differently_is_not_resumed(
    written, interpret, monkeypatch, tmp_path
):
    interpret()
    run = {"hit": "failed", "horizon": 1, "method": "monte-carlo", "particles": 5}
    trees = {"alone": "top or s;", "shared": "top or s g; g and b;"}
    trees = {
        name: written(f"{name}.dft", f"toplevel top; {text} s csp a b; {PARTS}")
        for name, text in trees.items()
    }
    with monkeypatch.context() as earlier_release:
        earlier_release.delattr("splitkit_formats.FaultTree.law_revision")
        for name, tree in trees.items():
            sk.estimate(tree, **run, replicates=2, out=tmp_path / name)
    assert sk.estimate(trees["alone"], **run, replicates=3, out=tmp_path / "alone").replicates == 3
    with pytest.raises(sk.InputError, match="read in another way"):
        sk.estimate(trees["shared"], **run, replicates=3, out=tmp_path / "shared")


@pytest.mark.slow
def test_inspections_at_fixed_times(interpret):
    interpret()
    model = {
        "use": "fault-tree",
        "top": "a",
        "events": {"a": {"rate": 1, "phases": 2, "threshold": 1}},
    }
    model["gates"] = {"round": {"type": "inspection", "inputs": ["a"], "period": 0.5}}
    result = sk.estimate(model, hit="failed", horizon=2, **RUN)
    assert abs(result.estimate - (1 - stats.gamma.sf(0.5, 2) ** 4)) < 4 * result.std_error < 0.05


@pytest.mark.parametrize(("a", "u", "v"), [(0, 0, 0), (1, 0, 0), (0, 3, 0), (1, 3, 1), (1, 3, 3)])
def test_the_score_is_near_the_log_chance_of_the_top_event(written, a, u, v):
    """Seven steps of wear are far likelier than the one failure of c."""
    parts = "".join(f"{name} lambda=0.1 phases=3;" for name in "uvw")
    text = f"toplevel top; top or c g; g and a two; two 2of3 u v w; a lambda=0.01; {parts}"
    model = built(written("m.dft", f"{text} c lambda=1e-15;"))
    s = types.SimpleNamespace(a=a, c=False, u_phase=u, v_phase=v, w_phase=0)
    p, q, r = (stats.poisson.sf(2 - phase, 0.1) for phase in (u, v, 0))
    exact = (a or 0.01) * (p * q + p * r + q * r - 2 * p * q * r)
    assert abs(sk.Formula(model.score_for("failed", 1))(s, model) - math.log(exact)) < 1
    assert model.score_for("a", 1) is None


def test_splitting_takes_the_score_of_the_tree(written, interpret):
    interpret()
    model = written("m.dft", "toplevel top; top and a b; a lambda=0.2; b lambda=0.2;")
    run = {"levels": {"use": "fixed", "thresholds": [-2]}, "method": "fixed-effort"}
    result = sk.estimate(model, hit="failed", horizon=1, **RUN | run)
    assert result.stages[0].estimate == pytest.approx(-math.expm1(-0.4), rel=0.1)
    assert abs(result.estimate - math.expm1(-0.2) ** 2) < 4 * result.std_error < 0.01


@pytest.mark.slow
def test_a_tree_of_many_parts_keeps_its_rates(written, interpret):
    interpret()
    names = [f"e{i}" for i in range(80)]
    parts = "".join(f"{name} lambda=0.02;" for name in names)
    model = written("m.dft", f"toplevel top; top 2of80 {' '.join(names)}; {parts}")
    assert "_rates" in built(model).state
    result = sk.estimate(model, hit="failed", horizon=1, **RUN | {"particles": 20})
    exact = stats.binom.sf(1, 80, -math.expm1(-0.02))
    assert abs(result.estimate - exact) < 4 * result.std_error < 0.1


@pytest.mark.parametrize("seed", range(20))
def test_the_cut_sets_of_random_trees(written, seed):
    tree = StaticTree(seed)
    study = study_of(written("m.dft", tree.galileo()), property="cut-sets", horizon=1)
    found = [set(name.split(" & ")) for name in study.setup.event.observe]
    minimal = [one for one in tree.cut_sets() if not any(s < one for s in tree.cut_sets())]
    assert sorted(map(sorted, found)) == sorted(map(sorted, minimal))
    chances = [sum(math.log(-math.expm1(-tree.rates[name])) for name in one) for one in found]
    assert chances == pytest.approx(sorted(chances, reverse=True))


def test_the_importance_of_the_parts(written, interpret):
    interpret()
    model = written("m.dft", "toplevel top; top or a b; a lambda=1; b lambda=3;")
    seen = sk.estimate(model, property="importance", horizon=1, **RUN).observed
    assert list(seen) == ["b", "a"]
    assert abs(seen["b"].mean - 0.75) < 4 * seen["b"].std_error < 0.05


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("pand", "pand-excl", 'line 7: "order": type: "pand-excl" is not supported'),
        ("2of3", "2of4", 'line 8: "votes": type: "2of4" does not fit 3 inputs'),
        ('"c" "d"', '"c" "z"', 'line 8: "votes": its input "z" is not defined'),
        ('"c" "d"', '"c" "plant"', "an input of itself"),
        ('"grid" "p1"', '"grid" "left"', 'line 9: "power": its input "left" must be a basic event'),
        ("cov=1", "cov=0.9", 'line 15: "reserve": cov=0.9 is not supported'),
        ("dorm=0.2", "", 'line 15: "reserve": it is both a cold spare and not'),
        ("lambda=1e-2", "shape=2 rate=1 scale=3", "both rate= and scale="),
        ("lambda=1e-2", "rate=1", "rate= belongs to a Weibull law"),
        ("lambda=1e-2", "lambda=1 mean=2", "mean= belongs to a lognormal law"),
        ("lambda=1e-2", "shape=2 scale=1 prob=0.1", "prob beside a lifetime"),
        ("lambda=1e-2", "lambda=1 prob=0.1", "prob beside a lifetime"),
        ('"c" "d"', '"c" "d" dorm=0', "dorm= is out of place"),
        ("lambda=1e-2", "lambda=-1", 'line 18: "grid": lambda: it must be finite, and 0 or more'),
        ("lambda=1e-2", "lambda=x", "x is not a number"),
        ('"d" prob', '"a" prob', 'line 18: "a" is defined twice'),
        ('toplevel "plant";', "", "no line like: toplevel"),
    ],
)
def test_an_error_names_the_line_and_the_cause(written, old, new, words):
    with pytest.raises(sk.InputError) as caught:
        sk.estimate(written("m.dft", TREE.replace(old, new)), hit="failed", horizon=1)
    assert words in caught.value.message
