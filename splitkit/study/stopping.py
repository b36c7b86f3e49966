"""When a run has done enough. Every test is on a prefix of the replicates, in their order."""

import copy
import math
from collections.abc import Iterator

from splitkit.diagnostics.warnings import MIN_REPLICATES
from splitkit.engine import clock
from splitkit.results.tally import Tally
from splitkit.results.warnings import RunWarning
from splitkit.study import interrupts
from splitkit.study.spec.options import Settings

DEFAULT_REL_ERROR = 0.02
DEFAULT_SECONDS = 60.0
"""With no goal given, a run that has its fewest replicates ends after this long."""

HOPELESS_REPLICATES = 2000
STEPS_PER_START = 5
"""What it costs to start a particle."""


def is_hopeless(steps: float, starts: int, compiled: bool) -> bool:
    """Whether a run with no hit has done enough. Seconds would not give one answer for a seed."""
    return steps + STEPS_PER_START * starts >= (3 * 10**8 if compiled else 10**6)


class Halted(BaseException):
    """Ends a flight whose result is no longer wanted. No user's `except Exception` may catch it."""


class Goal:
    def __init__(self, settings: Settings, usual_rel_error: float | None = None) -> None:
        self.replicates = settings.replicates
        self.rel_error = settings.rel_error
        self._began = clock.wall_seconds()
        self._max_seconds = settings.max_seconds or math.inf
        self._patience, self._since, self._until = math.inf, 0.0, self._max_seconds
        if not (settings.replicates or settings.rel_error or settings.max_seconds):
            self.rel_error, self._patience = usual_rel_error or DEFAULT_REL_ERROR, DEFAULT_SECONDS

    def aimed_at(self, rel_error: float | None) -> "Goal":
        """Another goal, on the same clock."""
        other = copy.copy(self)
        other.rel_error = rel_error
        return other

    def begin_anew(self, share_of_rest: float = 1.0) -> None:
        """Count the shares of time from now, and of this part of what is left."""
        self._since = self.seconds
        self._until = self._since + share_of_rest * self.seconds_left

    @property
    def seconds(self) -> float:
        return clock.wall_seconds() - self._began

    @property
    def seconds_left(self) -> float:
        return self._max_seconds - self.seconds

    def is_short_of_time(self) -> bool:
        """For tuning, which may take a third of it."""
        return self.has_used(1 / 3)

    def has_used(self, share: float) -> bool:
        return self.share_used > share

    @property
    def share_used(self) -> float:
        return (self.seconds - self._since) / max(
            min(self._until - self._since, self._patience), 1e-9
        )

    def watch(self) -> None:
        interrupts.insist()
        if self.seconds_left < 0:
            raise Halted

    def is_met(self, tally: Tally, particles: int, compiled: bool, by_clock: bool = True) -> bool:
        if self.replicates:
            return len(tally) >= self.replicates
        if len(tally) < MIN_REPLICATES or self.rel_error is None:
            return False
        error = tally.precision
        if error == math.inf and (
            len(tally) >= HOPELESS_REPLICATES
            or is_hopeless(tally.steps, len(tally) * particles, compiled)
        ):
            return True
        return error <= self.rel_error or (by_clock and self.seconds - self._since > self._patience)

    def ended_on_spread(self, tally: Tally) -> bool:
        """Whether the run went past its fewest replicates, until its error was small enough."""
        aims = self.rel_error is not None and not self.replicates
        return aims and len(tally) > MIN_REPLICATES

    def share_done(self, tally: Tally) -> float:
        by_goal = 0.0
        if self.replicates:
            by_goal = len(tally) / self.replicates
        elif self.rel_error and tally.precision:
            by_goal = min(len(tally) / MIN_REPLICATES, (self.rel_error / tally.precision) ** 2)
        return min(max(by_goal, self.seconds / min(self._max_seconds, self._patience)), 1.0)

    def shortfall(self, tally: Tally, is_in_doubt: bool) -> Iterator[RunWarning]:
        error = tally.precision
        if self.replicates and len(tally) < self.replicates:
            missed = f"{len(tally):,} of {self.replicates:,} replicates"
            needed = self.replicates / len(tally)
        elif self.rel_error and self.rel_error < error < math.inf:
            missed = f"an error of {error:.2%}, not {self.rel_error:.2%}"
            needed = (error / self.rel_error) ** 2
        else:
            return
        cure = "Give `rel_error` to go on" if self._patience < math.inf else "Raise `max_seconds`"
        yield RunWarning(
            "precision-not-reached",
            f"Time ran out at {missed}. {cure}"
            + ("." if is_in_doubt else f": it would take about {needed:.2g} times as long."),
        )
