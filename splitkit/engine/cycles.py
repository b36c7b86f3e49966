"""The plain simulation that a question about the long run needs beside the splitting."""

import math

import numpy as np

from splitkit.engine.flight import Flight
from splitkit.engine.population import Population
from splitkit.errors import RunError
from splitkit.parts.particles import normalise
from splitkit.results.outcome import Cycles

MAX_STEPS = 10**7
FEW_APPROACHES = 8


def plain_cycles(flight: Flight, starts: Population, hits: np.ndarray | None, size: int) -> Cycles:
    """`starts` are the model's own start states, and `hits` those of the splitting."""
    cycle = flight.program.event.cycle
    assert cycle is not None
    to_hit = cycle.quantity == "mean_time_to"
    cycles = flight.origins(size)
    _run_out(flight, cycles, True)
    length = float(cycles["state"]["t"].mean())

    # For the long run, this only checks that the starts lead to the cycles.
    rows = starts.rows if to_hit else starts.rows[:FEW_APPROACHES]
    rows["state"]["t"] = 1  # past 0, so that a start in the cycle's own state is there already
    has_hit = _run_out(flight, rows, to_hit)
    if to_hit:
        weights = np.exp(rows["log_weight"])
        approach, returning = weights @ (rows["state"]["t"] - 1), weights @ (1 - has_hit)
        return Cycles(length, approach=float(approach), returning=float(returning))
    if hits is None:
        return Cycles(length)
    weights, log_total = normalise(hits["log_weight"])
    ends = hits.copy()
    inside = float(weights @ _run_out(flight, ends, False))
    # Plain cycles seldom hit, so they would miss this part of the length, however long it is.
    rest = math.exp(log_total) * float(weights @ (ends["state"]["t"] - hits["state"]["t"]))
    return Cycles(length, log_total + math.log(inside) if inside else -math.inf, rest=rest)


def _run_out(flight: Flight, rows: np.ndarray, to_hit: bool) -> np.ndarray:
    """Step each row to its cycle's end. Return its time in the target, or else if it hit."""
    limit = flight.limits.max_steps or MAX_STEPS
    program = flight.program
    for first in range(0, len(rows), 256):
        flight.watch()
        steps = program.kernels.run_out(
            rows[first : first + 256], flight.streams.words, to_hit, limit
        )
        if steps < 0:
            raise RunError(
                f"a path made {limit:,} steps without coming back to the state with "
                f"{str(program.event.stop).removesuffix(' and t > 0')}. The model must be stable, "
                "and every state must lead back to that one. If it does, raise `max_steps`."
            )
        flight.steps += steps
    return rows["score"].copy()
