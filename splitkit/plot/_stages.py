"""Plots along the stages of a run."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from splitkit.errors import InputError
from splitkit.plot import _axes
from splitkit.plot._axes import BLUE, COLOURS, GREY, RED, LogAxis
from splitkit.results.findings import Share
from splitkit.results.moments import LN10, Mean, student
from splitkit.results.result import Result
from splitkit.results.stage_summary import StageSummary


def probability(result: Result, ax: Axes | None = None) -> Axes:
    """The chance of reaching each threshold, with its 95% band, and the chance of a hit.

    With `by`, the largest groups have lines too. For a question about the long run, the chances are
    those within one cycle.

    Parameters
    ----------
    result
        From `estimate` or `load`.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort")
    >>> sk.plot.probability(result).figure.savefig("probability.png")
    """
    stages = _thresholds(result := _staged(result))
    rows = _bands(stages, result)
    if np.isnan(rows[0]).all():
        raise InputError("no particle reached the first threshold. Lower it.", "levels")
    hit = _axes.bands([result._diagnostics.chance])[:, 0]
    latest = {value: share for stage in stages for value, share in stage.by.items()}
    largest = sorted(latest, key=lambda value: -latest[value].log10_estimate)
    groups = {
        value: _bands([stage.by.get(value) for stage in stages], result)
        for value in sorted(largest[: len(COLOURS) - 1])
    }
    within = " in a cycle" * (result.quantity in ("long_run", "mean_time_to", "rate"))
    ax = _axes.prepared(ax, "threshold of the score", f"probability{within}")
    y = LogAxis(ax, np.column_stack([rows, hit, *groups.values()]))
    at = np.array([stage.threshold for stage in stages])
    ax.plot(at, y(rows[0]), label="to the threshold, with 95% band", **_axes.marked(len(at)))
    y.band(ax, at, rows, BLUE)
    for index, (value, group) in enumerate(groups.items(), 1):
        label = f"{_axes.shortened(result._diagnostics.event['by'], 24)} = {value}"
        ax.plot(at, y(group[0]), label=label.lstrip("_"), **_axes.marked(len(at), index))
        y.band(ax, at, group, COLOURS[index])
    if not math.isnan(hit[0]):
        ax.axhline(float(y(hit[0])), color=GREY, linestyle="--", linewidth=1, label="to the hit")
        low, high = y(hit[1:])
        ax.axhspan(low, high, color=GREY, alpha=0.2, linewidth=0)
    if np.isnan(rows[0, -1]):
        lost = at[np.isnan(rows[0])][0]
        ax.axvline(lost, color=RED, linestyle=":", label="no particle got here")
    _axes.legend(ax)
    return ax


def success(result: Result, ax: Axes | None = None) -> Axes:
    """The chance of passing each stage, given the one before. Near 0, it needs more thresholds.

    Parameters
    ----------
    result
        From `estimate` or `load`.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort")
    >>> sk.plot.success(result).figure.savefig("success.png")
    """
    stages = _thresholds(result := _staged(result))
    logs = [
        0,
        *(s.log10_estimate for s in stages),
        result._diagnostics.chance.log_probability / LN10,
    ]
    reached = np.array([log for log in logs if log > -math.inf])
    if len(reached) < 2:
        raise InputError("no particle reached the first threshold. Lower it.", "levels")
    ax = _by_stage(ax, stages, "chance of passing the stage")
    y, passing = LogAxis(ax, np.diff(reached)), np.diff(reached)
    ax.plot(y(passing), **_axes.marked(len(passing)))
    if len(reached) < len(logs):
        ax.axvline(len(passing), color=RED, linestyle=":", label="no particle passed")
        _axes.legend(ax)
    low, high = y([min(passing.min(), -1) - 0.15, max(passing.max(), 0) + 0.05])
    ax.set_ylim(low, high)
    return ax


def variance(result: Result, ax: Axes | None = None) -> Axes:
    """Each stage's share of the variance, with its 95% interval.

    Where the advice has no shares, it shows how one replicate's relative variance grows by stages.

    Parameters
    ----------
    result
        From `estimate` or `load`.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort")
    >>> sk.plot.variance(result).figure.savefig("variance.png")
    """
    stages = _thresholds(result := _axes.simulated(result))
    _axes.check_hits(result)
    if shares := result.advice.stages:
        ax = _by_stage(ax, stages[: len(shares) - 1], "share of the variance")
        share, error = np.array([(stage.share, stage.std_error) for stage in shares]).T
        reach = student(result.replicates - 1) * error
        ax.bar(range(len(share)), share, 0.8 if len(share) < 100 else 1, color=BLUE, alpha=0.75)
        if len(share) <= _axes.MAX_MARKERS:
            ax.vlines(range(len(share)), share - reach, share + reach, color=GREY, linewidth=1.2)
        ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    else:
        ax = _by_stage(ax, stages, "relative variance of a replicate so far")
        errors = np.array([*(s.rel_error for s in stages), result._diagnostics.chance.rel_error])
        ax.plot(result.replicates * errors**2, **_axes.marked(len(errors)))
    ax.set_ylim(bottom=0)
    return ax


def ancestry(result: Result, ax: Axes | None = None) -> Axes:
    """How many particles end each stage, and from how many start states they in effect descend.

    Both are means over replicates. Near 1 ancestor, a replicate rests on a single family. The hits
    count by their weights.

    Parameters
    ----------
    result
        From `estimate` or `load`.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort")
    >>> sk.plot.ancestry(result).figure.savefig("ancestry.png")
    """
    stages = _stages(result := _axes.simulated(result))
    counts = [[stage.arrived for stage in stages], result._diagnostics.ancestors]
    logs = [np.array([math.log10(n) if n else math.nan for n in row]) for row in counts]
    if np.isnan(logs[1]).all():
        raise InputError("no particle ended the first stage. Make that stage shorter.", "levels")
    ax = _by_stage(ax, stages, "number in a replicate")
    y = LogAxis(ax, np.concatenate(logs))
    for index, label in enumerate(["particles that arrive", "their effective ancestors"]):
        ax.plot(y(logs[index]), label=label, **_axes.marked(len(stages), index))
    ax.set_ylim(bottom=float(y(min(np.nanmin(logs[1]), 0) - 0.1)))
    _axes.legend(ax)
    return ax


def _staged(result: Result) -> Result:
    _axes.check_result(result)
    return result if result.stages else _axes.simulated(result)


def _stages(result: Result) -> tuple[StageSummary, ...]:
    if not result.stages:
        raise InputError(
            "the run has no stages that end alike in every replicate. Choose `levels` with "
            "thresholds, as the default method has for an event that is rare.",
            "levels",
        )
    return result.stages


def _thresholds(result: Result) -> tuple[StageSummary, ...]:
    if any(stage.threshold is None or stage.time is not None for stage in _stages(result)):
        raise InputError(
            "the stages end at times. Choose `levels` with thresholds, or ask for a `curve`.",
            "levels",
        )
    return result.stages


def _bands(points: Sequence[StageSummary | Share | None], result: Result) -> np.ndarray:
    known = (point or Share(-math.inf, math.inf) for point in points)
    return _axes.bands(
        [Mean(p.log10_estimate * LN10, p.rel_error, result.replicates or 2) for p in known]
    )


def _by_stage(ax: Axes | None, stages: Sequence[StageSummary], ylabel: str) -> Axes:
    """Stage k stands at x = k, and is labelled by its end."""
    ends = [stage.time if stage.threshold is None else stage.threshold for stage in stages]
    kind = "time" if stages[0].threshold is None else "threshold"
    ax = _axes.prepared(ax, f"{kind} at which the stage ends", ylabel)
    names = [*(f"{end:.5g}".replace("-", "−") for end in ends), "hit"]
    stride = math.ceil(len(names) * (max(map(len, names)) + 2) / 48)
    places = range(len(names) - 1, -1, -stride)[::-1]
    ax.set_xticks(places, [names[place] for place in places])
    ax.set_xlim(-0.6 - 0.02 * len(ends), 1.02 * len(ends) + 0.6)
    return ax
