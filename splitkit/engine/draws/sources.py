"""Where the `rng` of the model's loop comes from: a class for plain draws, and one for steered."""

from typing import Any

import attrs

from splitkit.engine.backends.python.steered import steered
from splitkit.engine.draws.record import FAMILIES
from splitkit.engine.rows import LOG_RATIO, OWN_NOTES, RARE_SIDES


@attrs.frozen
class PlainDraws:
    def open(self, stream: Any, wave: Any, slot: int) -> Any:
        return stream

    def begin(self, rng: Any, time: float, stratum: int) -> None:
        """The stratum is -1 for a step."""

    def close(self, rng: Any, wave: Any, slot: int) -> float:
        """The log likelihood ratio of the draws since it was opened."""
        return 0.0


@attrs.frozen
class SteeredDraws:
    """It works on a copy of the particle's memo, so that Python can do the steps again."""

    def open(self, stream: Any, wave: Any, slot: int) -> Any:
        draws, notes = wave.draws, wave.notes[slot]["values"]
        draws.root, draws.log_ratio, draws.rare_sides = wave.rows[slot]["root"], 0.0, 0
        draws.logged = draws.logged_before
        for index in range(len(draws.memo)):
            draws.memo[index] = notes[OWN_NOTES + index]
        return steered(stream, draws)

    def begin(self, rng: Any, time: float, stratum: int) -> None:
        draws = rng.draws
        draws.time, draws.stratum, draws.cell_count = time, stratum, 0
        for family in range(FAMILIES):
            draws.counts[family] = 0
        if draws.sees_steps:
            draws.begin(draws)

    def close(self, rng: Any, wave: Any, slot: int) -> Any:
        draws, notes = rng.draws, wave.notes[slot]["values"]
        draws.logged_before = draws.logged
        notes[LOG_RATIO] += draws.log_ratio
        notes[RARE_SIDES] += draws.rare_sides
        for index in range(len(draws.memo)):
            notes[OWN_NOTES + index] = draws.memo[index]
        return draws.log_ratio
