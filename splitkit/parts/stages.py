"""The four kinds of stage: plain data that a level strategy returns."""

import math
from typing import TypeAlias

import attrs
from attrs import validators


@attrs.frozen
class UpTo:
    """Fly until the score or the time is reached, whichever is first. `UpTo()` goes to the end."""

    score: float = math.inf
    time: float = math.inf


@attrs.frozen
class DrawUntil:
    """Fly trials from the last arrivals until `successes` of them reach `end` or hit.

    Parents are drawn in proportion to weight × fitness, and at most `cap` trials are made.
    """

    end: UpTo
    successes: int = attrs.field(validator=validators.ge(2))
    cap: int = attrs.field(validator=validators.ge(2))


@attrs.frozen
class LookAhead:
    """Fly to the end, keeping a record at each new maximum of the score; then work in rounds.

    A round's level is the `kill`-th lowest maximum, where a `kill` below 1 is a fraction of the
    particles. Those at or below the level die, and the others are resampled from their first
    record above it. The rounds go on until the level is a hit, so no stage follows this one.
    """

    kill: float = attrs.field(validator=validators.gt(0))


@attrs.frozen
class Moves:
    """Drop the particles that score below `floor`, resample the rest, and move each `steps` times.

    A move is a `StaticModel`'s proposal of this `size`, and is undone if it ends below the floor.
    Any other model makes a `step`, which must be reversible for the law of its `start`. A hit
    counts as above the floor, whatever its score.
    """

    floor: float
    steps: int = attrs.field(validator=validators.ge(1))
    size: float = attrs.field(default=0.5, validator=[validators.gt(0), validators.le(1)])


Stage: TypeAlias = UpTo | DrawUntil | LookAhead | Moves
