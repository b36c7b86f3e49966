"""A mixture has no stages. Its weighted calls give the chance of each score all the same."""

import math

import numpy as np

from splitkit.results.outcome import Outcome
from splitkit.results.stage_summary import StageSummary

FALL = 4
"""The factor by which the chance falls from one threshold to the next. Less shows more stages."""
MOST_THRESHOLDS = 40
"""More would crowd the table and the plots."""


class CallTally:
    def __init__(self) -> None:
        self._batches: list[np.ndarray] = []

    def add(self, outcome: Outcome) -> None:
        if outcome.calls is not None:
            self._batches.append(outcome.calls)

    def summaries(self) -> tuple[tuple[StageSummary, ...], tuple[float, ...]]:
        """One for each of some thresholds, and how many equal calls its arrivals are effective."""
        if not self._batches:
            return (), ()
        scores, logs = np.concatenate(self._batches, axis=1)
        count, calls = len(self._batches), len(scores)
        stages, effective_calls = [], []
        for threshold in _thresholds(scores, logs - math.log(count)):
            reached = logs[scores >= threshold]
            total = float(np.logaddexp.reduce(reached))
            effective = math.exp(2 * total - np.logaddexp.reduce(2 * reached))
            summary = StageSummary(
                threshold=threshold,
                log10_estimate=min(total - math.log(count), 0) / math.log(10),
                rel_error=math.sqrt(max(calls / effective - 1, 0) / max(calls - 1, 1)),
                launched=calls / count,
                arrived=len(reached) / count,
            )
            stages.append(summary)
            effective_calls.append(effective / count)
        return tuple(stages), tuple(effective_calls)


def _thresholds(scores: np.ndarray, logs: np.ndarray) -> list[float]:
    """Scores of misses, about evenly spread in the log of their chance."""
    order = np.argsort(-scores)
    tails, is_miss = np.logaddexp.accumulate(logs[order]), np.isfinite(scores[order])
    if not is_miss.any():
        return []
    values, tails = scores[order][is_miss], tails[is_miss]
    count = min(math.ceil(-min(tails[0], -1) / math.log(FALL)), MOST_THRESHOLDS)
    places = np.searchsorted(tails, np.linspace(tails[0], 0, count, endpoint=False))
    return np.unique(values[np.minimum(places, len(values) - 1)]).tolist()  # type: ignore[no-any-return]
