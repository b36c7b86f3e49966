"""Lets a question simulate before its run, to find a level, a warm-up or the difference step."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import attrs

from splitkit.engine import clock
from splitkit.engine.process import Unscored
from splitkit.engine.setup import Setup
from splitkit.engine.simulation import Simulation
from splitkit.engine.simulator import Simulator
from splitkit.parts.event import Event
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.model import Model
from splitkit.parts.question import Question
from splitkit.questions.replicate import Replicate, measured, unrecorded
from splitkit.study.sizing import first_particles
from splitkit.study.spec import assembly
from splitkit.study.trials import Chooser

ROUGH_REL_ERROR = 0.15
"""The goal of a question's rough run. Less places its level better, at the answer's cost."""
REPLICATES = 16
"""In a rough run. Fewer are quicker, and their error is less sure."""
MOST_PARTICLES = 30_000
"""In a rough run's replicate. More reach rarer levels, and delay the answer."""
ROUGH_SHARE = 0.1
"""Of the calls that are left, what one rough run may take. More leaves the answer fewer."""
LATEST_ROUGH_RUN = 0.55
"""The share of `max_calls` after which no rough run begins."""


class StudyScout:
    """See `parts.question.Scout`."""

    def __init__(self, chooser: Chooser) -> None:
        pilots = self._pilots = chooser.pilots
        self._choose, self._numbers = chooser.choose, itertools.count()
        self._simulations = pilots.scouting
        self._setup = pilots.study.setup

    @property
    def model(self) -> Model:
        return self._setup.model

    def settle(self, found: Any) -> None:
        with self._counted():
            self._pilots.ask(self._pilots.study.question.settled(self, found))

    def calibrate(self, setup: Setup, particles: int) -> None:
        self._setup = attrs.evolve(setup, particles=particles)
        with self._counted():
            self._pilots.ask(self._pilots.study.question.calibrated(self))

    def simulator(self, event: Event, importance: ImportanceFunction) -> Simulator:
        simulation = self._simulation(self._monte_carlo(event, importance))
        return Simulator._of(simulation, self._simulations)

    def rough(self, question: Question, is_rare: bool = True) -> list[Any]:
        pilots, goal = self._pilots, self._pilots.goal
        pilots.ask(question)
        if is_rare and goal.spent > LATEST_ROUGH_RUN * goal.max_calls:
            return []
        setup, particles = self._monte_carlo(question.event, Unscored()), 0
        if is_rare:
            pilots.goal = goal.aimed_at(ROUGH_REL_ERROR)
            pilots.goal.begin_anew(1 / 2)
            try:
                setup, _, particles = self._choose(pilots.study.second_opinion)
            finally:
                pilots.goal = goal
        compiled = pilots.program(setup).compiled
        particles = max(particles, first_particles(compiled))
        affordable = goal.calls_left * ROUGH_SHARE / goal.steps_per_call / REPLICATES
        if setup.is_taped:
            particles = int(max(min(particles, affordable), 1))
        while True:
            outcomes, tally = [*pilots.sized(setup, particles, REPLICATES)], pilots.new_tally()
            for outcome in outcomes:
                tally.add(outcome)
            most = min(MOST_PARTICLES / (1 if compiled else 10), affordable)
            is_last = 4 * particles > most or goal.has_used(1 / 2)
            if is_last or tally.mean.rel_error < ROUGH_REL_ERROR:
                goal.begin_anew()
                return [outcome.measured for outcome in outcomes]
            particles *= 4

    def tuned(self, measure: Callable[[Replicate], Any]) -> Any:
        setup = self._setup
        usual = first_particles(self._pilots.program(setup).compiled)
        particles, goal = max(setup.particles, 2 * usual), self._pilots.goal
        if setup.is_taped:
            affordable = goal.calls_left * ROUGH_SHARE / goal.steps_per_call
            particles = int(max(min(particles, affordable), 1))
        simulation = self._simulation(attrs.evolve(setup, particles=particles))
        found = measured(measure, context := unrecorded(simulation))
        self._simulations[-1] = context.simulation
        return found

    def _monte_carlo(self, event: Event, importance: ImportanceFunction) -> Setup:
        given = {"method": assembly.default_preset().fallbacks[-1]}
        parts = assembly.assemble(self.model, event, given, self._pilots.study.folder)
        parts["importance"] = importance
        return attrs.evolve(self._setup, event=event, starts=None, **parts)

    def _simulation(self, setup: Setup) -> Simulation:
        self._simulations.append(self._pilots.simulation(setup.untraced(), next(self._numbers)))
        return self._simulations[-1]

    @contextlib.contextmanager
    def _counted(self) -> Iterator[None]:
        pilots, began, seconds = self._pilots, clock.cpu_seconds(), self._pilots.seconds
        try:
            yield
        finally:
            pilots.steps += sum(simulation.steps for simulation in self._simulations)
            if self._simulations:
                pilots.seconds = max(pilots.seconds, seconds + clock.cpu_seconds() - began)
            self._simulations.clear()
