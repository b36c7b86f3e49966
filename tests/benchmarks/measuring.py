"""What the benchmarks share: the two standard problems, and the way that figures are reported."""

import os
import resource
import subprocess
import time
from typing import NamedTuple

import splitkit as sk
from splitkit.study import time_limit

PROBLEMS = {
    "tandem": {
        "model": "tandem",
        "hit": "x2 >= 30",
        "stop": "x1 + x2 == 0",
        "levels": {"use": "fixed", "thresholds": list(range(2, 30, 2))},
    },
    "brownian": {
        "model": "brownian",
        "hit": "x >= 12",
        "stop": "x <= 0",
        "levels": {"use": "fixed", "thresholds": list(range(2, 12))},
    },
}
FIXED_EFFORT = {"method": "fixed-effort", "particles": 10_000, "seed": 1, "workers": 1}
ROUNDS = int(os.environ.get("ROUNDS", 5))


class Figure(NamedTuple):
    name: str
    value: float
    note: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def missed(self):
        too_high = self.at_most is not None and self.value > self.at_most
        return too_high or (self.at_least is not None and self.value < self.at_least)

    def __str__(self):
        bounds = (("≤", self.at_most), ("≥", self.at_least))
        target = " ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        verdict = "MISSED" if self.missed else "met" if target else ""
        return f"{self.name:58} {self.value:9.3g}  {target:14} {verdict:6}  {self.note}"


class Done(NamedTuple):
    output: str
    seconds: float
    bytes: int


def command(*words, limit=600, cache=None):
    """A new process, with its CPU seconds, which end at `limit`, and its peak of memory."""
    settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "OPENBLAS_NUM_THREADS": "1"}
    settings |= {"SPLITKIT_CACHE": str(cache)} if cache else {}
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=settings) as process:
        resource.prlimit(process.pid, resource.RLIMIT_CPU, (limit, limit))
        output, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    return Done(output, usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss)


def timed(clock=time.perf_counter, **options):
    """A result, and the seconds that the whole call took, less compilation."""
    began = clock()
    with time_limit.limiting(1e9):  # so that a short `max_seconds` gives up no compilation
        result = sk.estimate(**options, progress=False)
    seconds = clock() - began - result.compile_seconds
    assert all(warning.code != "interpreted" for warning in result.warnings)
    return result, seconds


def seconds_per_step(**options):
    result, seconds = timed(time.process_time, **options)
    if result.compile_seconds > 0.1:  # which is wall time, so it cannot be taken from this clock
        result, seconds = timed(time.process_time, **options)
    return seconds / result.steps


def in_turns(*measures):
    """The measures, from the round with the median ratio of the first to the last.

    A shared machine's speed drifts, so only measures that were taken in turn can be compared.
    """
    rounds = [[measure() for measure in measures] for _ in range(ROUNDS)]
    return sorted(rounds, key=lambda values: values[0] / values[-1])[len(rounds) // 2]
