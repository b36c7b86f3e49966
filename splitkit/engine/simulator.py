"""The public way into the particle loop, for parts, questions and solvers."""

import functools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import attrs
import numpy as np

from splitkit.engine.draws.probing import SHIFTED, normals_of
from splitkit.engine.draws.survey import survey
from splitkit.engine.faults import fault_error
from splitkit.engine.population import particles_of
from splitkit.engine.preflight.preparation import prepare
from splitkit.engine.process import Unscored
from splitkit.engine.program import Program
from splitkit.engine.propagation.brood import Brood, grow
from splitkit.engine.propagation.propagation import Keep
from splitkit.engine.rows import ENDLESS, GOING, HIT, NOWHERE, OWN_NOTES, copied, joined
from splitkit.engine.samples import Sample, evenly, own_sample
from splitkit.engine.setup import Setup
from splitkit.engine.simulation import Simulation, orders_for
from splitkit.engine.stages import chains
from splitkit.engine.stages.moves import above
from splitkit.engine.starts import model_starts, origins
from splitkit.engine.streams import Purpose, Streams
from splitkit.errors import InputError, RunError
from splitkit.parts.event import NEVER, Event
from splitkit.parts.formulas import Formula
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.levels import LevelStrategy
from splitkit.parts.mixture import Rung
from splitkit.parts.model import Model
from splitkit.parts.particles import Particles, normalise
from splitkit.parts.resampling import ResamplingScheme
from splitkit.parts.sampler import Draw, Sampler
from splitkit.parts.stages import Chains, UpTo
from splitkit.parts.tapes import Tapes
from splitkit.parts.truncation import TruncationRule

MOST_JUDGED_IN_PYTHON = 32
"""Scoring more states than this at once pays for compiling the loop that does it."""
_IN_PYTHON = "a simulator was asked to step in Python"


@attrs.frozen
class Unchanged(Sampler):
    """It makes the model's loop a steered one, in which the draws can be forced."""

    def begin(self, c: Draw) -> None:
        pass


class Simulator:
    """Starts and steps paths of a model, in the loop that every method uses. Nothing splits them.

    A part has one in `pilot.simulator`, and a question in `replicate.simulator`. The steps of those
    count toward the run, and their draws follow from its seed.

    Parameters
    ----------
    model
        An instance.
    event
        What ends a path. By default nothing does.
    importance
        The score, by which a path can be paused. By default it is 0.
    seed
        Of its random streams.
    in_python
        Compile nothing, and make no step twice as a check. The score and a sampler may then take
        notes of what they see.

    Examples
    --------
    >>> from splitkit_models import Walk
    >>> simulator = sk.Simulator(Walk(up=0.75), sk.Event(sk.Formula("x >= 5")))
    >>> paths = simulator.start(2000)
    >>> paths.advance()
    >>> bool(paths.is_hit.all()), round(paths.times.mean())  # 4 / (0.75 - 0.25) steps
    (True, 8)
    """

    _simulation: Simulation
    _root: Simulation
    """Its program keeps those of the variants, and its budget holds for them."""
    _variants: list[Simulation]
    """Whoever made the root counts the steps of these."""

    def __init__(
        self,
        model: Model,
        event: Event = NEVER,
        importance: ImportanceFunction | None = None,
        *,
        seed: int = 0,
        in_python: bool = False,
    ) -> None:
        setup = Setup(
            model=model,
            event=event,
            importance=importance or Unscored(),
            levels=LevelStrategy(),
            resampling=ResamplingScheme(),
            truncation=TruncationRule(),
            particles=1,
        ).bare()
        program = prepare(setup, _IN_PYTHON * in_python)
        if in_python:
            program.propagator = program.reference
        streams = Streams(seed, Purpose.PROBE, 2)
        self._simulation = self._root = Simulation(setup, program, streams, lambda: None)
        self._variants = []

    @classmethod
    def _of(
        cls, simulation: Simulation, variants: list[Simulation], root: Simulation | None = None
    ) -> Self:
        self = cls.__new__(cls)
        self._simulation, self._root, self._variants = simulation, root or simulation, variants
        return self

    @property
    def model(self) -> Any:
        """The model, with its parameters."""
        return self._simulation.setup.model

    @property
    def event(self) -> Event:
        """What ends a path."""
        return self._simulation.setup.event

    @property
    def rng(self) -> np.random.Generator:
        """For the caller's own draws."""
        return self._simulation.streams.rng

    @property
    def max_steps(self) -> int:
        """The steps that a new path has left."""
        return self._root.setup.step_limit

    @property
    def steps_in_python(self) -> bool:
        """Whether the model is not compiled, so that a step of one state is slow."""
        return self._simulation.program.steps_in_python

    @property
    def is_taped(self) -> bool:
        """Whether each particle is a whole call or path, made from the normals on a tape."""
        return self._simulation.setup.is_taped

    def start(self, count: int, rng: np.random.Generator | None = None) -> "Paths":
        """Paths from the model's own start, whose weights add up to 1 on average.

        With `rng`, an SFC64 generator, the one path draws its stratum and its start from that.
        """
        if rng is None:
            return Paths(self, model_starts(self._simulation, count).rows)
        if count != 1:
            raise InputError("only one path can start by a given generator.", "count")
        chances, tracks = self._simulation.program.process.strata, self._simulation.new_tracks(1)
        stratum = 0 if chances is None else rng.choice(len(chances), p=chances)
        with _drawing_from(rng, tracks, np.arange(1)):
            return Paths(self, self._simulation.start(np.array([stratum]), tracks))

    def origins(self, count: int) -> "Paths":
        """As `start`, but from the question's own states if it has any, as a long run does."""
        return Paths(self, origins(self._simulation, count).rows)

    def start_at(self, states: np.ndarray, log_weights: Any = 0.0, scores: Any = None) -> "Paths":
        """Paths from these states. With `scores` they are neither scored nor tested, and go on."""
        if scores is None:
            rows = self._simulation.start_at(states, len(states) > MOST_JUDGED_IN_PYTHON)
        else:
            rows = np.zeros(len(states), self._simulation.program.row)
            rows["state"], rows["score"], rows["time"] = states, scores, states["t"]
            rows["root"], rows["trail"] = np.arange(len(rows)), NOWHERE
        rows["log_weight"] = log_weights
        return Paths(self, rows)

    def climb(self, particles: Particles | None, stage: Chains, count: int) -> Rung:
        """On tapes: run that stage with `count` chains. The floor −inf needs no `particles`.

        Return all their states as `particles`, which of them are `hits`, and for each kind of move
        how many were `tried`, `stood`, and `rescored` their state.
        """
        if particles is None or stage.floor == -math.inf:
            rows = np.zeros(count, self._simulation.program.row)
            rows["log_weight"] = -math.log(count)
        else:
            rows = own_sample(particles).rows
            if not len(rows := rows.take(above(rows, stage.floor))):
                raise RunError(f"no particle is above the floor {stage.floor:g} to climb from.")
            log_heat = Tapes(rows["tape"]).log_heat(stage.heat)
            chances, log_total = normalise(rows["log_weight"] + log_heat)
            rows = rows.take(drawn := evenly(chances, count, self.rng))
            rows["log_weight"] = log_total - math.log(count) - log_heat[drawn]
        rows, moves = chains.visit(self._simulation, rows, stage)
        return Rung(Sample(rows, self._simulation), rows["ending"] == HIT, *moves)

    def values(self, formula: Formula, states: np.ndarray) -> np.ndarray:
        """A formula's value in each state, as floats."""
        return self._root.program.evaluate(formula, states)

    def branches(self, states: np.ndarray) -> list[float]:
        """For each line of the model that branches in a step from these states: the largest chance
        that its rarer side had."""
        lines: dict[tuple[str, int], float] = {}
        for seen in survey(self._simulation.setup, Sampler(), states=states).sightings:
            if seen.is_branch:
                lines[seen[:2]] = max(seen.chance, lines.get(seen[:2], 0))
        return list(lines.values())

    def variant(
        self,
        event: Event | None = None,
        importance: ImportanceFunction | None = None,
        sampler: Sampler | None = None,
    ) -> "Simulator":
        """One with plain draws, or with this sampler's, and perhaps another event or score.

        Without `importance` its scores mean nothing. It is compiled once for equal arguments, so
        they must be hashable, as frozen attrs classes are.
        """
        own = self._simulation.setup
        if not (event or importance or sampler or own.is_steered or own.is_taped):
            return self
        event = event or own.event
        key = event.hit, event.stop, event.horizon, event.when, importance, sampler
        if (program := self._root.program.variants.get(key)) is None:
            setup = attrs.evolve(own, event=event, max_steps=self.max_steps, on_tapes=False)
            setup = setup.bare(importance=importance or Unscored(), sampler=sampler or Sampler())
            program = self._root.program.variant(key, setup)
            if program.obstacle == _IN_PYTHON:
                program.propagator = program.reference
        return self._beside(program)

    def _beside(self, program: Program) -> "Simulator":
        root, simulation = self._root, self._root.beside(program)
        if steps_left := root.steps_left:
            simulation.steps_left = lambda _: steps_left(root)
        self._variants.append(simulation)
        return Simulator._of(simulation, self._variants, root)


class Paths:
    """Paths side by side, each paused at a state. Each array has an entry for each, and is a view.

    A band of scores pauses each path as it leaves, so the steps in between run compiled.

    Examples
    --------
    >>> from splitkit_importance import FormulaScore
    >>> from splitkit_models import Walk
    >>> paths = sk.Simulator(Walk(), importance=FormulaScore(score="x")).start(100)
    >>> paths.advance(low=0, high=3)
    >>> sorted(set(paths.states["x"].tolist()))
    [-1, 3]
    """

    simulator: Simulator
    """The one that steps them."""

    def __init__(self, simulator: Simulator, rows: np.ndarray) -> None:
        self.simulator, self._simulation, self._rows = simulator, simulator._simulation, rows

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def states(self) -> np.ndarray:
        """A record array, which may be changed between two advances."""
        return self._rows["state"]

    @property
    def scores(self) -> np.ndarray:
        """Those of the states."""
        return self._rows["score"]

    @property
    def log_weights(self) -> np.ndarray:
        """Each advance adds the log likelihood ratio of the model and the sampler."""
        return self._rows["log_weight"]

    @property
    def times(self) -> np.ndarray:
        """The time `t` after the last advance, as a float."""
        return self._rows["time"]

    @property
    def roots(self) -> np.ndarray:
        """The index of each among the paths that were started together."""
        return self._rows["root"]

    @property
    def normals(self) -> np.ndarray:
        """Of paths that `start` or `probe` has just given: the first value of each latent normal
        that the score shifts, or NaN if it was not drawn."""
        is_shifted = self._simulation.setup.is_shifted
        return normals_of(self._rows) if is_shifted else np.zeros((len(self), 0))

    @property
    def steps_left(self) -> np.ndarray:
        """Set it to pause after so many steps. To advance a path that has none is an error."""
        return self._tracks["steps_left"]

    @property
    def is_going(self) -> np.ndarray:
        """Whether the event has not ended the path."""
        return self._rows["ending"] == GOING  # type: ignore[no-any-return]

    @property
    def is_hit(self) -> np.ndarray:
        """Whether a hit has ended it."""
        return self._rows["ending"] == HIT  # type: ignore[no-any-return]

    def advance(
        self,
        which: np.ndarray | None = None,
        low: Any = -math.inf,
        high: Any = math.inf,
        rng: np.random.Generator | None = None,
    ) -> None:
        """Step the paths at these indices, by default all that are going, once or more.

        Each goes on while `low <= score < high`, until it ends or has no steps left. The bounds
        may be arrays like `which`. With `rng`, an SFC64 generator, each path draws what that would
        give next, and the generator goes on from the last.
        """
        which = np.flatnonzero(self.is_going) if which is None else np.ascontiguousarray(which)
        if not len(which):
            return
        if which.dtype != np.int64:
            raise InputError("expected indices, as `np.flatnonzero` gives them.", "which")
        tracks, simulation = self._tracks, self._simulation
        if which.min() < 0:  # compiled code does not count from the end
            which = np.arange(len(self))[which]
        if np.count_nonzero(left := tracks["steps_left"][which]) < len(which):
            raise fault_error(ENDLESS, self.states[which[left.argmin()]], simulation.setup)
        tracks["low"][which], tracks["high"][which] = low, high
        if rng is None:
            return simulation.advance(self._rows, tracks, which)
        with _drawing_from(rng, tracks, which):
            simulation.advance(self._rows, tracks, which)

    def probe(self, steps: int = 1, reach: float = math.inf) -> "tuple[Paths, np.ndarray]":
        """Children of these paths, which must be going, and the index of each one's parent.

        Each path has one child. Under a sampler with `Trait.PROBES`, that child stays in the bulk
        of its draws, and a second takes one draw into a tail. On average they weigh as much as
        their parent. A child pauses after so many steps, or when its score has moved by `reach`.
        """
        simulation = self._simulation
        with simulation.breeding(self._rows, 1.0, steps, reach) as brood:
            brood.grow_once_from(simulation.program.kernel(grow, Brood), self._rows)
        simulation.propagations += 2
        children = copied(brood.batch.rows[: brood.size])
        if brood.probes:  # or a later `advance` would keep them in the bulk
            children["notes"]["values"][:, OWN_NOTES : OWN_NOTES + SHIFTED] = 0
        return Paths(self.simulator, children), children["parent"].astype(np.int64)

    def peaks(self) -> np.ndarray:
        """The highest score of a copy of each path that goes on to its end. A hit scores +inf."""
        count = len(self)
        ones, peaks = np.ones(count, int), np.full(count, -math.inf)
        ends = self._simulation.propagate(
            orders_for(UpTo()), self._rows, ones, 0.0 * ones, Keep.PEAKS
        )
        peaks[ends["parent"]] = ends["score"]
        return peaks

    def take(self, which: np.ndarray) -> "Paths":
        """Copies of the paths at these indices, which will make draws of their own."""
        if self._rows.dtype.hasobject and "_tracks" in vars(self):
            self._tracks["shares_objects"][which] = True
        return Paths(self.simulator, self._rows.take(which))

    def twins(self) -> "Paths":
        """Copies of all, which will make the same draws as these: common random numbers."""
        self._tracks["shares_objects"] = True
        twins = Paths(self.simulator, copied(self._rows))
        twins._tracks = self._tracks.copy()
        return twins

    @staticmethod
    def joined(batches: "Sequence[Paths]") -> "Paths":
        """Batches that `take` gave from one simulator, as one."""
        return Paths(batches[0].simulator, joined([batch._rows for batch in batches]))

    def particles(self) -> Particles:
        """The states with their scores and weights as they are now, without any objects."""
        return particles_of(self._rows, self._simulation.program.evaluate)

    @functools.cached_property
    def _tracks(self) -> np.ndarray:
        tracks = self._simulation.new_tracks(len(self), self.simulator.max_steps)
        tracks["shares_objects"] = True
        return tracks


@contextmanager
def _drawing_from(
    rng: np.random.Generator, tracks: np.ndarray, which: np.ndarray
) -> Iterator[None]:
    state: Any = rng.bit_generator.state
    if state["bit_generator"] != "SFC64":
        raise InputError("expected np.random.Generator(np.random.SFC64(seed)).", "rng")
    streams = tracks["stream"]
    streams[which, :4] = state["state"]["state"]
    streams[which, 4] = state["uinteger"] << 32 | state["has_uint32"]
    yield
    words = streams[which[-1]]
    state["uinteger"], state["has_uint32"] = divmod(int(words[4]), 2**32)
    rng.bit_generator.state = state | {"state": {"state": words[:4].copy()}}
