"""The name under which each class is stored, and how older records are brought up to date.

A tag never changes, whatever becomes of its class. A field that is added needs a default or a
migration, and one that is renamed needs a migration.
"""

from collections.abc import Callable
from typing import Any

from splitkit.parts.particles import Particles
from splitkit.results.advice import Advice, Forecast, StageShare
from splitkit.results.bounds import Bounds
from splitkit.results.comparison import Comparison, Skipped
from splitkit.results.curve import Curve, Points
from splitkit.results.diagnostics import Diagnostics, chance_in_words
from splitkit.results.figures import Committor, Estimate, Sensitivity
from splitkit.results.findings import Observation, SamplePath, Share
from splitkit.results.moments import Mean
from splitkit.results.opinions import Opinion, SteeredDraw
from splitkit.results.outcome import Extras, Outcome, Passage
from splitkit.results.recipe import Recipe
from splitkit.results.regions import Region
from splitkit.results.result import Result
from splitkit.results.scenarios import Scenario, ScenarioDraw
from splitkit.results.selection_report import SelectionReport, TrialEstimate
from splitkit.results.solution import CutSet, ImportanceMeasures
from splitkit.results.stage_summary import StageSummary
from splitkit.results.warnings import RunWarning

CLASSES: dict[str, type] = {
    "Advice": Advice,
    "Bounds": Bounds,
    "Committor": Committor,
    "Comparison": Comparison,
    "Consultation": SelectionReport,
    "Curve": Curve,
    "CutSet": CutSet,
    "Diagnostics": Diagnostics,
    "Estimate": Estimate,
    "Evidence": TrialEstimate,
    "Extras": Extras,
    "Forecast": Forecast,
    "ImportanceMeasures": ImportanceMeasures,
    "Mean": Mean,
    "Observation": Observation,
    "Opinion": Opinion,
    "Outcome": Outcome,
    "Particles": Particles,
    "Passage": Passage,
    "Points": Points,
    "Recipe": Recipe,
    "Region": Region,
    "Result": Result,
    "RunWarning": RunWarning,
    "SamplePath": SamplePath,
    "Scenario": Scenario,
    "ScenarioDraw": ScenarioDraw,
    "Sensitivity": Sensitivity,
    "Share": Share,
    "Skipped": Skipped,
    "StageShare": StageShare,
    "StageSummary": StageSummary,
    "SteeredDraw": SteeredDraw,
}
TAGS = {cls: tag for tag, cls in CLASSES.items()}


def _outcome(fields: dict[str, Any]) -> None:
    if "cycles" in fields:
        fields["measured"] = fields.pop("cycles")
    if "flights" in fields:
        fields["propagations"] = fields.pop("flights")


def _diagnostics(fields: dict[str, Any]) -> None:
    if "noun" in fields:
        return
    if target := fields["event"].get("long_run"):
        noun, question = "time fraction", f"The long-run fraction of time for which {target}"
    elif target := fields["event"].get("mean_time_to"):
        noun, question = "mean time", f"The mean time until {target}"
    else:
        noun, question = "probability", chance_in_words(fields["event"])
    fields.update(noun=noun, question=question)


MIGRATIONS: dict[str, Callable[[dict[str, Any]], None]] = {
    "Outcome": _outcome,
    "Diagnostics": _diagnostics,
}
"""Each changes the fields of a record in place, and leaves those of a current one alone."""
