"""What passes between the model's `rng` and the handler of its draws."""

from typing import Annotated, Any

import numpy as np

from splitkit.engine.draws.quantiles import uniform_at
from splitkit.engine.rows import enlarged
from splitkit.engine.shared import Floats, Integers, Routine, Shared, shared

BRANCH, NORMAL, EXPONENTIAL, OTHER = range(4)
"""The families of laws. Counting each apart keeps a site's number when other draws come and go."""
FAMILIES = 4
LAST_ORDINAL = 1023
"""Later draws of a step share one site."""

SEES_ALL = dict.fromkeys(("sees_branches", "sees_normals", "sees_steps"), True)

UNSEEN = 1e-6
"""Plain draws all but never take a side of less chance."""
UNSEEN_NORMAL = 4.9
"""The size of a normal whose two tails have that chance."""

CELL = np.dtype(
    [
        *((name, float) for name in ("low", "high", "a", "b")),
        *((name, np.int64) for name in ("law", "order")),
    ]
)
"""A lazy draw: the interval in which it is known to lie, its shapes and its law, and how often it
has been compared. See `lazy.py`."""
NO_CELL = -1

LOGGED = np.dtype(
    [
        *((name, np.int32) for name in ("path", "site", "order")),
        ("is_rare", bool),
        *((name, float) for name in ("time", "value", "used")),
    ],
    align=True,
)
"""See `Pilot.trace`."""


@shared
class Draws(Shared):
    """One for each thread. It serves one particle at a time."""

    sees_branches: bool
    sees_normals: bool
    sees_steps: bool
    sees_comparisons: bool
    """Whether every continuous draw is lazy, so that comparing it is a branch."""
    is_forced: bool
    """Whether the routines decide by themselves, and need no random numbers."""
    is_taped: bool
    """Whether branches are made from latent normals too."""
    counts_by_normals: bool
    """Whether even a small count is a quantile, which has a tail, and not a row of branches."""
    is_enumerating: bool
    """Whether the ways through a step are being listed, so that no draw should get a value."""
    hides_time: bool
    """Whether the time is opaque meanwhile: a step sees 0, and any use of it is noted."""
    decide: Routine
    shift: Routine
    begin: Routine
    settle: Routine
    divide: Routine

    # The particle:
    root: int
    memo: Floats
    path_log_ratio: float
    rare_sides: int
    # Its step:
    log_ratio: float
    time: float
    stratum: int
    counts: Integers
    cells: Annotated[np.ndarray, CELL]
    cell_count: int
    # The step's use of the time, as in `watched.py`:
    time_field: int
    has_used_time: bool
    defers_delay: bool
    delay_cell: int
    delay_slope: float
    fixed_delay: float
    # The draw:
    address: int
    """On tapes: its site in the source, or 0 if that is not known."""
    site: int
    order: int
    uniform: float
    first: float
    second: float
    round_off: float
    """How far `first` and `second` may be from what the model's author meant."""
    is_first: bool
    z: float
    """A standard normal, which `shift` turns into the draw."""
    cell: int

    laws: Floats
    """Room for the components of a mixture."""
    has_lost_branch: bool
    made: int
    """How many draws the sampler has been asked for."""
    counted: int
    """How many of those only asked again whether a count goes on."""
    log: Annotated[np.ndarray, LOGGED]
    logged: int
    """It goes on counting when the log is full."""
    logged_before: int

    def __init__(self, memo_size: int = 0, components: int = 1, **fields: Any) -> None:
        super().__init__(
            memo=np.zeros(memo_size),
            counts=np.zeros(FAMILIES, np.int64),
            cells=np.empty(64, CELL),
            delay_cell=NO_CELL,
            laws=np.empty(3 * components),
            log=np.empty(0, LOGGED),
            **fields,
        )

    def make_room(self) -> None:
        self.cells = enlarged(self.cells)


def branch(rng: Any, first: float, second: float, order: int, round_off: float = 0.0) -> bool:
    """Whether the first of two sides is taken. Their chances are in proportion to these."""
    if not (first > 0 and second > 0):
        return first > 0
    draws, total = rng.draws, first + second
    if not draws.sees_branches:
        if draws.is_taped:  # from the tail of the rarer side, which keeps its digits
            z = latent(rng, OTHER)
            return uniform_at(z) * total < first if z < 0 else uniform_at(-z) * total > second
        return bool(rng.plain.random() * total < first)
    draws.first, draws.second, draws.order = first / total, second / total, order
    draws.round_off = round_off / total
    _number(draws, BRANCH)
    if not draws.is_forced:
        draws.uniform = rng.plain.random()
    draws.decide(draws)
    return bool(draws.is_first)


def latent(rng: Any, family: int) -> float:
    """The normal of which a draw is the quantile. Ask only if the sampler `sees_normals`."""
    draws = rng.draws
    _number(draws, family)
    if not draws.is_forced:
        draws.uniform, draws.z = rng.plain.random(), rng.plain.standard_normal()
    draws.shift(draws)
    return float(draws.z)


def _number(draws: Draws, family: int) -> None:
    ordinal = min(draws.counts[family], LAST_ORDINAL)
    draws.counts[family] += 1
    draws.made += 1
    draws.site = 2 * (FAMILIES * ordinal + family) + (draws.stratum < 0)
