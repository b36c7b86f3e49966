"""Drives the kernels: gives them room, lets them be interrupted, and explains their faults."""

import bisect
import math
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from splitkit.engine import lockstep
from splitkit.engine.backends.python import proxies
from splitkit.engine.faults import error_for
from splitkit.engine.head_starts import HeadStarts
from splitkit.engine.layout import (
    GLIDE,
    LANES,
    PROGRESS,
    Buffers,
    Keep,
    Orders,
    Status,
    doubled,
    node_dtype,
)
from splitkit.engine.lockstep import NO_BUDGET
from splitkit.engine.program import Program
from splitkit.engine.recording.trail import NOWHERE, Trail
from splitkit.engine.streams import Streams
from splitkit.errors import RunError
from splitkit.parts.stages import Moves, UpTo

MAX_STEPS = 10**9
MAX_STEPS_WITHOUT_END = 10**6
"""For an event with neither stop nor horizon."""

MAX_DEPTH = 100_000
SECONDS_BETWEEN_PAUSES = 0.05
STEPS_TO_REPLAY = 256
STEPS_PER_GLIDE = 2**20


class Limits(NamedTuple):
    thresholds: Sequence[float] = ()
    max_steps: int | None = None
    max_population: int = 10**7


class Flight:
    """Flies the particles of one replicate or pilot. `watch` is called often, and may raise."""

    def __init__(
        self,
        program: Program,
        streams: Streams,
        watch: Callable[[], None],
        limits: Limits,
        trail: Trail | None = None,
    ) -> None:
        self.program, self.streams, self.watch = program, streams, watch
        self.limits, self.trail, self.batch_rng = limits, trail, streams.rng
        self.thresholds = thresholds = limits.thresholds
        self.steps = self.flights = 0
        self.other_seconds = 0.0
        """The work that the calling thread's clock does not see."""
        self.biased = False
        usual_steps = MAX_STEPS_WITHOUT_END if program.open_ended else MAX_STEPS
        self.max_steps = limits.max_steps or usual_steps
        self._horizon = math.inf if program.event.horizon is None else float(program.event.horizon)
        self._edges = np.array([-math.inf, *thresholds, math.inf])
        self._scratch_size = program.rule.scratch_size(len(thresholds))
        self._stack = np.zeros(16, program.frame)
        self._taken, self._head_starts = 0, program.kernels.head_starts
        state = program.row["state"]
        self._no_trail: tuple[np.ndarray, ...] = (
            np.zeros(1, node_dtype(state)),
            np.zeros(1, np.int64),
            np.zeros(1),
        )
        self._no_head_starts = np.zeros(0, program.head_start)
        self._no_batch: tuple[np.ndarray, ...] = (self._stack, np.zeros(1, state)) * 2

    @property
    def flies_alone(self) -> bool:
        """Whether a kernel can carry a flight through, with no help from Python."""
        return not (self.program.shape.batch or self.program.shape.black_box)

    def start(self, strata: np.ndarray) -> np.ndarray:
        """A start state for each entry of `strata`, weighted by its likelihood ratio alone."""
        rows = np.zeros(len(strata), self.program.row)
        rows["parent"], rows["root"] = strata, np.arange(len(rows))
        rows["trail"] = NOWHERE
        if self.program.shape.batch:
            lockstep.start(self, rows)
        self.in_pieces("start", rows, 1)
        self.steps += len(rows) * self.program.static
        if self.program.shape.weighted:
            rows["log_weight"] = rows["state"]["log_weight"]
            self._refuse_any(~(rows["log_weight"] < math.inf), rows, Status.BAD_WEIGHT)
        return rows

    def origins(self, count: int) -> np.ndarray:
        """Rows at the state where the event's cycles begin."""
        program = self.program
        assert program.event.cycle is not None
        rows = np.zeros(count, program.row)
        rows["state"] = np.frombuffer(program.event.cycle.origin, program.row["state"])
        score = program.importance.score(proxies.view(rows[0]["state"]), program.model)
        rows["score"], rows["root"] = min(score, sys.float_info.max), np.arange(count)
        return rows

    def move(self, rows: np.ndarray, stage: Moves) -> int:
        """Move each row in place, and return how many moves were accepted."""
        floor, steps, size = float(stage.floor), int(stage.steps), float(stage.size)
        self.steps += len(rows) * steps
        self.flights += 1
        if self.program.shape.batch:
            return sum(lockstep.move(self, rows, floor, size) for _ in range(steps))
        return self.in_pieces("move", rows, steps, floor, steps, size)

    def hold(self, *rows: np.ndarray) -> None:
        """Keep the ancestry of these rows, besides that of the flight under way."""
        if self.trail:
            self.trail.held = list(rows)

    def orders(
        self,
        end: UpTo,
        *,
        born_at: int = -1,
        keep: Keep = Keep.ARRIVALS,
        independent: bool = False,
        finishers: bool = False,
    ) -> Orders:
        if keep == Keep.PEAKS and self.program.shape.batch:
            keep = Keep.RECORDS  # particles take turns, so none can overwrite its last record
        return Orders(
            end_score=float(end.score),
            end_time=float(end.time),
            horizon=self._horizon,
            ceiling=bisect.bisect_left(self.thresholds, end.score),
            end_level=bisect.bisect_right(self.thresholds, end.score),
            born_at=born_at,
            keep=int(keep),
            independent=independent,
            finishers=finishers,
            max_steps=self.max_steps,
        )

    def buffers(
        self,
        orders: Orders,
        parents: np.ndarray,
        copies: np.ndarray,
        log_weights: np.ndarray,
        room: int,
    ) -> Buffers:
        # The kernels are entered without a check of types, so these must be exact.
        program, trail = self.program, self.trail
        progress = np.zeros(1, PROGRESS)
        saved = progress[0]
        saved["parents"], saved["taken"] = len(parents), self._taken
        scratches, batch = 1, self._no_batch
        if program.shape.batch:
            scratches = len(parents) if orders.independent else 1
            batch = tuple(np.empty(room + 1, array.dtype) for array in batch)
        return Buffers(
            np.ascontiguousarray(parents),
            np.ascontiguousarray(copies, np.int64),
            np.ascontiguousarray(log_weights, float),
            np.empty(room + 1, program.row),
            self._stack,
            np.zeros(self._scratch_size * scratches),
            self._edges,
            self.streams.words,
            progress,
            self._no_head_starts,
            *((trail.nodes, trail.free, trail.marks) if trail else self._no_trail),
            *batch,
        )

    def fly(
        self, orders: Orders, parents: np.ndarray, copies: np.ndarray, log_weights: np.ndarray
    ) -> tuple[np.ndarray, int]:
        """The rows that the children put out, in order, and how many of them are hits."""
        children = int(copies.sum())
        buffers = self.buffers(orders, parents, copies, log_weights, children)
        if self.program.shape.batch:
            buffers = lockstep.fly(self, orders, buffers)
        elif self._head_starts and not orders.keep:
            buffers = self._fly_ahead(orders, buffers, children, self._head_starts)
        else:
            buffers = self.finish(orders, buffers, self.program.budget)
        progress = self.settle(buffers)
        rows = buffers.outputs[: progress["outputs"]]
        if self.program.shape.batch and orders.independent:
            rows = rows.take(np.argsort(rows["parent"], kind="stable"))
        return rows, int(progress["hits"])

    def settle(self, buffers: Buffers) -> np.void:
        """Add a finished flight to the counts."""
        progress: np.void = buffers.progress[0]
        self.steps += int(progress["steps"])
        self.flights += 1
        if self.trail:
            self._taken = int(progress["taken"])
        self.biased |= bool(progress["biased"])
        return progress

    def resume(self, orders: Orders, buffers: Buffers, status: int, seconds: float) -> Buffers:
        """Buffers with room to go on after a kernel has paused, or the error for its fault."""
        if status != Status.PAUSED:
            state = buffers.stack[0]["state"]
            raise error_for(Status(status), state, self.program, self.max_steps)
        progress = buffers.progress[0]
        held = progress["parked"] + progress["outputs"] * (orders.keep == Keep.ARRIVALS)
        self.check_population(held, progress["splits"], progress["depth"])
        if self.trail and progress["taken"] == len(buffers.free):
            buffers = self._pruned(self.trail, buffers)
        if self.program.shape.batch and progress["parked"] == len(buffers.parked):
            buffers = buffers._replace(
                parked=doubled(buffers.parked), to_step=doubled(buffers.to_step)
            )
        if progress["outputs"] == len(buffers.outputs):
            buffers = buffers._replace(outputs=doubled(buffers.outputs))
        elif seconds < SECONDS_BETWEEN_PAUSES / 2:
            self.program.budget = min(self.program.budget * 2, 10**8)
        elif 4 * SECONDS_BETWEEN_PAUSES < seconds < math.inf:
            self.program.budget = max(self.program.budget // 4, 1)
        if progress["depth"] == len(buffers.stack):
            self._stack = doubled(buffers.stack)
            buffers = buffers._replace(stack=self._stack)
        return buffers

    def check_population(self, held: int, splits: int, depth: int = 0) -> None:
        limit = self.limits.max_population
        if held > limit or depth > MAX_DEPTH or splits > 100 * limit:
            raise RunError(
                f"the population ran away within one stage: the truncation rule made {splits:,} "
                f"copies, and {held:,} arrived (the cap is {limit:,}). Lower the rule's factors, "
                "or leave them to the pilot."
            )

    def _pruned(self, trail: Trail, buffers: Buffers) -> Buffers:
        progress = buffers.progress[0]
        in_use = (
            buffers.parents,
            buffers.outputs[: progress["outputs"]],
            buffers.stack[: progress["depth"]],
            buffers.waiting[progress["resumed"] : progress["waiting"]],
            buffers.parked[: progress["parked"]],
        )
        trail.prune(np.concatenate([rows["trail"] for rows in in_use]))
        progress["taken"] = 0
        return buffers._replace(nodes=trail.nodes, free=trail.free)

    def _fly_ahead(
        self, orders: Orders, buffers: Buffers, children: int, head_starts: HeadStarts
    ) -> Buffers:
        glide, began = head_starts.kernel_for(children), time.thread_time()
        if glide:
            buffers = buffers._replace(ahead=np.empty(children, self.program.head_start))
            lanes = np.zeros(1, GLIDE)
            while not glide(orders, buffers, lanes, STEPS_PER_GLIDE, LANES):
                self.watch()
        buffers = self.finish(orders, buffers, self.program.budget)
        steps = int(buffers.progress[0]["steps"])
        head_starts.note(children, steps, bool(glide), time.thread_time() - began)
        return buffers

    def finish(self, orders: Orders, buffers: Buffers, budget: int) -> Buffers:
        """Call the kernel until it is done, in pieces of about `budget` steps."""
        failure = None
        while True:
            self.watch()
            depth = buffers.progress[0]["depth"]
            stack = buffers.stack[:depth].copy() if depth else None
            scratch, began = buffers.scratch.copy(), time.perf_counter()
            try:
                status = self.program.kernels.fly(orders, buffers, budget)
            except Exception as error:
                if not self.program.compiled:
                    raise
                failure = error
            else:
                if status == Status.DONE:
                    return buffers
                seconds = math.inf if failure else time.perf_counter() - began
                buffers = self.resume(orders, buffers, status, seconds)
                budget = budget if failure or budget == NO_BUDGET else self.program.budget
                continue
            # Compiled code has no traceback. Close in on the step, and let the interpreter take it.
            buffers.scratch[:] = scratch
            if stack is not None:
                buffers.stack[:depth] = stack
            if budget <= STEPS_TO_REPLAY or budget == NO_BUDGET:
                self.program.interpreted.fly(orders, buffers, budget)
                raise failure
            budget //= 8

    def in_pieces(self, name: str, rows: np.ndarray, cost: int, *args: Any) -> int:
        """Run the kernel `name`, which makes `cost` steps for each row, and add up its answers."""
        total = 0
        size = max(min(self.program.budget // cost, 10_000), 1)
        for first in range(0, len(rows), size):
            self.watch()
            piece, failure = rows[first : first + size], None
            untouched = piece.tobytes() if self.program.compiled else b""
            try:
                total += getattr(self.program.kernels, name)(piece, self.streams.words, *args) or 0
            except Exception as error:
                if not self.program.compiled:
                    raise
                failure = error
            if failure:
                piece = np.frombuffer(untouched, rows.dtype).copy()
                getattr(self.program.interpreted, name)(piece, self.streams.words, *args)
                raise failure
        scores = rows["score"]
        if not scores.max() < math.inf:
            self._refuse_any(np.isnan(scores), rows, Status.BAD_SCORE)
            np.minimum(scores, sys.float_info.max, out=scores)  # +inf is kept for hits
        return total

    def _refuse_any(self, faulty: np.ndarray, rows: np.ndarray, status: Status) -> None:
        if faulty.any():
            raise error_for(status, rows[faulty.argmax()]["state"], self.program, self.max_steps)
