"""The long-run fraction and the mean time, for a model whose state never comes back exactly.

Its home is a set of typical states, which the warm-up finds.
"""

import math
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

from splitkit.engine.rows import GOING
from splitkit.engine.stages.context import StageContext
from splitkit.errors import RunError
from splitkit.parts.event import OnEntry
from splitkit.parts.formulas import Formula
from splitkit.parts.model import Model
from splitkit.parts.particles import normalise
from splitkit.questions import stays
from splitkit.questions.excursions import ExcursionQuestion, FluxAnswer, Schedule
from splitkit.questions.long_paths import HOME, NEVER, TARGET, LongPaths
from splitkit.questions.question import Scout
from splitkit.results.moments import Mean
from splitkit.results.result import Result
from splitkit.results.tally import Answer

_NO_HOME = (
    "the model's paths did not come and go from any set of states outside this condition, so the "
    "run cannot be cut into excursions. It needs a stable model, and a condition that often fails."
)


@attrs.frozen(kw_only=True)
class SteadyQuestion(ExcursionQuestion):
    @classmethod
    def ask(cls, model: Model, keys: Mapping[str, Any]) -> Self:
        target = Formula(keys[cls.key])
        return cls(event=stays.event_of(model, OnEntry(target), NEVER.hit, keys), target=target)

    def keys(self) -> dict[str, Any]:
        return {self.key: self.target, **stays.keys_of(self.event)}

    def settled(self, scout: Scout, found: Any) -> Self:
        warm_up = self._warmed_up(scout, NEVER.hit, self.ends_at_hit)
        if warm_up.is_common:  # so the method has nothing to do
            event = attrs.evolve(self.event, hit=Formula("true"))
            return attrs.evolve(self, event=event, schedule=Schedule(NEVER.hit, warm_up))
        return self._with_home(scout, Formula(warm_up.typical), warm_up, _NO_HOME)


@attrs.frozen(kw_only=True)
class SteadyFraction(SteadyQuestion):
    """The time in the target within an excursion, over the time from one to the next."""

    key = "long_run"
    noun = "time fraction"
    ends_at_hit = False

    def in_words(self) -> str:
        return f"The long-run fraction of time for which {self.target}"

    def run(self, context: StageContext) -> Any:
        flux = self._excursions(context).flux
        noted, hits = stays.Stays(context), context.recorder.hit_rows()
        if hits is None:
            return flux, (0.0, 0.0), ()
        zoned, limit = self._zoned(context.simulation), context.setup.step_limit
        rows, inside = np.zeros(len(hits), zoned.program.row), np.zeros(len(hits))
        for name in ("state", "time", "log_weight"):
            rows[name] = hits[name]
        rows["score"], rows["ending"] = TARGET, GOING
        tracks = zoned.new_tracks(len(rows), limit)
        tracks["shares_objects"] = True
        while len(going := np.flatnonzero(rows["score"] != HOME)):
            if not tracks["steps_left"][going].all():
                raise RunError(
                    f"after a hit, a path made {limit:,} steps without coming back to the model's "
                    "usual states. The model must be stable. If it is, raise `max_steps`."
                )
            zones, began = rows["score"][going], rows["time"][going]
            tracks["low"][going], tracks["high"][going] = zones, zones + 1
            noted.before(rows, tracks, going[zones == TARGET])
            zoned.advance(rows, tracks, going)
            noted.after(rows)
            inside[going] += (rows["time"][going] - began) * (zones == TARGET)
        context.simulation.count_in(zoned)
        weights, away = normalise(hits["log_weight"])[0], rows["time"] - hits["time"]
        return flux, (float(np.sum(weights * inside)), float(np.sum(weights * away))), ()

    def answer(self) -> Answer:
        return _ShareOfTime(self.schedule)


class _ShareOfTime(FluxAnswer):
    def mean(self, chance: Mean) -> Mean:
        unit = math.exp(self.sums.log_unit)
        return self.sums.positive(lambda m: m[1] / (m[3] + unit * m[2]), 1, ceiling=0.0)

    def complete(self, result: Result, chance: Mean) -> Result:
        return stays.with_groups_summing_to(super().complete(result, chance), result.log10_estimate)


@attrs.frozen(kw_only=True)
class SteadyMeanTime(SteadyQuestion):
    """The warm-up, and then for the paths that outlast it, 1 over the rate of hits."""

    key = "mean_time_to"
    noun = "mean time"
    ends_at_hit = True

    def in_words(self) -> str:
        return f"The mean time until {self.target}"

    def run(self, context: StageContext) -> Any:
        assert self.schedule is not None
        if self.schedule.warm_up.is_common:
            return self._run_plainly(context)
        found = self._excursions(context)
        stays.observe_first_hits(context, found.early_hits, found.surviving)
        return found.flux, (), (found.approach, found.surviving)

    def _run_plainly(self, context: StageContext) -> Any:
        simulation, setup = context.simulation, context.setup
        paths = LongPaths(self._zoned(simulation), setup.particles, ends_at_hit=True)
        time = paths.walk(setup.step_limit) / setup.particles
        if not paths.is_away.all():
            raise RunError(
                f"most paths hit soon, but one made {setup.step_limit:,} steps without a hit, so "
                "the mean time may be infinite. If it is not, raise `max_steps`."
            )
        simulation.count_in(paths.simulation)
        hits = simulation.start_at(paths.rows["state"], are_many=True)
        hits["log_weight"] = paths.rows["log_weight"]
        context.recorder.add_hits(hits)
        return (0.0, 0.5, 1.0, 1.0, 1.0), (), (time, 0.0)

    def answer(self) -> Answer:
        return _TimeToFirst(self.schedule)


class _TimeToFirst(FluxAnswer):
    def mean(self, chance: Mean) -> Mean:
        unit = math.exp(self.sums.log_unit)
        return self.sums.positive(lambda m: unit * m[2] + m[3] * m[1] / m[0], -1)

    def complete(self, result: Result, chance: Mean) -> Result:
        return stays.with_groups_summing_to(super().complete(result, chance), 0.0)
