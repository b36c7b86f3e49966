"""The ways for the event to happen, and the inputs that matter."""

from matplotlib import ticker
from matplotlib.axes import Axes

from splitkit.errors import InputError
from splitkit.plot import _axes
from splitkit.results.result import Result

MOST_BARS = 12


def regions(result: Result, ax: Axes | None = None) -> Axes:
    """Each region's share of the probability, with the distance of its design point.

    Parameters
    ----------
    result
        From `estimate` or `load`, by the method "mixture" or "surrogate".
    ax
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> result = sk.estimate(lambda rng: rng.normal(), hit="abs(value) > 3", rel_error=0.1, seed=1)
    >>> sk.plot.regions(result).figure.savefig("regions.png")
    """
    _axes.check_hits(result)
    if not result.regions:
        raise InputError('the run has no design points. They come from the method "mixture".')
    shares = {
        f"{n}, at {each.distance:.2f}": each.share for n, each in enumerate(result.regions, 1)
    }
    return bars(_axes.prepared(ax, "share of the probability", "region"), shares)


def importances(result: Result, ax: Axes | None = None) -> Axes:
    """Each input's importance, over all regions.

    Parameters
    ----------
    result, ax
        As for `regions`.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Examples
    --------
    >>> def load(rng):
    ...     return rng.normal() + rng.normal(0, 2)
    >>> result = sk.estimate(load, hit="value > 7", rel_error=0.1, seed=1)
    >>> sk.plot.importances(result).figure.savefig("importances.png")
    """
    _axes.check_hits(result)
    if not result.regions and len(result.importances) < 2:
        raise InputError("the run has no design points, and no two inputs or lines to compare.")
    return bars(_axes.prepared(ax, "importance", "input or line"), result.importances)


def bars(ax: Axes, shares: dict[str, float]) -> Axes:
    """The shares are in order, and the smallest are put together."""
    names, sizes = [*shares], [*shares.values()]
    if len(names) > MOST_BARS:
        names[MOST_BARS - 1 :] = [f"{len(names) - MOST_BARS + 1} more"]
        sizes[MOST_BARS - 1 :] = [sum(sizes[MOST_BARS - 1 :])]
    ax.barh(range(len(sizes)), sizes, color=_axes.BLUE)
    ax.set_yticks(range(len(names)), [_axes.shortened(n, 32) for n in names], **_axes.VERBATIM)
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    ax.set_ylim(max(len(sizes), 4) - 0.4, -0.6)  # or a lone bar would fill the plot
    return ax
