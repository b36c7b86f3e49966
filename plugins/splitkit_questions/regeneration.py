"""Finds a state that a model comes back to again and again."""

from __future__ import annotations

import collections
import contextlib
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import attrs
import numpy as np

import splitkit as sk
from splitkit.questions import (
    NEVER,
    under_key,
)
from splitkit_questions.nearby import nearby_states
from splitkit_questions.warm_up import TIME_DEPENDENT

MAX_STEPS, ENOUGH_VISITS, FEW_VISITS, MANY_RETURNS = 50_000, 300, 5, 100
LATER_TIMES = (7, 1_003, 1_000_033)
TESTED_AT_ONCE = 64
STEPS_TO_RETURN, STEPS_FOR_ALL_RETURNS = 20_000, 5_000
"""For the search for a trap: the most of one path, and after how many no other path begins."""


class Recurrence(NamedTuple):
    origin: np.ndarray
    """An array of that one state, at the time 0."""
    trap: np.void | None
    """A state near it or near the start, from which a path did not come back."""


def recurrent_state(
    model: sk.Model, target: sk.Formula, key: str, restarts: bool
) -> Recurrence | None:
    """With `restarts`, a hit ends a trial path."""
    if not sk.form_of(model).is_steerable:
        return None
    simulator = sk.Simulator(model, sk.Event(target), in_python=True)
    with under_key(key):
        visits = _visits(trial := _TrialPaths(simulator, restarts))
    if not visits:
        return None
    origin = trial.state_of(visits.most_common(1)[0][0])
    if visits.total() - len(visits) < MANY_RETURNS:  # then any path may be long in coming back
        return Recurrence(origin, None)
    return Recurrence(origin, _trap(trial, nearby_states(simulator, origin), {*visits}))


@attrs.frozen(eq=False)
class _Observer(sk.ImportanceFunction):
    """As the score, it is shown every state. It pauses a path where `see` returns True."""

    target: sk.Formula
    see: Callable[[Any, bool], bool]

    def score(self, s: sk.State, model: Any) -> float:
        return float(self.see(s, self.target(s, model)))


class _TrialPaths:
    """Knows a state by its bytes, with the time and the likelihood ratio at 0."""

    _visit: Callable[[bytes, bool], bool]

    def __init__(self, simulator: sk.Simulator, restarts: bool) -> None:
        self.model, self.restarts = simulator.model, restarts
        self.is_weighted = "log_weight" in self.model.state
        self.ends_at_hit = restarts or self.is_weighted  # whose law may never lead back
        self._plain = simulator.variant(NEVER)
        self._observed = simulator.variant(NEVER, _Observer(simulator.event.hit, self._see))
        self._target = simulator.event.hit
        self._record = np.zeros(1, simulator.start(1).states.dtype)
        names = (name for name in self.model.state if name not in ("t", "log_weight"))
        self._fields = [(name, self._record[name]) for name in names]

    def state_of(self, key: bytes) -> np.ndarray:
        return np.frombuffer(key, self._record.dtype)

    def walk(
        self,
        state: np.ndarray | None,
        rng: np.random.Generator,
        visit: Callable[[bytes, bool], bool],
    ) -> bool:
        """Show `visit` each state from this one or a new start on, until it returns True.

        It is told too whether the state is a hit.
        Return False if the path first comes to a state that it never leaves.
        """
        self._visit = visit
        paths = self._observed.start(1, rng) if state is None else self._observed.start_at(state)
        while not paths.scores[0] and paths.times[0] < np.inf:
            paths.steps_left[:] = MAX_STEPS
            paths.advance(np.arange(1), high=1, rng=rng)
        return bool(paths.times[0] < np.inf)

    def is_timeless(self, keys: list[bytes]) -> bool:
        """Cycles are alike only if neither the step nor the target depends on the time."""
        now = self._plain.start_at(self.state_of(b"".join(keys)), scores=0)
        now.steps_left[:] = 1
        later = now.twins()
        later.states["t"] = times = np.resize(LATER_TIMES, len(keys))
        are_hits, later_hits = (self._plain.values(self._target, p.states) for p in (now, later))
        now.advance(outside := np.flatnonzero(are_hits == 0))
        try:
            later.advance(outside)
        except ValueError:  # as when a field holds a time that is now past
            return False
        return (
            np.array_equal(are_hits, later_hits)
            and np.allclose(now.states["t"], later.states["t"] - times, atol=1e-8)
            and all(
                np.array_equal(now.states[name], later.states[name], equal_nan=True)
                for name, _ in self._fields
            )
        )

    def _see(self, s: sk.State, is_hit: bool) -> bool:
        return s.t == np.inf or self._visit(self._key(s), is_hit)

    def _key(self, s: Any) -> bytes:
        for name, column in self._fields:
            column[0] = getattr(s, name)
        return self._record.tobytes()


def _trap(trial: _TrialPaths, states: Iterable[np.ndarray], known: set[bytes]) -> np.void | None:
    """The first of the states from which a path does not lead to a `known` one.

    However rarely the model goes there, that decides its long run, and plain cycles never see it.
    """
    rng, steps, path = np.random.Generator(np.random.SFC64(0)), 0, list[bytes]()

    def visit(key: bytes, is_hit: bool) -> bool:
        if key in known or (is_hit and trial.ends_at_hit):
            return True
        path.append(key)
        return len(path) > STEPS_TO_RETURN

    with contextlib.suppress(Exception):  # a fault of the model is left to the run to explain
        for state in states:
            path.clear()
            if not trial.walk(state, rng, visit) or len(path) > STEPS_TO_RETURN:
                return state[0]  # type: ignore[no-any-return]
            known.update(path)
            if (steps := steps + len(path)) > STEPS_FOR_ALL_RETURNS:
                break
    return None


def _visits(trial: _TrialPaths) -> collections.Counter[bytes] | None:
    """To the states of one path outside the target, if any of them recurs."""
    # Stored studies go on only if this finds their state again, so the stream must never change.
    rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(0, spawn_key=(2, 0, 1))))
    rng.bit_generator.random_raw(3)
    visits: collections.Counter[bytes] = collections.Counter()
    steps, has_hit, is_done, is_timeless = 0, False, False, True
    untested: list[bytes] = []

    def visit(key: bytes, is_hit: bool) -> bool:
        nonlocal steps, has_hit, is_done, is_timeless
        if steps % 16 == 0 or steps < 64:
            untested.append(key)
        steps, has_hit = steps + 1, has_hit or is_hit
        if not is_hit:
            visits[key] += 1
        is_done = steps == MAX_STEPS or visits[key] == ENOUGH_VISITS
        is_done |= trial.ends_at_hit and not visits and steps == MAX_STEPS // 25
        if untested and (is_done or len(untested) == TESTED_AT_ONCE):
            is_timeless = trial.is_timeless(untested)
            is_done |= not is_timeless
            untested.clear()
        return is_done or (is_hit and trial.ends_at_hit)

    while not is_done:
        if trial.walk(None, rng, visit):
            continue
        if trial.restarts and not trial.is_weighted:
            raise sk.Trapped("a trial path came to a state that it never leaves")
        raise sk.InputError(
            "a trial path came to a state that it never leaves, so there are no cycles. "
            "Give that state a way out, or ask for a chance with `hit` and `stop`."
        )
    if not is_timeless:
        fields = trial.state_of(b"").dtype
        if any(fields[name].base.kind == "f" for name in trial.model.state if name != "t"):
            return None  # such a field may hold the time at which something is due
        raise sk.InputError(TIME_DEPENDENT)
    if not visits:
        raise sk.InputError("it holds from the start, and in every state that was seen.")
    return visits if max(visits.values()) >= FEW_VISITS or (trial.restarts and has_hit) else None
