"""The long-run fraction of time in a set: the time there within a cycle, over a cycle's length."""

import math
from typing import Any

import attrs
import numpy as np

from splitkit.engine.replicate import estimate_hit
from splitkit.engine.rows import GOING, HIT, copied
from splitkit.engine.stages.context import StageContext
from splitkit.parts.event import Event
from splitkit.parts.formulas import Formula
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.model import State
from splitkit.parts.particles import normalise
from splitkit.questions import stays
from splitkit.questions.cycles import CycleQuestion, approaches, mean_length, time_to_end
from splitkit.questions.steady import SteadyFraction
from splitkit.questions.sums import Covariances
from splitkit.results.moments import Mean, Moments
from splitkit.results.outcome import Cycles
from splitkit.results.result import Result
from splitkit.results.tally import Answer

FEW_APPROACHES = 8
SMALLEST_TO_SQUARE = 1e-100


@attrs.frozen
class _Inside(ImportanceFunction):
    target: Formula

    def score(self, s: State, model: Any) -> float:
        return 1.0 if self.target(s, model) else 0.0


@attrs.frozen
class LongRun(CycleQuestion):
    key = "long_run"
    noun = "time fraction"
    ends_at_hit = False
    otherwise = SteadyFraction

    def in_words(self) -> str:
        return f"The long-run fraction of time for which {self.event.hit}"

    def run(self, context: StageContext) -> Cycles:
        estimate_hit(context)
        simulation, hits = context.simulation, context.recorder.hit_rows()
        length = mean_length(simulation)
        whole_cycle = Event(Formula("false"), self.event.stop)
        timer = context.program.propagator_of(whole_cycle, _Inside(self.event.hit))
        # This only checks that the model's start leads to the cycles.
        starts = approaches(simulation, FEW_APPROACHES)
        starts["score"] = 0
        starts["ending"][starts["ending"] == HIT] = GOING
        time_to_end(simulation, starts, timer)
        noted = stays.Stays(context)
        if hits is None:
            return Cycles(length)
        weights, log_total = normalise(hits["log_weight"])
        ends = copied(hits)
        ends["score"], ends["ending"] = 1, GOING
        taken, stayed = time_to_end(simulation, ends, timer, noted)
        inside = float(weights @ stayed)
        # Plain cycles seldom hit, so they would miss this part of the length, however long it is.
        rest = float(np.exp(ends["log_weight"]) @ taken)
        return Cycles(length, log_total + math.log(inside) if inside else -math.inf, rest=rest)

    def answer(self) -> Answer:
        return _Fraction()


class _Fraction(Answer):
    def __init__(self) -> None:
        self._inside, self._moments = Moments(), Covariances(2)

    def add(self, measured: Cycles) -> None:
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

    def complete(self, result: Result, chance: Mean) -> Result:
        return stays.with_groups_summing_to(result, result.log10_estimate)
