import math
from typing import Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_levels import climbing

CHAINS = 100
"""Of the pilot's climb. More place the floors better, and leave fewer calls for the answer."""
FEWEST_CHAINS = 10
"""On a small budget. With fewer, the climb would lose its way."""
RIVAL_CHAINS = 0.3
"""Of the hot climb that tests a cold one, as a share. More find rarer draws, at more calls."""
STAGES_TO_AFFORD = 40
"""The chains are cut so that the budget pays for so many stages. Fewer risk not arriving."""


@attrs.frozen
class Ladder(sk.LevelStrategy):
    """Subset simulation on tapes, which assumes nothing about the shape of the event.

    Each stage starts Markov chains from the states above a floor, and keeps all their states. The
    moves nudge, redraw, swap or shift normals, so they suit continuous and discrete draws alike.
    Where scores tie, the chains are longer. Where the score is flat, it climbs under a hot law,
    and then cools that. A pilot fixes all this before the run, so the estimate is
    unbiased. Sources: Au and Beck, "Estimation of small failure probabilities in high dimensions
    by subset simulation"; Dau and Chopin, "Waste-free sequential Monte Carlo".

    Parameters
    ----------
    floors
        Scores that never fall, for each stage but the first, which draws afresh. Any further
        stages keep only hits. The pilot fills in these and all the following.
    heat, widths
        The chance that a normal is hot, and how wide it then is in each stage. Without `widths`,
        all stages are cold.
    steps, sizes, redraws
        As in `sk.Chains`, for each stage.
    shares
        How often to nudge, to redraw, to swap and to shift.
    narrow
        As in `sk.Chains`, with the number of the stage before each entry.

    Examples
    --------
    >>> from splitkit_levels import Ladder
    >>> def heads(rng):
    ...     return (rng.random(10) < 0.5).sum()
    >>> run = {"method": "subset", "particles": 20, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(heads, hit="value >= 9", **run, levels=Ladder())
    >>> abs(result.estimate - 11 / 1024) < 4 * result.std_error
    True
    """

    floors: tuple[float, ...] = attrs.field(default=())
    heat: float = 0.0
    widths: tuple[float, ...] = attrs.field(default=())
    steps: tuple[int, ...] = ()
    sizes: tuple[float, ...] = ()
    redraws: tuple[float, ...] = ()
    shares: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    narrow: tuple[tuple[int, int, int, float], ...] = ()

    @floors.validator
    def _check_floors(self, _: object, floors: tuple[float, ...]) -> None:
        if not all(map(math.isfinite, floors)) or [*floors] != sorted(floors):
            raise sk.InputError("they must be finite, and must not fall.", "floors")

    @widths.validator
    def _check_stages(self, _: object, widths: tuple[float, ...]) -> None:
        count = len(self.steps)
        are_alike = {len(self.sizes), len(self.redraws), len(widths) or count} == {count}
        if not are_alike or (self.floors and count <= len(self.floors)):
            raise sk.InputError(
                "give as many `steps`, `sizes`, `redraws` and any `widths` as there are stages, "
                "which is at least one more than there are `floors`. Or leave all to the pilot.",
                "steps",
            )
        try:
            for index in range(count):
                self._chains(index)
        except ValueError as error:
            raise sk.InputError(f"a stage is not valid: {error}.") from None

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        model = {"use": "limit-state", "inputs": {"x": {"dist": "norm"}}}
        return [{"model": model, "hit": "x >= 2", "exact": math.erfc(math.sqrt(2)) / 2}]

    def needs(self) -> dict[str, str]:
        return {sk.Trait.STATIC: "it moves whole draws on tapes"}

    def provides(self) -> set[str]:
        return {sk.Trait.STAGES, sk.Trait.TAPES}

    def stage(self, index: int, particles: sk.Particles) -> sk.Stage | None:
        return self._chains(index) if index < len(self.steps) else None

    def tune(self, pilot: sk.Pilot) -> Self:
        return self if self.steps else self.from_pilot(pilot)

    @classmethod
    def from_pilot(
        cls, pilot: sk.Pilot, success: float = climbing.SUCCESS, steps: int = climbing.STEPS
    ) -> Self:
        chains = int(min(max(pilot.calls_left / (STAGES_TO_AFFORD * steps), FEWEST_CHAINS), CHAINS))
        last = climbing.ARRIVALS.get(pilot)
        if last and chains <= last.chains:
            stages = [*last.stages]
        else:
            stages = _tested_climb(pilot, climbing.Settings(chains, success, steps)).stages
        moving = stages[1:] or stages
        shares = np.average(
            [np.divide(stage.shares, sum(stage.shares)) for stage in moving],
            axis=0,
            weights=[stage.steps for stage in moving],
        )
        return cls(
            floors=tuple(stage.floor for stage in stages if abs(stage.floor) < math.inf),
            heat=stages[0].heat.chance,
            widths=tuple(stage.heat.width for stage in stages if not stages[0].heat.is_cold),
            steps=tuple(stage.steps for stage in stages),
            sizes=tuple(stage.size for stage in stages),
            redraws=tuple(stage.redraw for stage in stages),
            shares=tuple(shares.round(2).tolist()),
            narrow=tuple((at, *each) for at, stage in enumerate(stages) for each in stage.narrow),
        )

    def _chains(self, index: int) -> sk.Chains:
        floor = (-math.inf, *self.floors, math.inf)[min(index, len(self.floors) + 1)]
        heat = sk.Heat(self.heat, self.widths[index] if self.widths else 1.0)
        moves = self.steps[index], self.sizes[index], self.redraws[index]
        narrow = tuple(each[1:] for each in self.narrow if each[0] == index)
        return sk.Chains(floor, *moves, self.shares, heat, narrow)


def _tested_climb(pilot: sk.Pilot, settings: climbing.Settings) -> climbing.Climb:
    """It is made again under heat, if a small hot climb finds far more."""
    climb = climbing.climb(pilot, settings)
    scouting = settings._replace(chains=max(round(RIVAL_CHAINS * settings.chains), FEWEST_CHAINS))
    if pilot.calls_left > 2 * climb.calls and climbing.hot_rival(pilot, scouting, climb):
        return climbing.climb(pilot, settings)
    return climb
