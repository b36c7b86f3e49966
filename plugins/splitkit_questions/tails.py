"""The tail of a formula above a level, from the weighted values of several replicates."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from splitkit.questions import (
    Curve,
    Points,
)

MOST_VALUES, GROUPS_PER_E_FOLD = 256, 40


def condensed(values: np.ndarray, log_weights: np.ndarray, shift: float) -> np.ndarray:
    """Two rows for one replicate to hand in: values, from the highest down, and log weights.

    Many are merged into groups at their means, each with at most 2.5% of the weight above it.
    The uniform number `shift` places their borders, so that the steps cancel over the replicates.
    """
    log_total = np.logaddexp.reduce(log_weights)
    weights = np.exp(log_weights - log_total) if log_total > -math.inf else np.zeros(len(values))
    distinct, members = np.unique(-values[weights > 0], return_inverse=True)
    values, weights = -distinct, np.bincount(members, weights[weights > 0], len(distinct))
    if len(values) > MOST_VALUES:
        marks = np.floor(GROUPS_PER_E_FOLD * np.log(np.cumsum(weights)) + shift)
        crosses = np.diff(marks, prepend=-math.inf) > 0  # such a one stands alone: it may be a tie
        firsts = np.flatnonzero(crosses | np.roll(crosses, 1))
        totals, tops = np.add.reduceat(weights, firsts), values[firsts]
        gaps = values - np.repeat(tops, np.diff(firsts, append=len(values)))
        values, weights = tops + np.add.reduceat(weights * gaps, firsts) / totals, totals
    return np.array([values, np.log(weights) + log_total])


class Tail:
    def __init__(self, replicates: Sequence[np.ndarray]) -> None:
        self.count = len(replicates)
        values, log_weights = np.concatenate(replicates, axis=1)
        owners = np.repeat(np.arange(self.count), [each.shape[1] for each in replicates])
        order = np.argsort(-values, kind="stable")
        self.values, self._owners = values[order], owners[order]
        self._weights = np.exp(log_weights[order])
        self._beyond = np.cumsum(self._weights) / self.count

    @property
    def total(self) -> float:
        return float(self._beyond[-1]) if len(self.values) else 0.0

    def level(self, chance: float) -> float:
        """The lowest that is passed with at most this chance, or -inf if that is below them all."""
        place = int(np.searchsorted(self._beyond, chance, "right"))
        return float(self.values[place]) if place < len(self.values) else -math.inf

    def above(self, level: float, or_at: bool = False) -> np.ndarray:
        """Each replicate's estimate of the chance of a higher value."""
        end = np.searchsorted(-self.values, -level, "right" if or_at else "left")
        return np.bincount(self._owners[:end], self._weights[:end], self.count)

    def excess(self, level: float) -> np.ndarray:
        """Each replicate's estimate of the mean of max(value - level, 0)."""
        gaps = np.maximum(self.values - level, 0)
        return np.bincount(self._owners, self._weights * gaps, self.count)

    def points(self, low: float, high: float, count: int) -> np.ndarray:
        """Rows of a level, the tail there, its error, and the same for the bin up to the next.

        The levels are values that were seen, about evenly spread in the log of the chance.
        """
        inside = self.values[(low < self.values) & (self.values <= high)]
        if not len(inside):
            return np.zeros((0, 6))
        top, bottom = (self.above(level, True).mean() for level in inside[[0, -1]])
        chances = np.geomspace(max(0.95 * bottom, top), top, count) * (1 - 1e-9)
        levels = np.unique(np.clip([self.level(chance) for chance in chances], *inside[[-1, 0]]))
        if len(levels) > 1 and np.count_nonzero(self.values == levels[-1]) == 1:
            levels = levels[:-1]  # the next range begins there, and knows it better
        tails = np.array([self.above(level, True) for level in levels])
        bins = tails - np.vstack([tails[1:], self.above(high)])
        rows = [(*mean_and_error(a), *mean_and_error(b)) for a, b in zip(tails, bins, strict=True)]
        return np.column_stack([levels, rows, np.full(len(levels), self.count)])


def mean_and_error(estimates: np.ndarray) -> tuple[float, float]:
    mean = float(estimates.mean())
    if len(estimates) < 2:
        return mean, math.inf
    return mean, mean and mean * float((estimates / mean).std(ddof=1)) / math.sqrt(len(estimates))


def curve_of(name: str, rows: np.ndarray) -> Curve | None:
    """From the `points` of tails whose ranges follow each other."""
    if len(rows) < 2:
        return None
    at, tail, tail_error, mass, mass_error, counts = rows.T
    unknown = np.full(len(at), math.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        tails = np.minimum(np.log10(tail), 0), tail_error / tail, unknown, counts
        bins = np.log10(mass), mass_error / mass, unknown, counts
    density = np.array(bins)[:, :-1]
    density[0] -= np.log10(np.diff(at))
    return Curve(name, Points(at.copy(), *tails), Points((at[:-1] + at[1:]) / 2, *density))
