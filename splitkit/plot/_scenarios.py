"""The kinds of failure."""

import numpy as np
from matplotlib.axes import Axes

from splitkit.errors import InputError
from splitkit.parts.model import columns_of
from splitkit.plot import _axes
from splitkit.plot._paths import main_field
from splitkit.plot._regions import bars
from splitkit.results.result import Result


def scenarios(result: Result, ax: Axes | None = None, *, y: str | None = None) -> Axes:
    """The typical path of each kind of failure, or for a function each kind's share.

    Parameters
    ----------
    result
        From `estimate` or `load`.
    ax
        The Axes to draw on. By default, those of a new figure.
    y
        A field of the state, such as "x1" or "r[0]". By default, each path shows the field of `hit`
        that it takes furthest.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort")
    >>> sk.plot.scenarios(result).figure.savefig("scenarios.png")
    """
    _axes.check_hits(result)
    if not (found := result.scenarios):
        raise InputError("the result has no scenarios. They are of the chance of a `hit`.")
    if found[0].path is None:
        shares = {
            f"{number}: {each.draws[0].name if each.draws else ''}": each.share
            for number, each in enumerate(found, 1)
        }
        return bars(_axes.prepared(ax, "share of the probability", "scenario"), shares)
    paths = [columns_of(each.path) for each in found[: len(_axes.COLOURS)] if each.path is not None]
    if y is not None and y not in paths[0]:
        raise InputError(f'the state has no field "{y}".', "y")
    fields = [y or main_field(result, list(path), path) for path in paths]
    ax = _axes.prepared(ax, "t", ", ".join(dict.fromkeys(fields)))
    for index, (path, field) in enumerate(zip(paths, fields, strict=True)):
        label = f"{index + 1}: {found[index].share:.0%}" + f", {field}" * (len({*fields}) > 1)
        jumps = path[field].dtype.kind != "f" and (np.diff(path["t"]) != 1).any()
        colour, style = _axes.COLOURS[index], "steps-post" if jumps else "default"
        ax.plot(path["t"], path[field], label=label, color=colour, linewidth=1.3, drawstyle=style)
        ax.plot(path["t"][-1], path[field][-1], "o", color=colour, markersize=4)
    if len(paths) > 1:
        _axes.legend(ax)
    return ax
