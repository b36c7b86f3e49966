"""The public side of enumeration: a graph of states that grows on request."""

import math
from typing import Any, Literal

import numpy as np

from splitkit.engine.backends.backend import Backend, KernelSource
from splitkit.engine.backends.python.interpreter import INTERPRETER
from splitkit.engine.enumeration import expansion, gauss_seidel
from splitkit.engine.enumeration.allowance import NOT_YET_COMPILED, Allowance
from splitkit.engine.enumeration.by_rates import ByRates
from splitkit.engine.enumeration.crosscheck import KINDS, Crosscheck
from splitkit.engine.enumeration.expansion import BARRED, LEAF, NODE, OF_SLIVER, Expansion
from splitkit.engine.enumeration.script import Script
from splitkit.engine.faults import fault_error
from splitkit.engine.program import fastest_backend
from splitkit.engine.propagation.particle_batch import TRACK, ParticleBatch
from splitkit.engine.propagation.replay import global_generators
from splitkit.engine.propagation.scalar import ScalarPropagator
from splitkit.engine.propagation.timing import slack
from splitkit.engine.shared import guarded
from splitkit.engine.simulator import Simulator, Unchanged
from splitkit.errors import InputError
from splitkit.introspection.generators import HeldGenerators
from splitkit.parts.model import Model, form_of

MAX_BYTES = 2**31
"""For the states and what solving them will take. More lets larger chains close."""


class StateSpace:
    """The states that a model can reach, each numbered once, with the successors of some of them.

    A leaf is one way through the branches of a step. The first nodes are the roots: one for each
    stratum, whose leaves are those of `start`. The other nodes are states, and those with no leaves
    yet are the frontier.

    Parameters
    ----------
    simulator
        That of a model for which there is no `refusal`. Its event ends the paths.
    clock
        With "in state" each state holds its `t`. Otherwise the time is hidden, and any use of it is
        an `obstacle`. With "steps" each step must take 1, with "jumps" one exponential delay, and
        with "none" any time.

    Examples
    --------
    >>> from splitkit_models import Walk
    >>> ruin = sk.Event(sk.Formula("x >= 3"), stop=sk.Formula("x <= 0"))
    >>> space = sk.StateSpace(sk.Simulator(Walk(up=0.25), ruin), "none")
    >>> space.expand(10)
    >>> space.states["x"][1:].tolist()
    [1, 2]
    >>> space.leaves[["chance", "target"]].tolist()
    [(1.0, 1), (0.25, 2), (0.75, -2), (0.25, -1), (0.75, 1)]
    """

    strata: np.ndarray
    """The chance of each root."""
    obstacle: str
    """Empty, or why the listing has ended and bounds nothing: "continuous", "plain draw", "global
    generator", "too many leaves", or for this clock "uses time" or "not exponential"."""

    def __init__(
        self, simulator: Simulator, clock: Literal["none", "steps", "jumps", "in state"]
    ) -> None:
        setup = simulator._simulation.setup
        if reason := self.refusal(setup.model, setup.starts):
            raise InputError(f"its states cannot be listed, since {reason}.", "model")
        if clock not in ("none", "steps", "jumps", "in state"):
            raise InputError('it is "none", "steps", "jumps" or "in state".', "clock")
        simulator = simulator if setup.is_steered else simulator.variant(sampler=Unchanged())
        self._program, self._watch = simulator._simulation.program, simulator._simulation.watch
        self._allowance = Allowance() if self._program.obstacle == NOT_YET_COMPILED else None
        self._backend: Backend = INTERPRETER if self._allowance else fastest_backend()
        chances = self._program.process.strata
        self._expand = self._backend.kernel(KernelSource(expansion.expand, Expansion))
        self.strata = np.ones(1) if chances is None or setup.starts is not None else chances
        self._x = x = self._expansion(clock)
        is_hidden_in_vain = clock != "in state" and self._program.process.timed_conditions
        self.obstacle = "uses time" if is_hidden_in_vain else ""
        self._held = None if self._program.compiled else HeldGenerators(setup.model, setup.event)
        self._list()
        # In Python the usual one makes some steps again as a check, and would lack the script.
        propagator = self._program.propagator if self._program.compiled else self._program.reference
        x.replay, x.end = guarded(propagator.advance, x.guard), 2**62

    @staticmethod
    def refusal(model: Model, starts: np.ndarray | None = None) -> str:
        """Why the form of this model, or a problem's `starts`, rules a listing out. Or nothing."""
        if not form_of(model).has_plain_steps:
            return "it is a batch model, a black box or a static model"
        if starts is not None and len(starts) > 1:
            return "the paths of this question begin at many states"
        return "it has a `log_weight`" if "log_weight" in model.state else ""

    @property
    def nodes(self) -> np.ndarray:
        """A record array. A node has so many `leaves` from its `first_leaf`, and with "jumps" the
        `rate` of its delay. Its `flow` is about its number of visits, and may be set."""
        return self._x.nodes[: self._x.count]

    @property
    def states(self) -> np.ndarray:
        """The state of each node."""
        words = self._x.words[: self._x.count * len(self._x.current)]
        return words.view(self._program.process.state)

    @property
    def leaves(self) -> np.ndarray:
        """A record array. A leaf has a `chance`, a `slack` (the share of that which round-off may
        have changed), and a `target` and a `depth` as in `Chain`, with nodes as the targets."""
        return self._x.leaves[: self._x.leaf_count]

    @property
    def slivers(self) -> np.ndarray:
        """Whether each leaf's chance is within round-off of 0, so that no path may take it."""
        return self.leaves["depth"] == OF_SLIVER  # type: ignore[no-any-return]

    @property
    def frontier(self) -> np.ndarray:
        """The nodes that can still be expanded."""
        return np.flatnonzero((self.nodes["leaves"] == 0) & (self.nodes["standing"] != BARRED))

    @property
    def expanded(self) -> int:
        """How many nodes have been, the roots included."""
        return self._x.expanded

    @property
    def is_full(self) -> bool:
        """Whether it has reached 2 GiB, and grows no more."""
        return expansion.size_in_bytes(self._x) > MAX_BYTES

    @property
    def steps(self) -> int:
        """Its work so far, as a number of plain steps that would take about as long."""
        x = self._x
        return int(x.batch.steps + x.script.decisions + (x.by_rates.leaves if x.by_rates else 0))

    @property
    def last_step(self) -> int:
        """For a model that counts steps, and a horizon: the last step that is within it."""
        return int(self._program.process.horizon + slack(self._program.process.horizon))

    def expand(self, count: int, least_flow: float = 0.0) -> None:
        """List the leaves of up to `count` more nodes with at least this flow, in the order of
        their numbers. That includes the nodes that it finds on the way."""
        x = self._x
        x.cursor, x.least_flow, x.most_expanded = 0, least_flow, x.expanded + count
        self._list()

    def sweep(self, moves: Any, sources: np.ndarray, values: np.ndarray, count: int) -> None:
        """So many compiled Gauss-Seidel sweeps, in place, toward values = moves @ values + sources.

        `moves` is a CSR matrix with an empty diagonal, and the arrays have three columns.
        """
        if not values.flags.c_contiguous:  # a copy would be swept in its place
            raise InputError("its rows must lie in order, as `np.zeros` makes them.", "values")
        self._watch()
        gauss_seidel.sweep(fastest_backend(), moves, sources, values, count)

    def _list(self) -> None:
        if self.obstacle:
            return
        x, generators = self._x, self._generators()
        self._expand(x)
        if x.obstacle == expansion.FAULT:
            row = x.batch.rows[0]
            raise fault_error(row["ending"], row["state"], self._program.setup)
        self.obstacle = expansion.OBSTACLES[x.obstacle]
        if generators != self._generators():
            self.obstacle = "global generator"

    def _generators(self) -> object:
        """The states of those that Python's code could draw from, in place of `rng`."""
        return self._held and (global_generators(), self._held.states())

    def _expansion(self, clock: str) -> Expansion:
        program, process, starts = self._program, self._program.process, self._program.setup.starts
        rows, script = np.zeros(1, program.row), Script(self._backend, clock != "in state")
        batch = ParticleBatch(rows, np.zeros(1, TRACK), program.pace, self._watch)
        batch.draws, batch.horizon = script, process.horizon if clock == "in state" else math.inf
        width, first = process.state.itemsize // 8, rows.dtype.fields["state"][1] // 8  # type: ignore[index]
        room = 2 ** max(len(self.strata).bit_length(), 6)
        is_timeless = clock != "in state" and "t" not in process.read_by_event
        assert isinstance(program.reference, ScalarPropagator)
        x = Expansion(
            Crosscheck(program, batch) if program.compiled else None,
            self._allowance,
            ByRates(process)
            if is_timeless and self._allowance and process.model.jumps_for_listing
            else None,
            kinds=np.zeros(KINDS * program.compiled, np.int8),
            batch=batch,
            current=rows.view(np.int64)[first : first + width],
            script=script,
            time_word=process.state.fields["t"][1] // 8,  # type: ignore[index]
            counts_steps=process.counts_steps,
            needs_rates=clock == "jumps",
            needs_start_at_zero=clock in ("steps", "jumps"),
            words=np.zeros(room * width, np.int64),
            nodes=np.zeros(room, NODE),
            table=np.zeros(2 * room, np.int32),
            leaves=np.empty(room, LEAF),
            most_bytes=MAX_BYTES,
        )
        x.replay = guarded(program.reference.start if starts is None else program.judge, x.guard)
        x.roots = x.count = x.listed = x.end = x.most_expanded = len(self.strata)
        x.nodes["flow"][: x.roots], script.chance = self.strata, 1.0
        if starts is not None:
            x.words[:width] = np.ascontiguousarray(starts[:1]).view(np.int64)
        return x
