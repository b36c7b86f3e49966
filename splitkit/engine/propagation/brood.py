"""Makes the children of some parents: one in the bulk for each copy, and a probe beside it.

A probe has its sibling's random stream, so the two agree up to the draw that the probe takes into a
tail. That draw is picked evenly among those that the sibling made. Each stratum of
`draws/probing.py` thus gets its true weight on average, however the number of draws varies.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from splitkit.engine.backends.python.primitives import branch, close_stream, open_stream, put_row
from splitkit.engine.backends.python.special import ndtri
from splitkit.engine.draws.probing import ALL_IN_BULK, EDGE, SEEN, TAIL, TARGET, WIDEST_TAIL
from splitkit.engine.draws.record import UNSEEN
from splitkit.engine.faults import fault_error
from splitkit.engine.propagation.particle_batch import TRACK, ParticleBatch
from splitkit.engine.rows import BAD_SCORE, OWN_NOTES, STOPPED, Rows
from splitkit.engine.setup import Setup
from splitkit.engine.shared import Floats, Integers, Routine, Shared, shared
from splitkit.engine.streams import Words

GENERATIONS_AT_FULL_TAIL = 100
"""Later the tails narrow, or the noise of the probes would add up along a long path."""
_LOG_UNSEEN = math.log(UNSEEN)


@shared
class Brood(Shared):
    """The children are `batch.rows[:size]`. Their log weights are absolute."""

    batch: ParticleBatch
    advance: Routine
    is_shifted: bool
    find_means: Routine
    births: Words
    size: int
    siblings: Integers
    """For each probe, the slot of its sibling."""

    parents: Rows
    parent_count: int
    copies: Integers
    log_weights: Floats
    """Of each parent's children, less `log_unit`."""
    log_unit: float
    room: int
    """How many rows the children need."""

    probes: float
    """The share of the copies that get one."""
    steps: int
    reach: float
    """A child pauses after so many `steps`, or when its score has moved this far."""
    generation: int
    draws_per_child: float
    """Of those with tails, in the last generation."""

    log_failed: float
    """The weight of the children on which the model failed."""
    culprit: Rows

    def __init__(self, setup: Setup, **fields: Any) -> None:
        super().__init__(log_failed=-math.inf, **fields)
        self.setup, self.culprit = setup, np.zeros(1, self.batch.rows.dtype)

    def make_room(self) -> None:
        room = self.room + self.room // 2
        self.batch.hold(np.empty(room, self.culprit.dtype), np.zeros(room, TRACK), np.arange(room))
        self.siblings = np.empty(room, np.int64)

    def grow_once_from(self, grow: Routine, rows: np.ndarray) -> None:
        """One copy of each row, with the row's own weight."""
        self.parents, self.parent_count, self.log_unit = rows, len(rows), 0.0
        self.copies, self.log_weights = np.ones(len(rows), np.int64), rows["log_weight"].copy()
        grow(self)

    def fail(self) -> None:
        if self.batch.error:
            raise self.batch.error
        raise fault_error(self.culprit["ending"][0], self.culprit["state"][0], self.setup)

    def rows_in_use(self) -> Iterator[np.ndarray]:
        yield self.batch.rows[: self.size]


def grow(parts: Any, brood: Brood) -> None:
    batch, births, count = brood.batch, open_stream(brood.births), 0
    for parent in range(brood.parent_count):
        count += brood.copies[parent]
    brood.room = 2 * count
    if brood.room > len(batch.order):
        brood.make_room()
    _launch(brood, count, births)
    if brood.is_shifted:
        brood.find_means(batch)
    _copy_for_probes(brood, births)
    if count:
        brood.advance(batch)
    if brood.probes:
        _aim_probes(brood, births)
        if batch.count:
            brood.advance(batch)
    close_stream(births, brood.births)
    _drop_failures(brood)
    brood.generation += 1


def _launch(brood: Brood, count: int, births: Any) -> None:
    batch, slot = brood.batch, 0
    rows, tracks, order = batch.rows, batch.tracks, batch.order
    narrowing = math.sqrt(1 + brood.generation / GENERATIONS_AT_FULL_TAIL)
    tail = WIDEST_TAIL / narrowing / max(brood.draws_per_child, 1.0)
    edge = -ndtri(tail / 2)
    for parent in range(brood.parent_count):
        for _ in range(brood.copies[parent]):
            put_row(rows, slot, brood.parents[parent])
            row, track, order[slot] = rows[slot], tracks[slot], slot
            row["parent"], row["log_weight"] = parent, brood.log_weights[parent] + brood.log_unit
            track["low"], track["high"] = row["score"] - brood.reach, row["score"] + brood.reach
            track["steps_left"], track["shares_objects"] = brood.steps, True
            branch(track["stream"], births)
            if brood.probes:
                notes = batch.notes[slot]["values"]
                notes[OWN_NOTES + TARGET], notes[OWN_NOTES + SEEN] = ALL_IN_BULK, 0
                notes[OWN_NOTES + TAIL], notes[OWN_NOTES + EDGE] = tail, edge
            slot += 1
    batch.cursor, batch.count = 0, count


def _copy_for_probes(brood: Brood, births: Any) -> None:
    """The probes wait behind all the others. In turns with them, they would fall in step with
    systematic resampling."""
    rows, tracks, size = brood.batch.rows, brood.batch.tracks, brood.batch.count
    owed = births.random()
    for slot in range(brood.batch.count):
        owed += brood.probes
        if owed >= 1:
            put_row(rows, size, rows[slot])
            put_row(tracks, size, tracks[slot])
            brood.siblings[size], size, owed = slot, size + 1, owed - 1
    brood.size = size


def _aim_probes(brood: Brood, births: Any) -> None:
    batch, count, all_draws, last, log_factor = brood.batch, 0, 0.0, 0.0, 0.0
    for slot in range(batch.count, brood.size):
        row, draws = batch.rows[slot], batch.notes[brood.siblings[slot]]["values"][OWN_NOTES + SEEN]
        if not draws:
            row["ending"] = STOPPED
            continue
        if draws != last:
            last, log_factor = draws, math.log(draws / brood.probes)
        batch.notes[slot]["values"][OWN_NOTES + TARGET] = int(births.random() * draws) + 1
        row["log_weight"] += log_factor
        batch.order[count], count, all_draws = slot, count + 1, all_draws + draws
    if brood.size > batch.count:
        brood.draws_per_child = all_draws / (brood.size - batch.count)
    batch.cursor, batch.count = 0, count


def _drop_failures(brood: Brood) -> None:
    """Only those that plain paths would all but never meet."""
    rows = brood.batch.rows
    for slot in range(brood.size):
        row = rows[slot]
        if row["ending"] >= BAD_SCORE:
            put_row(brood.culprit, 0, row)
            brood.log_failed = np.logaddexp(brood.log_failed, row["log_weight"])
            row["ending"] = STOPPED
            if not (brood.probes and brood.log_failed < _LOG_UNSEEN):
                brood.fail()
