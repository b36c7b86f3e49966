"""Return times, elasticities and the committor."""

import math

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes

from splitkit.errors import InputError
from splitkit.plot import _axes
from splitkit.plot._axes import BLUE, GREY, RED, LogAxis
from splitkit.results.moments import Mean, student
from splitkit.results.result import Result

MOST_PARAMETERS = 20


def return_times(result: Result, ax: Axes | None = None) -> Axes:
    """Each level, against the mean time until it is passed.

    A level that is passed within the horizon T with the chance p has the return time
    −T / log(1 − p), as in Lestang and others, "Computing return times or return periods with rare
    event algorithms". That holds if T is far longer than the model's memory. For a value at the
    horizon, or with none, it is 1 / p paths.

    Parameters
    ----------
    result
        One for a `quantile`.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> run = {"method": "fixed-effort", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", quantile={"of": "x", "tail": 0.01}, stop="x <= 0", **run)
    >>> sk.plot.return_times(result).figure.savefig("return_times.png")
    """
    _axes.check_result(result)
    if result.quantity != "quantile" or not result.curve:
        raise InputError("the run has no tail of a `quantile`. Ask for one.", "quantile")
    event, points = result._diagnostics.event, result.curve.tail
    horizon = event.get("horizon") if "when" not in event and "stop" not in event else None

    def log10_times(log10_chances: np.ndarray) -> np.ndarray:
        chances = np.minimum(10.0**log10_chances, 1 - 1e-3)
        return np.log10(-horizon / np.log1p(-chances)) if horizon else -log10_chances

    rows = log10_times(_axes.bands_along(points))
    ax = _axes.prepared(ax, "return time" + ", in paths" * (not horizon), result.curve.of)
    x = LogAxis(ax, rows, "x")
    ax.plot(x(rows[0]), points.at, label="return level", **_axes.marked(len(points.at)))
    ax.fill_betweenx(points.at, *x(rows[1:]), color=BLUE, alpha=0.25, linewidth=0, label="95% band")
    asked = x(log10_times(np.log10([event["quantile"]["tail"]])))
    ax.plot(asked, [result.estimate], "o", color=RED, label="the quantile")
    _axes.legend(ax)
    return ax


def elasticities(result: Result, ax: Axes | None = None) -> Axes:
    """The 20 largest elasticities, with their 95% intervals.

    Parameters
    ----------
    result
        One whose event has `sensitivity`.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", sensitivity=["up"])
    >>> sk.plot.elasticities(result).figure.savefig("elasticities.png")
    """
    _axes.check_result(result)
    if not result.sensitivities:
        raise InputError('the run has none. Ask, as in `sensitivity = ["up"]`.', "sensitivity")
    names = list(result.sensitivities)[:MOST_PARAMETERS]
    found, places = [result.sensitivities[name] for name in names], -np.arange(len(names))
    reach = [student(result.replicates - 1) * each.elasticity_error for each in found]
    ax = _axes.prepared(ax, "elasticity, with 95% interval", "parameter")
    ax.barh(places, [each.elasticity for each in found], 0.6, xerr=reach, color=BLUE)
    ax.set_ylim(0.4 - max(len(names), 4), 0.6)
    ax.axvline(0, color=GREY, linewidth=1)
    ax.set_yticks(places, [_axes.shortened(name, 24) for name in names], **_axes.VERBATIM)
    return ax


def committor(result: Result, ax: Axes | None = None) -> Axes:
    """The committor on a log scale: a curve over one field, or a map over two.

    Parameters
    ----------
    result
        One for a `rate` that has a `committor`.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> class Queue(sk.Model):
    ...     state = {"x": int}
    ...     def step(self, s, rng):
    ...         s.x = s.x + 1 if rng.random() < 0.3 else max(s.x - 1, 0)
    >>> rate = {"leave": "x == 0", "reach": "x == 5", "committor": {"x": [0.5, 4.5]}, "bins": 4}
    >>> run = {"method": "forward-flux", "particles": 50, "replicates": 20, "seed": 1}
    >>> sk.plot.committor(sk.estimate(Queue(), rate=rate, **run)).figure.savefig("committor.png")
    """
    _axes.check_result(result)
    if (found := result.committor) is None or np.isnan(found.estimate).all():
        example = "committor = { x = [-1, 1] }"
        raise InputError(f"the run has none. Ask within `rate`, as in `{example}`.", "rate")
    if len(found.of) == 2:
        ax = _axes.prepared(ax, *found.of)
        mesh = ax.pcolormesh(*found.edges, found.estimate.T, norm=colors.LogNorm(vmax=1))
        ax.figure.colorbar(mesh, ax=ax, label="committor")
        return ax
    pairs = zip(found.estimate, found.std_error, strict=True)
    rows = _axes.bands([Mean(math.log(q), error / q, result.replicates) for q, error in pairs])
    middles = (found.edges[0][1:] + found.edges[0][:-1]) / 2
    ax = _axes.prepared(ax, found.of[0], "committor, with 95% band")
    y = LogAxis(ax, rows)
    ax.plot(middles, y(rows[0]), **_axes.marked(len(middles)))
    y.band(ax, middles, rows, BLUE)
    return ax
