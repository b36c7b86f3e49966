"""Markov chains on tapes, of which every state is kept.

Source: Dau and Chopin, "Waste-free sequential Monte Carlo". Weights are always those of the true
law. Under a hot law, a chain's states share its weight × hot density over true density.
"""

import math
from typing import NamedTuple

import numpy as np

from splitkit.engine.draws.proposals import FIGURES, KINDS
from splitkit.engine.population import Population
from splitkit.engine.rows import copied, joined
from splitkit.engine.simulation import Simulation
from splitkit.engine.stages.context import StageContext
from splitkit.engine.stages.moves import children_above
from splitkit.parts.stages import Chains
from splitkit.parts.tapes import Tapes


class Visited(NamedTuple):
    rows: np.ndarray
    moves: np.ndarray
    """A column for each kind of move, and a row for each figure of a `Rung`."""


def run(context: StageContext, stage: Chains, population: Population) -> Population:
    rows, log_unit = population.rows, population.log_unit
    if stage.floor > -math.inf:
        if not stage.heat.is_cold:
            log_heat, own = Tapes(rows["tape"]).log_heat(stage.heat), population.log_fitness
            population.log_fitness = log_heat if own is None else log_heat + own
        rows, log_unit = children_above(context, stage.floor, population)
    if len(rows):
        rows = visit(context.simulation, rows, stage).rows
    return Population(
        rows, log_unit - math.log(stage.steps), population.evaluate, are_selected=True
    )


def visit(simulation: Simulation, rows: np.ndarray, stage: Chains) -> Visited:
    """All the states of a chain from each row."""
    rows, visited, moves = rows.copy(), [], np.zeros((FIGURES, KINDS))
    log_shares = rows["log_weight"] - math.log(stage.steps)
    if stage.floor > -math.inf:
        log_shares += Tapes(rows["tape"]).log_heat(stage.heat)
    for _ in range(stage.steps):
        moves += simulation.step_chains(rows, stage)
        visited.append(copied(rows))
        log_heat = 0 if stage.heat.is_cold else Tapes(rows["tape"]).log_heat(stage.heat)
        visited[-1]["log_weight"] = log_shares - log_heat
    return Visited(joined(visited), moves)
