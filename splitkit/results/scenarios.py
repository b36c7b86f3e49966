"""The kinds of failure, each with a typical hit that can be made again."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from splitkit.results.plain import plain
from splitkit.results.replay import Replay

MOST_SHOWN = 8
"""More would bury the answer."""


@attrs.frozen(kw_only=True)
class ScenarioDraw:
    """One random number of a scenario.

    Examples
    --------
    >>> result = sk.estimate(lambda rng: rng.normal(), hit="value > 4", rel_error=0.1, seed=1)
    >>> draw = result.scenarios[0].draws[0]
    >>> draw.value > 4, draw.chance < 3.2e-5
    (True, True)
    """

    name: str
    """The input's name, or else the code that drew it."""
    file: str
    """The name of the file with that code. It is empty for an input or a built-in model."""
    line: int
    """The number of its line, or 0 likewise."""
    index: int
    """How many numbers that code had drawn before, in this call or path."""
    time: float | None
    """At which its step began. A function has none."""
    value: float | None
    """As the model got it. A stored study does not call its function again, and has None."""
    chance: float
    """Of a value at least so far out on that side. For a draw that the model only compared, it may
    be the chance of that outcome."""


@attrs.frozen(kw_only=True, repr=False)
class Scenario:
    """One kind of failure, with a typical hit of that kind.

    Examples
    --------
    >>> def worst(rng):
    ...     load = rng.normal()
    ...     return max(load, rng.exponential(0.4))
    >>> result = sk.estimate(worst, hit="value > 4", rel_error=0.1, seed=1)
    >>> [bool(worst(scenario.rng()) > 4) for scenario in result.scenarios]
    [True, True]
    """

    share: float
    """Of the probability."""
    story: str
    """What went wrong, in words."""
    draws: tuple[ScenarioDraw, ...]
    """The most extreme draws of the typical hit, the least likely first, and 20 at most."""
    importances: dict[str, float]
    """For each line or input, its share of what is unusual in hits of this kind."""
    state: dict[str, Any]
    """The fields at the hit."""
    path: np.ndarray | None = attrs.field(eq=False)
    """For a model with steps: every state from the start to the hit, as a record array."""
    stratum: int | None
    """The one to give to `start`, if the model has strata."""
    _values: dict[str, np.ndarray] = attrs.field(factory=dict, eq=False)
    """All that each method of the generator gave."""
    _tape: tuple[Any, ...] = attrs.field(default=(), eq=False)
    """In their place: the arguments of `generator_for`."""

    def rng(self) -> np.random.Generator:
        """A new generator with which the model makes the typical hit again."""
        if not self._tape:
            return Replay(self._values)
        from splitkit.engine.draws.tape_replay import generator_for  # which holds the laws

        return generator_for(*self._tape)

    def _to_dict(self) -> dict[str, Any]:
        names = ("share", "story", "importances", "state", "stratum")
        draws = [plain(attrs.asdict(draw)) for draw in self.draws]
        return {name: plain(getattr(self, name)) for name in names} | {"draws": draws}

    def __repr__(self) -> str:
        return f"Scenario({self.share:.1%}: {self.story!r})"


class Search:
    """Finds a result's scenarios while its study is at hand. A copy of it finds none.

    It is told whether the user has asked. If not, it gives None where they would be costly.
    """

    def __init__(self, find: Callable[[bool], tuple[Scenario, ...] | None] | None = None) -> None:
        self._find = find

    def __call__(self, is_asked: bool) -> tuple[Scenario, ...] | None:
        return self._find(is_asked) if self._find else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Search, ()


def scenarios_in_words(scenarios: Sequence[Scenario]) -> Iterator[tuple[str, str]]:
    """Headings and sentences."""
    for number, scenario in enumerate(scenarios[:MOST_SHOWN], 1):
        yield f"scenario {number}", f"{scenario.share:.0%} of the probability. {scenario.story}"
    if rest := scenarios[MOST_SHOWN:]:
        yield "scenarios", f"{len(rest)} more have {sum(each.share for each in rest):.0%}"
