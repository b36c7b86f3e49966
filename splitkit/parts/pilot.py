"""What a part may ask of the pilot while it tunes itself."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from splitkit.parts.chain import Chain
from splitkit.parts.event import Event
from splitkit.parts.formulas import Formula
from splitkit.parts.mixture import Calls
from splitkit.parts.particles import Particles
from splitkit.parts.stages import Moves
from splitkit.parts.tapes import Layout

if TYPE_CHECKING:
    import splitkit as sk
    from splitkit.parts.importance import ImportanceFunction
    from splitkit.parts.sampler import Sampler
    from splitkit.parts.truncation import TruncationRule


class Neighbour(NamedTuple):
    """A finished study that differs from a pilot's own only in a number.

    Examples
    --------
    >>> sk.Neighbour(sk.Sampler(), log_chance=-9.2, nearness=1.0, steps=5000).nearness
    1.0
    """

    sampler: "Sampler"
    """As it was tuned there."""
    log_chance: float
    """Of a hit there."""
    nearness: float
    """Its weight in a linear interpolation."""
    steps: float
    """What a run that is tuned anew would take there, for this run's precision."""


class Pilot(Protocol):
    """Simulates on random streams of its own. Nothing that it draws enters the estimate.

    Parts are tuned in the order importance, sampler, levels, resampling, truncation, and the pilot
    uses those that are tuned already. So an importance function can call only `start`,
    `scored_by` and `explore`.

    Examples
    --------
    >>> from splitkit_levels import Fixed
    >>> class AboveStart(sk.LevelStrategy):
    ...     def tune(self, pilot):
    ...         return Fixed([pilot.start().scores.max() + 1])
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", levels=AboveStart())
    >>> result.parts["levels"]
    {'use': 'fixed', 'thresholds': [2.0]}
    """

    @property
    def model(self) -> Any:
        """The model, with its parameters."""

    @property
    def event(self) -> Event:
        """The question: its `hit` and `stop` as formulas, its `horizon` and its `when`.

        For a `rate`, `leave` is the formula of the set that is left. Otherwise it is None.
        """

    @property
    def sampler(self) -> "Sampler":
        """The one that it draws by: a plain one, until the sampler is tuned."""

    @property
    def thresholds(self) -> Sequence[float]:
        """The level strategy's thresholds, once it is tuned."""

    @property
    def rel_error(self) -> float | None:
        """The precision that the run aims at, if it has one, for a part to size its search by."""

    @property
    def neighbours(self) -> Sequence[Neighbour]:
        """In a sweep or a search: the nearest finished studies, for a sampler to begin from."""

    @property
    def steps(self) -> int:
        """The steps made so far."""

    @property
    def is_short_of_time(self) -> bool:
        """Whether tuning has used its share of a time limit, so that a search should end."""

    @property
    def calls_left(self) -> float:
        """How many more tapes its share of `max_calls` and `max_seconds` allows. It may be inf."""

    def calls_beyond(self, for_answer: float) -> float:
        """As `calls_left`, for a search whose answer would need so many calls if it ended now."""

    @property
    def rng(self) -> np.random.Generator:
        """For a part's own draws."""

    @property
    def simulator(self) -> "sk.Simulator":
        """For trials that the methods below do not make. It has the tuned score and sampler."""

    def call(
        self, normals: np.ndarray, may_fail: bool = False, layout: Layout | None = None
    ) -> Calls:
        """For a sampler with `Trait.TAPES`: run the model on a tape that begins with each row.

        Return the `particles` at the ends, which of them are `hits`, and the `lengths` that were
        read. With `may_fail`, a call that raises or gives NaN scores NaN, and is no error. With a
        `layout` the normals go by address, and otherwise in the order of drawing.
        """

    def scored_by(self, importance: "ImportanceFunction", hit: Formula | None = None) -> "Pilot":
        """A pilot that runs by this score, to try it out. Its steps count as this one's.

        With another `hit` it has no horizon either, so ask it only for trials that end at a time.
        """

    def sampled_by(self, sampler: "Sampler") -> "Pilot":
        """A pilot that draws by this sampler, to try it out. Its steps count as this one's."""

    def trace(self, count: int, to_end: bool = True) -> tuple[Particles, np.ndarray]:
        """Make `count` new paths. Return the state of each at its highest score, and its draws.

        Without `to_end` only their starts are made. The draws are those that the sampler has hooks
        for, as a record array in the order of the paths. Its fields are `path`,
        an index of the particles; `site`, `order` and `time`, as in `Draw`; `value` and `used`. For
        a latent normal, `value` is the draw and `used` is NaN. For a branch, `value` is the true
        chance of its rarer side, negated if that is the second, and `used` the chance that the
        side was given. `is_rare` says whether that side was taken. Where there would be millions of
        draws, fewer paths are made.
        """

    def explore(self, max_states: int, tolerance: float | None = None) -> Chain:
        """Have a `Solver` expand the model's chain until its bounds are this near, relatively.

        By default that is well within the precision of the run. It ends sooner at `max_states`, at
        2 GiB, or when it is short of time. It raises a `CombinationError` if no solver can. The
        built-in one needs all draws to be branches, apart from one for the time of each jump.
        """

    def start(self) -> Particles:
        """A sample of start states, with total weight 1."""

    def peaks(self, particles: Particles, effort: float = 1) -> Particles:
        """Run trials from `particles` to the end. Return the state of each at its highest score.

        A hit scores +inf, and a trial that stops at once −inf. The trials weigh the same,
        whatever the model's likelihood ratios. Under a sampler they keep true weights, and are
        drawn by `Particles.balanced`, as in the other methods. `particles` must come from this
        pilot. `effort` multiplies the number of trials.
        """

    def advance(self, particles: Particles, score: float) -> tuple[Particles, Particles]:
        """Run trials from `particles` up to `score`. Return the arrivals and the hits.

        It runs more trials if few succeed, up to a limit.
        """

    def advance_to_time(
        self, particles: Particles, time: float, log_fitness: np.ndarray | None = None
    ) -> tuple[Particles, Particles]:
        """Run one batch of trials up to `time`. Return the arrivals and the hits.

        The trials are drawn from `particles` in proportion to weight × fitness.
        """

    def trials(
        self, particles: Particles, score: float, effort: float = 1, time: float = math.inf
    ) -> tuple[np.ndarray, Particles, np.ndarray]:
        """One batch of trials up to `score` or `time`, with their parents. Hits run no further.

        Return each particle's number of trials, the arrivals and hits together, and the index of
        the parent of each of those.
        """

    def move(
        self, particles: Particles, stage: Moves, effort: float = 1
    ) -> tuple[Particles, float]:
        """Run that stage on `particles`. Return the moved, and the share of moves that stood."""

    def rehearse(self, truncation: "TruncationRule") -> tuple[np.ndarray, float]:
        """For a rule that tunes itself: run a few small replicates with this tuned rule.

        Return the logs of their estimates, and their work in steps, with a few for each launch.
        """

    def factors(self) -> np.ndarray:
        """For each threshold, 1 over the chance of going on from it to the next, or to a hit.

        Splitting by these factors keeps the population steady.
        """
