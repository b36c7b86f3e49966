"""The handlers of the model's loop: they say what its `rng` is, and what it sees of its state."""

import math
from typing import Any

import attrs

from splitkit.engine.backends.python.steered import steered
from splitkit.engine.backends.python.watched import shown
from splitkit.engine.draws.record import FAMILIES, NO_CELL
from splitkit.engine.draws.watched import before_reading_time, watch
from splitkit.engine.rows import LOG_RATIO, OWN_NOTES, RARE_SIDES


@attrs.frozen
class PlainDraws:
    def open(self, stream: Any, batch: Any, slot: int) -> Any:
        return stream

    def shown(self, s: Any, rng: Any) -> Any:
        return s

    def begin(self, rng: Any, time: float, stratum: int) -> None:
        """The stratum is -1 for a step."""

    def end(self, s: Any, rng: Any, event: Any, model: Any) -> float:
        """The log likelihood ratio of the `start` or `step` that has just returned."""
        return 0.0

    def close(self, rng: Any, batch: Any, slot: int) -> None:
        pass


@attrs.frozen
class TapedDraws(PlainDraws):
    """For a generator that plays the particle's tape, in place of its stream."""

    rng: Any

    def open(self, stream: Any, batch: Any, slot: int) -> Any:
        return self.rng


@attrs.frozen
class SteeredDraws:
    """It works on a copy of the particle's memo, so that Python can do the steps again."""

    time_field: int

    def open(self, stream: Any, batch: Any, slot: int) -> Any:
        draws, notes = batch.draws, batch.notes[slot]["values"]
        draws.root, draws.rare_sides = batch.rows[slot]["root"], 0
        draws.path_log_ratio = notes[LOG_RATIO]
        draws.logged, draws.time_field = draws.logged_before, self.time_field
        # With a horizon, a sampler needs the delay before it can judge the branches after it.
        draws.defers_delay = draws.sees_comparisons and batch.horizon == math.inf
        for index in range(len(draws.memo)):
            draws.memo[index] = notes[OWN_NOTES + index]
        return steered(stream, draws)

    def shown(self, s: Any, rng: Any) -> Any:
        return shown(watch(s, rng))

    def begin(self, rng: Any, time: float, stratum: int) -> None:
        draws = rng.draws
        draws.time, draws.stratum, draws.cell_count, draws.delay_cell = time, stratum, 0, NO_CELL
        draws.log_ratio = 0.0
        for family in range(FAMILIES):
            draws.counts[family] = 0
        if draws.sees_steps:
            draws.begin(draws)

    def end(self, s: Any, rng: Any, event: Any, model: Any) -> Any:
        draws = rng.draws
        if not draws.hides_time or draws.stratum >= 0:
            before_reading_time(watch(s, rng), False)
            draws.has_used_time = False  # the time of a start is known
        if draws.hides_time:
            draws.fixed_delay = s.t
            delay_cell, draws.delay_cell = draws.delay_cell, NO_CELL
            if delay_cell != NO_CELL:
                s.t += 1  # the explorer reads the true delay's law from `draws`
            event.look(shown(watch(s, rng)), model)
            draws.delay_cell = delay_cell
        draws.path_log_ratio += draws.log_ratio
        return draws.log_ratio

    def close(self, rng: Any, batch: Any, slot: int) -> None:
        draws, notes = rng.draws, batch.notes[slot]["values"]
        draws.logged_before = draws.logged
        notes[LOG_RATIO] = draws.path_log_ratio
        notes[RARE_SIDES] += draws.rare_sides
        for index in range(len(draws.memo)):
            notes[OWN_NOTES + index] = draws.memo[index]
