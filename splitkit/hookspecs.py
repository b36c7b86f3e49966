"""The hooks of a plugin. Each runs once, and returns what it adds by name.

A plugin is a module under the entry-point group "splitkit". It marks its hooks with
`@splitkit.hookimpl`, and states the contracts that it was written for as `SPLITKIT_API = 1`.
"""

from collections.abc import Mapping
from typing import Protocol

import pluggy

from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.levels import LevelStrategy
from splitkit.parts.method import Method
from splitkit.parts.model import Model
from splitkit.parts.question import Question
from splitkit.parts.resampling import ResamplingScheme
from splitkit.parts.sampler import Sampler
from splitkit.parts.solver import Solver
from splitkit.parts.truncation import TruncationRule

API_VERSION = 1

hookspec = pluggy.HookspecMarker("splitkit")
hookimpl = pluggy.HookimplMarker("splitkit")


class Hooks(Protocol):
    @hookspec
    def splitkit_models(self) -> Mapping[str, type[Model]]:
        """Models: the first state and the next."""

    @hookspec
    def splitkit_samplers(self) -> Mapping[str, type[Sampler]]:
        """Samplers: how the model's draws are made."""

    @hookspec
    def splitkit_importance_functions(self) -> Mapping[str, type[ImportanceFunction]]:
        """Importance functions: a state's score."""

    @hookspec
    def splitkit_level_strategies(self) -> Mapping[str, type[LevelStrategy]]:
        """Level strategies: where each stage ends."""

    @hookspec
    def splitkit_resampling_schemes(self) -> Mapping[str, type[ResamplingScheme]]:
        """Resampling schemes: how many children each arrival has."""

    @hookspec
    def splitkit_truncation_rules(self) -> Mapping[str, type[TruncationRule]]:
        """Truncation rules: how many copies of a particle go on, in flight."""

    @hookspec
    def splitkit_methods(self) -> Mapping[str, Method]:
        """Methods: named presets of parts."""

    @hookspec
    def splitkit_questions(self) -> Mapping[str, type[Question]]:
        """Questions, each by the key of `[event]` that asks it."""

    @hookspec
    def splitkit_solvers(self) -> Mapping[str, type[Solver]]:
        """Solvers: certain bounds on the chance of a hit."""
