"""The long-run fraction and the mean time, for a model whose state never comes back exactly.

Its home is a set of typical states, which the warm-up finds.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit.questions import (
    NEVER,
    Answer,
    Mean,
    OnEntry,
    Scout,
)
from splitkit_questions import stays
from splitkit_questions.excursions import ExcursionQuestion, FluxAnswer, Schedule
from splitkit_questions.long_paths import HOME, TARGET, LongPaths

_NO_HOME = (
    "the model's paths did not come and go from any set of states outside this condition, so the "
    "run cannot be cut into excursions. It needs a stable model, and a condition that often fails."
)


@attrs.frozen(kw_only=True)
class SteadyQuestion(ExcursionQuestion):
    @classmethod
    def ask(cls, model: sk.Model, keys: Mapping[str, Any]) -> Self:
        target = sk.Formula(keys[cls.key])
        return cls(
            event=stays.timeless_event(model, OnEntry(target), NEVER.hit, keys), target=target
        )

    def keys(self) -> dict[str, Any]:
        return {self.key: self.target, **stays.keys_of(self.event)}

    def settled(self, scout: Scout, found: Any) -> Self:
        warm_up = self._warmed_up(scout, NEVER.hit, self.ends_at_hit)
        if warm_up.is_common:  # so the method has nothing to do
            event = attrs.evolve(self.event, hit=sk.Formula("true"))
            return attrs.evolve(self, event=event, schedule=Schedule(NEVER.hit, warm_up))
        return self._with_home(scout, sk.Formula(warm_up.typical), warm_up, _NO_HOME)


@attrs.frozen(kw_only=True)
class SteadyFraction(SteadyQuestion):
    """The time in the target within an excursion, over the time from one to the next."""

    key = "long_run"
    noun = "time fraction"
    ends_at_hit = False

    def in_words(self) -> str:
        return f"The long-run fraction of time for which {self.target}"

    def measure(self, replicate: sk.Replicate) -> Any:
        flux, hits = self._excursions(replicate).flux, replicate.hits
        if not len(hits):
            return flux, (0.0, 0.0), ()
        paths = self._zoned(replicate).start_at(hits.states, hits.log_weights, scores=TARGET)
        scores, times, inside = paths.scores, paths.times, np.zeros(len(hits))
        observer = replicate if self.event.formulas else None
        while len(going := np.flatnonzero(scores != HOME)):
            if not paths.steps_left[going].all():
                raise sk.RunError(
                    f"after a hit, a path made {paths.simulator.max_steps:,} steps without coming "
                    "back to the model's usual states. The model must be stable. If it is, raise "
                    "`max_steps`."
                )
            is_inside, began = scores[going] == TARGET, times[going]
            stays.stay(paths, going, TARGET, observer)
            inside[going] += (times[going] - began) * is_inside
        away = times - hits.states["t"]
        return flux, (float(np.sum(hits.weights * inside)), float(np.sum(hits.weights * away))), ()

    def answer(self) -> Answer:
        return _ShareOfTime(self.schedule)


class _ShareOfTime(FluxAnswer):
    def mean(self, chance: Mean) -> Mean:
        unit = math.exp(self.sums.log_unit)
        return self.sums.positive(lambda m: m[1] / (m[3] + unit * m[2]), 1, ceiling=0.0)

    def complete(self, result: sk.Result, chance: Mean) -> sk.Result:
        return stays.with_groups_summing_to(result, result.log10_estimate)


@attrs.frozen(kw_only=True)
class SteadyMeanTime(SteadyQuestion):
    """The warm-up, and then for the paths that outlast it, 1 over the rate of hits."""

    key = "mean_time_to"
    noun = "mean time"
    ends_at_hit = is_infinite_if_trapped = True

    def in_words(self) -> str:
        return f"The mean time until {self.target}"

    def measure(self, replicate: sk.Replicate) -> Any:
        assert self.schedule is not None
        if self.schedule.warm_up.is_common:
            return self._run_plainly(replicate)
        found = self._excursions(replicate)
        stays.observe_first_hits(replicate, found.early_hits, found.surviving)
        return found.flux, (), (found.approach, found.surviving)

    def _run_plainly(self, replicate: sk.Replicate) -> Any:
        zoned = self._zoned(replicate)
        paths = LongPaths(zoned, replicate.particles, ends_at_hit=True)
        time = paths.walk(zoned.max_steps) / replicate.particles
        if not paths.is_away.all():
            raise sk.RunError(
                f"most paths hit soon, but one made {zoned.max_steps:,} steps without a hit, so "
                "the mean time may be infinite. If it is not, raise `max_steps`."
            )
        replicate.run(paths.paths.states, paths.paths.log_weights)  # each is a hit at once
        return (0.0, 0.5, 1.0, 1.0, 1.0), (), (time, 0.0)

    def answer(self) -> Answer:
        return _TimeToFirst(self.schedule)


class _TimeToFirst(FluxAnswer):
    def mean(self, chance: Mean) -> Mean:
        unit = math.exp(self.sums.log_unit)
        return self.sums.positive(lambda m: unit * m[2] + m[3] * m[1] / m[0], -1)

    def complete(self, result: sk.Result, chance: Mean) -> sk.Result:
        return stays.with_groups_summing_to(result, 0.0)
