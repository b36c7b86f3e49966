"""For calls on tapes. A particle is one whole call of a static model, or one whole path.

Its row holds the tape, the last state and the highest score. No state is ever copied.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from splitkit.engine import clock
from splitkit.engine.backends.backend import Backend
from splitkit.engine.backends.python import proxies
from splitkit.engine.backends.python.primitives import borrow, close_stream, give_back, open_stream
from splitkit.engine.draws.proposals import FIGURES, KINDS, are_fragile, propose, reads_alike
from splitkit.engine.draws.tape import TapedGenerator, TellingGenerator
from splitkit.engine.draws.vectorized import VectorGenerator
from splitkit.engine.faults import fault_error
from splitkit.engine.process import Process
from splitkit.engine.propagation.blocks import Block, Spread, run_block
from splitkit.engine.propagation.compiled_calls import CompiledCalls, Made
from splitkit.engine.propagation.particle_batch import TRACK, MovingBatch, ParticleBatch
from splitkit.engine.propagation.whole_path import WholePaths
from splitkit.engine.rows import (
    BAD_SCORE,
    BAD_STATE,
    BAD_WEIGHT,
    ENDLESS,
    GOING,
    HIT,
    LARGEST,
    STOPPED,
)
from splitkit.engine.setup import Setup
from splitkit.engine.streams import new_streams
from splitkit.errors import InputError, RunError
from splitkit.parts.model import form_of
from splitkit.parts.stages import Chains
from splitkit.parts.tapes import Layout, Tape

CALLS_BETWEEN_WATCHES = 16
"""More delay an interrupt, and fewer cost time. A block of slow calls is shorter than this."""
SHOWN_DRAWS = 20
"""In the message of a failed call. More would bury its cause."""
ROUND_OFF = 1e-12
"""A score that changes by a smaller share is the same."""
WHOLE_LEAP = 0.2
"""A move that passes this share of the scores counts in full. Less favours small moves."""
_BLANK = Layout.of({})


_End = tuple[Any, float, int, int, Tape]
"""Of a call: its state, its score, its ending, its steps and its played tape."""


def put_tapes(rows: np.ndarray, tapes: Sequence[Tape]) -> None:
    rows["tape"] = np.fromiter(tapes, object, len(tapes))


def block_of_calls(rows: np.ndarray, task: str = "call") -> Block:
    """Each track's `steps_left` comes back as the steps that its call made."""
    return Block(task, rows, np.zeros(len(rows), TRACK), {})


class TapedPropagator:
    """With `spread`, the calls are made there. Without a `compiler`, all are made in Python."""

    steering = None

    def __init__(
        self,
        process: Process,
        setup: Setup,
        spread: Spread | None = None,
        compiler: Callable[[], Backend] | None = None,
    ) -> None:
        self._process, self._setup, self._spread = process, setup, spread
        self._is_static = form_of(process.model).is_static
        self._compiled = None
        if compiler and process.strata is None and not process.state.hasobject:
            self._compiled = CompiledCalls(process, compiler, setup.step_limit)
        self.other_seconds = 0.0
        """The work that the calling thread's clock does not see."""

    def advance(self, batch: ParticleBatch) -> None:
        raise RunError(
            "a path on a tape is made whole, so a part cannot propagate it stage by stage."
        )

    def start(self, batch: ParticleBatch) -> None:
        self.play(batch, np.zeros((len(batch.rows), 0)), _BLANK)
        self.insist(batch, batch.rows, batch.rows["ending"] >= BAD_SCORE)

    def play(self, batch: ParticleBatch, normals: np.ndarray, layout: Layout | None) -> None:
        """Tapes that begin with these normals. A call that fails ends as `BAD_STATE`."""
        pairs = zip(normals, batch.tracks["stream"].copy(), strict=True)
        put_tapes(batch.rows, [Tape(first, stream, 0, layout) for first, stream in pairs])
        batch.rows[:] = self._made(batch, block_of_calls(batch.rows))

    def insist(self, batch: ParticleBatch, rows: np.ndarray, which: np.ndarray) -> None:
        """Make these failed calls again, to raise their errors. A solver may also recover."""
        for at in np.flatnonzero(which):
            rows[at : at + 1] = self._made(
                batch, block_of_calls(rows[at : at + 1], "call_or_raise")
            )

    def move(self, batch: MovingBatch) -> None:
        nudges = Chains(max(batch.floor, -LARGEST), 1, batch.size, shares=(1, 0, 0, 0))
        rng = open_stream(words := batch.tracks["stream"][0])
        for _ in range(batch.tracks["steps_left"].max()):
            batch.accepted += int(self.step_chains(batch, nudges, rng)[1].sum())
        close_stream(rng, words)

    def step_chains(
        self, batch: ParticleBatch, stage: Chains, rng: np.random.Generator
    ) -> np.ndarray:
        """Move each row once, in place. Return the counts of `Visited.moves`."""
        rows, is_afresh = batch.rows, stage.floor == -math.inf
        if is_afresh:
            at, kinds = np.arange(len(rows)), np.zeros(len(rows), np.int64)
            streams, distances = new_streams(rng, len(rows)), np.ones(len(rows))
            tapes = [Tape(np.zeros(0), stream, 0, _BLANK, stage.heat) for stream in streams]
        else:
            at, kinds, tapes, distances = propose(rows["tape"].tolist(), stage, rng)
        if not tapes:
            return np.zeros((FIGURES, KINDS))
        put_tapes(proposed := rows.take(at), tapes)
        proposed = self._made(batch, block_of_calls(proposed))
        failed = proposed["ending"] >= BAD_SCORE
        if not stage.heat.is_cold:  # the true law may never go where such a call went
            proposed["score"][failed], proposed["ending"][failed] = -math.inf, STOPPED
        else:
            self.insist(batch, proposed, failed)
        stand = (proposed["ending"] == HIT) | (proposed["score"] >= stage.floor)
        played = proposed["tape"]
        for move in np.flatnonzero(stand & are_fragile(kinds, stage)).tolist():
            stand[move] = reads_alike(tapes[move], played[move])
        rescored = stand * _rescored(rows["score"], at, proposed["score"])
        rows[at[stand]] = proposed[stand]
        return np.array(
            [
                np.bincount(kinds, each, KINDS)
                for each in (None, stand, rescored, rescored * distances)
            ]
        )

    def call(self, batch: ParticleBatch) -> None:
        tapes = batch.rows["tape"].tolist()
        if self._process.model.start_many is not None:
            self._store(batch, self._ended_together(tapes, batch))
        elif self._compiled:
            made = self._compiled.make(
                tapes, lambda some: self._in_columns(self._each(some, batch))
            )
            self._store_columns(batch, made)
        else:
            self._store(batch, self._each(tapes, batch))

    def _each(self, tapes: list[Tape], batch: ParticleBatch) -> list[_End]:
        rng, blank, ends = borrow(TapedGenerator), type(proxies.blank(batch.spare[0])), []
        paths = self._paths(rng, batch)
        for index, tape in enumerate(tapes):
            if not index % CALLS_BETWEEN_WATCHES:
                batch.on_watch()
            try:
                ends.append(self._ended(tape, blank(), rng, paths))
            except Exception:  # `call_or_raise` shows it, once the other calls are safe
                ends.append((blank(), math.nan, BAD_STATE, 1, rng.played()))
        give_back(rng)
        return ends

    def call_or_raise(self, batch: ParticleBatch) -> None:
        row, rng = batch.rows[0], TellingGenerator()
        s = proxies.blank(row["state"])
        if self._process.model.start_many is not None:
            self._call_alone(batch)
            return
        try:
            self._store(batch, [self._ended(row["tape"], s, rng, self._paths(rng, batch))])
        except InputError:
            raise
        except Exception as error:
            error.add_note(f"The call that failed had {self._inputs(s, rng)}.")
            raise
        if row["ending"] == ENDLESS or (row["ending"] >= BAD_SCORE and not self._is_static):
            raise fault_error(row["ending"], row["state"], self._setup)
        if row["ending"] >= BAD_SCORE:
            raise RunError(
                f"a call gave NaN. It had {self._inputs(s, rng)}. Return a number for such inputs "
                "too: inf or -inf will do."
            )

    def _call_alone(self, batch: ParticleBatch) -> None:
        """As `call_or_raise`, for a vectorized model."""
        self._store(batch, self._started_together(batch.rows["tape"].tolist(), batch))
        if batch.rows[0]["ending"] >= BAD_SCORE:
            raise RunError(
                f"a sample gave NaN. Its draws came from the standard normals "
                f"{_shown(batch.rows[0]['tape'].normals)}. Return a number for such inputs too: "
                "inf or -inf will do."
            )

    def _ended_together(self, tapes: list[Tape], batch: ParticleBatch) -> list[_End]:
        """A block that fails is halved, until the samples at fault are alone."""
        batch.on_watch()
        try:
            return self._started_together(tapes, batch)
        except InputError:
            raise
        except Exception:
            if (half := len(tapes) // 2) == 0:
                given = tapes[0]._replace(length=len(tapes[0].normals))
                return [(proxies.blank(batch.spare[0]), math.nan, BAD_STATE, 1, given)]
        return [
            end
            for some in (tapes[:half], tapes[half:])
            for end in self._ended_together(some, batch)
        ]

    def _started_together(self, tapes: list[Tape], batch: ParticleBatch) -> list[_End]:
        model, event = self._process.model, self._process.event_test
        score, horizon = self._process.importance.score, self._process.horizon
        fields = model.start_many(rng := VectorGenerator(tapes), len(tapes))
        blank = type(proxies.blank(batch.spare[0]))
        states: list[Any] = [blank() for _ in tapes]
        for name, column in fields.items():
            for s, value in zip(
                states, column if column.ndim > 1 else column.tolist(), strict=True
            ):
                setattr(s, name, value)
        return [
            (s, score(s, model), event.conclude(s, model, event.test(s, model), horizon), 1, tape)
            for s, tape in zip(states, rng.all_played(), strict=True)
        ]

    def _made(self, batch: ParticleBatch, block: Block) -> np.ndarray:
        began = clock.cpu_seconds()
        [made] = self._spread([block]) if self._spread else [run_block(self, block, batch.on_watch)]
        self.other_seconds += max(made.seconds - (clock.cpu_seconds() - began), 0.0)
        batch.steps += made.steps
        return made.rows

    def _paths(self, rng: TapedGenerator, batch: ParticleBatch) -> WholePaths | None:
        if self._is_static:
            return None
        return WholePaths(self._process, rng, self._setup.step_limit, batch.on_watch)

    def _ended(self, tape: Tape, s: Any, rng: TapedGenerator, paths: WholePaths | None) -> _End:
        process = self._process
        model, event, strata = process.model, process.event_test, process.strata
        rng.load(tape)
        if strata is None:
            model.start(s, rng)
        else:
            model.start(s, rng, int(rng.choice(len(strata), p=strata)))
        score, steps = process.importance.score(s, model), 1
        ending = event.conclude(s, model, event.test(s, model), process.horizon)
        if paths and ending == GOING and score == score:
            score, ending, steps = paths.finish(s, float(score))
        return s, score, ending, steps, rng.played()

    def _store(self, batch: ParticleBatch, ends: list[_End]) -> None:
        self._store_columns(batch, self._in_columns(ends))

    def _in_columns(self, ends: list[_End]) -> Made:
        """Column by column, which is far quicker than row by row."""
        each, scores, endings, steps, tapes = zip(*ends, strict=True)
        states = np.zeros(len(ends), self._process.state)
        for name in states.dtype.names or ():
            if not states.dtype[name].hasobject:  # a simulator is never needed again
                states[name] = [getattr(s, name) for s in each]
        return states, np.array(scores, float), np.array(endings), np.array(steps), list(tapes)

    def _store_columns(self, batch: ParticleBatch, made: Made) -> None:
        rows = batch.rows
        batch.states[:], scores, rows["ending"], steps, tapes = made
        rows["score"] = np.minimum(scores, LARGEST)
        if self._process.weighted:
            log_ratios = batch.states["log_weight"]
            rows["ending"][log_ratios == -math.inf] = STOPPED
            rows["ending"][~(log_ratios < math.inf)] = BAD_WEIGHT
        rows["ending"][np.isnan(rows["score"]) & (rows["ending"] != BAD_STATE)] = BAD_SCORE
        put_tapes(rows, tapes)
        rows["time"], batch.tracks["steps_left"] = batch.states["t"], steps
        batch.steps += int(steps.sum())

    def _inputs(self, s: Any, rng: TellingGenerator) -> str:
        if names := self._process.model.input_names:
            return ", ".join(f"{name} = {_shown(getattr(s, name))}" for name in names)
        draws = [f"{name} = {_shown(value)}" for name, value in rng.told[:SHOWN_DRAWS]]
        more = len(rng.told) - len(draws)
        return f"the draws {', '.join(draws)}" + f" and {more:,} more" * (more > 0)


def _rescored(scores: np.ndarray, at: np.ndarray, proposed: np.ndarray) -> np.ndarray:
    """How much each move changes the rank of its score among all, from 0 to 1."""
    new, old, order = proposed.clip(-1e300, 1e300), scores[at].clip(-1e300, 1e300), np.sort(scores)
    after, before = (order.searchsorted(s) + order.searchsorted(s, "right") for s in (new, old))
    leaps = np.square((after - before) / (2 * len(order) * WHOLE_LEAP))
    return np.minimum(leaps, 1) * (np.abs(new - old) > ROUND_OFF * np.abs(old))  # type: ignore[no-any-return]


def _shown(value: Any) -> str:
    values = np.ravel(value).tolist()
    text = ", ".join(map(repr, values[:SHOWN_DRAWS])) + ", ..." * (len(values) > SHOWN_DRAWS)
    return f"[{text}]" if np.ndim(value) else text
