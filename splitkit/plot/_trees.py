"""The cut sets of a solved fault tree, the importance of its events, and its course in time."""

import numpy as np
from matplotlib.axes import Axes

from splitkit.errors import InputError
from splitkit.plot import _axes
from splitkit.plot._axes import BLUE, GREY, LogAxis
from splitkit.results.result import Result

MOST_CUT_SETS = 12
MOST_LABELS = 6


def cut_sets(result: Result, ax: Axes | None = None) -> Axes:
    """The probabilities of the 12 likeliest minimal cut sets, beside that of the top event.

    Parameters
    ----------
    result
        One for a fault tree that was solved.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> tree = {"use": "fault-tree", "top": "a", "events": {"a": {"rate": 0.01}}}
    >>> sk.plot.cut_sets(sk.estimate(tree, hit="failed", horizon=5)).figure.savefig("sets.png")
    """
    _require(result, "cut_sets")
    shown = [each for each in result.cut_sets[:MOST_CUT_SETS] if each.probability]
    logs, places = np.log10([each.probability for each in shown]), -np.arange(len(shown))
    ax = _axes.prepared(ax, "probability", "minimal cut set")
    x = LogAxis(ax, logs, "x")
    ax.plot(x(logs), places, "o", color=BLUE)
    ax.axvline(float(x(result.log10_estimate)), color=GREY, linestyle="--", label="top event")
    names = [_axes.shortened(" & ".join(each.events), 30) for each in shown]
    ax.set_yticks(places, names, fontsize="small", **_axes.VERBATIM)
    _axes.legend(ax)
    return ax


def importance_measures(result: Result, ax: Axes | None = None) -> Axes:
    """Each event's risk achievement worth against its importance by Fussell and Vesely.

    An event on the right carries much of the risk. One at the top would add much if it were sure.

    Parameters
    ----------
    result
        One for a fault tree that was solved.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> tree = {"use": "fault-tree", "top": "a", "events": {"a": {"rate": 0.01}}}
    >>> result = sk.estimate(tree, hit="failed", horizon=5)
    >>> sk.plot.importance_measures(result).figure.savefig("importance.png")
    """
    _require(result, "importance_measures")
    alike: dict[tuple[float, float], list[str]] = {}
    for name, found in result.importance_measures.items():
        if found.risk_achievement_worth > 0:
            place = round(found.fussell_vesely, 6), round(np.log10(found.risk_achievement_worth), 6)
            alike.setdefault(place, []).append(name)
    shares, logs = np.reshape(list(alike), (-1, 2)).T
    ax = _axes.prepared(ax, "Fussell-Vesely importance", "risk achievement worth")
    y = LogAxis(ax, logs)
    ax.plot(shares, y(logs), "o", color=BLUE, markersize=4)
    for (share, log), names in list(alike.items())[:MOST_LABELS]:
        label = _axes.shortened(names[0], 20) + f" and {len(names) - 1} more" * (len(names) > 1)
        style = {"textcoords": "offset points", "fontsize": "small", **_axes.VERBATIM}
        ax.annotate(label, (share, float(y(log))), (0, 5), ha="center", **style)
    ax.margins(0.15)
    return ax


def over_time(result: Result, ax: Axes | None = None) -> Axes:
    """The unreliability, or the unavailability, over the time of the mission.

    Parameters
    ----------
    result
        One for a fault tree that was solved, with a horizon.
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> tree = {"use": "fault-tree", "top": "a", "events": {"a": {"rate": 0.01}}}
    >>> sk.plot.over_time(sk.estimate(tree, hit="failed", horizon=5)).figure.savefig("time.png")
    """
    _require(result, "over_time")
    points = [(time, np.log10(chance)) for time, chance in result.over_time.items() if chance]
    times, logs = np.reshape(points, (-1, 2)).T
    is_at_end = "when" in result._diagnostics.event
    ax = _axes.prepared(ax, "time", "unavailability" if is_at_end else "unreliability")
    ax.plot(times, LogAxis(ax, logs)(logs), **_axes.marked(len(times)))
    ax.set_xlim(left=0)
    return ax


def _require(result: Result, table: str) -> None:
    _axes.check_result(result)
    if not getattr(result, table):
        raise InputError(f"the result has no `{table}`. Those are of a fault tree that was solved.")
