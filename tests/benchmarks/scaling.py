"""More threads, more particles, and fewer."""

import functools
import time
import tracemalloc
from unittest import mock

from measuring import FIXED_EFFORT, PROBLEMS, Figure, in_turns, seconds_per_step, timed

from splitkit.engine.flight import Flight
from splitkit_resampling import FixedAssignment


def seconds(**options):
    return timed(**options)[1]


def peak_bytes(**options):
    tracemalloc.start()
    timed(**options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def share_in(owner, name, **options):
    """The share of a run's time that one method takes."""
    method, spent = getattr(owner, name), []

    def clocked(*arguments):
        began = time.perf_counter()
        answer = method(*arguments)
        spent.append(time.perf_counter() - began)
        return answer

    with mock.patch.object(owner, name, clocked):
        whole = seconds(**options)
    return sum(spent) / whole


def figures():
    for name, problem in PROBLEMS.items():
        options = {**problem, **FIXED_EFFORT, "replicates": 40 if name == "tandem" else 12}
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
        yield Figure("    share of that in flight", share_in(Flight, "fly", **few))
        yield Figure("    share in the scheme", share_in(FixedAssignment, "resample", **few))

        sizes = [options | {"particles": n, "replicates": 2} for n in (10_000, 100_000)]
        small, large = in_turns(*(functools.partial(seconds, **size) for size in sizes))
        yield Figure(f"{name}: time for ten times the particles", large / small, at_most=11)
        small, large = (peak_bytes(**size) for size in sizes)
        note = f"{large / 1e6:.1f} MB against {small / 1e6:.1f} MB"
        yield Figure(f"{name}: memory for ten times the particles", large / small, note, at_most=11)
