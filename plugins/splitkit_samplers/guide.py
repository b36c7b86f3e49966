"""An explored chain in the form that "guided" reads in flight."""

import math
from typing import Self

import attrs
import numpy as np

import splitkit as sk

HIT, BEYOND = -1, -3
MOST_BEYOND = 1.0
"""The upper bound may be this share above the lower one, and paths still need no splitting."""


@attrs.frozen(eq=False)
class Guide:
    first_leaves: np.ndarray
    start_leaves: np.ndarray
    chances: np.ndarray
    targets: np.ndarray
    depths: np.ndarray
    rates: np.ndarray
    log_committor: np.ndarray
    committor_beyond: float
    log_times: np.ndarray
    """Of the times left. For steps, of one more than each."""
    horizon: float
    has_steps: bool
    has_jumps: bool
    is_interpolated: bool
    leads_to_hits: bool
    least_share: float
    floors: tuple[float, float, int]

    @classmethod
    def of(cls, chain: sk.Chain, horizon: float | None, floors: tuple[float, float, int]) -> Self:
        has_steps, has_jumps, (low, high) = (
            chain.clock == "steps",
            chain.clock == "jumps",
            chain.bounds,
        )
        leads_to_hits = bool(low > 0 and (chain.is_closed or high <= (1 + MOST_BEYOND) * low))
        return cls(
            *(chain.first_leaves, chain.start_leaves, chain.chances, chain.targets, chain.depths),
            rates=chain.rates,
            log_committor=chain.log_worths,
            committor_beyond=math.exp(chain.log_worth_beyond),
            log_times=np.log(np.maximum(chain.times_left + has_steps, 1e-300)),
            horizon=math.inf if horizon is None else float(horizon),
            has_steps=has_steps,
            has_jumps=has_jumps,
            is_interpolated=has_jumps or bool(has_steps and (np.diff(chain.times_left) > 1).any()),
            leads_to_hits=leads_to_hits,
            least_share=0.0 if leads_to_hits else 1e-3,
            floors=floors,
        )

    def row_for(self, left: float) -> tuple[float, float]:
        """The row of `log_committor` for this time left, and how far to blend in the next."""
        if self.log_times[0] == self.log_times[-1]:
            return 0.0, 0.0
        log_left = math.log(max(left + self.has_steps, 1e-300))
        row, end = 0, len(self.log_times) - 1
        while end - row > 1:
            middle = (row + end) // 2
            row, end = (
                (middle, end) if self.log_times[middle] <= log_left + 1e-12 else (row, middle)
            )
        blend = (log_left - self.log_times[row]) / (self.log_times[end] - self.log_times[row])
        return float(row), float(min(max(blend, -20.0), 1.0))

    def chance_of_hit(self, first: int, end: int, row: int, blend: float) -> float:
        """The chance of taking one of these leaves, and then a hit."""
        total = 0.0
        for leaf in range(first, end):
            target = self.targets[leaf]
            if target >= 0:
                log_value = self.log_committor[row, target]
                if blend:
                    log_value += blend * (self.log_committor[row + 1, target] - log_value)
                total += self.chances[leaf] * math.exp(min(log_value, 0.0))
            elif target == HIT:
                total += self.chances[leaf]
            elif target == BEYOND:
                total += self.chances[leaf] * self.committor_beyond
        return total

    def rate_multiplier(self, state: int, left: float) -> float:
        """How many times higher the rate of this state's jump is, given a hit in the time left.

        It is the committor after the jump over that before it: Doob's h-transform.
        """
        row, blend = self.row_for(left)
        after = self.chance_of_hit(
            self.first_leaves[state], self.first_leaves[state + 1], int(row), blend
        )
        early, late = self.log_committor[int(row), state], self.log_committor[int(row) + 1, state]
        before = math.exp(min(early + blend * (late - early), 0.0))
        return float(min(max(after / before, 1.0), 1e30)) if before > 1e-290 else 1.0


def exponential_at(z: float) -> float:
    return -math.log1p(-math.erfc(-z / 2**0.5) / 2) if z < 8 else z * z / 2


def normal_for(rate_multiplier: float) -> tuple[float, float]:
    """About the mean and the spread of the latent normal of a delay so many times shorter."""
    if rate_multiplier < 1.05:
        return 0.0, 1.0
    log_factor = math.log(rate_multiplier)
    mean = 0.84 - math.sqrt(0.7056 + 1.45 * log_factor + 0.6 * log_factor**2 / (6 + log_factor))
    return mean, 1 / math.sqrt(1 + 0.75 * log_factor)
