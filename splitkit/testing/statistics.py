"""Compares sample means with what they should be, at a stated rate of false alarms."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splitkit.testing.verdicts import Failure

ROUND_OFF = 1e-9
_NINE_IN_TEN = 1.2816
"""A bias of so many standard errors beyond the limit is seen nine times in ten."""


class SampleMean(NamedTuple):
    """A sample mean. Without a `reach` it is nearly normal, and is held to Student's t.

    A skewed one is held to Bernstein's bound, for which `reach` is the most that one sample can
    move it.
    """

    what: str
    expected: float
    seen: float
    error: float
    samples: int
    reach: float | None = None

    def limit(self, alarm: float) -> float:
        """The gap from `expected` that chance exceeds with probability `alarm`."""
        if self.reach is None:
            from scipy.special import stdtrit

            gap = -float(stdtrit(self.samples - 1, alarm / 2)) * self.error
        else:
            log = math.log(2 / alarm)
            skew = self.reach * log / 3
            gap = skew + math.sqrt(skew**2 + 2 * log * self.error**2)
        return gap + ROUND_OFF * abs(self.expected)

    def visible(self, alarm: float) -> float:
        """The smallest relative bias that is seen nine times in ten."""
        gap = self.limit(alarm) + _NINE_IN_TEN * self.error
        return gap / abs(self.expected) if abs(self.expected) > gap * 1e-300 else math.inf


def mean_of(what: str, samples: np.ndarray, expected: float, skewed: bool = True) -> SampleMean:
    count = len(samples)
    error = float(samples.std(ddof=1)) / math.sqrt(count)
    reach = float(np.abs(samples - expected).max()) / count if skewed else None
    return SampleMean(what, expected, float(samples.mean()), error, count, reach)


def mean_copies(what: str, copies: np.ndarray, stated: np.ndarray) -> SampleMean:
    """Whole numbers against their stated expectations, however small those are."""
    gaps, count = copies - stated, len(copies)
    fractions = stated % 1
    # No whole number varies less, even if the sample happens to.
    variance = max(float(gaps.var()), float(np.mean(fractions * (1 - fractions))))
    reach = max(float(np.abs(gaps).max()), 1.0) / count
    error = math.sqrt(variance / count)
    return SampleMean(what, float(stated.mean()), float(copies.mean()), error, count, reach)


def judge(means: Sequence[SampleMean], alarm: float, cause: str) -> str:
    """Fail on the worst of the means, if any is off. They share `alarm`, by Bonferroni's rule."""
    each = alarm / len(means)
    rate = f"false alarms {alarm:.1g}, shared by {len(means)} comparison{'s' * (len(means) > 1)}"
    off = [mean for mean in means if not abs(mean.seen - mean.expected) <= mean.limit(each)]
    if off:
        worst = max(off, key=lambda m: abs(m.seen - m.expected) / (m.limit(each) or 1e-300))
        bias = f"{worst.seen / worst.expected - 1:+.1%}, " if worst.expected else ""
        raise Failure(
            f"{worst.expected:.5g} ± {worst.limit(each):.2g} as {worst.what}",
            f"{worst.seen:.5g} ({bias}{worst.samples:,} samples; {rate})",
            cause,
        )
    # A sample that never varied says nothing of how sharp the others are.
    sharp = [mean.visible(each) for mean in means if mean.error > ROUND_OFF * abs(mean.expected)]
    if not sharp:
        return f"exact in every sample; {rate}"
    return f"sees a bias from {min(sharp):.{2 if min(sharp) < 0.01 else 1}%}; {rate}"
