"""The plots as images inside the page. No pyplot, and so no backend, is involved."""

import base64
import contextlib
import io
import warnings
from typing import Any
from xml.etree.ElementTree import Element

import matplotlib.style
from matplotlib.figure import Figure

from splitkit import plot
from splitkit.errors import InputError
from splitkit.plot._axes import SIZE
from splitkit.plot._cells import height
from splitkit.results.comparison import Comparison
from splitkit.results.markup import tag
from splitkit.results.regions import importances
from splitkit.results.result import Result
from splitkit.results.verdict import EXACT

MAX_VECTOR_POINTS = 20_000
"""A plot with more has its lines as pixels, which keeps the page small."""

_CAPTIONS = {
    "scenarios": ("Scenarios", "The kinds of failure. A path is a typical one of its kind."),
    "importances": ("Importances", "The inputs or lines that are most extreme when it happens."),
    "regions": ("Regions", "Each is one way for the event to happen."),
    "paths": ("Paths to the event", "Darker paths have more weight. Dots mark the hits."),
    "tail": ("Tail", "Far from the values that the run aims at, points are usually too low."),
    "density": ("Density", "The mean over each bin."),
    "return_times": ("Return times", "Below the quantile, they are from the pilot."),
    "elasticities": ("Elasticities", "The answer's change, in %, for 1% more."),
    "committor": ("Committor", "The chance of coming to reach before leave."),
    "cut_sets": ("Minimal cut sets", "The likeliest ways for the top event to occur."),
    "importance_measures": ("Importance", "Far right: it carries the risk. High: it guards most."),
    "over_time": ("Over the mission", "The answer for each shorter horizon."),
    "estimates": ("Estimates", "With their 95% intervals."),
    "probability": ("Probability by threshold", "The band is often thinner than the line."),
    "convergence": ("Convergence", "A late jump upward is a reason to distrust the interval."),
    "success": ("Success by stage", "A stage far below the others needs more thresholds."),
    "variance": ("Variance by stage", "More particles or thresholds pay most where it arises."),
    "ancestry": ("Ancestry", "Near one ancestor, a replicate rests on a single family."),
    "ranking": ("Efficiency", "The 95% intervals leave out timing noise. Hollow: no rank."),
}


def of_model(answer: Result | Comparison) -> list[Element]:
    """The plots of what the model does."""
    if isinstance(answer, Comparison):
        return _gallery(answer, {"estimates": True, "tail": answer.curve, "density": answer.curve})
    found = answer._scenarios or ()
    is_worthwhile = {
        "scenarios": len(found) > 1 or any(each.path is not None for each in found),
        "importances": len(importances(answer.regions or found)) > 1,
        "regions": len(answer.regions) > 1 and not found,
        "return_times": "quantile" in answer._diagnostics.event,
        "elasticities": answer.sensitivities,
        **dict.fromkeys(("tail", "density"), answer.curve),
    }
    held = ("paths", "committor", "cut_sets", "importance_measures", "over_time")
    return _gallery(answer, is_worthwhile | {name: getattr(answer, name) for name in held})


def of_method(answer: Result | Comparison) -> list[Element]:
    """The plots of how the run went. An exact answer has none."""
    if isinstance(answer, Comparison):
        return _gallery(answer, {"ranking": not answer._is_sweep})
    if not answer.replicates or answer.verdict == EXACT:
        return []
    thresholds = answer.parts["levels"].get("thresholds", [0])
    splits = len(answer.stages) > 1 and "resampling" not in answer._idle and len(thresholds)
    by_stage = dict.fromkeys(("success", "variance", "ancestry"), splits)
    return _gallery(
        answer, {"probability": len(answer.stages) > 1, "convergence": True, **by_stage}
    )


def _gallery(answer: Result | Comparison, is_worthwhile: dict[str, Any]) -> list[Element]:
    figures = []
    for name in (name for name, is_wanted in is_worthwhile.items() if is_wanted):
        title, caption = _CAPTIONS[name]
        with contextlib.suppress(InputError):  # it lacks its data
            image = tag("img", src=_image(name, answer), alt=title)
            figures.append(tag("figure", image, tag("figcaption", tag("b", f"{title}. "), caption)))
    return [tag("div", *figures, class_="gallery")] if figures else []


def _image(name: str, answer: Result | Comparison) -> str:
    # The user's matplotlibrc is set aside, and the salt makes the same study give the same page.
    styles: list[Any] = ["default", {"svg.hashsalt": "splitkit"}]
    with matplotlib.style.context(styles), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables have the text in full
        figure = Figure(SIZE, layout="constrained")
        ax = getattr(plot, name)(answer, figure.add_subplot())
        if isinstance(answer, Comparison) and not ax.get_ylabel():
            figure.set_figheight(height(answer))
        if sum(len(line.get_xdata()) for line in ax.lines) > MAX_VECTOR_POINTS:
            for line in ax.lines:
                line.set_rasterized(True)
        image = io.BytesIO()
        blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(image, format="svg", dpi=200, metadata=blank)
    return data_address("image/svg+xml", image.getvalue())


def data_address(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
