"""What the runners of one replicate share."""

import bisect
import math

import numpy as np

from splitkit.engine.flight import Flight
from splitkit.engine.layout import FINISHED, Keep, Orders
from splitkit.engine.population import Population
from splitkit.engine.recording.ledger import Ledger
from splitkit.engine.selection import Brood, as_they_are, select
from splitkit.engine.setup import Setup
from splitkit.parts.particles import largest
from splitkit.parts.stages import UpTo


class Course:
    def __init__(self, setup: Setup, flight: Flight, ledger: Ledger) -> None:
        self.setup, self.flight, self.ledger = setup, flight, ledger
        self.rng = flight.streams.rng
        self.biased = self.capped = False
        self._finishers = setup.event.curve is not None and setup.event.when == "end"
        self.reached = 0
        """How many thresholds the stages so far have passed."""

    def brood(self, population: Population, sparse: bool = False) -> Brood:
        if population.selected:
            return as_they_are(population)
        brood = select(self.setup, population, self.rng, sparse)
        self.biased |= brood.biased
        self.capped |= brood.capped
        return brood

    def orders(
        self,
        population: Population,
        end: UpTo,
        keep: Keep = Keep.ARRIVALS,
        independent: bool = False,
    ) -> Orders:
        """The orders for a flight of `population`, whose levels are set if it has not flown."""
        orders = self.flight.orders(
            end,
            born_at=population.born_at,
            keep=keep,
            independent=independent,
            finishers=self._finishers,
        )
        if population.selected:
            levels = np.searchsorted(self.flight.thresholds, population.rows["score"], "right")
            population.rows["level"] = np.minimum(levels, orders.ceiling)
        return orders

    def reach(self, score: float) -> range:
        """The thresholds that are passed anew when a stage ends at `score`."""
        before = self.reached
        if score < math.inf:
            self.reached = max(before, bisect.bisect_right(self.flight.thresholds, score))
        return range(before, self.reached)

    def land(
        self,
        end: UpTo,
        rows: np.ndarray,
        hits: int,
        log_unit: float,
        launched: int,
        siblings: float = math.nan,
    ) -> Population:
        """Book a flight's outputs, whose weights are in `log_unit`, and return the arrivals.

        Give `siblings`, as in `STAGE_TRACE`, if the rows' parents are the last stage's arrivals.
        """
        rows["log_weight"] += log_unit
        if self._finishers and (finished := rows["level"] == FINISHED).any():
            self.ledger.findings.add_to_curve(rows.compress(finished))
            rows = rows.compress(~finished)
        if hits:
            is_hit = rows["score"] == math.inf
            self.ledger.add_hits(rows.compress(is_hit))
            rows = rows.compress(~is_hit)
        if self.ledger.traces:
            self.ledger.lineage.add_stage(launched, rows, self.flight.steps, siblings)
        arrivals = Population(rows, log_unit, self.flight.program, self.reach(end.score))
        if arrivals.thresholds and self.flight.thresholds[self.reached - 1] == end.score:
            arrivals.born_at = self.reached - 1
        if len(rows):
            best = largest(arrivals.particles.scores)
            self.ledger.best_score = max(self.ledger.best_score, best)
        if min(end.score, end.time) < math.inf:
            self.ledger.add_passage(end, launched, arrivals.particles, rows["root"])
        return arrivals
