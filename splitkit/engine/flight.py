"""The flight of one stage's particles, from their launch until they arrive, end or are killed.

Each particle is launched, and then stepped from one happening to the next. After each, the flight
tells the truncation rule, and puts the particle out if it has arrived.
"""

import enum
import math
import sys
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np

from splitkit.engine.backends.python.primitives import (
    blank,
    branch,
    close_stream,
    get_row,
    open_stream,
    put_row,
    rarely,
)
from splitkit.engine.faults import fault_error, runaway_error
from splitkit.engine.propagation.steps import ends_of, step_until_event
from splitkit.engine.propagation.timing import slack
from splitkit.engine.propagation.wave import TRACK, Wave
from splitkit.engine.rows import BAD_SCORE, ENDLESS, FINISHED, GOING, HIT, Rows, enlarged
from splitkit.engine.setup import Setup
from splitkit.engine.shared import Floats, Integers, Routine, Shared, shared
from splitkit.engine.streams import Words
from splitkit.engine.truncation import KEPT, SPLIT, fail

FIRST_SPLIT_BYTES = 2**14
"""Room that few stages outgrow, and that costs nothing to set aside."""
_LARGEST = sys.float_info.max


class Keep(enum.IntEnum):
    """What a flight puts out, besides hits."""

    ARRIVALS = 0
    PEAKS = 1
    """Each particle's state at its highest score."""
    RECORDS = 2
    """Its state at every new maximum."""


_ARRIVALS, _PEAKS = int(Keep.ARRIVALS), int(Keep.PEAKS)


class Orders(NamedTuple):
    """Where a flight ends, in scores and in levels."""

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
class Flight(Shared):
    wave: Wave
    advance: Routine
    births: Words
    max_steps: int
    legs: Integers
    """One number, to which each flight adds how many legs it has handed to `advance`."""

    # Each parent has `copies` children, with `log_weights` relative to their mean.
    parents: Rows
    parent_count: int
    copies: Integers
    log_weights: Floats
    parent: int
    child: int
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
    """The counts of outputs and of steps when the flight began."""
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
        """Forget a flight that was cut short, so that it can be made again."""
        self.output_count, self.wave.steps = self.first_output, self.first_step

    def run_away(self) -> None:
        raise runaway_error(self.copies_made, self.output_count, self.max_population)

    def fail(self) -> None:
        raise fault_error(self.fault, self.culprit["state"][0], self.setup)

    def rows_in_use(self) -> Iterator[np.ndarray]:
        yield self.parents[: self.parent_count]
        yield self.split_rows[: self.split_count]
        yield self.outputs[: self.output_count]
        yield self.wave.rows.take(self.wave.order[: self.wave.count])


def aim(flight: Flight, orders: Orders) -> None:
    flight.end_score, flight.wave.end_time = orders.end_score, orders.end_time
    flight.ceiling, flight.end_level = orders.ceiling, orders.end_level
    flight.born_at = orders.born_at


def fly(parts: Any, flight: Flight) -> None:
    """Add the outputs of all the parents' children to those that are there.

    The model is compiled into this loop, and the particle stays in registers.
    """
    wave, births = flight.wave, open_stream(flight.births)
    row, track = blank(wave.rows[0]), blank(wave.tracks[0])
    particle, ends = Particle(row, track, row["memo"]), ends_of(wave)
    _begin(flight)
    while _launch(parts.rule, flight, particle, births):
        while _goes_on(parts.rule, flight, particle):
            is_over = False
            while not is_over:
                observed = flight, particle
                is_over = step_until_event(parts, wave, 0, row, track, row["state"], ends, observed)
                is_over |= parts.rule.hears_steps()
                if rarely(wave.steps >= wave.next_watch):
                    wave.watch()
    close_stream(births, flight.births)


def fly_in_waves(parts: Any, flight: Flight) -> None:
    """As `fly`, for any propagator, which advances as many particles at once as the wave holds.

    It is compiled once for all models. With a wave of one it gives the digits of `fly`.
    """
    wave, births, legs = flight.wave, open_stream(flight.births), 0
    _begin(flight)
    while True:
        order, place, kept = wave.order, 0, 0
        while kept < len(order):
            is_in_flight = place < wave.count
            if is_in_flight:
                order[place], order[kept] = order[kept], order[place]
                place += 1
            slot = order[kept]
            particle = Particle(wave.rows[slot], wave.tracks[slot], wave.memos[slot])
            if not (is_in_flight or _launch(parts.rule, flight, particle, births)):
                break
            kept += _goes_on(parts.rule, flight, particle)
        wave.cursor, wave.count, legs = 0, kept, legs + kept
        if not kept:
            break
        flight.advance(wave)
    close_stream(births, flight.births)
    flight.legs[0] += legs


def _begin(flight: Flight) -> None:
    wave = flight.wave
    flight.first_output, flight.first_step = flight.output_count, wave.steps
    flight.due = wave.end_time - slack(wave.end_time)
    flight.parent = flight.child = flight.split_count = flight.copies_made = 0
    flight.ended = wave.count = 0
    for index in range(max(flight.parent_count * flight.scratch_stride, flight.scratch_size)):
        flight.scratch[index] = 0.0


def _launch(rule: Any, flight: Flight, particle: Particle, births: Any) -> bool:
    """Fill in the next particle, if there is one. Copies go first, which keeps them few."""
    if rule.launches_copy(flight, particle):
        return True
    parent, child, all_copies = flight.parent, flight.child, flight.copies
    while parent < flight.parent_count and child == all_copies[parent]:
        parent, child = parent + 1, 0
    flight.parent, flight.child = parent, child + 1
    if parent == flight.parent_count:
        return False
    row, track = particle.row, particle.track
    get_row(row, flight.parents, parent)
    row["parent"], row["log_weight"] = parent, flight.log_weights[parent]
    track["steps_left"], track["previous_score"] = flight.max_steps, math.nan
    track["record"], track["output"] = -_LARGEST if flight.keep else math.inf, -1
    track["start_level"], track["shares_objects"], track["copies"] = row["level"], True, KEPT
    branch(track["stream"], births)
    rule.launched(flight, particle, child, all_copies[parent], births)
    return True


def _goes_on(rule: Any, flight: Flight, particle: Particle) -> bool:
    """Deal with what has happened to the particle, and say until what scores it is to go on."""
    row, track = particle.row, particle.track
    score, ending = row["score"], row["ending"]
    if rarely(ending >= BAD_SCORE):
        fail(flight, row, ending)
    if not rule.keeps(flight, particle):
        return False
    if ending != GOING:
        if ending == HIT or (ending == FINISHED and flight.keeps_finished):
            _put_out(flight, particle)
        return False
    if score >= flight.end_score or row["time"] >= flight.due:
        _put_out(flight, particle)
        return False
    if rarely(score >= track["record"]):
        _put_out(flight, particle)
        track["record"], track["shares_objects"] = math.nextafter(score, math.inf), True
    if rarely(not track["steps_left"]):
        fail(flight, row, ENDLESS)
    low, high = rule.band(flight, particle)
    track["low"], track["high"] = low, min(high, flight.end_score, track["record"])
    return True


def _put_out(flight: Flight, particle: Particle) -> None:
    row, track = particle.row, particle.track
    if row["log_weight"] == -math.inf:
        return
    if flight.keep != _PEAKS or track["output"] < 0:
        if rarely(flight.output_count == len(flight.outputs)):
            flight.make_room()
        track["output"] = flight.output_count
        flight.output_count += 1
    outputs, place = flight.outputs, int(track["output"])
    put_row(outputs, place, row)
    if row["score"] >= flight.end_score:
        outputs[place]["level"] = max(row["level"], flight.end_level)
    if row["ending"] != GOING:
        flight.ended += 1
        if row["ending"] == HIT:
            outputs[place]["score"] = math.inf
