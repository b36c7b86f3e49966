"""Limit states: `subset`, which pays for its pilots, beside two methods of OpenTURNS."""

import math
import sys
from pathlib import Path

import numpy as np
from measuring import Figure, timed
from peers import peer

sys.path.append(str(Path(__file__).parents[1] / "helpers"))
from coverage_cases import RP110, TIED, beam, normal_sum

PROBLEMS = {"sum": normal_sum(10, 5), "beam": beam(30), "rp110": RP110, "tied": TIED}
RUNS, SAMPLES = 8, 10_000
METHODS = {  # the seconds to run for, and the settings
    # Of the shares 0.1, 0.25 and 0.5 and the ranges 1, 2 and 3, none did clearly better than these.
    "subset": (8, [0.25, 2]),
    "form": (3, []),
}


def own_costs(name):
    """Variance × time and × calls, by the runs' own error bars. The coverage study tests those."""
    options, value = PROBLEMS[name].options, PROBLEMS[name].exact()
    results = [timed(**options, method="subset", seed=seed, workers=1)[0] for seed in range(RUNS)]
    error = math.sqrt(sum(result.std_error**2 for result in results)) / RUNS
    assert abs(np.mean([result.estimate for result in results]) - value) < 4 * error
    costs = [np.array([r.cpu_seconds, r.steps]) * r.rel_error**2 for r in results]
    return np.mean(costs, axis=0)


def compared(name, method, found, own):
    label, value = f"{name}, {method}", PROBLEMS[name].exact()
    if "failure" in found:
        yield Figure(f"{label}: no estimate", math.nan, found["failure"])
        return
    ratios, errors = (np.array(found[key]) / value for key in ("estimates", "errors"))
    covered = np.mean(abs(ratios - 1) <= 1.96 * errors)
    note = f"{covered:.0%} of {len(ratios)} intervals cover, in version {found['version']}"
    yield Figure(f"{label}: OpenTURNS' mean / exact", ratios.mean(), note)
    if name != "tied":  # where it estimates another number
        square_error = np.mean((ratios - 1) ** 2) / len(ratios)
        gains = square_error * np.array([found["seconds"], found["calls"]]) / own
        targets = (5, 1) if method == "subset" else (None, None)
        for unit, gain, target in zip(("time", "calls"), gains, targets, strict=True):
            yield Figure(f"{label}: gain in variance × {unit}", gain, at_least=target)


def figures():
    with peer("openturns") as run:
        for name in PROBLEMS:
            own = own_costs(name)
            for method, (seconds, settings) in METHODS.items():
                yield from compared(
                    name, method, run(name, seconds, SAMPLES, method, *settings), own
                )
