"""What the framework adds to models that it does not compile, and what storing costs."""

import functools
import tempfile
import time
import tracemalloc

import attrs
import numpy as np
from measuring import FIXED_EFFORT, PROBLEMS, Figure, in_turns, seconds_per_step, timed

import splitkit as sk
from splitkit.engine.propagation import replay

FLIGHT = {"hit": "x >= 1e9", "method": "monte-carlo", "replicates": 2, "seed": 1, "workers": 1}


class Counter:
    def __init__(self):
        self.x = 0.0

    def advance(self, rng):
        self.x += rng.random()


@attrs.frozen
class BlackBox(sk.BlackBoxModel):
    busy_seconds: float = 0.0

    state = {"counter": object, "x": float}

    def start(self, s, rng):
        s.counter = Counter()

    def step(self, s, rng):
        if self.busy_seconds:
            until = time.thread_time() + self.busy_seconds
            while time.thread_time() < until:
                pass
        s.counter.advance(rng)
        s.x = s.counter.x


@attrs.frozen
class BrownianBatch(sk.BatchModel):
    state = {"x": float}

    def step(self, s, rng):
        s.x += -0.01 + 0.1 * rng.standard_normal(len(s))


@attrs.frozen
class PendulumBatch(sk.BatchModel):
    state = {"x": float, "v": float}

    def step(self, s, rng):
        s.v += 0.01 * (-np.sin(s.x) - 0.5 * s.v) + 0.1 * rng.standard_normal(len(s))
        s.x += 0.01 * s.v


class Arrays:
    def __init__(self, count):
        self.x, self.v = np.zeros((2, count))

    def __len__(self):
        return len(self.x)


def bare_seconds(step, steps):
    began = time.process_time()
    for _ in range(steps):
        step()
    return (time.process_time() - began) / steps


def with_hits(steps):
    """The hit is at the horizon, so that no time goes to explaining a run with none."""
    return FLIGHT | {"hit": "x >= -1e9", "when": "end", "horizon": steps}


def steps():
    rng = np.random.Generator(np.random.SFC64(1))
    whole, bare = in_turns(
        functools.partial(seconds_per_step, model=BlackBox(), **with_hits(1000), particles=50),
        functools.partial(bare_seconds, functools.partial(Counter().advance, rng), 100_000),
    )
    yield Figure("black box: µs added to a step", (whole - bare) * 1e6, at_most=3)
    # Enough replicates for the one that is made twice, as a check, to have its lasting share.
    run = with_hits(1000) | {"particles": 10_000, "replicates": round(1 / replay.SHARE)}
    for model in (BrownianBatch(), PendulumBatch()):
        whole, bare = in_turns(
            functools.partial(seconds_per_step, model=model, **run),
            functools.partial(
                bare_seconds, functools.partial(model.step, Arrays(10_000), rng), 1000
            ),
        )
        name = type(model).__name__
        note = f"{whole * 1e9:.1f} ns against {bare * 1e5:.1f} ns a state"
        yield Figure(
            f"{name}: share added to a step", whole * 10_000 / bare - 1, note, at_most=0.25
        )


def storing():
    options = {**PROBLEMS["tandem"], **FIXED_EFFORT, "replicates": 60}

    def stored():
        with tempfile.TemporaryDirectory() as folder:
            return timed(**options, out=folder)[1]

    with_store, without = in_turns(stored, lambda: timed(**options)[1])
    yield Figure("tandem: share added by storing", with_store / without - 1, at_most=0.05)


def processes():
    options = {**with_hits(50), "model": BlackBox(1e-3), "particles": 160}
    one, two = (timed(**options | {"workers": workers})[1] for workers in (1, 2))
    yield Figure("1 ms step: speed of two processes over one", one / two, at_least=1.8)


def memory():
    def working_bytes(replicates):
        """The peak, and how much of it the result keeps."""
        tracemalloc.start()
        result = timed(**PROBLEMS["tandem"], **FIXED_EFFORT, replicates=replicates)[0]
        kept, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak, kept, result

    (few, few_kept, _), (many, many_kept, _) = working_bytes(10), working_bytes(1000)
    note = f"peaks of {many / 1e6:.1f} and {few / 1e6:.1f} MB, "
    note += f"less results of {many_kept / 1e6:.1f} and {few_kept / 1e6:.1f} MB"
    yield Figure(
        "tandem: memory of 1,000 replicates over 10",
        (many - many_kept) / (few - few_kept),
        note,
        at_most=1.05,
    )


def figures():
    for group in (steps, storing, processes, memory):
        yield from group()
