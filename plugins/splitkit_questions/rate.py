"""The rate of passages from one set to another.

It is their number, over the time for which the first set was the last of the two to be visited, as
in Metzner, Schütte and Vanden-Eijnden, "Illustration of transition path theory on a collection of
simple examples".
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import attrs

import splitkit as sk
from splitkit.questions import (
    Answer,
    Mean,
    OnEntry,
    Return,
    Scout,
    build,
    event_of,
    formula_of,
    under_key,
)
from splitkit_questions.committor import CommittorTally, Mesh, visits_in
from splitkit_questions.excursions import ExcursionQuestion, FluxAnswer, Schedule
from splitkit_questions.stays import QUEUE, with_groups_summing_to

_NO_DEPARTURES = (
    "the model's paths did not come and go from `leave`. Start the model in or near that set, and "
    "make the set small enough that paths often step out of it."
)


@attrs.frozen
class Passages:
    leave: sk.Formula
    reach: sk.Formula
    committor: dict[str, tuple[float, float]] | None = None
    bins: int | None = None


@attrs.frozen(kw_only=True)
class Rate(ExcursionQuestion):
    """The rate of passages from one set of states to another, and their committor."""

    key = "rate"
    other_keys = ("observe", "by", "paths")
    noun = "rate"
    ends_at_hit = False

    sets: Passages
    grid: Mesh | None

    @classmethod
    def ask(cls, model: sk.Model, keys: Mapping[str, Any]) -> Self:
        with under_key(cls.key):
            if not isinstance(keys[cls.key], Mapping):
                raise sk.InputError('expected a table like { leave = "x < -1", reach = "x > 1" }.')
            sets = build(Passages, keys[cls.key])
            for key in ("leave", "reach"):
                formula_of(model, getattr(sets, key), key, condition=True)
            grid = Mesh.of(model, sets.committor, sets.bins)
        event = event_of(model, {**keys, "hit": OnEntry(sets.reach), "stop": OnEntry(sets.leave)})
        return cls(event=event, target=sets.reach, sets=sets, grid=grid)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, Any]]:
        rates = ({"leave": "x == 0", "reach": f"x >= {level}"} for level in (4, 5))
        return [{"model": QUEUE, cls.key: rate} for rate in rates]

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

    def measure(self, replicate: sk.Replicate) -> Any:
        found = self._excursions(replicate)
        visits = self.grid and visits_in(self.grid, replicate, found.states, found.log_weights)
        return found.flux, (), (), visits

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

    def complete(self, result: sk.Result, chance: Mean) -> sk.Result:
        result = with_groups_summing_to(result, result.log10_estimate)
        return attrs.evolve(
            result, committor=self._committor.committor() if self._committor else None
        )
