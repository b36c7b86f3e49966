"""The tail and the density of a formula."""

import math

import numpy as np
from matplotlib.axes import Axes

from splitkit.errors import InputError
from splitkit.plot import _axes
from splitkit.plot._axes import BLUE, GREY, LogAxis
from splitkit.results.comparison import Comparison
from splitkit.results.curve import MIN_PARTICLES, Curve, Points
from splitkit.results.result import Result


def tail(answer: Result | Comparison, ax: Axes | None = None) -> Axes:
    """The chance of a value at or above each edge of the `curve`, with its 95% band.

    For a matrix, it is the joined curve. A hollow point rests on too few particles to be trusted.
    A curve over the hits is shaded where it begins below them all.

    Parameters
    ----------
    answer
        A result or a comparison whose event has a `curve`.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> curve = {"of": "t", "low": 3, "high": 13, "bins": 5}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", curve=curve)
    >>> sk.plot.tail(result).figure.savefig("tail.png")
    """
    curve = _curve(answer)
    ax = _draw(ax, curve, "probability of this or more", curve.tail, ceiling=0)
    is_empty = np.isnan(curve.density.log10_estimate)
    if curve.joint_with == "a hit" and is_empty[0]:
        edges = curve.tail.at
        end = edges[-1] if is_empty.all() else edges[is_empty.argmin()]
        ax.axvspan(edges[0], end, color=GREY, alpha=0.15, linewidth=0, label="flat: no hit here")
        _axes.legend(ax)
    return ax


def density(answer: Result | Comparison, ax: Axes | None = None) -> Axes:
    """The mean density over each bin of the `curve`, drawn like the `tail`.

    Parameters
    ----------
    answer
        A result or a comparison whose event has a `curve`.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> curve = {"of": "t", "low": 3, "high": 13, "bins": 5}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", curve=curve)
    >>> sk.plot.density(result).figure.savefig("density.png")
    """
    curve = _curve(answer)
    return _draw(ax, curve, "density", curve.density, ceiling=math.inf)


def _curve(answer: Result | Comparison) -> Curve:
    results = answer.results if isinstance(answer, Comparison) else (answer,)
    for result in results:
        _axes.check_result(result)
    if answer.curve:
        return answer.curve
    if any(result.curve for result in results):
        raise InputError(
            "only unbiased cells with one model, event and range are joined. Plot its `results`."
        )
    if any(result.quantity in ("long_run", "mean_time_to", "rate") for result in results):
        raise InputError("a question about the long run has no curve. Ask for a `hit`.", "curve")
    example = '{ of = "x", low = 0, high = 30 }'
    raise InputError(f"the run kept no curve. Ask for one, as in `curve = {example}`.", "curve")


def _draw(ax: Axes | None, curve: Curve, ylabel: str, points: Points, ceiling: float) -> Axes:
    rows = _axes.bands_along(points, ceiling)
    rows[:, np.isnan(points.log10_estimate)] = math.nan
    if np.isnan(rows[0]).all():
        raise InputError("no particle fell in its range. Change `low` and `high`.", "curve")
    ax = _axes.prepared(
        ax, curve.of, ylabel + f", with {curve.joint_with}" * bool(curve.joint_with)
    )
    y = LogAxis(ax, rows)
    unsure = np.fmax(points.rel_error, points._rel_weight_error) > MIN_PARTICLES**-0.5
    style = _axes.marked(len(points.at))
    ax.plot(points.at, y(np.where(unsure, math.nan, rows[0])), label="estimate", **style)
    y.band(ax, points.at, np.where(unsure, math.nan, rows), BLUE, "95% band")
    if unsure.any():
        style |= {"marker": "o", "linestyle": "none", "markerfacecolor": "none"}
        ax.plot(points.at[unsure], y(rows[0, unsure]), label="from few particles", **style)
    _axes.legend(ax)
    return ax
