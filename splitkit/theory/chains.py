"""Lagnoux and Lezaud's multitype chain: a particle is seen only on arrival at a threshold."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from splitkit.errors import InputError
from splitkit.theory.arguments import number

ROUND_OFF = 1e-9


def success_and_spread(transitions: Sequence[ArrayLike]) -> tuple[np.ndarray, np.ndarray]:
    """Each stage's chance of success, and each threshold's spread.

    Parameters
    ----------
    transitions
        `transitions[k][i, j]` is the chance that stage k takes a particle of type i to type j. The
        first matrix has one row, and the last one column.

    Returns
    -------
    success : ndarray
        For each stage.
    spread : ndarray
        For each threshold, the relative variance over its arrivals of their chances of a hit. It is
        0 under a perfect score.

    Examples
    --------
    >>> chain = [[[0.1, 0.1]], [[0.1], [0.3]]]
    >>> success, spread = sk.theory.success_and_spread(chain)
    >>> success.round(6).tolist(), spread.round(6).tolist()
    ([0.2, 0.2], [0.25])
    """
    matrices = _matrices(transitions)
    entrances = [np.ones(1)]
    success: list[float] = []
    for matrix in matrices:
        reached = entrances[-1] @ matrix
        if not reached.any():
            raise InputError(f"no particle can pass stage {len(success)}.", "transitions")
        success.append(reached.sum())
        entrances.append(reached / reached.sum())
    chances, spread = np.ones(1), []
    for matrix, entrance in zip(matrices[:0:-1], entrances[-2:0:-1], strict=True):
        chances = matrix @ chances
        chances /= entrance @ chances
        spread.append(entrance @ (chances - 1) ** 2)
    return np.minimum(success, 1), np.array(spread[::-1])


def reshape_threshold(
    transitions: Sequence[ArrayLike], index: int, success: float | None = None
) -> list[np.ndarray]:
    """The chain with one threshold moved, so that all types pass the next stage equally often.

    Parameters
    ----------
    transitions
        A matrix for each stage, as for `success_and_spread`.
    index
        The threshold, from 0.
    success
        The common chance, the paper's 1/K. By default it is the old mean, which keeps the number of
        trials.

    Returns
    -------
    list of ndarray
        The new transitions. The probability of a hit stays the same.

    Examples
    --------
    >>> chain = [[[0.1, 0.1]], [[0.1], [0.3]]]
    >>> [m.round(6).tolist() for m in sk.theory.reshape_threshold(chain, 0)]
    [[[0.05, 0.15]], [[0.2], [0.2]]]
    """
    matrices = _matrices(transitions)
    if index not in range(len(matrices) - 1):
        raise InputError(f"there are {len(matrices) - 1} thresholds, numbered from 0.", "index")
    if success is None:
        success = float(success_and_spread(matrices)[0][index + 1])
    scales = matrices[index + 1].sum(axis=1) / number(success, "success", most=1)
    matrices[index] = matrices[index] * scales
    matrices[index + 1] = matrices[index + 1] / np.where(scales > 0, scales, 1)[:, None]
    if (most := matrices[index].sum(axis=1).max()) > 1 + ROUND_OFF:
        raise InputError(
            f"the threshold would pass the one before. Ask for {success * most:.6g} or more.",
            "success",
        )
    return matrices


def _matrices(transitions: Sequence[ArrayLike]) -> list[np.ndarray]:
    try:
        matrices = [np.array(matrix, float, ndmin=2) for matrix in transitions]
    except (TypeError, ValueError):
        raise InputError("expected a matrix of numbers for each stage.", "transitions") from None
    types = 1
    for index, matrix in enumerate(matrices):
        if matrix.ndim != 2 or len(matrix) != types:
            raise InputError(f"matrix {index} must have {types} row(s).", "transitions")
        if not ((matrix >= 0).all() and (matrix.sum(axis=1) <= 1 + ROUND_OFF).all()):
            raise InputError(
                f"each row of matrix {index} must hold chances that sum to 1 or less.",
                "transitions",
            )
        types = matrix.shape[1]
    if not matrices or types != 1:
        raise InputError("the last matrix must have one column, for the hit.", "transitions")
    return matrices
