"""A term has one value, however it is run."""

import math
import random
from types import SimpleNamespace

import numpy as np
import pytest

import splitkit as sk
from jumping import built, first_state
from splitkit.expressions import apply, evaluate, named, number, substitute, to_formula
from splitkit_models.jumps.bytecode import Assembler, execute

UNARY = ["negative", "not", "abs", "sqrt", "exp", "log", "log10", "floor", "ceil", "sin", "tanh"]
BINARY = ["+", "-", "*", "divide", "power", "min", "max", "hypot", "<", ">=", "==", "and", "or"]
LEAVES = [named("x", float), named("n", int), named("on", bool), *map(number, (0, 2, -1.5))]


class Fields(sk.Model):
    state = {"x": float, "n": int, "on": bool, "z": (int, 3)}
    ieee_division = True


def random_term(rng, depth):
    if depth == 0:
        return rng.choice(LEAVES)
    op = rng.choice([*UNARY, *BINARY, "if"])
    count = 1 if op in UNARY else 2 if op in BINARY else 3
    return apply(op, *(random_term(rng, rng.randrange(depth)) for _ in range(count)))


def test_formulas_folding_and_the_machine_agree_with_the_tree():
    rng = random.Random(1)
    for _ in range(1500):
        term = random_term(rng, 4)
        values = {"x": rng.choice([0.0, -2.5, 3.0, math.inf]), "n": rng.randrange(3), "on": True}
        s, wanted = SimpleNamespace(**values), evaluate(term, values)
        assembler = Assembler({name: place for place, name in enumerate(values)}, {})
        start = assembler.add(term)
        found = [
            sk.Formula(f"1.0 * ({to_formula(term)})")(s, Fields()),
            substitute(term, values).value,
            execute(*assembler.arrays(), start, s, np.zeros(assembler.registers)),
        ]
        assert [*map(float, found)] == pytest.approx([float(wanted)] * 3, nan_ok=True), term


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("z[floor(x)] + sum(z) - min(z)", 14),
        ("ceil(x) % 3", 2),
        ("on + on", 2),
        ("max(z) / n", 4.0),
        ("x > 1 and (not on)", False),
        ("(-n) ** 2 * pi", 4 * math.pi),
    ],
)
def test_a_term_has_the_text_the_kind_and_the_value_of_its_formula(text, value):
    values = {"x": 1.5, "n": 2, "on": True, "z": np.array([2, 3, 8])}
    term = sk.Formula(text).term(Fields())
    assert to_formula(term) == text
    for found in (evaluate(term, values), sk.Formula(text)(SimpleNamespace(**values), Fields())):
        assert (found, type(found)) == (value, term.kind)


def test_a_division_by_zero_is_an_error_unless_the_model_says_otherwise():
    model = built("walk")
    with pytest.raises(ZeroDivisionError):
        sk.Formula("1 / (x - x)")(first_state(model), model)
