"""Digests of a user's code. A release may change splitkit's own, so that counts only by name."""

import copy
import inspect
import types
from typing import Any

from splitkit.introspection.dependencies import Dependencies
from splitkit.introspection.members import Members
from splitkit.parts.parameters import parameters, values_of
from splitkit.study.storage.contents import is_ours

UNREPEATABLE = ", which covers splitkit's too"
"""Ends a first release's digest that cannot be taken again as it was then."""


class CodeDigest(Dependencies):
    def __init__(self) -> None:
        super().__init__(whole_classes=True)

    @property
    def text(self) -> str:
        return f"code with the digest {self.digest[:16]}"

    @classmethod
    def used(cls, members: Members) -> list[Any]:
        """What counts of a part's members."""
        kinds = members.values, members.methods, members.functions
        values, methods, functions = (
            {name: value for name, value in kind.items() if cls._counts(members.owner, name)}
            for kind in kinds
        )
        values = {k: cls._nested(v) if isinstance(v, Members) else v for k, v in values.items()}
        return [values, methods, functions, *filter(cls._counts_inherited, members.inherited)]

    def add(self, value: Any, names: tuple[str, ...] = ()) -> None:
        super().add(self._stand_in(value), names)

    def _stand_in(self, value: Any) -> Any:
        if isinstance(value, type | types.FunctionType):
            return f"splitkit's {value.__name__}" if is_ours(value) else value
        if is_ours(type(value)) and parameters(type(value)):
            return [type(value), values_of(value)]
        return value

    @classmethod
    def _nested(cls, members: Members) -> Any:
        is_built_in = is_ours(type(members.owner)) and parameters(type(members.owner))
        return members.owner if is_built_in else cls.used(members)

    @staticmethod
    def _counts(owner: object, name: str) -> bool:
        homes = (base for base in inspect.getmro(type(owner)) if name in vars(base))
        return name in getattr(owner, "__dict__", ()) or not is_ours(next(homes, object))

    @staticmethod
    def _counts_inherited(method: Any) -> bool:
        return not is_ours(method)


class FirstReleaseDigest(CodeDigest):
    """As 0.1.0 took it: of splitkit's code too, with its docstrings."""

    _is_repeatable = True

    @property
    def text(self) -> str:
        return super().text + UNREPEATABLE * (not self._is_repeatable)

    def _stand_in(self, value: Any) -> Any:
        if not isinstance(value, types.FunctionType) or not is_ours(value):
            return value
        if value.__qualname__ in _DEFAULT_HOOKS:
            return getattr(_FirstHooks, value.__name__)
        self._is_repeatable &= value.__module__ == __name__
        return value

    @classmethod
    def _nested(cls, members: Members) -> Any:
        return cls.used(members)

    @staticmethod
    def _counts(owner: object, name: str) -> bool:
        return True

    @staticmethod
    def _counts_inherited(method: Any) -> bool:
        return True


_DEFAULT_HOOKS = {
    *("Model.start", "StaticModel.step", "BlackBoxModel.copy", "BlackBoxModel.reseed"),
    *("LevelStrategy.log_fitness", "ResamplingScheme.adapt", "TruncationRule.scratch_size"),
    *(f"TruncationRule.{hook}" for hook in ("born", "crossed", "stepped", "quiet_levels")),
}


class _FirstHooks:
    """Those hooks as 0.1.0 had them. They never run. Change no letter, not even of a docstring."""

    def start(self, s: Any, rng: Any) -> Any:
        """Fill in the first state, which arrives zeroed."""

    def step(self: Any, s: Any, rng: Any) -> Any:
        self.propose(s, rng, 0.5)

    def copy(self, simulator: Any) -> Any:
        """A copy of what an `object` field holds, which shares nothing that changes."""
        return copy.deepcopy(simulator)

    def reseed(self, s: Any, rng: Any) -> Any:
        """Make a fresh copy's future depend on `rng`, which the simulator may keep.

        There is nothing to do if the simulator draws only from the `rng` that `step` is given.
        """

    def log_fitness(self, index: Any, arrivals: Any, inherited: Any) -> Any:
        """The log fitness of the arrivals of stage `index`, or None if it is the same for all.

        Selection is in proportion to weight × fitness. `inherited` is the log fitness that each
        arrival's parent had at the selection before, and 0 at first.
        """
        return None

    def adapt(self, stage: Any, particles: Any) -> Any:
        """The stage to run in place of `stage`, for a scheme that draws parents as it goes."""
        return stage

    def scratch_size(self, thresholds: Any) -> Any:
        """The length of `Context.scratch`, for this number of thresholds."""
        return 0

    def born(self, c: Any, u: Any) -> Any:
        """A particle is born: at the start, by resampling, or from a split by this rule.

        A split is any answer with more than one copy or an expectation above 1. `u` is uniform
        on [0, 1) and stratified over the siblings.
        """

    def crossed(self, c: Any, rng: Any) -> Any:
        """A particle crosses a threshold. A jump over several is told one at a time.

        Reaching the threshold that ends the stage is not told: resampling and `born` follow.
        """
        return 1, 1.0

    def stepped(self, c: Any, rng: Any) -> Any:
        """A particle has made a step, whose crossings are still to be told."""
        return 1, 1.0

    def quiet_levels(self, c: Any) -> Any:
        """The lowest and highest level between which `crossed` would do nothing, as things stand.

        It is only a hint for speed: the engine may leave those crossings untold, or tell them
        late. So `crossed` must neither draw nor write there, and `level` may lag in `stepped`.
        """
        return c.level, c.level
