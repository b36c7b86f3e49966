"""What a third party's rule costs per step, and how long `splitkit check` takes."""

import functools
import os
import resource
import subprocess
import sys
from pathlib import Path

from measuring import FIXED_EFFORT, PROBLEMS, Figure, in_turns, seconds_per_step

COIN = f"{Path(__file__).parents[2]}/docs/examples/plugin/coin.py:Coin"
TARGETS = (
    *("model/tandem", "importance/tandem-h2", "levels/adaptive", "resampling/keep-survivors"),
    *("truncation/restart", "method/ams", COIN),
)


def seconds_to_check(target):
    """The CPU time of a fresh process, with all its imports and compilation."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "splitkit", "check", target]
    settings = os.environ | {"SPLITKIT_CACHE": "off"}
    subprocess.run(command, check=True, capture_output=True, env=settings)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def figures():
    for name, problem in PROBLEMS.items():
        cost = functools.partial(seconds_per_step, **problem, **FIXED_EFFORT, replicates=10)
        # The built-in plays the same game, so that both make about the same steps.
        rules = COIN, {"use": "roulette", "factors": 4.0, "depth": 1}
        for rule in rules:  # compilation is timed by the wall clock, so keep it out of the rounds
            cost(truncation=rule)
        theirs, ours = in_turns(*(functools.partial(cost, truncation=rule) for rule in rules))
        label = f"{name}: cost per step, a file's rule over roulette"
        yield Figure(label, theirs / ours, f"{theirs * 1e9:.1f} ns", at_most=1.2)
    for target in TARGETS:
        label = f"seconds to check {target.rpartition('/docs/')[2]}"
        yield Figure(label, seconds_to_check(target), at_most=30)
