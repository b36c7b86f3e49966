"""More threads, more particles, and fewer."""

import functools
import time
import tracemalloc

from measuring import FIXED_EFFORT, PROBLEMS, Figure, in_turns, seconds_per_step, timed


def seconds(**options):
    return timed(**options)[1]


def cpu_seconds(**options):
    return timed(time.process_time, **options)[1]


def peak_bytes(**options):
    tracemalloc.start()
    timed(**options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def figures():
    for name, problem in PROBLEMS.items():
        options = {**problem, **FIXED_EFFORT, "replicates": 40 if name == "tandem" else 12}
        timed(**options | {"replicates": 2})  # which compiles
        one, two = in_turns(
            *(functools.partial(seconds, **options | {"workers": n}) for n in (1, 2))
        )
        result, wall = timed(**options | {"workers": 2})
        note = f"{result.cpu_seconds / wall:.2f} cores are kept busy"
        yield Figure(f"{name}: speed of two threads over one", one / two, note, at_least=1.8)

        few = options | {"particles": 100, "replicates": 30 * options["replicates"]}
        small, large = in_turns(*(functools.partial(seconds_per_step, **o) for o in (few, options)))
        note = f"{small * 1e9:.1f} ns against {large * 1e9:.1f} ns"
        yield Figure(
            f"{name}: a step with 100 particles over 10,000", small / large, note, at_most=2
        )

        sizes = [options | {"particles": n, "replicates": 2} for n in (10_000, 100_000)]
        small, large = in_turns(*(functools.partial(cpu_seconds, **size) for size in sizes))
        yield Figure(f"{name}: time for ten times the particles", large / small, at_most=11)
        small, large = (peak_bytes(**size) for size in sizes)
        note = f"{large / 1e6:.1f} MB against {small / 1e6:.1f} MB"
        yield Figure(f"{name}: memory for ten times the particles", large / small, note, at_most=11)
