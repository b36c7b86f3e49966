"""The tail and the density of a formula."""

import math

import numpy as np
from matplotlib.axes import Axes

from splitkit.errors import InputError
from splitkit.plot import _axes
from splitkit.plot._axes import BLUE, LogAxis
from splitkit.results.comparison import Comparison
from splitkit.results.curve import MIN_PARTICLES, Curve, Points
from splitkit.results.moments import LN10, Mean
from splitkit.results.result import Result


def tail(answer: Result | Comparison, ax: Axes | None = None) -> Axes:
    """The chance of a value at or above each edge of the `curve`, with its 95% band.

    For a matrix, it is the joined curve. A hollow point rests on too few particles to be trusted.
    """
    curve, joint = _curve(answer)
    return _draw(ax, curve.of, f"probability of this or more{joint}", curve.tail, ceiling=0)


def density(answer: Result | Comparison, ax: Axes | None = None) -> Axes:
    """The mean density over each bin of the `curve`, drawn like the `tail`."""
    curve, joint = _curve(answer)
    return _draw(ax, curve.of, f"density{joint}", curve.density, ceiling=math.inf)


def _curve(answer: Result | Comparison) -> tuple[Curve, str]:
    """And the words that mark a curve over the hits alone."""
    results = answer.results if isinstance(answer, Comparison) else (answer,)
    for result in results:
        _axes.check_result(result)
    if answer.curve:
        return answer.curve, ", with a hit" * ("when" not in results[0]._diagnostics.event)
    if any(result.curve for result in results):
        raise InputError(
            "only unbiased cells with one model, event and range are joined. Plot its `results`."
        )
    if any(result.quantity != "hit" for result in results):
        raise InputError("a question about the long run has no curve. Ask for a `hit`.", "curve")
    example = '{ of = "x", low = 0, high = 30 }'
    raise InputError(f"the run kept no curve. Ask for one, as in `curve = {example}`.", "curve")


def _draw(ax: Axes | None, of: str, ylabel: str, points: Points, ceiling: float) -> Axes:
    columns = zip(points.log10_estimate, points.rel_error, points._replicates, strict=True)
    rows = _axes.bands([Mean(log * LN10, error, int(n), ceiling) for log, error, n in columns])
    rows[:, np.isnan(points.log10_estimate)] = math.nan
    if np.isnan(rows[0]).all():
        raise InputError("no particle fell in its range. Change `low` and `high`.", "curve")
    ax = _axes.prepared(ax, of, ylabel)
    y = LogAxis(ax, rows)
    unsure = np.maximum(points.rel_error, points._rel_weight_error) > MIN_PARTICLES**-0.5
    style = _axes.marked(len(points.at))
    ax.plot(points.at, y(np.where(unsure, math.nan, rows[0])), label="estimate", **style)
    y.band(ax, points.at, np.where(unsure, math.nan, rows), BLUE, "95% band")
    if unsure.any():
        style |= {"marker": "o", "linestyle": "none", "markerfacecolor": "none"}
        ax.plot(points.at[unsure], y(rows[0, unsure]), label="from few particles", **style)
    _axes.legend(ax)
    return ax
