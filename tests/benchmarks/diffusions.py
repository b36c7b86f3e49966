"""Krystul and Blom's diffusions: time to a precision on one core, and the table of barriers."""

import math
import sys
import time
from pathlib import Path

from measuring import Figure, timed

sys.path.append(str(Path(__file__).parents[1]))
from exact_diffusions import ONE_MODE, THREE_MODES, continuous, stepped

RUN = {"horizon": 1, "seed": 1, "workers": 1}
COLUMNS = {"exact steps": {}, "Euler steps": {"euler": True}, "bridge": {"bridge": True}}


def one_mode(barrier, **switches):
    model = {"use": "geometric-brownian", **switches}
    method = {"method": "genealogical", "importance": {"use": "formula", "score": "log(x)"}}
    result, seconds = run(model, barrier, **method, rel_error=0.02)
    if "bridge" in switches:
        return result, seconds, [continuous(math.log(barrier))]
    return result, seconds, stepped(barrier, **ONE_MODE, **switches)


def three_modes(barrier, sampled=(), **switches):
    score = f"log(x) * max({math.log(barrier):.2g} - mu[mode], 0) / sigma[mode]**2"
    result, seconds = run(
        {"use": "three-modes", **dict(sampled), **switches},
        barrier,
        method="per-mode",
        importance={"use": "formula", "score": score},
        levels={"use": "time-grid", "strength": 1},
        by="mode",
        rel_error=0.05,
    )
    return result, seconds, stepped(barrier, **THREE_MODES, **switches)


def run(model, barrier, **options):
    result, seconds = timed(
        time.process_time, model=model, hit=f"peak >= {barrier}", **RUN, **options, max_seconds=30
    )
    return result, seconds + result.compile_seconds


def gap(name, share, exact):
    note = f"{share.estimate:.4g} ± {share.rel_error:.1%}, exact {exact:.4g}"
    errors = abs(share.estimate - exact) / share.std_error
    return Figure(f"{name}: standard errors off", errors, note, at_most=4)


def figures():
    for name, solve, barriers, columns in [
        ("one mode", one_mode, (3550, 1070, 215, 5), COLUMNS),
        ("three modes", three_modes, (3550, 1070, 70), list(COLUMNS)[:2]),
    ]:
        for barrier in barriers:
            for column in columns:
                result, seconds, exact = solve(barrier, **COLUMNS[column])
                label = f"{name}, {barrier}, {column}"
                yield gap(label, result, sum(exact))
                for mode, share in result.by.items():
                    yield gap(f"  mode {mode}", share, exact[mode])
                if barrier == 3550:
                    note = f"to {result.rel_error:.1%}, with the pilot and compilation"
                    yield Figure(f"{label}: CPU seconds", seconds, note, at_most=30)
    result, _, exact = three_modes(3550, {"sampled_rates": 0})
    note = f"± {result.rel_error:.1%}; warnings: {[w.code for w in result.warnings]}"
    yield Figure("no importance switching: estimate / exact", result.estimate / sum(exact), note)
