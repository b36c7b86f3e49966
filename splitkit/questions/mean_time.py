"""The mean time until a set is first reached.

It is the time to a hit or to the first cycle, and then a cycle's length over its chance of a hit.
"""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from splitkit.engine.replicate import estimate_hit
from splitkit.engine.rows import HIT
from splitkit.engine.stages.context import StageContext
from splitkit.errors import Trapped
from splitkit.parts.formulas import Formula
from splitkit.parts.model import Model
from splitkit.questions import stays
from splitkit.questions.cycles import CycleQuestion, approaches, least_time, mean_length, run_out
from splitkit.questions.question import Question
from splitkit.questions.steady import SteadyMeanTime
from splitkit.questions.sums import Covariances
from splitkit.results.moments import Mean
from splitkit.results.outcome import Cycles
from splitkit.results.result import Result
from splitkit.results.tally import Answer


@attrs.frozen
class MeanTime(CycleQuestion):
    key = "mean_time_to"
    noun = "mean time"
    ends_at_hit = True
    otherwise = SteadyMeanTime

    @classmethod
    def ask(cls, model: Model, keys: Mapping[str, Any]) -> Question:
        try:
            question = super().ask(model, keys)
            if not (state := model.find_trap(Formula(keys[cls.key]))):
                return question
            trap = f"the model can come to the state with {state}, from which no hit can follow"
        except Trapped:
            trap = "a trial path came to a state that it never leaves"
        return attrs.evolve(cls.otherwise.ask(model, keys), trap=trap)

    def in_words(self) -> str:
        return f"The mean time until {self.event.hit}"

    def run(self, context: StageContext) -> Cycles:
        estimate_hit(context)
        simulation = context.simulation
        length, rows = mean_length(simulation), approaches(simulation, context.setup.particles)
        run_out(simulation, rows)
        weights = np.exp(rows["log_weight"])
        approach = weights @ (rows["time"] - least_time(rows))
        returning = weights @ (rows["ending"] != HIT)
        stays.observe_first_hits(context, rows.compress(rows["ending"] == HIT), float(returning))
        return Cycles(length, approach=float(approach), returning=float(returning))

    def answer(self) -> Answer:
        return _TimeToHit()


class _TimeToHit(Answer):
    """The plain cycles are independent of the split ones."""

    def __init__(self) -> None:
        self._moments = Covariances(3)

    def add(self, measured: Cycles) -> None:
        self._moments.add_row(measured.length, measured.approach, measured.returning)

    def mean(self, chance: Mean) -> Mean:
        moments = self._moments
        length, approach, returning = map(float, moments.means)
        if chance.log == -math.inf:
            return Mean(-math.inf, math.inf, moments.count, math.inf)
        log_cycles = math.log(returning * length) - chance.log if returning * length else -math.inf
        log_time = float(np.logaddexp(math.log(approach) if approach else -math.inf, log_cycles))
        share = math.exp(log_cycles - log_time)
        slopes = share / (length or 1), math.exp(-log_time), share / (returning or 1)
        error = math.hypot(share * chance.rel_error, moments.error(*slopes))
        return Mean(log_time, error, moments.count, math.inf)

    def complete(self, result: Result, chance: Mean) -> Result:
        return stays.with_groups_summing_to(result, 0.0)
