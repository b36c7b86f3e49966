"""Adds up the stages of the replicates."""

import copy
import math

import attrs
import numpy as np

from splitkit.parts.particles import Particles
from splitkit.results.findings import GroupTally
from splitkit.results.findings_tally import pooled
from splitkit.results.moments import LN10, Moments
from splitkit.results.outcome import Outcome, Passage
from splitkit.results.stage_summary import StageSummary


@attrs.define
class _StageSums:
    end: tuple[float, float] = (math.inf, math.inf)
    reached: Moments = attrs.Factory(Moments)
    groups: GroupTally = attrs.Factory(GroupTally)
    launched: int = 0
    arrived: int = 0
    ancestors: float = 0.0
    samples: list[Particles] = attrs.Factory(list)

    def add(self, passage: Passage) -> None:
        self.reached.add(passage.log_reached)
        self.groups.add(passage.groups)
        self.launched += passage.launched
        self.arrived += passage.arrived
        self.ancestors += passage.ancestors
        if passage.sample is not None:
            self.samples.append(passage.sample)


class StageTally:
    """An extinct replicate counts too. At each stage that it missed, it has only its hits."""

    def __init__(self) -> None:
        self.traces: list[tuple[float, np.ndarray]] = []
        """Each sampled replicate's log estimate, and its stages."""
        self._stages: list[_StageSums] = []
        self._unreached = _StageSums()
        """What any stage has that no replicate has got to yet."""
        self._common_stages = math.inf
        self._count = self._sampled = 0

    def add(self, outcome: Outcome) -> None:
        self._count, self._sampled = self._count + 1, self._sampled + outcome.sampled
        if len(outcome.trace):
            self.traces.append((outcome.log_estimate, outcome.trace))
        for index, passage in enumerate(outcome.passages):
            end = passage.score, passage.time
            if index == len(self._stages) < self._common_stages:
                self._stages.append(attrs.evolve(copy.deepcopy(self._unreached), end=end))
            if index >= self._common_stages or self._stages[index].end != end:
                # Ends that differ from one replicate to the next have no common table.
                self._common_stages = index
                del self._stages[index:]
                break
            self._stages[index].add(passage)
        for stage in (*self._stages[len(outcome.passages) :], self._unreached):
            stage.reached.add(outcome.log_estimate)
            stage.groups.add(outcome.extras.groups)

    @property
    def ends(self) -> list[tuple[float, float]]:
        """The score and the time at which each stage ends, as far as all replicates agree."""
        return [stage.end for stage in self._stages]

    def ancestors(self) -> list[float]:
        """The effective number behind each stage's arrivals, in a sampled replicate."""
        return [stage.ancestors / max(self._sampled, 1) for stage in self._stages]

    def summaries(self) -> tuple[StageSummary, ...]:
        return tuple(map(self._summary, self._stages))

    def _summary(self, stage: _StageSums) -> StageSummary:
        mean, (score, time) = stage.reached.mean, stage.end
        return StageSummary(
            threshold=score if score < math.inf else None,
            time=time if time < math.inf else None,
            log10_estimate=mean.log_probability / LN10,
            rel_error=mean.rel_error,
            launched=stage.launched / self._count,
            arrived=stage.arrived / self._count,
            by=stage.groups.shares(self._count),
            entrance=pooled(stage.samples, self._sampled),
        )
