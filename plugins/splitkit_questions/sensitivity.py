"""The derivatives of another question's answer, in some of the model's parameters.

For a chance or a mean, they come from the run's own hits: see `retracing.py`. Where those cannot be
made again, each replicate is also run with each parameter shifted up and down.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit.questions import (
    Answer,
    Estimate,
    Mean,
    Moments,
    Parameter,
    RunWarning,
    Scout,
    Sensitivity,
    Sums,
    ask,
    coerce,
    parameters_of,
    under_key,
)
from splitkit_questions.hit import Hit
from splitkit_questions.mean import Payoff
from splitkit_questions.quantile import Quantile
from splitkit_questions.retracing import BIAS, LARGEST_STEP, Hits, scale_of

MOST_LOG_CHANGE = 1.2
"""Of the chance of a hit, between the two runs beside a replicate."""
TRIES_FOR_A_HIT = 20
FAIR, SLACK = 0.05, 2.5
"""Within the first, the largest elasticity may have this multiple of the run's relative error."""


@attrs.frozen(kw_only=True)
class WithSensitivity(sk.Question):
    """The derivatives of any other answer but a quantile, in some of the model's parameters."""

    key = "sensitivity"
    wraps = True

    inner: sk.Question
    model: sk.Model
    names: tuple[str, ...]
    parameters: dict[str, Parameter]

    @classmethod
    def ask(cls, model: sk.Model, keys: Mapping[str, Any]) -> Self:
        inner, names = ask(model, {k: v for k, v in keys.items() if k != cls.key}), keys[cls.key]
        with under_key(cls.key):
            if isinstance(inner, Quantile):
                raise sk.InputError(
                    "a quantile has none. Ask for the chance of passing it, by `hit`."
                )
            names = coerce([names] if isinstance(names, str) else names, tuple[str, ...])
            parameters = parameters_of(model, names)
            for name, parameter in parameters.items():
                for side in (1, -1):
                    try:
                        parameter.shifted(side * 1e-6 * scale_of(parameter.value))
                    except sk.InputError as error:
                        cause = f'"{name}" cannot change a little: {error.message}'
                        raise sk.InputError(cause) from None
        return cls(
            event=inner.event, inner=inner, model=model, names=names, parameters=parameters
        )._around(inner)

    def _around(self, inner: sk.Question) -> Self:
        shared = {name: getattr(inner, name) for name in ("event", "starts", "warnings", "trap")}
        return attrs.evolve(self, inner=inner, **shared)

    @property
    def answered(self) -> sk.Question:
        return self.inner

    @classmethod
    def conformance_cases(cls) -> list[dict[str, Any]]:
        return [{cls.key: ["up"]}, {cls.key: ["leap"]}]

    def keys(self) -> dict[str, Any]:
        return self.inner.keys() | {self.key: self.names}

    def in_words(self) -> str:
        return self.inner.in_words()

    def identity(self) -> dict[str, Any]:
        return self.inner.identity() | {self.key: self.names}

    def settled(self, scout: Scout, found: Any) -> Self:
        inner = self.inner.settled(scout, found and found.get("inner"))
        return attrs.evolve(self._around(inner), found=found)

    def calibrated(self, scout: Scout) -> Self:
        """`found` has a difference step for each parameter, and whether the hits are retraced."""
        question, steps = self._around(self.inner.calibrated(scout)), None
        with under_key(self.key):
            if isinstance(self.inner, Hit | Payoff) and sk.form_of(self.model).has_plain_steps:
                tries = (scout.tuned(question._steps_for_hits) for _ in range(TRIES_FOR_A_HIT))
                steps = next((each for each in tries if each is not None), None)
            found = {
                "retraces": bool(steps),
                "nudges": steps or scout.tuned(question._steps_for_runs),
                "inner": question.inner.found,
            }
        return attrs.evolve(question, found=found)

    def _steps_for_hits(self, replicate: sk.Replicate) -> list[float] | None:
        """None if there was no hit, and empty if the hits cannot be made again."""
        if not replicate.remember_draws():
            return []
        if (hits := self._hits(replicate)[1]) is None:
            return None
        if not hits.are_repeatable():
            return []
        return [hits.difference_step(*named) for named in self.parameters.items()]

    def _steps_for_runs(self, replicate: sk.Replicate) -> list[float]:
        steps = []
        for parameter in self.parameters.values():
            step = LARGEST_STEP * scale_of(parameter.value)
            for _ in range(8):
                (up, _), (down, _) = self._sides(replicate, parameter, step)
                if up == down or abs(up - down) < 1.25 * MOST_LOG_CHANGE:
                    break
                step /= min(abs(up - down) / MOST_LOG_CHANGE, 4)
            steps.append(step)
        return steps

    def measure(self, replicate: sk.Replicate) -> Any:
        if self.found is None:  # a method's trial
            return self.inner.measure(replicate), None
        steps = list(zip(self.parameters.values(), self.found["nudges"], strict=True))
        if not self.found["retraces"]:
            return self.inner.measure(replicate), [self._sides(replicate, *each) for each in steps]
        replicate.remember_draws()
        measured, hits = self._hits(replicate)
        if hits is None:
            return measured, (-math.inf, np.zeros(1 + len(steps)))
        slopes = [hits.derivative(*each) for each in steps]
        return measured, (hits.log_total, np.array([np.sum(hits.weights * hits.values), *slopes]))

    def _hits(self, replicate: sk.Replicate) -> tuple[Any, Hits | None]:
        measured = self.inner.measure(replicate)
        payoff = self.inner.payoff if isinstance(self.inner, Payoff) else None
        return measured, Hits(replicate, self.model, payoff) if len(replicate.hits) else None

    def _sides(
        self, replicate: sk.Replicate, parameter: Parameter, step: float
    ) -> list[tuple[float, Any]]:
        """A step up and a step down: a replicate's log chance of a hit, and what it measured."""

        def measure(other: sk.Replicate) -> tuple[float, Any]:
            measured = self.inner.measure(other)
            return other.hits.log_total, measured

        return [replicate.repeat(parameter.shifted(by), measure) for by in (step, -step)]

    def answer(self) -> Answer:
        if self.found is None:
            return _Slopes(self)
        return _FromHits(self) if self.found["retraces"] else _FromRuns(self)


class _Slopes(Answer):
    def __init__(self, question: WithSensitivity) -> None:
        self._question, self._inner = question, question.inner.answer()
        self._values = [parameter.value for parameter in question.parameters.values()]

    def add(self, measured: Any) -> None:
        self._inner.add(measured[0])

    def mean(self, chance: Mean) -> Mean:
        return self._inner.mean(chance)

    def _of_log(self) -> list[tuple[float, float]]:
        """Each derivative over the answer, with its error. There are none without hits."""
        return []

    def _derivatives(self, result: sk.Result) -> list[tuple[float, float]]:
        return [
            (result.estimate * slope, math.hypot(result.estimate * error, result.std_error * slope))
            for slope, error in self._of_log()
        ]

    def precision(self, chance: Mean) -> float:
        own = self._inner.precision(chance)
        if not (slopes := self._of_log()):
            return own
        slopes = [(0.0, 0.0) if math.isnan(slope) else (slope, error) for slope, error in slopes]
        sizes, errors = np.abs(slopes).T * [abs(value) or 1.0 for value in self._values]
        error = float(errors.max() / max(sizes.max(), 1.0))
        return max(own, error / SLACK if error <= FAIR else error)

    def signed(self, chance: Mean) -> Estimate | None:
        return self._inner.signed(chance)

    def warnings(self, result: sk.Result, chance: Mean) -> list[RunWarning]:
        cause = "The budget ran out before `sensitivity` was set up. Raise it."
        own = [RunWarning("unused-option", cause)] * (self._question.found is None)
        return [*own, *self._inner.warnings(result, chance)]

    def complete(self, result: sk.Result, chance: Mean) -> sk.Result:
        result, question = self._inner.complete(result, chance), self._question
        if not (slopes := self._of_log()):
            return result
        found = {}
        columns = question.parameters, self._values, slopes, self._derivatives(result)
        for name, value, (slope, error), (derivative, spread) in zip(*columns, strict=True):
            found[name] = Sensitivity.of(
                derivative,
                math.hypot(spread, BIAS * derivative),
                result.replicates,
                elasticity=value * slope,
                elasticity_error=abs(value) * math.hypot(error, BIAS * slope),
            )
        ranked = sorted(found.items(), key=lambda entry: -abs(entry[1].elasticity))
        return attrs.evolve(result, sensitivities=dict(ranked))


class _FromHits(_Slopes):
    def __init__(self, question: WithSensitivity) -> None:
        super().__init__(question)
        self._sums = [Sums() for _ in question.parameters]

    def add(self, measured: Any) -> None:
        super().add(measured)
        log_total, (value, *slopes) = measured[1]
        for sums, slope in zip(self._sums, slopes, strict=True):
            sums.add(log_total, (value, slope))

    def _of_log(self) -> list[tuple[float, float]]:
        if not self._sums[0].count or not self._sums[0].means[1]:
            return []
        return [sums.estimate(lambda m: m[2] / m[1]) for sums in self._sums]

    def _derivatives(self, result: sk.Result) -> list[tuple[float, float]]:
        """The hits give both factors, which therefore vary together."""
        found = []
        for sums, (slope, _) in zip(self._sums, self._of_log(), strict=True):
            unit = abs(result.estimate / float(sums.means[1]))
            found.append((result.estimate * slope, unit * sums.estimate(lambda m: m[2])[1]))
        return found


class _FromRuns(_Slopes):
    def __init__(self, question: WithSensitivity) -> None:
        super().__init__(question)
        self._sides = [
            [(Moments(), question.inner.answer()) for _ in "+-"] for _ in question.parameters
        ]

    def add(self, measured: Any) -> None:
        super().add(measured)
        for sides, found in zip(self._sides, measured[1], strict=True):
            for (chance, answer), (log_chance, own) in zip(sides, found, strict=True):
                chance.add(log_chance)
                answer.add(own)

    def _of_log(self) -> list[tuple[float, float]]:
        slopes = []
        for sides, step in zip(self._sides, self._question.found["nudges"], strict=True):
            up, down = (answer.mean(chance.mean) for chance, answer in sides)
            if up.sign != down.sign or -math.inf in (up.log, down.log):
                slopes.append((math.nan, math.inf))
            else:
                error = math.hypot(up.rel_error, down.rel_error)
                slopes.append(((up.log - down.log) / (2 * step), error / (2 * step)))
        return slopes
