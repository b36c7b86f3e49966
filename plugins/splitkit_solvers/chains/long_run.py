"""The long-run fraction of time in a set, and the mean time to it, on a chain that is listed whole.

Both are ratios of sums over a cycle, which begins and ends at one state. A path ends up in one of
the chain's closed classes, each of which has a long run of its own.
"""

import math
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import splitkit as sk
from splitkit_solvers.chains.elimination import SMALLEST
from splitkit_solvers.chains.linear import System, reaches

FIRST_STATES = 40
"""The states that are listed whatever the budget."""
AT_ONCE = 20_000
"""The states that are listed between two looks at the budget."""
LEAST_ERROR = 1e-9
"""The bounds allow this share for the model's own arithmetic."""


def solve(problem: sk.Problem) -> sk.Solution | None:
    model, target = problem.model, problem.event.hit
    if sk.StateSpace.refusal(model) or "t" in sk.questions.names_in(target, model):
        return None
    is_long_run = problem.quantity == "long_run"
    clock: Literal["jumps", "steps"] = "jumps" if "t" in model.state else "steps"
    simulator, budget = problem.simulator(), problem.budget()
    (space := sk.StateSpace(simulator, clock)).expand(FIRST_STATES)
    while len(space.frontier) and not (space.obstacle or space.is_full or problem.is_late()):
        if space.steps > budget or space.expanded > problem.max_states:
            break
        space.expand(AT_ONCE)
    problem.steps = space.steps
    is_cut = (space.leaves["target"] == sk.Chain.BEYOND).any() or space.slivers.any()
    if space.obstacle or len(space.frontier) or is_cut:
        return None
    chain = _Whole(space, clock == "jumps", problem.tolerance / 10)
    if is_long_run:
        value = chain.long_run(simulator.values(target, space.states[len(space.strata) :]) != 0)
    elif chain.has_trap():
        how = "the mean time is infinite, since no hit can follow one of the model's states"
        return sk.Solution(value=math.inf, how=how)
    else:
        value = chain.mean_time()
    error = chain.error + LEAST_ERROR
    if not (error <= problem.tolerance and value < math.inf):
        return None
    bounds = value * (1 - error), min(value * (1 + error), 1.0 if is_long_run else math.inf)
    return sk.Solution(value=value, bounds=bounds, how="the model's chain was solved")


class _Whole:
    def __init__(self, space: sk.StateSpace, has_rates: bool, tolerance: float) -> None:
        self._space, self._tolerance = space, tolerance
        nodes, leaves, roots = space.nodes, space.leaves, len(space.strata)
        order = np.argsort(nodes["first_leaf"])
        sources = np.repeat(order, nodes["leaves"][order])
        rates = np.abs(nodes["rate"]) if has_rates else np.ones(len(nodes))
        rates[:roots] = 1
        chances = leaves["chance"] * (rates[sources] > 0)
        targets = np.where(leaves["target"] < 0, len(nodes), leaves["target"])
        matrix = sparse.csr_array((chances, (sources, targets)), (len(nodes), len(nodes) + 1))
        matrix.eliminate_zeros()
        self._start = (space.strata @ matrix[:roots])[roots:-1]
        self._moves, self._hits = matrix[roots:, roots:-1], matrix[roots:, [-1]].toarray()[:, 0]
        self._stays = 1 / np.where(rates > 0, rates, 1)[roots:]
        """The mean time of a step from each state."""
        slack = np.zeros(len(nodes))
        np.maximum.at(slack, sources, leaves["slack"])
        self.error = 4 * float(slack.sum())
        """Relative. It begins as what round-off in the model's chances can do to a ratio."""

    def has_trap(self) -> bool:
        return not reaches(self._moves, self._hits > 0).all()

    def mean_time(self) -> float:
        """From one start state, it is the length of a cycle over the cycle's chance of a hit."""
        starts, rewards = np.flatnonzero(self._start), np.column_stack([self._stays, self._hits])
        if not len(starts):
            return 0.0
        anchors = starts if len(starts) == 1 else starts[:0]
        times, chances = self._sums(np.arange(len(rewards)), anchors, rewards, starts).T
        return float(self._start[starts] @ (times / chances))

    def long_run(self, is_inside: np.ndarray) -> float:
        count, classes = csgraph.connected_components(self._moves, connection="strong")
        sources, targets = (classes[ends] for ends in self._moves.nonzero())
        is_closed = np.bincount(sources[sources != targets], minlength=count) == 0
        shares = np.bincount(classes, is_inside) / np.bincount(classes) * is_closed
        if not shares.any():
            return 0.0
        is_mixed = (shares > 0) & (shares < 1)
        if is_mixed.any():
            firsts = np.unique(classes, return_index=True)[1][is_mixed]
            rewards = np.column_stack([self._stays * is_inside, self._stays])
            members = np.flatnonzero(is_mixed[classes])
            inside, length = self._sums(members, firsts, rewards, firsts).T
            shares[is_mixed] = inside / length
        if np.ptp(shares[is_closed]) == 0:
            return self._above_zero(float(shares[is_closed][0]))
        values, passing = shares[classes], np.flatnonzero(~is_closed[classes])
        gains = self._moves @ values
        starts = np.flatnonzero(self._start * ~is_closed[classes] * reaches(self._moves, gains > 0))
        if len(starts):
            rewards = np.column_stack([gains, gains])
            values[starts] = self._sums(passing, starts[:0], rewards, starts)[:, 0]
        return self._above_zero(min(float(self._start @ values), 1.0))

    def _above_zero(self, value: float) -> float:
        """For a value that cannot be 0. If it may have underflowed, nothing is proved."""
        self.error += 0.0 if value > SMALLEST else math.inf
        return value

    def _sums(
        self, among: np.ndarray, anchors: np.ndarray, rewards: np.ndarray, wanted: np.ndarray
    ) -> Any:
        """From each wanted state, the mean sums of two rewards for each step, until the path hits,
        comes to an anchor, or is no longer `among` these states, which are in order."""
        goes_on = np.zeros(len(rewards))
        goes_on[among], goes_on[anchors] = 1, 0
        rows = self._moves[among]
        exits = np.column_stack([self._hits[among], rows @ (1 - goes_on)])
        moves = sparse.csr_array((rows @ sparse.diags_array(goes_on))[:, among])
        moves.eliminate_zeros()
        system, places = System(moves, exits, self._space), np.searchsorted(among, wanted)
        sums, error = system.sums(rewards[among], places, self._tolerance)
        self.error += 2 * error
        self._above_zero(sums.min())
        return np.where(sums > 0, sums, 1)
