"""Who descends from whom, stage by stage, for the advice. It draws no random numbers."""

import math

import numpy as np

from splitkit.results.outcome import STAGE_TRACE


class Lineage:
    def __init__(self) -> None:
        self._counts: list[tuple[int, int, int, int, float]] = []
        self._parents: list[np.ndarray] = []
        self._hits: dict[int, np.ndarray] = {}
        self._steps = 0

    def add_hits(self, rows: np.ndarray) -> None:
        """Those of the stage that is added next."""
        self._hits[len(self._counts)] = rows

    def add_stage(self, launched: int, parents: np.ndarray, steps: int, siblings: float) -> None:
        """`parents` has each arrival's, and `steps` is the replicate's running total."""
        hits = len(self._hits.get(len(self._counts), ()))
        self._counts.append((launched, len(parents), hits, steps - self._steps, siblings))
        self._parents.append(parents)
        self._steps = steps

    def trace(self, log_estimate: float) -> np.ndarray:
        """A `STAGE_TRACE` for each stage. The estimate is handed back from child to parent."""
        follows = log_estimate > -math.inf and not any(math.isnan(c[-1]) for c in self._counts)
        shares: np.ndarray = np.zeros(0)
        rows, squares = [], 0.0
        for index in reversed(range(len(self._counts))):
            hit_share, hit_squares, kinship = 0.0, 0.0, math.nan
            parents = self._parents[index][: len(shares)]
            if index in self._hits and log_estimate > -math.inf:
                own = np.exp(self._hits[index]["log_weight"] - log_estimate)
                hit_share, hit_squares = float(own.sum()), _squares(own)
                if follows:
                    parents = np.concatenate([parents, self._hits[index]["parent"]])
                    shares = np.concatenate([shares, own])
            if follows:
                shares, of_children = np.bincount(parents, shares), squares + hit_squares
                squares = _squares(shares)
                kinship = squares - of_children
            rows.append((*self._counts[index], hit_share, hit_squares, kinship))
        return np.array(rows[::-1], STAGE_TRACE)


def sibling_chance(copies: np.ndarray, size: int) -> float:
    """The share of all ordered pairs of children that are two children of one parent."""
    return (int(copies @ copies) - size) / max(size, 1) ** 2


def _squares(values: np.ndarray) -> float:
    # A long `dot` would start BLAS's threads.
    return float(values.dot(values) if len(values) < 8192 else np.einsum("i,i->", values, values))
