"""Makes new paths, and keeps the draws of each."""

import math
from collections.abc import Callable

import numpy as np

from splitkit.engine.draws.record import LOGGED
from splitkit.engine.rows import joined
from splitkit.engine.simulation import Simulation
from splitkit.engine.starts import start_population

FIRST_BATCH, MOST_DRAWS = 32, 2**21


def traced(
    simulation: Simulation, count: int, propagate: Callable[[np.ndarray], np.ndarray] | None
) -> tuple[np.ndarray, np.ndarray]:
    """See `Pilot.trace`. `propagate` turns each start into the row that stands for its path."""
    batches: list[np.ndarray] = []
    draws, logs, made, logged = simulation.draws, [], 0, 0
    while (size := min(count - made, _room(made, logged))) > 0:
        if draws is not None:
            draws.log, draws.logged_before = np.empty(MOST_DRAWS, LOGGED), 0
        rows = start_population(simulation, size).rows
        rows["log_weight"] += math.log(size)
        rows = propagate(rows) if propagate else rows
        log = np.empty(0, LOGGED)
        if draws is not None:
            log, logged = draws.log[: draws.logged_before], logged + draws.logged_before
            draws.log = np.empty(0, LOGGED)
        logs.append(_by_path(rows, log, sum(map(len, batches))))
        batches.append(rows)
        made += size
    rows = joined(batches)
    rows["log_weight"] -= math.log(made)
    return rows, joined(logs)


def _room(made: int, logged: int) -> int:
    """How many more paths would fill half the log, going by those so far."""
    return MOST_DRAWS * made // (2 * logged + 1) - made if made else FIRST_BATCH


def _by_path(rows: np.ndarray, log: np.ndarray, first_path: int) -> np.ndarray:
    """The draws of these rows, by path. A start of weight 0 has no row."""
    if not len(rows):
        return log[:0].copy()
    places = np.minimum(np.searchsorted(rows["root"], log["path"]), len(rows) - 1)
    kept = np.flatnonzero(rows["root"][places] == log["path"])
    kept = kept[np.argsort(places[kept], kind="stable")]
    log = log.take(kept)
    log["path"] = places[kept] + first_path
    return log
