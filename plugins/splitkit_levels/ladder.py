import itertools
import math
from typing import Self

import attrs

import splitkit as sk
from splitkit_levels import climbing

CHAINS = 100
"""Of the pilot's climb. More place the floors better, and leave fewer calls for the answer."""
FEWEST_CHAINS = 10
"""On a small budget. With fewer, the climb would lose its way."""
STAGES_TO_AFFORD = 40
"""The chains are cut so that the budget pays for so many stages. Fewer risk not arriving."""


@attrs.frozen
class Ladder(sk.LevelStrategy):
    """Subset simulation on tapes, which assumes nothing about the shape of the event.

    Each stage starts Markov chains from the states above a floor, and keeps all their states. The
    moves nudge, redraw, swap or shift normals, so they suit continuous and discrete draws alike.
    Where scores tie, the chains are longer. Where the score is flat, it climbs under a hot law,
    and cools that among the hits. A pilot fixes all this before the run, so the estimate is
    unbiased. Sources: Au and Beck, "Estimation of small failure probabilities in high dimensions
    by subset simulation"; Dau and Chopin, "Waste-free sequential Monte Carlo".

    Parameters
    ----------
    floors
        Increasing scores. The pilot fills in these and all the following.
    heat, widths
        The chance that a normal is hot, and how wide it then is. The first width is that of the
        climb, and each other adds a stage among the hits.
    steps, sizes, redraws
        As in `sk.Chains`, for each stage. The first stage draws afresh.
    shares
        How often to nudge, to redraw, to swap and to shift.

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

    @floors.validator
    def _check_floors(self, _: object, floors: tuple[float, ...]) -> None:
        if not all(a < b for a, b in itertools.pairwise((-math.inf, *floors, math.inf))):
            raise sk.InputError("they must be finite, and must increase.", "floors")

    @widths.validator
    def _check_stages(self, _: object, widths: tuple[float, ...]) -> None:
        count = len(self.floors) + len(widths)
        if {len(self.steps), len(self.sizes), len(self.redraws)} != {count} or (
            count and not widths
        ):
            raise sk.InputError(
                "give at least one of `widths`, and as many `steps`, `sizes` and `redraws` as "
                "there are `floors` and `widths` together. Or leave all to the pilot.",
                "widths",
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
        return self if self.widths else self.from_pilot(pilot)

    @classmethod
    def from_pilot(
        cls, pilot: sk.Pilot, success: float = climbing.SUCCESS, steps: int = climbing.STEPS
    ) -> Self:
        chains = int(min(max(pilot.calls_left / (STAGES_TO_AFFORD * steps), FEWEST_CHAINS), CHAINS))
        stages = climbing.climb(pilot, climbing.Settings(chains, success, steps)).stages
        shares = zip(*(stage.shares for stage in stages[1:] or stages), strict=True)
        return cls(
            floors=tuple(stage.floor for stage in stages if abs(stage.floor) < math.inf),
            heat=stages[0].heat.chance,
            widths=tuple(stage.heat.width for stage in stages if abs(stage.floor) == math.inf),
            steps=tuple(stage.steps for stage in stages),
            sizes=tuple(stage.size for stage in stages),
            redraws=tuple(stage.redraw for stage in stages),
            shares=tuple(round(sum(each) / len(each), 2) for each in shares),
        )

    def _chains(self, index: int) -> sk.Chains:
        floor = (-math.inf, *self.floors, math.inf)[min(index, len(self.floors) + 1)]
        heat = sk.Heat(self.heat, self.widths[max(index - len(self.floors), 0)])
        moves = self.steps[index], self.sizes[index], self.redraws[index]
        return sk.Chains(floor, *moves, self.shares, heat)
