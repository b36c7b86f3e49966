"""The kernels that call the model. They are all that is compiled for each model.

Each deals with the particle at the batch's cursor, on copies of its state and its stream, so that
Python can do it again if compiled code fails.
"""

import math
from typing import Any

import attrs

from splitkit.engine.backends.python.primitives import (
    blank,
    close_stream,
    is_below,
    load,
    open_stream,
    rarely,
    store,
)
from splitkit.engine.propagation.timing import DUE, slack
from splitkit.engine.rows import BAD_SCORE, BAD_WEIGHT, GOING, HIT, LARGEST, STOPPED

LONGEST_SEGMENT = 4096
"""The most steps between two saves of a particle, and so the most that Python must make again."""


def take_segment(parts: Any, batch: Any) -> None:
    """Step until something happens. Only then does the cursor move on."""
    slot = batch.order[batch.cursor]
    row, track, state = batch.rows[slot], batch.tracks[slot], batch.states[slot]
    if step_until_event(parts, batch, slot, row, track, state, ends_of(batch)):
        batch.cursor += 1


def ends_of(batch: Any) -> tuple[float, float]:
    """The time from which on a step may be a particle's last, and the horizon."""
    end_time, horizon = batch.end_time, batch.horizon
    return min(end_time - slack(end_time), horizon - slack(horizon)), horizon


def step_until_event(
    parts: Any,
    batch: Any,
    slot: int,
    row: Any,
    track: Any,
    state: Any,
    ends: Any,
    observed: Any = None,
) -> bool:
    """The particle loop. It returns whether something happened, or it only paused.

    The clock says when it pauses, so the weight is summed step by step, and rounds alike.
    """
    model, event, trail = parts.model, parts.event, parts.trail
    s, before = blank(batch.spare[0]), blank(batch.spare[1])
    load(s, state)
    stream, first_log_weight = open_stream(track["stream"]), float(row["log_weight"])
    rng = parts.draws.open(stream, batch, slot)
    score, low, high = float(row["score"]), float(track["low"]), float(track["high"])
    soonest, horizon = ends
    most = min(track["steps_left"], event.steps_left(s, soonest, horizon), trail.room(batch))
    most = int(max(min(most, parts.mover.longest_segment(), batch.next_watch - batch.steps), 1))
    mark, node = trail.next_mark(s, batch), row["trail"]
    made, ending, log_weight = 0, GOING, first_log_weight
    while True:
        event.remember(before, s)
        trail.remember(before, s)
        parts.draws.begin(rng, float(s.t), -1)
        log_loss = parts.weight.of(s)
        parts.mover.step(model, parts.draws.shown(s, rng), rng, batch)
        log_loss = log_loss - parts.draws.end(s, rng, event, model) - parts.weight.of(s)
        log_weight -= log_loss  # a compiler drops `- 0.0`, where it must keep `+ 0.0`
        made += 1
        verdict = event.after_step(s, before, model, soonest, horizon)
        if verdict > GOING:
            ending = verdict
            break
        if verdict == DUE:
            most = made
        if s.t > mark:
            mark, node = trail.next_mark(s, batch), trail.add(before, node, batch)
        value = parts.importance.score(s, model)
        score, ending = float(value), event.test(s, model)
        if ending or rarely(not is_below(value, high)) or rarely(is_below(value, low)):
            break
        if rarely(made >= most) or not abs(log_loss) < math.inf:
            break
        if rarely(not parts.observer.lets_pass(observed, score, stream)):
            break
    ending = event.conclude(s, model, ending, horizon)
    parts.draws.close(rng, batch, slot)
    store(state, s)
    close_stream(stream, track["stream"])
    if log_weight != first_log_weight:  # if not, an observer may have changed the row's
        row["log_weight"] = log_weight
    row["time"], row["trail"] = s.t, trail.kept(row["trail"], node, ending, batch)
    set_score(row, score, ending, -log_loss)
    track["steps_left"] -= made
    batch.steps += made
    goes_on = low <= score < high and s.t < soonest and track["steps_left"] != 0
    return bool(row["ending"]) or not goes_on


def set_score(row: Any, score: float, ending: int, log_ratio: float) -> None:
    if rarely(not abs(log_ratio) < math.inf):
        ending = STOPPED if log_ratio < 0 else BAD_WEIGHT
    if rarely(not score <= LARGEST):  # +inf is kept for hits
        score, ending = (LARGEST, ending) if score > 0 else (score, BAD_SCORE)
    row["score"], row["ending"] = score, ending


def start(parts: Any, batch: Any) -> None:
    """Fill in a zeroed row, whose field `parent` names its stratum."""
    row, track = batch.rows[batch.cursor], batch.tracks[batch.cursor]
    s, stream = blank(batch.spare[0]), open_stream(track["stream"])
    load(s, batch.states[batch.cursor])
    rng = parts.draws.open(stream, batch, batch.cursor)
    parts.draws.begin(rng, 0.0, int(row["parent"]))
    parts.starter.start(parts.model, parts.draws.shown(s, rng), rng, int(row["parent"]))
    log_ratio = parts.draws.end(s, rng, parts.event, parts.model)
    score, ending = float(parts.importance.score(s, parts.model)), parts.event.test(s, parts.model)
    ending = parts.event.conclude(s, parts.model, ending, batch.horizon)
    store(batch.states[batch.cursor], s)
    close_stream(stream, track["stream"])
    parts.draws.close(rng, batch, batch.cursor)
    row["log_weight"], row["time"] = parts.weight.of(s) + log_ratio, s.t
    set_score(row, score, ending, row["log_weight"])
    batch.cursor += 1
    batch.steps += 1


def move(parts: Any, batch: Any) -> None:
    """Make one Markov chain move, and undo it if it ends below the floor without a hit."""
    model, event = parts.model, parts.event
    row, track = batch.rows[batch.cursor], batch.tracks[batch.cursor]
    s, rng = blank(batch.spare[0]), open_stream(track["stream"])
    load(s, batch.states[batch.cursor])
    parts.mover.step(model, s, rng, batch)
    score = float(parts.importance.score(s, model))
    ending = event.conclude(s, model, event.test(s, model), batch.horizon)
    if ending == HIT or not score < batch.floor:
        set_score(row, score, ending, 0.0)
        store(batch.states[batch.cursor], s)
        row["time"] = s.t
        batch.accepted += 1
    close_stream(rng, track["stream"])
    batch.steps += 1
    track["steps_left"] -= 1
    if not track["steps_left"] or row["ending"] >= BAD_SCORE:
        batch.cursor += 1


@attrs.frozen
class Unweighted:
    def of(self, s: Any) -> float:
        return 0.0


@attrs.frozen
class Weighted:
    """For a model that keeps its own likelihood ratio."""

    def of(self, s: Any) -> Any:
        return s.log_weight


@attrs.frozen
class Stepping:
    def longest_segment(self) -> int:
        return LONGEST_SEGMENT

    def step(self, model: Any, s: Any, rng: Any, batch: Any) -> None:
        model.step(s, rng)


@attrs.frozen
class Unobserved:
    def lets_pass(self, observed: Any, score: float, rng: Any) -> bool:
        """Whether the loop goes on after a step at which nothing else happened."""
        return True


@attrs.frozen
class Proposing:
    def step(self, model: Any, s: Any, rng: Any, batch: Any) -> None:
        model.propose(s, rng, batch.size)


@attrs.frozen
class Starting:
    def start(self, model: Any, s: Any, rng: Any, stratum: int) -> None:
        model.start(s, rng)


@attrs.frozen
class StartingInStratum:
    def start(self, model: Any, s: Any, rng: Any, stratum: int) -> None:
        model.start(s, rng, stratum)


@attrs.frozen
class Started:
    """For states that are filled in already."""

    def start(self, model: Any, s: Any, rng: Any, stratum: int) -> None:
        pass
