import math
from typing import Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_samplers.floors import RARE, boosted, count_branch

PATHS, SHARE_OF_PATHS, SHARE_OF_STEPS = 300, 0.5, 0.5
"""The floors are set so that about these shares take a rare branch."""


def _a_chance(_: object, field: "attrs.Attribute[float | None]", value: float | None) -> None:
    if value is not None and not 0 <= value <= 0.5:
        raise sk.InputError(f"it must be from 0 to 0.5, not {value}.", field.name)


@attrs.frozen
class Boost(sk.Sampler):
    """Rare branches are taken at a floor: failure biasing, for any model.

    A side whose chance is below 3% is offered with at least the chance `floor`. The floor fades as
    such sides are passed by, so that a long path keeps its weight. Once one is taken it is
    `renewed`, since failures that matter come in a row. `cases` is the most comparisons that one
    uniform number meets: a rare side that still holds several of them gets a floor for each. The
    pilot sets all three. Sources: Shahabuddin, "Importance sampling for the simulation of highly
    reliable Markovian systems"; Krystul and Blom, "Monte Carlo simulation of rare events in hybrid
    systems". Use it with the resampling scheme "balanced".

    Parameters
    ----------
    floor, renewed, cases
        As above.

    Examples
    --------
    >>> from splitkit_samplers import Boost
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> model = {"use": "walk", "up": 0.01}
    >>> result = sk.estimate(model, **ruin, method="boosted", sampler=Boost(floor=0.4))
    >>> abs(result.estimate - 1.0202e-6) < 4 * result.std_error
    True
    """

    floor: float | None = attrs.field(default=None, validator=_a_chance)
    renewed: float | None = attrs.field(default=None, validator=_a_chance)
    cases: int | None = None

    @property
    def memo_size(self) -> int:
        return 3

    @property
    def _floors(self) -> tuple[float, float, int]:
        return self.floor or 0.0, self.renewed or 0.0, self.cases or 1

    def provides(self) -> set[str]:
        return {sk.Trait.COMPARED_DRAWS}

    def branch(self, c: sk.Draw, first: float, second: float) -> tuple[float, float]:
        return boosted(self._floors, RARE, c, first, second)

    def taken(self, c: sk.Draw, is_first: bool) -> None:
        count_branch(c, is_first)

    def tune(self, pilot: sk.Pilot) -> Self:
        if None not in (self.floor, self.renewed, self.cases):
            return self
        _, draws = pilot.sampled_by(type(self)(0.0, 0.0, 1)).trace(PATHS)
        cases = int(draws["order"].max(initial=0)) + 1
        rare = draws[np.abs(draws["value"]) < RARE]
        sides = np.where(rare["value"] < 0, cases - rare["order"], 1)
        is_new_step = (np.diff(rare["path"], prepend=-1) != 0) | (
            np.diff(rare["time"], prepend=0) != 0
        )
        in_step = max(sides.sum() / max(is_new_step.sum(), 1), 1)
        counts = np.bincount(rare["path"], sides) if len(rare) else np.bincount(draws["path"])
        # Long paths count for more.
        in_path = max(float(counts @ counts / max(counts.sum(), 1)), in_step)
        return type(self)(
            _short(SHARE_OF_PATHS / in_path) if self.floor is None else self.floor,
            _short(SHARE_OF_STEPS / in_step) if self.renewed is None else self.renewed,
            self.cases or cases,
        )


def _short(chance: float) -> float:
    return round(chance, 1 - math.floor(math.log10(chance)))
