"""One case of one subject: builds its part, joins it with built-ins, and runs it."""

import functools
import math
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from splitkit.engine import clock
from splitkit.engine.pilot import EnginePilot, Host
from splitkit.engine.preflight.preparation import prepare
from splitkit.engine.program import Program
from splitkit.engine.replicate import Replicate
from splitkit.engine.setup import Setup
from splitkit.engine.streams import Purpose
from splitkit.errors import CombinationError
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.stages import Stage
from splitkit.study import tuning
from splitkit.study.spec import choices
from splitkit.study.spec.options import make_study
from splitkit.testing import chain
from splitkit.testing.cases import Case
from splitkit.testing.subjects import Subject
from splitkit.testing.verdicts import HOW_TO_TRY, Failure, Skip

MAX_STAGES = 2000
SECONDS_TO_SAMPLE = 4.0
"""A slow part gets fewer samples, and its check then reports a larger visible bias."""
SECONDS_TO_END = 60.0

_FIXED = {"use": "fixed", "thresholds": chain.THRESHOLDS}
_ADAPTIVE = {"use": "adaptive", "kill": 0.5}
_PARTNERS = (
    (_FIXED, "fixed-assignment", "none"),
    (_ADAPTIVE, "multinomial", "none"),
    (_FIXED, "multinomial", "roulette"),
    (_FIXED, "fixed-factors", "restart"),
    (_FIXED, "fixed-success", "weight-window"),
    ("none", "systematic", "none"),
)
"""Between them, every kind of propagation: equal and unequal weights, splits, rewinds and draws."""


class WatchedLevels:
    """A level strategy whose stages are noted, and cut short if they never end."""

    def __init__(self, levels: Any) -> None:
        self._levels = levels
        self.kinds: set[type] = set()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._levels, name)

    def stage(self, index: int, particles: Any) -> Stage | None:
        stage: Stage | None = self._levels.stage(index, particles)
        self.kinds.add(type(stage))
        if index > MAX_STAGES:
            raise Failure(
                "a last stage",
                f"{MAX_STAGES:,} stages, of which the last was {stage}, with scores from "
                f"{particles.scores.min():g} to {particles.scores.max():g}",
                "a stage ends at a score that the particles have already. When scores tie, a "
                "quantile of them stays where it is: go strictly higher, or return None.",
            )
        return stage


@attrs.frozen
class Run:
    """Tuned parts."""

    label: str
    setup: Setup

    def program(self, compiled: bool = True) -> Program:
        if compiled:
            return self._prepared
        return Program(self.setup, "the check wants Python's own answers")

    @functools.cached_property
    def _prepared(self) -> Program:
        return prepare(self.setup)

    def with_(self, **changes: Any) -> "Run":
        return Run(self.label, attrs.evolve(self.setup, **changes))


class Bench:
    def __init__(self, subject: Subject, case: Case, seed: int, effort: int) -> None:
        self.subject, self.case, self.seed, self.effort = subject, case, seed, effort
        self.key = subject.kind.key
        self._runs: dict[str, Run] = {}
        self.alarm = 0.0
        """The false-alarm rate of each statistical check. The suite sets it."""
        self.on_chain = self.key != "model" and not {"model", "hit", "stop", "when"} & set(case)

    @functools.cached_property
    def part(self) -> Any:
        """As built, before any tuning."""
        if self.key == "method":
            return self.subject.value
        table = {"use": self.subject.value, **self.case.get(self.key, {})}
        return choices.make(self.subject.kind, table, Path.cwd())

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def options(self, partners: Mapping[str, Any]) -> dict[str, Any]:
        own = self.key == "model" or "model" in self.case
        if own and "hit" not in self.case:
            raise Skip(
                f"there is no question to try it on. {HOW_TO_TRY}, as in "
                '[{"hit": "x >= 5", "stop": "x <= 0"}], with an event that is not rare.'
            )
        given = {k: v for k, v in self.case.items() if k not in ("exact", "skip", "replicates")}
        return {**({} if own else chain.QUESTION), **partners, **given, self.key: self.part}

    def tuned(self, options: Mapping[str, Any]) -> Run:
        study = make_study(options, Path.cwd())
        names = (
            choices.name_of(KINDS[key], getattr(study.setup, key), study.folder)
            for key in METHOD_PARTS[1 if study.setup.is_steered else 2 :]
        )
        label = " + ".join(name.rpartition(":")[2] for name in names)
        pilot = EnginePilot(study.setup, self.seed, Host(watchdog()))
        return Run(label, tuning.tuned(pilot, METHOD_PARTS, study.folder))

    def partners(self) -> list[dict[str, Any]]:
        """The built-in parts to join this one with."""
        if self.key == "method" or "method" in self.case:
            return [{}]
        # Each new pair of a rule and a model or a score costs a compilation.
        shared = self.on_chain and self.key != "importance"
        found: list[dict[str, Any]] = []
        for levels, resampling, truncation in _PARTNERS if shared else _PARTNERS[:2]:
            own_levels = levels if shared or levels is not _FIXED else "pilot"
            parts = {"levels": own_levels, "resampling": resampling, "truncation": truncation}
            parts = {k: v for k, v in parts.items() if k != self.key and k not in self.case}
            if parts not in found:
                found.append(parts)
        return found

    def joined(self, partners: Mapping[str, Any], **changes: Any) -> Run:
        if changes:
            return self.tuned(self.options(partners) | changes)
        if repr(partners) not in self._runs:
            self._runs[repr(partners)] = self.tuned(self.options(partners))
        return self._runs[repr(partners)]

    def runs(self, **changes: Any) -> Iterator[Run]:
        """The part with each set of partners that its needs and theirs admit."""
        refusals = []
        for partners in self.partners():
            try:
                yield self.joined(partners, **changes)
            except CombinationError as refusal:
                refusals.append(refusal)
        if len(refusals) == len(self.partners()):
            raise refusals[0]

    @functools.cached_property
    def run(self) -> Run:
        return next(self.runs())

    def sampling(self, count: int, least: int) -> Iterator[int]:
        """Up to `count` × effort numbers, and past `least` only while there is time."""
        deadline = clock.wall_seconds() + SECONDS_TO_SAMPLE * self.effort
        for number in range(count * self.effort):
            if number >= least and clock.wall_seconds() > deadline:
                return
            yield number

    def estimates(self, run: Run, particles: int, replicates: int, least: int = 20) -> np.ndarray:
        """Independent estimates. Each label and size has streams of its own."""
        program = run.program()
        seed = int(self.rng(f"{run.label} {particles}").integers(2**62))
        levels: Any = run.setup.levels
        levels = levels if isinstance(levels, WatchedLevels) else WatchedLevels(levels)
        setup = attrs.evolve(run.setup, particles=particles, levels=levels)
        found = []
        for number in self.sampling(replicates, least):
            outcome = Replicate(seed, Purpose.REPLICATE, number).run(setup, program, watchdog())
            if outcome.biased and not run.setup.admits_bias:
                raise Failure(
                    "a chance to go on for every particle that has weight",
                    f"a particle with an expectation, a fitness or a share of 0, under {run.label}",
                    "a particle is dropped for certain, as by a cut-off or a rule for ties, or a "
                    "side of a branch is never taken. Give it a chance above 0, or let `provides` "
                    "return Trait.BIAS.",
                )
            found.append(math.exp(outcome.log_estimate))
        return np.array(found)


def watchdog() -> Callable[[], None]:
    deadline = clock.wall_seconds() + SECONDS_TO_END

    def watch() -> None:
        if clock.wall_seconds() > deadline:
            raise Failure(
                "an end to the run",
                f"none in {SECONDS_TO_END:g} seconds",
                "paths that never stop, a population that runs away, or a question that is too "
                "hard for a check.",
            )

    return watch
