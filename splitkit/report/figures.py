"""The plots as images inside the page. No pyplot, and so no backend, is involved."""

import base64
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
from splitkit.results.markup import folded, prose, tag
from splitkit.results.result import Result

MAX_VECTOR_POINTS = 20_000
"""A plot with more has its lines as pixels, which keeps the page small."""

_CURVES = {
    "tail": ("Tail", "Far from the values that the run aims at, points are usually too low."),
    "density": ("Density", "The mean over each bin."),
}
_OF_RESULT = {
    "importances": ("Importances", "The inputs that are most extreme when it happens."),
    "regions": ("Regions", "Each is one way for the event to happen."),
    "probability": ("Probability by threshold", "The band is often thinner than the line."),
    "convergence": ("Convergence", "A late jump upward is a reason to distrust the interval."),
    "success": ("Success by stage", "A stage far below the others needs more thresholds."),
    "variance": ("Variance by stage", "More particles or thresholds pay most where it arises."),
    "ancestry": ("Ancestry", "Near one ancestor, a replicate rests on a single family."),
    "paths": ("Paths to the event", "Darker paths have more weight. Dots mark the hits."),
    **_CURVES,
}
_IF_ASKED = {
    "return_times": ("quantile", "Return times", "Below the quantile, they are from the pilot."),
    "elasticities": ("sensitivity", "Elasticities", "The answer's change, in %, for 1% more."),
    "committor": ("rate", "Committor", "The chance of coming to reach before leave."),
}
_OF_TREE = {
    "cut_sets": ("Minimal cut sets", "The likeliest ways for the top event to occur."),
    "importance_measures": ("Importance", "Far right: it carries the risk. High: it guards most."),
    "over_time": ("Over the mission", "The answer for each shorter horizon."),
}
_OF_MATRIX = {
    "ranking": ("Efficiency", "The 95% intervals leave out timing noise. Hollow: no rank."),
    "estimates": ("Estimates", "Cells with the same model and event should agree."),
}


def gallery(answer: Result | Comparison) -> list[Element]:
    """The plots that there is data for, and how to get the others."""
    if isinstance(answer, Result):
        plots = _plots_of(answer)
    else:
        plots = _OF_MATRIX | (_CURVES if answer.curve else {})
    figures, missing = [], dict[str, list[str]]()
    for name, (title, caption) in plots.items():
        try:
            source = _image(name, answer)
        except InputError as error:
            missing.setdefault(error.message, []).append(title.lower())
            continue
        words = tag("figcaption", tag("b", f"{title}. "), caption)
        figures.append(tag("figure", tag("img", src=source, alt=title), words))
    notes = [
        tag("p", tag("b", f"{', '.join(titles).capitalize()}: "), *prose(cause))
        for cause, titles in missing.items()
    ]
    if not figures:
        return notes
    absent = [folded("Plots that this run has no data for", *notes)] if notes else []
    return [tag("div", *figures, class_="gallery"), *absent]


def _plots_of(result: Result) -> dict[str, tuple[str, str]]:
    if not result.replicates:  # it was solved
        staged = {name: _OF_RESULT[name] for name in ("probability", "success") if result.stages}
        return staged | {name: words for name, words in _OF_TREE.items() if getattr(result, name)}
    event, levels = result._diagnostics.event, result.parts["levels"]
    asked = {name: words[1:] for name, words in _IF_ASKED.items() if words[0] in event}
    idle = ["regions"] * (len(result.regions) < 2) + ["importances"] * (not result.regions)
    if result.stages and ("resampling" in result._idle or not len(levels.get("thresholds", [0]))):
        idle += ["success", "variance", "ancestry"]  # the method that answered does not split
    return asked | {name: words for name, words in _OF_RESULT.items() if name not in idle}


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
