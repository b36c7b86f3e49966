"""Weights to fit by."""

import math

import numpy as np


def effective_number(log_weights: np.ndarray) -> float:
    if not len(log_weights) or log_weights.max() == -math.inf:
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def tempered(log_weights: np.ndarray, enough: float) -> np.ndarray:
    """The weights to the highest power, up to 1, that leaves so many in effect."""
    is_live = log_weights > -math.inf
    logs, power = log_weights[is_live] - log_weights.max(), 1.0
    while effective_number(power * logs) < min(enough, len(logs) / 3):
        power *= 0.85
    weights = np.zeros(len(log_weights))
    weights[is_live] = np.exp(power * logs)
    return weights
