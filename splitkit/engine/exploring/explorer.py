"""Expands the likeliest states first, in rounds, until the bounds close or a cap is reached."""

import contextlib
import math
from collections.abc import Callable

import attrs
import numpy as np

from splitkit.engine.backends.backend import KernelSource
from splitkit.engine.exploring import expansion
from splitkit.engine.exploring.clocks import Clock, clocks_for
from splitkit.engine.exploring.crosscheck import KINDS, Crosscheck
from splitkit.engine.exploring.expansion import BARRED, LEAF, NODE, Expansion, Obstacle
from splitkit.engine.exploring.horizon import TooLong
from splitkit.engine.exploring.script import Script
from splitkit.engine.exploring.solution import Solution
from splitkit.engine.faults import fault_error
from splitkit.engine.program import Program, fastest_backend
from splitkit.engine.propagation.replay import global_generators
from splitkit.engine.propagation.scalar import ScalarPropagator
from splitkit.engine.propagation.wave import TRACK, Wave
from splitkit.engine.shared import guarded
from splitkit.engine.work import OverBudget
from splitkit.errors import CombinationError
from splitkit.parts.chain import Chain

MAX_BYTES = 2**31
FIRST_ROUND, GROWTH = 200, 3
MOST_WORK, WORK_PER_STEP, DECISIONS_PER_STEP = 2e11, 20, 1
"""Solving is counted in entries of the matrix."""
ALLOWANCE, PROMISING_GAP, MOST_UNSOLVED = 1e10, 0.02, 40_000
"""Work beyond the budget, for a long horizon on a chain whose bounds promise to meet. Paths are
long there too, so no other method would be cheap. Until then, the chain grows unsolved."""
RISE = 0.01

_OBSTACLES = {
    Obstacle.CONTINUOUS: "it uses the value of a continuous draw, other than as a delay",
    Obstacle.PLAIN_DRAW: "it has a draw that no sampler sees",
    Obstacle.NOT_EXPONENTIAL: "its time does not go on by one exponential delay for each step",
    Obstacle.TOO_MANY_LEAVES: "one step has too many ways to go",
    Obstacle.USES_TIME: "its step or its event reads or sets a time that is random",
}


class Unexplorable(CombinationError):
    def __init__(self, reason: str, *_: object) -> None:
        super().__init__(
            f"the model's states cannot be explored, since {reason}. Leave the method to the "
            "default.",
            "method",
        )


@attrs.frozen(kw_only=True, eq=False)
class ExploredChain(Chain):
    """With what only the study reads."""

    at_face_value: tuple[float, float]
    """The bounds if the model's chances had no round-off. `is_closed` speaks of these."""
    is_rising: bool
    """Whether the bounds are open, and the last round still raised the lower one by `RISE`."""


class Explorer:
    """`program` is steered, and its sampler is not used."""

    def __init__(
        self, program: Program, watch: Callable[[], None], is_late: Callable[[], bool]
    ) -> None:
        self._is_late = is_late
        self._program, self._watch, self._backend = program, watch, fastest_backend()
        self._expand = self._backend.kernel(KernelSource(expansion.expand, Expansion))
        self._spent = 0.0
        self._x: Expansion | None = None

    @property
    def steps(self) -> int:
        """Its work, as a number of steps that would take about as long."""
        x = self._x
        return int(
            self._spent + (x.wave.steps + x.script.decisions / DECISIONS_PER_STEP if x else 0)
        )

    def explore(self, max_states: int, tolerance: float, budget: float) -> ExploredChain:
        """The budget, in `steps`, ends it only between rounds, so that `max_states` can too."""
        if self._program.process.weighted:
            raise Unexplorable("it has a `log_weight`")
        obstacles, generators = [], global_generators()
        for clock in clocks_for(self._program.process):
            self._spent, self._x = self.steps, self._expansion(clock)
            chain = self._grown(self._x, clock, max_states, tolerance, budget)
            if not self._program.compiled and generators != global_generators():
                raise Unexplorable("it draws from a global generator, and not only from `rng`")
            if chain:
                self._spent, self._x = self.steps, None
                return chain
            obstacles.append(Obstacle(self._x.obstacle))
            if obstacles[-1] not in (Obstacle.USES_TIME, Obstacle.NOT_EXPONENTIAL):
                break
        process = self._program.process
        if process.counts_steps or obstacles[-1] is not Obstacle.CONTINUOUS:
            raise Unexplorable(_OBSTACLES[obstacles[-1]])
        raise Unexplorable(
            _OBSTACLES[Obstacle.USES_TIME if process.timed_conditions else obstacles[0]]
        )

    def _grown(
        self, x: Expansion, clock: Clock, most: int, tolerance: float, budget: float
    ) -> ExploredChain | None:
        chain, solved, wanted = None, None, FIRST_ROUND
        while True:
            can_grow = self._grow(x, min(wanted, most) + x.roots) and wanted < most
            if x.obstacle == Obstacle.FAULT:
                row = x.wave.rows[0]
                raise fault_error(row["ending"], row["state"], self._program.setup)
            if x.obstacle:
                return None
            solution = Solution(x, self._program, clock, self._backend, self._watch)
            is_last = not can_grow or self.steps > budget / 2 or self._is_late()
            if solution.cost <= min(MOST_WORK, 2 * budget * WORK_PER_STEP):
                chain, solved = _after(chain, solution.chain(tolerance)), solution
                self._spent += solution.work / WORK_PER_STEP
                is_last |= self.steps > budget / 2 or self._is_late()
            else:
                is_last |= wanted > MOST_UNSOLVED
                if solution.rough_gap() <= (PROMISING_GAP if is_last else 10 * tolerance):
                    with contextlib.suppress(TooLong):
                        chain, solved = (
                            _after(chain, solution.chain(tolerance, ALLOWANCE)),
                            solution,
                        )
                    is_last = True
            if chain and solved and (chain.is_closed or is_last):
                return solved.with_round_off(chain, tolerance)
            if is_last:
                if solution.cost > MOST_WORK:
                    raise Unexplorable("the horizon holds too many steps")
                raise OverBudget
            solution.renew_flows()
            wanted *= GROWTH

    def _grow(self, x: Expansion, wanted: int) -> bool:
        """Whether the frontier and the memory allow more."""
        factor = 0.1
        while x.expanded < wanted:
            frontier, before = _frontier_flows(x), x.expanded
            if x.obstacle or not len(frontier) or expansion.size_in_bytes(x) > MAX_BYTES:
                return False
            if before > FIRST_ROUND and self._is_late():
                return False
            x.cursor, x.least_flow = 0, float(frontier.max()) * factor
            x.most_expanded = min(wanted, before + max(wanted // 4, FIRST_ROUND))
            self._expand(x)
            factor = factor**2 if x.expanded - before < wanted / 20 else min(factor**0.5, 0.1)
            factor = max(factor, 1e-200)
        return len(_frontier_flows(x)) > 0

    def _expansion(self, clock: Clock) -> Expansion:
        """With the leaves of the start."""
        program, process, starts = self._program, self._program.process, self._program.setup.starts
        rows, script = np.zeros(1, program.row), Script(self._backend, clock is not Clock.IN_STATE)
        wave = Wave(rows, np.zeros(1, TRACK), program.pace, self._watch)
        wave.draws, wave.horizon = script, process.horizon if clock is Clock.IN_STATE else math.inf
        width, first = process.state.itemsize // 8, rows.dtype.fields["state"][1] // 8  # type: ignore[index]
        strata = np.ones(1) if process.strata is None or starts is not None else process.strata
        room = 2 ** max(len(strata).bit_length(), 6)
        assert isinstance(program.reference, ScalarPropagator)
        x = Expansion(
            Crosscheck(program, wave) if program.compiled else None,
            kinds=np.zeros(KINDS * program.compiled, np.int8),
            wave=wave,
            current=rows.view(np.int64)[first : first + width],
            script=script,
            time_word=process.state.fields["t"][1] // 8,  # type: ignore[index]
            counts_steps=process.counts_steps,
            needs_rates=clock is Clock.JUMPS,
            needs_start_at_zero=clock in (Clock.STEPS, Clock.JUMPS),
            words=np.zeros(room * width, np.int64),
            nodes=np.zeros(room, NODE),
            table=np.zeros(2 * room, np.int32),
            leaves=np.empty(room, LEAF),
            most_bytes=MAX_BYTES,
        )
        x.replay = guarded(program.reference.start if starts is None else program.judge, x.guard)
        x.roots = x.count = x.listed = x.end = x.most_expanded = len(strata)
        x.nodes["flow"][: x.roots], script.chance = strata, 1.0
        if starts is not None:
            x.words[:width] = np.ascontiguousarray(starts[:1]).view(np.int64)
        self._expand(x)
        # In Python the usual one makes some steps again as a check, and would lack the script.
        propagator = program.propagator if program.compiled else program.reference
        x.replay, x.end = guarded(propagator.advance, x.guard), 2**62
        return x


def _frontier_flows(x: Expansion) -> np.ndarray:
    nodes = x.nodes[: x.count]
    return nodes["flow"][(nodes["leaves"] == 0) & (nodes["standing"] != BARRED)]  # type: ignore[no-any-return]


def _after(earlier: Chain | None, chain: Chain) -> ExploredChain:
    is_rising = earlier is not None and chain.bounds[0] > (1 + RISE) * earlier.bounds[0]
    fields = attrs.asdict(chain, recurse=False)
    is_rising &= not chain.is_closed
    return ExploredChain(**fields, at_face_value=chain.bounds, is_rising=is_rising)
