"""Expands the likeliest states first, in rounds, until the bounds close or a cap is reached."""

import contextlib
import math
from collections.abc import Iterator

import attrs

import splitkit as sk
from splitkit_solvers.chains.horizon import TooLong
from splitkit_solvers.chains.solution import Clock, Solution

FIRST_ROUND = 200
"""The states of the first solve. Fewer waste solves, and more waste states on an easy chain."""
WIDE_STATE = 256
"""In bytes. Wider states have more successors too, so fewer of them are explored on trust."""
GROWTH = 3
"""Of the states from one round to the next. It trades the same."""
MOST_WORK = 2e11
"""Of one solve, in entries of the matrix. More admits longer horizons, and longer waits."""
WORK_PER_STEP = 20
"""So many entries take about as long as a step."""
ALLOWANCE = 1e10
"""Work beyond the budget, for a long horizon on a chain whose bounds promise to meet. Paths are
long there too, so no other method would be cheap."""
PROMISING_GAP = 0.02
"""The rough gap between the bounds that earns the allowance."""
MOST_UNSOLVED = 40_000
"""The states to which a chain may grow unsolved, in the hope of earning it."""
PATHS, MOST_FOR_LONG_PATHS = 100, 3e7
"""Exploring may go beyond its budget while it costs less than so many paths to its edge, up to so
many steps. More of either solves larger chains whose paths are long, and delays other methods."""
NARROWED = 3
"""A round whose frontier has fallen by this factor lists half as many states again, since the chain
may end there. Less solves more chains whole, and delays more that go on."""
RISE = 0.01
"""A lower bound that gains this share in the last round counts as still rising."""

_OBSTACLES = {
    "continuous": "it uses the value of a continuous draw, other than as a delay",
    "plain draw": "it has a draw that no sampler sees",
    "global generator": "it draws from a global generator or one of its own, beside `rng`",
    "not exponential": "its time does not go on by one exponential delay for each step",
    "too many leaves": "one step has too many ways to go",
    "uses time": "its step or its event reads or sets a time that is random",
}


def _refusal(reason: str) -> sk.CombinationError:
    return sk.CombinationError(
        f"the model's states cannot be explored, since {reason}. Leave the method to the default.",
        "method",
    )


class Explorer:
    def __init__(self, problem: sk.Problem) -> None:
        self._problem, self._counts_steps = problem, "t" not in problem.model.state
        self._spent = 0.0
        """Its steps, apart from those of the state space that is growing."""

    def explore(self) -> sk.Chain | None:
        problem, obstacles = self._problem, []
        if reason := sk.StateSpace.refusal(problem.model, problem.starts):
            raise _refusal(reason)
        for clock in self._clocks():
            space = sk.StateSpace(problem.simulator(), clock)
            try:
                chain = self._grown(space, clock)
            finally:
                self._spent += space.steps
                problem.steps = int(self._spent)
            if not space.obstacle:
                return chain
            obstacles.append(space.obstacle)
            if space.obstacle not in ("uses time", "not exponential"):
                break
        is_a_delay = obstacles[-1] == "continuous" and not self._counts_steps
        raise _refusal(_OBSTACLES[obstacles[0 if is_a_delay else -1]])

    def _clocks(self) -> Iterator[Clock]:
        """The cheapest first. The last is always right, but a state then recurs at every time."""
        event = self._problem.event
        if event.horizon is None:
            yield "none"
        elif not self._counts_steps:
            yield "jumps"
        elif not (event.when == "end" and event.stop):  # a last stop may be a hit
            yield "steps"
        yield "in state"

    def _grown(self, space: sk.StateSpace, clock: Clock) -> sk.Chain | None:
        """The budget ends it only between rounds, so that `max_states` can too."""
        width = max(space.states.itemsize / WIDE_STATE, 1.0)
        problem, chain, solved = self._problem, None, None
        wanted = math.ceil(FIRST_ROUND / width)
        most, tolerance, budget = problem.max_states, problem.tolerance, problem.budget()

        def is_spent() -> bool:
            return self._spent + space.steps > budget / 2 or problem.is_late()

        while True:
            can_grow = self._grow(space, wanted) and wanted < most
            if space.obstacle:
                return None
            solution, is_last = Solution(space, clock, problem), not can_grow or is_spent()
            if solution.cost <= min(MOST_WORK, 2 * budget * WORK_PER_STEP):
                chain, solved = _after(chain, solution.chain(tolerance)), solution
                self._spent += solution.work / WORK_PER_STEP
                budget = max(
                    budget, min(PATHS * solution.path_length(), MOST_FOR_LONG_PATHS / width**2)
                )
                is_last = not can_grow or is_spent()
            else:
                is_last |= wanted > MOST_UNSOLVED
                if solution.rough_gap() <= (PROMISING_GAP if is_last else 10 * tolerance):
                    with contextlib.suppress(TooLong):
                        chain = _after(chain, solution.chain(tolerance, ALLOWANCE))
                        solved = solution
                    is_last = True
            if chain and solved and (chain.is_closed or is_last):
                return solved.with_round_off(chain, tolerance)
            if is_last:
                if solution.cost > MOST_WORK:
                    raise _refusal("the horizon holds too many steps")
                return None
            solution.renew_flows()
            wanted *= GROWTH

    def _grow(self, space: sk.StateSpace, wanted: int) -> bool:
        """Whether the frontier and the memory allow more."""
        most = self._problem.max_states + len(space.strata)
        factor, widest, wanted = 0.1, 0, min(wanted + len(space.strata), most)
        further = min(wanted + wanted // 2, most)
        while (before := space.expanded) < further:
            flows = space.nodes["flow"][space.frontier]
            widest = max(widest, len(flows))
            if before >= wanted:
                if len(flows) * NARROWED > widest:
                    break
                wanted = further
            if space.obstacle or not len(flows) or space.is_full:
                return False
            if before > FIRST_ROUND and self._problem.is_late():
                return False
            count = min(wanted - before, max(wanted // 4, FIRST_ROUND))
            space.expand(count, float(flows.max()) * factor)
            factor = factor**2 if space.expanded - before < wanted / 20 else min(factor**0.5, 0.1)
            factor = max(factor, 1e-200)
        return len(space.frontier) > 0


def _after(earlier: sk.Chain | None, chain: sk.Chain) -> sk.Chain:
    has_risen = earlier is not None and chain.bounds[0] > (1 + RISE) * earlier.bounds[0]
    return attrs.evolve(chain, is_rising=has_risen and not chain.is_closed)
