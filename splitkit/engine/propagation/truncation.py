"""Tells the truncation rule what happens to a particle, and does as it answers.

This is part of the propagation's kernel.
"""

import math
from typing import Any

import attrs
import numpy as np

from splitkit.engine.backends.python.primitives import (
    branch,
    close_stream,
    get_row,
    open_stream,
    put_row,
    rarely,
    store,
    view,
)
from splitkit.engine.rows import BAD_ANSWER, FINISHED, LARGEST
from splitkit.parts.truncation import Context

KEPT = -1
"""In place of a number of copies: the particle goes on as itself."""
SPLIT = np.dtype([("copies", int), ("child", int), ("threshold", int), ("shift", float)])
"""`child` is the next copy to be launched, and `shift` places the numbers stratified over all."""
MAX_COPIES_PER_PLACE = 100
"""A stage whose rule makes more copies than this, for each place in the population, runs away."""


@attrs.frozen
class WithoutRule:
    """For a rule that has no hooks."""

    def hears_steps(self) -> bool:
        return False

    def launches_copy(self, propagation: Any, particle: Any) -> bool:
        """Fill in the particle as the next copy of one that was split, if any is waiting."""
        return False

    def launched(self, propagation: Any, particle: Any, child: int, rng: Any) -> None:
        """The particle is this `child` of the propagation, from 0."""

    def keeps(self, propagation: Any, particle: Any) -> bool:
        """Whether the particle goes on as itself, after what its last steps brought."""
        return True

    def band(self, propagation: Any, particle: Any) -> tuple[float, float]:
        """The scores between which the rule need not hear of the particle."""
        return -math.inf, math.inf


@attrs.frozen
class AtLevels(WithoutRule):
    """For a rule that hears of crossings."""

    rule: Any = attrs.field(kw_only=True)

    def launches_copy(self, propagation: Any, particle: Any) -> bool:
        if not propagation.split_count:
            return False
        newest = propagation.split_count - 1
        split, stream = propagation.splits[newest], propagation.split_tracks[newest]["stream"]
        get_row(particle.row, propagation.split_rows, newest)
        get_row(particle.track, propagation.split_tracks, newest)
        source = open_stream(stream)
        branch(particle.track["stream"], source)
        close_stream(source, stream)
        u = (split["child"] + split["shift"]) / split["copies"]
        split["child"] += 1
        propagation.split_count -= split["child"] == split["copies"]
        _tell_of_birth(self.rule, propagation, particle, split["threshold"], True, u)
        return True

    def launched(self, propagation: Any, particle: Any, child: int, rng: Any) -> None:
        parent = propagation.parent_of[child]
        if child and parent == propagation.parent_of[child - 1]:
            propagation.sibling += 1
        else:
            propagation.sibling, propagation.shift = 0, rng.random()
        threshold = propagation.born_at if particle.row["level"] == propagation.born_at + 1 else -1
        u = (propagation.sibling + propagation.shift) / propagation.copies[parent]
        _tell_of_birth(self.rule, propagation, particle, threshold, False, u)

    def keeps(self, propagation: Any, particle: Any) -> bool:
        """Tell of the last step, and then of each crossing, until an answer kills or splits."""
        row, track = particle.row, particle.track
        if row["score"] == math.inf:  # it was launched as a hit
            return True
        memo, rng = view(particle.memo), open_stream(track["stream"])
        copies, threshold = self.tell_of_step(propagation, particle, memo, rng), -1
        while copies == KEPT:
            direction = _next_crossing(propagation, row)
            if not direction:
                break
            threshold = int(row["level"]) - (direction < 0)
            row["level"] += direction
            news = row["score"], threshold, direction > 0, True
            copies = _obey(
                propagation, row, _tell(self.rule.crossed, propagation, particle, memo, news, rng)
            )
        store(particle.memo, memo)
        shift = rng.random() if copies > 0 else 0.0
        close_stream(rng, track["stream"])
        if copies > 0:
            _split(propagation, particle, copies, threshold, shift)
        return copies == KEPT

    def tell_of_step(self, propagation: Any, particle: Any, memo: Any, rng: Any) -> int:
        """The number of copies, or KEPT."""
        return KEPT

    def band(self, propagation: Any, particle: Any) -> tuple[float, float]:
        lowest = highest = int(particle.row["level"])
        if propagation.trusts_quiet_levels:
            memo, news = view(particle.memo), (particle.row["score"], -1, True, True)
            below, above = _tell(self.rule.quiet_levels, propagation, particle, memo, news)
            lowest, highest = max(min(int(below), lowest), 0), max(int(above), highest)
        return _edges_of(propagation, lowest, highest)


@attrs.frozen
class AtSteps(AtLevels):
    """For a rule that hears of every step too."""

    def hears_steps(self) -> bool:
        return True

    def tell_of_step(self, propagation: Any, particle: Any, memo: Any, rng: Any) -> int:
        return _tell_of_step(self.rule, propagation, particle, memo, rng)

    def band(self, propagation: Any, particle: Any) -> tuple[float, float]:
        particle.track["previous_score"] = particle.row["score"]
        return math.inf, -math.inf


@attrs.frozen
class WithinSteps(AtSteps):
    """As `AtSteps`, but also an observer of the particle loop, which need not end at each step."""

    follows_levels: bool
    """If the rule takes no notice of them, the level is brought up to date when the loop ends."""

    def lets_pass(self, observed: Any, score: float, rng: Any) -> bool:
        """Tell of a step within the band. Whether the particle goes on as itself."""
        propagation, particle = observed
        row, track = particle.row, particle.track
        row["score"], news = score, (track["previous_score"], -1, True, True)
        answer = _tell(self.rule.stepped, propagation, particle, particle.memo, news, rng)
        if rarely(answer[0] != 1) or rarely(answer[1] != 1):
            track["copies"] = _obey(propagation, row, answer)
            if track["copies"] != KEPT:
                return False
        track["previous_score"] = score
        return True

    def tell_of_step(self, propagation: Any, particle: Any, memo: Any, rng: Any) -> int:
        copies, particle.track["copies"] = particle.track["copies"], KEPT
        if copies == KEPT:
            return _tell_of_step(self.rule, propagation, particle, memo, rng)
        particle.track["previous_score"] = math.nan
        return int(copies)

    def band(self, propagation: Any, particle: Any) -> tuple[float, float]:
        particle.track["previous_score"] = particle.row["score"]
        level = int(particle.row["level"])
        return (
            _edges_of(propagation, level, level) if self.follows_levels else (-math.inf, math.inf)
        )


def fail(propagation: Any, row: Any, fault: int) -> None:
    put_row(propagation.culprit, 0, row)
    propagation.fault = fault
    propagation.fail()


def _tell_of_step(rule: Any, propagation: Any, particle: Any, memo: Any, rng: Any) -> int:
    previous, particle.track["previous_score"] = particle.track["previous_score"], math.nan
    if previous != previous or particle.row["ending"] == FINISHED:
        return KEPT
    answer = _tell(rule.stepped, propagation, particle, memo, (previous, -1, True, True), rng)
    return _obey(propagation, particle.row, answer)


def _edges_of(propagation: Any, lowest: int, highest: int) -> tuple[float, float]:
    edges = propagation.edges
    return edges[lowest], edges[highest + 1] if highest < propagation.ceiling else math.inf


def _next_crossing(propagation: Any, row: Any) -> int:
    """The direction of the next that is still to be told, or 0."""
    level, score, edges = int(row["level"]), row["score"], propagation.edges
    if level < propagation.ceiling and score >= edges[level + 1]:
        return 1
    return -1 if score < edges[level] else 0


def _obey(propagation: Any, row: Any, answer: Any) -> int:
    copies, expected = answer
    if copies == 1 and expected == 1:
        return KEPT
    if rarely(copies < 0 or not 0 <= expected <= LARGEST or (copies != 0 and expected == 0)):
        fail(propagation, row, BAD_ANSWER)
    if copies == 0:
        propagation.biased |= bool(expected == 0)
        return 0
    row["log_weight"] -= math.log(expected)
    return int(copies) if copies > 1 or expected > 1 else KEPT


def _split(propagation: Any, particle: Any, copies: int, threshold: int, shift: float) -> None:
    propagation.copies_made += copies - 1
    most = propagation.max_population
    if rarely(copies > most or propagation.copies_made > MAX_COPIES_PER_PLACE * most):
        propagation.run_away()
    if rarely(propagation.split_count == len(propagation.splits)):
        propagation.make_room_for_splits()
    newest, particle.track["shares_objects"] = propagation.split_count, True
    put_row(propagation.split_rows, newest, particle.row)
    put_row(propagation.split_tracks, newest, particle.track)
    split = propagation.splits[newest]
    split["copies"], split["child"] = copies, 0
    split["threshold"], split["shift"] = threshold, shift
    propagation.split_count += 1


def _tell_of_birth(
    rule: Any, propagation: Any, particle: Any, threshold: int, in_flight: bool, u: float
) -> None:
    memo, news = view(particle.memo), (particle.row["score"], threshold, True, in_flight)
    _tell(rule.born, propagation, particle, memo, news, min(u, 1 - 2.0**-53))
    store(particle.memo, memo)


def _tell(hook: Any, propagation: Any, particle: Any, memo: Any, news: Any, *others: Any) -> Any:
    """`news` is the context's previous score, threshold, direction, and whether it is in flight."""
    row, (previous_score, threshold, upward, in_flight) = particle.row, news
    first = int(row["parent"]) * propagation.scratch_stride
    c = Context(
        score=float(row["score"]),
        previous_score=float(previous_score),
        level=int(row["level"]),
        start_level=int(particle.track["start_level"]),
        threshold=int(threshold),
        upward=bool(upward),
        in_flight=bool(in_flight),
        log_weight=float(row["log_weight"]),
        memo=memo,
        scratch=propagation.scratch[first : first + propagation.scratch_size],
    )
    return hook(c, *others)
