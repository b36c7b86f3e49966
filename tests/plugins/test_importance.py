"""The score that is written as a formula, and the one that is read from `hit`."""

import ast
import itertools
import math
from math import hypot
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import splitkit as sk
from splitkit.parts.formulas.tracing.trace import trace
from splitkit.parts.model import state_dtype
from splitkit_importance import FormulaScore, FromHit


@attrs.frozen
class Toy(sk.Model):
    cap: int = 10

    state = {"x": float, "y": float, "n": int, "broken": bool, "v": (float, 3)}


def state(**values):
    zeros = {"x": 0.0, "y": 0.0, "n": 0, "broken": False, "v": np.zeros(3), "t": 0}
    return SimpleNamespace(**zeros | values)


def tuned(hit, **start):
    states = np.zeros(4, state_dtype(Toy()))
    for name, value in start.items():
        states[name] = value
    particles = sk.Particles(states, np.zeros(4), np.zeros(4))
    event = SimpleNamespace(hit=sk.Formula(hit), leave=None, horizon=None)
    return FromHit().tune(SimpleNamespace(model=Toy(), event=event, start=lambda: particles))


def text(hit, **start):
    return str(tuned(hit, **start).formula)


@pytest.mark.parametrize("score", ["n + cap", lambda s: s.n + 10])
def test_a_whole_formula_gives_a_whole_score(score):
    value = FormulaScore(score=score).score(state(n=3), Toy())
    assert (value, type(value)) == (13, int)  # which the particle loop compares sooner


@pytest.mark.parametrize(
    ("hit", "score"),
    [
        ("x >= 40", "x"),
        ("40 <= x", "x"),
        ("n > 2 * cap", "n"),
        ("x <= -3", "-x"),
        ("-3 > x + y", "-(x + y)"),
        ("-x <= -3", "x"),
        ("not x < 40", "x"),
        ("x >= y + 3", "x - (y + 3)"),
        ("x < y", "y - x"),
        ("n == cap", "-abs(n - cap)"),
        ("0 == n", "-abs(n)"),
        ("not x != y", "-abs(x - y)"),
        ("max(x, y) >= 5", "max(x, y)"),
        ("sum(v) >= 5", "sum(v)"),
        ("sqrt(x ** 2 + y * y) > 5", "sqrt(x ** 2 + y * y)"),
        ("x >= 40 and cap > 5", "x"),
        ("x >= 40 or cap < 5", "x"),
        ("x >= 40 if cap > 5 else y >= 40", "x"),
    ],
)
def test_one_comparison_keeps_its_units(hit, score):
    assert text(hit) == score


@pytest.mark.parametrize(
    ("hit", "score"),
    [
        ("broken", "1 if broken else 0"),
        ("not broken", "1 if not broken else 0"),
        ("broken == true", "1 if broken == true else 0"),
        ("n != 0", "1 if n != 0 else 0"),
        ("x >= inf", "1 if x >= inf else 0"),
        ("cap > 50", "0"),
        ("x >= 3 and false", "0"),
    ],
)
def test_a_condition_without_degrees_is_a_step(hit, score):
    assert text(hit) == score


@pytest.mark.parametrize(
    "hit",
    ["x >= 10 and y >= 10", "min(x, y) >= cap", "10 <= min(x, y)", "not (x < 10 or y < 10)"],
)
def test_and_adds_the_shortfalls(hit):
    assert text(hit, x=2) == "min(0, (x - 10) / 8) + min(0, (y - 10) / 10)"


@pytest.mark.parametrize(
    ("hit", "start", "score"),
    [
        ("x >= 4 or y <= -8", {}, "max((x - 4) / 4, (-8 - y) / 8)"),
        ("max(x, y) <= 1", {"x": 3, "y": 5}, "min(0, (1 - x) / 2) + min(0, (1 - y) / 4)"),
        ("4 <= x <= 6", {}, "min(0, (x - 4) / 4) + min(0, (6 - x) / 6)"),
        ("x >= 4 and not broken", {}, "min(0, (x - 4) / 4) + (0 if not broken else -1)"),
        ("min(v) >= 1", {}, "min(0, v[0] - 1) + min(0, v[1] - 1) + min(0, v[2] - 1)"),
        # An integer above 4 is at least 5.
        ("n > 4 or x > 4", {}, "max((n - 5) / 5, (x - 4) / 4)"),
        # Random starts give their mean distance.
        ("x >= 4 or y >= 1", {"x": [0, 1, 2, 5]}, "max((x - 4) / 3, y - 1)"),
        # A term that holds at the start borrows the other's distance.
        ("x >= 40 and n == 0", {}, "min(0, (x - 40) / 40) + min(0, -abs(n) / 40)"),
        ("x >= 0 and y >= 0", {}, "min(0, x) + min(0, y)"),
        # A margin of 0 at the start would hide the other term.
        ("x >= 4 or y > 0", {}, "max((x - 4) / 4, 0 if y > 0 else -1)"),
    ],
)
def test_several_comparisons_are_measured_from_the_start(hit, start, score):
    assert text(hit, **start) == score


def test_each_branch_of_a_nested_condition_runs_from_minus_one_to_zero():
    part = tuned("x >= 4 and y >= 8 or n >= 10")
    states = [state(), state(x=9.0), state(n=5), state(x=4.0, y=8.0), state(n=10)]
    assert [part.score(s, Toy()) for s in states] == [-1, -0.5, -0.5, 0, 0]


@pytest.mark.parametrize(
    "hit",
    [
        "log(x) >= 3",
        "sqrt(x) + log10(y) >= 3",
        "x / t >= 3",
        "y != 0 and x / y > 3",
        "n == 0 or 7 % n == 3",
        "n < 3 and v[n] >= 2",
        "n < 3 and v[n] != 2",
        "x ** 0.5 >= 3 or y ** -1 >= 3",
        "exp(x) - exp(y) >= 3",
        "exp(x) >= 3 or -exp(y) >= 3 and x > 1",
        "(sqrt(x) if x > 0 else log(y)) >= 3",
        "log(log(x) / y) >= 3",
    ],
)
def test_a_score_is_a_number_where_hit_is_undefined(hit):
    part = tuned(hit)
    values = (-1000.0, -1.0, 0.0, 1.0, 5.0, 1000.0)
    grid = itertools.product(values, values, (0, 2, 3), (0, 1))
    scores = {part.score(state(x=x, y=y, n=n, t=t), Toy()) for x, y, n, t in grid}
    assert not any(map(math.isnan, scores))
    assert len(scores) > 1


def test_fields_that_start_infinite_may_meet():
    part = tuned("x <= y", x=math.inf)
    assert not math.isnan(part.score(state(x=math.inf, y=math.inf), Toy()))


def test_a_guard_leaves_the_score_alone_where_it_is_defined():
    assert text("log(x) >= 3", x=1) == "log(x) if x > 0 else 0"


def test_a_score_too_deep_for_a_formula_is_constant():
    assert text(" and ".join(f"x >= {bound}" for bound in range(1, 200))) == "0"


LIMIT = 7


def radius(s):
    return math.sqrt(s.x**2 + s.y**2)


def above(bound):
    return lambda s: s.x >= bound


def with_early_returns(s):
    if s.broken:
        return False
    if s.x >= 4:
        return True
    return s.y >= 8


@pytest.mark.parametrize(
    ("function", "hit"),
    [
        (lambda s: s.x >= 40, "x >= 40"),
        (lambda s: s.x <= -LIMIT, "x <= -7"),
        (above(np.float64(2.5)), "x >= 2.5"),
        (lambda s: np.float64(2) * s.x >= 5, "2.0 * x >= 5"),
        (lambda s: 1 - s.x / 2 > abs(s.y), "1 - x / 2 > abs(y)"),
        (lambda s: radius(s) > 3, "sqrt(x ** 2 + y ** 2) > 3"),
        (lambda s: hypot(s.x, s.y) > np.exp(1), f"hypot(x, y) > {math.e}"),
        (lambda s: min(s.x, s.y) >= 10, "min(x, y) >= 10"),
        (lambda s: np.max(s.v) >= 3, "max(v[0], v[1], v[2]) >= 3"),
        (lambda s: s.v[1:].sum() >= 3, "v[1] + v[2] >= 3"),
        (lambda s: all(value >= 3 for value in s.v), "min(v) >= 3"),
        (lambda s: 4 <= s.x <= 6, "4 <= x <= 6"),
        (lambda s: not s.x < 3, "x >= 3"),
        (lambda s: (s.x >= 3) & ~s.broken, "x >= 3 and not broken"),
        (lambda s: s.x >= 4 and s.y >= 8 or s.n > 2, "x >= 4 and y >= 8 or n > 2"),  # noqa: RUF021
        (lambda s: (s.x >= 4 or s.y >= 8) and s.n > 2, "(x >= 4 or y >= 8) and n > 2"),
        (with_early_returns, "not broken and (x >= 4 or y >= 8)"),
        (lambda s: s.n, "n != 0"),
    ],
)
def test_a_function_scores_like_its_formula(function, hit):
    assert text(function) == text(hit) != "0"


@pytest.mark.parametrize(
    "function",
    [
        lambda s: s.x > 0 if s.broken else s.y > 0,
        lambda s: (s.x > 0 or s.y > 0) and (s.n > 0 or not s.broken) and s.x + s.y < 2,
        lambda s: (s.x > 0 and s.n > 0) or (s.y > 0 and not s.x > 0) or s.broken,
        lambda s: sorted([s.x, s.y, s.n])[1] > 0,
    ],
)
def test_a_traced_formula_is_true_where_the_function_is(function):
    formula = sk.Formula(ast.unparse(trace(function, state_dtype(Toy()))))
    for x, y, n, broken in itertools.product((0.0, 1.0), (0.0, 1.0), (0, 1), (False, True)):
        s = state(x=x, y=y, n=n, broken=broken)
        assert formula(s, Toy()) == function(s)


def halves_to_nothing(s):
    x = s.x
    while x > 1:
        x = x / 2
    return x < 0.6


def doubles_its_text(s):
    x = s.x
    for _ in range(100):
        x = x * x
    return x > 2


@pytest.mark.parametrize(
    "function",
    [
        lambda s: math.gamma(s.x) > 3,
        lambda s: s.v[s.n] > 3,
        lambda s: s.n & 1 == 1,
        lambda s: s.missing > 3,
        lambda s: sum(1 for i in range(40) if s.x > i) > 30,
        halves_to_nothing,
        doubles_its_text,
    ],
)
def test_a_function_that_is_no_formula_gives_a_constant(function):
    assert text(function) == "0"


def test_tracing_leaves_the_function_and_its_module_alone():
    before = dict(globals())
    assert text(lambda s: min(radius(s), s.x) > 3) != "0"
    assert globals() == before
