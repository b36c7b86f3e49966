"""When a run has done enough. Every test is on a prefix of the replicates, in their order."""

import contextlib
import copy
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any

from splitkit.diagnostics.warnings import MIN_REPLICATES
from splitkit.engine.program import Program
from splitkit.engine.work import work_of
from splitkit.parts.model import form_of
from splitkit.results.outcome import Outcome
from splitkit.results.tally import Tally
from splitkit.results.warnings import RunWarning
from splitkit.study import interrupts
from splitkit.study.spec.options import Settings
from splitkit.study.time_limit import TimeLimit

DEFAULT_REL_ERROR = 0.02
"""The goal if none is given. Half of it would take four times as long."""
DEFAULT_WORK = 3e9
"""With no goal given, a run that has its fewest replicates ends after this much work: about a
minute of a cheap model. More would reach the usual error more often, but keep users waiting."""
DEFAULT_SECONDS = 180.0
"""It also ends after this long, since that work would take hours with a very slow model."""
LAST_SECONDS = 1800.0
"""It ends then in any case, with however few replicates. More gives slower models an answer."""
MOST_WORK = 3e12
"""A run with a `rel_error` and no limit ends after this much: about a day of a cheap model. Once it
has done `DEFAULT_WORK`, it ends as soon as its goal is seen to lie beyond that."""
CALL_IN_STEPS = 20
"""What a call on a tape counts for in that work, beside an interpreted step."""
USUAL_STATE_BYTES = 64
"""A step on a larger state counts for that much more."""

FEWEST_BATCHES = 4
"""The fewest replicates of independent particles. More would waste costly calls."""
FEWEST_HITS = 40
"""The effective number of their hits before a run may end. Fewer give an unsure error."""
SEARCH_SHARE = 0.45
"""Of the budget, what a search on tapes plans for. More finds more, and estimates less well."""
SEARCH_TIMES = 0.25, 0.72
"""The least and the most of the time for it, once the answer's cost is known. Less gives up laws
that would have been quicker, and more risks being halted."""
PILOT_SHARE_OF_CALLS = 0.5
"""The largest share of `max_calls` that tuning may use. The answer gets the rest."""
PILOT_SHARE_OF_TIME = 0.8
"""The largest share of `max_seconds` that tuning may use."""
STEPS_FOR_A_PILOT = 100_000
"""With a smaller budget of steps, a pilot for splitting is unlikely to finish."""
HOPELESS_SHARE = 0.05
"""The share of such a budget that it may try. More finishes more pilots, and wastes more."""

TIMED_BLOCKS = 12
"""The last so many say how long a call takes. More are steadier, and follow a change later."""
TIMED_SECONDS = 1.0
"""Later blocks are joined to fill so long, since one of a few quick calls is mostly overhead."""
MOSTLY_OVERHEAD = 0.005
"""A lone call that takes fewer seconds says little of the time that calls take in a batch."""

GRACE_SECONDS = 3.0
"""How long a call may outlast `max_seconds`. Less cuts off slow calls, more keeps users waiting."""
GRACE_CALLS = 4
"""The same, in calls of the usual length. The longer of the two counts."""

MOST_MARGIN = 0.1
"""The largest share by which a run aims below `rel_error`. More is safer, and takes longer."""
HOPELESS_REPLICATES = 2000
"""A run with no hit ends after so many. More may still find one, and delay the warning."""
STEPS_PER_START = 5
"""What it costs to start a particle."""


def is_hopeless(steps: float, starts: int, compiled: bool) -> bool:
    """Whether a run with no hit has done enough. Seconds would not give one answer for a seed."""
    return steps + STEPS_PER_START * starts >= (3 * 10**8 if compiled else 10**6)


def work_in(outcome: Outcome, program: Program) -> float:
    """A replicate's part of `DEFAULT_WORK`."""
    setup = program.setup
    size = 0 if setup.is_probed else program.process.state.itemsize  # `work_of` counts a probe's
    is_call = setup.is_taped and form_of(setup.model).is_static
    steps = outcome.steps * (CALL_IN_STEPS if is_call else max(size / USUAL_STATE_BYTES, 1))
    return work_of(program, steps, outcome.steered_draws, 0, outcome.propagations)


class Halted(BaseException):
    """Ends work whose result is no longer wanted. No user's `except Exception` may catch it."""


class Abandoned(BaseException):
    """Ends all the work of a run at once, on any thread."""


class Goal:
    def __init__(self, settings: Settings, usual_rel_error: float | None = None) -> None:
        self.replicates = settings.replicates
        self.rel_error = settings.rel_error
        self._time = TimeLimit(settings.max_seconds)
        self._since, self._share_of_rest = 0.0, 1.0
        self._most_work, self._work_since, self._patience = math.inf, 0.0, math.inf
        self.tuning_work: Callable[[], float] = lambda: 0.0
        self.replicates_work = 0.0
        self.max_calls = settings.max_calls or math.inf
        self._calls_since, self._calls_until = 0, self.max_calls
        self.calls = 0
        """The steps so far. Those of a slow model or on tapes are added as they are made."""
        self.counted: Callable[[], int] = lambda: 0
        """The steps that the pilot and the finished replicates know of."""
        self.call_seconds, self.steps_per_call = 0.0, 1.0
        """Of the last calls on tapes."""
        self._timed: list[tuple[int, float]] = []
        self.step_seconds = 0.0
        """Of a slow model that is not on tapes."""
        self.may_be_hopeless = False
        """Whether the pilot is one that cannot shrink to a small budget."""
        self._shares, self._last_seconds = (1.0, 1.0), math.inf
        self._abandoned = threading.Event()
        if not (settings.replicates or settings.rel_error or self.is_limited):
            self.rel_error, self._most_work = usual_rel_error or DEFAULT_REL_ERROR, DEFAULT_WORK
            self._patience, self._last_seconds = DEFAULT_SECONDS, LAST_SECONDS

    def aimed_at(self, rel_error: float | None) -> "Goal":
        """Another goal, on the same clock."""
        other = copy.copy(self)
        other.rel_error = rel_error
        return other

    def begin_anew(self, share_of_rest: float = 1.0) -> None:
        """Count the shares from now, and of this part of what is left."""
        self._calls_since = self.spent
        self._calls_until = self.spent + share_of_rest * (self.max_calls - self.spent)
        self._since, self._work_since = self.seconds, self.tuning_work()
        self._share_of_rest = share_of_rest

    @property
    def seconds(self) -> float:
        return self._time.used

    @property
    def _max_seconds(self) -> float:
        return self._time.allowed

    @property
    def seconds_left(self) -> float:
        return self._time.left

    @property
    def has_deadline(self) -> bool:
        return self._max_seconds < math.inf

    @property
    def is_limited(self) -> bool:
        return min(self._max_seconds, self.max_calls) < math.inf

    @property
    def spent(self) -> int:
        return max(self.calls, self.counted())

    @property
    def calls_left(self) -> float:
        """In steps, until the part of the run that is under way must end."""
        most = self._calls_at(self._shares[0])
        if self._shares[0] < 1 and self.may_be_hopeless and self.affordable < STEPS_FOR_A_PILOT:
            most = HOPELESS_SHARE * self.affordable
        return most - self.spent if most < math.inf else math.inf

    @property
    def affordable(self) -> float:
        """The steps that the whole budget allows, as far as that is known."""
        by_time = self._max_seconds / self.step_seconds if self.step_seconds else math.inf
        return min(self.max_calls, by_time)

    def time_calls(self, calls: int, seconds: float) -> None:
        """The slowest block is left out, so that one pause of the machine changes no plan."""
        if calls == 1 and seconds < MOSTLY_OVERHEAD and any(n > 1 for n, _ in self._timed):
            return
        if (
            len(self._timed) == TIMED_BLOCKS
            and self._timed[-1][1] + seconds < TIMED_SECONDS / TIMED_BLOCKS
        ):
            earlier_calls, earlier_seconds = self._timed.pop()
            calls, seconds = calls + earlier_calls, seconds + earlier_seconds
        self._timed = [*self._timed, (calls, seconds)][-TIMED_BLOCKS:]
        kept = sorted(self._timed, key=lambda block: block[1] / block[0])
        all_calls, all_seconds = map(sum, zip(*(kept[:-1] or kept), strict=True))
        self.call_seconds = all_seconds / all_calls

    def calls_within(self, share: float, share_of_time: float | None = None) -> float:
        """How many more calls on tapes this share of the budget allows."""
        seconds = (share_of_time or share) * self._max_seconds - self.seconds
        by_calls = (self._calls_at(share) - self.spent) / self.steps_per_call
        return max(min(by_calls, seconds / max(self.call_seconds, 1e-9)), 0)

    def calls_for_search(self, for_answer: float) -> float:
        """Its usual share, unless the answer is in reach. Then it has what the answer leaves."""
        if for_answer > 2 * (left := self.calls_within(1.0)):
            return self.calls_within(SEARCH_SHARE)
        least, most = (self.calls_within(SEARCH_SHARE, share) for share in SEARCH_TIMES)
        return min(max(left - for_answer, least), most)

    def limits_of_piece(self, share: float, steps_made: int) -> dict[str, Any]:
        """The options that give another study this share of what is left."""
        calls_left = self.max_calls - steps_made
        seconds = max(share * self.seconds_left, 1e-3) if self.has_deadline else None
        calls = max(int(share * calls_left), 1) if calls_left < math.inf else None
        return {"max_seconds": seconds, "max_calls": calls}

    def _calls_at(self, share: float) -> float:
        return self._calls_since + share * (self._calls_until - self._calls_since)

    @contextlib.contextmanager
    def within(self, calls: float, seconds: float) -> Iterator[None]:
        """Meanwhile, work is halted at these shares of the budget."""
        self._shares = calls, seconds
        try:
            yield
        finally:
            self._shares = 1.0, 1.0

    def is_short_of_time(self) -> bool:
        """For tuning, which may take a third of it."""
        return self.has_used(1 / 3)

    def has_used(self, share: float) -> bool:
        return self.share_used > share

    @property
    def share_used(self) -> float:
        """Of the time, the calls or the default work, as tuning sees it."""
        span = self._share_of_rest * (self._max_seconds - self._since)
        seconds = max(min(span, self._patience), 1e-9)
        by_time = (self.seconds - self._since) / seconds
        by_work = (self.tuning_work() - self._work_since) / self._most_work
        return max(by_time, by_work, self.spent / self.max_calls)

    @property
    def grace_seconds(self) -> float:
        return max(GRACE_SECONDS, GRACE_CALLS * max(self.call_seconds, self.step_seconds))

    def abandon(self) -> None:
        self._abandoned.set()

    def is_abandoned(self) -> bool:
        return self._abandoned.is_set()

    def watch(self) -> None:
        if self.is_abandoned():
            raise Abandoned
        interrupts.insist()
        last = self._shares[1] * min(self._max_seconds, self._last_seconds)
        if self.seconds > last or self.calls_left < 0:
            raise Halted

    def is_met(self, tally: Tally, particles: int, compiled: bool, by_clock: bool = True) -> bool:
        if self.calls_left < tally.steps / len(tally) - tally.independent / 20:  # for one more
            return True
        if self.replicates:
            return len(tally) >= self.replicates
        fewest = FEWEST_BATCHES if tally.independent else MIN_REPLICATES
        if len(tally) < fewest or self.rel_error is None:
            return False
        error, is_late = tally.precision, self.replicates_work > self._most_work
        is_late |= self._is_out_of_reach(error)
        is_late |= by_clock and self.seconds - self._since > self._patience
        if tally.independent and 0 < tally.ancestors < FEWEST_HITS:
            return is_late
        if error == math.inf and (
            len(tally) >= HOPELESS_REPLICATES
            or is_hopeless(tally.steps, len(tally) * particles, compiled)
        ):
            return True
        # The error is relative to the estimate. It should hold for the truth too, if that is lower.
        margin = 0.0 if tally.independent else min(1.5 * error, MOST_MARGIN)
        return error * (1 + margin) <= self.rel_error or is_late

    def _is_out_of_reach(self, error: float) -> bool:
        if self.is_limited or not self.rel_error or self.replicates_work < DEFAULT_WORK:
            return False
        return self.replicates_work * (min(error, 1) / self.rel_error) ** 2 > MOST_WORK

    def ended_on_spread(self, tally: Tally) -> bool:
        """Whether the run went past its fewest replicates, until its error was small enough."""
        aims = self.rel_error is not None and not self.replicates
        return aims and len(tally) > MIN_REPLICATES

    def share_done(self, tally: Tally) -> float:
        by_goal = 0.0
        if self.replicates:
            by_goal = len(tally) / self.replicates
        elif self.rel_error and tally.precision:
            by_goal = min(
                len(tally) / (FEWEST_BATCHES if tally.independent else MIN_REPLICATES),
                (self.rel_error / tally.precision) ** 2,
            )
        by_goal = max(by_goal, self.spent / self.max_calls, self.replicates_work / self._most_work)
        return min(max(by_goal, self.seconds / min(self._max_seconds, self._patience)), 1.0)

    def shortfall(self, tally: Tally, is_in_doubt: bool) -> Iterator[RunWarning]:
        error = tally.precision
        if self.replicates and 0 < len(tally) < self.replicates:
            missed = f"{len(tally):,} of {self.replicates:,} replicates"
            needed = self.replicates / len(tally)
        elif self.rel_error and self.rel_error < error < math.inf:
            missed = f"an error of {error:.2%}, not {self.rel_error:.2%}"
            needed = (error / self.rel_error) ** 2
        else:
            return
        what, cure = "Time", "Raise `max_seconds`"
        if self._most_work < math.inf:
            what = "The work" if self.replicates_work > self._most_work else "The time"
            what, cure = f"{what} for a run with no goal", "Give `rel_error` to go on"
        elif not self.is_limited:
            what, cure = "The work for a run with no limit", "Give `max_seconds` to go on"
        elif self.spent / self.max_calls > self.seconds / self._max_seconds:
            what, cure = "The calls", "Raise `max_calls`"
        yield RunWarning(
            "precision-not-reached",
            f"{what} ran out at {missed}. {cure}"
            + ("." if is_in_doubt else f": it would take about {needed:.2g} times as long."),
        )
