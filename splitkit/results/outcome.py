"""What one replicate hands in."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from splitkit.parts.particles import Particles
from splitkit.results.taped_hits import TapedHits

STAGE_TRACE = np.dtype(
    [
        *((name, np.float64) for name in ("launched", "arrived", "hits", "steps", "siblings")),
        *((name, np.float64) for name in ("hit_share", "hit_squares", "kinship")),
    ]
)
"""One stage of one replicate. `siblings` is the chance that two launched particles are children of
one parent. `hit_share` and `hit_squares` sum its hits' shares of the estimate, and their squares.
`kinship` is the chance that the lines of two hits, drawn by weight, part in this stage. The two
chances are NaN where descent is not followed."""


class Passage(NamedTuple):
    """The particles that reached the end of one stage."""

    score: float
    time: float
    launched: int
    arrived: int
    log_reached: float
    sample: Particles | None
    groups: dict[int, float]
    """`log_reached`, split up by the event's `by`."""
    ancestors: float
    """The effective number of start states that they come from, by count. 0 with no `sample`."""


class Extras(NamedTuple):
    """What the event asked for besides the probability."""

    groups: dict[int, float]
    means: np.ndarray
    """For each observed formula, at the hit and then at each earlier time."""
    curve: np.ndarray
    """The log sums of the weights and of their squares: below, in and above the bins."""
    paths: list[np.ndarray]
    log_weight: float | None = None
    """What the means count for. If it is None, that is the replicate's estimate."""


@attrs.frozen(kw_only=True)
class Outcome:
    log_estimate: float
    steps: int
    propagations: int
    steered_draws: int = 0
    cpu_seconds: float
    biased: bool
    capped: bool
    best_score: float
    ancestors: float
    """The effective number of start states that its hits come from."""
    rare_share: float = 0.0
    """Of its estimate: what came by way of a very rare branch."""
    passages: list[Passage]
    hits: Particles | None
    extras: Extras = attrs.Factory(lambda: Extras({}, np.zeros(0), np.zeros(0), []))
    measured: Any = None
    """What the question needs besides the hits."""
    regions: np.ndarray = attrs.field(factory=lambda: np.zeros(0), eq=False)
    """Under a mixture: the share of its estimate that is near each design point."""
    calls: np.ndarray | None = attrs.field(default=None, eq=False)
    """Under a mixture, if it kept samples: a row of its calls' scores, and one of their log
    weights. A hit scores inf."""
    sampled: bool
    """Whether it was asked to keep samples of its states."""
    trace: np.ndarray = attrs.field(factory=lambda: np.zeros(0, STAGE_TRACE), eq=False)
    """Its stages, if it kept samples."""
    taped_hits: TapedHits | None = attrs.field(default=None, eq=False, metadata={"stored": False})
    """For the scenarios."""
