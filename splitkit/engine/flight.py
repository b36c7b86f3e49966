"""Drives the kernels: gives them room, lets them be interrupted, and explains their faults."""

import bisect
import math
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np

from splitkit.engine import proxies
from splitkit.engine.layout import PROGRESS, Buffers, Keep, Orders, Status
from splitkit.engine.program import Program
from splitkit.engine.streams import Streams
from splitkit.errors import InputError, RunError
from splitkit.parts.stages import UpTo

MAX_STEPS = 10**9
MAX_STEPS_WITHOUT_END = 10**6
"""For an event with neither stop nor horizon."""

MAX_DEPTH = 100_000
SECONDS_BETWEEN_PAUSES = 0.05
STEPS_TO_REPLAY = 256


class Flight:
    """Flies the particles of one replicate or pilot. `watch` is called often, and may raise."""

    def __init__(
        self,
        program: Program,
        streams: Streams,
        watch: Callable[[], None],
        *,
        thresholds: Sequence[float] = (),
        max_steps: int | None = None,
        max_population: int = 10**7,
    ) -> None:
        self.program, self.streams, self.watch = program, streams, watch
        self.thresholds = thresholds
        self.steps = self.flights = 0
        self.biased = False
        event = program.event
        self._open_ended = event.stop is None and event.horizon is None
        self._max_steps = max_steps or (MAX_STEPS_WITHOUT_END if self._open_ended else MAX_STEPS)
        self._max_population = max_population
        self._horizon = math.inf if event.horizon is None else float(event.horizon)
        self._edges = np.array([-math.inf, *thresholds, math.inf])
        self._scratch_size = program.rule.scratch_size(len(thresholds))
        self._stack = np.zeros(16, program.frame)

    def start(self, strata: np.ndarray) -> np.ndarray:
        """A start state for each entry of `strata`, weighted by its likelihood ratio alone."""
        rows = np.zeros(len(strata), self.program.row)
        rows["parent"], rows["root"] = strata, np.arange(len(rows))
        self._in_pieces("start", rows, 1)
        if self.program.shape.weighted:
            rows["log_weight"] = rows["state"]["log_weight"]
            self._refuse_any(~(rows["log_weight"] < math.inf), rows, Status.BAD_WEIGHT)
        return rows

    def move(self, rows: np.ndarray, floor: float, steps: int) -> int:
        """Make `steps` moves of each row in place, and return how many were accepted."""
        self.steps += len(rows) * steps
        return self._in_pieces("move", rows, steps, float(floor), int(steps))

    def orders(
        self, end: UpTo, *, born_at: int = -1, keep: Keep = Keep.ARRIVALS, independent: bool = False
    ) -> Orders:
        return Orders(
            end_score=float(end.score),
            end_time=float(end.time),
            horizon=self._horizon,
            ceiling=bisect.bisect_left(self.thresholds, end.score),
            end_level=bisect.bisect_right(self.thresholds, end.score),
            born_at=born_at,
            keep=int(keep),
            independent=independent,
            max_steps=self._max_steps,
        )

    def buffers(
        self, parents: np.ndarray, copies: np.ndarray, log_weights: np.ndarray, room: int
    ) -> Buffers:
        # The kernels are entered without a check of types, so these must be exact.
        progress = np.zeros(1, PROGRESS)
        progress["parents"] = len(parents)
        return Buffers(
            np.ascontiguousarray(parents),
            np.ascontiguousarray(copies, np.int64),
            np.ascontiguousarray(log_weights, float),
            np.empty(room + 1, self.program.row),
            self._stack,
            np.zeros(self._scratch_size),
            self._edges,
            self.streams.words,
            progress,
        )

    def fly(
        self, orders: Orders, parents: np.ndarray, copies: np.ndarray, log_weights: np.ndarray
    ) -> tuple[np.ndarray, int]:
        """The rows that the children put out, in order, and how many of them are hits."""
        buffers = self.buffers(parents, copies, log_weights, int(copies.sum()))
        buffers = self._finish(orders, buffers, self.program.budget)
        progress = self.settle(buffers)
        return buffers.outputs[: progress["outputs"]], int(progress["hits"])

    def settle(self, buffers: Buffers) -> np.void:
        """Add a finished flight to the counts."""
        progress: np.void = buffers.progress[0]
        self.steps += int(progress["steps"])
        self.flights += 1
        self.biased |= bool(progress["biased"])
        return progress

    def resume(self, orders: Orders, buffers: Buffers, status: int, seconds: float) -> Buffers:
        """Buffers with room to go on after a kernel has paused, or the error for its fault."""
        if status != Status.PAUSED:
            self._refuse(Status(status), buffers.stack[0]["state"])
        progress = buffers.progress[0]
        held = progress["outputs"] if orders.keep == Keep.ARRIVALS else 0
        splits, limit = progress["splits"], self._max_population
        if held > limit or progress["depth"] > MAX_DEPTH or splits > 100 * limit:
            raise RunError(
                f"the population ran away within one stage: the truncation rule made {splits:,} "
                f"copies, and {held:,} arrived (the cap is {limit:,}). Lower the rule's factors, "
                "or leave them to the pilot."
            )
        if progress["outputs"] == len(buffers.outputs):
            buffers = buffers._replace(outputs=_doubled(buffers.outputs))
        elif seconds < SECONDS_BETWEEN_PAUSES / 2:
            self.program.budget = min(self.program.budget * 2, 10**8)
        if progress["depth"] == len(buffers.stack):
            self._stack = _doubled(buffers.stack)
            buffers = buffers._replace(stack=self._stack)
        return buffers

    def replay(self, orders: Orders, buffers: Buffers) -> None:
        """After compiled code has raised, raise the same from the user's own line."""
        self._finish(orders, buffers, self.program.budget)

    def _finish(self, orders: Orders, buffers: Buffers, budget: int) -> Buffers:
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
                budget = budget if failure else self.program.budget
                continue
            # Compiled code has no traceback. Close in on the step, and let the interpreter take it.
            buffers.scratch[:] = scratch
            if stack is not None:
                buffers.stack[:depth] = stack
            if budget <= STEPS_TO_REPLAY:
                self.program.interpreted.fly(orders, buffers, budget)
                raise failure
            budget //= 8

    def _in_pieces(self, name: str, rows: np.ndarray, cost: int, *args: Any) -> int:
        total = 0
        size = max(min(self.program.budget // cost, 10_000), 1)
        for first in range(0, len(rows), size):
            self.watch()
            piece, failure = rows[first : first + size], None
            untouched = piece.tobytes()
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
            self._refuse(status, rows[faulty.argmax()]["state"])

    def _refuse(self, status: Status, state: np.void) -> NoReturn:
        where = f"in the state ({proxies.view(state)!r})"
        if status == Status.ENDLESS and self._open_ended:
            raise InputError(
                f"the event has neither `stop` nor `horizon`, and a particle made "
                f"{self._max_steps:,} steps without a hit. Say when to give up, as in "
                'stop = "x <= 0" or horizon = 100.',
                "stop",
            )
        raise RunError(
            {
                Status.BAD_SCORE: f"the score is NaN {where}. Check the model's step and the "
                "importance function.",
                Status.BAD_TIME: f"the time `t` is NaN {where}. Check the model's step.",
                Status.BAD_WEIGHT: f"`log_weight` is NaN or +inf {where}. Check the model's "
                "likelihood ratio.",
                Status.BAD_ANSWER: f"the truncation rule {type(self.program.rule).__name__} gave "
                f"an impossible answer {where}. Copies must be 0 or more, and their expectation "
                "finite, and above 0 if there are any.",
                Status.ENDLESS: f"a particle made {self._max_steps:,} steps without a hit or a "
                f"stop, and is {where}. Check `stop`, give a `horizon`, or raise `max_steps`.",
            }[status]
        )


def _doubled(array: np.ndarray) -> np.ndarray:
    larger = np.empty(2 * len(array), array.dtype)
    larger.view(np.uint8)[: array.nbytes] = array.view(np.uint8)
    return larger
