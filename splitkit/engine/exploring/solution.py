"""Solves the chain as far as it has been expanded.

What leaves it counts as a miss for the lower bound, and as a hit for the upper one.
"""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np
from scipy import sparse

from splitkit.engine.backends.backend import Backend
from splitkit.engine.exploring.clocks import Clock
from splitkit.engine.exploring.expansion import OF_SLIVER, Expansion
from splitkit.engine.exploring.horizon import Powers, Timed, most_jumps
from splitkit.engine.exploring.linear import EPSILON, System
from splitkit.engine.program import Program
from splitkit.engine.propagation.timing import slack
from splitkit.parts.chain import BEYOND, HIT, MISS, Chain

LEAST_ROUND_OFF = 1e-12
LOWEST_LOG, UNDERFLOW = -700.0, 1e-300
NEGLIGIBLE_SHARE = 0.1
"""Of the tolerance: an error below it is added to the bounds without another solve."""
MOST_POLICIES = 8
SHARE_BEYOND = 0.3
"""Of the hits that are known: what all that leaves the chain is guessed to add, at most."""
C = TypeVar("C", bound=Chain)


class Solution:
    def __init__(
        self,
        x: Expansion,
        program: Program,
        clock: Clock,
        backend: Backend,
        watch: Callable[[], None],
    ) -> None:
        self._x, self._program, self._clock = x, program, clock
        self._backend, self._watch = backend, watch
        nodes, leaves = x.nodes[: x.count], x.leaves[: x.leaf_count]
        expanded = np.flatnonzero(nodes["leaves"])
        expanded = expanded[np.argsort(nodes["first_leaf"][expanded])]
        self._first = np.append(nodes["first_leaf"][expanded], len(leaves))
        self._indices, self.size = expanded[x.roots :], len(expanded) - x.roots
        # The ways out are below 0, so they index from the end.
        ranks = np.append(np.full(x.count, BEYOND), [BEYOND, MISS, HIT]).astype(np.int32)
        ranks[self._indices] = np.arange(self.size)
        self._targets, self._chances = ranks[leaves["target"]], leaves["chance"].copy()
        strata = program.process.strata if program.setup.starts is None else None
        self._strata = np.ones(1) if strata is None else strata
        self._rates = np.nan_to_num(nodes["rate"][self._indices])
        self._system: System | None = None
        self.work = float(len(leaves))
        self._weigh(self._chances)

    def _weigh(self, chances: np.ndarray) -> None:
        """Makes the matrix, with these chances of the leaves."""
        columns = np.where(self._targets < 0, self._targets + self.size + 3, self._targets)
        shape, roots = (len(self._first) - 1, self.size + 3), self._x.roots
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
        if self._clock is Clock.JUMPS:
            return self._powers(np.zeros(self.size)).cost(most_jumps(self._mean_jumps))
        is_timed = self._clock is Clock.STEPS
        return self._powers(np.zeros(self.size)).cost(self._steps) if is_timed else 0.0

    def rough_gap(self) -> float:
        """About how far apart the bounds would be, as a share. It costs little for any horizon."""
        going = self._lives / (1 + self._lives)
        hit, beyond = (self._visits * going) @ self._exits[:, :2] + self._start_exits[:2]
        hit += (self._visits / (1 + self._lives)) @ self._last
        return float(beyond / hit) if hit else math.inf if beyond else 0.0

    def chain(self, tolerance: float, allowance: float = math.inf) -> Chain:
        """If a horizon takes more work than the allowance, it raises `TooLong`."""
        x, timed = self._x, self._solved(tolerance, allowance)
        self._timed, bounds = timed, self._bounds(timed, timed.round_off)
        depths = x.leaves["depth"][: x.leaf_count]
        is_taken = depths != OF_SLIVER
        first = np.append(0, np.cumsum(is_taken))[self._first]
        return Chain(
            bounds=bounds,
            is_closed=bounds[1] - bounds[0] <= tolerance * bounds[0],
            states=self._states(),
            first_leaves=first[x.roots :],
            start_leaves=first[: x.roots + 1],
            chances=self._chances[is_taken],
            targets=self._targets[is_taken],
            depths=depths[is_taken].astype(np.int32),
            **self._worths(timed),
            clock="none" if self._clock is Clock.IN_STATE else self._clock.value,
            rates=self._rates,
        )

    def with_round_off(self, chain: C, tolerance: float) -> C:
        """With the bounds that hold for any chances within round-off of the model's own."""
        slack = self._x.leaves["slack"][: len(self._chances)].astype(float)
        # A solve's round-off stands for at least so many epsilons in each chance.
        error = self._timed.round_off * (1 + slack.max(initial=0) / (4 * EPSILON))
        if error < NEGLIGIBLE_SHARE * tolerance:
            return attrs.evolve(chain, bounds=self._bounds(self._timed, error))
        lowest, highest = (self._extreme(side, slack, tolerance) for side in (-1, 1))
        low, _ = lowest._bounds(lowest._timed, lowest._timed.round_off)
        _, high = highest._bounds(highest._timed, highest._timed.round_off)
        # The lowest has no slivers, and so its worths lead only along ways that a path can take.
        return attrs.evolve(chain, bounds=(low, high), **lowest._worths(lowest._timed))

    def _extreme(self, side: int, slack: np.ndarray, tolerance: float) -> "Solution":
        """Solved with each chance at the end of its range that moves the answer to this side.

        Within a horizon, more chance is more hits. Otherwise a state's chances are scaled to add up
        to 1, so the leaves to better states must gain and the others lose: policy iteration.
        """
        moved, signs = copy.copy(self), np.zeros(len(slack))
        for _ in range(MOST_POLICIES):
            signs, before = np.full(len(slack), side), signs
            if self._clock in (Clock.NONE, Clock.IN_STATE):
                values = moved._timed.values[-1] @ [1, side > 0]
                sources = np.repeat(
                    np.append(np.zeros(self._x.roots), values), np.diff(self._first)
                )
                targets = np.append(values, [side > 0, 0, 1])[self._targets]
                signs = np.where(targets >= sources, side, -side)
            if before.any() and (signs == before)[slack > LEAST_ROUND_OFF].all():
                break
            moved._weigh(self._chances * np.maximum(1 + signs * slack, 0))
            moved._timed = moved._solved(tolerance, math.inf)
        return moved

    def _worths(self, timed: Timed) -> dict[str, Any]:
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
        x, visits = self._x, np.concatenate([self._strata, self._visits])
        flows = np.repeat(visits, np.diff(self._first)) * self._chances
        targets = x.leaves["target"][: x.leaf_count]
        leads_out = (self._targets == BEYOND) & (targets >= 0)
        inflows = np.bincount(targets[leads_out], flows[leads_out], x.count)
        x.nodes["flow"][: x.count] = np.maximum(
            inflows, x.nodes["flow"][: x.count] * (inflows == 0)
        )

    @functools.cached_property
    def _visits(self) -> np.ndarray:
        return (self._system or self._fading_system()).visits(self._start)

    @functools.cached_property
    def _lives(self) -> np.ndarray:
        """The steps in a horizon, at each state's pace."""
        lives = np.full(self.size, self._program.process.horizon)
        return lives * np.abs(self._rates) if self._clock is Clock.JUMPS else lives

    @functools.cached_property
    def _last(self) -> np.ndarray:
        """Whether each state is a hit at the horizon."""
        event = self._program.setup.event
        if event.when != "end":
            return np.zeros(self.size)
        return self._program.evaluate(event.hit, self._states())

    def _fading_system(self) -> System:
        """In which a path ends at a constant rate, and after a horizon on average."""
        going = self._lives / (1 + self._lives)
        exits = np.column_stack([self._exits * going[:, None], 1 / (1 + self._lives)])
        return System(sparse.diags_array(going) @ self._moves, exits, self._backend, self._watch)

    def _solved(self, tolerance: float, allowance: float) -> Timed:
        if self._clock in (Clock.NONE, Clock.IN_STATE):
            self._system = System(self._moves, self._exits, self._backend, self._watch)
            values, round_off = self._system.solve(self._start, tolerance / 100)
            values = np.column_stack([values[:, 0], values[:, 1] + values[:, 2]])
            timed = Timed(np.full(1, math.inf), values[None], round_off, self._system.work)
        elif self._clock is Clock.STEPS:
            timed = self._powers(self._last).after_steps(self._steps, allowance)
        else:
            mean, horizon = self._mean_jumps, self._program.process.horizon
            timed = self._powers(self._last).after_jumps(
                mean, self._start, tolerance / 10, allowance
            )
            timed = timed._replace(times=timed.times / mean * horizon)
        self.work += timed.work
        return timed

    def _powers(self, last: np.ndarray) -> Powers:
        if self._clock is Clock.STEPS:
            return Powers(self._moves, self._exits[:, :2], last, self._watch)
        shares = np.abs(self._rates) * self._program.process.horizon / self._mean_jumps
        return Powers.uniformised(self._moves, self._exits[:, :2], shares, last, self._watch)

    @property
    def _steps(self) -> int:
        horizon = self._program.process.horizon
        return int(horizon + slack(horizon))

    @property
    def _mean_jumps(self) -> float:
        """A little above the highest rate, so that the chance of staying keeps its digits."""
        highest = float(np.abs(self._rates).max(initial=0))
        return max(1.01 * highest * self._program.process.horizon, 1e-3)

    def _states(self) -> Any:
        words = self._x.words.reshape(-1, len(self._x.current))[self._indices]
        return words.reshape(-1).view(self._program.process.state)
