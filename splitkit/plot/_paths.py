"""Paths to the event."""

import re

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from splitkit.errors import InputError, suggest
from splitkit.parts.model import columns_of
from splitkit.plot import _axes
from splitkit.plot._axes import BLUE, RED
from splitkit.results.result import Result

MAX_PATHS = 200


def paths(
    result: Result, ax: Axes | None = None, *, x: str | None = None, y: str | None = None
) -> Axes:
    """The kept paths to the event, up to 200. A path is the darker, the greater its weight.

    Parameters
    ----------
    result
        One whose event asked for `paths`.
    ax
        The Axes to draw on. By default, those of a new figure.
    x, y
        Fields of the state, such as "x1" or "r[0]". By default `x` is the time, and `y` the first
        field that `hit` names.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", paths=5)
    >>> sk.plot.paths(result).figure.savefig("paths.png")
    """
    _axes.check_result(result)
    if result._diagnostics.is_static:
        raise InputError("a static model has no paths.", "paths")
    if result.quantity == "quantile":
        raise InputError("a quantile keeps no paths. Ask for a `hit` at its level.", "paths")
    if result.quantity in ("long_run", "mean_time_to"):
        raise InputError("a question about the long run keeps no paths. Ask for a `hit`.", "paths")
    _axes.check_hits(result)
    if not result.paths:
        raise InputError("the run kept no paths. Ask for some, as in `paths = 20`.", "paths")
    kept = result.paths[:MAX_PATHS]
    fields = list(columns_of(kept[0].states))
    x, y = x or ("t" if "t" in fields else None), y or main_field(result, fields)
    for key, name in (("x", x), ("y", y)):
        if name is not None and name not in fields:
            raise InputError(f'the state has no field "{name}". {suggest(name, fields)}', key)
    ax = _axes.prepared(ax, x or "step", y)
    heaviest, ends = max(path.weight for path in kept), []
    for path in kept:
        columns = columns_of(path.states)
        across = np.arange(len(path.states)) if x is None else columns[x]
        jumps = columns[y].dtype.kind != "f" and x == "t" and (np.diff(across) != 1).any()
        darkness = min(2.5 / len(kept) ** 0.55, 1) * max(path.weight / heaviest, 0.1)
        style = "steps-post" if jumps else "default"
        ax.plot(across, columns[y], color=BLUE, alpha=darkness, linewidth=0.9, drawstyle=style)
        ends.append((across[-1], columns[y][-1]))
    ax.plot(*np.transpose(ends), "o", color=RED, markersize=3)
    for axis, values in ((ax.xaxis, across), (ax.yaxis, columns[y])):
        if values.dtype.kind != "f":
            axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    return ax


def main_field(result: Result, fields: list[str], path: dict[str, np.ndarray] | None = None) -> str:
    """The first that the event names, or of those the one that changes most along a path."""
    event = result._diagnostics.event
    named = re.findall(r"\w+(?:\[[\d, ]+\])?", event.get("hit") or event["rate"]["reach"])
    own = [name for name in fields if name not in ("t", "log_weight")]
    if not fields:
        raise InputError("the state has no numbers to draw. Give it a field that is one.", "paths")
    choices = [name for name in named if name in own] or own or fields
    if path is None:
        return choices[0]
    return max(choices, key=lambda name: abs(float(path[name][-1]) - float(path[name][0])))
