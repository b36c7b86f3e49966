"""`auto`, given only the event, beside the best of some hand-tuned methods."""

import math
import sys
from pathlib import Path

from measuring import Figure, timed

sys.path.append(str(Path(__file__).parents[1] / "helpers"))
import exact
from unseen_models import UNSEEN

RUN = {"seed": 1, "workers": 1}
GOAL, LONGEST = 0.01, 20
EMPTY = {"stop": "x1 + x2 == 0"}
SLOW_FIRST = {"use": "tandem", "service": [2, 4]}
RULES = [
    {"method": "fixed-effort", "truncation": "weight-window"},
    {"method": "restart"},
]


def scored(score, methods=RULES):
    importance = score if score.startswith("tandem") else {"use": "formula", "score": score}
    return [method | {"importance": importance} for method in methods]


PROBLEMS = {
    "walk": ({"model": "walk", "hit": "x >= 40", "stop": "x <= 0"}, exact.walk, RULES),
    "Brownian": ({"model": "brownian", "hit": "x >= 12", "stop": "x <= 0"}, exact.brownian, RULES),
    "tandem, against h3": (
        {"model": "tandem", "hit": "x2 >= 30", **EMPTY},
        exact.tandem,
        scored("tandem-h3"),
    ),
    "tandem, misleading": (
        {"model": SLOW_FIRST, "hit": "x2 >= 30", **EMPTY},
        lambda: exact.tandem(service=(2, 4)),
        scored("2 * x2 + min(x1, 2 * (30 - x2) / 3)"),
    ),
    "tandem, both queues": (
        {"model": "tandem", "hit": "min(x1, x2) >= 10", **EMPTY},
        lambda: 7.213346e-9,
        scored("2 * min(x1, 10) + min(x2 + max(x1 - 10, 0), 10)"),
    ),
    "Gaussian walk": (
        {"model": "gaussian-walk", "hit": "x >= 25", "horizon": 15, "when": "end"},
        lambda: math.erfc(25 / math.sqrt(30)) / 2,
        [{"method": "genealogical", "levels": {"strength": 1.67}}],
    ),
    "self-avoiding walk": (
        {"model": "self-avoiding-walk", "hit": "length >= 30", "stop": "blocked"},
        lambda: exact.self_avoiding_walk(30),
        [{"method": "fixed-effort", "levels": {"success": success}} for success in (0.15, 0.4)],
    ),
}

ONLY_CHECKED = {
    "tandem, total": ({"model": "tandem", "hit": "x1 + x2 >= 30", **EMPTY}, lambda: 1.862645e-9),
    "one-mode diffusion": (
        {"model": "geometric-brownian", "hit": "x >= 3550", "horizon": 1},
        lambda: 5.446e-13,
    ),
    "three-mode diffusion": (
        {"model": "three-modes", "hit": "x >= 3550", "horizon": 1},
        lambda: 2.067e-10,
    ),
    **UNSEEN,
}


def gap(name, result, value):
    codes = " ".join(warning.code for warning in result.warnings)
    note = f"{result.estimate / value:.3f} ± {result.rel_error:.1%} of the truth, in "
    note += f"{result.cpu_seconds:.1f} s {codes}"
    errors = abs(result.estimate - value) / result.std_error
    return Figure(f"{name}: standard errors off", errors, note, at_most=4)


def figures():
    for name, (question, value, methods) in PROBLEMS.items():
        auto, _ = timed(**question, **RUN, rel_error=GOAL)
        yield gap(name, auto, value())
        # A hand-tuned method is charged for no pilot.
        trials = (timed(**question, **RUN, **method, rel_error=0.02)[0] for method in methods)
        best = min(trial.variance_time for trial in trials) / GOAL**2
        note = f"{auto.cpu_seconds:.1f} s against {best:.1f} s"
        yield Figure(f"{name}: time over hand-tuned", auto.cpu_seconds / best, note, at_most=2)
        if "h3" in name:
            ratio = auto.variance_time / GOAL**2 / best
            yield Figure(f"{name}: variance × time, without pilots", ratio, at_most=1)
    for name, (question, value) in ONLY_CHECKED.items():
        yield gap(name, timed(**question, **RUN, rel_error=0.03, max_seconds=LONGEST)[0], value())
