import json
import math

import pytest

import splitkit as sk
from checks import assert_near
from jumping import built
from sample_files import MESSAGES, asked, automaton, edge, jani, op, to
from solved_jumps import solved, study_of

SOON = 1 - math.exp(-1) * (1 + 0.75 + 0.75**2 / 2)
TICK = edge("wait", to("act"), rate=1)


def warnings_of(model, asked):
    return [warning.code for warning in study_of(model, property=asked).warnings]


@pytest.mark.parametrize(
    ("asked", "exact"),
    [
        ("soon", SOON),
        ('P=? [F<=1 "full"]', SOON),
        ("time", 1 + 0.75 + 0.75**2),
        ("even", 0.25 + 0.75**3),
    ],
)
def test_a_value_is_passed_through_a_transient_variable(written, asked, exact):
    model = written("m.jani", MESSAGES)
    assert solved(model, property=asked) == pytest.approx(exact)
    assert not warnings_of(model, asked)


def test_edges_that_differ_only_in_their_locations(written):
    ring = [edge(str(i), to(str((i + 1) % 5), 0.5), to("0", 0.5), rate=2) for i in range(4)]
    model = written("m.jani", jani("ctmc", automaton("ring", *ring)))
    assert solved(model, property="T=? [F ring_location=4]") == pytest.approx(15)


def test_a_goal_that_holds_for_no_time_counts(written):
    blink = automaton("a", TICK, edge("act", to("undo", x=1)), edge("undo", to("wait", x=0)))
    model = written("m.jani", jani("ma", blink))
    assert solved(model, property="P=? [F<=1 x=1]") == pytest.approx(-math.expm1(-1))
    assert solved(model, property="P=? [F[1,1] x=1]") == 0


def test_actions_go_before_rates(written):
    hasty = automaton("a", edge("l", to("end", x=1), rate=1e6), edge("l", to("end", x=2)))
    assert solved(written("m.jani", jani("ma", hasty)), property="P=? [F x=2]") == 1


def test_an_order_of_coins_that_does_not_matter(written):
    coins = [automaton(n, edge("l", to("end", 0.25, **{n: 1}), to("end", 0.75))) for n in "xy"]
    model = written("m.jani", jani("ma", *coins))
    assert solved(model, property="P=? [F x+y=2]") == pytest.approx(1 / 16)
    assert not warnings_of(model, "P=? [F x+y=2]")
    with pytest.raises(sk.InputError, match="nondeterministic"):  # which comes first, now matters
        study_of(model, property="P=? [F x>y]")


@pytest.mark.parametrize("depth", [1, 500])
def test_a_choice_that_matters_is_refused_with_its_lines(written, depth):
    count = edge("wait", to("act", x=op("+", "x", 1)), rate=1e-9)
    deep = edge("act", to("wait", y=1), guard=op("=", "x", depth))
    text = jani("ma", automaton("a", count, edge("act", to("wait")), deep))
    lines = [n for n, line in enumerate(text.splitlines()) if line == '     "location": "act",']
    words = (
        f"edge at line {lines[0]} can be taken at the same moment as the edge at line {lines[1]}"
    )
    with pytest.raises(sk.InputError, match=words):
        study_of(written("m.jani", text), property="P=? [F y=1]")
    assert not warnings_of(written("m.jani", text), f"P=? [F x={depth}]")  # the path is over


def test_actions_of_several_automata_need_vectors(written):
    named = edge("wait", to("wait", x=1), rate=1, action="go")
    with pytest.raises(sk.InputError, match=r'no "syncs".*"go"'):
        built(written("m.jani", jani("ctmc", automaton("a", named), automaton("b", TICK))))


def test_choices_that_cannot_all_be_tested_are_warned_of(written, monkeypatch):
    monkeypatch.setattr("splitkit_formats.jani.confluence.MAX_MOVES", 1000)
    ways = (edge("act", to("wait", x=op("+", "x", 1)), action=name) for name in "ab")
    model = written("m.jani", jani("ma", automaton("a", TICK, *ways)))
    assert warnings_of(model, "P=? [F<=1 y=1]") == ["choices-not-proved"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"ma"', '"pta"', 'the type "pta" has nondeterminism'),
        ('"ma"', '"ctmc"', "an edge of a ctmc needs a rate"),
        ('"type": "int"', '"type": "clock"', 'the type "clock" is not supported'),
        ('"op": "*"', '"op": "aa"', 'the operator "aa" is not supported'),
        ('"value": 3', '"value": {"distribution": "Uniform"}', "a distribution is not supported"),
        ('"value": 3', '"value": true', 'the value of "size" must be a number'),
        ('"exp": 0.25', '"exp": 0.5', "do not sum to 1"),
        (
            '"name": "wait"',
            '"name": "wait", "time-progress": {}',
            '"time-progress" is not supported',
        ),
        ('"location": "send"', '"location": "sent"', 'there is no location "sent"'),
        ('"left": 2', '"left": {"op": "call", "function": "twice", "args": [1]}', "Recursion"),
        ('"ref": "size"', '"ref": "size" "', "not valid JSON"),
        ('"value": 3', '"value": ' + "[" * 5000, "nested more than"),
    ],
)
def test_an_error_names_a_line_near_the_fault(written, old, new, words):
    with pytest.raises(sk.InputError) as caught:
        built(written("m.jani", MESSAGES.replace(old, new, 1)))
    assert words in caught.value.message
    line = int(caught.value.message.removeprefix("m.jani, line ").partition(":")[0])
    assert old == '"ma"' or 0 <= MESSAGES[: MESSAGES.index(old)].count("\n") + 1 - line < 16


def test_only_one_quantity_is_asked_for(written):
    chance = {"op": "Pmax", "exp": {"op": "F", "exp": op("=", "x", 1)}}
    forms = {"ratio": op("/", chance, chance), "rival": op("<", chance, chance)}
    forms["threshold"] = op("<", 0.1, chance)
    coin = automaton("a", edge("wait", to("end", 0.25, x=1), to("end", 0.75)))
    model = written("m.jani", jani("dtmc", coin, properties=[asked(*f) for f in forms.items()]))
    assert solved(model, property="threshold") == pytest.approx(0.25)
    for name in ("ratio", "rival"):
        with pytest.raises(sk.InputError, match="is not supported"):
            study_of(model, property=name)


def test_a_division_by_zero_in_a_property_is_infinite(written):
    path = {"op": "F", "exp": op(">", op("/", "x", "y"), 3), "time-bounds": {"upper": 1}}
    once = automaton("a", edge("wait", to("end", x=1), rate=2))
    text = jani("ctmc", once, properties=[asked("p", {"op": "Pmin", "exp": path})])
    assert solved(written("m.jani", text), property="p") == pytest.approx(-math.expm1(-2))


def test_several_initial_states_and_rewards_are_refused(written):
    with pytest.raises(sk.InputError, match='first value of "x" open'):
        built(written("m.jani", MESSAGES.replace(',\n   "initial-value": 0', "", 1)))
    with pytest.raises(sk.InputError, match="rewards are not supported"):
        study_of(written("m.jani", MESSAGES), property="cost")


@pytest.mark.slow
def test_a_markov_automaton_compiles(written):
    run = {"method": "monte-carlo", "particles": 2000, "replicates": 20, "seed": 1}
    assert_near(sk.estimate(written("m.jani", MESSAGES), property="soon", **run), SOON)


@pytest.mark.parametrize(("on_edge", "in_vector"), [("og", "go"), ("go", "og")])
def test_a_misspelt_action_is_refused(written, on_edge, in_vector):
    document = json.loads(jani("ctmc", automaton("a", TICK | {"action": on_edge})))
    document["actions"] = [{"name": "go"}]
    document["system"]["syncs"] = [{"synchronise": [in_vector]}]
    with pytest.raises(sk.InputError, match='no action "og", only: go'):
        built(written("m.jani", json.dumps(document)))


def test_a_constant_must_lie_within_its_bounds(written):
    share = {"kind": "bounded", "base": "real", "lower-bound": 0, "upper-bound": 1}
    text = jani("ctmc", automaton("a", TICK), constants=[{"name": "p", "type": share}])
    assert built(written("m.jani", text, constants={"p": 1})).p == 1
    with pytest.raises(sk.InputError, match=r'"p" is 1\.5, outside the bounds'):
        built(written("m.jani", text, constants={"p": 1.5}))


@pytest.mark.parametrize(
    ("bounds", "exact"),
    [
        ({"upper": 0}, 1),
        ({"upper": 0, "upper-exclusive": True}, 0),
        ({"lower": 1, "upper": 1, "lower-exclusive": True}, 0),
    ],
)
def test_a_strict_bound_may_leave_no_time(written, bounds, exact):
    path = {"op": "F", "exp": op("=", "x", 0), "time-bounds": bounds}
    text = jani("ctmc", automaton("a", TICK), properties=[asked("p", {"op": "Pmin", "exp": path})])
    assert solved(written("m.jani", text), property="p") == exact
