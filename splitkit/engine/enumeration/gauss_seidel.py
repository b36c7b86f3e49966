"""Sweeps over a sparse matrix, for which SciPy has no routine."""

from typing import Annotated, Any

import numpy as np

from splitkit.engine.backends.backend import Backend, KernelSource
from splitkit.engine.shared import Floats, Shared, shared

_Indices = Annotated[np.ndarray, np.dtype(np.int32)]


@shared
class _Sweeps(Shared):
    first: _Indices
    columns: _Indices
    chances: Floats
    sources: Floats
    values: Floats
    """Three for each state, like `sources`."""
    count: int


def _sweep(parts: Any, work: _Sweeps) -> None:
    """Down and up by turns."""
    first, columns, chances, values = work.first, work.columns, work.chances, work.values
    size, sources = len(first) - 1, work.sources
    for sweep in range(work.count):
        for turn in range(size):
            row = turn if sweep % 2 else size - 1 - turn
            a, b, c = sources[3 * row], sources[3 * row + 1], sources[3 * row + 2]
            for entry in range(first[row], first[row + 1]):
                chance, at = chances[entry], 3 * columns[entry]
                a += chance * values[at]
                b += chance * values[at + 1]
                c += chance * values[at + 2]
            values[3 * row], values[3 * row + 1], values[3 * row + 2] = a, b, c


def sweep(
    backend: Backend, moves: Any, sources: np.ndarray, values: np.ndarray, count: int
) -> None:
    work = _Sweeps(
        first=moves.indptr.astype(np.int32, copy=False),
        columns=moves.indices.astype(np.int32, copy=False),
        chances=moves.data,
        sources=sources.reshape(-1),
        values=values.reshape(-1),
        count=count,
    )
    backend.kernel(KernelSource(_sweep, _Sweeps))(work)
