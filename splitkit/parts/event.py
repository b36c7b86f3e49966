"""The event whose probability is wanted, and what else is asked about it."""

import math
from typing import Literal

import attrs
import numpy as np

from splitkit.errors import InputError
from splitkit.parts.formulas import Formula

MAX_BINS = MAX_TIMES = MAX_PATHS = 10_000


@attrs.frozen
class CurveRange:
    """The tail and the density of the formula `of`, in equal bins from `low` to `high`."""

    of: Formula
    low: float
    high: float
    bins: int = 50

    def __attrs_post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise InputError("it must be above `low`, and both must be finite.", "high")
        if not 1 <= self.bins <= MAX_BINS:
            raise InputError(f"it must be from 1 to {MAX_BINS:,}, not {self.bins}.", "bins")

    @property
    def edges(self) -> np.ndarray:
        # Multiplied before it is divided, so that whole edges come out whole.
        return self.low + (self.high - self.low) * np.arange(self.bins + 1) / self.bins


@attrs.frozen
class OnEntry(Formula):
    """A condition that is tested on each new state, and not while that state holds."""


@attrs.frozen
class Return(OnEntry):
    """The stop of a passage: its path is back in the set that it left."""

    leave: Formula


@attrs.frozen
class Event:
    """`hit` holds before `stop` does, and no later than the horizon.

    Examples
    --------
    >>> ruin = sk.Event(sk.Formula("x >= 40"), stop=sk.Formula("x <= 0"))
    >>> str(ruin.stop), ruin.horizon
    ('x <= 0', None)
    """

    hit: Formula
    """The condition whose probability is wanted."""
    stop: Formula | None = None
    """The condition that ends a path without a hit."""
    horizon: float | None = None
    """The latest time `t` that counts, with a relative tolerance of 1e-9."""
    when: Literal["any", "end"] = "any"
    """With "end", `hit` is tested only on the state that holds at the horizon."""
    observe: dict[str, Formula] = attrs.Factory(dict)
    """Named formulas whose mean, given a hit, is reported: `{ time = "t" }`."""
    observe_at: tuple[float, ...] = ()
    """Earlier times at which those means are reported too."""
    by: Formula | None = None
    """An integer formula, by whose value every estimate is split up."""
    curve: CurveRange | None = None
    """The tail and the density of a formula: `{ of = "x", low = 0, high = 30, bins = 50 }`. It is
    over the hits, or with `when = "end"` over all that reach the horizon."""
    paths: int = 0
    """How many paths to the event the result holds."""

    def __attrs_post_init__(self) -> None:
        if self.horizon is not None and not math.isfinite(self.horizon):
            raise InputError("it must be finite. For no limit, leave it out.", "horizon")
        if self.when == "end" and self.horizon is None:
            raise InputError('"end" tests `hit` at the horizon, so give a `horizon`.', "when")
        if not isinstance(self.curve, CurveRange | None):
            raise InputError('expected a table like { of = "x", low = 0, high = 30 }.', "curve")
        if self.observe_at and not self.observe:
            raise InputError('say what to observe then, as in observe = { x = "x" }.', "observe_at")
        latest = math.inf if self.horizon is None else self.horizon
        in_range = all(-math.inf < time <= latest and time < math.inf for time in self.observe_at)
        if not in_range or len(self.observe_at) > MAX_TIMES:
            raise InputError(
                f"give at most {MAX_TIMES:,} finite times, and none after the horizon.",
                "observe_at",
            )
        if not 0 <= self.paths <= MAX_PATHS:
            raise InputError(f"it must be from 0 to {MAX_PATHS:,}, not {self.paths}.", "paths")

    @property
    def leave(self) -> Formula | None:
        """For a `rate`: the set that its passages begin at."""
        return self.stop.leave if isinstance(self.stop, Return) else None

    @property
    def formulas(self) -> dict[str, Formula]:
        """Those that are reported on, by their keys."""
        others = {"by": self.by, "curve.of": self.curve.of if self.curve else None}
        named = {f"observe.{name}": formula for name, formula in self.observe.items()}
        return named | {key: formula for key, formula in others.items() if formula}


NEVER = Event(Formula("false"))
"""It ends no path."""
