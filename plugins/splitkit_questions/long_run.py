"""The long-run fraction of time in a set: the time there within a cycle, over a cycle's length."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

import splitkit as sk
from splitkit.questions import (
    NEVER,
    Answer,
    Covariances,
    Mean,
    Moments,
)
from splitkit_questions import stays
from splitkit_questions.cycles import CycleQuestion, Cycles, approaches, least_time
from splitkit_questions.steady import SteadyFraction

FEW_APPROACHES = 8
SMALLEST_TO_SQUARE = 1e-100


@attrs.frozen
class _Inside(sk.ImportanceFunction):
    target: sk.Formula

    def score(self, s: sk.State, model: Any) -> float:
        return 1.0 if self.target(s, model) else 0.0


@attrs.frozen(kw_only=True)
class LongRun(CycleQuestion):
    """The long-run fraction of time for which a condition holds."""

    key = "long_run"
    noun = "time fraction"
    ends_at_hit = False
    otherwise = SteadyFraction

    def in_words(self) -> str:
        return f"The long-run fraction of time for which {self.event.hit}"

    def measure(self, replicate: sk.Replicate) -> tuple[float, ...]:
        replicate.run()
        plain, hits = replicate.simulator.variant(), replicate.hits
        length = self._mean_length(plain, replicate.particles)
        timer = plain.variant(sk.Event(NEVER.hit, self.event.stop), _Inside(self.event.hit))
        # This only checks that the model's start leads to the cycles.
        starts = approaches(plain, FEW_APPROACHES)
        outside = starts.states[starts.is_going | starts.is_hit]
        self._time_to_end(timer.start_at(outside, scores=0), None)
        if not len(hits):
            return tuple(Cycles(length))
        ends = timer.start_at(hits.states, hits.log_weights, scores=1)
        taken, stayed = self._time_to_end(ends, replicate if self.event.formulas else None)
        inside = float(hits.weights @ stayed)
        log_inside = hits.log_total + math.log(inside) if inside else -math.inf
        # Plain cycles seldom hit, so they would miss this part of the length, however long it is.
        return tuple(Cycles(length, log_inside, rest=float(np.exp(ends.log_weights) @ taken)))

    def _time_to_end(
        self, paths: sk.Paths, observer: sk.Replicate | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The time that each path takes to end its cycle, and the time for which it scores 1.

        There each stay counts by the model's likelihood ratio since the path set out.
        """
        times, clocks, log_weights = paths.times, paths.states["t"], paths.log_weights
        first_log_weights, began = log_weights.copy(), least_time(paths.states)
        taken, inside = np.zeros(len(paths)), np.zeros(len(paths))
        while len(going := self._going(paths)):
            # Set back, or a short stay late in a long cycle would be lost to round-off.
            times[going] = clocks[going] = began
            is_inside = paths.scores[going] == 1
            stays.stay(paths, going, 1, observer)
            lengths = times[going] - began
            ratios = np.exp(log_weights[going] - first_log_weights[going])
            taken[going] += lengths
            inside[going] += np.where(is_inside, ratios * lengths, 0)
        return taken, inside

    def answer(self) -> Answer:
        return _Fraction()


class _Fraction(Answer):
    def __init__(self) -> None:
        self._inside, self._moments = Moments(), Covariances(2)

    def add(self, measured: tuple[float, ...]) -> None:
        measured = Cycles(*measured)
        self._inside.add(measured.log_inside)
        self._moments.add_row(measured.length + measured.rest, math.exp(measured.log_inside))

    def mean(self, chance: Mean) -> Mean:
        inside, moments = self._inside.mean, self._moments
        length, time_inside = map(float, moments.means)
        if time_inside > SMALLEST_TO_SQUARE:  # the two share the hits, so they vary together
            error = moments.error(1 / length, -1 / time_inside)
        else:
            error = math.hypot(inside.rel_error, moments.error(1 / length, 0))
        return Mean(inside.log - math.log(length), error, moments.count)

    def complete(self, result: sk.Result, chance: Mean) -> sk.Result:
        return stays.with_groups_summing_to(result, result.log10_estimate)
