"""Watches a few steps in Python, to see which lines of the model draw, and with what chances."""

import contextlib
import linecache
import math
import sys
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

from splitkit.engine.draws.sites import is_users
from splitkit.engine.program import Program
from splitkit.engine.rows import GOING
from splitkit.engine.setup import Setup
from splitkit.engine.simulation import Simulation
from splitkit.engine.starts import start_population
from splitkit.engine.streams import Purpose, Streams
from splitkit.parts.base import Trait
from splitkit.parts.model import form_of
from splitkit.parts.sampler import Draw, Sampler, hooks_of
from splitkit.results.opinions import SteeredDraw

PATHS, STEPS_PER_PATH, MOST_DRAWS = 12, 25, 600
RARE = 0.03
NOTABLE, MOST_LINES = 1.25, 6
"""A draw is reported if a chance was changed by this factor."""
_CORE = "splitkit."


class Sighting(NamedTuple):
    """The chances are those of a branch's rarer side, or of the tail that a normal is moved to."""

    file: str
    line: int
    is_branch: bool
    chance: float
    used: float


class Survey(NamedTuple):
    sightings: list[Sighting]
    steps: int
    has_short_paths: bool = False

    @property
    def traits(self) -> set[str]:
        found: set[str] = {Trait.VISIBLE_DRAWS} if self.steps else set()
        found |= {Trait.SHORT_PATHS} if self.has_short_paths else set()
        for seen in self.sightings:
            found.add(Trait.BRANCHES if seen.is_branch else Trait.LATENT_NORMALS)
            if seen.is_branch and seen.chance < RARE:
                found.add(Trait.RARE_BRANCHES)
        return found

    @property
    def draws_per_step(self) -> float:
        return max(len(self.sightings) / max(self.steps, 1), 1.0)

    def steered(self) -> tuple[SteeredDraw, ...]:
        """For each line, the middle one of its draws that were changed. The most changed lead."""
        lines: dict[tuple[str, int, bool], list[Sighting]] = {}
        for seen in sorted(self.sightings, key=_change):
            if _change(seen) > math.log(NOTABLE):
                lines.setdefault(seen[:3], []).append(seen)
        typical = sorted((same[len(same) // 2] for same in lines.values()), key=_change)
        return tuple(
            SteeredDraw(
                file=Path(seen.file).name * is_users(seen.file),
                line=seen.line,
                code=linecache.getline(seen.file, seen.line).strip() * is_users(seen.file),
                is_branch=seen.is_branch,
                true_chance=seen.chance,
                used_chance=seen.used,
            )
            for seen in typical[::-1][:MOST_LINES]
        )


def _change(seen: Sighting) -> float:
    return abs(math.log(seen.used / seen.chance)) if seen.used > 0 < seen.chance else 0.0


class _Enough(BaseException):
    pass


@attrs.frozen(eq=False)
class _Watcher(Sampler):
    inner: Sampler
    sightings: list[Sighting] = attrs.Factory(list)
    begun: list[int] = attrs.Factory(lambda: [0])

    @property
    def memo_size(self) -> int:
        return self.inner.memo_size

    @property
    def components(self) -> int:
        return self.inner.components

    def provides(self) -> set[str]:
        """A survey of the model's own draws counts a comparison as the branch that it can be."""
        sees = Trait.COMPARED_DRAWS in self.inner.provides() or not hooks_of(self.inner)
        return {Trait.COMPARED_DRAWS} if sees else set()

    def begin(self, c: Draw) -> None:
        if len(self.sightings) > MOST_DRAWS:
            raise _Enough
        self.begun[0] += 1
        self.inner.begin(c)

    def branch(self, c: Draw, first: float, second: float) -> tuple[float, float]:
        shares = self.inner.branch(c, first, second)
        self._note(True, min(first, second), shares[int(second < first)] / sum(shares))
        return shares

    def taken(self, c: Draw, is_first: bool) -> None:
        self.inner.taken(c, is_first)

    def normal(self, c: Draw, component: int) -> tuple[float, float, float]:
        return self.inner.normal(c, component)

    def drawn(self, c: Draw, z: float) -> None:
        laws = [self.inner.normal(c, component) for component in range(self.components)]
        edge = max(laws, key=lambda law: law[0] * abs(law[1]))[1]
        side, total = math.copysign(1, edge), sum(law[0] for law in laws)
        beyond = sum(share * _tail(side * (edge - mean) / sd) for share, mean, sd in laws)
        self._note(False, _tail(abs(edge)), beyond / total)
        self.inner.drawn(c, z)

    def _note(self, is_branch: bool, chance: float, used: float) -> None:
        frame = sys._getframe()
        while frame.f_back and frame.f_globals.get("__name__", _CORE).startswith(_CORE):
            frame = frame.f_back
        where = frame.f_code.co_filename, frame.f_lineno
        self.sightings.append(Sighting(*where, is_branch, float(chance), float(used)))


def _tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def survey(
    setup: Setup, sampler: Sampler, paths: int = PATHS, states: np.ndarray | None = None
) -> Survey:
    """Of short paths from the start, or else of one step from each of these states."""
    if not form_of(setup.model).is_steerable:
        return Survey([], 0)
    watcher, ended = _Watcher(sampler), 0
    setup = setup.bare(sampler=watcher)
    # A fault of the model is left to the run, which explains it.
    with contextlib.suppress(_Enough, Exception):
        program = Program(setup, "it is only surveyed")
        simulation = Simulation(setup, program, Streams(0, Purpose.PROBE, 1), lambda: None)
        if states is None:
            for _ in range(paths):
                _walk(simulation, rows := start_population(simulation, 1).rows, STEPS_PER_PATH)
                ended += int((rows["ending"] != GOING).all())
        else:
            _walk(simulation, simulation.start_at(states), 1)
    return Survey(watcher.sightings, watcher.begun[0], 2 * ended > paths)


def _walk(simulation: Simulation, rows: np.ndarray, steps: int) -> None:
    if len(going := np.flatnonzero(rows["ending"] == GOING)):
        simulation.advance(rows, simulation.new_tracks(len(rows), steps), going)
