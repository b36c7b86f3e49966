"""What a result holds besides the probability: groups, conditional means and paths."""

import math
from typing import Any

import attrs
import numpy as np

from splitkit.results.moments import LN10, Mean, Moments, student
from splitkit.results.plain import plain


@attrs.frozen
class Share:
    """The part of a probability that falls in one group."""

    log10_estimate: float
    rel_error: float

    @property
    def estimate(self) -> float:
        return math.pow(10, self.log10_estimate)

    @property
    def std_error(self) -> float:
        return self.estimate * self.rel_error

    def _to_dict(self) -> dict[str, Any]:
        names = ("estimate", "log10_estimate", "std_error", "rel_error")
        return {name: plain(getattr(self, name)) for name in names}


def groups_to_dict(groups: dict[int, Share]) -> dict[str, Any]:
    entries = [{"value": value, **share._to_dict()} for value, share in groups.items()]
    return {"by": entries} if entries else {}


@attrs.frozen
class Observation:
    """The mean of a formula, given a hit."""

    mean: float
    std_error: float
    interval: tuple[float, float]
    at: dict[float, "Observation"] = attrs.Factory(dict)
    """The same at each earlier time. A path that hit before then counts with its hit."""

    def _to_dict(self) -> dict[str, Any]:
        own = {name: plain(getattr(self, name)) for name in ("mean", "std_error", "interval")}
        earlier = [{"time": time, **then._to_dict()} for time, then in self.at.items()]
        return own | ({"at": earlier} if earlier else {})


@attrs.frozen(eq=False)
class SamplePath:
    """Every state from the start to a hit. The weights of a result's paths sum to 1."""

    states: np.ndarray
    weight: float

    def _to_dict(self) -> dict[str, Any]:
        fields = {name: plain(self.states[name].tolist()) for name in self.states.dtype.names or ()}
        return {"weight": self.weight, "states": fields}


class GroupTally:
    """A replicate that lacks a group has 0 there."""

    def __init__(self) -> None:
        self._groups: dict[int, Moments] = {}

    def add(self, log_weights: dict[int, float]) -> None:
        for group, log_weight in log_weights.items():
            self._groups.setdefault(group, Moments()).add(log_weight)

    def shares(self, replicates: int) -> dict[int, Share]:
        means: dict[int, Mean] = {k: self._groups[k].over(replicates) for k in sorted(self._groups)}
        return {group: Share(mean.log / LN10, mean.rel_error) for group, mean in means.items()}


def observations(
    log_estimates: np.ndarray, means: np.ndarray, names: list[str], times: tuple[float, ...]
) -> dict[str, Observation]:
    """Ratios of sums over the replicates, with errors by the delta method.

    `means[r, k, 0]` is replicate r's mean of formula k at the hit, and the times follow it.
    """
    shares = np.exp(log_estimates - log_estimates.max())
    shares /= shares.sum()
    mean = np.einsum("r,rkt->kt", shares, means)
    # Corrected by the effective number of replicates, which is what the ratio really rests on.
    effective = 1 / float(np.square(shares).sum())
    spread = np.einsum("r,rkt->kt", shares**2, (means - mean) ** 2)
    known = effective > 1.001
    errors = np.sqrt(spread * effective / (effective - 1)) if known else np.full(mean.shape, np.inf)
    reach = student(max(effective - 1, 1))

    def observation(k: int, column: int, at: dict[float, Observation]) -> Observation:
        value, error = float(mean[k, column]), float(errors[k, column])
        return Observation(value, error, (value - reach * error, value + reach * error), at)

    return {
        name: observation(k, 0, {time: observation(k, j, {}) for j, time in enumerate(times, 1)})
        for k, name in enumerate(names)
    }
