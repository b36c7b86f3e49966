"""Seeded random steps and formulas give the same, or the same error, compiled and in Python."""

import math
import random

import numpy as np
import pytest

import splitkit as sk
from splitkit.engine.program import Program
from splitkit.engine.propagation.blocks import Block, run_block
from splitkit.engine.simulation import Simulation
from splitkit.engine.streams import Purpose, Streams
from splitkit.study.spec.options import make_study

INTEGERS = [0, 1, -1, 2, 3, -7, 63, 64, 3_000_000, 2**32, -(2**62), 2**63 - 1, -(2**63)]
FLOATS = [0.0, 0.5, -0.5, 1.0, 2.5, -3.0, 0.15, 710.0, 1e19, -1e300, math.inf, math.nan]
FORMS = {
    "step": {
        int: [
            *("({i} + {i})", "({i} - {i})", "({i} * {i})", "({i} // {i})", "({i} % {i})", "(-{i})"),
            *("abs({i})", "({i} << ({i} % 70))", "({i} >> {i})", "({i} & {i})", "min({i}, {i})"),
            *("int({f})", "round({f})", "math.floor({f})", "math.ceil({f})", "({b} + {b})"),
            *("({i} if {b} else {i})", "({i} ** 3)", "divmod({i}, {i})[0]"),
        ],
        float: [
            *("({f} + {f})", "({f} * {i})", "({f} / {f})", "({i} / {i})", "({f} // {f})"),
            *("({f} % {f})", "({f} ** ({i} % 9 - 4))", "(abs({f}) ** {f})", "max({f}, {f})"),
            *("(0.5 * ({i} % 9 - 4) ** ({i} % 90 - 9))", "min({f}, {f})", "round({f}, 1)"),
            *("math.sqrt({f})", "math.log({f})", "math.exp({f})", "math.sin({f})", "float({b})"),
            *("math.acos({f})", "math.log1p({f})", "math.pow({f}, {f})"),
        ],
        bool: ["({f} < {f})", "({i} >= {i})", "({b} and {b})", "(not {b})", "({f} == {f})"],
    },
    "formula": {
        int: [
            *("({i} + {i})", "({i} * {i})", "({i} // {i})", "({i} % {i})", "abs({i})", "(-{i})"),
            *("floor({f})", "ceil({f})", "max({i}, {i})", "({b} + {b})", "({i} if {b} else {i})"),
        ],
        float: [
            *("({f} - {f})", "({f} * {i})", "({f} / {f})", "({f} ** {f})", "({i} ** {i})"),
            *("sqrt({f})", "log({f})", "exp({f})", "tan({f})", "min({f}, {f})", "({f} % {f})"),
        ],
        bool: ["({f} <= {f})", "({i} != {i})", "({b} or {b})", "(not {b})"],
    },
}
LEAVES = {int: ["@i", "@j", "2", "-3"], float: ["@x", "@y", "0.5"], bool: ["@flag", "(@x > 0)"]}
STATE = {"k": int, "i": int, "j": int, "x": float, "y": float, "flag": bool, "out": float}
EXPRESSIONS, STATES = 24, 40


class _Holes(dict):
    def __init__(self, fill):
        self.fill = fill

    def __missing__(self, letter):
        return self.fill({"i": int, "f": float, "b": bool}[letter])


def expression(rng, forms, kind, depth):
    if depth == 0:
        return rng.choice(LEAVES[kind])
    holes = _Holes(lambda inner: expression(rng, forms, inner, rng.randrange(depth)))
    return rng.choice(forms[kind]).format_map(holes)


def program_for(body, state=STATE):
    scope = {"math": math, "np": np, "__name__": "generated"}
    exec("def step(self, s, rng):\n" + body, scope)
    model = type("Generated", (sk.Model,), {"state": state, "step": scope["step"]})()
    options = {"model": model, "hit": "k < 0", "horizon": 1, "method": "monte-carlo"}
    study = make_study(options | {"importance": lambda s: 0.0}, None)
    program = Program(study.setup)
    assert program.compiled, program.obstacle
    return program


def states(rng, dtype, k):
    for _ in range(STATES):
        numbers = *rng.choices(INTEGERS, k=2), *rng.choices(FLOATS, k=2)
        yield np.array([(k, *numbers, rng.random() < 0.5, 0.0, 0)], dtype)


def outcome(work):
    try:
        return float(work())
    except (ArithmeticError, IndexError, ValueError, TypeError) as error:
        return type(error)


def assert_same(python, compiled, text, state):
    if isinstance(python, float) and isinstance(compiled, float):
        assert compiled == pytest.approx(python, rel=1e-9, abs=0, nan_ok=True), (text, state)
    else:
        assert compiled == python, (text, state)


SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 7))]


@pytest.mark.parametrize("seed", SEEDS)
def test_generated_steps(seed):
    rng = random.Random(seed)
    kinds = rng.choices([int, float], k=EXPRESSIONS)
    texts = [expression(rng, FORMS["step"], kind, 3).replace("@", "s.") for kind in kinds]
    # Python has a gamma of its own. Its last digit differs, which `%` or `sin` would magnify.
    texts[0] = f"math.gamma({texts[0]})"
    program = program_for("".join(f"    if s.k == {k}: s.out = {t}\n" for k, t in enumerate(texts)))
    simulation = Simulation(program.setup, program, Streams(0, Purpose.PROBE, 0), lambda: None)
    for k, text in enumerate(texts):
        for state in states(rng, program.process.state, k):
            tracks = simulation.new_tracks(1, 1)
            block = Block("advance", simulation.judged(state), tracks, {"horizon": 1})
            python, compiled = (
                outcome(lambda p=p, b=block: run_block(p, b).rows["state"]["out"][0])
                for p in (program.reference, program.propagator)
            )
            assert_same(python, compiled, text, state)
    assert 0 < program.backend.calls_left_to_python < 0.6 * EXPRESSIONS * STATES


@pytest.mark.parametrize("seed", SEEDS)
def test_generated_formulas(seed):
    rng, program = random.Random(seed), program_for("    pass")
    kinds = rng.choices([int, float], k=EXPRESSIONS)
    texts = [expression(rng, FORMS["formula"], kind, 3).replace("@", "") for kind in kinds]
    whole = sk.Formula("".join(f"1.0 * {t} if k == {k} else " for k, t in enumerate(texts)) + "0.0")
    in_python = Program(program.setup, "a test")
    for k, text in enumerate(texts):
        for state in states(rng, program.process.state, k):
            python, compiled = (
                outcome(lambda p=p, s=state: p.evaluate(whole, s)[0]) for p in (in_python, program)
            )
            assert_same(python, compiled, text, state)
    assert 0 < program.backend.calls_left_to_python < 0.6 * EXPRESSIONS * STATES


ON_ARRAYS = {
    "s.v[1:] += s.v[:-1]; s.out = s.v[2]": 5.0,
    "s.w += s.w.T; s.out = s.w[1, 0]": 5.0,
    "s.w -= s.w[0]; s.out = s.w[1, 1]": 2.0,
    "s.v[:2] += s.w[1]; s.out = s.v[1]": 6.0,
    "s.out = s.v[s.v > 1].sum()": 5.0,
    "s.out = s.v[s.w[0] > 1].sum()": IndexError,
    "s.v[s.w[0] > 1] = 0.0": IndexError,
    "s.out = (2**s.n)[1]": ValueError,
    "s.n **= s.n[1]": ValueError,
    "s.out = np.power(2, s.n[1])": ValueError,
    "s.out = (s.n * 2**62)[0]": OverflowError,
    "s.n *= 2**61; s.n += s.n": OverflowError,
    "s.out = (s.n**64)[0]": OverflowError,
    "s.out = np.prod(s.n * 2**32)": OverflowError,
    "s.out = (np.abs(s.n) * 3 * 2**60).sum()": OverflowError,
    "s.out = np.prod(s.n * 2**20) + (s.n**3).sum()": 7.0 - 2**41,
    "s.out = sum([s.v[i] for i in range(s.n[1], s.n[0])])": 6.0,
    "s.out = sum([s.v[i] for i in range(s.n[0], s.n[1], s.n[1])])": 6.0,
    "s.out = sum([1.0 for i in range(s.n[0], s.n[1])])": 0.0,
    "s.out = sum([s.v[i] for i in range(s.n[0] + 2)])": IndexError,
    "s.out = math.sqrt(s.n[1])": ValueError,
    "s.out = math.floor(s.n[0] ** 60 + 1) % 2": 1.0,
}


@pytest.mark.slow
def test_arrays_that_overlap_masks_and_whole_powers_are_as_in_numpy():
    body = "".join(f"    if s.k == {k}: {text}\n" for k, text in enumerate(ON_ARRAYS))
    fields = {"k": int, "v": (float, 3), "w": (float, (2, 2)), "n": (int, 2), "out": float}
    program = program_for(body, fields)
    simulation = Simulation(program.setup, program, Streams(0, Purpose.PROBE, 0), lambda: None)
    for k, (text, right) in enumerate(ON_ARRAYS.items()):
        state = np.zeros(1, program.process.state)
        state["k"], state["v"], state["w"], state["n"] = k, [1, 2, 3], [[1, 2], [3, 4]], [2, -1]
        tracks = simulation.new_tracks(1, 1)
        block = Block("advance", simulation.judged(state), tracks, {"horizon": 1})
        found = outcome(lambda b=block: run_block(program.propagator, b).rows["state"]["out"][0])
        assert found == right, text
    failures = sum(isinstance(right, type) for right in ON_ARRAYS.values())
    assert program.backend.calls_left_to_python == failures
