"""Weights to fit by."""

import math

import numpy as np


def effective(weights: np.ndarray) -> float:
    """How many equal weights these are worth."""
    total = weights.sum()
    return float(1 / np.square(weights / total).sum()) if total else 0.0


def effective_of_logs(log_weights: np.ndarray) -> float:
    top = log_weights.max(initial=-math.inf)
    return effective(np.exp(log_weights - top)) if top > -math.inf else 0.0


def tempered(log_weights: np.ndarray, enough: float, shrink: float = 0.85) -> np.ndarray:
    """The weights to the highest power of 1, `shrink`, `shrink`², ... that leaves so many."""
    power, gaps = 1.0, log_weights - log_weights.max()
    enough = min(enough, np.count_nonzero(gaps > -math.inf) / 3)
    while effective(weights := np.exp(power * gaps)) < enough:
        power *= shrink
    return weights  # type: ignore[no-any-return]
