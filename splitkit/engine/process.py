"""A model, its event and a score, with their formulas made into functions."""

import ast
import functools
import math
from collections.abc import Iterator
from typing import Any

from splitkit.engine.propagation import timing
from splitkit.errors import under_key
from splitkit.introspection.dependencies import Dependencies
from splitkit.introspection.members import Members, members_of, with_bound_formulas
from splitkit.parts.event import Event, OnEntry
from splitkit.parts.formulas import Formula, bind
from splitkit.parts.formulas.spans import may_hold
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.model import Model, State, state_dtype, strata_of

_MAY_FAIL = (ast.Subscript, ast.Call, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow)
"""In an index or a guard, which the event may compute only where it is safe."""
MAX_NAN_TESTS = 100


class Unscored(ImportanceFunction):
    """Stands in for an importance function that is not tuned yet, or not needed."""

    __slots__ = ()

    def score(self, s: State, model: Any) -> float:
        return 0.0


class Process:
    """All that decides how one particle steps, and when it ends."""

    def __init__(
        self,
        model: Model,
        event: Event,
        importance: ImportanceFunction | None = None,
        is_traced: bool = False,
        has_own_start: bool = True,
    ) -> None:
        """Without `has_own_start`, paths begin at given states, and `start` is never steered."""
        self.event, self.is_traced, self.has_own_start = event, is_traced, has_own_start
        self.horizon = math.inf if event.horizon is None else float(event.horizon)
        with under_key("model"):
            self.state, self.strata = state_dtype(model), strata_of(model)
            self.model: Any = with_bound_formulas(model, model)
        with under_key("hit"):
            self.hit = bind(event.hit, model, condition=True)
        with under_key("stop"):
            self.stop = bind(event.stop, model, condition=True) if event.stop else _never
        with under_key("importance"):
            self.importance: Any = with_bound_formulas(importance or Unscored(), model)
        self.time_field = (self.state.names or ()).index("t")
        self.counts_steps, self.weighted = "t" not in model.state, "log_weight" in model.state

    @functools.cached_property
    def timed_conditions(self) -> dict[str, ast.expr | None]:
        """Those that can become true between two steps, each as a formula if it can be one."""
        if self.counts_steps:
            return {}
        on_the_way = {"hit": self.hit} if self.event.when == "any" else {}
        return {
            key: getattr(self.event, key).tree(self.model)
            for key, test in (on_the_way | {"stop": self.stop}).items()
            if "t" in Dependencies(test).names and not isinstance(getattr(self.event, key), OnEntry)
        }

    @functools.cached_property
    def event_test(self) -> timing.DeclaredTime:
        at_end, timed = self.event.when == "end", self.timed_conditions
        tests: dict[str, Any] = {
            "hit": _never if at_end else self.hit,
            "hit_at_horizon": self.hit if at_end else _never,
            "stop": self.stop,
            "is_stop_timeless": isinstance(self.event.stop, OnEntry),
            "is_nan": self._nan_test(),
        }
        if self.counts_steps:
            return timing.CountedTime(**tests)
        if not (at_end or timed):
            return timing.DeclaredTime(**tests)
        tests |= {
            "carry_weight": _carry_weight if self.weighted else _carry_nothing,
            "instants": timing.WholeInstants()
            if self.state["t"].kind == "i"
            else timing.RealInstants(),
            "shows_horizon": at_end and "t" in Dependencies(self.hit).names,
        }
        trees = [tree for tree in timed.values() if tree is not None]
        if trees and len(trees) == len(timed):
            may_end = may_hold(trees, self.model)
            return timing.SearchedTime(**tests, ends_within=timing.search, may_end=may_end)
        search = timing.search_by_end if timed else timing.never_within
        return timing.HeldTime(**tests, ends_within=search)

    def parts(self, *hooks: str, score: Members | None = None) -> dict[str, Members]:
        """What a kernel needs that calls these hooks of the model, the event, and its own score or
        this one."""
        event, importance = self._event_members, score or self._score_members
        names = {*hooks, *importance.dependencies.names, *self.read_by_event}
        return {"model": members_of(self.model, names)[0], "importance": importance, "event": event}

    @functools.cached_property
    def _event_members(self) -> Members:
        return members_of(self.event_test, timing.HOOKS)[0]

    @functools.cached_property
    def _score_members(self) -> Members:
        return members_of(self.importance, ["score"])[0]

    @functools.cached_property
    def read_by_event(self) -> set[str]:
        return Dependencies(self.hit, self.stop).names

    def _nan_test(self) -> timing.Test:
        kinds = {n: self.state[n] for n in self.model.state if n in self.read_by_event}
        floats = [name for name, kind in kinds.items() if kind.base.kind == "f"]
        tests = [f"{name} != {name}" for name in floats if not kinds[name].shape]
        # An array's other entries may well be NaN.
        if shapes := {name: kinds[name].shape for name in floats if kinds[name].shape}:
            trees = (each.tree(self.model) for each in (self.event.hit, self.event.stop) if each)
            nodes = (each for tree in trees if tree for each in _guarded_nodes(tree, []))
            tests += filter(None, dict.fromkeys(_nan_test_of(*each, shapes) for each in nodes))
        return bind(Formula(" or ".join(tests[:MAX_NAN_TESTS])), self.model) if tests else _never


def _guarded_nodes(node: ast.AST, guards: list[str]) -> Iterator[tuple[ast.AST, list[str]]]:
    """Each node, with conditions that hold when the event computes it."""
    yield node, guards
    for child in ast.iter_child_nodes(node):
        if isinstance(node, ast.IfExp) and child is not node.test:
            yield from _guarded_nodes(child, guards + _guard(node.test, child is node.body))
        else:
            yield from _guarded_nodes(child, guards)
        if isinstance(node, ast.BoolOp) and child is not node.op:
            guards = guards + _guard(child, isinstance(node.op, ast.And))


def _guard(condition: ast.AST, holds: bool) -> list[str]:
    """It is an empty text if the condition may fail."""
    text = f"({'not ' * (not holds)}({ast.unparse(condition)}))"
    return ["" if _may_fail(condition) else text]


def _may_fail(node: ast.AST) -> bool:
    return any(isinstance(each, _MAY_FAIL) for each in ast.walk(node))


def _nan_test_of(node: ast.AST, guards: list[str], shapes: dict[str, tuple[int, ...]]) -> str:
    """For the likes of `z[0]`, `z[k]` and `max(z)`. An index may be in range only at times."""
    match node:
        case ast.Call(args=[ast.Name(name)]) if name in shapes:
            ranges = []
        case ast.Subscript(ast.Name(name), index) if name in shapes:
            varies = any(isinstance(each, ast.Name) for each in ast.walk(index))
            if varies and (_may_fail(index) or not all(guards)):
                return ""
            places = map(ast.unparse, index.elts if isinstance(index, ast.Tuple) else [index])
            ranges = [f"-{n} <= ({at}) < {n}" for at, n in zip(places, shapes[name], strict=False)]
        case _:
            return ""
    value = ast.unparse(node)
    return " and ".join([*filter(None, guards), *ranges, f"{value} != {value}"])


def _never(s: State, model: Any) -> bool:
    return False


def _carry_weight(before: State, s: State) -> None:
    before.log_weight = s.log_weight


def _carry_nothing(before: State, s: State) -> None:
    pass
