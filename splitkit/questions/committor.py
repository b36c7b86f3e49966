"""The committor on a grid: the weight of the visits to a cell that go on to hit, over that of all.

A sweep of splitting notes where its particles pass. Each visit is then credited with the weight of
the hits that descend from it.
"""

import math
from typing import Self

import attrs
import numpy as np

from splitkit.engine.faults import fault_error
from splitkit.engine.flight import Keep
from splitkit.engine.population import particles_of
from splitkit.engine.rows import ENDLESS, GOING, HIT
from splitkit.engine.simulation import Simulation, orders_for
from splitkit.engine.stages.context import StageContext
from splitkit.errors import InputError, under_key
from splitkit.parts.formulas import Formula, bind
from splitkit.parts.model import Model
from splitkit.parts.stages import UpTo
from splitkit.parts.truncation import TruncationRule
from splitkit.results.figures import Committor

BINS, MAX_BINS = 30, 100
MOST_PARTICLES, LOOKS = 2000, 40
"""After so many looks at a stage's particles, the steps between two looks double."""
FEW_REPLICATES = 3

Look = tuple[np.ndarray, np.ndarray, np.ndarray, int]
"""At whom, in which cells, their weights, and the steps until the next."""


@attrs.frozen(eq=False)
class Mesh:
    axes: tuple[Formula, ...]
    edges: tuple[np.ndarray, ...]

    @classmethod
    def of(
        cls, model: Model, ranges: dict[str, tuple[float, float]] | None, bins: int | None
    ) -> Self | None:
        if bins is not None and not (ranges and 1 <= bins <= MAX_BINS):
            raise InputError(f"it goes with `committor`, and is from 1 to {MAX_BINS}.", "bins")
        if ranges is None:
            return None
        with under_key("committor"):
            are_ranges = all(-math.inf < low < high < math.inf for low, high in ranges.values())
            if not (1 <= len(ranges) <= 2 and are_ranges):
                raise InputError("give one or two fields, each with its range: { x = [-1, 1] }.")
            for text in ranges:
                bind(Formula(text), model)
        edges = (np.linspace(*ends, (bins or BINS) + 1) for ends in ranges.values())
        return cls(tuple(map(Formula, ranges)), tuple(edges))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    def cells(self, simulation: Simulation, states: np.ndarray) -> np.ndarray:
        """Numbered with a border round the grid, for what lies outside it."""
        places = [
            np.searchsorted(edges, simulation.program.evaluate(axis, states), "right")
            for axis, edges in zip(self.axes, self.edges, strict=True)
        ]
        return np.asarray(np.ravel_multi_index(places, [size + 2 for size in self.shape]))


def visits_in(grid: Mesh, context: StageContext, starts: np.ndarray) -> np.ndarray:
    """For each cell, the weight of the visits that go on to hit, and of all visits."""
    setup, rng = context.setup, context.simulation.streams.rng
    event = attrs.evolve(setup.event, paths=0)
    bare = attrs.evolve(setup, event=event, truncation=TruncationRule())
    simulation = context.simulation.beside(context.program.variant("committor", bare))
    rows, stages = simulation.start_at(starts["state"], are_many=True), []
    rows["log_weight"], count = starts["log_weight"], min(setup.particles, MOST_PARTICLES)
    thresholds = iter((*setup.thresholds, math.inf) if setup.thresholds else ())
    while len(going := np.flatnonzero(rows["ending"] == GOING)):
        shares = particles_of(rows.take(going)).balanced()
        picks = np.searchsorted(np.cumsum(shares), (np.arange(count) + rng.random()) / count)
        picks = np.minimum(picks, len(going) - 1)
        rows = rows.take(going[picks])
        rows["log_weight"] -= np.log(count * shares[picks])
        if (threshold := next(thresholds, None)) is None:
            threshold = _next_threshold(simulation, rows)
        stages.append((going[picks], rows, _fly(grid, simulation, rows, threshold)))
    context.simulation.count_in(simulation)
    sums = np.zeros((2, math.prod(size + 2 for size in grid.shape)))
    onward, parents = np.zeros(0), going[:0]
    for own_parents, rows, looks in reversed(stages):
        own = np.exp(rows["log_weight"]) * (rows["ending"] == HIT)
        onward, parents = own + np.bincount(parents, onward, len(rows)), own_parents
        for who, cells, weights, stride in looks:
            np.add.at(sums[0], cells, stride * onward[who])
            np.add.at(sums[1], cells, stride * weights)
    inner = (slice(None), *[slice(1, -1)] * len(grid.shape))
    return sums.reshape(2, *(size + 2 for size in grid.shape))[inner].copy()


def _next_threshold(simulation: Simulation, rows: np.ndarray) -> float:
    """For a method that has none: a score that a quarter of some trials reach."""
    ones = np.ones(len(rows), int)
    peaks = np.sort(simulation.fly(orders_for(UpTo()), rows, ones, 0.0 * ones, Keep.PEAKS)["score"])
    higher = peaks[peaks > np.median(rows["score"])]
    return float(higher[-min(len(rows) // 4 + 1, len(higher))]) if len(higher) else math.inf


def _fly(grid: Mesh, simulation: Simulation, rows: np.ndarray, threshold: float) -> list[Look]:
    """In place."""
    tracks, steps, looks = simulation.new_tracks(len(rows)), 0, list[Look]()
    tracks["high"], tracks["shares_objects"] = threshold, True

    def flying() -> np.ndarray:
        return (rows["ending"] == GOING) & (rows["score"] < threshold)  # type: ignore[no-any-return]

    while len(who := np.flatnonzero(flying())):
        if steps > simulation.setup.step_limit:
            raise fault_error(ENDLESS, rows["state"][who[0]], simulation.setup)
        stride = 2 ** (len(looks) // LOOKS)
        cells = grid.cells(simulation, rows["state"].take(who))
        looks.append((who, cells, np.exp(rows["log_weight"][who]), stride))
        tracks["steps_left"], steps = stride, steps + stride
        while len(who):
            simulation.advance(rows, tracks, who)
            who = np.flatnonzero(flying() & (tracks["steps_left"] > 0))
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
