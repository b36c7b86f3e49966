"""The rate of passages from one set to another.

It is their number, over the time for which the first set was the last of the two to be visited, as
in Metzner, Schütte and Vanden-Eijnden, "Illustration of transition path theory on a collection of
simple examples".
"""

from collections.abc import Mapping
from typing import Any, Self

import attrs

from splitkit.engine.stages.context import StageContext
from splitkit.errors import InputError, under_key
from splitkit.parts.event import Event, OnEntry, Return
from splitkit.parts.formulas import Formula, bind
from splitkit.parts.model import Model
from splitkit.parts.parameters import build
from splitkit.questions.committor import CommittorTally, Mesh, visits_in
from splitkit.questions.excursions import ExcursionQuestion, FluxAnswer, Schedule
from splitkit.questions.question import Scout
from splitkit.questions.stays import with_groups_summing_to
from splitkit.results.moments import Mean
from splitkit.results.result import Result
from splitkit.results.tally import Answer

_NO_DEPARTURES = (
    "the model's paths did not come and go from `leave`. Start the model in or near that set, and "
    "make the set small enough that paths often step out of it."
)


@attrs.frozen
class Passages:
    leave: Formula
    reach: Formula
    committor: dict[str, tuple[float, float]] | None = None
    bins: int | None = None


@attrs.frozen(kw_only=True)
class Rate(ExcursionQuestion):
    key = "rate"
    other_keys = ("observe", "by", "paths")
    noun = "rate"
    ends_at_hit = False

    sets: Passages
    grid: Mesh | None

    @classmethod
    def ask(cls, model: Model, keys: Mapping[str, Any]) -> Self:
        with under_key(cls.key):
            if not isinstance(keys[cls.key], Mapping):
                raise InputError('expected a table like { leave = "x < -1", reach = "x > 1" }.')
            sets = build(Passages, keys[cls.key])
            for key in ("leave", "reach"):
                with under_key(key):
                    bind(getattr(sets, key), model, condition=True)
            grid = Mesh.of(model, sets.committor, sets.bins)
        others = {key: value for key, value in keys.items() if key != cls.key}
        event = build(Event, {"hit": OnEntry(sets.reach), "stop": OnEntry(sets.leave), **others})
        return cls(event=event, target=sets.reach, sets=sets, grid=grid)

    def keys(self) -> dict[str, Any]:
        asked = {key: getattr(self.event, key) for key in self.other_keys}
        return {self.key: self.sets} | {key: value for key, value in asked.items() if value}

    def in_words(self) -> str:
        return f"The rate of passages from {self.sets.leave} to {self.sets.reach}"

    def identity(self) -> dict[str, Any]:
        return super().identity() | {self.key: self.sets}

    def settled(self, scout: Scout, found: Any) -> Self:
        # If passages are rare, the few paths that made one would never look settled.
        warm_up = self._warmed_up(scout, self.sets.leave, ends_at_hit=True)
        if warm_up.is_common:
            warm_up = self._warmed_up(scout, self.sets.leave, ends_at_hit=False)
        settled = self._with_home(scout, self.sets.leave, warm_up, _NO_DEPARTURES)
        assert settled.event.stop is not None
        stop = Return(settled.event.stop, self.sets.leave)
        return attrs.evolve(settled, event=attrs.evolve(settled.event, stop=stop))

    def run(self, context: StageContext) -> Any:
        found = self._excursions(context)
        return found.flux, (), (), self.grid and visits_in(self.grid, context, found.starts)

    def answer(self) -> Answer:
        return _PassageRate(self.schedule, self.grid)


class _PassageRate(FluxAnswer):
    def __init__(self, schedule: Schedule | None, grid: Mesh | None) -> None:
        super().__init__(schedule)
        self._committor = CommittorTally(grid) if grid else None

    def add(self, measured: Any) -> None:
        super().add(measured)
        if self._committor:
            self._committor.add(measured[3])

    def mean(self, chance: Mean) -> Mean:
        return self.sums.positive(lambda m: m[0] / m[1], 1)

    def complete(self, result: Result, chance: Mean) -> Result:
        result = with_groups_summing_to(super().complete(result, chance), result.log10_estimate)
        return attrs.evolve(
            result, committor=self._committor.committor() if self._committor else None
        )
