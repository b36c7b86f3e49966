"""Propagates one stage's particles, from their launch until they arrive, end or are killed.

Each particle is stepped in segments, each of which ends when something happens to it. The rule is
then told, and the particle is put out if it has arrived.
"""

import enum
import math
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np

from splitkit.engine.backends.python.primitives import (
    blank,
    branch,
    close_stream,
    get_row,
    open_stream,
    prefetch,
    put_row,
    rarely,
    start_on_lattice,
)
from splitkit.engine.faults import fault_error, runaway_error
from splitkit.engine.propagation.particle_batch import TRACK, ParticleBatch
from splitkit.engine.propagation.steps import ends_of, step_until_event
from splitkit.engine.propagation.timing import slack
from splitkit.engine.propagation.truncation import KEPT, SPLIT, fail
from splitkit.engine.rows import BAD_SCORE, ENDLESS, FINISHED, GOING, HIT, LARGEST, Rows, enlarged
from splitkit.engine.setup import Setup
from splitkit.engine.shared import Floats, Integers, Routine, Shared, shared
from splitkit.engine.streams import Words

FIRST_SPLIT_BYTES = 2**14
"""Room that few stages outgrow, and that costs nothing to set aside."""
AHEAD = 8
"""A parent is fetched so many launches before it is due. Fewer would wait for memory."""


class Keep(enum.IntEnum):
    """What a propagation puts out, besides hits."""

    ARRIVALS = 0
    PEAKS = 1
    """Each particle's state at its highest score."""
    RECORDS = 2
    """Its state at every new maximum."""


_ARRIVALS, _PEAKS = int(Keep.ARRIVALS), int(Keep.PEAKS)


class Orders(NamedTuple):
    """Where a propagation ends, in scores and in levels."""

    end_score: float
    end_time: float
    ceiling: int
    """The highest level to which crossings are told."""
    end_level: int
    """The level of a particle that reaches `end_score`."""
    born_at: int
    """The threshold that ended the stage before, or -1."""


class Particle(NamedTuple):
    """The records of one in flight."""

    row: Any
    track: Any
    memo: Any


@shared
class Propagation(Shared):
    batch: ParticleBatch
    advance: Routine
    births: Words
    max_steps: int
    segments: Integers
    """One number, to which each propagation adds how many segments it has handed to `advance`."""

    # Each parent has `copies` children, with `log_weights` relative to their mean.
    parents: Rows
    parent_count: int
    copies: Integers
    log_weights: Floats

    parent_of: Integers
    """For each child. Siblings stand together."""
    child_count: int
    child: int
    lattice_shift: int
    """With any but 0, the children's first draws are the points of a lattice."""
    shuffle: Integers
    """They are then launched in this order, and otherwise in their own."""
    sibling: int
    shift: float
    """Places the numbers that are stratified over the family being launched."""

    # The particles that were split, and whose copies are still to be launched, the newest last.
    split_rows: Rows
    split_tracks: Annotated[np.ndarray, TRACK]
    splits: Annotated[np.ndarray, SPLIT]
    split_count: int

    end_score: float
    due: float
    """The end time, less its tolerance."""
    ceiling: int
    end_level: int
    born_at: int
    keep: int
    keeps_finished: bool
    """Whether to put out those that reach the horizon without a hit, too."""

    outputs: Rows
    output_count: int
    first_output: int
    first_step: int
    """The counts of outputs and of steps when the propagation began."""
    ended: int
    """How many of the outputs are hits or have finished."""

    trusts_quiet_levels: bool
    edges: Floats
    """The thresholds, between -inf and +inf."""
    scratch: Floats
    scratch_size: int
    scratch_stride: int
    """From one parent's scratch to the next, or 0 if all share one."""
    biased: bool
    copies_made: int
    max_population: int

    fault: int
    culprit: Rows

    def __init__(self, setup: Setup, row: np.dtype[np.void], **fields: Any) -> None:
        super().__init__(culprit=np.empty(1, row), **fields)
        self.setup, room = setup, max(min(FIRST_SPLIT_BYTES // row.itemsize, 64), 1)
        self.split_rows, self.split_tracks = np.empty(room, row), np.empty(room, TRACK)
        self.splits = np.empty(room, SPLIT)

    def make_room(self) -> None:
        if self.keep == _ARRIVALS and self.output_count > self.max_population:
            self.run_away()
        self.outputs = enlarged(self.outputs)

    def make_room_for_splits(self) -> None:
        if self.split_count > self.max_population:
            self.run_away()
        self.split_rows, self.split_tracks = enlarged(self.split_rows), enlarged(self.split_tracks)
        self.splits = enlarged(self.splits)

    def take_back(self) -> None:
        """Forget a propagation that was cut short, so that it can be made again."""
        self.output_count, self.batch.steps = self.first_output, self.first_step

    def run_away(self) -> None:
        raise runaway_error(self.copies_made, self.output_count, self.max_population)

    def fail(self) -> None:
        raise fault_error(self.fault, self.culprit["state"][0], self.setup)

    def rows_in_use(self) -> Iterator[np.ndarray]:
        yield self.parents[: self.parent_count]
        yield self.split_rows[: self.split_count]
        yield self.outputs[: self.output_count]
        yield self.batch.rows.take(self.batch.order[: self.batch.count])


def aim(propagation: Propagation, orders: Orders) -> None:
    propagation.end_score, propagation.batch.end_time = orders.end_score, orders.end_time
    propagation.ceiling, propagation.end_level = orders.ceiling, orders.end_level
    propagation.born_at = orders.born_at


def propagate(parts: Any, propagation: Propagation) -> None:
    """Add the outputs of all the parents' children to those that are there.

    The model is compiled into this loop, and the particle stays in registers.
    """
    batch, births = propagation.batch, open_stream(propagation.births)
    row, track = blank(batch.rows[0]), blank(batch.tracks[0])
    particle, ends = Particle(row, track, row["memo"]), ends_of(batch)
    _begin(propagation)
    while _launch(parts.rule, propagation, particle, births):
        while _goes_on(parts.rule, propagation, particle):
            is_over = False
            while not is_over:
                observed = propagation, particle
                is_over = step_until_event(
                    parts, batch, 0, row, track, row["state"], ends, observed
                )
                is_over |= parts.rule.hears_steps()
                if rarely(batch.steps >= batch.next_watch):
                    batch.watch()
    close_stream(births, propagation.births)


def propagate_in_batches(parts: Any, propagation: Propagation) -> None:
    """As `propagate`, for any propagator, which advances a whole batch of particles at once.

    It is compiled once for all models. With a batch of one it gives the digits of `propagate`.
    """
    batch, births, segments = propagation.batch, open_stream(propagation.births), 0
    _begin(propagation)
    while True:
        order, place, kept = batch.order, 0, 0
        while kept < len(order):
            is_in_flight = place < batch.count
            if is_in_flight:
                order[place], order[kept] = order[kept], order[place]
                place += 1
            slot = order[kept]
            particle = Particle(batch.rows[slot], batch.tracks[slot], batch.memos[slot])
            if not (is_in_flight or _launch(parts.rule, propagation, particle, births)):
                break
            kept += _goes_on(parts.rule, propagation, particle)
        batch.cursor, batch.count, segments = 0, kept, segments + kept
        if not kept:
            break
        propagation.advance(batch)
    close_stream(births, propagation.births)
    propagation.segments[0] += segments


def _begin(propagation: Propagation) -> None:
    batch = propagation.batch
    propagation.first_output, propagation.first_step = propagation.output_count, batch.steps
    propagation.due = batch.end_time - slack(batch.end_time)
    propagation.child = propagation.split_count = propagation.copies_made = 0
    propagation.ended = batch.count = 0
    for index in range(
        max(propagation.parent_count * propagation.scratch_stride, propagation.scratch_size)
    ):
        propagation.scratch[index] = 0.0


def _launch(rule: Any, propagation: Propagation, particle: Particle, births: Any) -> bool:
    """Fill in the next particle, if there is one. Copies go first, which keeps them few."""
    if rule.launches_copy(propagation, particle):
        return True
    child, last = propagation.child, propagation.child_count - 1
    if child > last:
        return False
    propagation.child, coming = child + 1, min(child + AHEAD, last)
    if propagation.lattice_shift:
        child, coming = propagation.shuffle[child], propagation.shuffle[coming]
    row, track, parent = particle.row, particle.track, propagation.parent_of[child]
    prefetch(propagation.parents, propagation.parent_of[coming])
    get_row(row, propagation.parents, parent)
    row["parent"], row["log_weight"] = parent, propagation.log_weights[parent]
    track["steps_left"], track["previous_score"] = propagation.max_steps, math.nan
    track["record"], track["output"] = -LARGEST if propagation.keep else math.inf, -1
    track["start_level"], track["shares_objects"], track["copies"] = row["level"], True, KEPT
    branch(track["stream"], births)
    if propagation.lattice_shift:
        start_on_lattice(track["stream"], propagation.lattice_shift, child)
    rule.launched(propagation, particle, child, births)
    return True


def _goes_on(rule: Any, propagation: Propagation, particle: Particle) -> bool:
    """Deal with what has happened to the particle, and say until what scores it is to go on."""
    row, track = particle.row, particle.track
    score, ending = row["score"], row["ending"]
    if rarely(ending >= BAD_SCORE):
        fail(propagation, row, ending)
    if not rule.keeps(propagation, particle):
        return False
    if ending != GOING:
        if ending == HIT or (ending == FINISHED and propagation.keeps_finished):
            _put_out(propagation, particle)
        return False
    if score >= propagation.end_score or row["time"] >= propagation.due:
        _put_out(propagation, particle)
        return False
    if rarely(score >= track["record"]):
        _put_out(propagation, particle)
        track["record"], track["shares_objects"] = math.nextafter(score, math.inf), True
    if rarely(not track["steps_left"]):
        fail(propagation, row, ENDLESS)
    low, high = rule.band(propagation, particle)
    track["low"], track["high"] = low, min(high, propagation.end_score, track["record"])
    return True


def _put_out(propagation: Propagation, particle: Particle) -> None:
    row, track = particle.row, particle.track
    if row["log_weight"] == -math.inf:
        return
    if propagation.keep != _PEAKS or track["output"] < 0:
        if rarely(propagation.output_count == len(propagation.outputs)):
            propagation.make_room()
        track["output"] = propagation.output_count
        propagation.output_count += 1
    outputs, place = propagation.outputs, int(track["output"])
    put_row(outputs, place, row)
    if row["score"] >= propagation.end_score:
        outputs[place]["level"] = max(row["level"], propagation.end_level)
    if row["ending"] != GOING:
        propagation.ended += 1
        if row["ending"] == HIT:
            outputs[place]["score"] = math.inf
