"""Solves the chain as far as it has been expanded.

What leaves it counts as a miss for the lower bound, and as a hit for the upper one.
"""

import copy
import functools
import math
from typing import Any, Literal

import attrs
import numpy as np
from scipy import sparse

import splitkit as sk
from splitkit_solvers.chains.elimination import EPSILON
from splitkit_solvers.chains.horizon import Powers, Timed, most_jumps
from splitkit_solvers.chains.linear import System

HIT, MISS, BEYOND = sk.Chain.HIT, sk.Chain.MISS, sk.Chain.BEYOND
Clock = Literal["none", "steps", "jumps", "in state"]

LEAST_ROUND_OFF = 1e-12
LOWEST_LOG, UNDERFLOW = -700.0, 1e-300
NEGLIGIBLE_SHARE = 0.3
"""Of the tolerance: an error below it is added to the bounds without another solve."""
MOST_POLICIES = 8
SHARE_BEYOND = 0.3
"""Of the hits that are known: what all that leaves the chain is guessed to add, at most."""


def at_face_value(chain: sk.Chain, high: float, most_found: float = 0.0) -> tuple[float, float]:
    """Its bounds without the round-off that bears on the answer. An open upper bound is mostly
    unexplored paths, so there only the round-off in the hits that were found counts."""
    low, face = chain.bounds
    return low, face if chain.is_closed else max(high - max(most_found - low, 0.0), face)


class Solution:
    def __init__(self, space: sk.StateSpace, clock: Clock, problem: sk.Problem) -> None:
        self._space, self._clock, self._problem = space, clock, problem
        self._horizon = math.inf if problem.event.horizon is None else problem.event.horizon
        self._strata, self._roots = space.strata, len(space.strata)
        nodes, leaves = space.nodes, space.leaves
        expanded = np.flatnonzero(nodes["leaves"])
        expanded = expanded[np.argsort(nodes["first_leaf"][expanded])]
        self._first = np.append(nodes["first_leaf"][expanded], len(leaves))
        self._indices, self.size = expanded[self._roots :], len(expanded) - self._roots
        # The ways out are below 0, so they index from the end.
        ranks = np.append(np.full(len(nodes), BEYOND), [BEYOND, MISS, HIT]).astype(np.int32)
        ranks[self._indices] = np.arange(self.size)
        self._targets, self._chances = ranks[leaves["target"]], leaves["chance"].copy()
        self._rates = np.nan_to_num(nodes["rate"][self._indices])
        self._system: System | None = None
        self.work = float(len(leaves))
        self._weigh(self._chances)

    def _weigh(self, chances: np.ndarray) -> None:
        """Makes the matrix, with these chances of the leaves."""
        columns = np.where(self._targets < 0, self._targets + self.size + 3, self._targets)
        shape, roots = (len(self._first) - 1, self.size + 3), self._roots
        matrix = sparse.csr_array((chances.copy(), columns, self._first.copy()), shape)
        matrix.sum_duplicates()
        start, matrix = self._strata @ matrix[:roots], matrix[roots:]
        order = [way + 3 for way in (HIT, BEYOND, MISS)]
        self._start, self._start_exits = start[: self.size], start[self.size :][order]
        self._moves = matrix[:, : self.size]
        self._exits = matrix[:, self.size :].toarray()[:, order]

    @property
    def cost(self) -> float:
        """Of solving for a horizon, in entries of the matrix."""
        if self._clock == "jumps":
            return self._powers(np.zeros(self.size)).cost(most_jumps(self._mean_jumps))
        is_timed = self._clock == "steps"
        return self._powers(np.zeros(self.size)).cost(self._space.last_step) if is_timed else 0.0

    def rough_gap(self) -> float:
        """About how far apart the bounds would be, as a share. It costs little for any horizon."""
        going = self._lives / (1 + self._lives)
        hit, beyond = (self._visits * going) @ self._exits[:, :2] + self._start_exits[:2]
        hit += (self._visits / (1 + self._lives)) @ self._last
        return float(beyond / hit) if hit else math.inf if beyond else 0.0

    def path_length(self) -> float:
        """Once it is solved with no horizon: the mean steps of a path that hits or leaves it."""
        if self._system is None or not (chance := sum(self._from_start(self._timed))):
            return 0.0
        return float(self._visits @ self._timed.values[-1].sum(axis=1)) / chance

    def chain(self, tolerance: float, allowance: float = math.inf) -> sk.Chain:
        """If a horizon takes more work than the allowance, it raises `TooLong`."""
        timed = self._solved(tolerance, allowance)
        self._timed, bounds = timed, self._bounds(timed, timed.round_off)
        depths, is_taken = self._space.leaves["depth"], ~self._space.slivers
        first = np.append(0, np.cumsum(is_taken))[self._first]
        return sk.Chain(
            bounds=bounds,
            at_face_value=bounds,
            is_closed=bounds[1] - bounds[0] <= tolerance * bounds[0],
            states=self._states(),
            first_leaves=first[self._roots :],
            start_leaves=first[: self._roots + 1],
            chances=self._chances[is_taken],
            targets=self._targets[is_taken],
            depths=depths[is_taken].astype(np.int32),
            **self._committor(timed),
            clock="none" if self._clock == "in state" else self._clock,
            rates=self._rates,
            reach=functools.partial(self._reach, tolerance),
            work=timed.work,
            may_hit=self._may_hit(),
        )

    def _may_hit(self) -> bool:
        targets = self._targets
        if self._clock in ("steps", "jumps") and self._horizon == 0:  # only a start can hit
            targets = targets[: self._first[self._roots]]
        return bool(np.isin(targets, [HIT, BEYOND]).any() or self._last.any())

    def _reach(self, tolerance: float, goals: np.ndarray) -> float:
        cut = copy.copy(self)
        cut._targets = np.where(np.append(goals, [False] * 3)[self._targets], HIT, self._targets)
        cut._weigh(self._chances)
        return min(cut._from_start(cut._solved(tolerance, math.inf))[0], 1.0)

    def with_round_off(self, chain: sk.Chain, tolerance: float) -> sk.Chain:
        """With the bounds that hold for any chances within round-off of the model's own."""
        slack = self._space.leaves["slack"][: len(self._chances)].astype(float)
        # A solve's round-off stands for at least so many epsilons in each chance.
        error = self._timed.round_off * (1 + slack.max(initial=0) / (4 * EPSILON))
        if error < NEGLIGIBLE_SHARE * tolerance:
            low, high = self._bounds(self._timed, error)
            return attrs.evolve(chain, bounds=(low, high), at_face_value=at_face_value(chain, high))
        lowest, highest = (self._extreme(side, slack, tolerance) for side in (-1, 1))
        low, _ = lowest._bounds(lowest._timed, lowest._timed.round_off)
        most_found, high = highest._bounds(highest._timed, highest._timed.round_off)
        chain = attrs.evolve(chain, at_face_value=at_face_value(chain, high, most_found))
        # The lowest has no slivers, so its committor leads only along ways that a path can take.
        return attrs.evolve(chain, bounds=(low, high), **lowest._committor(lowest._timed))

    def _extreme(self, side: int, slack: np.ndarray, tolerance: float) -> "Solution":
        """Solved with each chance at the end of its range that moves the answer to this side.

        Within a horizon, more chance is more hits. Otherwise a state's chances are scaled to add up
        to 1, so the leaves to better states must gain and the others lose: policy iteration.
        """
        moved, signs = copy.copy(self), np.zeros(len(slack))
        for _ in range(MOST_POLICIES):
            signs, before = np.full(len(slack), side), signs
            if self._clock in ("none", "in state"):
                values = moved._timed.values[-1] @ [1, side > 0]
                sources = np.repeat(np.append(np.zeros(self._roots), values), np.diff(self._first))
                targets = np.append(values, [side > 0, 0, 1])[self._targets]
                signs = np.where(targets >= sources, side, -side)
            if before.any() and (signs == before)[slack > LEAST_ROUND_OFF].all():
                break
            moved._weigh(self._chances * np.maximum(1 + signs * slack, 0))
            moved._timed = moved._solved(tolerance, math.inf)
        return moved

    def _committor(self, timed: Timed) -> dict[str, Any]:
        """As the fields of a `Chain`."""
        low, gap = self._from_start(timed)
        beyond = min(SHARE_BEYOND * low / gap, 1.0) if low and gap else 1.0
        with np.errstate(divide="ignore"):
            logs = np.maximum(np.log(timed.values @ [1, beyond]), LOWEST_LOG)
        return {"log_worths": logs, "log_worth_beyond": math.log(beyond), "times_left": timed.times}

    def _from_start(self, timed: Timed) -> list[float]:
        """The chance of a hit within the chain, and that of leaving it."""
        return (self._start @ timed.values[-1] + self._start_exits[:2]).tolist()  # type: ignore[no-any-return]

    def _bounds(self, timed: Timed, round_off: float) -> tuple[float, float]:
        (low, gap), error = self._from_start(timed), float(round_off) + LEAST_ROUND_OFF
        return max(low * (1 - error), 0.0), min((low + gap) * (1 + error) + UNDERFLOW, 1.0)

    def renew_flows(self) -> None:
        """The frontier's. Expansion counts only the first visit to each state."""
        nodes, visits = self._space.nodes, np.concatenate([self._strata, self._visits])
        flows = np.repeat(visits, np.diff(self._first)) * self._chances
        targets = self._space.leaves["target"]
        leads_out = (self._targets == BEYOND) & (targets >= 0)
        inflows = np.bincount(targets[leads_out], flows[leads_out], len(nodes))
        nodes["flow"] = np.maximum(inflows, nodes["flow"] * (inflows == 0))

    @functools.cached_property
    def _visits(self) -> np.ndarray:
        return (self._system or self._fading_system()).visits(self._start)

    @functools.cached_property
    def _lives(self) -> np.ndarray:
        """The steps in a horizon, at each state's pace."""
        lives = np.full(self.size, self._horizon)
        return lives * np.abs(self._rates) if self._clock == "jumps" else lives

    @functools.cached_property
    def _last(self) -> np.ndarray:
        """Whether each state is a hit at the horizon."""
        event = self._problem.event
        if event.when != "end":
            return np.zeros(self.size)
        return self._problem.simulator().values(event.hit, self._states())

    def _fading_system(self) -> System:
        """In which a path ends at a constant rate, and after a horizon on average."""
        going = self._lives / (1 + self._lives)
        exits = np.column_stack([self._exits * going[:, None], 1 / (1 + self._lives)])
        return System(sparse.diags_array(going) @ self._moves, exits, self._space)

    def _solved(self, tolerance: float, allowance: float) -> Timed:
        if self._clock in ("none", "in state"):
            self._system = System(self._moves, self._exits, self._space)
            values, round_off = self._system.solve(self._start, tolerance / 100)
            values = np.column_stack([values[:, 0], values[:, 1] + values[:, 2]])
            timed = Timed(np.full(1, math.inf), values[None], round_off, self._system.work)
        elif self._clock == "steps":
            timed = self._powers(self._last).after_steps(self._space.last_step, allowance)
        else:
            mean, horizon = self._mean_jumps, self._horizon
            timed = self._powers(self._last).after_jumps(
                mean, self._start, tolerance / 10, allowance
            )
            timed = timed._replace(times=timed.times / mean * horizon)
        self.work += timed.work
        return timed

    def _powers(self, last: np.ndarray) -> Powers:
        if self._clock == "steps":
            return Powers(self._moves, self._exits[:, :2], last, self._problem.watch)
        shares = np.abs(self._rates) * self._horizon / self._mean_jumps
        return Powers.uniformised(
            self._moves, self._exits[:, :2], shares, last, self._problem.watch
        )

    @property
    def _mean_jumps(self) -> float:
        """A little above the highest rate, so that the chance of staying keeps its digits."""
        highest = float(np.abs(self._rates).max(initial=0))
        return max(1.01 * highest * self._horizon, 1e-3)

    def _states(self) -> np.ndarray:
        return self._space.states.take(self._indices)
