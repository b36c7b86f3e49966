"""Sorts weighted hits into kinds, by what is unusual in their draws.

Each feature is in standard deviations of the model's own law. Hits are of two kinds where some
feature has two peaks, and next to nothing between them.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

BIN = 0.25
"""Of a feature's histogram."""
WINDOW = 5
"""The bins of a peak or a valley. More miss kinds that are close, and fewer see chance gaps."""
DEPTH = 0.15
"""A valley holds less than this share of the lower peak. More would cut a ring of hits in two."""
ORDINARY = 2.0
"""Two peaks beyond this on one side differ only in degree. More tells apart like stories."""
FEWEST_FAMILIES = 3.5
"""The effective number of unrelated hits in a peak. Fewer would make a kind of a few strays."""
LEAST_SHARE = 0.003
"""Of the probability, in a peak. Less lists kinds that do not matter."""
MOST_KINDS = 12
"""More are seldom read, and each has a path to be made again."""
FARTHEST = 40.0
"""A feature is cut off here, so that its histogram stays small."""


class Oddness(NamedTuple):
    """Of all the draws of one source in one hit."""

    high: float
    low: float
    """Of the most extreme draw on each side, given how many there were."""
    drift: float
    """Of their sum, with its sign."""
    spread: float
    """Of the sum of their squares."""

    @classmethod
    def of(cls, normals: np.ndarray, chances: np.ndarray) -> "Oddness":
        count, is_high = len(normals), normals >= 0
        least = (chances[side].min(initial=1.0) for side in (is_high, ~is_high))
        high, low = (-float(ndtri(min(max(count * chance, 1e-300), 0.5))) for chance in least)
        # The cube root of a chi-square is nearly normal, after Wilson and Hilferty.
        variance, root = 2 / (9 * count), float(normals @ normals / count) ** (1 / 3)
        spread = max(root - 1 + variance, 0) / math.sqrt(variance)
        return cls(high, low, float(normals.sum()) / math.sqrt(count), spread)

    @property
    def size(self) -> float:
        return max(self.high, self.low, abs(self.drift), self.spread)


def lead_of(chances: np.ndarray) -> float:
    """How much rarer the rarest draw is than the next. It tells one shock from a run of faults."""
    rarest, next_rarest = np.sort(np.append(chances * len(chances), [0.5, 0.5]))[:2]
    return float(ndtri(max(next_rarest, 1e-300)) - ndtri(max(rarest, 1e-300)))


def table_of(features: Sequence[Mapping[Hashable, float]]) -> np.ndarray:
    """A row for each hit. A feature that it lacks is 0."""
    columns = {key: at for at, key in enumerate(dict.fromkeys(k for f in features for k in f))}
    table = np.zeros((len(features), len(columns)))
    for row, own in zip(table, features, strict=True):
        row[[columns[key] for key in own]] = list(own.values())
    return table.clip(-FARTHEST, FARTHEST)


def kinds_of(table: np.ndarray, weights: np.ndarray, families: np.ndarray) -> list[np.ndarray]:
    """The rows of each kind, the heaviest first. The weights sum to 1, and the hits of one family
    may be related."""
    waiting, done = [np.arange(len(table))], list[np.ndarray]()
    while waiting and len(waiting) + len(done) < MOST_KINDS:
        rows = waiting.pop(0)
        cuts = [_cut(column, weights[rows], families[rows]) for column in table[rows].T]
        worth, is_above = max(cuts, key=lambda cut: cut[0], default=(0.0, rows))
        if worth:
            waiting += [rows[is_above], rows[~is_above]]
        else:
            done.append(rows)
    return sorted([*done, *waiting], key=lambda rows: -weights[rows].sum())


def by_typicality(table: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The rows, the nearest to their mean first."""
    return np.square(table - np.average(table, 0, weights)).sum(axis=1).argsort(kind="stable")  # type: ignore[no-any-return]


def _cut(values: np.ndarray, weights: np.ndarray, families: np.ndarray) -> tuple[float, np.ndarray]:
    """How clear the clearest valley is, or 0 if there is none, and which values lie above it."""
    bins = ((values - values.min()) / BIN).astype(np.int64)
    if bins.max() <= WINDOW:
        return 0.0, bins
    windows = np.convolve(np.bincount(bins, weights), np.ones(WINDOW))  # each ends at its index
    centres = values.min() + BIN * (np.arange(len(windows)) + 1 - WINDOW / 2)
    best, middle = 0.0, 0.0
    for end in range(WINDOW, int(bins.max())):
        left = int(windows[: end - WINDOW + 1].argmax())
        right = end + WINDOW + int(windows[end + WINDOW :].argmax())
        lower, reach = min(left, right, key=lambda peak: windows[peak]), (right - left) // 6
        valley = windows[max(end - reach, 0) : end + reach + 1].mean()
        is_by_degree = centres[left] > ORDINARY or centres[right] < -ORDINARY
        if is_by_degree or windows[lower] < LEAST_SHARE or valley > DEPTH * windows[lower]:
            continue
        worth = (right - left) / (valley / windows[lower] + DEPTH**2) * windows[lower] ** DEPTH
        inside = (lower - WINDOW < bins) & (bins <= lower)
        if worth > best and _count_of(families[inside], weights[inside]) >= FEWEST_FAMILIES:
            best, middle = float(worth), end - WINDOW / 2
    return best, bins > middle


def _count_of(families: np.ndarray, weights: np.ndarray) -> float:
    totals = np.bincount(np.unique(families, return_inverse=True)[1], weights)
    return float(totals.sum() ** 2 / (totals @ totals))
