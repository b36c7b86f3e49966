"""Starts, moves and propagates particles for one replicate or pilot, and counts the work."""

import bisect
import contextlib
import functools
import math
import weakref
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from splitkit.engine.backends.python.primitives import close_stream, open_stream
from splitkit.engine.draws.probing import Probing, shifted_starts
from splitkit.engine.faults import fault_error
from splitkit.engine.program import Program
from splitkit.engine.propagation.blocks import BlockPropagator, Spread
from splitkit.engine.propagation.brood import Brood, grow
from splitkit.engine.propagation.particle_batch import TRACK, MovingBatch, ParticleBatch
from splitkit.engine.propagation.propagation import Keep, Orders, Propagation, aim
from splitkit.engine.propagation.propagator import Propagator
from splitkit.engine.propagation.taped import TapedPropagator
from splitkit.engine.recording.trail import Trail
from splitkit.engine.rows import BAD_SCORE, GOING, NOWHERE, copied
from splitkit.engine.setup import Setup
from splitkit.engine.streams import SEED_WORDS, Streams, new_streams
from splitkit.errors import RunError
from splitkit.parts.base import Trait
from splitkit.parts.model import form_of
from splitkit.parts.stages import Chains, Moves, UpTo
from splitkit.parts.tapes import Layout

W = TypeVar("W", bound=ParticleBatch)
SMALLEST_BATCH = 64
"""Room for the copies that a rule makes of a few particles to be stepped together."""
_NO_SCRATCH = np.zeros(0)


def orders_for(end: UpTo, thresholds: tuple[float, ...] = (), born_at: int = -1) -> Orders:
    levels = bisect.bisect_left(thresholds, end.score), bisect.bisect_right(thresholds, end.score)
    return Orders(float(end.score), float(end.time), *levels, born_at)


class Simulation:
    """`watch` is called often, and may raise. With `spread`, steps go out in blocks."""

    def __init__(
        self,
        setup: Setup,
        program: Program,
        streams: Streams,
        watch: Callable[[], None],
        trail: Trail | None = None,
        spread: Spread | None = None,
    ) -> None:
        self.setup, self.program, self.streams = setup, program, streams
        self.watch, self.trail = watch, trail
        self._blocks: BlockPropagator | TapedPropagator | None = None
        if setup.is_taped:
            self._blocks = TapedPropagator(program.process, setup, spread)
        elif spread and not trail:
            self._blocks = BlockPropagator(spread, program.is_batch)
        self.propagator: Propagator = self._blocks or program.propagator
        self.propagations, self._other_steps = 0, 0
        self.steps_left: Callable[[Simulation], float] | None = None
        self.calls: np.ndarray | None = None
        """See `Outcome.calls`."""
        steering = program.propagator.steering
        self.draws = steering.new_draws() if steering else None

    @property
    def is_biased(self) -> bool:
        """Whether the rule or the sampler has lost weight that could have led to a hit."""
        has_lost_branch = self.draws is not None and self.draws.has_lost_branch
        may_lose = Trait.WHOLE_PATHS in self.setup.sampler.provides()
        return self.propagation.biased or (has_lost_branch and not may_lose)

    @property
    def steps(self) -> int:
        return self._other_steps + self.propagation.batch.steps

    @property
    def steered_draws(self) -> int:
        return 0 if self.draws is None else self.draws.made

    @property
    def other_seconds(self) -> float:
        """The work that the calling thread's clock does not see."""
        return self._blocks.other_seconds if self._blocks else 0.0

    @functools.cached_property
    def propagation(self) -> Propagation:
        setup, program, hooks = self.setup, self.program, self.program.hooks
        is_weighted = program.process.weighted or setup.is_steered
        propagation = Propagation(
            setup,
            program.row,
            batch=self._batch(ParticleBatch, np.empty(1, program.row), np.empty(1, TRACK)),
            segments=program.propagate.segments,
            advance=self.propagator.advance,
            births=self.streams.births,
            parent_of=np.zeros(0, np.int64),
            max_steps=setup.step_limit,
            keeps_finished=setup.event.curve is not None and setup.event.when == "end",
            # A likelihood ratio changes in flight, and could wake a rule that weighs its crossings.
            trusts_quiet_levels=not (is_weighted and "crossed" in hooks),
            edges=np.array([-math.inf, *setup.thresholds, math.inf]),
            scratch=_NO_SCRATCH,
            scratch_size=program.rule.scratch_size(len(setup.thresholds)),
            max_population=10 * setup.population_cap if hooks else 2**31 - 1,
        )
        if self.trail:
            in_use = weakref.WeakMethod(propagation.rows_in_use)  # the propagation holds the trail
            self.trail.in_flight = lambda: in_use()()  # type: ignore[misc]
        return propagation

    def beside(self, program: Program, setup: Setup | None = None) -> "Simulation":
        """Another that goes on with the same streams. With a `setup`, it shares the trail too."""
        trail = self.trail if setup else None
        return Simulation(setup or program.setup, program, self.streams, self.watch, trail)

    def count_in(self, other: "Simulation") -> None:
        """Take the work of one that is done as this one's."""
        self._other_steps += other.steps
        self.propagations += other.propagations

    def start(self, strata: np.ndarray, tracks: np.ndarray | None = None) -> np.ndarray:
        """A start state for each entry of `strata`, weighted by its likelihood ratio alone."""
        steps = len(strata) * form_of(self.setup.model).is_static
        if (fixed := self.program.fixed_starts) is not None:
            rows = fixed.take(strata)
            if tracks is None:  # the digits stay those of a run in Python
                rng = open_stream(self.streams.births)
                rng.bit_generator.random_raw(SEED_WORDS * len(rows), output=False)
                close_stream(rng, self.streams.births)
        else:
            rows = np.zeros(len(strata), self.program.row)
            rows["parent"], rows["root"] = strata, np.arange(len(rows))
            tracks = self.new_tracks(len(rows)) if tracks is None else tracks
            shifting = shifted_starts(rows, self.setup.importance.start_means, self.streams.rng)
            with shifting if self.setup.is_shifted else contextlib.nullcontext():
                self.propagator.start(batch := self._batch(ParticleBatch, rows, tracks))
            steps = batch.steps if self.setup.is_taped else steps
        self._other_steps += steps
        if self.setup.is_taped and self.program.process.weighted:
            rows["log_weight"] = rows["state"]["log_weight"]
        return self._as_roots(rows)

    def play(
        self, normals: np.ndarray, layout: Layout | None, matters: Callable[[np.ndarray], Any]
    ) -> np.ndarray:
        """Rows for tapes that begin with these. A failed call raises if its row `matters`."""
        assert isinstance(self.propagator, TapedPropagator)
        rows = np.zeros(len(normals), self.program.row)
        rows["root"], rows["trail"] = np.arange(len(rows)), NOWHERE
        batch = self._batch(ParticleBatch, rows, self.new_tracks(len(rows)))
        self.propagator.play(batch, normals, layout)
        self.propagator.insist(batch, rows, (rows["ending"] >= BAD_SCORE) & matters(rows))
        self._other_steps += batch.steps
        return rows

    def step_chains(self, rows: np.ndarray, stage: Chains) -> np.ndarray:
        """Move each row's tape once, in place. Return the counts of `Visited.moves`."""
        if not isinstance(self.propagator, TapedPropagator):
            raise RunError(
                "a stage of `Chains` needs tapes. Have its strategy provide `Trait.TAPES`."
            )
        batch = self._batch(ParticleBatch, rows, np.zeros(len(rows), TRACK))
        moves = self.propagator.step_chains(batch, stage, self.streams.rng)
        self._other_steps += batch.steps
        return moves

    def start_at(self, states: np.ndarray, are_many: bool = False) -> np.ndarray:
        return self._as_roots(self.judged(states, are_many))

    def judged(self, states: np.ndarray, are_many: bool = False) -> np.ndarray:
        """Rows with these states, scored and tested: a few by Python. Each has a weight of 1."""
        rows = np.zeros(len(states), self.program.row)
        rows["state"], rows["trail"] = states, NOWHERE
        judge = self.program.judge_many if are_many else self.program.judge
        judge(self._batch(ParticleBatch, rows, np.zeros(len(rows), TRACK)))
        rows["log_weight"] = 0
        return rows

    def move(self, rows: np.ndarray, stage: Moves) -> int:
        """Move each row in place, and return how many moves were accepted."""
        batch = self._batch(MovingBatch, rows, self.new_tracks(len(rows), int(stage.steps)))
        batch.floor, batch.size = stage.floor, stage.size
        self._limit(batch)
        # A static model's moves keep the law that it draws by, so each draw has its own ratio.
        is_weighted = self.program.process.weighted and form_of(self.setup.model).is_static
        before = rows["state"]["log_weight"].copy() if is_weighted else None
        self.propagator.move(batch)
        if before is not None:
            rows["log_weight"] += rows["state"]["log_weight"] - before
        self._other_steps += batch.steps
        self.propagations += 1
        self._refuse_faults(rows)
        return batch.accepted

    def propagate(
        self,
        orders: Orders,
        parents: np.ndarray,
        copies: np.ndarray,
        log_weights: np.ndarray,
        keep: Keep = Keep.ARRIVALS,
        independent: bool = False,
    ) -> np.ndarray:
        """The rows that the children put out. `independent` families share no scratch."""
        propagation = self.prepared_propagation(int(copies.sum()), keep, len(parents) * independent)
        propagation.parents, propagation.parent_count = parents, len(parents)
        propagation.copies = np.ascontiguousarray(copies, np.int64)
        propagation.parent_of = np.arange(len(parents)).repeat(propagation.copies)
        propagation.child_count = len(propagation.parent_of)
        propagation.log_weights = np.ascontiguousarray(log_weights, float)
        aim(propagation, orders)
        self.program.propagate.choose()(propagation)
        self.propagations += 1
        return propagation.outputs[: propagation.output_count]

    def prepared_propagation(self, room: int, keep: Keep, scratches: int = 0) -> Propagation:
        """With new outputs, and a scratch for each of so many parents or one for all."""
        self.watch()
        propagation = self.propagation
        propagation.lattice_shift = 0
        self._limit(propagation.batch)
        size = min(self.program.batch_size, max(room, SMALLEST_BATCH))
        if size > len(propagation.batch.order):
            rows, tracks = np.empty(size, self.program.row), np.empty(size, TRACK)
            propagation.batch.hold(rows, tracks, np.arange(size))
        propagation.outputs, propagation.output_count = np.empty(room + 1, self.program.row), 0
        propagation.keep = keep
        propagation.scratch_stride = propagation.scratch_size * bool(scratches)
        if propagation.scratch_size:
            propagation.scratch = np.empty(propagation.scratch_size * max(scratches, 1))
        return propagation

    def advance(self, rows: np.ndarray, tracks: np.ndarray, which: np.ndarray) -> None:
        """Advance these rows in place. No rule is told, and none is dropped."""
        batch = self._batch(ParticleBatch, rows, tracks, which)
        self._limit(batch)
        self.propagator.advance(batch)
        self._other_steps += batch.steps
        self._refuse_faults(rows)

    @contextlib.contextmanager
    def breeding(
        self, rows: np.ndarray, probes: float, steps: int = 1, reach: float = math.inf
    ) -> Iterator[Brood]:
        """For children of rows like these. Only a sampler with `Trait.PROBES` makes probes."""
        self.watch()
        brood, batch = self._brood, self._brood.batch
        self._limit(batch)
        brood.probes, brood.steps, brood.reach = probes * self.setup.is_probed, steps, reach
        in_flight, before = self.trail and self.trail.in_flight, batch.steps
        try:
            if self.trail:
                self.trail.held, self.trail.in_flight = [*self.trail.held, rows], brood.rows_in_use
            if brood.probes and not brood.generation:
                # A few children show how many draws there are, which sets the first tails.
                going = rows[rows["ending"] == GOING]
                few = copied(going[:: len(going) // 8 + 1])
                brood.grow_once_from(self.program.kernel(grow, Brood), few)
            yield brood
        finally:
            self._other_steps += batch.steps - before
            if self.trail and in_flight:
                self.trail.in_flight = in_flight

    @functools.cached_property
    def _brood(self) -> Brood:
        batch = self._batch(ParticleBatch, np.empty(1, self.program.row), np.empty(1, TRACK))
        advance = self.propagator.advance
        brood = Brood(self.setup, batch=batch, advance=advance, births=self.streams.births)
        steering = self.program.propagator.steering
        if isinstance(steering, Probing) and self.setup.is_shifted:
            brood.find_means, brood.is_shifted = steering.find_means, True
        return brood

    def new_tracks(self, count: int, steps: int = 0) -> np.ndarray:
        """Each with a stream of its own, and a band that holds every score."""
        first, rng = np.zeros(1, TRACK), open_stream(self.streams.births)
        first["low"], first["high"], first["steps_left"] = -math.inf, math.inf, steps
        tracks = first.repeat(count)
        tracks["stream"] = new_streams(rng, count)
        close_stream(rng, self.streams.births)
        return tracks

    def hold(self, *rows: np.ndarray) -> None:
        """Keep the ancestry of these rows, besides that of the propagation under way."""
        if self.trail:
            self.trail.held = list(rows)

    def _batch(
        self, kind: type[W], rows: np.ndarray, tracks: np.ndarray, which: np.ndarray | None = None
    ) -> W:
        batch = kind(rows, tracks, self.program.pace, self.watch, which)
        batch.horizon = self.program.process.horizon
        if self.trail:
            batch.trail = self.trail
        if self.draws is not None:
            batch.draws = self.draws
        return batch

    def _limit(self, batch: ParticleBatch) -> None:
        if self.steps_left:
            batch.allow(self.steps_left(self))

    def _as_roots(self, rows: np.ndarray) -> np.ndarray:
        rows["root"], rows["trail"] = np.arange(len(rows)), NOWHERE
        self._refuse_faults(rows)
        return rows

    def _refuse_faults(self, rows: np.ndarray) -> None:
        if len(rows) and (worst := rows[rows["ending"].argmax()])["ending"] >= BAD_SCORE:
            raise fault_error(worst["ending"], worst["state"], self.setup)
