"""The flight of particles: model, score, event and truncation rule in one loop.

The same source is compiled or interpreted. The flight is one long function, since that lets the
state and the random stream stay in registers; a given model uses a small part of it.
"""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.engine.layout import FINISHED, Buffers, Keep, Orders, Status
from splitkit.engine.shape import Shape, Tools
from splitkit.parts.truncation import Context

TIME_TOLERANCE = 1e-9
"""Relative, so that 500 steps of 0.002 end at 1."""

_LARGEST = sys.float_info.max
_NO_BIRTH, _LAUNCH, _SPLIT = range(3)
_DONE, _PAUSED, _BAD_SCORE, _BAD_TIME, _BAD_WEIGHT, _BAD_ANSWER, _ENDLESS, _BAD_STATE = map(
    int, Status
)
_ARRIVALS, _PEAKS, _RECORDS = map(int, Keep)


def make_fly(shape: Shape, tools: Tools, *tests: Callable[..., Any]) -> Callable[..., int]:
    counts_steps, weighted, _, batch, black_box, at_end, tracing = shape[:7]
    has_born, has_crossed, has_stepped, has_quiet = shape[7:]
    blank, load, store, copy, open_stream, close_stream, branch, resume_stream, rarely, detach = (
        tools
    )
    hit, stop, is_nan = tests
    # A likelihood ratio changes in flight, and could wake a rule that weighs its crossings.
    has_quiet = has_quiet and not batch and not (weighted and has_crossed)
    has_rule, own_streams = shape.has_rule, shape.own_streams
    looks_back = at_end and not counts_steps

    def fly(
        model: Any, importance: Any, rule: Any, orders: Orders, buffers: Buffers, budget: int
    ) -> int:
        """Fly each parent's children, depth first, until done or `budget` steps are made.

        Every buffer that it fills must have room for one more. The stream and the progress are
        saved only on return, so a call that raises can be redone.

        A batch is stepped outside. A particle that needs a step is parked, and the next call finds
        it among the `waiting`, with its new state in `stepped`.
        """
        parents, copies, log_weights, outputs, stack, scratches, edges, words, saved = buffers[:9]
        ahead, nodes, free, marks, waiting, stepped, parked, to_step = buffers[9:]
        progress, scratch = saved[0], scratches
        launched, depth, count = progress["launched"], progress["depth"], progress["outputs"]
        hits, steps, splits = progress["hits"], progress["steps"], progress["splits"]
        taken, resumed, parks = progress["taken"], progress["resumed"], progress["parked"]
        parent_count, flown, pause = progress["parents"], progress["flown"], steps + budget
        slack = min(abs(orders.horizon), _LARGEST) * TIME_TOLERANCE
        latest = orders.horizon + slack
        closing = latest - 1 if counts_steps else orders.horizon - slack
        due = orders.end_time - min(abs(orders.end_time), _LARGEST) * TIME_TOLERANCE
        soonest = min(due, closing)
        s, before = blank(stack[0]["state"]), blank(stack[0]["state"])
        memo = blank(stack[0]["memo"])
        source = open_stream(words)
        rng = open_stream(progress["stream"]) if own_streams else source
        status = _DONE

        while status == _DONE:
            while depth == 0 and launched < parent_count and copies[launched] == 0:
                launched += 1
            if depth == 0 and launched < parent_count:
                parent, frame = parents[launched], stack[0]
                load(s, parent["state"])
                store(frame["state"], s)
                frame["score"], frame["origin"], frame["age"] = parent["score"], launched, 0
                frame["log_weight"] = log_weights[launched] - (s.log_weight if weighted else 0.0)
                frame["copies"] = frame["left"] = copies[launched]
                level = np.int64(parent["level"])
                frame["level"] = frame["start_level"] = level
                frame["record"] = math.inf if orders.keep == _ARRIVALS else -_LARGEST
                frame["birth"] = _LAUNCH
                if tracing:
                    frame["trail"] = parent["trail"]
                if has_rule:
                    load(memo, parent["memo"])
                    store(frame["memo"], memo)
                    frame["threshold"] = orders.born_at if level == orders.born_at + 1 else -1
                    if orders.independent and not batch:
                        for index in range(len(scratch)):
                            scratch[index] = 0.0
                launched += 1
                depth = 1

            holds_step = depth == 0
            if not holds_step:
                frame = stack[depth - 1]
                frame["left"] -= 1
                if frame["left"] == 0:
                    depth -= 1
            elif batch and resumed < progress["waiting"]:
                frame = waiting[resumed]
                resumed += 1
            else:
                break
            load(s, frame["state"])
            score, log_weight, level = frame["score"], frame["log_weight"], frame["level"]
            origin, start_level, record = frame["origin"], frame["start_level"], frame["record"]
            first_step, trail, needed = steps - frame["age"], frame["trail"], taken
            if own_streams and frame["birth"] != _NO_BIRTH:
                if flown < len(ahead):
                    head = ahead[flown]
                    load(s, head["state"])
                    resume_stream(rng, head["stream"])
                    score, flown = head["score"], flown + 1
                    steps, pause = steps + head["age"], pause + head["age"]
                else:
                    branch(rng, source)
            if black_box and frame["birth"] != _NO_BIRTH:
                detach(model, s, rng)
            if batch and orders.independent:  # trials take turns, so each has its own scratch
                size = len(scratches) // parent_count
                scratch = scratches[origin * size : (origin + 1) * size]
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
            children, expected, threshold, late, needs_step = 1, 1.0, -1, False, False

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

                must_pause = (
                    count == len(outputs) or steps >= pause or (tracing and taken == len(free))
                )
                if must_pause and not (waits or late or is_hit):
                    waits, status = True, _PAUSED
                if waits or (batch and needs_step):
                    if waits:
                        frame = stack[depth]
                        depth += 1
                    else:
                        frame = parked[parks]
                        store(to_step[parks], s)
                        parks += 1
                    store(frame["state"], s)
                    if has_rule:
                        store(frame["memo"], memo)
                    frame["score"], frame["log_weight"], frame["level"] = score, log_weight, level
                    frame["origin"], frame["start_level"] = origin, start_level
                    frame["record"], frame["trail"], needed = record, trail, taken
                    frame["copies"] = frame["left"] = children
                    frame["threshold"], frame["age"] = threshold, steps - first_step
                    frame["birth"] = _SPLIT if waits and status == _DONE else _NO_BIRTH
                    splits += children - 1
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
                finishes = at_end and (ends or (halts and s.t >= closing))
                if not is_hit and (finishes or not at_end):
                    is_hit = bool(hit(s, model))
                finishes = finishes and orders.finishers and not is_hit
                if (ends or halts) and not (is_hit or finishes):
                    break
                arrives = is_hit or finishes or score >= orders.end_score or s.t >= due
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
                    if black_box and not arrives:
                        detach(model, s, rng)
                    if tracing:
                        row["trail"], needed = trail, taken
                    if has_rule:
                        store(row["memo"], memo)
                    row["score"], row["log_weight"] = math.inf if is_hit else score, total
                    row["level"] = max(level, orders.end_level * (score >= orders.end_score))
                    if finishes:
                        row["level"] = FINISHED
                    row["parent"], row["root"] = origin, parents[origin]["root"]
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

                if batch:
                    needs_step, holds_step = not holds_step, False
                    if needs_step:
                        continue

                if has_quiet:
                    total = log_weight + (s.log_weight if weighted else 0.0)
                    c = Context(
                        score, score, level, start_level, -1, True, True, total, memo, scratch
                    )
                    lowest, highest = rule.quiet_levels(c)
                    low = edges[max(min(lowest, level), 0)]
                    highest = max(highest, level)
                    high = edges[highest + 1] if highest < orders.ceiling else math.inf
                high = min(high, orders.end_score, record)
                last_step = steps + 1 if batch else min(pause, first_step + orders.max_steps)
                if counts_steps:
                    last_step = min(last_step, steps + int(min(soonest - s.t, 1e18)))
                threshold, mark = -1, 0
                if tracing:
                    last_step = min(last_step, steps + len(free) - taken)
                    while mark + 1 < len(marks) and s.t > marks[mark]:
                        mark += 1
                while True:
                    if looks_back or tracing:
                        copy(before, s)
                    if batch:
                        load(s, stepped[resumed - 1])
                    else:
                        model.step(s, rng)
                    steps += 1
                    if counts_steps:
                        s.t += 1
                    if not counts_steps and rarely(not s.t < soonest):
                        last_step = steps
                        if not s.t <= latest:
                            late = True
                            break
                    if tracing and s.t > marks[mark]:
                        node = nodes[free[taken]]
                        store(node["state"], before)
                        node["before"], trail = trail, free[taken]
                        taken += 1
                        while mark + 1 < len(marks) and s.t > marks[mark]:
                            mark += 1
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

            if status == _DONE and not is_hit and is_nan(s, model):
                status = _BAD_STATE
            taken = needed  # the nodes of a particle that left nothing behind are free again
            full = count == len(outputs) or depth == len(stack) or (tracing and taken == len(free))
            if status == _DONE and (full or steps >= pause or (batch and parks == len(parked))):
                status = _PAUSED

        if status > _PAUSED:
            store(stack[0]["state"], s)
        close_stream(source, words)
        if own_streams:
            close_stream(rng, progress["stream"])
            progress["flown"] = flown
        progress["launched"], progress["depth"], progress["outputs"] = launched, depth, count
        progress["hits"], progress["steps"], progress["splits"] = hits, steps, splits
        progress["taken"], progress["resumed"], progress["parked"] = taken, resumed, parks
        return status

    return fly
