"""The default with and without each of its methods, on a problem of the kind that it is for."""

import contextlib
import math
import sys
from pathlib import Path

import attrs
import numpy as np
from measuring import Figure
from scipy import stats

import splitkit as sk
from splitkit.registry import installed

sys.path.append(str(Path(__file__).parents[1] / "helpers"))
from unseen_models import UNSEEN

RUN = {"rel_error": 0.1, "max_seconds": 40, "seed": 1, "workers": 1}


@attrs.frozen
class Stored(sk.Model):
    state = {"load": float, "alarm": bool}

    def start(self, s, rng):
        s.load = 0.0

    def step(self, s, rng):
        s.alarm = s.load**2 > 36
        s.load = rng.normal()


@attrs.frozen
class Lives(sk.Model):
    """Four lives are drawn at the start, and the hours are counted until all have ended."""

    state = {"ends": (float, 4), "hours": int, "failed": int}

    def start(self, s, rng):
        for unit in range(4):
            s.ends[unit] = rng.exponential(1e5)

    def step(self, s, rng):
        s.hours += 1
        s.failed = np.sum(s.ends < s.hours)


@attrs.frozen
class Coincidence(sk.Model):
    """Three times are drawn at the start, and must all fall within a short span."""

    state = {"due": (float, 3), "span": float}

    def start(self, s, rng):
        s.span = 1.0
        for unit in range(3):
            s.due[unit] = rng.random()

    def step(self, s, rng):
        s.span = s.due.max() - s.due.min()


PROBLEMS = {
    "probe": ({"model": Stored(), "hit": "alarm", "horizon": 4}, lambda: 6 * stats.norm.sf(6)),
    "design-point": UNSEEN["twenty dimensions"],
    "cross-entropy": (
        {"model": Lives(), "hit": "failed >= 4", "horizon": 1000},
        lambda: math.expm1(-0.01) ** 4,
    ),
    "checked": (
        {"model": Coincidence(), "hit": "span < 2e-5", "horizon": 1},
        lambda: 3 * 2e-5**2 - 2 * 2e-5**3,
    ),
}


@contextlib.contextmanager
def without(method):
    presets = installed().entries["method"]
    entry = presets.pop(method)
    try:
        yield
    finally:
        presets[method] = entry


def figures():
    for method, (question, value) in PROBLEMS.items():
        results = [sk.estimate(**question, **RUN)]
        with without(method):
            results.append(sk.estimate(**question, **RUN))
        note = "; without: ".join(
            f"{r.estimate / value():.2f} ± {r.rel_error:.0%} of the truth, "
            f"by {r.opinions[0].method}, in {r.cpu_seconds:.1f} s"
            for r in results
            if r.opinions
        )
        ratio = results[1].cpu_seconds / results[0].cpu_seconds
        yield Figure(f"without {method}: time over the default's", ratio, note)
