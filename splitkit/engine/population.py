"""The particles between two stages."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from splitkit.engine.rows import LOG_RATIO, numbers_of
from splitkit.parts.particles import Particles


def states_of(rows: np.ndarray) -> np.ndarray:
    """As parts see them: without a black box's objects."""
    return numbers_of(rows["state"]) if rows.dtype.hasobject else rows["state"]


class Columns(NamedTuple):
    """Of some rows. Their `log_total` is NaN if it is not known."""

    scores: np.ndarray
    log_weights: np.ndarray
    parents: np.ndarray
    log_total: float


def particles_of(
    rows: np.ndarray, evaluate: Any = None, columns: Columns | None = None
) -> Particles:
    scores, log_weights = (
        columns[:2] if columns else (rows["score"].copy(), rows["log_weight"].copy())
    )
    particles = Particles(states_of(rows), scores, log_weights, evaluate)
    particles._log_total = columns.log_total if columns else math.nan
    particles._log_ratios = log_ratios_of(rows)
    return particles


def log_ratios_of(rows: np.ndarray) -> np.ndarray | None:
    """Under a sampler only. A model that biases its own draws adds its `log_weight`."""
    if "notes" not in (rows.dtype.names or ()):
        return None
    states: Any = rows["state"]
    own = states["log_weight"] if "log_weight" in states.dtype.names else 0.0
    return rows["notes"]["values"][:, LOG_RATIO] + own  # type: ignore[no-any-return]


@attrs.define(slots=False, eq=False)
class Population:
    rows: np.ndarray
    log_unit: float
    """The log of the mean weight at the start of the stage that they come from."""
    evaluate: Callable[..., np.ndarray]
    thresholds: range = range(0)
    """Those reached in that stage."""
    born_at: int = -1
    """The threshold at which their stage ended, if it did."""
    are_selected: bool = False
    """Whether they propagate as they are: they have just started, or just been moved."""
    log_fitness: np.ndarray | None = None
    columns: Columns | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def emptied(self) -> "Population":
        return Population(self.rows[:0], 0.0, self.evaluate)

    @functools.cached_property
    def particles(self) -> Particles:
        return particles_of(self.rows, self.evaluate, self.columns)

    @property
    def parents(self) -> np.ndarray:
        return self.columns.parents if self.columns else self.rows["parent"].astype(np.intp)
