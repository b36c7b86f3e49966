"""The tail and the density of a formula over a range of values."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from splitkit.errors import printable
from splitkit.results.moments import LN10, scientific
from splitkit.results.plain import plain

MIN_PARTICLES = 10
"""A point that rests on fewer effective particles is used in a joined curve only if no other is."""


@attrs.frozen(eq=False)
class Points:
    """Estimates along a curve, as arrays. Where no particle fell, all but `at` are NaN."""

    at: np.ndarray
    log10_estimate: np.ndarray
    rel_error: np.ndarray
    """The standard error over the estimate, from the replicates."""
    _rel_weight_error: np.ndarray
    _replicates: np.ndarray

    @property
    def estimate(self) -> np.ndarray:
        return np.asarray(10.0**self.log10_estimate)

    @property
    def std_error(self) -> np.ndarray:
        return np.asarray(self.estimate * self.rel_error)

    @property
    def weight_error(self) -> np.ndarray:
        """From the sum of the squared weights, as Del Moral and Garnier estimate it. It leaves out
        that particles share ancestors, so it holds for narrow bins and is too small for tails."""
        return np.asarray(self.estimate * self._rel_weight_error)

    def _to_dict(self) -> dict[str, Any]:
        names = ("at", "estimate", "log10_estimate", "std_error", "rel_error", "weight_error")
        return {name: plain(getattr(self, name).tolist()) for name in names}


@attrs.frozen(eq=False, repr=False)
class Curve:
    """The tail and the density of the formula `of`."""

    of: str
    tail: Points
    """The chance of a value at or above each edge of the bins."""
    density: Points
    """The mean density over each bin, at its middle."""
    joint_with: str | None = None
    """What each value is a joint probability with: "a hit" if the curve covers only the hits, "no
    stop" if it covers the paths that last until the horizon, and None if it covers all paths."""

    @property
    def _caveat(self) -> str:
        if self.joint_with is None:
            return ""
        moment = "the hit" if self.joint_with == "a hit" else "the horizon"
        return f"Each value is for {self.of} at {moment}, jointly with {self.joint_with}."

    def _to_dict(self) -> dict[str, Any]:
        points = {"tail": self.tail._to_dict(), "density": self.density._to_dict()}
        return {"of": self.of, "joint_with": self.joint_with, **points}

    def __repr__(self) -> str:
        lines = [f"{printable(self.of):>12}  {'tail':20}  density up to the next"]
        for index, edge in enumerate(self.tail.at):
            line = (
                f"{edge:12.6g}  {cell_text(self.tail, index):20}  {cell_text(self.density, index)}"
            )
            lines.append(line.rstrip())
        return "\n".join([*lines, self._caveat]).rstrip()


def cell_text(points: Points, index: int) -> str:
    if index == len(points.at):
        return ""
    log10, error = points.log10_estimate[index], points.rel_error[index]
    return "unknown" if math.isnan(log10) else f"{scientific(log10)} ± {error:.1%}"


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
        excess = np.maximum(replicates * np.exp(squares - 2 * total) - 1, 0)
        errors = np.sqrt(excess / (replicates - 1)), np.exp(weight_squares / 2 - total)
        log10 = (total - math.log(replicates)) / LN10
        columns = np.array([log10, *errors, np.full(len(total), replicates)])
        tail, bins = np.split(columns, [len(edges)], axis=1)
        bins[0] -= np.log10(np.diff(edges))
        middles = (edges[:-1] + edges[1:]) / 2
        return Curve(of, Points(edges, *tail), Points(middles, *bins))


def joined(curves: Sequence[Curve]) -> Curve:
    """At each point, the curve with the least relative error, as Del Moral and Garnier choose.

    An average by absolute errors would favour a curve far from its range, which is too low there.
    """
    tails, densities = zip(*((curve.tail, curve.density) for curve in curves), strict=True)
    return attrs.evolve(curves[0], tail=_best(tails), density=_best(densities))


def _best(candidates: Sequence[Points]) -> Points:
    columns = np.array([attrs.astuple(points)[1:] for points in candidates])
    by_replicates, by_weights = columns[:, 1], columns[:, 2]
    doubt = np.maximum(by_replicates, by_weights) + (by_weights > MIN_PARTICLES**-0.5)
    best = np.nan_to_num(doubt, nan=math.inf).argmin(axis=0)
    return Points(candidates[0].at, *columns[best, :, np.arange(len(best))].T)
