"""The derivatives of another question's answer, in some of the model's parameters.

For a chance or a mean, they come from the run's own hits: see `retracing.py`. Where those cannot be
made again, each replicate is also run with each parameter nudged up and down.
"""

import math
from typing import Any, Self

import attrs
import numpy as np

from splitkit.engine.recording.observations import Observations
from splitkit.engine.recording.recorder import Recorder
from splitkit.engine.simulation import Simulation
from splitkit.engine.stages.context import StageContext
from splitkit.engine.streams import Purpose, Streams
from splitkit.errors import InputError, under_key
from splitkit.parts.model import Model, form_of
from splitkit.parts.parameters import coerce
from splitkit.questions.hit import Hit
from splitkit.questions.mean import Payoff
from splitkit.questions.nudges import Place, nudged, places_of, scale_of, value_at
from splitkit.questions.quantile import Quantile
from splitkit.questions.question import Question, Scout
from splitkit.questions.retracing import BIAS, LARGEST_NUDGE, Hits, remember_draws
from splitkit.questions.sums import Sums
from splitkit.results.figures import Sensitivity
from splitkit.results.moments import Mean, Moments
from splitkit.results.result import Result
from splitkit.results.tally import Answer
from splitkit.results.warnings import RunWarning

KEY = "sensitivity"
MOST_LOG_CHANGE = 1.2
"""Of the chance of a hit, between the two runs beside a replicate."""
TRIES_FOR_A_HIT = 20
FAIR, SLACK = 0.05, 2.5
"""Within the first, the largest elasticity may have this multiple of the run's relative error."""


@attrs.frozen(kw_only=True)
class WithSensitivity(Question):
    """`found` has a nudge for each parameter, and whether the hits are retraced."""

    inner: Question
    names: tuple[str, ...]
    places: dict[str, Place]
    values: tuple[float, ...]

    @classmethod
    def of(cls, inner: Question, model: Model, names: Any) -> Self:
        with under_key(KEY):
            if isinstance(inner, Quantile):
                raise InputError("a quantile has none. Ask for the chance of passing it, by `hit`.")
            names = coerce([names] if isinstance(names, str) else names, tuple[str, ...])
            places = places_of(model, names)
            values = tuple(value_at(model, place) for place in places.values())
            for (name, place), value in zip(places.items(), values, strict=True):
                for side in (1, -1):
                    try:
                        nudged(model, place, side * 1e-6 * scale_of(value))
                    except InputError as error:
                        cause = f'"{name}" cannot change a little: {error.message}'
                        raise InputError(cause) from None
        given = {"inner": inner, "names": names, "places": places, "values": values}
        return cls(inner.event, inner.starts, warnings=inner.warnings, **given)

    @property
    def key(self) -> str:  # type: ignore[override]
        return self.inner.key

    @property
    def noun(self) -> str:  # type: ignore[override]
        return self.inner.noun

    @property
    def max_steps(self) -> int | None:  # type: ignore[override]
        return self.inner.max_steps

    def keys(self) -> dict[str, Any]:
        return self.inner.keys() | {KEY: self.names}

    def in_words(self) -> str:
        return self.inner.in_words()

    def identity(self) -> dict[str, Any]:
        return self.inner.identity() | {KEY: self.names}

    def settled(self, scout: Scout, found: Any) -> Self:
        inner = self.inner.settled(scout, None)
        return attrs.evolve(self, inner=inner, event=inner.event, starts=inner.starts, found=found)

    def calibrated(self, scout: Scout) -> Self:
        is_hidden = not form_of(scout.model).has_plain_steps
        with under_key(KEY):
            nudges = None
            if isinstance(self.inner, Hit | Payoff) and not is_hidden:
                tries = (scout.tuned(self._nudges_for_hits) for _ in range(TRIES_FOR_A_HIT))
                nudges = next((each for each in tries if each is not None), None)
            found = {
                "retraces": bool(nudges),
                "nudges": nudges or scout.tuned(self._nudges_for_runs),
            }
        return attrs.evolve(self, found=found)

    def _nudges_for_hits(self, context: StageContext) -> list[float] | None:
        """None if there was no hit, and empty if the hits cannot be made again."""
        if context.setup.is_taped:
            return []
        if (hits := self._hits(context)[1]) is None:
            return None
        if not hits.are_repeatable():
            return []
        return [hits.nudge_for(name, place) for name, place in self.places.items()]

    def _nudges_for_runs(self, context: StageContext) -> list[float]:
        nudges = []
        for place, value in zip(self.places.values(), self.values, strict=True):
            nudge = LARGEST_NUDGE * scale_of(value)
            for _ in range(8):
                up, down = (self._beside(context, place, by)[0] for by in (nudge, -nudge))
                if up == down or abs(up - down) < 1.25 * MOST_LOG_CHANGE:
                    break
                nudge /= min(abs(up - down) / MOST_LOG_CHANGE, 4)
            nudges.append(nudge)
        return nudges

    def run(self, context: StageContext) -> Any:
        if self.found is None:  # a method's trial
            return self.inner.run(context), None
        nudges = list(zip(self.places.values(), self.found["nudges"], strict=True))
        if not self.found["retraces"]:
            measured = self.inner.run(context)
            sides = [[self._beside(context, at, by) for by in (size, -size)] for at, size in nudges]
            return measured, sides
        measured, hits = self._hits(context)
        if hits is None:
            return measured, (-math.inf, np.zeros(1 + len(nudges)))
        slopes = [hits.derivative(place, nudge) for place, nudge in nudges]
        return measured, (hits.log_total, np.array([np.sum(hits.weights * hits.worth), *slopes]))

    def _hits(self, context: StageContext) -> tuple[Any, Hits | None]:
        remember_draws(context)
        measured, rows = self.inner.run(context), context.recorder.hit_rows()
        payoff = self.inner.payoff if isinstance(self.inner, Payoff) else None
        return measured, None if rows is None else Hits(context, rows, payoff)

    def _beside(self, context: StageContext, place: Place, by: float) -> tuple[float, Any]:
        """The log chance of a hit in a replicate of the nudged model, and what it measured."""
        own, event = context.simulation, attrs.evolve(context.setup.event, observe_at=(), paths=0)
        known = own.program.variants.get((place, by))  # to build a function's model is a call
        model = known.setup.model if known else nudged(own.setup.model, place, by)
        setup = attrs.evolve(own.setup, model=model, event=event)
        streams = Streams(int(own.streams.rng.integers(2**62)), Purpose.PROBE, 0)
        simulation = Simulation(setup, own.program.variant((place, by), setup), streams, own.watch)
        other = StageContext(simulation, Recorder(Observations(simulation, 0), 0, streams))
        measured = self.inner.run(other)
        own.count_in(simulation)
        return other.recorder.log_estimate, measured

    def answer(self) -> Answer:
        if self.found is None:
            return _Slopes(self)
        return _FromHits(self) if self.found["retraces"] else _FromRuns(self)


class _Slopes(Answer):
    def __init__(self, question: WithSensitivity) -> None:
        self._question, self._inner = question, question.inner.answer()

    def add(self, measured: Any) -> None:
        self._inner.add(measured[0])

    def mean(self, chance: Mean) -> Mean:
        return self._inner.mean(chance)

    def _of_log(self) -> list[tuple[float, float]]:
        """Each derivative over the answer, with its error. There are none without hits."""
        return []

    def _derivatives(self, result: Result) -> list[tuple[float, float]]:
        return [
            (result.estimate * slope, math.hypot(result.estimate * error, result.std_error * slope))
            for slope, error in self._of_log()
        ]

    def precision(self, chance: Mean) -> float:
        own = self._inner.precision(chance)
        if not (slopes := self._of_log()):
            return own
        slopes = [(0.0, 0.0) if math.isnan(slope) else (slope, error) for slope, error in slopes]
        sizes, errors = np.abs(slopes).T * [abs(value) or 1.0 for value in self._question.values]
        error = float(errors.max() / max(sizes.max(), 1.0))
        return max(own, error / SLACK if error <= FAIR else error)

    def complete(self, result: Result, chance: Mean) -> Result:
        result, question = self._inner.complete(result, chance), self._question
        if question.found is None:
            cause = "The budget ran out before `sensitivity` was set up. Raise it."
            return result._warned(RunWarning("unused-option", cause))
        if not (slopes := self._of_log()):
            return result
        found = {}
        columns = question.places, question.values, slopes, self._derivatives(result)
        for name, value, (slope, error), (derivative, spread) in zip(*columns, strict=True):
            found[name] = Sensitivity._of(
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
        self._sums = [Sums() for _ in question.places]

    def add(self, measured: Any) -> None:
        super().add(measured)
        log_total, (worth, *slopes) = measured[1]
        for sums, slope in zip(self._sums, slopes, strict=True):
            sums.add(log_total, (worth, slope))

    def _of_log(self) -> list[tuple[float, float]]:
        if not self._sums[0].count or not self._sums[0].means[1]:
            return []
        return [sums.estimate(lambda m: m[2] / m[1]) for sums in self._sums]

    def _derivatives(self, result: Result) -> list[tuple[float, float]]:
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
            [(Moments(), question.inner.answer()) for _ in "+-"] for _ in question.places
        ]

    def add(self, measured: Any) -> None:
        super().add(measured)
        for sides, found in zip(self._sides, measured[1], strict=True):
            for (chance, answer), (log_chance, own) in zip(sides, found, strict=True):
                chance.add(log_chance)
                answer.add(own)

    def _of_log(self) -> list[tuple[float, float]]:
        slopes = []
        for sides, nudge in zip(self._sides, self._question.found["nudges"], strict=True):
            up, down = (answer.mean(chance.mean) for chance, answer in sides)
            if up.sign != down.sign or -math.inf in (up.log, down.log):
                slopes.append((math.nan, math.inf))
            else:
                error = math.hypot(up.rel_error, down.rel_error)
                slopes.append(((up.log - down.log) / (2 * nudge), error / (2 * nudge)))
        return slopes
