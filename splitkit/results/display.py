"""Results as HTML, for a notebook and for the report."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

from splitkit.results import guidance, solution
from splitkit.results.curve import Curve, cell_text
from splitkit.results.markup import Content, folded, html, prose, table, tag
from splitkit.results.moments import scientific
from splitkit.results.opinions import percent
from splitkit.results.plain import method_table
from splitkit.results.scenarios import Scenario
from splitkit.results.warnings import RunWarning

if TYPE_CHECKING:
    from splitkit.results.comparison import Comparison
    from splitkit.results.result import Result

# Text takes the page's colour, and lines and fills are translucent, so that any theme will do.
STYLE = """
.splitkit p { margin: .4em 0; overflow-wrap: anywhere }
.splitkit .answer { font-size: 1.7em; line-height: 1.3 }
.splitkit .answer small { font-size: .62em; white-space: nowrap }
.splitkit .quiet { opacity: .75 }
.splitkit .warning, .splitkit .advice { margin: .6em 0; padding: .45em .8em;
  border-left: 4px solid #e69f00; background: #e69f0020 }
.splitkit .advice { border-color: #3a9bdc; background: #3a9bdc18 }
.splitkit .scroll { overflow-x: auto; margin: .7em 0 }
.splitkit table { border-collapse: collapse; table-layout: auto; margin: 0; color: inherit;
  font-variant-numeric: tabular-nums }
.splitkit th, .splitkit td { padding: .3em .7em; text-align: right; white-space: nowrap }
.splitkit th.text, .splitkit td.text { text-align: left; white-space: normal }
.splitkit thead, .splitkit tbody { border-bottom: 1px solid #8887 }
.splitkit summary { cursor: pointer; margin: .4em 0; overflow-wrap: anywhere }
.splitkit pre { white-space: pre-wrap; overflow-wrap: anywhere; max-height: 30em; overflow-y: auto;
  margin: .5em 0; padding: .7em .9em; background: #8882; color: inherit }
"""


def for_notebook(elements: list[Element]) -> str:
    # Without the last two classes, a notebook would read a label's $...$ as maths.
    classes = "splitkit tex2jax_ignore mathjax_ignore"
    return html(tag("div", tag("style", STYLE), *elements, class_=classes))


def of_result(result: "Result") -> list[Element]:
    return [*summary(result), *tables(result), *method(result)]


def summary(result: "Result") -> list[Element]:
    """The question, the answer, how far to trust it, and what the model does."""
    sizes = f"{result._work()}, " * bool(result.replicates)
    effort = f"{sizes}{result.cpu_seconds:.2f} s of CPU, seed {result.seed}"
    step = guidance.next_step(result)
    return [
        tag("p", result._diagnostics.question),
        *_answer(result),
        tag("p", tag("b", "Verdict: "), guidance.verdict_in_words(result)),
        *([tag("p", tag("b", "Next step: "), *prose(step), class_="advice")] if step else []),
        *map(_warning, guidance.notices(result)),
        *map(_entry, result._story()),
        *_findings(result),
        tag("p", effort, class_="quiet"),
    ]


def _entry(pair: tuple[str, str]) -> Element:
    return tag("p", tag("b", f"{pair[0].capitalize()}: "), *prose(pair[1]))


def _answer(result: "Result") -> Iterator[Element]:
    if not (figures := result._figures()):
        yield tag("p", tag("b", "unknown"), ": there were no hits", class_="answer")
        return
    error = tag("small", f"± {figures.error}" if figures.error else "exact")
    yield tag("p", tag("b", figures.estimate), " ", error, class_="answer")
    if figures.range:
        yield tag("p", f"{figures.kind_of_range.capitalize()}: {figures.range}")
    if result.shortfall:
        yield tag("p", f"Shortfall: {result.shortfall}")


def _warning(warning: RunWarning, label: str = "") -> Element:
    opening = tag("b", f"Warning [{warning.code}]{f' for {label}' if label else ''}: ")
    return tag("p", opening, *prose(warning.message), class_="warning")


def _findings(result: "Result") -> Iterator[Element]:
    if result.by:
        shares = (
            (str(value), scientific(share.log10_estimate), _percent(share.rel_error))
            for value, share in result.by.items()
        )
        yield table((result._diagnostics.event["by"], "estimate", "error"), shares, text=[0])
    if result.sensitivities:
        slopes = (
            (name, str(found), found._elasticity()) for name, found in result.sensitivities.items()
        )
        yield table(("parameter", "derivative", "elasticity"), slopes, text=[0])
    if result.observed:
        end = "all such times" if result.quantity == "long_run" else "hit"
        means = (
            (name, moment, f"{found.mean:.5g}", f"{found.std_error:.2g}")
            for name, seen in result.observed.items()
            for moment, found in [*((f"t = {t:g}", o) for t, o in seen.at.items()), (end, seen)]
        )
        yield table(("given a hit", "at", "mean", "error"), means, text=[0, 1])


def tables(result: "Result") -> Iterator[Element]:
    """The long ones that are about the model, folded."""
    for number, scenario in enumerate(result._scenarios or (), 1):
        yield folded(f"The most extreme draws of scenario {number}", _draws(scenario))
    for head, cells in solution.tables(result):
        title = "The importance of the events" if head[0] == "event" else "The minimal cut sets"
        yield folded(title, table(head, cells, text=[0]))
    if result.over_time:
        points = ((f"{time:.6g}", f"{chance:.6g}") for time, chance in result.over_time.items())
        yield folded("The probability over time", table(("time", "probability"), points, text=[]))
    if result.curve:
        yield _curve(result.curve)


def method(result: "Result") -> Iterator[Element]:
    """All that is about the run, folded."""
    sizes = f"{result.replicates:,} replicates of {result.particles:,} particles."
    yield folded(
        "How the number was found",
        *map(_warning, guidance.symptoms(result)),
        *map(_entry, result._grounds()),
        *(_entry(("advice", text)) for text in result.advice._sentences(result.rel_error)),
        *([tag("p", sizes)] if result.replicates else []),
    )
    if result.stages and result.replicates:
        rows = (
            (
                stage._end(),
                scientific(stage.log10_estimate),
                _percent(stage.rel_error),
                f"{stage.launched:,.1f}",
                f"{stage.arrived:,.1f}",
            )
            for stage in result.stages
        )
        head = ("end", "probability", "error", "launched", "arrived")
        yield folded("The stages", table(head, rows, text=[0]))
    if result.replicates:
        tuned = method_table(result.parts, result._idle, result.particles)
        yield folded("The tuned method", tag("pre", tuned))
    if result.advice.config:
        yield folded("The advised method", tag("pre", result.advice.config))


def _draws(scenario: Scenario) -> Element:
    columns = {
        "draw": [draw.name for draw in scenario.draws],
        "line": [f"{draw.file}:{draw.line}" * bool(draw.file) for draw in scenario.draws],
        "t": ["" if draw.time is None else f"{draw.time:.4g}" for draw in scenario.draws],
        "value": ["" if draw.value is None else f"{draw.value:.4g}" for draw in scenario.draws],
        "chance": [f"{draw.chance:.2g}" for draw in scenario.draws],
    }
    shown = {name: cells for name, cells in columns.items() if any(cells)}
    return table([*shown], zip(*shown.values(), strict=True), text=[0])


def _curve(curve: Curve) -> Element:
    rows = (
        (f"{edge:.6g}", cell_text(curve.tail, index), cell_text(curve.density, index))
        for index, edge in enumerate(curve.tail.at)
    )
    head = (curve.of, "tail", "density up to the next")
    caveat = [tag("p", curve._caveat, class_="quiet")] if curve.joint_with else []
    return folded("The tail and the density", table(head, rows, text=[0]), *caveat)


def of_comparison(comparison: "Comparison") -> list[Element]:
    elements = []
    if results := comparison.results:
        head = ("rank", "cell", "estimate", "error", "95% interval", "variance × time", "CPU s")
        groups = (
            [_row(results[index], comparison.ranks[index]) for index in group]
            for group in comparison._groups()
        )
        if len(questions := {result._diagnostics.question for result in results}) == 1:
            elements.append(tag("p", *questions))
        seeds = ", ".join(map(str, sorted({result.seed for result in results})))
        note = "Ranks are among cells with the same model and event. " * (not comparison._is_sweep)
        if comparison._is_sweep:
            own_head, *rows = comparison._sweep_rows()
            elements.append(table(own_head, rows, text=[0, len(own_head) - 1]))
        else:
            elements.append(table(head, *groups, text=[1]))
        elements.append(tag("p", f"{note}Seed {seeds}.", class_="quiet"))
    elements += [_warning(warning, r.label) for r in results for warning in r.warnings]
    elements += [tag("p", tag("b", "Will run: "), label) for label in comparison.planned]
    for cell in comparison.skipped:
        opening = tag("b", f"{'Failed' if cell.error else 'Skipped'} {cell.label}: ")
        elements.append(tag("p", opening, *prose(cell.reason), class_="quiet"))
    return elements + ([_curve(comparison.curve)] if comparison.curve else [])


def ranked_figures(result: "Result") -> tuple[str, str, str] | None:
    """The estimate, its error and variance × time, if the error is known."""
    if not result.rel_error < math.inf:
        return None
    estimate = "-" * (result.estimate < 0) + scientific(result.log10_estimate)
    efficiency = f"{result.variance_time:.2e} ± {result.variance_time_error:.1e}"
    return estimate, percent(result.rel_error), efficiency


def _row(result: "Result", rank: int | None) -> list[Content]:
    numbers = ["unknown", "–", "–", "–"]
    if (ranked := ranked_figures(result)) and (figures := result._figures()):
        numbers = [*ranked[:2], figures.range or "–", ranked[2]]
    return [str(rank or "–"), result.label, *numbers, f"{result.cpu_seconds:.2f}"]


def _percent(rel_error: float) -> str:
    return percent(rel_error) if rel_error < math.inf else "–"
