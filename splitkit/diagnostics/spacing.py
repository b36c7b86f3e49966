"""Which thresholds to add or delete, to lower variance × work under fixed effort."""

import math
from typing import NamedTuple

import numpy as np

from splitkit import theory

MAX_ADDED = 50
"""To one stage."""


class Spacing(NamedTuple):
    """`success` and `costs` are a trial's, in each stage. There is one threshold fewer."""

    thresholds: np.ndarray
    success: np.ndarray
    costs: np.ndarray
    overhead: float
    """What it costs to launch a trial, on top of its steps."""

    @property
    def variance(self) -> float:
        return theory.variance(self.success, resampling="fixed-assignment").total

    @property
    def cost(self) -> float:
        return theory.cost(self.success, self.costs + self.overhead)


def pieces(success: float) -> int:
    """Into how many stages to cut one. A stage that is only a little hard is left alone."""
    return min(theory.best_stage_count(success), MAX_ADDED) if success < 0.03 else 1


def with_additions(spaced: Spacing, whole: bool) -> Spacing:
    """Cut each hard stage between two thresholds, as if the log chance fell evenly along it.

    Each piece is taken to cost as much as the whole did. `whole` says that scores are integers.
    """
    thresholds, success, costs = [], [], []
    for index, (chance, price) in enumerate(zip(spaced.success, spaced.costs, strict=True)):
        cuts, parts = np.zeros(0), np.ones(1)
        if 0 < index < len(spaced.thresholds) and (count := pieces(chance)) > 1:
            ends = spaced.thresholds[index - 1 : index + 1]
            low, high = np.ceil(ends) if whole else ends
            if low < high:
                digits = 0 if whole else 1 - math.floor(math.log10((high - low) / count))
                cuts = np.unique(np.linspace(low, high, count + 1).round(digits)[1:-1])
                cuts = cuts[(low < cuts) & (cuts < high)]
                parts = np.diff([low, *cuts, high]) / (high - low)
        thresholds += [*cuts, *spaced.thresholds[index : index + 1]]
        success += [*chance**parts]
        costs += [price] * len(parts)
    return Spacing(np.array(thresholds), np.array(success), np.array(costs), spaced.overhead)


def with_deletions(spaced: Spacing) -> Spacing:
    """Going up, drop each threshold whose two stages do better as one."""
    variance, cost = spaced.variance, spaced.cost
    thresholds, success, costs = [], [spaced.success[0]], [spaced.costs[0]]
    for threshold, chance, price in zip(
        spaced.thresholds, spaced.success[1:], spaced.costs[1:], strict=True
    ):
        added = (1 / success[-1] - 1) * (1 / chance - 1)
        saved = (1 - success[-1]) * price + spaced.overhead
        if (variance + added) * (cost - saved) < variance * cost:
            variance, cost = variance + added, cost - saved
            costs[-1] += success[-1] * price
            success[-1] *= chance
        else:
            thresholds.append(threshold)
            success.append(chance)
            costs.append(price)
    return Spacing(np.array(thresholds), np.array(success), np.array(costs), spaced.overhead)
