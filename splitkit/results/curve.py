"""The tail and the density of a formula over a range of values."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from splitkit.results.moments import scientific
from splitkit.results.plain import plain

MIN_PARTICLES = 10
"""A point that rests on fewer effective particles is used in a joined curve only if no other is."""


@attrs.frozen(eq=False)
class Points:
    """Estimates along a curve. Where no particle fell, the estimate and its errors are NaN."""

    at: np.ndarray
    estimate: np.ndarray
    std_error: np.ndarray
    """From the replicates."""
    weight_error: np.ndarray
    """From the sum of the squared weights, as Del Moral and Garnier estimate it. It leaves out
    that particles share ancestors, so it holds for narrow bins and is too small for tails."""

    def to_dict(self) -> dict[str, Any]:
        return {name: plain(array.tolist()) for name, array in attrs.asdict(self).items()}


@attrs.frozen(eq=False, repr=False)
class Curve:
    of: str
    tail: Points
    """The chance of a value at or above each edge of the bins."""
    density: Points
    """The mean density over each bin, at its middle."""

    def to_dict(self) -> dict[str, Any]:
        return {"of": self.of, "tail": self.tail.to_dict(), "density": self.density.to_dict()}

    def __repr__(self) -> str:
        lines = [f"{self.of:>12}  {'tail':20}  density up to the next"]
        for index, edge in enumerate(self.tail.at):
            line = f"{edge:12.6g}  {_point(self.tail, index):20}  {_point(self.density, index)}"
            lines.append(line.rstrip())
        return "\n".join(lines)


def _point(points: Points, index: int) -> str:
    if index == len(points.at):
        return ""
    value, error = points.estimate[index], points.std_error[index]
    return f"{scientific(math.log10(value))} ± {error / value:.1%}" if value > 0 else "unknown"


class CurveTally:
    """Sums over the replicates, in logs: of their estimates, of the squares of those, and of the
    squares of their particles' weights. Each holds the tail's points and then the bins'."""

    def __init__(self) -> None:
        self._sums: np.ndarray | None = None

    def add(self, cells: np.ndarray) -> None:
        tails = np.logaddexp.accumulate(cells[:, :0:-1], axis=1)[:, ::-1]
        weights, squares = np.concatenate([tails, cells[:, 1:-1]], axis=1)
        sums = np.array([weights, 2 * weights, squares])
        self._sums = sums if self._sums is None else np.logaddexp(self._sums, sums)

    def curve(self, of: str, edges: np.ndarray, replicates: int) -> Curve:
        assert self._sums is not None
        total, squares, weight_squares = np.where(self._sums > -math.inf, self._sums, math.nan)
        estimate = np.exp(total) / replicates
        excess = np.maximum(replicates * np.exp(squares - 2 * total) - 1, 0)
        errors = np.sqrt(excess / (replicates - 1)), np.exp(weight_squares / 2 - total)
        columns = np.array([estimate, *(estimate * error for error in errors)])
        tail, bins = np.split(columns, [len(edges)], axis=1)
        middles = (edges[:-1] + edges[1:]) / 2
        return Curve(of, Points(edges, *tail), Points(middles, *(bins / np.diff(edges))))


def joined(curves: Sequence[Curve]) -> Curve:
    """At each point, the curve with the least relative error, as Del Moral and Garnier choose.

    An average by absolute errors would favour a curve far from its range, which is too low there.
    """
    tails, densities = zip(*((curve.tail, curve.density) for curve in curves), strict=True)
    return Curve(curves[0].of, _best(tails), _best(densities))


def _best(candidates: Sequence[Points]) -> Points:
    columns = np.array([[p.estimate, p.std_error, p.weight_error] for p in candidates])
    with np.errstate(invalid="ignore"):
        by_replicates, by_weights = (columns[:, k] / columns[:, 0] for k in (1, 2))
    doubt = np.maximum(by_replicates, by_weights) + (by_weights > MIN_PARTICLES**-0.5)
    best = np.nan_to_num(doubt, nan=math.inf).argmin(axis=0)
    return Points(candidates[0].at, *columns[best, :, np.arange(len(best))].T)
