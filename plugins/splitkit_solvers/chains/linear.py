"""Solves x = Px + b for a chain that every path leaves, with all digits even of a tiny x.

Both ways only add and multiply numbers above 0, apart from the diagonal of an elimination.
"""

import functools
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

import splitkit as sk

MOST_FLOPS = 2e10
"""For an elimination within the matrix's envelope. A sparse one takes far fewer."""
MOST_SWEEPS, SWEEPS_FOR_FLOWS, SWEEPS_AT_ONCE = 4000, 20, 10
EPSILON = 2.0**-52


class System:
    """`exits` has a column for each way out of the chain, of which the first two are asked for."""

    def __init__(self, moves: Any, exits: np.ndarray, space: sk.StateSpace) -> None:
        self._space = space
        moves = moves - sparse.diags_array(moves.diagonal())
        leaving = moves.sum(axis=1) + exits.sum(axis=1)  # 1 less the loop would lose digits
        self._matters = _reaches(moves, exits[:, :2].sum(axis=1) > 0)
        self._scales = np.divide(1, leaving, out=np.zeros(len(leaving)), where=self._matters)
        self._moves = sparse.csr_array(sparse.diags_array(self._scales) @ moves)
        self._sources = exits[:, :2] * self._scales[:, None]
        self.work = self._moves.nnz

    def solve(self, start: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
        """Lower bounds on both chances and what is still open, and the relative round-off."""
        values = np.zeros((len(self._sources), 3))
        values[:, 2] = self._matters
        if self._factors is not None:
            solved = self._factors.solve(np.column_stack([self._sources, values[:, 2]]))
            round_off = 16 * EPSILON * float(np.abs(solved[:, 2]).max(initial=1))
            if round_off < 1e-3 and solved.min(initial=0) >= 0:
                return solved * [1, 1, 0], round_off
        sources, sweeps = np.column_stack([self._sources, 0 * values[:, 2]]), 0
        while sweeps < MOST_SWEEPS:
            self._iterate(self._moves, sources, values, SWEEPS_AT_ONCE)
            sweeps += SWEEPS_AT_ONCE
            hit, beyond, still_open = start @ values
            if still_open <= max(tolerance * hit, 0.01 * beyond):
                break
        return values, 16 * EPSILON * sweeps

    def visits(self, start: np.ndarray) -> np.ndarray:
        """Roughly, to each state from which a way out that is asked for can be reached."""
        if self._factors is not None:
            return np.abs(self._factors.solve(start, "T")) * self._scales  # type: ignore[no-any-return]
        values, sources = np.zeros((len(start), 3)), np.repeat(start[:, None], 3, axis=1)
        self._iterate(sparse.csr_array(self._moves.T), sources, values, SWEEPS_FOR_FLOWS)
        return values[:, 0] * self._scales  # type: ignore[no-any-return]

    @functools.cached_property
    def _factors(self) -> Any:
        size = len(self._scales)
        if not size or (size > 1000 and _flops(self._moves) > MOST_FLOPS):
            return None
        matrix = sparse.csc_array(sparse.eye_array(size) - self._moves)
        try:
            options = {"SymmetricMode": True}  # pivots from the diagonal keep all signs alike
            factors = linalg.splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        except RuntimeError:  # a way out is so rare that round-off has closed it
            return None
        self.work += 20 * factors.nnz
        return factors

    def _iterate(self, moves: Any, sources: np.ndarray, values: np.ndarray, count: int) -> None:
        self._space.sweep(moves, sources, values, count)
        self.work += count * moves.nnz


def _reaches(moves: Any, goals: np.ndarray) -> np.ndarray:
    """Which states lead to one of the goals."""
    size = len(goals)
    backward: Any = sparse.vstack([moves.T, sparse.csr_array(goals[None, :] * 1.0)], format="csr")
    backward.resize((size + 1, size + 1))
    reached = np.zeros(size + 1, bool)
    reached[csgraph.breadth_first_order(backward, size, return_predecessors=False)] = True
    return reached[:size]


def _flops(moves: Any) -> float:
    linked = sparse.csr_array(moves + moves.T + sparse.eye_array(moves.shape[0]))
    places = np.argsort(csgraph.reverse_cuthill_mckee(linked, symmetric_mode=True))
    widths = places - np.minimum.reduceat(places[linked.indices], linked.indptr[:-1])
    return float(np.square(widths, dtype=float).sum())
