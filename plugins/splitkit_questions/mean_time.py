"""The mean time until a set is first reached.

It is the time to a hit or to the first cycle, and then a cycle's length over its chance of a hit.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import splitkit as sk
from splitkit.questions import (
    Answer,
    Covariances,
    Mean,
)
from splitkit_questions import stays
from splitkit_questions.cycles import CycleQuestion, Cycles, approaches, least_time
from splitkit_questions.steady import SteadyMeanTime


@attrs.frozen(kw_only=True)
class MeanTime(CycleQuestion):
    """The mean time until a condition first holds."""

    key = "mean_time_to"
    noun = "mean time"
    is_infinite_if_trapped = True
    otherwise = SteadyMeanTime

    @classmethod
    def ask(cls, model: sk.Model, keys: Mapping[str, Any]) -> sk.Question:
        try:
            question = super().ask(model, keys)
            if not (state := model.find_trap(sk.Formula(keys[cls.key]))):
                return question
            trap = f"the model can come to the state with {state}, from which no hit can follow"
        except sk.Trapped:
            trap = "a trial path came to a state that it never leaves"
        return attrs.evolve(cls.otherwise.ask(model, keys), trap=trap)

    def in_words(self) -> str:
        return f"The mean time until {self.event.hit}"

    def measure(self, replicate: sk.Replicate) -> tuple[float, ...]:
        replicate.run()
        plain = replicate.simulator.variant()
        length = self._mean_length(plain, replicate.particles)
        self._run_out(paths := approaches(plain, replicate.particles))
        weights = np.exp(paths.log_weights)
        approach = float(weights @ (paths.times - least_time(paths.states)))
        returning = float(weights @ ~paths.is_hit)
        stays.observe_first_hits(replicate, paths.take(np.flatnonzero(paths.is_hit)), returning)
        return tuple(Cycles(length, approach=approach, returning=returning))

    def answer(self) -> Answer:
        return _TimeToHit()


class _TimeToHit(Answer):
    """The plain cycles are independent of the split ones."""

    def __init__(self) -> None:
        self._moments = Covariances(3)

    def add(self, measured: tuple[float, ...]) -> None:
        measured = Cycles(*measured)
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

    def complete(self, result: sk.Result, chance: Mean) -> sk.Result:
        return stays.with_groups_summing_to(result, 0.0)
