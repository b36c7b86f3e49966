"""`auto` beside plain Monte Carlo: the CPU time to 2% on the tandem queue, from common to rare.

Monte Carlo needs (1 − p) / (p × 0.02²) paths, so only the time of a path is measured. That is the
lower of two: the preset `monte-carlo`, and a loop compiled by hand with the generator inlined.
"""

import itertools
import math
import os
import sys
import time
from pathlib import Path
from unittest import mock

import numba
import numpy as np
from measuring import Figure, timed

sys.path.append(str(Path(__file__).parents[1] / "helpers"))
import exact

LEVELS = (2, 4, 6, 8, 10, 13, 16, 19, 30)
GOAL, SEEDS, PATHS = 0.02, 2, 2_000_000


@numba.njit
def hits_by_hand(level, paths):
    """With the generator SFC64."""
    a, b, c, counter = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(1)
    x1, x2, hits = 1, 0, 0
    while paths:
        word = a + b + counter
        a, b, counter = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), counter + np.uint64(1)
        c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
        first, second = 4 * (x1 > 0), 2 * (x2 > 0)
        draw = np.int64(word >> np.uint64(8)) * (1 + first + second) >> 56
        arrives, leaves = int(draw == 0), int(draw > first)
        moves = 1 - arrives - leaves
        x1, x2 = x1 + arrives - moves, x2 + moves - leaves
        hit = int(x2 >= level)
        going = (1 - hit) * int(x1 + x2 > 0)  # no branch, since a path's end cannot be predicted
        hits, paths = hits + hit, paths - 1 + going
        x1, x2 = x1 * going + 1 - going, x2 * going
    return hits


def question(level):
    return {"model": "tandem", "hit": f"x2 >= {level}", "stop": "x1 + x2 == 0", "workers": 1}


def seconds_for_a_path(level, chance):
    began = time.process_time()
    hits = hits_by_hand(level, PATHS)
    by_hand = time.process_time() - began
    assert abs(hits - PATHS * chance) < 4 * math.sqrt(PATHS * chance) + 1
    options = {"method": "monte-carlo", "particles": PATHS // 40, "replicates": 40, "seed": 1}
    preset, _ = timed(**question(level), **options)
    return min(by_hand, preset.cpu_seconds) / PATHS, preset.cpu_seconds / by_hand


def default_seconds(level):
    """For the run, and for the first run's compilation."""
    results = [timed(**question(level), seed=seed)[0] for seed in range(SEEDS)]
    return np.mean([result.cpu_seconds for result in results]), results[0].compile_seconds


def break_even(chances, gains):
    """The probability at which the gain last passes 1, on logarithmic scales."""
    points = list(zip(np.log(chances), np.log(gains), strict=True))
    for (x0, y0), (x1, y1) in reversed(list(itertools.pairwise(points))):
        if y0 < 0 <= y1:
            return math.exp(x0 + (x1 - x0) * y0 / (y0 - y1))
    return math.nan


def figures():
    with mock.patch.dict(os.environ, SPLITKIT_CACHE="off"):  # or compilation would go uncounted
        yield from comparisons()


def comparisons():
    began = time.process_time()
    hits_by_hand(2, 1)
    own_compiling = time.process_time() - began
    yield Figure("the loop by hand: seconds to compile", own_compiling)
    chances, plain, costs = [exact.tandem(level=level) for level in LEVELS], [], []
    for level, chance in zip(LEVELS, chances, strict=True):
        costs.append(default_seconds(level))
        each, preset = seconds_for_a_path(level, chance)
        plain.append(each * (1 - chance) / (chance * GOAL**2))
        note = "Monte Carlo {:.2g} s; the default {:.2g} s, compilation {:.2g} s"
        note = f"{note.format(plain[-1], *costs[-1])}; preset over loop {preset:.2g}"
        yield Figure(f"p = {chance:.1e}: gain in time", plain[-1] / costs[-1][0], note)
    plain, totals = np.array(plain), np.cumsum(costs, axis=1).T
    for name, gains in [
        ("the runs alone", plain / totals[0]),
        ("with compilation too, on both sides", (plain + own_compiling) / totals[1]),
    ]:
        yield Figure(f"Monte Carlo wins above: {name}", break_even(chances, gains))
