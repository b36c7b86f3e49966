"""The kernels that pass once over an array: start, move, sift, run out and evaluate."""

import math
from collections.abc import Callable
from typing import Any

from splitkit.engine.kernel import TIME_TOLERANCE
from splitkit.engine.layout import Buffers, Orders
from splitkit.engine.shape import Shape, Tools


def make_start(shape: Shape, tools: Tools) -> Callable[..., None]:
    blank, load, store, _, open_stream, close_stream = tools[:6]
    stratified, batch = shape.stratified, shape.batch

    def start(model: Any, importance: Any, rows: Any, words: Any) -> None:
        """Fill in zeroed rows, or only score a batch. The field `parent` names the stratum."""
        s, rng = blank(rows[0]["state"]), open_stream(words)
        for index in range(len(rows)):
            row = rows[index]
            load(s, row["state"])
            if not batch:
                if stratified:
                    model.start(s, rng, int(row["parent"]))
                else:
                    model.start(s, rng)
            store(row["state"], s)
            row["score"] = importance.score(s, model)
        close_stream(rng, words)

    return start


def make_move(
    shape: Shape, tools: Tools, hit: Callable[..., Any], static: bool
) -> Callable[..., int]:
    blank, load, store, copy, open_stream, close_stream = tools[:6]
    black_box, detach = shape.black_box, tools.detach

    def move(
        model: Any, importance: Any, rows: Any, words: Any, floor: float, steps: int, size: float
    ) -> int:
        """Step each row in place, and undo a step that ends below `floor`. Count the others."""
        s, before, rng = blank(rows[0]["state"]), blank(rows[0]["state"]), open_stream(words)
        accepted = 0
        for index in range(len(rows)):
            row = rows[index]
            load(s, row["state"])
            for _ in range(steps):
                copy(before, s)
                if black_box:
                    detach(model, s, rng)
                if static:
                    model.propose(s, rng, size)
                else:
                    model.step(s, rng)
                score = float(importance.score(s, model))
                if score < floor and not hit(s, model):
                    copy(s, before)
                    continue
                row["score"] = score
                accepted += 1
                if score != score:
                    break
            store(row["state"], s)
        close_stream(rng, words)
        return accepted

    return move


def make_sift(
    shape: Shape, tools: Tools, copy_row: Callable[..., Any], *tests: Callable[..., Any]
) -> Callable[..., None]:
    blank, load, store = tools[:3]
    hit, stop, _ = tests
    counts_steps, at_end = shape.counts_steps, shape.at_end
    has_rule = shape.has_born or shape.has_crossed
    sees_every_step = shape.has_stepped or shape.tracing or (at_end and not counts_steps)

    def sift(model: Any, importance: Any, orders: Orders, buffers: Buffers) -> None:
        """After a batch's step, move those to whom something happened from parked to waiting.

        The others keep their frames as they were, which is all that the flight needs of them.
        """
        progress, parked, states = buffers.progress[0], buffers.parked, buffers.to_step
        soonest = min(orders.horizon, orders.end_time)
        soonest -= min(abs(soonest), 1e300) * TIME_TOLERANCE + counts_steps
        s, index, count, waiting = blank(states[0]), 0, progress["parked"], 0
        while index < count:
            load(s, states[index])
            if counts_steps:
                s.t += 1
            if not sees_every_step and s.t < soonest:
                score, low, high = importance.score(s, model), -math.inf, orders.end_score
                if has_rule:
                    level = parked[index]["level"]
                    low, high = buffers.edges[level], min(high, buffers.edges[level + 1])
                if orders.keep:
                    high = min(high, parked[index]["record"])
                if low <= score < high and not (stop(s, model) or (not at_end and hit(s, model))):
                    if counts_steps:
                        store(states[index], s)
                    index += 1
                    continue
            count -= 1
            copy_row(buffers.waiting[waiting], parked[index])
            copy_row(buffers.stepped[waiting], states[index])
            if index < count:
                copy_row(parked[index], parked[count])
                copy_row(states[index], states[count])
            waiting += 1
        progress["parked"], progress["waiting"], progress["resumed"] = count, waiting, 0
        progress["steps"] += count

    return sift


def make_run_out(
    shape: Shape, tools: Tools, hit: Callable[..., Any], stop: Callable[..., Any]
) -> Callable[..., int]:
    blank, load, store, _, open_stream, close_stream = tools[:6]
    counts_steps = shape.counts_steps

    def run_out(model: Any, rows: Any, words: Any, to_hit: bool, limit: int) -> int:
        """Step each row until it stops. Return the steps, or -1 if a row makes `limit` of them.

        A row's score becomes the time for which `hit` held. With `to_hit`, a hit ends the row and
        scores 1.
        """
        s, rng, steps = blank(rows[0]["state"]), open_stream(words), 0
        for index in range(len(rows)):
            row = rows[index]
            load(s, row["state"])
            inside, last_step = 0.0, steps + limit
            while not stop(s, model):
                is_hit, began = bool(hit(s, model)), s.t
                if is_hit and to_hit:
                    inside = 1.0
                    break
                if steps == last_step:
                    return -1
                model.step(s, rng)
                steps += 1
                if counts_steps:
                    s.t += 1
                if is_hit:
                    inside += s.t - began
            store(row["state"], s)
            row["score"] = inside
        close_stream(rng, words)
        return steps

    return run_out


def make_evaluate(tools: Tools, formula: Callable[..., Any], several: bool) -> Callable[..., None]:
    blank, load = tools.blank, tools.load

    def evaluate(model: Any, states: Any, values: Any) -> None:
        s = blank(states[0])
        for index in range(len(states)):
            load(s, states[index])
            if several:
                found = formula(s, model)
                for column in range(len(found)):
                    values[index, column] = found[column]
            else:
                values[index] = formula(s, model)

    return evaluate
