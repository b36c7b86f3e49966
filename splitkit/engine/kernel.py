"""The flight of particles: model, score, event and truncation rule in one loop.

The same source is compiled or interpreted. What a `Shape` turns off is pruned by the compiler.
The flight is one function, since that lets the state and the random stream stay in registers.
"""

import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from splitkit.engine.layout import Buffers, Keep, Orders, Status
from splitkit.parts.truncation import Context

TIME_TOLERANCE = 1e-9
"""Relative, so that 500 steps of 0.002 end at 1."""

_LARGEST = sys.float_info.max
_NO_BIRTH, _LAUNCH, _SPLIT = range(3)
_DONE, _PAUSED, _BAD_SCORE, _BAD_TIME, _BAD_WEIGHT, _BAD_ANSWER, _ENDLESS = map(int, Status)
_ARRIVALS, _PEAKS, _RECORDS = map(int, Keep)


class Shape(NamedTuple):
    """What a model, an event and a rule need of the loop."""

    counts_steps: bool
    weighted: bool
    stratified: bool
    at_end: bool
    has_born: bool
    has_crossed: bool
    has_stepped: bool


class Tools(NamedTuple):
    """The few operations that differ between compiled code and the interpreter."""

    blank: Callable[..., Any]
    load: Callable[..., Any]
    store: Callable[..., Any]
    copy: Callable[..., Any]
    open_stream: Callable[..., Any]
    close_stream: Callable[..., Any]
    rarely: Callable[..., bool]


def make_fly(
    shape: Shape, tools: Tools, hit: Callable[..., Any], stop: Callable[..., Any]
) -> Callable[..., int]:
    counts_steps, weighted, _, at_end, has_born, has_crossed, has_stepped = shape
    blank, load, store, copy, open_stream, close_stream, rarely = tools
    has_rule = has_born or has_crossed or has_stepped
    looks_back = at_end and not counts_steps

    def fly(
        model: Any, importance: Any, rule: Any, orders: Orders, buffers: Buffers, budget: int
    ) -> int:
        """Fly each parent's children, depth first, until done or `budget` steps are made.

        `outputs` and `stack` must each have room for one more. The stream and the progress are
        saved only on return, so a call that raises can be redone.
        """
        parents, copies, log_weights, outputs, stack, scratch, edges, words, saved = buffers
        progress = saved[0]
        launched, depth, count = progress["launched"], progress["depth"], progress["outputs"]
        hits, steps, splits = progress["hits"], progress["steps"], progress["splits"]
        start_level, record = progress["start_level"], progress["record"]
        parent_count, pause = progress["parents"], steps + budget
        slack = min(abs(orders.horizon), _LARGEST) * TIME_TOLERANCE
        latest = orders.horizon + slack
        closing = latest - 1 if counts_steps else orders.horizon - slack
        due = orders.end_time - min(abs(orders.end_time), _LARGEST) * TIME_TOLERANCE
        soonest = min(due, closing)
        s, before = blank(stack[0]["state"]), blank(stack[0]["state"])
        memo = blank(stack[0]["memo"])
        rng = open_stream(words)
        status = _DONE

        while status == _DONE:
            if depth == 0:
                while launched < parent_count and copies[launched] == 0:
                    launched += 1
                if launched == parent_count:
                    break
                parent, frame = parents[launched], stack[0]
                load(s, parent["state"])
                store(frame["state"], s)
                frame["score"] = parent["score"]
                frame["log_weight"] = log_weights[launched] - (s.log_weight if weighted else 0.0)
                frame["copies"] = frame["left"] = copies[launched]
                frame["level"] = start_level = parent["level"]
                frame["age"] = 0
                if has_rule:
                    load(memo, parent["memo"])
                    store(frame["memo"], memo)
                    frame["birth"] = _LAUNCH
                    frame["threshold"] = orders.born_at if start_level == orders.born_at + 1 else -1
                    if orders.independent:
                        for index in range(len(scratch)):
                            scratch[index] = 0.0
                record = math.inf if orders.keep == _ARRIVALS else -_LARGEST
                launched += 1
                depth = 1

            frame = stack[depth - 1]
            load(s, frame["state"])
            score, log_weight, level = frame["score"], frame["log_weight"], frame["level"]
            first_step = steps - frame["age"]
            frame["left"] -= 1
            if frame["left"] == 0:
                depth -= 1
            is_hit = score == math.inf
            if has_rule:
                load(memo, frame["memo"])
            if has_born and frame["birth"] != _NO_BIRTH:
                if frame["left"] == frame["copies"] - 1:
                    frame["shift"] = rng.random()
                u = min((frame["left"] + frame["shift"]) / frame["copies"], 1 - 2.0**-53)
                total = log_weight + (s.log_weight if weighted else 0.0)
                c = Context(
                    score, score, level, start_level, frame["threshold"], True,
                    frame["birth"] == _SPLIT, total, memo, scratch,
                )  # fmt: skip
                rule.born(c, u)
            children, expected, threshold, late = 1, 1.0, -1, False

            while True:  # settle what the last step brought, then step until something happens
                waits = False
                if has_rule and (children != 1 or expected != 1.0):
                    if children < 0 or not 0 <= expected < math.inf or (children and not expected):
                        status = _BAD_ANSWER
                        break
                    if children == 0:
                        if expected == 0:
                            progress["biased"] = 1
                        break
                    log_weight -= math.log(expected)
                    waits = children > 1 or expected > 1.0
                    if not waits:
                        expected = 1.0
                if not score <= _LARGEST:
                    if score != score:
                        status = _BAD_SCORE
                        break
                    score = _LARGEST  # +inf is kept for hits

                if (count == len(outputs) or steps >= pause) and not (waits or late or is_hit):
                    waits, status = True, _PAUSED
                if waits:
                    frame = stack[depth]
                    store(frame["state"], s)
                    if has_rule:
                        store(frame["memo"], memo)
                    frame["score"], frame["log_weight"], frame["level"] = score, log_weight, level
                    frame["copies"] = frame["left"] = children
                    frame["threshold"], frame["age"] = threshold, steps - first_step
                    frame["birth"] = _SPLIT if status == _DONE else _NO_BIRTH
                    splits += children - 1
                    depth += 1
                    break

                low, high = -math.inf, math.inf
                if has_rule and not (late or is_hit):
                    low = edges[level]
                    if level < orders.ceiling:
                        high = edges[level + 1]
                    if not low <= score < high:
                        upward = score >= high
                        threshold = level if upward else level - 1
                        level += 1 if upward else -1
                        if has_crossed:
                            total = log_weight + (s.log_weight if weighted else 0.0)
                            c = Context(
                                score, score, level, start_level, threshold, upward, True,
                                total, memo, scratch,
                            )  # fmt: skip
                            children, expected = rule.crossed(c, rng)
                        continue

                ends = late or (counts_steps and s.t > closing)
                halts = not ends and bool(stop(s, model))
                if not is_hit and (not at_end or ends or (halts and s.t >= closing)):
                    is_hit = bool(hit(s, model))
                if (ends or halts) and not is_hit:
                    break
                arrives = is_hit or score >= orders.end_score or s.t >= due
                if arrives or score >= record:
                    total = log_weight + (s.log_weight if weighted else 0.0)
                    if not total < math.inf:
                        status = _BAD_WEIGHT
                        break
                    if total == -math.inf:
                        break
                    if orders.keep == _PEAKS and record > -_LARGEST:
                        count -= 1
                    row = outputs[count]
                    store(row["state"], s)
                    if has_rule:
                        store(row["memo"], memo)
                    row["score"], row["log_weight"] = math.inf if is_hit else score, total
                    row["level"] = max(level, orders.end_level * (score >= orders.end_score))
                    row["parent"], row["root"] = launched - 1, parents[launched - 1]["root"]
                    count += 1
                    hits += is_hit
                    if arrives:
                        break
                    record = math.nextafter(score, math.inf)
                    if count == len(outputs):
                        continue
                if steps - first_step >= orders.max_steps:
                    status = _ENDLESS
                    break

                high = min(high, orders.end_score, record)
                last_step = min(pause, first_step + orders.max_steps)
                if counts_steps:
                    last_step = min(last_step, steps + int(min(soonest - s.t, 1e18)))
                threshold = -1
                while True:
                    if looks_back:
                        copy(before, s)
                    model.step(s, rng)
                    steps += 1
                    if counts_steps:
                        s.t += 1
                    if not counts_steps and rarely(not s.t < soonest):
                        last_step = steps
                        if not s.t <= latest:
                            late = True
                            break
                    previous, score = score, float(importance.score(s, model))
                    if has_stepped and score == score:
                        total = log_weight + (s.log_weight if weighted else 0.0)
                        c = Context(
                            score, previous, level, start_level, -1, True, True, total, memo,
                            scratch,
                        )  # fmt: skip
                        children, expected = rule.stepped(c, rng)
                        if rarely(children != 1 or expected != 1.0):
                            break
                    if rarely(not score < high) or rarely(steps >= last_step):
                        break
                    if has_rule and rarely(score < low):
                        break
                    if rarely(stop(s, model)) or (not at_end and rarely(hit(s, model))):
                        break

                if late:
                    if s.t != s.t:
                        status = _BAD_TIME
                        break
                    if not looks_back:
                        break
                    # The step is dropped, but it was drawn, so its likelihood ratio counts.
                    if weighted:
                        before.log_weight = s.log_weight
                    copy(s, before)

            if status == _DONE and (count == len(outputs) or depth == len(stack) or steps >= pause):
                status = _PAUSED

        if status > _PAUSED:
            store(stack[0]["state"], s)
        close_stream(rng, words)
        progress["launched"], progress["depth"], progress["outputs"] = launched, depth, count
        progress["hits"], progress["steps"], progress["splits"] = hits, steps, splits
        progress["start_level"], progress["record"] = start_level, record
        return status

    return fly


def make_start(shape: Shape, tools: Tools) -> Callable[..., None]:
    blank, load, store, _, open_stream, close_stream, _ = tools
    stratified = shape.stratified

    def start(model: Any, importance: Any, rows: Any, words: Any) -> None:
        """Fill in zeroed rows. The field `parent` names each one's stratum."""
        s, rng = blank(rows[0]["state"]), open_stream(words)
        for index in range(len(rows)):
            row = rows[index]
            load(s, row["state"])
            if stratified:
                model.start(s, rng, int(row["parent"]))
            else:
                model.start(s, rng)
            store(row["state"], s)
            row["score"] = importance.score(s, model)
        close_stream(rng, words)

    return start


def make_move(shape: Shape, tools: Tools) -> Callable[..., int]:
    blank, load, store, copy, open_stream, close_stream, _ = tools

    def move(model: Any, importance: Any, rows: Any, words: Any, floor: float, steps: int) -> int:
        """Step each row in place, and undo a step that ends below `floor`. Count the others."""
        s, before, rng = blank(rows[0]["state"]), blank(rows[0]["state"]), open_stream(words)
        accepted = 0
        for index in range(len(rows)):
            row = rows[index]
            load(s, row["state"])
            for _ in range(steps):
                copy(before, s)
                model.step(s, rng)
                score = float(importance.score(s, model))
                if score < floor:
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
