"""For calls on tapes. A particle is one whole call of a static model, or one whole path.

Its row holds the tape, the last state and the highest score. No state is ever copied.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.engine import clock
from splitkit.engine.backends.python import proxies
from splitkit.engine.backends.python.primitives import close_stream, open_stream
from splitkit.engine.draws.tape import Tape, TapedGenerator, TellingGenerator
from splitkit.engine.faults import fault_error
from splitkit.engine.process import Process
from splitkit.engine.propagation.blocks import Block, Spread, run_block
from splitkit.engine.propagation.steps import set_score
from splitkit.engine.propagation.timing import slack
from splitkit.engine.propagation.wave import TRACK, MovingWave, Wave
from splitkit.engine.rows import BAD_SCORE, BAD_STATE, ENDLESS, GOING, HIT
from splitkit.engine.setup import Setup
from splitkit.errors import InputError, RunError
from splitkit.parts.model import form_of

STEPS_BETWEEN_WATCHES, SHOWN_DRAWS = 1024, 20


def block_of_calls(rows: np.ndarray, task: str = "call") -> Block:
    """Each track's `steps_left` comes back as the steps that its call made."""
    return Block(task, rows, np.zeros(len(rows), TRACK), {})


class TapedPropagator:
    """With `spread`, the calls are made there."""

    steering = None

    def __init__(self, process: Process, setup: Setup, spread: Spread | None = None) -> None:
        self._process, self._setup, self._spread = process, setup, spread
        self._is_static = form_of(process.model).is_static
        self.other_seconds = 0.0
        """The work that the calling thread's clock does not see."""

    def advance(self, wave: Wave) -> None:
        raise RunError("a path on a tape is made whole, so a part cannot fly it stage by stage.")

    def start(self, wave: Wave) -> None:
        self.play(wave, np.zeros((len(wave.rows), 0)))
        self.insist(wave, wave.rows, wave.rows["ending"] >= BAD_SCORE)

    def play(self, wave: Wave, normals: np.ndarray) -> None:
        """Tapes that begin with these normals. A call that fails ends as `BAD_STATE`."""
        for row, first, stream in zip(wave.rows, normals, wave.tracks["stream"], strict=True):
            row["tape"] = Tape(first, stream.copy())
        wave.rows[:] = self._made(wave, block_of_calls(wave.rows))

    def insist(self, wave: Wave, rows: np.ndarray, which: np.ndarray) -> None:
        """Make these failed calls again, to raise their errors. A solver may also recover."""
        for at in np.flatnonzero(which):
            rows[at : at + 1] = self._made(wave, block_of_calls(rows[at : at + 1], "call_or_raise"))

    def move(self, wave: MovingWave) -> None:
        """Mix the normals that were read with fresh ones. All beyond them are drawn anew."""
        kept, rows = math.sqrt(1 - wave.size**2), wave.rows
        for _ in range(wave.tracks["steps_left"].max(initial=0)):
            proposed = rows.copy()
            for row, words in zip(proposed, wave.tracks["stream"], strict=True):
                rng, old = open_stream(words), row["tape"]
                normals = kept * old.normals[: old.length]
                normals += wave.size * rng.standard_normal(old.length)
                stream = np.array([*rng.bit_generator.random_raw(3), 1, 0], np.uint64)
                close_stream(rng, words)
                row["tape"] = Tape(normals, stream, runs=old.runs)
            proposed = self._made(wave, block_of_calls(proposed))
            self.insist(wave, proposed, proposed["ending"] >= BAD_SCORE)
            stand = (proposed["ending"] == HIT) | (proposed["score"] >= wave.floor)
            rows[stand] = proposed[stand]
            wave.accepted += int(stand.sum())

    def call(self, wave: Wave) -> None:
        rng = TapedGenerator()
        for row, track in zip(wave.rows, wave.tracks, strict=True):
            try:
                self._fill(row, track, proxies.blank(row["state"]), rng, wave.on_watch)
            except Exception:  # `call_or_raise` shows it, once the other calls are safe
                row["score"], row["ending"], track["steps_left"] = math.nan, BAD_STATE, 1
        wave.steps += int(wave.tracks["steps_left"].sum())

    def call_or_raise(self, wave: Wave) -> None:
        row, rng = wave.rows[0], TellingGenerator()
        s = proxies.blank(row["state"])
        try:
            self._fill(row, wave.tracks[0], s, rng, wave.on_watch)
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
        wave.steps += int(wave.tracks["steps_left"].sum())

    def _made(self, wave: Wave, block: Block) -> np.ndarray:
        began = clock.cpu_seconds()
        [made] = self._spread([block]) if self._spread else [run_block(self, block, wave.on_watch)]
        self.other_seconds += max(made.seconds - (clock.cpu_seconds() - began), 0.0)
        wave.steps += made.steps
        return made.rows

    def _fill(
        self, row: Any, track: Any, s: Any, rng: TapedGenerator, watch: Callable[[], None]
    ) -> None:
        watch()
        process, model = self._process, self._process.model
        event, score_of, horizon = process.event_test, process.importance.score, process.horizon
        rng.load(row["tape"])
        strata = process.strata
        model.start(s, rng, *() if strata is None else [int(rng.choice(len(strata), p=strata))])
        score = highest = float(score_of(s, model))
        ending = event.conclude(s, model, event.test(s, model), horizon)
        steps, soonest = 0, horizon - slack(horizon)
        before = None if ending else proxies.blank(row["state"])
        while ending == GOING and score == score:
            event.remember(before, s)
            model.step(s, rng)
            steps += 1
            if (ending := event.after_step(s, before, model, soonest, horizon)) <= GOING:
                score, ending = float(score_of(s, model)), event.test(s, model)
                highest = max(score, highest)
            ending = event.conclude(s, model, ending, horizon)
            if not ending and steps >= self._setup.step_limit:
                ending = ENDLESS
            if not steps % STEPS_BETWEEN_WATCHES:
                watch()
        for name in s._scalars:
            if s._scalars[name] is object:
                setattr(s, name, None)  # a simulator is never needed again
        proxies.store(row["state"], s)
        log_ratio = s.log_weight if process.weighted else 0.0
        set_score(row, score if process.event.when == "end" else highest, ending, log_ratio)
        row["tape"], row["time"], track["steps_left"] = rng.played(), s.t, max(steps, 1)

    def _inputs(self, s: Any, rng: TellingGenerator) -> str:
        if names := self._process.model.input_names:
            return ", ".join(f"{name} = {_shown(getattr(s, name))}" for name in names)
        draws = [f"{name} = {_shown(value)}" for name, value in rng.told[:SHOWN_DRAWS]]
        more = len(rng.told) - len(draws)
        return f"the draws {', '.join(draws)}" + f" and {more:,} more" * (more > 0)


def _shown(value: Any) -> str:
    values = np.ravel(value).tolist()
    text = ", ".join(map(repr, values[:SHOWN_DRAWS])) + ", ..." * (len(values) > SHOWN_DRAWS)
    return f"[{text}]" if np.ndim(value) else text
