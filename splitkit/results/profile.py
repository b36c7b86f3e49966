"""The stages of the sampled replicates, side by side. Warnings and advice are read from it."""

import math
from collections.abc import Sequence

import numpy as np

from splitkit.results.outcome import STAGE_TRACE


class Profile:
    """The arrays have an entry for each stage, and are means over the replicates."""

    def __init__(self, traces: Sequence[tuple[float, np.ndarray]]) -> None:
        self.table = np.zeros((len(traces), max(len(trace) for _, trace in traces)), STAGE_TRACE)
        for row, (_, trace) in zip(self.table, traces, strict=True):
            row[: len(trace)] = trace
        logs = np.array([log for log, _ in traces])
        self.estimates = np.exp(logs - logs.max())
        """Each replicate's, over the largest."""
        self.launched, self.arrived, self.hits, self.steps = (
            self.table[name].mean(axis=0) for name in ("launched", "arrived", "hits", "steps")
        )
        self.passed = self.arrived + self.hits
        self.hit_share = np.average(self.table["hit_share"], axis=0, weights=self.estimates)
        self.to_come = np.cumsum(self.hit_share[::-1])[::-1]
        """The share of the estimate that hits in this stage or later."""

    def __len__(self) -> int:
        return self.table.shape[1]

    @classmethod
    def of(cls, traces: Sequence[tuple[float, np.ndarray]]) -> "Profile | None":
        """None if there is no hit, or if hits came from stages that leave no trace."""
        if not any(log > -math.inf for log, _ in traces):
            return None
        profile = cls(traces)
        return profile if abs(profile.to_come[0] - 1) < 1e-6 else None

    def counting_variance(self) -> np.ndarray:
        """A replicate's relative variance, if all arrivals at a threshold were worth the same."""
        onward = self.to_come - self.hit_share
        gained = _over(self.hit_share**2, self.hits) + _over(onward**2, self.arrived)
        variance: np.ndarray = np.maximum(gained - _over(self.to_come**2, self.launched), 0)
        return variance


def _over(numbers: np.ndarray, counts: np.ndarray) -> np.ndarray:
    ratios: np.ndarray = numbers / np.where(counts > 0, counts, math.inf)
    return ratios
