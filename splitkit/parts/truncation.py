"""The contract of a truncation rule."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from splitkit.parts.base import Part
from splitkit.parts.model import Fields


class Context(NamedTuple):
    """What a truncation rule is shown of a particle. Read its fields by name, never by index.

    Examples
    --------
    >>> class SplitsOnRise(sk.TruncationRule):
    ...     def stepped(self, c: sk.Context, rng):
    ...         return (2, 2.0) if c.previous_score < c.score == 3 else (1, 1.0)
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", truncation=SplitsOnRise())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    score: float

    previous_score: float
    """In `stepped`, the score before the step. Elsewhere it equals `score`."""

    level: int
    """How many thresholds lie at or below the particle, after the crossings told so far."""

    start_level: int
    """Its level at the start of this stage."""

    threshold: int
    """The index of the threshold that is crossed, or at which it is born; otherwise −1."""

    upward: bool
    """In `crossed`, the direction."""

    in_flight: bool
    """False for a birth at the start of a stage, and True otherwise."""

    log_weight: float
    """The log of its weight over the mean weight at the start of this stage.
    It includes the model's likelihood ratio."""

    memo: Any
    """The particle's own record, with the fields of the rule's `memo`. Copies inherit it."""

    scratch: np.ndarray
    """Floats shared by the particles of a stage, zero at first. Where a stage needs independent
    trials, each trial starts with zeros."""


HOOKS = ("born", "crossed", "stepped", "quiet_levels")


class TruncationRule(Part):
    """Says how many copies of a particle go on, in flight. Its hooks are compiled.

    `crossed` and `stepped` return the number of copies and the expectation of that number. The
    engine divides the weight by the expectation: roulette is "0 or 1, expected 1/r". Override
    only the hooks that the rule uses, since the others then cost nothing.

    Examples
    --------
    >>> class Coin(sk.TruncationRule):
    ...     def crossed(self, c, rng):
    ...         return (1, 1.0) if c.upward else (int(rng.random() < 0.5), 0.5)
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", truncation=Coin())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    __slots__ = ()

    memo: ClassVar[Fields] = {}
    """Fields that each particle carries for the rule, declared like a model's state."""

    def scratch_size(self, thresholds: int) -> int:
        """The length of `Context.scratch`, for this number of thresholds."""
        return 0

    def born(self, c: Context, u: float) -> None:
        """A particle is born: at the start, by resampling, or from a split by this rule.

        A split is any answer with more than one copy or an expectation above 1. `u` is uniform
        on [0, 1) and stratified over the siblings.
        """

    def crossed(self, c: Context, rng: np.random.Generator) -> tuple[int, float]:
        """A particle crosses a threshold. A jump over several is told one at a time.

        Reaching the threshold that ends the stage is not told: resampling and `born` follow.
        """
        return 1, 1.0

    def stepped(self, c: Context, rng: np.random.Generator) -> tuple[int, float]:
        """A particle has made a step, whose crossings are still to be told."""
        return 1, 1.0

    def quiet_levels(self, c: Context) -> tuple[int, int]:
        """The lowest and highest level between which `crossed` would do nothing, as things stand.

        It is only a hint for speed: the engine may leave those crossings untold, or tell them
        late. So `crossed` must neither draw nor write there, and `level` may lag in `stepped`.
        """
        return c.level, c.level


def hooks_of(rule: TruncationRule) -> list[str]:
    """The hooks that a rule overrides."""
    return [h for h in HOOKS if getattr(type(rule), h) is not getattr(TruncationRule, h)]
