"""Solves x = Px + b for a chain that every path leaves, with all digits even of a tiny x.

Both ways only add and multiply numbers above 0, apart from the diagonal of an elimination.
"""

import functools
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

import splitkit as sk
from splitkit_solvers.chains.elimination import EPSILON, eliminate

MOST_FLOPS = 2e10
"""For an elimination within the matrix's envelope. A sparse one takes far fewer."""
MOST_SWEEPS, SWEEPS_FOR_FLOWS, SWEEPS_AT_ONCE = 4000, 20, 10
SHARP = 1e-7
"""With more round-off in a factorisation, the slower way without subtraction is tried."""


class System:
    """`exits` has a column for each way out of the chain, of which the first two are asked for."""

    def __init__(self, moves: Any, exits: np.ndarray, space: sk.StateSpace) -> None:
        self._space = space
        moves = moves - sparse.diags_array(moves.diagonal())
        leaving = moves.sum(axis=1) + exits.sum(axis=1)  # 1 less the loop would lose digits
        self._matters = reaches(moves, exits[:, :2].sum(axis=1) > 0)
        self._scales = np.divide(1, leaving, out=np.zeros(len(leaving)), where=self._matters)
        self._moves = sparse.csr_array(sparse.diags_array(self._scales) @ moves)
        self._sources = exits[:, :2] * self._scales[:, None]
        self._exits = np.where(self._matters, exits.sum(axis=1) * self._scales, 1)
        self.work = float(self._moves.nnz)

    def solve(self, start: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
        """Lower bounds on both chances and what is still open, and the relative round-off."""
        values = np.zeros((len(self._sources), 3))
        values[:, 2] = self._matters
        if solved := self._directly(self._sources):
            return np.column_stack([solved[0], 0 * values[:, 2]]), solved[1]
        sources, sweeps = np.column_stack([self._sources, 0 * values[:, 2]]), 0
        while sweeps < MOST_SWEEPS:
            self._iterate(self._moves, sources, values, SWEEPS_AT_ONCE)
            sweeps += SWEEPS_AT_ONCE
            hit, beyond, still_open = start @ values
            if still_open <= max(tolerance * hit, 0.01 * beyond):
                break
        return values, 16 * EPSILON * sweeps

    def sums(
        self, rewards: np.ndarray, wanted: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, float]:
        """Of two rewards for each step, from the wanted states on, with their relative error."""
        sources = rewards * self._scales[:, None]
        if solved := self._directly(sources):
            return solved[0][wanted], solved[1]
        values = np.column_stack([0 * sources, np.ones(len(sources))])
        sources = np.column_stack([sources, np.zeros(len(sources))])
        for sweeps in range(SWEEPS_AT_ONCE, MOST_SWEEPS + 1, SWEEPS_AT_ONCE):
            self._iterate(self._moves, sources, values, SWEEPS_AT_ONCE)
            # A path that is still going adds no more than the largest sum of all.
            with np.errstate(all="ignore"):
                most = values[:, :2].max(axis=0) / max(1 - values[:, 2].max(), 0)
                error = float((values[wanted, 2:] * most / values[wanted, :2]).max())
            error += 16 * EPSILON * sweeps
            if error <= tolerance / 100:
                break
        return values[wanted, :2], error if error < 1 else np.inf

    def _directly(self, sources: np.ndarray) -> tuple[np.ndarray, float] | None:
        """With the relative round-off. A factorisation is quick, but long paths blur it."""
        found = None
        if self._factors is not None:
            solved = self._factors.solve(np.column_stack([sources, self._matters]))
            round_off = 16 * EPSILON * float(np.abs(solved[:, 2]).max(initial=1))
            if round_off < 1e-3 and solved.min(initial=0) >= 0:
                found = solved[:, :2], round_off
        if (found and found[1] < SHARP) or not self._is_narrow:
            return found
        if not (exact := eliminate(self._moves, self._exits, sources)):
            return found
        self.work += exact.work
        return found if found and found[1] < exact.round_off else (exact.values, exact.round_off)

    def visits(self, start: np.ndarray) -> np.ndarray:
        """Roughly, to each state from which a way out that is asked for can be reached."""
        if self._factors is not None:
            return np.abs(self._factors.solve(start, "T")) * self._scales  # type: ignore[no-any-return]
        values, sources = np.zeros((len(start), 3)), np.repeat(start[:, None], 3, axis=1)
        self._iterate(sparse.csr_array(self._moves.T), sources, values, SWEEPS_FOR_FLOWS)
        return values[:, 0] * self._scales  # type: ignore[no-any-return]

    @functools.cached_property
    def _is_narrow(self) -> bool:
        size = len(self._scales)
        return size > 0 and (size <= 1000 or _flops(self._moves) <= MOST_FLOPS)

    @functools.cached_property
    def _factors(self) -> Any:
        size = len(self._scales)
        if not self._is_narrow:
            return None
        matrix = sparse.csc_array(sparse.eye_array(size) - self._moves)
        try:
            options = {"SymmetricMode": True}  # pivots from the diagonal keep all signs alike
            # Relaxed supernodes may fill with zeros, and take ten times as long.
            factors = linalg.splu(matrix, "MMD_AT_PLUS_A", 0, relax=1, options=options)
        except RuntimeError:  # a way out is so rare that round-off has closed it
            return None
        self.work += 20 * factors.nnz
        return factors

    def _iterate(self, moves: Any, sources: np.ndarray, values: np.ndarray, count: int) -> None:
        self._space.sweep(moves, sources, values, count)
        self.work += count * moves.nnz


def reaches(moves: Any, goals: np.ndarray) -> np.ndarray:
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
