"""How time enters a model's chain."""

import enum
from collections.abc import Iterator

from splitkit.engine.process import Process


class Clock(enum.Enum):
    NONE = "none"
    """Nothing depends on the time."""
    STEPS = "steps"
    JUMPS = "jumps"
    IN_STATE = "in state"
    """Each state holds its `t`. That is always right, but a state then recurs at every time."""


def clocks_for(process: Process) -> Iterator[Clock]:
    """The cheapest first. Under all but the last the time is opaque, and any use of it shows."""
    event = process.event
    if process.timed_conditions:
        pass
    elif event.horizon is None:
        yield Clock.NONE
    elif not process.counts_steps:
        yield Clock.JUMPS
    elif not (event.when == "end" and event.stop):  # a last stop may be a hit
        yield Clock.STEPS
    yield Clock.IN_STATE
