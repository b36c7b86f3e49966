"""Adds up replicates, in their order."""

import array
import copy
import math
from typing import Any

import numpy as np

from splitkit.parts.event import Event
from splitkit.parts.particles import Particles, normalise
from splitkit.results.curve import Curve, CurveTally
from splitkit.results.diagnostics import Diagnostics
from splitkit.results.findings import GroupTally, Observation, SamplePath, Share, observations
from splitkit.results.moments import LN10, ROUND_OFF, Mean, Moments
from splitkit.results.outcome import Outcome, Passage
from splitkit.results.stage_summary import StageSummary

HISTORY_SPACING = 1.05
"""The ratio between the counts of replicates at which the running answer is kept."""


class Answer:
    """Turns the replicates into the quantity that was asked for. This one is the chance of a hit."""

    def add(self, measured: Any) -> None:
        """What the question measured in one replicate."""

    def mean(self, chance: Mean) -> Mean:
        return chance


class _StageTally:
    def __init__(self, first: Passage) -> None:
        self.end = first.score, first.time
        self.reached, self.groups = Moments(), GroupTally()
        self.launched = self.arrived = 0
        self.ancestors = 0.0
        self.samples: list[Particles] = []

    def add(self, passage: Passage) -> None:
        self.reached.add(passage.log_reached)
        self.groups.add(passage.groups)
        self.launched += passage.launched
        self.arrived += passage.arrived
        self.ancestors += passage.ancestors
        if passage.sample is not None:
            self.samples.append(passage.sample)


class Tally:
    """An extinct replicate counts too. At each stage that it missed, it has only its hits."""

    def __init__(self, quantity: str = "hit", answer: Answer | None = None) -> None:
        self.quantity, self._answer = quantity, answer or Answer()
        self.log_estimates = array.array("d")
        self.steps = self.flights = 0
        self.cpu_seconds = 0.0
        self.biased = self.capped = False
        self.best_score = -math.inf
        self.traces: list[tuple[float, np.ndarray]] = []
        """Each sampled replicate's log estimate, and its stages."""
        self._moments = Moments()
        self._log_root_squares = -math.inf
        self._sampled = 0
        self._hit_ancestors = 0.0
        self._history: list[Mean] = []
        self._hits: list[Particles] = []
        self._stages: list[_StageTally] = []
        self._common_stages = math.inf
        self._groups = GroupTally()
        self._means: list[np.ndarray] = []
        self._curve = CurveTally()
        self._paths: list[tuple[float, np.ndarray]] = []

    def __len__(self) -> int:
        return len(self.log_estimates)

    def add(self, outcome: Outcome) -> None:
        self.log_estimates.append(outcome.log_estimate)
        self._moments.add(outcome.log_estimate)
        self.steps += outcome.steps
        self.flights += outcome.flights
        self.cpu_seconds += outcome.cpu_seconds
        self.biased |= outcome.biased
        self.capped |= outcome.capped
        self.best_score = max(self.best_score, outcome.best_score)
        self._sampled += outcome.sampled
        if len(outcome.trace):
            self.traces.append((outcome.log_estimate, outcome.trace))
        if outcome.hits is not None:
            self._hits.append(outcome.hits)
        if outcome.ancestors:
            self._hit_ancestors += outcome.ancestors * outcome.sampled
            squares = 2 * outcome.log_estimate - math.log(outcome.ancestors)
            self._log_root_squares = float(np.logaddexp(self._log_root_squares, squares))
        self._add_passages(outcome)
        self._answer.add(outcome.measured)
        groups, means, curve, paths = outcome.extras
        self._groups.add(groups)
        if means.size:
            self._means.append(means)
        if curve.size:
            self._curve.add(curve)
        self._paths += [(outcome.log_estimate - math.log(len(paths)), path) for path in paths]
        if not self._history or len(self) >= HISTORY_SPACING * self._history[-1].replicates:
            self._history.append(self.answer)

    def _add_passages(self, outcome: Outcome) -> None:
        for index, passage in enumerate(outcome.passages):
            if index >= self._common_stages:
                return
            if index == len(self._stages):
                self._stages.append(_StageTally(passage))
                self._stages[index].groups = copy.deepcopy(self._groups)
                for log_estimate in self.log_estimates[:-1]:
                    self._stages[index].reached.add(log_estimate)
            if self._stages[index].end != (passage.score, passage.time):
                # Ends that differ from one replicate to the next have no common table.
                self._common_stages = index
                del self._stages[index:]
                return
            self._stages[index].add(passage)
        for stage in self._stages[len(outcome.passages) :]:
            stage.reached.add(outcome.log_estimate)
            stage.groups.add(outcome.extras.groups)

    @property
    def mean(self) -> Mean:
        """Of the chance of a hit."""
        return self._moments.mean

    @property
    def answer(self) -> Mean:
        """Of the quantity that was asked for."""
        return self._answer.mean(self.mean)

    @property
    def ancestors(self) -> float:
        """The effective number of start states behind the hits of all replicates."""
        log_total = self.mean.log + math.log(len(self))
        return math.exp(2 * log_total - self._log_root_squares) if log_total > -math.inf else 0.0

    @property
    def ends(self) -> list[tuple[float, float]]:
        """The score and the time at which each stage ends, as far as all replicates agree."""
        return [stage.end for stage in self._stages]

    def shape(self) -> tuple[float, float]:
        """The skewness and the kurtosis of the replicates, or NaN if they do not vary."""
        if not ROUND_OFF < self.mean.rel_error < math.inf:
            return math.nan, math.nan
        gaps = np.exp(np.asarray(self.log_estimates) - self.mean.log) - 1
        gaps /= gaps.std()
        return float(np.mean(gaps**3)), float(np.mean(gaps**4))

    def diagnostics(self, event: dict[str, Any], is_static: bool) -> Diagnostics:
        earlier = (mean for mean in self._history if mean.replicates < len(self))
        sums = (*(stage.ancestors for stage in self._stages), self._hit_ancestors)
        return Diagnostics(
            event=event,
            is_static=is_static,
            chance=self.mean,
            history=(*earlier, self.answer),
            ancestors=tuple(total / max(self._sampled, 1) for total in sums),
        )

    def hits(self) -> Particles | None:
        return self._pooled(self._hits)

    def groups(self) -> dict[int, Share]:
        return self._groups.shares(len(self))

    def observed(self, event: Event) -> dict[str, Observation]:
        if not self._means or self.mean.log == -math.inf:
            return {}
        logs, means = np.asarray(self.log_estimates), np.array(self._means)
        return observations(logs, means, list(event.observe), event.observe_at)

    def curve(self, event: Event) -> Curve | None:
        if event.curve is None:
            return None
        return self._curve.curve(str(event.curve.of), event.curve.edges, len(self))

    def paths(self, most: int) -> tuple[SamplePath, ...]:
        kept = self._paths[:most]
        weights, _ = normalise(np.array([log_weight for log_weight, _ in kept]))
        return tuple(SamplePath(path, float(w)) for (_, path), w in zip(kept, weights, strict=True))

    def stages(self) -> tuple[StageSummary, ...]:
        summaries = []
        for stage in self._stages:
            mean, (score, time) = stage.reached.mean, stage.end
            summaries.append(
                StageSummary(
                    threshold=score if score < math.inf else None,
                    time=time if time < math.inf else None,
                    log10_estimate=mean.log_probability / LN10,
                    rel_error=mean.rel_error,
                    launched=stage.launched / len(self),
                    arrived=stage.arrived / len(self),
                    by=stage.groups.shares(len(self)),
                    entrance=self._pooled(stage.samples),
                )
            )
        return tuple(summaries)

    def _pooled(self, samples: list[Particles]) -> Particles | None:
        """Weights are pooled before they are normalised, since only then are they unbiased."""
        if not samples:
            return None
        states = np.frombuffer(
            b"".join(s.states.tobytes() for s in samples), samples[0].states.dtype
        )
        return Particles(
            states,
            np.concatenate([sample.scores for sample in samples]),
            np.concatenate([sample.log_weights for sample in samples]) - math.log(self._sampled),
        )
