"""What the trials before a run found. It is stored with the run's plan."""

from typing import NamedTuple

import attrs

from splitkit.results.bounds import Bounds
from splitkit.results.moments import Mean
from splitkit.results.stage_summary import StageSummary


class TrialEstimate(NamedTuple):
    """From the trial of a method that does not answer."""

    method: str
    chance: Mean
    """Of a hit."""
    answer: Mean
    """The quantity that was asked for."""


@attrs.frozen(kw_only=True)
class SelectionReport:
    method: str = ""
    """The one that answers."""
    reason: str = ""
    """Why. It is empty if no second opinion was asked for."""
    is_free: bool = False
    """Whether any method might have answered."""
    others: tuple[TrialEstimate, ...] = ()
    failures: tuple[tuple[str, str], ...] = ()
    """Each method whose trial raised an error, with that error."""
    missed: TrialEstimate | None = None
    """What another method found by way of very rare branches, and the one that answers did not."""
    bounds: Bounds | None = None
    is_guided: bool = False
    """Whether the run's paths follow the chain that gave the bounds."""
    is_rising: bool = False
    """Whether they follow a chain whose lower bound still rose, with no method to check them."""
    stages: tuple[StageSummary, ...] = ()
    """From a trial of splitting, for a method that has none."""
    ancestors: tuple[float, ...] = ()
    is_rough: bool = False
    """Whether the budget ended the pilot, so that a method that needs none answers."""
    witnesses: tuple[str, ...] = ()
    """The methods whose agreement would check the answer."""
