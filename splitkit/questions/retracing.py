"""Derivatives from the paths that hit, by making each again with a parameter nudged up and down.

A branch keeps its side, and the path is weighted by the ratio of the chances: Glynn's likelihood
ratio method ("Likelihood ratio gradient estimation for stochastic systems"). Any other draw keeps
its latent normal, so the path moves, and may miss. The hits that a nudge would gain are not seen,
but to first order they are as many as the opposite nudge loses. Two sizes of nudge remove the next
order too, by Richardson's extrapolation.
"""

import math

import attrs
import numpy as np

from splitkit.engine.draws.history import (
    History,
    HistorySteering,
    PathDraws,
    Remembering,
    Retracing,
    RetracingSteering,
    gather,
)
from splitkit.engine.rows import numbers_of
from splitkit.engine.simulation import Simulation, orders_for
from splitkit.engine.stages.context import StageContext
from splitkit.engine.streams import Purpose, Streams
from splitkit.errors import InputError
from splitkit.parts.formulas import Formula
from splitkit.parts.particles import normalise
from splitkit.parts.stages import UpTo
from splitkit.questions.nudges import Place, nudged, scale_of, value_at

LARGEST_NUDGE, SMALLEST_NUDGE = 0.1, 1e-9
"""As shares of a parameter."""
MOST_LOST, MOST_CHANGED = 0.22, 0.08
"""The share of the hits that the larger nudge may lose, and by which it may change the others."""
BIAS = 0.004
"""About the most that such nudges leave, relative to the derivative."""


def remember_draws(context: StageContext) -> None:
    """From now on, in this replicate."""
    setup = attrs.evolve(context.setup, sampler=Remembering(context.setup.sampler))
    program = context.program.variant("remembering", setup, HistorySteering)
    context.move_to(context.simulation.beside(program, setup))


class Hits:
    """Those of a replicate that remembered its draws. There must be some."""

    def __init__(self, context: StageContext, rows: np.ndarray, payoff: Formula | None) -> None:
        self._simulation, self._payoff, self._rows = context.simulation, payoff, rows
        history = self._simulation.draws
        assert isinstance(history, History)
        self._paths = PathDraws(history, rows)
        context.program.kernel(gather, PathDraws)(self._paths)
        self._seed = int(self._simulation.streams.samples.integers(2**62))
        self._all, self._new_branches = np.arange(len(rows)), 0
        self.weights, self.log_total = normalise(rows["log_weight"])
        self._ends, self._own_logs, self.worth = rows, np.zeros(len(rows)), np.ones(len(rows))
        if payoff or context.program.process.weighted or context.program.process.strata is not None:
            self._own_logs, self.worth = self._again((), 0.0, self._all)

    def are_repeatable(self) -> bool:
        """Not if some draws were hidden, or if the method changed states by moves of its own."""
        self._again((), 0.0, self._all)
        was, now = numbers_of(self._rows["state"]), numbers_of(self._ends["state"])
        return len(was) == len(now) and all(
            np.allclose(was[name], now[name], equal_nan=True) for name in was.dtype.names or ()
        )

    def nudge_for(self, name: str, place: Place) -> float:
        scale = scale_of(value := value_at(self._simulation.setup.model, place))
        self._new_branches = 0
        least = SMALLEST_NUDGE * scale
        sides = [self._worth(place, by, self._all) for by in (least, -least)]
        if self._new_branches > 0.05 * len(self._all) or self._excess(sides) > 0.25:
            raise InputError(
                f'the answer has no derivative in "{name}" here: the least change of it opens a '
                "branch that had no chance, or moves the event by a whole step."
            )
        logs = self._again(place, least, self._all)[0]
        if ((logs == self._own_logs) | (logs == -math.inf)).all():
            scale = abs(value) or 1.0  # it sets no branch's chance, so it may pass 1
        nudge = LARGEST_NUDGE * scale
        while nudge > least:
            try:
                excess = self._excess([self._worth(place, by, self._all) for by in (nudge, -nudge)])
            except Exception:  # the model does not allow so large a change
                excess = 4
            if excess < 1.15:
                break
            nudge /= min(excess, 8)
        return nudge

    def _excess(self, sides: list[tuple[np.ndarray, np.ndarray]]) -> float:
        """How much too large a nudge is."""
        size = float(self.weights @ abs(self.worth)) or 1.0
        lost = max(float(self.weights @ (abs(self.worth) * misses)) for _, misses in sides)
        # A path that takes another course changes much, and counts for no more than a lost one.
        most = abs(self.worth) * MOST_CHANGED / MOST_LOST if not self._payoff else math.inf
        changed = max(
            float(self.weights @ (np.minimum(abs(worth - self.worth), most) * ~misses))
            for worth, misses in sides
        )
        return max(lost / MOST_LOST, changed / MOST_CHANGED) / size

    def derivative(self, place: Place, nudge: float) -> float:
        """Over the total weight of the hits."""
        slopes, are_lost = self._slopes(place, nudge, self._all)
        # A path that hits after both of the larger nudges does so after the smaller ones too.
        if len(some := self._all if self._payoff else np.flatnonzero(are_lost)):
            slopes[some] = 2 * self._slopes(place, nudge / 2, some)[0] - slopes[some]
        return float(np.sum(self.weights * slopes))

    def _slopes(
        self, place: Place, nudge: float, which: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        (up, lost_up), (down, lost_down) = (self._worth(place, by, which) for by in (nudge, -nudge))
        gained = self.worth[which] * (1.0 * lost_down - lost_up)
        return (up - down + gained) / (2 * nudge), lost_up | lost_down

    def _worth(self, place: Place, by: float, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each path's likelihood ratio times its payoff, and whether it now misses."""
        logs, payoffs = self._again(place, by, which)
        return np.exp(logs - self._own_logs[which]) * payoffs, logs == -math.inf

    def _again(self, place: Place, by: float, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        simulation = self._retracer(place, by)
        draws = simulation.draws
        assert isinstance(draws, Retracing)
        paths, chances = self._paths, simulation.program.process.strata
        draws.entries = paths.entries
        draws.firsts, draws.ends = paths.firsts[which], paths.ends[which]
        starts = simulation.start(strata := paths.strata[which])
        log_weights = starts["log_weight"] + (0 if chances is None else np.log(chances[strata]))
        ends = simulation.fly(orders_for(UpTo()), starts, np.ones(len(which), int), log_weights)
        self._ends = ends = ends.take(np.argsort(ends["parent"]))
        logs, payoffs = np.full(len(which), -math.inf), np.ones(len(which))
        logs[ends["parent"]] = ends["log_weight"]
        if self._payoff:
            payoffs[ends["parent"]] = simulation.program.evaluate(self._payoff, ends["state"])
        self._new_branches += draws.new_branches
        self._simulation.count_in(simulation)
        return logs, payoffs

    def _retracer(self, place: Place, by: float) -> Simulation:
        """All have the same streams, for the draws that a path lacks."""
        own = self._simulation
        if (program := own.program.variants.get((place, by))) is None:
            model = nudged(own.setup.model, place, by) if by else own.setup.model
            setup = own.setup.bare(model=model, sampler=own.setup.sampler)
            program = own.program.variant((place, by), setup, RetracingSteering)
        setup = attrs.evolve(program.setup, particles=own.setup.particles)
        return Simulation(setup, program, Streams(self._seed, Purpose.PROBE, 0), own.watch)
