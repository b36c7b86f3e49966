"""The kinds of thing that a plugin can register."""

import attrs

from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.levels import LevelStrategy
from splitkit.parts.method import Method
from splitkit.parts.model import Model
from splitkit.parts.question import Question
from splitkit.parts.resampling import ResamplingScheme
from splitkit.parts.sampler import Sampler
from splitkit.parts.solver import Solver
from splitkit.parts.truncation import TruncationRule


@attrs.frozen
class Kind:
    key: str
    noun: str
    base: type
    hook: str

    def accepts(self, value: object) -> bool:
        """Whether `value` may be registered: a method is an instance, and a part a class."""
        if self.base is Method:
            return isinstance(value, Method)
        return isinstance(value, type) and issubclass(value, self.base)


KINDS = {
    kind.key: kind
    for kind in (
        Kind("model", "model", Model, "splitkit_models"),
        Kind(
            "importance", "importance function", ImportanceFunction, "splitkit_importance_functions"
        ),
        Kind("sampler", "sampler", Sampler, "splitkit_samplers"),
        Kind("levels", "level strategy", LevelStrategy, "splitkit_level_strategies"),
        Kind("resampling", "resampling scheme", ResamplingScheme, "splitkit_resampling_schemes"),
        Kind("truncation", "truncation rule", TruncationRule, "splitkit_truncation_rules"),
        Kind("method", "method", Method, "splitkit_methods"),
        Kind("question", "question", Question, "splitkit_questions"),
        Kind("solver", "solver", Solver, "splitkit_solvers"),
    )
}

METHOD_PARTS = ("importance", "sampler", "levels", "resampling", "truncation")
"""The parts of a method, in the order in which they are tuned."""
