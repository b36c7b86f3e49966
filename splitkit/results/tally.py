"""Adds up replicates, in their order."""

import array
import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from splitkit.results.answer import Answer
from splitkit.results.bounds import Bounds
from splitkit.results.call_tally import CallTally
from splitkit.results.findings_tally import FindingsTally
from splitkit.results.moments import ROUND_OFF, Mean, Moments
from splitkit.results.outcome import Outcome
from splitkit.results.stage_tally import StageTally

if TYPE_CHECKING:
    from splitkit.results.result import Result

HISTORY_SPACING = 1.05
"""The ratio between the counts of replicates at which the running answer is kept."""


class Tally:
    def __init__(self, quantity: str = "hit", answer: Answer | None = None) -> None:
        self.quantity, self._answer = quantity, answer or Answer()
        self.stages, self.findings = StageTally(), FindingsTally()
        self.log_estimates = array.array("d")
        self.steps = 0
        self.cpu_seconds = 0.0
        self.biased = self.capped = False
        self.best_score = -math.inf
        self.bounds: Bounds | None = None
        """Those of the chain that guides the paths."""
        self.has_shares = False
        """Whether groups or a curve must add up to the estimate, so that bounds cannot move it."""
        self.independent = 0
        """The particles of a replicate, if they are independent. They then give the error."""
        self.known_variance = 0.0
        """Of one of those, over the squared chance, as a pilot has found it."""
        self.regions: list[tuple[float, np.ndarray]] = []
        self._moments, self._calls = Moments(), CallTally()
        self._log_root_squares = -math.inf
        self._history: list[Mean] = []

    def __len__(self) -> int:
        return len(self.log_estimates)

    def add(self, outcome: Outcome) -> None:
        self.log_estimates.append(outcome.log_estimate)
        self._moments.add(outcome.log_estimate)
        self.steps += outcome.steps
        self.cpu_seconds += outcome.cpu_seconds
        self.biased |= outcome.biased
        self.capped |= outcome.capped
        self.best_score = max(self.best_score, outcome.best_score)
        if outcome.ancestors:
            squares = 2 * outcome.log_estimate - math.log(outcome.ancestors)
            self._log_root_squares = float(np.logaddexp(self._log_root_squares, squares))
        if len(outcome.regions):
            self.regions.append((outcome.log_estimate, outcome.regions))
        self.stages.add(outcome)
        self.findings.add(outcome)
        self._calls.add(outcome)
        self._answer.add(outcome.measured)
        if not self._history or len(self) >= HISTORY_SPACING * self._history[-1].replicates:
            self._history.append(self.answer)

    @property
    def mean(self) -> Mean:
        """Of the chance of a hit."""
        mean, count = self._moments.mean, self.independent * len(self)
        if count > 1 and mean.log > -math.inf:
            hits = math.exp(2 * (mean.log + math.log(len(self))) - self._log_root_squares)
            # A small sample may lack its rare weights, so it is given one of three times the mean.
            variance = (count / hits - 1) / (count - 1) + (2 / count) ** 2
            variance = max(variance, (self.known_variance - 1) / count)
            error = math.sqrt(variance) if count / hits - 1 > 1e-9 else 0.0
            return mean._replace(rel_error=error, degrees=max(hits - 1, 1))
        if not self.bounds:
            return mean
        return self.bounds.widened(mean) if self.has_shares else self.bounds.narrowed(mean)

    @property
    def has_foreseen_weights(self) -> bool:
        """Whether independent particles vary less than the pilot found, so that the error allows
        for heavier weights than theirs."""
        return 0 < self.independent * len(self) < self.known_variance * self.ancestors

    @property
    def is_from_bounds(self) -> bool:
        return bool(self.bounds) and not self.has_shares and self.mean != self._moments.mean

    @property
    def answer(self) -> Mean:
        """Of the quantity that was asked for."""
        return self._answer.mean(self.mean)

    @property
    def precision(self) -> float:
        return self._answer.precision(self.mean)

    def completed(self, result: "Result") -> "Result":
        stages, effective_calls = self._calls.summaries()
        if stages and not result.stages:
            seen = attrs.evolve(
                result._diagnostics, ancestors=(*effective_calls, self.findings.ancestors())
            )
            result = attrs.evolve(result, stages=stages, diagnostics=seen)
        if signed := self._answer.signed(self.mean):
            result = result._with_signed(signed)
        result = self._answer.complete(result, self.mean)
        return result._warned(*self._answer.warnings(result, self.mean))

    def ancestry(self) -> tuple[float, ...]:
        """See `Diagnostics.ancestors`."""
        return (*self.stages.ancestors(), self.findings.ancestors())

    @property
    def history(self) -> tuple[Mean, ...]:
        """The answer after ever more replicates."""
        return (*(mean for mean in self._history if mean.replicates < len(self)), self.answer)

    @property
    def ancestors(self) -> float:
        """The effective number of start states behind the hits of all replicates."""
        log_total = self.mean.log + math.log(max(len(self), 1))
        return math.exp(2 * log_total - self._log_root_squares) if log_total > -math.inf else 0.0

    def shape(self) -> tuple[float, float]:
        """The skewness and the kurtosis of the replicates, or NaN if they do not vary."""
        if self.is_from_bounds or not ROUND_OFF < self._moments.mean.rel_error < math.inf:
            return math.nan, math.nan
        gaps = np.exp(np.asarray(self.log_estimates) - self.mean.log) - 1
        gaps /= gaps.std()
        return float(np.mean(gaps**3)), float(np.mean(gaps**4))
