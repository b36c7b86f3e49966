"""Tells the truncation rule what happens to a particle, and does as it answers.

This is part of the flight's kernel.
"""

import math
from typing import Any

import attrs

from splitkit.engine.backends.python.primitives import (
    branch,
    close_stream,
    copy_row,
    open_stream,
    store,
    view,
)
from splitkit.engine.rows import BAD_ANSWER, FINISHED
from splitkit.parts.truncation import Context

KEPT = -1
"""In place of a number of copies: the particle goes on as itself."""


@attrs.frozen
class WithoutRule:
    """For a rule that has no hooks."""

    def launched(self, flight: Any, slot: int, child: int, copies: int, rng: Any) -> None:
        """The particle is this `child`, from 0, among its parent's `copies`."""

    def keeps(self, flight: Any, slot: int) -> bool:
        """Whether the particle goes on as itself, after what its last steps brought."""
        return True

    def band(self, flight: Any, slot: int) -> tuple[float, float]:
        """The scores between which the rule need not hear of the particle."""
        return -math.inf, math.inf


@attrs.frozen
class WithRule(WithoutRule):
    rule: Any

    def launched(self, flight: Any, slot: int, child: int, copies: int, rng: Any) -> None:
        flight.shift = flight.shift if child else rng.random()
        is_born_there = flight.wave.rows[slot]["level"] == flight.born_at + 1
        threshold = flight.born_at if is_born_there else -1
        _tell_of_birth(self.rule, flight, slot, threshold, False, (child + flight.shift) / copies)

    def keeps(self, flight: Any, slot: int) -> bool:
        if flight.wave.rows[slot]["score"] == math.inf:  # it was launched as a hit
            return True
        copies, threshold = _consult(self.rule, flight, slot)
        if copies > 0:
            _split(self.rule, flight, slot, copies, threshold)
        return copies == KEPT

    def band(self, flight: Any, slot: int) -> tuple[float, float]:
        return _band(self.rule, flight, slot)


def _consult(rule: Any, flight: Any, slot: int) -> tuple[int, int]:
    """Tell of the last step, and then of each crossing, until an answer kills or splits.

    Return the number of copies or KEPT, and the threshold of the last crossing or -1.
    """
    row, track = flight.wave.rows[slot], flight.wave.tracks[slot]
    previous, track["previous_score"] = track["previous_score"], math.nan
    has_stepped = previous == previous and row["ending"] != FINISHED
    if not has_stepped and not _direction(flight, row):
        return KEPT, -1
    memo, rng = view(flight.wave.memos[slot]), open_stream(track["stream"])
    copies, threshold = KEPT, -1
    if has_stepped:
        answer = _tell(rule.stepped, flight, slot, memo, (previous, -1, True, True), rng)
        copies = _obey(flight, slot, answer)
    while copies == KEPT and _direction(flight, row):
        direction = _direction(flight, row)
        threshold = int(row["level"]) - (direction < 0)
        row["level"] += direction
        news = row["score"], threshold, direction > 0, True
        copies = _obey(flight, slot, _tell(rule.crossed, flight, slot, memo, news, rng))
    store(flight.wave.memos[slot], memo)
    close_stream(rng, track["stream"])
    return copies, threshold


def _direction(flight: Any, row: Any) -> int:
    """Of the next crossing that is still to be told, or 0."""
    level, score = row["level"], row["score"]
    if level < flight.ceiling and score >= flight.edges[level + 1]:
        return 1
    return -1 if score < flight.edges[level] else 0


def _obey(flight: Any, slot: int, answer: Any) -> int:
    copies, expected = answer
    if copies == 1 and expected == 1:
        return KEPT
    if copies < 0 or not 0 <= expected < math.inf or (copies != 0 and expected == 0):
        flight.fault, flight.culprit = BAD_ANSWER, slot
        flight.fail()
    if copies == 0:
        flight.biased |= bool(expected == 0)
        return 0
    flight.wave.rows[slot]["log_weight"] -= math.log(expected)
    return int(copies) if copies > 1 or expected > 1 else KEPT


def _split(rule: Any, flight: Any, slot: int, copies: int, threshold: int) -> None:
    """Add the copies to the end of the wave, where they are settled in their turn."""
    wave = flight.wave
    flight.splits += copies - 1
    if flight.splits > 100 * flight.max_population or wave.count + copies > flight.max_population:
        flight.run_away()
    while wave.count + copies > len(wave.order):
        wave.make_room()
    source = open_stream(wave.tracks[slot]["stream"])
    shift = source.random()
    for child in range(copies):
        place = wave.order[wave.count]
        copy_row(wave.rows, place, wave.rows, slot)
        copy_row(wave.tracks, place, wave.tracks, slot)
        wave.tracks[place]["shares_objects"] = True
        branch(wave.tracks[place]["stream"], source)
        _tell_of_birth(rule, flight, place, threshold, True, (child + shift) / copies)
        wave.count += 1
    close_stream(source, wave.tracks[slot]["stream"])


def _tell_of_birth(
    rule: Any, flight: Any, slot: int, threshold: int, in_flight: bool, u: float
) -> None:
    memo, score = view(flight.wave.memos[slot]), flight.wave.rows[slot]["score"]
    _tell(rule.born, flight, slot, memo, (score, threshold, True, in_flight), min(u, 1 - 2.0**-53))
    store(flight.wave.memos[slot], memo)


def _band(rule: Any, flight: Any, slot: int) -> tuple[float, float]:
    row = flight.wave.rows[slot]
    if flight.tells_steps:
        flight.wave.tracks[slot]["previous_score"] = row["score"]
        return math.inf, -math.inf
    lowest = highest = int(row["level"])
    if flight.trusts_quiet_levels:
        memo, news = view(flight.wave.memos[slot]), (row["score"], -1, True, True)
        below, above = _tell(rule.quiet_levels, flight, slot, memo, news)
        lowest, highest = max(min(int(below), lowest), 0), max(int(above), highest)
    return flight.edges[lowest], flight.edges[highest + 1] if highest < flight.ceiling else math.inf


def _tell(hook: Any, flight: Any, slot: int, memo: Any, news: Any, *others: Any) -> Any:
    """`news` is the context's previous score, threshold, direction, and whether it is in flight."""
    row, track = flight.wave.rows[slot], flight.wave.tracks[slot]
    first = int(row["parent"]) * flight.scratch_stride
    c = Context(
        score=float(row["score"]),
        previous_score=float(news[0]),
        level=int(row["level"]),
        start_level=int(track["start_level"]),
        threshold=int(news[1]),
        upward=bool(news[2]),
        in_flight=bool(news[3]),
        log_weight=float(row["log_weight"]),
        memo=memo,
        scratch=flight.scratch[first : first + flight.scratch_size],
    )
    return hook(c, *others)
