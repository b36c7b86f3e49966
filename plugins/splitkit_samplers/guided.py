import math
from typing import Any, Self

import attrs

import splitkit as sk
from splitkit_samplers.boost import Boost
from splitkit_samplers.floors import RARE, boosted, count_branch
from splitkit_samplers.guide import Guide, exponential_at, normal_for

TRUE_SHARE = 0.01
"""Of each branch, where the chances of a hit are interpolated and might miss a way."""
# In the memo, after the floors'. The leaves that are still possible run from _FIRST to _LAST.
_IS_LOST, _FIRST, _LAST, _DEPTH, _SPLIT, _ROW, _BLEND, _RATE, _RATE_MULTIPLIER = range(3, 12)


@attrs.frozen
class Guided(sk.Sampler):
    """Each branch is taken in proportion to its chance × the chance of a hit after it.

    The pilot explores the model's chain for those chances, likeliest states first, until its bounds
    on the answer are within `tolerance` of each other. Every path then hits, with the same weight.
    If it stops at `max_states` instead, a path that leaves the explored states is boosted from
    there on, with the `floors` of "boost". Sources: L'Ecuyer and Tuffin, "Approximating
    zero-variance importance sampling in a reliability setting"; Reijsbergen and others, "Path-ZVA".
    It needs a model whose draws are all branches or delays.

    Parameters
    ----------
    max_states
        The most states to expand. It also stops at 2 GiB.
    tolerance
        By default 1e-4, or a tenth of the run's `rel_error` if that is less.
    floors
        What the pilot fills in, if the bounds do not close.

    Examples
    --------
    >>> from splitkit_samplers import Guided
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="explore", sampler=Guided(tolerance=1e-6))
    >>> [round(bound, 7) for bound in result.bounds]
    [0.0465517, 0.0465517]
    """

    max_states: int = attrs.field(default=10_000_000, validator=attrs.validators.ge(1))
    tolerance: float | None = attrs.field(default=None)
    floors: tuple[float, float, int] | None = None
    _guide: Any = attrs.field(default=None, init=False, eq=False, repr=False)

    @tolerance.validator
    def _check(self, _: object, tolerance: float | None) -> None:
        if tolerance is not None and not 0 < tolerance <= 1:
            raise sk.InputError(f"it must be above 0 and at most 1, not {tolerance}.", "tolerance")

    def provides(self) -> set[str]:
        if self._guide is None:
            return {sk.Trait.RETUNE_ON_RESUME}
        return {sk.Trait.COMPARED_DRAWS, *[sk.Trait.WHOLE_PATHS] * self._guide.leads_to_hits}

    def tune(self, pilot: sk.Pilot) -> Self:
        if pilot.event.curve and pilot.event.when == "end":
            raise sk.CombinationError(
                'a curve with when = "end" covers the paths that miss, and "guided" makes none.'
            )
        chain = pilot.explore(self.max_states, self.tolerance)
        if chain.is_closed or not chain.may_hit:
            tuned, floors = attrs.evolve(self), (0.0, 0.0, 1)
        else:  # with these, another pilot finds the same
            floors = self.floors or Boost().tune(pilot)._floors
            tuned = attrs.evolve(self, max_states=max(len(chain.states), 1), floors=floors)
        object.__setattr__(tuned, "_guide", Guide.of(chain, pilot.event.horizon, floors))
        return tuned

    @property
    def memo_size(self) -> int:
        return 12

    @property
    def components(self) -> int:
        return 2

    def begin(self, c: sk.Draw) -> None:
        guide, memo = self._guide, c.memo
        state = guide.targets[int(memo[_FIRST])]
        memo[_DEPTH] = memo[_RATE_MULTIPLIER] = memo[_RATE] = 0.0
        if c.stratum >= 0:
            first, end = guide.start_leaves[c.stratum], guide.start_leaves[c.stratum + 1]
        elif memo[_IS_LOST] or memo[_FIRST] != memo[_LAST] or state < 0:
            memo[_IS_LOST] = 1.0
            return
        else:
            first, end = guide.first_leaves[state], guide.first_leaves[state + 1]
        memo[_FIRST], memo[_LAST], left = first, end - 1, guide.horizon - c.time
        if c.stratum < 0 and guide.has_jumps and guide.rates[state] and left > 0:
            memo[_RATE], memo[_RATE_MULTIPLIER] = (
                guide.rates[state],
                guide.rate_multiplier(state, left),
            )
            left *= 1 - 1 / (
                2 + abs(memo[_RATE]) * left * memo[_RATE_MULTIPLIER]
            )  # until it is drawn
        memo[_ROW], memo[_BLEND] = guide.row_for(left - (guide.has_steps and c.stratum < 0))

    def normal(self, c: sk.Draw, component: int) -> tuple[float, float, float]:
        mean, sd = normal_for(c.memo[_RATE_MULTIPLIER])
        mean = mean if c.memo[_RATE] > 0 else -mean
        return (0.2, mean, 1.0) if component else (0.8, mean, sd)

    def drawn(self, c: sk.Draw, z: float) -> None:
        rate = c.memo[_RATE]
        if rate != 0:
            delay = exponential_at(z if rate > 0 else -z) / abs(rate)
            c.memo[_ROW], c.memo[_BLEND] = self._guide.row_for(self._guide.horizon - c.time - delay)

    def branch(self, c: sk.Draw, first: float, second: float) -> tuple[float, float]:
        guide, memo = self._guide, c.memo
        low, high = int(memo[_FIRST]), int(memo[_LAST]) + 1
        split = low + 1
        while split < high and guide.depths[split] != memo[_DEPTH]:
            split += 1
        if memo[_IS_LOST] or split == high:
            memo[_IS_LOST] = 1.0
            return boosted(guide.floors, RARE, c, first, second)
        memo[_SPLIT] = split
        one = guide.chance_of_hit(low, split, int(memo[_ROW]), memo[_BLEND])
        other = guide.chance_of_hit(split, high, int(memo[_ROW]), memo[_BLEND])
        if not 0 < one + other < math.inf:
            return first, second
        true = (TRUE_SHARE if guide.is_interpolated else guide.least_share) * (one + other)
        return one + true * first, other + true * second

    def taken(self, c: sk.Draw, is_first: bool) -> None:
        if c.memo[_IS_LOST]:
            count_branch(c, is_first)
        elif is_first:
            c.memo[_LAST] = c.memo[_SPLIT] - 1
        else:
            c.memo[_FIRST] = c.memo[_SPLIT]
        c.memo[_DEPTH] += 1
