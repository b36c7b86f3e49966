"""The value of a parameter at which the chance of a hit meets a target.

Rough estimates close in on it by secants. They are drawn through log(−log p), which is straight in
the log of the parameter for a normal, an exponential or any Weibull tail. The answer rests on a
full estimate near the target, and on the slopes from there to a rough one on each side.
"""

from __future__ import annotations

import contextlib
import inspect
import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import attrs

import splitkit as sk
from splitkit.questions import (
    Answer,
    Estimate,
    Estimator,
    Finding,
    Parameter,
    build,
    chance_in_words,
    event_of,
    parameters_of,
    under_key,
)

ROUGH = 0.15
"""The error of the search's estimates. Less places the full one better, and costs more."""
FIRST_STRIDE = 0.08
"""Of the range, for the first slope. A longer one is surer, and can reuse less of the tuning."""
LONGEST_STRIDE = 0.35
"""Of the range, beyond all that is known. A longer one may land where the event is far too rare."""
NEAR = 1.0
"""In the log of the chance: a rough estimate so near the target ends the search. More takes fewer
of those, and more full ones."""
BASE = 0.5, 4.0
"""The least and the most that a slope spans, in that log. Less is noisy, and more is bent."""
BEND = 0.06
"""The error allowed for a slope's bend, for each unit that it spans. Less narrows the interval."""
MIRROR = 0.5, 2.0
"""The distance of a known estimate that shows the slope's other side, over that of the first side.
A wider range takes fewer estimates, and sees a bend less well."""
SHARP = 1e-5
"""The error of that log to which exact estimates are followed. Less takes more of them."""
SURE = 3.0
"""Standard errors that settle on which side of the target a value lies. Fewer risk a wrong side."""
MOST_ESTIMATES = 30
"""A search that needs more is not closing in."""
MOST_FULL_ESTIMATES = 3
"""More would each gain less."""
ROUGH_SHARE, FULL_SHARE = 0.2, 0.6
"""Of the budget that is left, for one estimate. More leaves the later ones too little."""
COMMONEST = math.log(0.99)
"""A higher chance counts as this one, since log(−log p) has no end there."""
REACH = 2.0
"""Standard errors on each side of a 95% interval, for the 30 replicates or more of a run."""


@attrs.frozen(kw_only=True)
class Target:
    parameter: str
    probability: float
    between: tuple[float, float]
    whole: bool | None = None

    def __attrs_post_init__(self) -> None:
        if not 0 < self.probability < math.exp(COMMONEST):
            raise sk.InputError("it must lie above 0 and below 0.99.", "probability")
        if not -math.inf < self.between[0] < self.between[1] < math.inf:
            raise sk.InputError("give two finite numbers, the lower first.", "between")
        if self.whole and any(end % 1 for end in self.between):
            raise sk.InputError("with `whole`, both ends must be whole numbers.", "between")


@attrs.frozen(kw_only=True)
class Solve(sk.Question):
    """The value of a parameter at which the chance of `hit` meets a target."""

    key = "solve"
    other_keys = ("hit", "stop", "horizon", "when")
    noun = "parameter"
    is_compound = True

    target: Target
    parameter: Parameter = attrs.field(eq=False)

    @classmethod
    def ask(cls, model: sk.Model, keys: Mapping[str, Any]) -> Self:
        with under_key(cls.key):
            if not isinstance(keys[cls.key], Mapping):
                example = '{ parameter = "premium", probability = 1e-6, between = [1, 50] }'
                raise sk.InputError(f"expected a table, as in {example}.")
            target = build(Target, keys[cls.key])
            with under_key("parameter"):
                parameter = _parameter(model, target.parameter)
            if target.whole is None:
                are_whole = all(isinstance(end, int) for end in keys[cls.key]["between"])
                target = attrs.evolve(target, whole=parameter.is_whole and are_whole)
        return cls(event=event_of(model, keys), target=target, parameter=parameter)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, Any]]:
        def case(chance: float) -> dict[str, Any]:
            target = {"parameter": "up", "probability": chance, "between": [0.1, 0.6]}
            ruin = {"model": "walk", "hit": "x >= 3", "stop": "x <= 0"}
            odds = (math.sqrt(4 / chance - 3) - 1) / 2  # the chance is 1 / (1 + odds + odds²)
            return {cls.key: target, **ruin, "exact": 1 / (1 + odds)}

        return [case(0.1), case(0.2)]

    def in_words(self) -> str:
        chance = chance_in_words(self.given).removeprefix("The ")
        name, target = self.target.parameter, self.target.probability
        if self.target.whole:
            return f"The value of {name} at which the {chance} is just within {target:.6g}"
        return f"The value of {name} at which the {chance} is {target:.6g}"

    def answer(self) -> Answer:
        return Answer()

    def from_estimates(self, estimator: Estimator) -> Finding:
        keys = {key: value for key, value in self.given.items() if key != self.key}
        search = _Search(self.target, self.parameter, estimator, keys)
        return search.whole() if self.target.whole else search.continuous()


def _parameter(model: Any, name: str) -> Parameter:
    """A function's keyword with a whole default is no parameter of its model until it is given."""
    with contextlib.suppress(AttributeError, KeyError, TypeError):
        default = inspect.signature(model.function).parameters[name].default
        if type(default) is int and name not in model.parameters:
            model = attrs.evolve(model, parameters={**model.parameters, name: default})
    found = parameters_of(model, [name])
    if len(found) > 1:
        raise sk.InputError(
            f"it names {len(found)} numbers. Name one, such as {next(iter(found))}."
        )
    return next(iter(found.values()))


class _Point(NamedTuple):
    value: float
    excess: float
    """The log of the chance over the target."""
    error: float
    result: sk.Result

    @property
    def is_sure(self) -> bool:
        return self.excess == -math.inf or abs(self.excess) > SURE * self.error

    @property
    def is_exact(self) -> bool:
        return self.result.verdict == "exact"


class _Search:
    def __init__(
        self, target: Target, parameter: Parameter, estimator: Estimator, keys: Mapping[str, Any]
    ) -> None:
        self._target, self._parameter = target, parameter
        self._estimator, self._keys = estimator, keys
        self._log_target, (self._low, self._high) = math.log(target.probability), target.between
        self._points: dict[float, _Point] = {}
        self._count = 0

    def continuous(self) -> Finding:
        value = self._first()
        while abs((point := self._at(value)).excess) > NEAR:
            if (value := self._next()) in self._points:
                break
        if point.excess == -math.inf:
            raise self._outside()
        self._find_contrast(point)
        first = None
        for count in range(1, MOST_ESTIMATES):
            if not point.is_exact or count > 1:
                value = self._next() if count == 1 else value
                point = self._at(value, is_full=True, may_reuse=count > 1)
            if point.excess == -math.inf:
                raise self._no_answer(f"there were no hits at {value:.6g}, where it should be met")
            first = first or point
            slope, doubt, flattening = self._slope(point)
            root = self._place(point.value) - self._height(point) / slope
            value, by_slope = self._within(self._value(root)), abs(point.excess) * doubt
            if self._is_short(point):
                if value == point.value:
                    raise self._outside()
                continue
            is_last = count >= MOST_FULL_ESTIMATES and not point.is_exact
            if by_slope < max(point.error, SHARP) or value == point.value or is_last:
                break
        least_slope = abs(slope * (self._log_target + point.excess)) / flattening
        spread = math.hypot(point.error, by_slope) / least_slope
        if abs(root - self._place(value)) > SURE * spread:
            raise self._outside()
        ends = [self._value(root + side * REACH * spread) for side in (-1, 1)]
        ends += [] if point.is_exact else self._ends_in_doubt(slope)
        low, high = min(ends), max(ends)
        answer = Estimate(self._value(root), (high - low) / (2 * REACH), (low, high))
        return self._finding(answer, (point,), (first or point,))

    def whole(self) -> Finding:
        """The last value that meets the target, beside one that does not."""
        value, full = self._first(), set[float]()
        while True:
            self._at(value)
            if (value := self._next()) not in self._points:
                continue
            pair = self._bracket() or (self._points[value],)
            meets = min(pair, key=lambda point: point.excess)
            # Only the value that meets the target could come to harm by a way that was missed.
            is_unchecked = meets.result.verdict == "unchecked" and meets.excess > -math.inf
            due = [p for p in pair if not p.is_sure or (p is meets and is_unchecked)]
            if not (due := [p for p in due if p.value not in full and not p.is_exact]):
                break
            for point in due:
                full.add(point.value)
                self._at(point.value, is_full=not point.is_sure, may_reuse=point is not meets)
        if len(pair) < 2:
            raise self._outside()
        fails = next(point for point in pair if point is not meets)
        ends = [meets.value]
        ends += [fails.value] * (fails.excess < REACH * fails.error)
        ends += [2 * meets.value - fails.value] * (meets.excess > -REACH * meets.error)
        answer = Estimate(meets.value, (max(ends) - min(ends)) / 2, (min(ends), max(ends)))
        return self._finding(answer, (meets, fails), (meets,))

    def _at(self, value: float, is_full: bool = False, may_reuse: bool = True) -> _Point:
        if value in self._points and may_reuse and not is_full:
            return self._points[value]
        if (count := self._count + 1) > MOST_ESTIMATES:
            raise self._no_answer(f"{MOST_ESTIMATES} estimates did not close in on it")
        with under_key("solve.between"):
            model = self._parameter.at(int(value) if self._target.whole else value)
        share, rough = (FULL_SHARE, None) if is_full else (ROUGH_SHARE, ROUGH)
        result = self._estimator.estimate(model, self._keys, value, share, rough, may_reuse)
        excess = result.log10_estimate * math.log(10) - self._log_target
        self._count, self._points[value] = count, _Point(value, excess, result.rel_error, result)
        return self._points[value]

    def _first(self) -> float:
        """The model's own value is likelier than an end to be of a size that can be estimated."""
        middle = self._value((self._place(self._low) + self._place(self._high)) / 2)
        own = self._parameter.value
        return self._within(own if self._low <= own <= self._high else middle)

    def _next(self) -> float:
        """Where the target seems to lie. It is a value that is known if there is no better one."""
        points = sorted(self._points.values())
        seen = sorted((p for p in points if p.excess > -math.inf), key=lambda p: abs(p.excess))
        others = (p for p in seen[1:] if self._differ(p, seen[0]))
        guess = self._secant(seen[0], other) if (other := next(others, None)) else None
        if pair := self._bracket():
            low, high = (self._place(point.value) for point in pair)
            place = guess if guess is not None and low <= guess <= high else (low + high) / 2
            value = self._within(self._value(place))
            if self._target.whole and pair[1].value - pair[0].value > 1:
                return min(max(value, pair[0].value + 1), pair[1].value - 1)
            return value
        return self._beyond(points, guess)

    def _beyond(self, points: list[_Point], guess: float | None) -> float:
        """For points that all lie on one side of the target."""
        first, last = self._place(points[0].value), self._place(points[-1].value)
        low, high = self._place(self._low), self._place(self._high)
        stride = (high - low) * (FIRST_STRIDE if len(points) == 1 else LONGEST_STRIDE)
        if guess is None:
            guess = -math.inf if first - low > high - last else math.inf
        value = self._within(self._value(min(max(guess, first - stride), last + stride)))
        if self._target.whole and value in self._points:
            value = self._within(points[0].value - 1 if guess < first else points[-1].value + 1)
        if value in self._points and self._points[value].is_sure and not self._target.whole:
            raise self._outside()
        return value

    def _bracket(self) -> tuple[_Point, _Point] | None:
        points = sorted(self._points.values())
        pairs = itertools.pairwise(points)
        found = [(a, b) for a, b in pairs if (a.excess > 0) != (b.excess > 0)]
        return min(found, key=lambda pair: pair[1].value - pair[0].value, default=None)

    def _is_short(self, point: _Point) -> bool:
        """Whether it misses the target, and nothing shows that any value gets past that."""
        side, known = math.copysign(1, point.excess), self._points.values()
        is_passed = any(-side * other.excess > REACH * other.error for other in known)
        return point.is_sure and abs(point.excess) > SHARP and not is_passed

    def _ends_in_doubt(self, slope: float) -> list[float]:
        """Those toward which no estimate is clearly past the target. The interval must reach them,
        since a chance that levels off just short of the target seems to meet it."""
        ends = []
        for side in (-1, 1):
            if not any(side * p.excess > 0 and p.is_sure for p in self._points.values()):
                end = self._at(self._high if side * slope < 0 else self._low, is_full=True)
                if side * end.excess < -REACH * end.error:
                    raise self._outside()
                ends += [end.value] * (side * end.excess < REACH * end.error)
        return ends

    def _slope(self, point: _Point) -> tuple[float, float, float]:
        """Of the height over the place, with its relative error, and how many times flatter the
        flatter side is. The chance may level off near the target, as at an error floor."""

        def doubt(other: _Point) -> float:
            span = abs(other.excess - point.excess)
            return math.hypot(math.hypot(point.error, other.error) / span, BEND * span)

        for is_last in (False, True):
            self._find_contrast(point)
            known = self._points.values()
            others = [p for p in known if p.excess > -math.inf and self._differ(p, point)]
            other = min(others, key=doubt)
            rise = self._height(other) - self._height(point)
            slope = rise / (self._place(other.value) - self._place(point.value))
            if is_last or point.is_exact or abs(other.excess - point.excess) < BASE[1]:
                break
            stride = (BASE[0] + BASE[1]) / 2 / abs(slope * self._log_target)
            toward = math.copysign(stride, other.value - point.value)
            self._at(self._within(self._value(self._place(point.value) + toward)))
        if point.is_exact:  # so it is followed until no slope matters
            return slope, 1.0, 1.0
        ratio = self._across(point, other) / abs(slope)
        bend = abs(math.log(ratio)) / 2
        return slope * math.sqrt(ratio), max(doubt(other), bend), math.exp(bend)

    def _across(self, point: _Point, other: _Point) -> float:
        """The size of the slope on the side away from `other`, or if that is unknown toward it."""
        here = self._place(point.value)
        step, rise = here - self._place(other.value), self._height(point) - self._height(other)

        def steps_to(value: float) -> float:
            return (self._place(value) - here) / step

        known = (value for value in self._points if MIRROR[0] < steps_to(value) < MIRROR[1])
        value = next(known, self._within(self._value(here + step)))
        if steps_to(value) < MIRROR[0] / 2 or (far := self._at(value)).excess == -math.inf:
            return abs(rise / step)
        noise = math.hypot(point.error, far.error) / abs(other.excess - point.excess)
        ratio = max((self._height(far) - self._height(point)) / rise, noise)
        return abs(ratio * rise / step) / steps_to(value)

    def _find_contrast(self, point: _Point) -> None:
        """Try values ever further from this one, until the probability is clearly another."""
        here, low, high = map(self._place, (point.value, self._low, self._high))
        stride = FIRST_STRIDE * (high - low) * (1 if high - here > here - low else -1)
        for factor in (1, 3, -3, 1 / FIRST_STRIDE, -1 / FIRST_STRIDE, None):
            if any(p.excess > -math.inf and self._differ(p, point) for p in self._points.values()):
                return
            if factor:
                self._at(self._within(self._value(here + factor * stride)))
        raise self._no_answer("the probability hardly depends on it")

    def _differ(self, one: _Point, other: _Point) -> bool:
        is_clear = abs(one.excess - other.excess) > SURE * math.hypot(one.error, other.error)
        return is_clear and self._height(one) != self._height(other)

    def _secant(self, one: _Point, other: _Point) -> float:
        here, there = self._place(one.value), self._place(other.value)
        return here - self._height(one) * (there - here) / (self._height(other) - self._height(one))

    def _height(self, point: _Point) -> float:
        """It is 0 at the target."""
        return math.log(min(point.excess + self._log_target, COMMONEST) / self._log_target)

    def _place(self, value: float) -> float:
        return math.log(value) if self._low > 0 else value

    def _value(self, place: float) -> float:
        return math.exp(min(place, 700)) if self._low > 0 else place

    def _within(self, value: float) -> float:
        """Rounded, so that an end or a value that is known is met again as itself."""
        value = round(value) if self._target.whole else float(f"{value:.12g}")
        return float(min(max(value, self._low), self._high))

    def _finding(
        self, answer: Estimate, grounds: tuple[_Point, ...], checks: tuple[_Point, ...]
    ) -> Finding:
        return Finding(
            noun=self._target.parameter,
            answer=answer,
            how=f"the probability is {self._listed(grounds)}",
            rests_on=tuple(point.result for point in grounds),
            checked_by=tuple(point.result for point in checks),
        )

    def _listed(self, points: Any) -> str:
        figures = (
            f"{p.result.estimate:.3g} at {p.value:.6g}"
            if p.is_exact or p.excess > -math.inf
            else f"unknown at {p.value:.6g}"
            for p in sorted(points)
        )
        return ", ".join(figures)

    def _outside(self) -> sk.InputError:
        target = self._target
        return sk.InputError(
            f"the target {target.probability:.3g} is not reached between {self._low:g} and "
            f"{self._high:g}: the probability is {self._listed(self._points.values())}. Move the "
            "ends.",
            "solve.between",
        )

    def _no_answer(self, cause: str) -> sk.RunError:
        return sk.RunError(
            f"no value of {self._target.parameter} was found for the target, since {cause}. The "
            f"probability is {self._listed(self._points.values())}."
        )
