"""What a finished study can teach one that differs from it only in a number."""

import math
from typing import NamedTuple

from splitkit.engine.setup import Setup
from splitkit.parts.pilot import Neighbour
from splitkit.results.result import Result
from splitkit.results.verdict import DOUBTFUL

USUAL_REL_ERROR = 0.05
"""What trials plan for if the run has no `rel_error`. Less would make them longer."""


class Lesson(NamedTuple):
    setup: Setup
    """With its tuned parts."""
    method: str
    log_chance: float
    tuning_steps: float
    """What it took to tune the method anew, here or for the study that taught this one."""
    variance_steps: float
    """The squared relative error times the steps of the replicates."""
    nearness: float = 1.0

    def steps_at(self, rel_error: float | None) -> float:
        """Of a whole run that is tuned anew."""
        return self.tuning_steps + self.variance_steps / (rel_error or USUAL_REL_ERROR) ** 2

    def for_parts(self, rel_error: float | None) -> Neighbour:
        steps = self.steps_at(rel_error)
        return Neighbour(self.setup.sampler, self.log_chance, self.nearness, steps)


class Lessons:
    """Those of studies along one number. A run adds its own to `learned`."""

    def __init__(self) -> None:
        self.learned: list[Lesson] = []
        self._known: dict[float, Lesson] = {}

    def keep(self, position: float, result: Result) -> None:
        """Of the run that has just ended, unless there is a sign that it is wrong."""
        if self.learned and result.verdict != DOUBTFUL:
            self._known[position] = self.learned[-1]
        self.learned.clear()

    def around(self, position: float, needs_both: bool) -> tuple[Lesson, ...]:
        """The nearest on each side. Their nearnesses sum to 1."""
        below = max((at for at in self._known if at <= position), default=-math.inf)
        above = min((at for at in self._known if at > position), default=math.inf)
        if math.isfinite(above - below):
            share = (position - below) / (above - below)
            pairs = (below, 1 - share), (above, share)
            return tuple(self._known[at]._replace(nearness=nearness) for at, nearness in pairs)
        return tuple(
            self._known[at] for at in (below, above) if at in self._known and not needs_both
        )
