"""The committor on a grid: the weight of the visits to a cell that go on to hit, over that of all.

A sweep of splitting notes where its particles pass. Each visit is then credited with the weight of
the hits that descend from it.
"""

from __future__ import annotations

import math
from typing import Self

import attrs
import numpy as np

import splitkit as sk
from splitkit.questions import (
    Committor,
    formula_of,
    under_key,
)

BINS, MAX_BINS = 30, 100
MOST_PARTICLES, LOOKS = 2000, 40
"""After so many looks at a stage's particles, the steps between two looks double."""
FEW_REPLICATES = 3

Look = tuple[np.ndarray, np.ndarray, np.ndarray, int]
"""At whom, in which cells, their weights, and the steps until the next."""


@attrs.frozen(eq=False)
class Mesh:
    axes: tuple[sk.Formula, ...]
    edges: tuple[np.ndarray, ...]

    @classmethod
    def of(
        cls, model: sk.Model, ranges: dict[str, tuple[float, float]] | None, bins: int | None
    ) -> Self | None:
        if bins is not None and not (ranges and 1 <= bins <= MAX_BINS):
            raise sk.InputError(f"it goes with `committor`, and is from 1 to {MAX_BINS}.", "bins")
        if ranges is None:
            return None
        with under_key("committor"):
            are_ranges = all(-math.inf < low < high < math.inf for low, high in ranges.values())
            if not (1 <= len(ranges) <= 2 and are_ranges):
                raise sk.InputError("give one or two fields, each with its range: { x = [-1, 1] }.")
            for text in ranges:
                formula_of(model, text, "")
        edges = (np.linspace(*ends, (bins or BINS) + 1) for ends in ranges.values())
        return cls(tuple(map(sk.Formula, ranges)), tuple(edges))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    def cells(self, simulator: sk.Simulator, states: np.ndarray) -> np.ndarray:
        """Numbered with a border round the grid, for what lies outside it."""
        places = [
            np.searchsorted(edges, simulator.values(axis, states), "right")
            for axis, edges in zip(self.axes, self.edges, strict=True)
        ]
        return np.asarray(np.ravel_multi_index(places, [size + 2 for size in self.shape]))


def visits_in(
    grid: Mesh, replicate: sk.Replicate, states: np.ndarray, log_weights: np.ndarray
) -> np.ndarray:
    """For each cell, the weight of the visits that go on to hit, and of all visits."""
    simulator, count = replicate.simulator, min(replicate.particles, MOST_PARTICLES)
    paths, stages = simulator.start_at(states, log_weights), []
    thresholds = iter((*replicate.thresholds, math.inf) if replicate.thresholds else ())
    while len(going := np.flatnonzero(paths.is_going)):
        shares = paths.take(going).particles().balanced()
        points = (np.arange(count) + simulator.rng.random()) / count
        picks = np.minimum(np.searchsorted(np.cumsum(shares), points), len(going) - 1)
        paths = paths.take(going[picks])
        paths.log_weights[:] -= np.log(count * shares[picks])
        if (threshold := next(thresholds, None)) is None:
            threshold = _next_threshold(paths)
        stages.append((going[picks], paths, _looks_up_to(threshold, grid, paths)))
    sums = np.zeros((2, math.prod(size + 2 for size in grid.shape)))
    onward, parents = np.zeros(0), going[:0]
    for own_parents, paths, looks in reversed(stages):
        own = np.exp(paths.log_weights) * paths.is_hit
        onward, parents = own + np.bincount(parents, onward, len(paths)), own_parents
        for who, cells, weights, stride in looks:
            np.add.at(sums[0], cells, stride * onward[who])
            np.add.at(sums[1], cells, stride * weights)
    inner = (slice(None), *[slice(1, -1)] * len(grid.shape))
    return sums.reshape(2, *(size + 2 for size in grid.shape))[inner].copy()


def _next_threshold(paths: sk.Paths) -> float:
    """For a method that has none: a score that a quarter of some trials reach."""
    peaks = np.sort(paths.peaks())
    higher = peaks[peaks > np.median(paths.scores)]
    return float(higher[-min(len(paths) // 4 + 1, len(higher))]) if len(higher) else math.inf


def _looks_up_to(threshold: float, grid: Mesh, paths: sk.Paths) -> list[Look]:
    """It advances the paths."""
    steps, looks = 0, list[Look]()
    while len(who := np.flatnonzero(paths.is_going & (paths.scores < threshold))):
        stride = 2 ** (len(looks) // LOOKS)
        cells = grid.cells(paths.simulator, paths.states.take(who))
        looks.append((who, cells, np.exp(paths.log_weights[who]), stride))
        paths.steps_left[:] = stride if steps <= paths.simulator.max_steps else 0
        paths.advance(who, high=threshold)
        steps += stride
    return looks


class CommittorTally:
    def __init__(self, grid: Mesh) -> None:
        self._grid, self._sums = grid, np.zeros((6, *grid.shape))

    def add(self, visits: np.ndarray) -> None:
        hits, all_ = visits
        self._sums += hits, all_, hits**2, hits * all_, all_**2, hits > 0

    def committor(self) -> Committor:
        hits, all_, squares, products, all_squares, seen = self._sums
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.where(seen >= FEW_REPLICATES, hits / all_, math.nan)
            spread = np.maximum(squares - 2 * ratio * products + ratio**2 * all_squares, 0)
            error = np.sqrt(spread * seen / (seen - 1)) / all_
        return Committor(
            tuple(map(str, self._grid.axes)), self._grid.edges, np.minimum(ratio, 1), error
        )
