"""The built-in solvers, which find an answer without sampling."""

from __future__ import annotations  # or loading the solvers would load the results

import math
from typing import Any

import splitkit as sk
from splitkit_formats import FaultTree


class ChainSolver(sk.Solver):
    """Lists the likeliest states of a Markov chain first, and solves it until its bounds meet."""

    def solve(self, problem: sk.Problem) -> sk.Solution | None:
        """The chance of a hit is left to `explore`, whose chain guides paths if it stays open."""
        if problem.quantity not in ("long_run", "mean_time_to"):
            return None
        from splitkit_solvers.chains.long_run import solve

        return solve(problem)

    def explore(self, problem: sk.Problem) -> sk.Chain | None:
        from splitkit_solvers.chains.explorer import Explorer  # SciPy is slow to load

        return Explorer(problem).explore()


class TreeSolver(sk.Solver):
    """Solves a fault tree by a decision diagram over its basic events and independent modules."""

    def solve(self, problem: sk.Problem) -> sk.Solution | None:
        model, event = problem.model, problem.event
        is_of_top = (
            isinstance(model, FaultTree) and str(event.hit).strip() in model.solved_conditions
        )
        is_plain = problem.quantity in ("hit", "long_run", "mean_time_to") and event.stop is None
        if not (is_of_top and is_plain) or (event.horizon or 0) < 0:
            return None
        from splitkit_solvers.trees.solving import solve

        return solve(problem)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, Any]]:
        gates = {"top": {"type": "csp", "inputs": ["a", "b"]}}
        events = {name: {"rate": 1} for name in "ab"}
        model = {"use": "fault-tree", "top": "top", "gates": gates, "events": events}
        return [{"model": model, "hit": "failed", "horizon": 1, "exact": 1 - 2 / math.e}]


__all__: list[str] = []

SPLITKIT_API = 1


@sk.hookimpl
def splitkit_solvers() -> dict[str, type[sk.Solver]]:
    return {"tree": TreeSolver, "chain": ChainSolver}
