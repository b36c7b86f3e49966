"""Calls to 5% on limit states that are black boxes, beside FORM and sampling in OpenTURNS.

LIMIT_STATES may name a JSON list of other problems, each with a `name`, its `inputs`, a `hit` of
the form "... <= 0" and the `reference` value. SEEDS is how many runs each gets.
"""

import json
import math
import os
from pathlib import Path

import numpy as np
from measuring import Figure
from peers import peer
from scipy import stats

import splitkit as sk

SEEDS = int(os.environ.get("SEEDS", 20))
TAIL = stats.norm.sf


def of_normals(name, count, margin, reference):
    inputs = {f"x{index}": {"dist": "norm", "loc": 0, "scale": 1} for index in range(count)}
    return {"name": name, "inputs": inputs, "hit": f"{margin} <= 0", "reference": float(reference)}


OWN = [
    of_normals("plane", 4, "8 - x0 - x1 - x2 - x3", TAIL(4)),
    of_normals("two sides", 2, "5 - abs(x0 + x1)", 2 * TAIL(5 / math.sqrt(2))),
    of_normals("three modes", 3, "3.5 - max(x0, x1, x2)", 1 - (1 - TAIL(3.5)) ** 3),
    of_normals("corner", 2, "2.5 - min(x0, x1)", TAIL(2.5) ** 2),
    of_normals("steps", 2, "3.75 - floor(2 * x0) / 2", TAIL(4)),
]


def problems():
    file = os.environ.get("LIMIT_STATES")
    return json.loads(Path(file).read_text()) if file else OWN


def own_runs(problem, method):
    source = f"lambda {', '.join(problem['inputs'])}: {problem['hit'].removesuffix('<= 0')}"
    margin = eval(source, dict(vars(math)))
    model = {"use": "limit-state", "inputs": problem["inputs"], "function": margin}
    for seed in range(SEEDS):
        run = {"method": method, "rel_error": 0.05, "seed": seed, "workers": 1, "progress": False}
        result = sk.estimate(model, hit="g <= 0", **run)
        yield result.estimate, *result.interval, result.steps


def summary(method, runs_of, chosen, median=None, most=None):
    """A run is an estimate, the ends of its interval, and its calls."""
    calls, covered, wrong = [], [], 0
    for problem in chosen:
        estimates, lows, highs, steps = np.transpose(list(runs_of(problem)))
        value = problem["reference"]
        calls.append(np.median(steps))
        covered.append(np.mean((lows <= value) & (value <= highs)))
        wrong += covered[-1] < 0.7
        note = f"at most {steps.max():,.0f}; mean / reference {estimates.mean() / value:.3f}"
        yield Figure(
            f"{method}, {problem['name']}: calls", calls[-1], f"{note}; {covered[-1]:.0%} cover"
        )
    yield Figure(f"{method}: calls on the median problem", np.median(calls), at_most=median)
    yield Figure(f"{method}: calls on the costliest", max(calls), at_most=most)
    yield Figure(f"{method}: intervals that cover", np.mean(covered), at_least=most and 0.93)
    yield Figure(f"{method}: problems on which under 70% cover", wrong, at_most=most and 0)


def figures():
    small = [problem for problem in problems() if len(problem["inputs"]) <= 10]
    yield from summary("auto", lambda each: own_runs(each, "auto"), problems(), 20_000, 200_000)
    yield from summary("mixture", lambda each: own_runs(each, "mixture"), problems(), 3000, 50_000)
    yield from summary("surrogate", lambda each: own_runs(each, "surrogate"), small, None, 300)
    with peer("openturns", "openturns_form_peer.py") as run:
        yield from summary("OpenTURNS", lambda each: run(json.dumps(each), SEEDS), problems())
