"""The chances that a life of any law has ended, and has not, with the digits of both tails.

Many of SciPy's tails are a difference of numbers near 1, so a small one is found from the density.
Source: Takahasi and Mori, "Double exponential formulas for numerical integration".
"""

import math
from typing import Any

import numpy as np

from splitkit_formats.galileo.elements import law_of

SOUND_LAWS = ("weibull_min", "lognorm", "expon", "gamma", "erlang")
"""SciPy keeps the digits of their tails, which saves the time of an integral."""
SMALL = 1e-5
"""A smaller tail is integrated. Less saves time, and lets more round-off through."""
STEP = 1 / 64
"""Of the rule. A finer one follows a steeper density, and takes longer."""
AGREEMENT = 1e-7
"""With the rule of twice the step. An integral that differs by more is not used."""


def ended_and_lasting(life: dict[str, Any], times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    law = law_of(life)
    with np.errstate(all="ignore"):
        tails = law.cdf(times), law.sf(times)
        if life["dist"] in SOUND_LAWS or not hasattr(law.dist, "logpdf"):
            return tails
        low, high = law.support()
        for tail, end in zip(tails, (low, high), strict=True):
            small = np.flatnonzero((low < times) & (times < high) & ~(tail > SMALL))
            terms = _terms(law, times[small, None], end)
            fine, coarse = terms.sum(axis=1), 2 * terms[:, ::2].sum(axis=1)
            tail[small] = np.where(abs(fine - coarse) <= AGREEMENT * fine, fine, tail[small])
    return tails


def _terms(law: Any, times: np.ndarray, end: float) -> np.ndarray:
    """For each time, a row that adds up to the chance between it and this end of the support."""
    places = np.arange(-5, 6, STEP)
    odds, weights = np.exp(np.sinh(places)), STEP * np.cosh(places)
    if end == math.inf:
        points, widths = times * (1 + odds), times * odds
    else:
        points, widths = end + (times - end) / (1 + odds), abs(times - end) / (2 + odds + 1 / odds)
    return weights * np.nan_to_num(np.exp(law.logpdf(points) + np.log(widths)))  # type: ignore[no-any-return]
