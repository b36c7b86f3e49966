"""Solves a chain by taking its states out, with no subtraction, so that no digit is lost.

An ordinary elimination finds the chance of leaving a state as 1 less that of staying, which fails
where paths are very long. Source: Grassmann, Taksar and Heyman, "Regenerative analysis and steady
state distributions for Markov chains". Here many states that are not neighbours go at once.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

EPSILON = 2.0**-52
MOST_WORK = 3e7
"""In entries of the matrices of all rounds. More solves larger chains, and fails later."""
MOST_DENSE = 1500
"""The most states that are taken out of a dense matrix, one by one."""
SMALLEST = 1e-280
"""A state that is left with a smaller chance may have lost digits to underflow."""


class Eliminated(NamedTuple):
    values: np.ndarray
    round_off: float
    """Relative, in each value."""
    work: float


def eliminate(moves: Any, exits: np.ndarray, sources: np.ndarray) -> Eliminated | None:
    """The values that equal `moves` @ values + `sources`, or None if that is too much work.

    `moves` has no diagonal, and each of its rows adds up to 1 with the state's `exits`.
    """
    ends, rng = np.column_stack([exits, sources]), np.random.default_rng(0)
    rounds, work, errors = [], 0.0, 0.0
    while (size := len(ends)) > MOST_DENSE or 20 * moves.nnz < size**2:
        if (work := work + moves.nnz + size) > MOST_WORK:
            return None
        is_taken = _far_apart(moves, rng)
        taken, kept = np.flatnonzero(is_taken), np.flatnonzero(~is_taken)
        onward, rest = moves[taken][:, kept], moves[kept]
        rounds.append((is_taken, onward, ends[taken, 1:]))
        into = rest[:, taken]
        moves, ends = rest[:, kept] + into @ onward, ends[kept] + into @ ends[taken]
        moves = moves - sparse.diags_array(moves.diagonal()) if len(kept) else moves
        if ((totals := moves.sum(axis=1) + ends[:, 0]) < SMALLEST).any():
            return None
        if len(kept):
            moves, ends = sparse.csr_array(moves / totals[:, None]), ends / totals[:, None]
        # A relative change of each row changes a value by at most twice their sum.
        errors += 2 * (moves.nnz + 4 * size)
    if (values := _dense(np.hstack([moves.toarray(), ends]))) is None:
        return None
    for is_taken, onward, own in reversed(rounds):
        whole = np.empty((len(is_taken), values.shape[1]))
        whole[~is_taken], whole[is_taken] = values, onward @ values + own
        values = whole
    return Eliminated(values, EPSILON * (errors + size**3 + 16), 20 * work + size**3 / 3)


def _far_apart(moves: Any, rng: np.random.Generator) -> np.ndarray:
    """The states whose going adds fewer entries than that of any neighbour."""
    size = moves.shape[0]
    fill = np.diff(moves.indptr) * np.bincount(moves.indices, minlength=size) + rng.random(size)
    linked = sparse.csr_array(moves + moves.T + sparse.eye_array(size))
    ranks = np.argsort(np.argsort(fill))
    return ranks == np.minimum.reduceat(ranks[linked.indices], linked.indptr[:-1])  # type: ignore[no-any-return]


def _dense(rows: np.ndarray) -> np.ndarray | None:
    """Each row holds a state's moves, its exit and its sources."""
    size = len(rows)
    for state in range(size):
        later = slice(state + 1, None)
        if (total := rows[state, state + 1 : size + 1].sum()) < SMALLEST:
            return None
        rows[state, later] /= total
        rows[later, later] += np.outer(rows[later, state], rows[state, later])
    values = rows[:, size + 1 :].copy()
    for state in reversed(range(size)):
        values[state] += rows[state, state + 1 : size] @ values[state + 1 :]
    return values
