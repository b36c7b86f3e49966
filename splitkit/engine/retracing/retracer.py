"""Makes one call or path in Python, a step at a time: from its segments, or from a generator."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from splitkit.engine.draws.sites import Source
from splitkit.engine.draws.sources import PlainDraws, SteeredDraws, TapedDraws
from splitkit.engine.draws.steering import Steering
from splitkit.engine.draws.tape import TapedGenerator
from splitkit.engine.draws.vectorized import VectorGenerator
from splitkit.engine.process import Process
from splitkit.engine.propagation import steps
from splitkit.engine.propagation.particle_batch import ParticleBatch, lone_particle
from splitkit.engine.propagation.scalar import parts_in_python
from splitkit.engine.retracing.noting import Noted, NotingGenerator
from splitkit.engine.retracing.segments import Descent
from splitkit.engine.rows import GOING, HIT, joined, numbers_of, row_dtype
from splitkit.engine.setup import Setup
from splitkit.parts.tapes import Tape

LONGEST_PATH = 200_000
"""In steps. A longer one would take minutes to make again, and megabytes to store."""
MOST_GUESSES = 60
"""At which draws are lazy, over all paths. More suit models with more draws, and take longer."""


class Retraced(NamedTuple):
    states: np.ndarray
    """From the start to the hit."""
    noted: list[Noted]
    stratum: int | None


class Retracer:
    """The starter and the mover of its own loop. Where there is no hit, it gives None."""

    def __init__(self, setup: Setup) -> None:
        self.process, self._rng = Process(setup.model, setup.bare().event), NotingGenerator()
        self._eager, self._guesses_left = frozenset[Source](), MOST_GUESSES

    def from_descent(self, descent: Descent, steering: Steering | None) -> Retraced | None:
        """Compiled code gives a value at once to some draws that Python leaves lazy, and so reads
        the stream in another order. Which draws those are is found by trying."""
        if descent.segments["steps"][1:].sum() > LONGEST_PATH:
            return None
        for guess in self._guesses():
            self._rng.eager = guess
            with contextlib.suppress(ArithmeticError, LookupError, ValueError):  # on a wrong path
                hit = self._from_segments(descent.segments, steering)
                if hit and _are_alike(hit.states[-1], descent.state):
                    self._eager, self._rng.eager = self._rng.eager, frozenset()
                    return hit
        self._rng.eager = frozenset()
        return None

    def _guesses(self) -> Iterator[frozenset[Source]]:
        """What has served so far, then all the sources, and then ever more changes."""
        yield self._eager
        sources = list(self._rng.lazy_sources)
        changes = (c for n in (1, 2, 3) for c in itertools.combinations(sources, n))
        others = itertools.chain([frozenset(sources)], (self._eager ^ {*c} for c in changes))
        for guess in others:
            if guess != self._eager and self._guesses_left:
                self._guesses_left -= 1
                yield guess

    def _from_segments(self, segments: np.ndarray, steering: Steering | None) -> Retraced | None:
        batch, handler = lone_particle(self.process.state, self.process.horizon), PlainDraws()
        parts = self._parts(SteeredDraws(self.process.time_field) if steering else handler)
        if steering:
            rows = np.zeros(
                1, row_dtype(self.process.state, notes=segments["notes"]["values"].shape[1])
            )
            batch.hold(rows, batch.tracks, batch.order)
            batch.draws = steering.new_draws()
            batch.notes["values"][0] = segments["notes"]["values"][0]
        stratum = int(segments["steps"][0])
        batch.tracks["stream"] = segments["stream"][0]
        states = [self._started(parts, batch, stratum)]
        for segment in segments[1:]:
            batch.tracks["stream"] = segment["stream"]
            if steering:
                batch.notes["values"][0] = segment["notes"]["values"]
            states += self._stepped(parts, batch, segment["steps"])
        return self._ended(batch, states, stratum)

    def from_tape(self, tape: Tape) -> Retraced | None:
        if self.process.model.start_many is not None:
            return self.from_generator(VectorGenerator([tape]), None)
        (rng := TapedGenerator()).load(tape)
        strata = self.process.strata
        return self.from_generator(
            rng, None if strata is None else rng.choice(len(strata), p=strata)
        )

    def from_generator(self, rng: np.random.Generator, stratum: int | None) -> Retraced | None:
        batch = lone_particle(self.process.state, self.process.horizon)
        states = [self._started(parts := self._parts(TapedDraws(rng)), batch, stratum or 0)]
        return self._ended(batch, states + self._stepped(parts, batch, LONGEST_PATH), stratum)

    def start(self, model: Any, s: Any, rng: Any, stratum: int) -> None:
        self._rng.inner = rng
        model.start(s, self._rng, *[stratum] * (self.process.strata is not None))

    def step(self, model: Any, s: Any, rng: Any, batch: Any) -> None:
        self._rng.inner = rng
        model.step(s, self._rng)

    def longest_segment(self) -> int:
        return 1

    def _parts(self, draws: Any) -> Any:
        own = {"starter": self, "mover": self, "observer": steps.Unobserved()}
        return parts_in_python(self.process, draws=draws, **own)

    def _started(self, parts: Any, batch: ParticleBatch, stratum: int) -> np.ndarray:
        self._rng.forget()
        batch.rows["parent"] = stratum
        steps.start(parts, batch)
        self._rng.end_step()
        return numbers_of(batch.states)

    def _stepped(self, parts: Any, batch: ParticleBatch, count: int) -> list[np.ndarray]:
        states, row = list[np.ndarray](), batch.rows[0]
        while len(states) < count and row["ending"] == GOING:
            batch.cursor, batch.tracks["steps_left"] = 0, 1
            steps.take_segment(parts, batch)
            self._rng.end_step()
            states.append(numbers_of(batch.states))
        return states

    def _ended(
        self, batch: ParticleBatch, states: list[np.ndarray], stratum: int | None
    ) -> Retraced | None:
        if batch.rows[0]["ending"] != HIT:
            return None
        has_strata = self.process.strata is not None
        return Retraced(joined(states), self._rng.noted, stratum if has_strata else None)


def _are_alike(one: np.void, other: np.void) -> bool:
    names = one.dtype.names or ()
    return all(np.allclose(one[name], other[name], rtol=1e-4, equal_nan=True) for name in names)
