"""What one replicate hands in."""

from typing import NamedTuple

import attrs

from splitkit.parts.particles import Particles


class Passage(NamedTuple):
    """The particles that reached the end of one stage."""

    score: float
    time: float
    launched: int
    arrived: int
    log_reached: float
    sample: Particles | None


@attrs.frozen(kw_only=True)
class Outcome:
    log_estimate: float
    steps: int
    flights: int
    cpu_seconds: float
    biased: bool
    capped: bool
    best_score: float
    ancestors: float
    """The effective number of start states that its hits come from."""
    passages: list[Passage]
    hits: Particles | None
    sampled: bool
    """Whether it was asked to keep samples of its states."""
