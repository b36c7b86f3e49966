"""The contract of what adds up a question's replicates."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs

from splitkit.results.figures import Estimate
from splitkit.results.moments import Mean
from splitkit.results.warnings import RunWarning

if TYPE_CHECKING:
    from splitkit.results.result import Result


class Answer:
    """Turns the replicates into the quantity that was asked for: by default, the chance of a hit.

    `chance` is always the `Mean` of that chance over the same replicates.
    """

    def add(self, measured: Any) -> None:
        """Take in what the question measured in the next replicate."""

    def mean(self, chance: Mean) -> Mean:
        """The answer so far. It is asked for after every replicate, so it should be quick."""
        return chance

    def precision(self, chance: Mean) -> float:
        """What a run's `rel_error` is compared with."""
        return self.mean(chance).rel_error

    def signed(self, chance: Mean) -> Estimate | None:
        """The final answer with its interval, if it may have either sign and is known."""
        mean = self.mean(chance)
        if not mean.sign or chance.log == -math.inf:
            return None
        value = mean.sign * math.exp(mean.log)
        return Estimate.of(value, abs(value) * mean.rel_error if value else 0.0, mean.replicates)

    def complete(self, result: "Result", chance: Mean) -> "Result":
        """The result with all else that the question has found, by `attrs.evolve`."""
        return result

    def warnings(self, result: "Result", chance: Mean) -> Sequence[RunWarning]:
        """The question's own reasons to doubt the result."""
        return ()


@attrs.frozen(kw_only=True)
class Finding:
    """The answer to a compound question."""

    noun: str
    """What it is, in the result's headline."""
    answer: Estimate
    how: str
    """A clause for the result's `reason`."""
    rests_on: "tuple[Result, ...]"
    """It takes on their warnings, is exact if they all are, and has the scenarios of the first."""
    checked_by: "tuple[Result, ...]" = ()
    """It is checked if all of these are. By default they are those that it rests on."""
