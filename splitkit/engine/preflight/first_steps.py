"""A few steps in plain Python, each made twice, so that a bug gives a plain traceback."""

import contextlib
import time
from typing import Any

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.backends.python.columns import Columns
from splitkit.engine.backends.python.primitives import close_stream, open_stream
from splitkit.engine.preflight import black_box
from splitkit.engine.process import Process
from splitkit.engine.propagation import replay, steps
from splitkit.engine.propagation.particle_batch import ParticleBatch, lone_particle
from splitkit.engine.propagation.scalar import parts_in_python
from splitkit.engine.propagation.timing import slack
from splitkit.engine.rows import FINISHED, GOING, joined, numbers_of
from splitkit.engine.streams import Purpose, Streams
from splitkit.errors import InputError, Trapped
from splitkit.parts.model import form_of

PATHS, STEPS, SECONDS, BATCH = 4, 12, 0.2, 5
_SHARED = (
    "So copies of the simulator share something, such as a global generator or an event list. "
    "Seed a global generator from `rng` at the top of `start` and of every `step`, as in "
    "ciw.seed(int(rng.integers(2**32))), and let `copy` copy all else that changes."
)


class FirstSteps:
    """It runs when it is made, as the stepper and the observer of the particle loop."""

    def __init__(self, process: Process, seconds: float = SECONDS) -> None:
        self._process, self._words = process, Streams(0, Purpose.PROBE, 0).births
        self._is_batch = form_of(process.model).is_batch
        self._is_black_box = form_of(process.model).is_black_box
        self._deadline = time.perf_counter() + seconds
        self._state, self._seen = np.zeros(1, process.state), [np.zeros(0, process.state)]
        self.step_seconds = 0.0
        strata = [0] if process.strata is None else np.flatnonzero(process.strata).tolist()
        for path in range(PATHS):
            if not path or time.perf_counter() < self._deadline:
                with contextlib.suppress(Trapped):  # the run's own paths may pause before it
                    self._walk(strata[path % len(strata)])
        self.states = joined(self._seen)
        """Those on its paths."""
        self.was_cut_short = time.perf_counter() > self._deadline

    def _walk(self, stratum: int) -> None:
        batch = lone_particle(self._process.state, self._process.horizon)
        rows = batch.rows
        parts = parts_in_python(self._process, starter=self, mover=self, observer=self)
        rows["parent"], batch.tracks["steps_left"] = stratum, STEPS
        steps.start(parts, batch)
        if rows["ending"][0] == GOING:
            batch.cursor = 0
            steps.take_segment(parts, batch)
        if rows["ending"][0] <= FINISHED and rows["time"][0] <= batch.horizon:
            self._seen.append(rows["state"].copy())

    def start(self, model: Any, s: Any, rng: Any, stratum: int) -> None:
        self._twice("start", s, *[stratum] * (self._process.strata is not None))
        if s.t > self._process.horizon + slack(self._process.horizon):
            raise InputError(f"the model starts at t = {s.t}, which is after it.", "horizon")
        self._require_truths(s)

    def longest_segment(self) -> int:
        return STEPS

    def step(self, model: Any, s: Any, rng: Any, batch: ParticleBatch) -> None:
        self._require_truths(s)
        proxies.store(self._state[0], s)
        self._seen.append(self._state.copy())
        if self._is_black_box:
            black_box.check_generators(model, self._state[0], open_stream(self._words))
        earlier = s.t
        self._twice("step", s)
        if self._process.counts_steps and s.t != earlier:
            raise InputError('`step` changes `t`, so declare "t" in `state`.', "model")

    def lets_pass(self, observed: Any, score: float, rng: Any) -> bool:
        return time.perf_counter() < self._deadline

    def _require_truths(self, s: Any) -> None:
        for key in ("hit", "stop"):
            value = getattr(self._process, key)(s, self._process.model)
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"the function must return True or False, not {value!r}.", key)

    def _twice(self, hook: str, state: Any, *stratum: Any) -> None:
        """Apply `start` or `step` to two copies of the state, and then keep the first."""
        results = np.zeros((2, BATCH if self._is_batch else 1), self._state.dtype)
        proxies.store(self._state[0], state)
        results[:] = self._state
        rngs = [open_stream(self._words) for _ in results]
        # Both copies are made before either steps, as siblings are.
        views = [self._view(hook, *pair) for pair in zip(results, rngs, strict=True)]
        extra = [np.full(BATCH, value) if self._is_batch else value for value in stratum]
        seconds = []
        for states, s, rng in zip(results, views, rngs, strict=True):
            began = time.perf_counter()
            returned = getattr(self._process.model, hook)(s, rng, *extra)
            seconds.append(time.perf_counter() - began)
            if returned is not None and returned is not s:
                raise InputError(
                    f"`{hook}` returned {returned!r}, which would be lost. Change the state in "
                    "place, as in s.x += 1, and return nothing.",
                    "model",
                )
            if not self._is_batch:
                proxies.store(states[0], s)
        if replay.differ(*numbers_of(results)):
            cure = _SHARED if self._is_black_box else replay.CURE
            raise InputError(
                f"`{hook}` gave two results from one state and one random stream. {cure}", "model"
            )
        self.step_seconds = max(self.step_seconds, min(seconds))
        close_stream(rngs[0], self._words)
        proxies.load(state, results[0, 0])

    def _view(self, hook: str, states: np.ndarray, rng: np.random.Generator) -> Any:
        if self._is_batch:
            return Columns(states)
        if self._is_black_box and hook == "step":
            return black_box.detached(self._process.model, states[0], rng)
        return proxies.view(states[0])
