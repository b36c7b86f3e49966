"""What a solver finds, and the tables that a fault tree's solution adds to a result."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import attrs

from splitkit.results.plain import plain

if TYPE_CHECKING:
    from splitkit.results.result import Result


@attrs.frozen
class CutSet:
    """Basic events that together bring the top event about, and of which none can be spared.

    Examples
    --------
    >>> tree = {"use": "fault-tree", "top": "a", "events": {"a": {"probability": 0.25}}}
    >>> sk.estimate(tree, property="unreliability").cut_sets
    (CutSet(events=('a',), probability=0.25),)
    """

    events: tuple[str, ...]
    """Their names. A dynamic module goes by that of its output."""
    probability: float
    """That all of them occur."""


@attrs.frozen
class ImportanceMeasures:
    """How the top event's probability P depends on one basic event.

    P₁ is that probability if the event is sure, and P₀ if it is impossible.

    Examples
    --------
    >>> tree = {"use": "fault-tree", "top": "a", "events": {"a": {"probability": 0.25}}}
    >>> sk.estimate(tree, property="unreliability").importance_measures["a"].risk_achievement_worth
    4.0
    """

    probability: float
    """The basic event's own."""
    birnbaum: float
    """P₁ − P₀."""
    fussell_vesely: float
    """(P − P₀) / P: the share of the risk that would go with the event."""
    risk_achievement_worth: float
    """P₁ / P."""


@attrs.frozen(kw_only=True)
class Solution:
    """What `Solver.solve` returns. Later versions may add fields.

    Examples
    --------
    >>> sk.Solution(value=0.25, bounds=(0.25, 0.25), how="the coin has two sides").std_error
    0.0
    """

    value: float
    """The answer."""
    how: str
    """A clause for the result's `reason`, such as "the model's chain was solved"."""
    bounds: tuple[float, float] | None = None
    """The answer lies between these for certain, round-off included."""
    std_error: float = 0.0
    """For an answer with no `bounds`."""
    rests_on: "tuple[Result, ...]" = ()
    """The results of `Problem.estimate` that went into it. It takes on their warnings."""
    cut_sets: tuple[CutSet, ...] = ()
    """As in `Result`, like the next two."""
    importance_measures: dict[str, ImportanceMeasures] = attrs.Factory(dict)
    over_time: dict[float, float] = attrs.Factory(dict)


class Deferred:
    """A simulation of a solved study, made when it is first asked for. A copy of it is empty."""

    def __init__(self, simulate: "Callable[[], Result] | None" = None) -> None:
        self._simulate, self._result = simulate, None

    def result(self) -> "Result | None":
        if self._simulate:
            self._result, self._simulate = self._simulate(), None  # type: ignore[assignment]
        return self._result

    def __reduce__(self) -> tuple[Any, ...]:
        return Deferred, ()


def tables_to_dict(result: "Result") -> dict[str, Any]:
    measures = result.importance_measures
    return {
        "cut_sets": [plain(attrs.asdict(cut_set)) for cut_set in result.cut_sets],
        "importance_measures": {name: plain(attrs.asdict(m)) for name, m in measures.items()},
        "over_time": [{"time": t, "probability": p} for t, p in result.over_time.items()],
    }


def columns(result: "Result") -> Iterator[tuple[str, Any]]:
    for rank, cut_set in enumerate(result.cut_sets, 1):
        yield f"cut_sets.{rank}", " & ".join(cut_set.events)
        yield f"cut_sets.{rank}.probability", cut_set.probability
    for name, measures in result.importance_measures.items():
        for key, value in attrs.asdict(measures).items():
            yield f"importance_measures.{name}.{key}", value
    for time, probability in result.over_time.items():
        yield f"over_time.{time:.12g}", probability


def tables(result: "Result") -> Iterator[tuple[tuple[str, ...], list[tuple[str, ...]]]]:
    """The head and the rows of each, as text."""
    if result.cut_sets:
        rows: list[tuple[str, ...]] = [
            (" & ".join(each.events) or "none needed", f"{each.probability:.4g}")
            for each in result.cut_sets
        ]
        yield ("minimal cut set", "probability"), rows
    if result.importance_measures:
        rows = [
            (name, *(f"{value:.4g}" for value in attrs.astuple(measures)))
            for name, measures in result.importance_measures.items()
        ]
        yield ("event", "probability", "Birnbaum", "Fussell-Vesely", "achievement worth"), rows
