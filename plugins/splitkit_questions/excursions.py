"""What the questions share that cut a long run into excursions from a set of states, its home.

Each replicate warms up some plain paths, and takes from them the states at which excursions begin
and the time between those. The method then finds the chance that an excursion hits. Sources: Allen,
Warren and ten Wolde, "Sampling rare switching events in biochemical networks"; Bisewski, Crommelin
and Rohmer, "Rare event simulation for steady-state probabilities via recurrency cycles".
"""

from __future__ import annotations

import math
from typing import Any, ClassVar, NamedTuple, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit.questions import (
    NEVER,
    Answer,
    Mean,
    OnEntry,
    RunWarning,
    Scout,
    Sums,
    under_key,
)
from splitkit_questions.long_paths import HOME, LongPaths, Zones
from splitkit_questions.warm_up import WarmUp, find_warm_up

PATHS = 64
"""Those that find the warm-up and the home. More find them more surely, and take longer."""
FEW_PATHS = 16
"""The same for a model that steps in Python."""
FEWEST_PATHS = 4
"""In a replicate. More depend less on each other's luck, and each needs its own warm-up."""
MOST_PATHS = 1000
"""The same. More would spend most of their steps on warming up."""
STARTS = 2000
"""Those that a method is tuned on. More show rarer ones, and take longer to find."""
MOST_STEPS_PER_START = 3000
"""More serve a model that seldom leaves home, and leave less work for the excursions."""
CHEAP_STEPS = 20_000
"""Compiled steps that cost less than a replicate's overhead. More find rarer starts."""
MOST_STARTS_PER_PARTICLE = 40
"""From those steps. A start near the event would skew a few, and more enlarge the first stage."""
ABRUPT = 0.1
"""If this share of the steps at home leave it, excursions begin with such a step, so that a sampler
can steer it. Otherwise most would end at once, and they begin after it."""
CLEAR = 4.0
"""Standard errors by which the halves of the paths must differ. Fewer raise false alarms."""


class Schedule(NamedTuple):
    """How a replicate gets its starts."""

    home: sk.Formula
    warm_up: WarmUp
    stride: int = 0
    """See `LongPaths.departures`."""
    starts_per_step: float = 1.0
    rare_branches: tuple[float, ...] = ()
    """The chances of those that a step at home may take."""


@attrs.frozen(kw_only=True)
class ExcursionQuestion(sk.Question):
    ends_at_hit: ClassVar[bool]
    needs_time = True
    max_steps = 10**7

    target: sk.Formula
    schedule: Schedule | None = attrs.field(default=None, eq=False)

    def identity(self) -> dict[str, Any]:
        return {"cycle": {"quantity": self.key, "origin": "excursions"}}

    def _warmed_up(self, scout: Scout, home: sk.Formula, ends_at_hit: bool) -> WarmUp:
        if "log_weight" in scout.model.state:
            raise sk.InputError(
                "the model has a `log_weight`, and so its long run is that of another law. Draw by "
                "the true one, and leave the steering to a sampler.",
                self.key,
            )
        with under_key(self.key, unless=("model",)):
            return find_warm_up(self._scouts(scout, home, ends_at_hit), self.target)

    def _scouts(self, scout: Scout, home: sk.Formula, ends_at_hit: bool) -> LongPaths:
        simulator = scout.simulator(NEVER, Zones(home, self.target))
        is_slow = simulator.steps_in_python and not sk.form_of(scout.model).is_batch
        return LongPaths(simulator, FEW_PATHS if is_slow else PATHS, ends_at_hit)

    def _with_home(self, scout: Scout, home: sk.Formula, warm_up: WarmUp, refusal: str) -> Self:
        paths = self._scouts(scout, home, self.ends_at_hit)
        paths.walk(warm_up.steps + paths.simulator.rng.integers(2, size=len(paths.paths)))
        stride, branches = self._look_at_home(paths, warm_up)
        wanted = STARTS // (10 if paths.simulator.steps_in_python else 1)
        starts, steps, count = paths.paths.take(np.arange(0)), max(stride, 1) * 16, len(paths.paths)
        while len(starts) < wanted and steps * count < 4 * MOST_STEPS_PER_START * wanted:
            starts, _ = paths.departures(steps := 2 * steps, stride)
        if warm_up.unsettled:  # then most paths may have left for good
            later, _ = paths.departures(warm_up.steps // 8, stride=0)
            if len(np.unique(later.roots)) <= count / 2:
                starts = starts.take(np.arange(0))
        if len(starts) < 10:
            unsettled = (
                f" The model had not settled: {', '.join(warm_up.unsettled[:3])} still drifted."
            )
            raise sk.InputError(refusal + unsettled * bool(warm_up.unsettled), self.key)
        schedule = Schedule(home, warm_up, stride, len(starts) / (steps * count), branches)
        event = attrs.evolve(self.event, stop=_after_a_step(home) if stride else OnEntry(home))
        states = _states(
            starts.take(np.arange(0, len(starts), len(starts) // wanted or 1)), warm_up
        )
        return attrs.evolve(self, event=event, starts=states, schedule=schedule)

    @staticmethod
    def _look_at_home(paths: LongPaths, warm_up: WarmUp) -> tuple[int, tuple[float, ...]]:
        """The stride, and the rare branches that no sampler will see."""
        stays, some, takes_time = [], paths.at_home(), True
        for _ in range(32):
            paths.walk(warm_up.steps // 16)
            before = paths.paths.take(home := np.flatnonzero(paths.paths.scores == HOME))
            paths.walk(1)
            stays += (paths.paths.scores[home] == HOME).tolist()
            takes_time &= bool((paths.paths.times[home] > before.times).all())
            some = before if len(before) else some
        if warm_up.is_timeless and takes_time and stays.count(False) > ABRUPT * len(stays):
            return warm_up.steps // 64 | 1, ()
        return 0, tuple(paths.simulator.branches(some.states))

    def _zoned(self, replicate: sk.Replicate) -> sk.Simulator:
        assert self.schedule is not None
        return replicate.simulator.variant(NEVER, Zones(self.schedule.home, self.target))

    def _excursions(self, replicate: sk.Replicate) -> Excursions:
        """Run the replicate from their starts."""
        schedule = self.schedule
        assert schedule is not None
        zoned, warm_up, stride = self._zoned(replicate), schedule.warm_up, schedule.stride
        steps = replicate.particles * min(1 / schedule.starts_per_step, MOST_STEPS_PER_START)
        if not zoned.steps_in_python:
            steps = min(max(steps, CHEAP_STEPS), MOST_STARTS_PER_PARTICLE * steps)
        count = int(np.clip(steps / warm_up.steps / 2, FEWEST_PATHS, MOST_PATHS))
        each = math.ceil(steps / count / 2 / (stride or 1)) * (stride or 1)
        paths = LongPaths(zoned, count, self.ends_at_hit)
        # Unequal lengths, or a periodic model would be seen in one phase only.
        approach = paths.walk(zoned.rng.integers(warm_up.steps, 2 * warm_up.steps, count)) / count
        early_hits = paths.paths.take(np.flatnonzero(paths.is_away))
        surviving = float(paths.weights[~paths.is_away].sum()) / count
        (early, early_time), (late, late_time) = (paths.departures(each, stride) for _ in "12")
        expected = 2 * each * count * schedule.starts_per_step
        found = sk.Paths.joined([early, late])
        starts = _states(found, warm_up), found.log_weights + math.log(count / expected)
        replicate.run(*starts)
        share = float(replicate.hits.weights[replicate.roots < len(early)].sum())
        unit = expected * (stride or 1)
        times = early_time / unit, late_time / unit
        flux = (replicate.hits.log_total, share, *times, 2 * each * count)
        return Excursions(flux, *starts, approach, surviving, early_hits)


class Excursions(NamedTuple):
    flux: tuple[float, ...]
    """The log weight of the hits, and the share of it from the first half of the paths. Then the
    time for an excursion of weight 1, split between the halves, and the paths' steps."""
    states: np.ndarray
    log_weights: np.ndarray
    """Those of the starts."""
    approach: float
    """The mean time of the warm-up, without that spent away."""
    surviving: float
    """The share of the paths that were not away at its end."""
    early_hits: sk.Paths
    """The others."""


def _states(paths: sk.Paths, warm_up: WarmUp) -> np.ndarray:
    states = paths.states.copy()
    if warm_up.is_timeless:
        states["t"] = 0
    return states


def _after_a_step(home: sk.Formula) -> OnEntry:
    if not callable(source := home.source):
        return OnEntry(f"t > 0 and ({source}\n)")

    def is_back(s: sk.State) -> bool:
        return s.t > 0 and source(s)  # type: ignore[no-any-return]

    return OnEntry(is_back)


class FluxAnswer(Answer):
    """For a question whose replicates give a `flux`, some means by the hits, and other numbers."""

    def __init__(self, schedule: Schedule | None) -> None:
        self._schedule, self.sums, self._halves, self._steps = schedule, Sums(), Sums(), 0.0

    def add(self, measured: Any) -> None:
        (log_total, share, early, late, steps), weighted, others = measured[:3]
        self.sums.add(log_total, weighted, (early + late, *others))
        self._halves.add(log_total, (share,), (early, late))
        self._steps += steps

    def warnings(self, result: sk.Result, chance: Mean) -> list[RunWarning]:
        schedule = self._schedule
        assert schedule is not None
        if names := schedule.warm_up.unsettled:
            cause = (
                f"After {2 * schedule.warm_up.steps:,} steps, {', '.join(names[:3])} still "
                "drifted or depended on the start"
            )
        elif self._halves_differ():
            cause = "Hits were clearly likelier in one half of the paths than in the other"
        else:
            return self._unseen(schedule, chance)
        warning = RunWarning(
            "not-settled",
            f"{cause}, so the model may have no long run, and the answer may be far off. Check "
            "that it is stable, or ask for a chance with `hit` and a `horizon`.",
        )
        return [warning]

    def _halves_differ(self) -> bool:
        if self._halves.count < 20 or not self._halves.means.all():
            return False
        gap, error = self._halves.estimate(lambda m: m[1] / m[2] - (m[0] - m[1]) / m[3])
        return abs(gap) > CLEAR * error > 0

    def _unseen(self, schedule: Schedule, chance: Mean) -> list[RunWarning]:
        hits_per_step = math.exp(chance.log) * schedule.starts_per_step
        return [
            RunWarning(
                "rare-departure",
                f"In its usual states the model has a branch of chance {branch:.2g}, which this "
                "run hardly ever took. If hits can follow from it, the answer lacks them. "
                "Start the model just after that branch, and ask for the chance of a `hit`.",
            )
            for branch in sorted(schedule.rare_branches, reverse=True)
            if 0.02 * hits_per_step < branch < 30 / self._steps
        ][:1]
