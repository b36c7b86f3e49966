"""The flight of one stage's particles, from their launch until they arrive, end or are killed.

It knows nothing of the model, and is compiled once for each truncation rule. Particles go in waves.
A propagator advances each of a wave until something happens to it, and the flight then settles what
did: it tells the rule, and puts out those that arrived.
"""

import enum
import math
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from splitkit.engine.backends.python.primitives import branch, close_stream, copy_row, open_stream
from splitkit.engine.faults import fault_error, runaway_error
from splitkit.engine.propagation.timing import slack
from splitkit.engine.propagation.wave import Wave
from splitkit.engine.rows import BAD_SCORE, ENDLESS, FINISHED, GOING, HIT, Rows, enlarged
from splitkit.engine.setup import Setup
from splitkit.engine.shared import Floats, Integers, Routine, Shared, shared
from splitkit.engine.streams import Words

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


@shared
class Flight(Shared):
    wave: Wave
    wave_size: int
    advance: Routine
    births: Words
    max_steps: int

    # Each parent has `copies` children, with `log_weights` relative to their mean.
    parents: Rows
    parent_count: int
    copies: Integers
    log_weights: Floats
    parent: int
    child: int
    shift: float
    """Places the numbers that are stratified over the family being launched."""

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
    ended: int
    """How many of the outputs are hits or have finished."""

    tells_steps: bool
    trusts_quiet_levels: bool
    edges: Floats
    """The thresholds, between -inf and +inf."""
    scratch: Floats
    scratch_size: int
    scratch_stride: int
    """From one parent's scratch to the next, or 0 if all share one."""
    biased: bool
    splits: int
    max_population: int

    fault: int
    culprit: int

    def __init__(self, setup: Setup, **fields: Any) -> None:
        super().__init__(**fields)
        self.setup = setup

    def make_room(self) -> None:
        if self.keep == _ARRIVALS and self.output_count > self.max_population:
            self.run_away()
        self.outputs = enlarged(self.outputs)

    def run_away(self) -> None:
        raise runaway_error(self.splits, self.output_count, self.max_population)

    def fail(self) -> None:
        raise fault_error(self.fault, self.wave.states[self.culprit], self.setup)

    def rows_in_use(self) -> Iterator[np.ndarray]:
        yield self.parents[: self.parent_count]
        yield self.outputs[: self.output_count]
        yield self.wave.rows.take(self.wave.order[: self.wave.count])


def aim(flight: Flight, orders: Any) -> None:
    """`orders` has the fields of `Orders`."""
    flight.end_score, flight.wave.end_time = orders.end_score, orders.end_time
    flight.ceiling, flight.end_level = orders.ceiling, orders.end_level
    flight.born_at = orders.born_at


def fly(parts: Any, flight: Flight) -> None:
    """Add the outputs of all the parents' children to those that are there."""
    wave = flight.wave
    flight.due = wave.end_time - slack(wave.end_time)
    flight.parent = flight.child = flight.splits = flight.ended = wave.count = first = 0
    while True:
        _settle(parts.rule, flight, first)
        if 2 * wave.count < flight.wave_size and flight.parent < flight.parent_count:
            first = wave.count
            _launch(parts.rule, flight)
        elif wave.count:
            # The newest go first, which keeps the particles in flight few however they split.
            wave.cursor = first = max(wave.count - flight.wave_size, 0)
            flight.advance(wave)
        else:
            return


def _launch(rule: Any, flight: Flight) -> None:
    """Fill the wave with the next children."""
    wave, source = flight.wave, open_stream(flight.births)
    parent, child, record = flight.parent, flight.child, -_LARGEST if flight.keep else math.inf
    while wave.count < flight.wave_size and parent < flight.parent_count:
        copies = flight.copies[parent]
        if child == copies:
            parent, child = parent + 1, 0
            continue
        if wave.count == len(wave.order):
            wave.make_room()
        slot = wave.order[wave.count]
        copy_row(wave.rows, slot, flight.parents, parent)
        row, track = wave.rows[slot], wave.tracks[slot]
        row["parent"], row["log_weight"] = parent, flight.log_weights[parent]
        track["steps_left"], track["previous_score"] = flight.max_steps, math.nan
        track["record"], track["output"] = record, -1
        track["start_level"], track["shares_objects"] = row["level"], True
        branch(track["stream"], source)
        rule.launched(flight, slot, child, copies, source)
        wave.count += 1
        child += 1
    flight.parent, flight.child = parent, child
    close_stream(source, flight.births)


def _settle(rule: Any, flight: Flight, first: int) -> None:
    """Deal with the particles from this place on, and keep in the wave those that go on."""
    wave, place, kept = flight.wave, first, first
    while place < wave.count:  # which grows as particles split
        slot = wave.order[place]
        if _goes_on(rule, flight, slot):
            wave.order[place], wave.order[kept] = wave.order[kept], slot
            kept += 1
        place += 1
    wave.count = kept


def _goes_on(rule: Any, flight: Flight, slot: int) -> bool:
    wave = flight.wave
    row, track = wave.rows[slot], wave.tracks[slot]
    score, ending = row["score"], row["ending"]
    if ending >= BAD_SCORE:
        _fail(flight, slot, ending)
    if not rule.keeps(flight, slot):
        return False
    if ending != GOING:
        if ending == HIT or (ending == FINISHED and flight.keeps_finished):
            _put_out(flight, slot)
        return False
    arrives = score >= flight.end_score or row["time"] >= flight.due
    if arrives or score >= track["record"]:
        _put_out(flight, slot)
        track["record"], track["shares_objects"] = math.nextafter(score, math.inf), True
    if arrives:
        return False
    if not track["steps_left"]:
        _fail(flight, slot, ENDLESS)
    low, high = rule.band(flight, slot)
    track["low"], track["high"] = low, min(high, flight.end_score, track["record"])
    return True


def _put_out(flight: Flight, slot: int) -> None:
    row, track = flight.wave.rows[slot], flight.wave.tracks[slot]
    if row["log_weight"] == -math.inf:
        return
    if flight.keep != _PEAKS or track["output"] < 0:
        if flight.output_count == len(flight.outputs):
            flight.make_room()
        track["output"] = flight.output_count
        flight.output_count += 1
    copy_row(flight.outputs, track["output"], flight.wave.rows, slot)
    output = flight.outputs[track["output"]]
    if row["score"] >= flight.end_score:
        output["level"] = max(row["level"], flight.end_level)
    if row["ending"] == HIT:
        output["score"] = math.inf
    flight.ended += row["ending"] != GOING


def _fail(flight: Flight, slot: int, fault: int) -> None:
    flight.fault, flight.culprit = fault, slot
    flight.fail()
