"""Adaptive splitting on Brownian motion, beside pyREVS. Both kill one particle at a time."""

import math
import sys
import time
from pathlib import Path

import numpy as np
from measuring import Figure, timed
from peers import NoPeerError, peer

sys.path.append(str(Path(__file__).parents[1] / "helpers"))
import exact

LEVEL, DT, PARTICLES, RUNS = 3, 0.05, 20, 12
QUESTION = {"model": {"use": "brownian", "dt": DT}, "hit": f"x >= {LEVEL}", "stop": "x <= 0"}
RUN = {"method": "ams", "seed": 1, "workers": 1}
ONE_AT_A_TIME = {"levels": {"kill": 1, "thresholds": []}, "particles": PARTICLES}


def figures():
    with peer("pyrevs") as run:
        found = run(LEVEL, DT, PARTICLES, RUNS)
    if "obstacle" in found:
        raise NoPeerError(found["obstacle"])
    value, steps, seconds = exact.brownian(LEVEL, dt=DT), found["steps"], found["seconds"]
    ratios = np.array(found["estimates"]) / value
    note = f"± {ratios.std(ddof=1) / math.sqrt(RUNS):.2f} in {RUNS} runs of {found['version']}"
    yield Figure("pyREVS: mean / exact", ratios.mean(), note)

    # The algorithm is the same, so a run has the same variance, and only its cost differs.
    timed(**QUESTION, **RUN, **ONE_AT_A_TIME, replicates=2)
    own, own_seconds = timed(time.process_time, **QUESTION, **RUN, **ONE_AT_A_TIME, replicates=1000)
    yield Figure("splitkit: mean / exact", own.estimate / value, f"± {own.rel_error:.2f}")
    each, other = own_seconds / own.replicates, seconds / RUNS
    yield Figure("gain in time for a run", other / each, f"{each:.2g} s against {other:.2g} s")
    each, other = own.steps / own.replicates, steps / RUNS
    yield Figure("gain in steps for a run", other / each, f"{each:.0f} against {other:.0f}")
    yield Figure("pyREVS: milliseconds for each step", 1000 * seconds / steps)

    error = own.rel_error * math.sqrt(own.replicates)
    tuned, _ = timed(**QUESTION, **RUN, rel_error=error)
    note = f"asked for {error:.0%}, the error of one run; our pilot and 30 replicates give "
    note += f"{tuned.rel_error:.1%}"
    yield Figure("gain in steps for a first rough answer", other / tuned.steps, note)

    budget = {"max_calls": int(5 * other), "workers": 1}
    rough = [timed(**QUESTION, **budget, seed=seed)[0] for seed in range(40)]
    covered = np.mean([each.interval[0] <= value <= each.interval[1] for each in rough])
    error = float(np.median([each.rel_error for each in rough]))
    yield Figure("error within five times its steps", error, f"{covered:.0%} of intervals cover")
