"""The answer as the replicates come in."""

import numpy as np
from matplotlib.axes import Axes

from splitkit.plot import _axes
from splitkit.plot._axes import BLUE, GREY, LogAxis
from splitkit.results.moments import student
from splitkit.results.result import Result


def convergence(result: Result, ax: Axes | None = None) -> Axes:
    """The estimate and its 95% interval, as they stood after each number of replicates.

    A late jump upward shows that rare replicates carry much of the answer.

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
    >>> sk.plot.convergence(result).figure.savefig("convergence.png")
    """
    _axes.check_hits(result := _axes.simulated(result))
    history = result._diagnostics.history
    if any(mean.sign < 0 for mean in history):
        return _on_a_linear_scale(result, ax)
    counts, rows = np.array([mean.replicates for mean in history]), _axes.bands(history)
    ax = _axes.prepared(ax, "replicates", result._diagnostics.noun)
    y = LogAxis(ax, rows)
    LogAxis(ax, np.log10(counts), "x")
    ax.plot(counts, y(rows[0]), color=BLUE, linewidth=1.3, label="estimate so far")
    y.band(ax, counts, rows, BLUE, "95% interval")
    ax.axhline(float(y(rows[0, -1])), color=GREY, linestyle="--", linewidth=1)
    # The first few intervals are so wide that they would flatten the rest.
    shown = np.append(rows[:, counts >= min(5, counts[-1])], rows[0])
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = 0.08 * (high - low) if high - low > 1e-9 else 0.1
    ax.set_ylim(*y([low - margin, high + margin]))
    ax.set_xlim(1, counts[-1])
    _axes.legend(ax)
    return ax


def _on_a_linear_scale(result: Result, ax: Axes | None) -> Axes:
    history = [mean for mean in result._diagnostics.history if mean.rel_error < np.inf]
    counts = np.array([mean.replicates for mean in history])
    values = np.array([mean.sign * np.exp(mean.log) for mean in history])
    reach = values * [student(mean.replicates - 1) * mean.rel_error for mean in history]
    ax = _axes.prepared(ax, "replicates", result._diagnostics.noun)
    ax.plot(counts, values, color=BLUE, linewidth=1.3, label="estimate so far")
    style = {"color": BLUE, "alpha": 0.25, "linewidth": 0, "label": "95% interval"}
    ax.fill_between(counts, values - reach, values + reach, where=counts >= 5, **style)  # type: ignore[arg-type]
    _axes.legend(ax)
    return ax
