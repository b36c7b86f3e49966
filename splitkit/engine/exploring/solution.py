"""Solves the chain as far as it has been expanded.

What leaves it counts as a miss for the lower bound, and as a hit for the upper one.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from splitkit.engine.backends.backend import Backend
from splitkit.engine.exploring.clocks import Clock
from splitkit.engine.exploring.expansion import Expansion
from splitkit.engine.exploring.horizon import Powers, Timed, most_jumps
from splitkit.engine.exploring.linear import System
from splitkit.engine.program import Program
from splitkit.engine.propagation.timing import slack
from splitkit.parts.chain import BEYOND, HIT, MISS, Chain

LEAST_ROUND_OFF = 1e-12
LOWEST_LOG, UNDERFLOW = -700.0, 1e-300
SHARE_BEYOND = 0.3
"""Of the hits that are known: what all that leaves the chain is guessed to add, at most."""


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
        columns = np.where(self._targets < 0, self._targets + self.size + 3, self._targets)
        shape = len(expanded), self.size + 3
        matrix = sparse.csr_array((self._chances.copy(), columns, self._first.copy()), shape)
        matrix.sum_duplicates()
        strata = program.process.strata if program.setup.starts is None else None
        self._strata = np.ones(1) if strata is None else strata
        start, matrix = self._strata @ matrix[: x.roots], matrix[x.roots :]
        order = [way + 3 for way in (HIT, BEYOND, MISS)]
        self._start, self._start_exits = start[: self.size], start[self.size :][order]
        self._moves = matrix[:, : self.size]
        self._exits = matrix[:, self.size :].toarray()[:, order]
        self._rates = np.nan_to_num(nodes["rate"][self._indices])
        self._system: System | None = None
        self.work = float(len(leaves))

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
        low, gap = (self._start @ timed.values[-1] + self._start_exits[:2]).tolist()
        round_off = timed.round_off + LEAST_ROUND_OFF
        high = (low + gap) * (1 + round_off) + UNDERFLOW
        beyond = min(SHARE_BEYOND * low / gap, 1.0) if low and gap else 1.0
        with np.errstate(divide="ignore"):
            log_worths = np.maximum(np.log(timed.values @ [1, beyond]), LOWEST_LOG)
        return Chain(
            bounds=(max(low * (1 - round_off), 0.0), min(high, 1.0)),
            is_closed=low > 0 and high - low * (1 - round_off) <= tolerance * low,
            states=self._states(),
            first_leaves=self._first[x.roots :],
            start_leaves=self._first[: x.roots + 1],
            chances=self._chances,
            targets=self._targets,
            depths=x.leaves["depth"][: x.leaf_count].copy(),
            log_worths=log_worths,
            log_worth_beyond=math.log(beyond),
            clock="none" if self._clock is Clock.IN_STATE else self._clock.value,
            times_left=timed.times,
            rates=self._rates,
        )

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
