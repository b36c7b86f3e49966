"""The level that a formula passes with a given small chance, and the mean beyond that level.

Rough runs climb to a level a little below it. To pass that one is an ordinary event, which any
method can estimate, and the values of its hits give the tail from there on. The interval is that of
Woodruff ("Confidence intervals for medians and other position measures"), and the shortfall is in
the form of Rockafellar and Uryasev ("Conditional value-at-risk for general loss distributions").
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit.questions import (
    Answer,
    Estimate,
    Mean,
    RunWarning,
    Scout,
    build,
    formula_of,
    names_in,
    signed,
    skew_of_mean,
    student,
    under_key,
)
from splitkit_questions.hit import Hit
from splitkit_questions.peaks import at_their_peaks
from splitkit_questions.tails import Tail, condensed, curve_of, mean_and_error

MARGIN, NEAR_ENOUGH = 1.5, 10
"""The chance of passing the event's level is between these multiples of the tail."""
FEW_REPLICATES = 6
"""A level rests on at least so many that passed it."""
MAX_ROUNDS, POINTS, REFRESH = 150, 10, 1.04


@attrs.frozen
class TailChance:
    of: sk.Formula
    tail: float

    def __attrs_post_init__(self) -> None:
        if not 1e-150 <= self.tail < 1:
            raise sk.InputError(f"it is a chance from 1e-150 to below 1, not {self.tail}.", "tail")


@attrs.frozen(kw_only=True)
class Quantile(sk.Question):
    """The level that a formula passes with a given small chance, and the mean beyond it."""

    key = "quantile"
    other_keys = ("stop", "horizon", "when")
    noun = "quantile"
    usual_rel_error = 0.005

    wanted: TailChance
    hit: Hit
    is_rough: bool = False
    """Whether it is one of the runs on the way up, which are judged by their chance of a hit."""

    @classmethod
    def ask(cls, model: sk.Model, keys: Mapping[str, Any]) -> Self:
        with under_key(cls.key):
            if not isinstance(keys[cls.key], Mapping):
                raise sk.InputError('expected a table like { of = "x", tail = 1e-6 }.')
            wanted = build(TailChance, keys[cls.key])
            formula_of(model, wanted.of, "of")
        hit = Hit.ask(model, {**keys, "hit": _passing(wanted.of, 0.0)})
        if hit.event.stop is None and hit.event.horizon is None:
            raise sk.InputError("a quantile needs paths that end. Give it, or a `stop`.", "horizon")
        if hit.event.when == "any" and "t" in model.state and "t" in names_in(wanted.of, model):
            raise sk.InputError(
                "it reads `t`, and so changes between two steps. Keep its value in a field.",
                "quantile.of",
            )
        return cls(event=hit.event, wanted=wanted, hit=hit)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, Any]]:
        walk = {"model": {"use": "brownian", "dt": 0.1}, "horizon": 1}
        return [walk | {cls.key: {"of": "x", "tail": tail}} for tail in (0.01, 0.02)]

    def keys(self) -> dict[str, Any]:
        return {self.key: self.wanted} | {k: v for k, v in self.hit.keys().items() if k != "hit"}

    def in_words(self) -> str:
        moment = self.hit.in_words().removeprefix(f"The probability that {self.hit.event.hit}")
        return f"The level that {self.wanted.of} passes{moment} with chance {self.wanted.tail:g}"

    @property
    def leverage(self) -> float:
        return 1.0 if self.is_rough or not self.found else float(self.found["leverage"])

    def settled(self, scout: Scout, found: Any) -> Self:
        if found:
            return self._above(**found)
        chance, best = self.wanted.tail, self._above(-math.inf)
        tail = Tail(scout.rough(attrs.evolve(best, is_rough=True), is_rare=False))
        for _ in range(MAX_ROUNDS):
            if (level := _next_level(tail, chance)) is None:
                break
            below = tail.points(best.found["level"], level, POINTS)
            higher = self._above(
                level,
                is_tied=bool(np.count_nonzero(tail.values == level) > 1),
                leverage=_leverage(tail, level),
                curve=np.vstack([best.found["curve"], below]),
            )
            if tail.above(level, True).mean() < NEAR_ENOUGH * chance and tail.values[0] > level:
                return higher
            if not (rough := scout.rough(attrs.evolve(higher, is_rough=True))):
                return higher  # what is left of the budget is for the run
            if not (tail := Tail(rough)).total:
                break  # nothing higher is in reach
            best = higher
        return best

    def _above(
        self, level: float, is_tied: bool = False, leverage: float = 1.0, curve: Any = None
    ) -> Self:
        event = attrs.evolve(self.event, hit=_passing(self.wanted.of, level))
        curve = np.zeros((0, 6)) if curve is None else curve
        found = {"level": level, "is_tied": is_tied, "leverage": leverage, "curve": curve}
        return attrs.evolve(self, event=event, found=found)

    def measure(self, replicate: sk.Replicate) -> np.ndarray:
        replicate.run()
        if not len(replicate.hits):
            return np.zeros((2, 0))
        values = replicate.values(self.wanted.of, "quantile.of")
        log_weights = replicate.hits.log_weights
        if self.event.when == "any" and not self.hit.is_static:
            values, log_weights = at_their_peaks(replicate, self.wanted.of, values)
        return condensed(values, log_weights, replicate.simulator.rng.random())

    def answer(self) -> Answer:
        return Answer() if self.is_rough else _Level(self.wanted, self.found)


def _passing(of: sk.Formula, level: float) -> sk.Formula:
    if level == -math.inf:
        return sk.Formula("true")
    if not callable(source := of.source):
        return sk.Formula(
            f"({source}\n) > {level!r}" if "#" in source else f"({source}) > {level!r}"
        )

    def passes(s: sk.State) -> bool:
        return source(s) > level  # type: ignore[no-any-return]

    passes.__qualname__ = passes.__name__ = f"passes({level!r})"  # stored calls go by this name
    return sk.Formula(passes)


def _next_level(tail: Tail, chance: float) -> float | None:
    """The highest that is reached with more than this chance, beyond any doubt."""
    if not tail.total:
        return None
    least = max(MARGIN * chance, 1e-4 * tail.total)
    for share in np.geomspace(least, tail.total * (1 - 1e-9), 60) if least < tail.total else ():
        reached = tail.above(level := tail.level(share), or_at=True)
        mean, error = mean_and_error(reached)
        is_sure = mean * math.exp(-3.5 * error / mean) > MARGIN * chance
        if is_sure and np.count_nonzero(reached) >= FEW_REPLICATES and error < 0.4 * mean:
            return level
    return None


def _leverage(tail: Tail, level: float) -> float:
    """A rough one, and on the low side, since only some of the hits pass the quantile."""
    lower = tail.level(min(math.e * tail.above(level, True).mean(), 0.999 * tail.total))
    return float(np.clip(abs(level) / (level - lower) / 2, 1.1, 20)) if lower < level else 20.0


def _shortfall(level: float, excesses: np.ndarray) -> Estimate:
    """A sample that lacks the largest excesses is low and looks precise. So the interval reaches
    further up, by the Cornish-Fisher term of Student's statistic."""
    excess, error = mean_and_error(excesses)
    reach, mean = student(len(excesses) - 1), level + excess
    further = max(skew_of_mean(excesses), 0) * (2 * reach**2 + 1) / 6
    return Estimate(mean, error, (mean - reach * error, mean + (reach + further) * error))


class _Level(Answer):
    def __init__(self, wanted: TailChance, found: dict[str, Any] | None) -> None:
        self._wanted, self._found = wanted, found or {"level": -math.inf, "is_tied": False}
        self._replicates: list[np.ndarray] = []
        self._solved: tuple[int, Estimate | None, float] = 0, None, math.inf

    def add(self, measured: np.ndarray) -> None:
        self._replicates.append(measured)

    def mean(self, chance: Mean) -> Mean:
        count, level, _ = self._solve()
        return signed(level.estimate, level.std_error, count) if level else signed(0, 0, count)

    def precision(self, chance: Mean) -> float:
        """It is brought up to date at some counts only, since that sorts all the values."""
        count = len(self._replicates)
        is_due = int(math.log(count or 1, REFRESH)) != int(math.log(max(count - 1, 1), REFRESH))
        if is_due or not hasattr(self, "_precision"):
            self._precision = self._solve()[2]
        return self._precision

    def _solve(self) -> tuple[int, Estimate | None, float]:
        """The count, the quantile if it is known, and its precision."""
        if self._solved[0] != (count := len(self._replicates)):
            self._solved = count, *self._quantile(Tail(self._replicates))
        return self._solved

    def _quantile(self, tail: Tail) -> tuple[Estimate | None, float]:
        chance, floor = self._wanted.tail, self._found["level"]
        if not tail.total or tail.count < 2:
            return None, math.inf
        level = max(tail.level(chance), floor)
        if level == floor and not self._found["is_tied"]:
            mean, error = mean_and_error(tail.above(floor))
            return None, error / mean
        reach = student(tail.count - 1)
        # Where values tie, the chances of passing the level and of reaching it are far apart.
        errors = [
            m and e / m for m, e in (mean_and_error(tail.above(level, x)) for x in (False, True))
        ]
        low = max(tail.level(chance * math.exp(reach * errors[1])), floor)
        high = max(tail.level(chance * math.exp(-reach * errors[0])), floor)
        error = (high - low) / (2 * reach)
        if level in (low, high):
            error *= 2
        passed = np.count_nonzero(tail.above(level))
        if high == tail.values[0] and np.count_nonzero(tail.values == high) == 1:
            high = error = math.inf  # nothing was seen that could end the interval
        if passed < FEW_REPLICATES:  # so more replicates are wanted, for as long as there is hope
            return Estimate(level, error, (low, high)), math.inf
        # A level near 0 has no relative error, and a tie may never be settled.
        precision = min(error / abs(level) if level else math.inf, max(errors))
        return Estimate(level, error, (low, high)), precision

    def signed(self, chance: Mean) -> Estimate | None:
        return self._solve()[1]

    def complete(self, result: sk.Result, chance: Mean) -> sk.Result:
        level, tail = self.signed(chance), Tail(self._replicates)
        if level is None:
            return result
        shortfall = _shortfall(level.estimate, tail.excess(level.estimate) / self._wanted.tail)
        unbounded = Estimate(shortfall.estimate, math.inf, level.interval)
        top = tail.values[min(4 * FEW_REPLICATES, len(tail.values) - 1)]
        own = tail.points(self._found["level"], max(top, level.estimate), 3 * POINTS)
        return attrs.evolve(
            result,
            shortfall=shortfall if level.std_error < math.inf else unbounded,
            curve=curve_of(str(self._wanted.of), np.vstack([self._found["curve"], own])),
        )

    def warnings(self, result: sk.Result, chance: Mean) -> list[RunWarning]:
        level, tail = self.signed(chance), Tail(self._replicates)
        if level is None:
            return [self._overshot()] * bool(tail.total)
        if np.count_nonzero(tail.above(level.estimate)) >= min(FEW_REPLICATES, tail.count):
            return []
        return [
            RunWarning(
                "tail-unresolved",
                f"Hardly any path went beyond {level.estimate:g}. Unless {self._wanted.of} cannot "
                "be higher, the quantile and the shortfall are too low. Raise the budget or "
                "`particles`, and leave the method to the default.",
            )
        ]

    def _overshot(self) -> RunWarning:
        return RunWarning(
            "tail-unresolved",
            f"The quantile lies below {self._found['level']:g}, and this run looked only above "
            "that, since its pilot judged the tail to be heavier. Run again with another seed.",
        )
