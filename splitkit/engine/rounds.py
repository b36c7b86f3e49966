"""Rounds of adaptive splitting in which every survivor stays, without a return to Python.

A heap orders the particles by their peaks, so that a round costs O(log n) for each one killed.
"""

import enum
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from splitkit.engine.layout import Buffers, Orders, Status
from splitkit.engine.shape import Tools

STANDING = np.dtype(
    [
        *((name, np.int64) for name in ("kill", "flying", "scanned", "crowded")),
        *((name, np.float64) for name in ("level", "halt_at", "log_scale")),
    ]
)
"""`flying` particles are under way, and their records begin at `scanned`. The rounds halt before
a level of `halt_at` or more, and once `crowded` records are held."""


class Race(NamedTuple):
    """Particle i owns the records from `first[i]` to before `last[i]`.

    Those in flight have their numbers at the end of `heap`.
    """

    peaks: Any
    first: Any
    last: Any
    heap: Any
    standing: Any


class Halt(enum.IntEnum):
    """Why the rounds returned, beside the statuses of a flight."""

    AT_LEVEL = -1
    CROWDED = -2


_DONE, _PAUSED, _AT_LEVEL, _CROWDED = map(int, (Status.DONE, Status.PAUSED, *Halt))


def _pop(heap: Any, peaks: Any, size: int) -> None:
    """Move the lowest of `size` particles to `heap[size - 1]`."""
    size -= 1
    lowest, moved, hole = heap[0], heap[size], 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size and peaks[heap[child + 1]] < peaks[heap[child]]:
            child += 1
        if peaks[moved] <= peaks[heap[child]]:
            break
        heap[hole], hole = heap[child], child
    heap[hole] = moved
    heap[size] = lowest


def _push(heap: Any, peaks: Any, size: int) -> None:
    """Take `heap[size]` into the heap."""
    added, hole = heap[size], size
    while hole > 0 and peaks[added] < peaks[heap[(hole - 1) // 2]]:
        heap[hole], hole = heap[(hole - 1) // 2], (hole - 1) // 2
    heap[hole] = added


def make_rounds(
    fly: Callable[..., int], tools: Tools, copy_row: Callable[..., Any], jit: Callable[..., Any]
) -> Callable[..., int]:
    open_stream, close_stream = tools.open_stream, tools.close_stream
    pop, push = jit(_pop), jit(_push)

    def rounds(
        model: Any, importance: Any, rule: Any, orders: Orders, buffers: Buffers, budget: int,
        race: Race,
    ) -> int:  # fmt: skip
        parents, copies, log_weights, records = buffers[:4]
        peaks, first, last, heap, saved = race
        standing, progress = saved[0], buffers.progress[0]
        pause, n = progress["steps"] + budget, len(heap)
        while True:
            flying = standing["flying"]
            if flying:
                status = fly(model, importance, rule, orders, buffers, pause - progress["steps"])
                if status != _DONE:
                    return status
                end = standing["scanned"]
                for trial in range(flying):
                    particle = heap[n - flying + trial]
                    first[particle], peaks[particle] = end, -math.inf
                    while end < progress["outputs"] and records[end]["parent"] == trial:
                        peaks[particle] = records[end]["score"]
                        end += 1
                    last[particle] = end
                    push(heap, peaks, n - flying + trial)
                standing["flying"] = 0
            if progress["outputs"] >= standing["crowded"]:
                return _CROWDED
            if progress["steps"] >= pause or progress["outputs"] == len(records):
                return _PAUSED
            if progress["taken"] == len(buffers.free):
                return _PAUSED

            alive, level = n, -math.inf
            while alive and (n - alive < standing["kill"] or peaks[heap[0]] <= level):
                level = peaks[heap[0]]
                pop(heap, peaks, alive)
                alive -= 1
            standing["level"] = level
            if level >= standing["halt_at"] or not alive:
                for size in range(alive, n):
                    push(heap, peaks, size)
                return _AT_LEVEL if alive or level >= standing["halt_at"] else _DONE

            # Each survivor expects n / alive children, so one scale carries every weight.
            standing["log_scale"] += math.log(alive / n)
            rng = open_stream(buffers.words)
            for trial in range(n - alive):
                survivor = heap[rng.integers(alive)]
                while records[first[survivor]]["score"] <= level:
                    first[survivor] += 1
                copy_row(parents[trial], records[first[survivor]])
                log_weights[trial], copies[trial] = parents[trial]["log_weight"], 1
            close_stream(rng, buffers.words)
            standing["flying"], standing["scanned"] = n - alive, progress["outputs"]
            progress["launched"], progress["parents"] = 0, n - alive

    return rounds
