"""Flights cut into blocks, for models that are not compiled.

Each block has a random stream of its own, so it gives the same rows wherever and whenever it runs.
That lets one replicate of a slow model spread over workers, and resume after a crash.
"""

import hashlib
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from splitkit.engine import clock
from splitkit.engine.flight import Flight, Limits
from splitkit.engine.layout import Orders, joined
from splitkit.engine.program import Program
from splitkit.engine.recording.trail import Trail
from splitkit.engine.streams import Streams, open_stream
from splitkit.parts.stages import Moves

SMALLEST, LARGEST, USUAL_COUNT = 4, 64, 64
BATCH = 2**17


class Block(NamedTuple):
    """A call of the method `task` of a flight."""

    task: str
    arguments: tuple[Any, ...]
    seeds: np.ndarray
    limits: Limits

    @property
    def key(self) -> str:
        digest = hashlib.sha256(self.seeds.tobytes())
        for argument in self.arguments:
            if isinstance(argument, np.ndarray):
                digest.update((argument["score"] if argument.dtype.names else argument).tobytes())
            else:
                digest.update(repr(argument).encode())
        return digest.hexdigest()


class Landed(NamedTuple):
    rows: np.ndarray
    tally: int
    """The hits of a flight, or the accepted moves."""
    steps: int
    biased: bool
    seconds: float


Spread = Callable[[Sequence[Block], Callable[[Block], Landed]], list[Landed]]
"""Runs blocks, elsewhere or by the function that it is given."""


def flight_for(
    program: Program,
    streams: Streams,
    watch: Callable[[], None],
    limits: Limits,
    trail: Trail | None = None,
    spread: Spread | None = None,
) -> Flight:
    if not program.in_blocks:
        return Flight(program, streams, watch, limits, trail)
    flight = BlockFlight(program, streams, watch, limits, trail)
    flight.spread = None if trail else spread  # a trail cannot leave this process
    return flight


class BlockFlight(Flight):
    spread: Spread | None = None

    @property
    def flies_alone(self) -> bool:
        return False

    def start(self, strata: np.ndarray) -> np.ndarray:
        pieces = [(strata[piece],) for piece in self._pieces(len(strata))]
        rows = joined([landed.rows for landed in self._run("start", pieces)])
        rows["root"] = np.arange(len(rows))
        return rows

    def move(self, rows: np.ndarray, stage: Moves) -> int:
        pieces = [(rows[piece].copy(), stage) for piece in self._pieces(len(rows))]
        landings = self._run("move", pieces)
        rows[:] = joined([landed.rows for landed in landings])
        return sum(landed.tally for landed in landings)

    def fly(
        self, orders: Orders, parents: np.ndarray, copies: np.ndarray, log_weights: np.ndarray
    ) -> tuple[np.ndarray, int]:
        children = np.repeat(np.arange(len(parents)), copies)
        if not len(children):
            return parents[:0].copy(), 0
        families = [np.unique(children[p], return_counts=True) for p in self._pieces(len(children))]
        if self.trail:
            self.trail.held.append(parents)
        landings = self._run(
            "fly", [(orders, parents.take(i), counts, log_weights[i]) for i, counts in families]
        )
        rows = joined([landed.rows for landed in landings])
        origins = (
            i[landed.rows["parent"]] for (i, _), landed in zip(families, landings, strict=True)
        )
        rows["parent"] = np.concatenate(list(origins))
        self.check_population(len(rows) * (not orders.keep), len(rows))
        return rows, sum(landed.tally for landed in landings)

    def land(self, block: Block) -> Landed:
        """Run one block here. The flight's own counts are left to `_run`."""
        counts = self.steps, self.flights, self.biased
        self.steps, self.biased = 0, False
        # What a black box waits for, such as a program, is its cost too.
        timer = time.perf_counter if self.program.shape.black_box else clock.cpu_seconds
        began, words = timer(), np.array([1, 0, 0], np.uint64)
        self.streams.words[:] = np.concatenate([block.seeds[:3], words])
        if self.program.shape.batch:
            self.batch_rng = open_stream(np.concatenate([block.seeds[3:], words]))
        answer = getattr(Flight, block.task)(self, *block.arguments)
        if block.task == "fly":
            rows, tally = answer
        else:
            rows, tally = (answer, 0) if block.task == "start" else (block.arguments[0], answer)
        if self.trail:
            self.trail.held.append(rows)
        landed = Landed(rows, tally, self.steps, self.biased, timer() - began)
        self.steps, self.flights, self.biased = counts
        return landed

    def _pieces(self, count: int) -> Iterator[slice]:
        size = min(max(count // USUAL_COUNT, SMALLEST), LARGEST)
        size = BATCH if self.program.shape.batch else size
        return (slice(first, first + size) for first in range(0, count, size))

    def _run(self, task: str, pieces: Sequence[tuple[Any, ...]]) -> list[Landed]:
        seeds = self.streams.rng.integers(2**64, size=(len(pieces), 6), dtype=np.uint64)
        blocks = [Block(task, p, s, self.limits) for p, s in zip(pieces, seeds, strict=True)]
        began = clock.cpu_seconds()
        landings = self.spread(blocks, self.land) if self.spread else list(map(self.land, blocks))
        seconds = sum(landed.seconds for landed in landings)
        self.other_seconds += max(seconds - (clock.cpu_seconds() - began), 0.0)
        self.steps += sum(landed.steps for landed in landings)
        self.biased |= any(landed.biased for landed in landings)
        self.flights += 1
        return landings
