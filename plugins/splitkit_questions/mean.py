"""The expectation of a payoff that is due at a hit, and is 0 without one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit.questions import (
    MAX_SKEW,
    Answer,
    Estimate,
    Mean,
    RunWarning,
    Sums,
    formula_of,
    signed,
    skew_of_mean,
)
from splitkit_questions.hit import Hit

ONE_HIT = 0.9
"""With this error one replicate carries the chance, and says nothing of the hits that it missed."""


@attrs.frozen(kw_only=True)
class Payoff(sk.Question):
    """The expectation of a payoff that is due at a hit, and is 0 without one."""

    key = "mean"
    other_keys = ("hit", *(key for key in Hit.other_keys if key != "by"))
    noun = "mean"

    payoff: sk.Formula
    hit: Hit

    @classmethod
    def ask(cls, model: sk.Model, keys: Mapping[str, Any]) -> Self:
        payoff = formula_of(model, keys[cls.key], cls.key)
        if "hit" not in keys:
            raise sk.InputError('this is missing. Say when `mean` is due, as in "x > 10".', "hit")
        hit = Hit.ask(model, keys)
        return cls(event=hit.event, payoff=payoff, hit=hit)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, Any]]:
        return [{cls.key: "-t"}, {cls.key: "mode"}]

    def keys(self) -> dict[str, Any]:
        return {self.key: self.payoff, **self.hit.keys()}

    def in_words(self) -> str:
        event = self.hit.in_words().removeprefix("The probability that ")
        return f"The mean of {self.payoff} if {event}, and of 0 otherwise"

    def measure(self, replicate: sk.Replicate) -> tuple[float, ...]:
        """The log weight of the hits, and the means of their payoffs and of those' sizes."""
        replicate.run()
        hits, payoffs = replicate.hits, replicate.values(self.payoff, self.key)
        means = (float(np.sum(hits.weights * values)) for values in (payoffs, abs(payoffs)))
        return hits.log_total, *means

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
            return sums.signed(lambda m: m[1], 1)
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

    def signed(self, chance: Mean) -> Estimate | None:
        if (found := super().signed(chance)) and chance.rel_error > ONE_HIT:
            return Estimate.of(found.estimate, math.inf, self._sums.count)
        return found

    def warnings(self, result: sk.Result, chance: Mean) -> list[RunWarning]:
        if chance.log == -math.inf:
            return []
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
