"""The expectation of a payoff that is due at a hit, and is 0 without one."""

import math
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

from splitkit.engine.replicate import estimate_hit
from splitkit.engine.stages.context import StageContext
from splitkit.errors import InputError, under_key
from splitkit.parts.formulas import Formula, bind
from splitkit.parts.model import Model
from splitkit.parts.particles import normalise
from splitkit.questions.hit import Hit
from splitkit.questions.question import Question, finite_values
from splitkit.questions.sums import Sums, signed, skew_of_mean
from splitkit.results.figures import Estimate
from splitkit.results.moments import MAX_SKEW, Mean
from splitkit.results.result import Result
from splitkit.results.tally import Answer
from splitkit.results.warnings import RunWarning

ONE_HIT = 0.9
"""With this error one replicate carries the chance, and says nothing of the hits that it missed."""


@attrs.frozen(kw_only=True)
class Payoff(Question):
    key = "mean"
    other_keys = ("hit", *(key for key in Hit.other_keys if key != "by"))
    noun = "mean"

    payoff: Formula
    hit: Hit

    @classmethod
    def ask(cls, model: Model, keys: Mapping[str, Any]) -> Self:
        with under_key(cls.key):
            bind(payoff := Formula(keys[cls.key]), model)
        if "hit" not in keys:
            raise InputError('this is missing. Say when `mean` is due, as in "x > 10".', "hit")
        hit = Hit.ask(model, {key: value for key, value in keys.items() if key != cls.key})
        return cls(event=hit.event, payoff=payoff, hit=hit)

    def keys(self) -> dict[str, Any]:
        return {self.key: self.payoff, **self.hit.keys()}

    def in_words(self) -> str:
        event = self.hit.in_words().removeprefix("The probability that ")
        return f"The mean of {self.payoff} if {event}, and of 0 otherwise"

    def identity(self) -> dict[str, Any]:
        return {self.key: self.payoff}

    def run(self, context: StageContext) -> tuple[float, float, float]:
        """The log weight of the hits, and the means of their payoffs and of those' sizes."""
        estimate_hit(context)
        if (hits := context.recorder.hit_rows()) is None:
            return -math.inf, 0.0, 0.0
        weights, log_total = normalise(hits["log_weight"])
        payoffs = finite_values(context.program, self.payoff, hits["state"], self.key)
        return log_total, float(np.sum(weights * payoffs)), float(np.sum(weights * abs(payoffs)))

    def answer(self) -> Answer:
        return _MeanPayoff()


class _MeanPayoff(Answer):
    def __init__(self) -> None:
        self._sums, self._seen = Sums(), list[tuple[float, ...]]()

    def add(self, measured: tuple[float, ...]) -> None:
        self._sums.add(measured[0], measured[1:])
        self._seen.append(measured)

    def mean(self, chance: Mean) -> Mean:
        sums = self._sums
        if sums.log_unit == -math.inf:
            return signed(0.0, math.inf, sums.count)
        total, spread = sums.estimate(lambda m: m[0])
        is_same = abs(math.log(total) + sums.log_unit - chance.log) < 1e-9
        if is_same and spread / total >= 0.99 * chance.rel_error:
            return signed(*sums.estimate(lambda m: m[1]), sums.count, sums.log_unit)
        # The chance is from the bounds of an explored chain, and so has an error of its own.
        value, error = sums.estimate(lambda m: m[1] / m[0])
        return signed(value, math.hypot(error, value * chance.rel_error), sums.count, chance.log)

    def precision(self, chance: Mean) -> float:
        """Payoffs may cancel. A mean near 0 is judged against a tenth of their usual size."""
        sums, error = self._sums, self.mean(chance).rel_error
        if chance.log == -math.inf:
            return error
        if not sums.means[2]:  # every payoff was 0
            return chance.rel_error
        if abs(sums.means[1]) > 0.1 * sums.means[2]:
            return error
        return sums.estimate(lambda m: m[1])[1] / (0.1 * float(sums.means[2]))

    def complete(self, result: Result, chance: Mean) -> Result:
        if chance.log == -math.inf:
            return result
        mean = self.mean(chance)
        value = mean.sign * math.exp(mean.log)
        error = abs(value) * mean.rel_error if value else 0.0
        if chance.rel_error > ONE_HIT:
            error = math.inf
        found = Estimate._of(value, error, mean.replicates)
        return result._with_signed(found)._warned(*self._doubts(result))

    def _doubts(self, result: Result) -> list[RunWarning]:
        logs, payoffs, _ = np.array(self._seen).T
        skew = skew_of_mean(np.exp(logs - logs.max()) * payoffs)
        is_known = any(warning.code == "skewed-replicates" for warning in result.warnings)
        if is_known or not result.rel_error > 1e-5 or abs(skew) < MAX_SKEW:
            return []
        return [
            RunWarning(
                "skewed-replicates",
                "A few large payoffs carry most of the error, so the truth may well lie beyond the "
                "interval. Use more particles, or split the event into ranges of the payoff.",
            )
        ]
