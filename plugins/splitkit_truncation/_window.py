"""What the two weight windows share."""

import math

import attrs
import numpy as np

import splitkit as sk
from splitkit_truncation._copies import bounded_ratio, on_average
from splitkit_truncation._parameters import at_least, derived


@attrs.frozen(kw_only=True)
class Window(sk.TruncationRule):
    """Keeps weight × importance between `lower` and `upper` times its value at the launch.

    The reference is each particle's own, so the window does not undo what resampling chose.
    """

    lower: float = attrs.field(default=0.25)
    upper: float = attrs.field(default=3.0, validator=at_least(1))
    log_lower: float = derived(lambda self: math.log(self.lower) if self.lower > 0 else -math.inf)
    log_upper: float = derived(lambda self: math.log(max(self.upper, 1)))

    memo = {"at_launch": float}

    @lower.validator
    def _check(self, _: object, lower: float) -> None:
        if not 0 <= lower <= 1:
            raise sk.InputError(f"expected a number from 0 to 1, not {lower:g}.", "lower")

    def confine(self, log_ratio: float, rng: np.random.Generator) -> tuple[int, float]:
        """The answer for a particle whose weight × importance has changed by this ratio."""
        if log_ratio < self.log_lower:
            return on_average(bounded_ratio(log_ratio), rng)
        if log_ratio > self.log_upper:
            copies = math.ceil(bounded_ratio(log_ratio - self.log_upper))
            return copies, float(copies)
        return 1, 1.0
