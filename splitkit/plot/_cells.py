"""Plots of the cells of a matrix."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from splitkit.errors import InputError
from splitkit.plot import _axes
from splitkit.plot._axes import BLUE, COLOURS, GREY, VERBATIM, LogAxis
from splitkit.results.comparison import Comparison
from splitkit.results.moments import LN10, student
from splitkit.results.result import Result

MAX_ROWS = 40
ROW_INCHES = 0.36


def ranking(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """The cells by variance × time, best first, for each model and event. Up to 40 are drawn.

    The 95% intervals leave out timing noise. A hollow point is a cell that has no rank.

    Parameters
    ----------
    comparison
        From `compare` or `load`.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> matrix = {"resampling": ["multinomial", "systematic"]}
    >>> comparison = sk.compare("walk", **ruin, method="fixed-effort", matrix=matrix)
    >>> sk.plot.ranking(comparison).figure.savefig("ranking.png")
    """
    _check(comparison)
    rows = np.array([_efficiency(result) for result in comparison.results]).T
    if np.isnan(rows[0]).all():
        raise InputError("no cell has a variance to rank. Their warnings say what to change.")
    return _listed(ax, comparison, rows, "variance × time, in CPU seconds (lower is better)")


def estimates(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each cell's estimate, with its 95% interval.

    A sweep of a number in the model or the event is drawn as a curve with its band. Other
    matrices are listed as in the `ranking`.

    Parameters
    ----------
    comparison
        From `compare` or `load`.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> matrix = {"resampling": ["multinomial", "systematic"]}
    >>> comparison = sk.compare("walk", **ruin, method="fixed-effort", matrix=matrix)
    >>> sk.plot.estimates(comparison).figure.savefig("estimates.png")
    """
    _check(comparison)
    results = comparison.results
    if any(result.estimate < 0 for result in results):
        raise InputError(
            "an estimate is negative, and this plot has a log scale. Plot its `rows()`."
        )
    rows = _axes.with_gaps(np.array([(r.log10_estimate, *r.log10_interval) for r in results]).T)
    if np.isnan(rows[0]).all():
        raise InputError("no cell had a hit. Their warnings say what to change.")
    quantity = " or ".join(dict.fromkeys(result._diagnostics.noun for result in results))
    if (swept := _swept(comparison)) is None:
        return _listed(ax, comparison, rows, f"{quantity}, with 95% interval")
    ax = _axes.prepared(ax, swept, f"{quantity}, with 95% interval")
    y, lines = LogAxis(ax, rows), _lines(comparison, swept)
    for index, (label, cells) in enumerate(lines.items()):
        at = [comparison._axes[cell][swept] for cell in cells]
        middle, low, high = y(rows[:, cells])
        ax.plot(at, middle, label=_axes.shortened(label, 44), **_axes.marked(len(at), index))
        ax.vlines(at, low, high, color=COLOURS[index], linewidth=1.2)
        y.band(ax, at, rows[:, cells], COLOURS[index])
    if len(lines) > 1:
        _axes.legend(ax)
    return ax


def _check(comparison: Comparison) -> None:
    if not isinstance(comparison, Comparison):
        kind = type(comparison).__name__
        raise InputError(f"this plot is of a matrix, not a {kind}. Run one.", "matrix")
    if not comparison.results:
        raise InputError("no cell has a result.", "matrix")


def _efficiency(result: Result) -> tuple[float, float, float]:
    if not 0 < result.variance_time < math.inf:
        return math.nan, math.nan, math.nan
    log10, error = math.log10(result.variance_time), result.variance_time_error
    reach = student(result.replicates - 1) * error / result.variance_time / LN10
    return log10, log10 - reach, log10 + reach


def _swept(comparison: Comparison) -> str | None:
    """The first axis of numbers that changes the question, if the other axes make few lines."""
    cells, groups = comparison._axes, comparison._groups()
    for name in cells[0]:
        values = {cell[name] for cell in cells}
        is_numeric = len(values) > 1 and not any(isinstance(value, str) for value in values)
        is_asked = all(len({cells[index][name] for index in group}) == 1 for group in groups)
        if is_numeric and is_asked and len(_lines(comparison, name)) <= len(COLOURS):
            return name
    return None


def _lines(comparison: Comparison, swept: str) -> dict[str, list[int]]:
    lines: dict[str, list[int]] = {}
    for index, cell in sorted(enumerate(comparison._axes), key=lambda pair: pair[1][swept]):
        label = ", ".join(f"{name}={value}" for name, value in cell.items() if name != swept)
        lines.setdefault(label, []).append(index)
    return lines


def height(comparison: Comparison) -> float:
    """In inches, of a figure that lists the cells."""
    count = min(len(comparison.results) + len(comparison.skipped), MAX_ROWS + 1)
    return max(0.8 + ROW_INCHES * count, _axes.SIZE[1])


def _listed(ax: Axes | None, comparison: Comparison, rows: np.ndarray, xlabel: str) -> Axes:
    """A row for each cell, with its label above its point, where there is room for a long one."""
    is_new, groups = ax is None, comparison._groups()
    ax = _axes.prepared(ax, xlabel, "")
    if is_new:
        ax.figure.figure.set_figheight(height(comparison))
    x, labels = LogAxis(ax, rows, "x"), []
    for place, index in enumerate([index for group in groups for index in group]):
        result, rank = comparison.results[index], comparison.ranks[index]
        codes = ", ".join(warning.code for warning in result.warnings)
        label = f"{rank}. {result.label}" if rank else f"{result.label} ({codes})"
        labels.append(result.label if comparison._is_sweep else label)
        if place < MAX_ROWS and not math.isnan(rows[0, index]):
            middle, low, high = x(rows[:, index])
            ax.plot([low, high], [place, place], color=BLUE, linewidth=1.3)
            ax.plot(middle, place, "o", color=BLUE, markersize=5, mfc=BLUE if rank else "white")
    labels += [f"{c.label} ({'failed' if c.error else 'skipped'})" for c in comparison.skipped]
    if len(labels) > MAX_ROWS:
        labels[MAX_ROWS:] = [f"and {len(labels) - MAX_ROWS:,} more"]
    ends = np.cumsum([len(group) for group in groups])
    _label_rows(ax, labels, [end for end in ends if end < len(labels)])
    return ax


def _label_rows(ax: Axes, labels: Sequence[str], breaks: Sequence[int]) -> None:
    across = ax.get_yaxis_transform()
    for place, label in enumerate(labels):
        text = ax.text(0, place - 0.22, _axes.shortened(label, 70), transform=across, **VERBATIM)
        text.set(size="small", in_layout=False)
    for place in breaks:
        ax.axhline(place - 0.68, color=GREY, linewidth=0.5)
    ax.set_ylim(len(labels) - 0.6, -0.7)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
