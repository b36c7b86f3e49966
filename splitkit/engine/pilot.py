"""The pilot: trial flights without truncation, on streams that no estimate uses."""

import copy
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from splitkit.engine.blocks import Spread, flight_for
from splitkit.engine.flight import Flight, Limits
from splitkit.engine.layout import Keep, joined
from splitkit.engine.population import states_of
from splitkit.engine.preflight import probe
from splitkit.engine.program import Program
from splitkit.engine.replicate import run_replicate, start_population
from splitkit.engine.setup import Setup
from splitkit.engine.stages.moves import above
from splitkit.engine.streams import Purpose, Streams
from splitkit.errors import RunError
from splitkit.parts.event import Event
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.model import State
from splitkit.parts.parameters import coerced
from splitkit.parts.particles import Particles, normalise
from splitkit.parts.stages import Moves, UpTo
from splitkit.parts.truncation import TruncationRule
from splitkit.results.outcome import Outcome

TRIALS, INTERPRETED_TRIALS, FEW_STARTS = 1000, 200, 10
FEW_SUCCESSES = 0.03
"""As a share of the trials at first. `advance` goes on until it has this many."""
MAX_EFFORT, TRIAL_REPLICATES = 256, 12
REHEARSED_PARTICLES, FEW_REHEARSED, STEPS_PER_LAUNCH = 400, 30, 8


class Unscored(ImportanceFunction):
    """Stands in for an importance function that is not tuned yet."""

    __slots__ = ()

    def score(self, s: State, model: Any) -> float:
        return 0.0


class _Sample(Particles):
    def __init__(self, rows: np.ndarray, flight: Flight) -> None:
        super().__init__(
            states_of(rows), rows["score"], rows["log_weight"], flight.program.evaluate
        )
        self.rows = rows
        self.advances: dict[float, tuple[_Sample, _Sample]] = {}


class Host(NamedTuple):
    """What the study lends to its pilot."""

    watch: Callable[[], None]
    rel_error: float | None = None
    is_short_of_time: Callable[[], bool] = lambda: False
    spread: Callable[[Program], Spread | None] = lambda program: None
    rehearse: Callable[[Setup], list[Outcome]] | None = None


class EnginePilot:
    """See `splitkit.Pilot`. The study updates `setup` and `tuned` as the parts are tuned."""

    def __init__(self, setup: Setup, seed: int, host: Host) -> None:
        self._host, self.rel_error = host, host.rel_error
        self._flights: list[Flight] = []
        """Shared with the pilots that try out scores."""
        self.setup = setup
        self.tuned: set[str] = set()
        self._streams, self._watch = Streams(seed, Purpose.PILOT, 0), host.watch

    @property
    def model(self) -> Any:
        return self.setup.model

    @property
    def event(self) -> Event:
        return self.setup.event

    @property
    def thresholds(self) -> Sequence[float]:
        return self.setup.thresholds if "levels" in self.tuned else ()

    @property
    def steps(self) -> int:
        return sum(flight.steps for flight in self._flights)

    @property
    def other_seconds(self) -> float:
        return sum(flight.other_seconds for flight in self._flights)

    @property
    def is_short_of_time(self) -> bool:
        return self._host.is_short_of_time()

    def scored_by(self, importance: ImportanceFunction) -> "EnginePilot":
        scout = copy.copy(self)
        scout.setup, scout.tuned = attrs.evolve(self.setup, importance=importance), {"importance"}
        for cached in ("_flight", "_starts"):
            vars(scout).pop(cached, None)
        return scout

    def start(self) -> Particles:
        return self._starts if "importance" in self.tuned else self._unscored_starts

    def peaks(self, particles: Particles, effort: float = 1) -> Particles:
        trials = self._trials(particles, math.ceil(self._size * effort))
        orders = self._flight.orders(UpTo(), keep=Keep.PEAKS, independent=True)
        count = len(trials)
        peaks, _ = self._flight.fly(orders, trials, np.ones(count, np.int64), np.zeros(count))
        trials["score"] = -math.inf
        trials.put(peaks["parent"], peaks)
        trials["log_weight"] = particles.log_total - math.log(max(count, 1))
        return _Sample(trials, self._flight)

    def advance(self, particles: Particles, score: float) -> tuple[Particles, Particles]:
        known = _own(particles).advances
        if score not in known:
            orders = self._flight.orders(UpTo(score))
            batches: list[np.ndarray] = []
            count, wanted = 0, FEW_SUCCESSES * self._size
            while sum(map(len, batches)) < wanted and count < MAX_EFFORT * self._size:
                size = max(count, self._size)
                trials, count = self._trials(particles, size), count + size
                ones = np.ones(len(trials), np.int64)
                batches.append(self._flight.fly(orders, trials, ones, np.zeros(len(trials)))[0])
            rows = joined(batches)
            rows["log_weight"] += particles.log_total - math.log(count)
            known[score] = self._arrivals_and_hits(rows)
        return known[score]

    def advance_to_time(
        self, particles: Particles, time: float, log_fitness: np.ndarray | None = None
    ) -> tuple[Particles, Particles]:
        rows = _own(particles).rows
        if len(rows):
            chances, _ = normalise(rows["log_weight"] + (0 if log_fitness is None else log_fitness))
            drawn = self._evenly(chances, self._size)
            log_weights = rows["log_weight"][drawn] - np.log(self._size * chances[drawn])
            orders, ones = self._flight.orders(UpTo(time=time)), np.ones(self._size, np.int64)
            rows, _ = self._flight.fly(orders, rows.take(drawn), ones, log_weights)
        return self._arrivals_and_hits(rows)

    def trials(
        self, particles: Particles, score: float, effort: float = 1
    ) -> tuple[np.ndarray, Particles, np.ndarray]:
        rows, count = _own(particles).rows, math.ceil(self._size * effort)
        weights, log_total = normalise(
            np.where(particles.scores < math.inf, particles.log_weights, -math.inf)
        )
        copies = np.zeros(len(rows), np.int64)
        if log_total > -math.inf:
            copies = np.bincount(self._evenly(weights, count), minlength=len(rows))
        ends, _ = self._flight.fly(
            self._flight.orders(UpTo(score)), rows, copies, np.zeros(len(rows))
        )
        ends["log_weight"] += log_total - math.log(count)
        return copies, _Sample(ends, self._flight), ends["parent"].astype(np.int64)

    def move(
        self, particles: Particles, stage: Moves, effort: float = 1
    ) -> tuple[Particles, float]:
        rows, count = _own(particles).rows, math.ceil(self._size * effort)
        rows = rows.take(above(self._flight.program, rows, stage.floor))
        if not len(rows):
            return _Sample(rows, self._flight), 0.0
        weights, log_total = normalise(rows["log_weight"])
        rows = rows.take(self._evenly(weights, count))
        rows["log_weight"] = log_total - math.log(count)
        accepted = self._flight.move(rows, stage)
        return _Sample(rows, self._flight), accepted / (count * stage.steps)

    def rehearse(self, truncation: TruncationRule) -> tuple[np.ndarray, float]:
        if "resampling" not in self.tuned:
            raise RunError("only a truncation rule can call `rehearse` on the pilot.")
        particles = REHEARSED_PARTICLES if self._flight.program.compiled else FEW_REHEARSED
        setup = attrs.evolve(self.setup, truncation=coerced(truncation), particles=particles)
        outcomes = (self._host.rehearse or self._rehearse_here)(setup)
        work = sum(o.steps + STEPS_PER_LAUNCH * particles * o.flights for o in outcomes)
        return np.array([outcome.log_estimate for outcome in outcomes]), work

    def factors(self) -> np.ndarray:
        declared = getattr(self.setup.levels, "factors", None)
        if declared is not None:
            return np.broadcast_to(np.asarray(declared, float), len(self.thresholds)).copy()
        if not self.thresholds:
            return np.zeros(0)
        factors: list[float] = []
        particles, _ = self.advance(self.start(), self.thresholds[0])
        for score in [*self.thresholds[1:], math.inf]:
            arrivals, hits = self.advance(particles, score)
            log_onward = float(np.logaddexp(arrivals.log_total, hits.log_total))
            if log_onward == -math.inf:  # nothing is known from here on
                factors.append(factors[-1] if factors else math.e**2)
            else:
                factors.append(math.exp(min(max(particles.log_total - log_onward, 0), 20)))
            particles = arrivals
        return np.array(factors)

    def _rehearse_here(self, setup: Setup) -> list[Outcome]:
        program, numbers = probe.prepared(setup), range(TRIAL_REPLICATES)
        return [run_replicate(setup, program, self._streams, self._watch) for _ in numbers]

    @functools.cached_property
    def _flight(self) -> Flight:
        if "importance" not in self.tuned:
            raise RunError(
                "an importance function can call only `start` and `scored_by` on the pilot."
            )
        program = Program(self.model, self.event, self.setup.importance, TruncationRule())
        if self._flights:  # the model has passed its trial, and only the score is new
            program.step_seconds = self._flights[0].program.step_seconds
            program.specimen = self._flights[0].program.specimen
            program.budget = self._flights[0].program.budget
            program.compile()
            if not self._flights[0].program.compiled and program.compiled:
                program.interpret(self._flights[0].program.obstacle)
        else:
            probe.prepare(program)
        limits = Limits(max_steps=self.setup.max_steps)
        spread = self._host.spread(program)
        self._flights.append(flight_for(program, self._streams, self._watch, limits, None, spread))
        return self._flights[-1]

    @property
    def _size(self) -> int:
        return TRIALS if self._flight.program.compiled else INTERPRETED_TRIALS

    @functools.cached_property
    def _starts(self) -> Particles:
        return _Sample(start_population(self._flight, self._size).rows, self._flight)

    @functools.cached_property
    def _unscored_starts(self) -> Particles:
        program = Program(self.model, self.event, Unscored(), TruncationRule())
        probe.try_out(program)
        flight = Flight(program, self._streams, self._watch, Limits())
        count = FEW_STARTS if program.shape.black_box else INTERPRETED_TRIALS
        return _Sample(start_population(flight, count).rows, flight)

    def _arrivals_and_hits(self, rows: np.ndarray) -> tuple[_Sample, _Sample]:
        is_hit = rows["score"] == math.inf
        arrivals, hits = (_Sample(rows.compress(k), self._flight) for k in (~is_hit, is_hit))
        return arrivals, hits

    def _evenly(self, weights: np.ndarray, count: int) -> np.ndarray:
        """Indices from evenly spaced points. Round-off never picks a weight of 0."""
        bounds = np.cumsum(weights)
        points = (np.arange(count) + self._streams.rng.random()) / count * bounds[-1]
        indices: np.ndarray = np.minimum(np.searchsorted(bounds, points, "right"), bounds.argmax())
        return indices

    def _trials(self, particles: Particles, count: int) -> np.ndarray:
        """Rows drawn in proportion to weight."""
        rows = _own(particles).rows
        if not len(rows):
            return rows.copy()
        return rows.take(self._streams.rng.choice(len(rows), count, p=particles.weights))


def _own(particles: Particles) -> _Sample:
    if not isinstance(particles, _Sample):
        raise RunError("the pilot flies only particles that it gave out itself.")
    return particles
