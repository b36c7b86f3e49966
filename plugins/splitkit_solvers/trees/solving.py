"""Answers a question about a fault tree's top event from its diagram and its leaves."""

import collections
import itertools
import math
import sys
from typing import Any

import attrs
import numpy as np

import splitkit as sk
from splitkit_formats.galileo.dynamics import FAILED
from splitkit_formats.galileo.elements import BasicEvent
from splitkit_formats.galileo.model import FaultTree
from splitkit_formats.galileo.tree import Tree
from splitkit_solvers.trees import building
from splitkit_solvers.trees.cut_sets import likeliest_cut_sets
from splitkit_solvers.trees.diagram import FALSE, TRUE, Diagram
from splitkit_solvers.trees.leaves import Curve, curve_of_event, curve_of_module, may_be_down_and_up
from splitkit_solvers.trees.modules import TooLarge, circuit_of, shape_of

ROUND_OFF = 1e-9
"""The bounds allow this share for it. Sums of positive terms lose far less."""
LEAST_CHANCE = 1e-290
"""A smaller answer may have underflowed, so it is left to a simulation, which keeps logs."""
CUT_SETS, TIMES = 100, 21
"""How many of each the result holds."""
WIDEST_LOG_TIME, FINEST_STEP, MEAN_TOLERANCE = 240, 2**-7, 1e-8
"""For the mean time: the range and the least step of the log of time, and the error to aim at."""
MARGIN = 0.9
"""A module that must be simulated again aims this much below what the goal needs."""


def solve(problem: sk.Problem) -> sk.Solution | None:
    try:
        return _TreeSolver(problem).solution()
    except TooLarge:
        return None


class _TreeSolver:
    def __init__(self, problem: sk.Problem) -> None:
        self._problem, self._is_long_run = problem, problem.quantity == "long_run"
        self._is_first_passage = problem.event.when == "any" and not self._is_long_run
        self._circuit = circuit_of(problem.model.tree, self._is_first_passage, self._is_long_run)
        self._diagrams = building.Diagrams(self._circuit, problem.watch, problem.is_late)
        self._curves = list[tuple[list[int], BasicEvent | Tree, Curve]]()
        self._unsolved = list[tuple[list[int], Tree]]()
        """Like `_curves`, each with all the leaves that are alike."""
        alike = collections.defaultdict[str, list[int]](list)
        for leaf, (_, source) in enumerate(self._circuit.leaves):
            alike[shape_of(source) if isinstance(source, Tree) else repr(source)].append(leaf)
        for leaves in alike.values():
            problem.watch()
            self._add(leaves, *self._circuit.leaves[leaves[0]])

    def _add(self, leaves: list[int], name: str, source: BasicEvent | Tree) -> None:
        if isinstance(source, BasicEvent):
            if curve := curve_of_event(source, self._is_long_run):
                return self._curves.append((leaves, source, curve))
            source = Tree(name, {}, {name: source}, (), self._problem.model.tree.places)
        if curve := curve_of_module(source, self._is_first_passage):
            return self._curves.append((leaves, source, curve))
        return self._unsolved.append((leaves, source))

    def solution(self) -> sk.Solution | None:
        problem, horizon = self._problem, self._problem.event.horizon
        is_mean_time = problem.quantity == "mean_time_to"
        # A tree that is all one module is left to the methods for any model.
        if self._unsolved and (is_mean_time or len(self._circuit.leaves) == 1):
            return None
        diagram = self._diagrams.exact()
        if is_mean_time:
            return self._mean_time(diagram) if diagram else None
        times = np.array([math.inf if horizon is None else horizon])
        if diagram and horizon and not self._unsolved and not problem.model.tree.is_timeless:
            times = np.linspace(0, horizon, TIMES)
        down, up = self._at(times)
        if self._unsolved:
            return self._with_estimates(diagram, down[:, -1], up[:, -1]) if diagram else None
        if diagram is None:
            return self._truncated(down[:, -1], up[:, -1])
        chances = diagram.chances(down, up)
        value = float(chances[-1])
        if value < LEAST_CHANCE and self._is_possible(diagram, down[:, -1], up[:, -1]):
            return None
        return sk.Solution(
            value=value,
            bounds=_rounded_out(value, value),
            how=self._in_words(),
            over_time=dict(zip(times.tolist(), chances.tolist(), strict=True))
            if len(times) > 1
            else {},
            **self._tables(diagram, down[:, -1], up[:, -1], value),
        )

    def _at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        down, up = np.zeros((2, len(self._circuit.leaves), len(times)))
        for leaves, _, curve in self._curves:
            self._problem.watch()
            down[leaves], up[leaves] = curve(times)
        return down, up

    def _is_possible(
        self, diagram: Diagram, down: np.ndarray, up: np.ndarray, end: int = TRUE
    ) -> bool:
        """Whether the top event is at the horizon, however small its chance. FALSE negates it."""
        can, horizon = np.column_stack([down, up]) > 0, self._problem.event.horizon
        time = math.inf if horizon is None else horizon
        for leaves, source, _ in self._curves:
            if time and not can[leaves].all():
                can[leaves] |= may_be_down_and_up(source, time, self._is_first_passage)
        return diagram.can_reach(can[:, 0], can[:, 1], end)

    def _tables(
        self, diagram: Diagram, down: np.ndarray, up: np.ndarray, top: float
    ) -> dict[str, Any]:
        if not top:
            return {}
        names, slopes = [name for name, _ in self._circuit.leaves], diagram.birnbaum(down, up)
        shares, worths = down * slopes / top, np.maximum(1 + up * slopes / top, 0)
        rows = np.column_stack([down, slopes, shares, worths]).tolist()
        ranked = np.argsort(-shares.astype(np.float32), kind="stable")
        return {
            "importance_measures": {
                names[leaf]: sk.ImportanceMeasures(*rows[leaf]) for leaf in ranked
            },
            "cut_sets": tuple(
                sk.CutSet(
                    tuple(sorted(names[leaf] for leaf in leaves)), float(down[[*leaves]].prod())
                )
                for leaves in itertools.islice(likeliest_cut_sets(diagram, down), CUT_SETS)
            ),
        }

    def _truncated(self, down: np.ndarray, up: np.ndarray) -> sk.Solution | None:
        low, high, problem = 0.0, 1.0, self._problem
        for least, most in self._diagrams.bounds(down, up):
            low, high = max(low, least), min(high, most)
            if high - low <= problem.tolerance * low or problem.is_late():
                break
        if low < LEAST_CHANCE:
            return None
        how = "the tree's decision diagram is too large, so it was truncated, which gives bounds"
        return sk.Solution(
            value=math.sqrt(low) * math.sqrt(high), bounds=_rounded_out(low, high), how=how
        )

    def _with_estimates(
        self, diagram: Diagram, down: np.ndarray, up: np.ndarray
    ) -> sk.Solution | None:
        """Errors go through the diagram by its slopes. Like modules share one, so theirs add up."""
        goal, results = self._problem.rel_error, dict[int, sk.Result]()
        wanted = dict.fromkeys(range(len(self._unsolved)), goal)
        errors = np.zeros(len(wanted))
        for rounds_left in (2, 1):
            for place, (index, rel_error) in enumerate(wanted.items()):
                leaves, module = self._unsolved[index]
                share = 1 / (len(wanted) - place) / rounds_left
                results[index] = found = self._estimate(module, rel_error, share)
                down[leaves], up[leaves] = found.estimate, 1 - found.estimate
                if found.log10_estimate > -math.inf:
                    down[leaves] = max(found.estimate, sys.float_info.min)
                errors[index] = found.std_error if found.estimate else found.interval[1] / 2
            value = float(diagram.values(down, up)[diagram.root])
            if value < LEAST_CHANCE and self._is_possible(diagram, down, up):
                return None
            slopes = diagram.birnbaum(down, up)
            effects = errors * [abs(slopes[leaves].sum()) for leaves, _ in self._unsolved]
            if (error := math.hypot(*effects)) <= goal * value:
                break
            fair = MARGIN * goal * value / math.sqrt(len(effects))
            wanted = {
                index: found.rel_error * fair / effects[index]
                for index, found in results.items()
                if effects[index] > fair > 0 and found.rel_error <= goal
            }
        return sk.Solution(
            value=value,
            std_error=max(error, ROUND_OFF * value),
            how=self._in_words(sum(found.replicates > 0 for found in results.values())),
            rests_on=tuple(results.values()),
            **self._tables(diagram, down, up, value),
        )

    def _estimate(self, module: Tree, rel_error: float, share: float) -> sk.Result:
        problem, tables = self._problem, attrs.asdict(module, recurse=False)
        model = FaultTree(
            **{key: tables[key] for key in ("top", "gates", "events", "common_causes")}
        )
        keys: dict[str, Any] = {
            "hit": FAILED,
            "horizon": problem.event.horizon,
            "when": problem.event.when,
        }
        if problem.event.horizon is None:
            keys = (
                {"long_run": FAILED} if self._is_long_run else {"hit": FAILED, "stop": "absorbed"}
            )
        assert problem.estimate is not None
        return problem.estimate(model, keys, rel_error, share)

    def _mean_time(self, diagram: Diagram) -> sk.Solution | None:
        """The integral of the chance to have lasted, by the trapezoid rule in the log of time."""

        def lasting(times: np.ndarray) -> np.ndarray:
            return diagram.chances(*self._at(times), FALSE)

        down, up = self._at(np.array([0, math.inf]))
        if self._is_possible(diagram, down[:, 1], up[:, 1], FALSE):
            how = "the mean time is infinite, since the top event may never occur"
            return sk.Solution(value=math.inf, how=how)
        if not diagram.can_reach(down[:, 0] > 0, up[:, 0] > 0, FALSE):
            return sk.Solution(value=0.0, how="the top event holds from the start")
        if diagram.chances(down, up, FALSE)[0] < LEAST_CHANCE:
            return None
        logs = np.arange(-WIDEST_LOG_TIME, WIDEST_LOG_TIME + 1.0, 2)
        terms = np.exp(logs) * lasting(np.exp(logs))
        matters = logs[terms >= 1e-4 * MEAN_TOLERANCE * terms.max()]
        if max(-matters[0], matters[-1]) == WIDEST_LOG_TIME:
            return None
        step, total = 2.0, 2 * float(terms.sum())
        while step > FINEST_STEP:
            times = np.exp(np.arange(matters[0] - 2 + step / 2, matters[-1] + 2, step))
            step, before = step / 2, total
            total = total / 2 + step * float(times @ lasting(times))
            if (error := abs(total - before)) <= MEAN_TOLERANCE * total:
                break
        if error > self._problem.tolerance * total:
            return None
        how = f"{self._in_words()}, and its reliability was integrated"
        return sk.Solution(value=total, std_error=max(error, ROUND_OFF * total), how=how)

    def _in_words(self, simulated: int = 0) -> str:
        compounds = self._problem.model.tree.compounds
        modules = sum(isinstance(s, Tree) and n not in compounds for n, s in self._circuit.leaves)
        words = "the tree was solved by a decision diagram"
        if simulated:
            return (
                f"{words}, with a simulation for {simulated} kind{'s' * (simulated > 1)} of module"
            )
        return words + f" over {modules:,} module{'s' * (modules > 1)} with chains" * bool(modules)


def _rounded_out(low: float, high: float) -> tuple[float, float]:
    return low * (1 - ROUND_OFF), min(high * (1 + ROUND_OFF), 1.0)
