"""The kinds of stage: plain data that a level strategy returns."""

import math
from typing import TypeAlias

import attrs
from attrs import validators

from splitkit.parts.tapes import Heat


@attrs.frozen
class UpTo:
    """Run until the score or the time is reached, whichever is first. `UpTo()` goes to the end.

    Parameters
    ----------
    score
        The threshold that ends the stage.
    time
        The value of `t` that ends it.

    Examples
    --------
    >>> sk.UpTo(time=5)
    UpTo(score=inf, time=5)
    """

    score: float = math.inf
    time: float = math.inf


@attrs.frozen
class DrawUntil:
    """Run trials from the last arrivals until `successes` of them reach `end` or hit.

    Parents are drawn in proportion to weight × fitness, and at most `cap` trials are made.

    Parameters
    ----------
    end
        Where a trial succeeds.
    successes
        How many must, 2 or more.
    cap
        The most trials.

    Examples
    --------
    >>> sk.DrawUntil(sk.UpTo(3), successes=100, cap=10_000).end.score
    3
    """

    end: UpTo
    successes: int = attrs.field(validator=validators.ge(2))
    cap: int = attrs.field(validator=validators.ge(2))


@attrs.frozen
class LookAhead:
    """Run to the end, keeping a record at each new maximum of the score; then work in rounds.

    A round's level is the `kill`-th lowest maximum, where a `kill` below 1 is a fraction of the
    particles. Those at or below the level die, and the others are resampled from their first
    record above it. The rounds go on until the level is a hit, so no stage follows this one.

    Parameters
    ----------
    kill
        How many die in each round, or their share.

    Examples
    --------
    >>> class Halving(sk.LevelStrategy):
    ...     def stage(self, index, particles):
    ...         return sk.LookAhead(kill=0.5)
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="ams", levels=Halving())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    kill: float = attrs.field(validator=validators.gt(0))


@attrs.frozen
class Moves:
    """Drop the particles that score below `floor`, resample the rest, and move each `steps` times.

    A move is a `StaticModel`'s proposal of this `size`, and is undone if it ends below the floor.
    Any other model makes a `step`, which must be reversible for the law of its `start`. A hit
    counts as above the floor, whatever its score.

    Parameters
    ----------
    floor
        The lowest score that stays.
    steps
        How many moves each particle makes.
    size
        Above 0, and at most 1, which draws afresh.

    Examples
    --------
    >>> sk.Moves(floor=1.5, steps=2)
    Moves(floor=1.5, steps=2, size=0.5)
    """

    floor: float
    steps: int = attrs.field(validator=validators.ge(1))
    size: float = attrs.field(default=0.5, validator=[validators.gt(0), validators.le(1)])


@attrs.frozen
class Chains:
    """On tapes: start Markov chains from the particles above `floor`, and keep all their states.

    A move nudges all the normals of a tape, redraws a few, swaps two, or shifts all their
    quantiles alike. Where all are hot, it scales them in place of a shift. It is undone if it ends
    below the floor without a hit. The floor +inf keeps only hits. With −inf, which must come before
    any other floor, each tape is drawn afresh.

    Parameters
    ----------
    floor
        The lowest score that stays.
    steps
        How many moves each chain makes.
    size
        Of a nudge: above 0, and at most 1, which draws afresh.
    redraw
        The chance that a redraw takes any one normal.
    shares
        How often to nudge, to redraw, to swap and to shift.
    heat
        The law that the chains keep. The engine weighs their states back to the true one.
    narrow
        For each normal that needs a smaller nudge than the others: its site, its place there, and
        the factor on `size`.

    Examples
    --------
    >>> sk.Chains(floor=1.5, steps=8).heat.is_cold
    True
    """

    floor: float
    steps: int = attrs.field(validator=validators.ge(1))
    size: float = attrs.field(default=0.5, validator=[validators.gt(0), validators.le(1)])
    redraw: float = attrs.field(default=0.1, validator=[validators.ge(0), validators.le(1)])
    shares: tuple[float, ...] = attrs.field(default=(1.0, 1.0, 1.0, 1.0))
    heat: Heat = attrs.field(default=Heat())
    narrow: tuple[tuple[int, int, float], ...] = attrs.field(default=())

    @narrow.validator
    def _check_narrow(self, _: object, narrow: tuple[tuple[int, int, float], ...]) -> None:
        if not all(place >= 0 and 0 < factor <= 1 for _, place, factor in narrow):
            raise ValueError(f"'narrow' needs places from 0 and factors up to 1, not {narrow}")

    @heat.validator
    def _check_heat(self, _: object, heat: Heat) -> None:
        if not (0 <= heat.chance <= 1 and 0 < heat.width < math.inf):
            raise ValueError(f"'heat' needs a chance from 0 to 1 and a width above 0, not {heat}")

    @shares.validator
    def _check_shares(self, _: object, shares: tuple[float, ...]) -> None:
        if len(shares) != 4 or min(shares) < 0 or not 0 < sum(shares) < math.inf:
            raise ValueError(f"'shares' must be four numbers of 0 or more, not {shares}")


@attrs.frozen
class EveryStep:
    """Select after every step, in proportion to weight × exp(score), until no particle is left.

    So the ideal score is the log chance of a hit. The population shrinks as hits take the place of
    what may still come. No stage follows this one, and no truncation rule is asked.

    Parameters
    ----------
    probes
        Under a sampler with `Trait.PROBES`: the share of the children that get a sibling with one
        draw in a tail.
    evenness
        Each unit of the score gets particles in proportion to its total of weight × exp(score), to
        the power of 1 minus this. So more shares them out more evenly among the scores.

    Examples
    --------
    >>> class Always(sk.LevelStrategy):
    ...     def stage(self, index, particles):
    ...         return sk.EveryStep()
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", levels=Always())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    probes: float = attrs.field(default=0.5, validator=[validators.gt(0), validators.le(1)])
    evenness: float = attrs.field(default=0.0, validator=[validators.ge(0), validators.lt(1)])


Stage: TypeAlias = UpTo | DrawUntil | LookAhead | Moves | Chains | EveryStep
