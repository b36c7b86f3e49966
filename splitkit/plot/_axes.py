"""What the plots share: their checks, colours and labels, and a log axis of any depth."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from splitkit.errors import InputError
from splitkit.results.comparison import Comparison
from splitkit.results.curve import Points
from splitkit.results.moments import LN10, Mean
from splitkit.results.result import Result

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
BLUE, RED, GREY = *COLOURS[:2], "#666666"
MARKERS = "os^Dv<>"
SIZE = (4.8, 3.4)
"""In inches."""
MAX_MARKERS = 60
DEEPEST = 250
"""The largest exponent that an axis of floats holds, with room for its margins."""

VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For text of the user's."""


def check_result(result: object) -> None:
    if not isinstance(result, Result):
        cure = " Pick one of its `results`." * isinstance(result, Comparison)
        raise InputError(f"this plot is of a Result, not a {type(result).__name__}.{cure}")


def simulated(result: Result) -> Result:
    """For a plot of what the replicates did. A solved study is simulated for it, once."""
    check_result(result)
    if not (result := result._simulated()).replicates:
        raise InputError("it was solved, and not simulated. Give `replicates`.", "replicates")
    return result


def check_hits(result: Result) -> None:
    check_result(result)
    if result.log10_estimate == -math.inf:
        raise InputError("the run had no hits. Its warning `no-hits` says what to change.")


def prepared(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=SIZE, layout="constrained").add_subplot()
    ax.set_xlabel(shortened(xlabel), **VERBATIM)
    ax.set_ylabel(shortened(ylabel, 44), **VERBATIM)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#888888", alpha=0.2, linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def shortened(text: str, most: int = 64) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def legend(ax: Axes) -> None:
    box = ax.legend(loc="best", fontsize="small", framealpha=0.7, edgecolor="none")
    for text in box.get_texts():
        text.set(**VERBATIM)


def marked(count: int, index: int = 0) -> dict[str, Any]:
    """The style of a line through `count` points."""
    marker = MARKERS[index] if count <= MAX_MARKERS else ""
    return {"color": COLOURS[index], "marker": marker, "markersize": 3.5, "linewidth": 1.3}


def bands(means: Sequence[Mean]) -> np.ndarray:
    """Three rows of log10: the estimates and their 95% intervals. What is unknown is NaN."""
    rows = np.array([(m.log_probability, *m.log_interval) for m in means]).reshape(-1, 3).T
    return with_gaps(rows / LN10)


def with_gaps(rows: np.ndarray) -> np.ndarray:
    """NaN for what is not finite, and for both ends of its interval."""
    rows[1:, ~np.isfinite(rows).all(axis=0)] = math.nan
    return np.where(np.isfinite(rows), rows, math.nan)


def bands_along(points: Points, ceiling: float = 0.0) -> np.ndarray:
    columns = zip(points.log10_estimate, points.rel_error, points._replicates, strict=True)
    return bands([Mean(log * LN10, error, int(n), ceiling) for log, error, n in columns])


class LogAxis:
    """Makes an axis logarithmic, and turns log10 into its coordinates when it is called.

    These are the numbers themselves, so that a user can add to the plot. Beyond the range of floats
    they are their log10, on a linear axis that is labelled alike.
    """

    def __init__(self, ax: Axes, log10s: ArrayLike, which: Literal["x", "y"] = "y") -> None:
        self.holds_logs = bool((np.abs(log10s) > DEEPEST).any())
        axis = ax.xaxis if which == "x" else ax.yaxis
        if not self.holds_logs:
            (ax.set_xscale if which == "x" else ax.set_yscale)("log")
        axis.set_major_locator(_Locator(self, 4 if which == "x" else 6))
        axis.set_major_formatter(_Formatter(self))
        axis.set_minor_locator(ticker.NullLocator())

    def __call__(self, log10s: ArrayLike) -> np.ndarray:
        values = np.asarray(log10s, float)
        return values if self.holds_logs else np.asarray(10.0**values)

    def log10(self, coordinates: ArrayLike) -> np.ndarray:
        values = np.asarray(coordinates, float)
        return values if self.holds_logs else np.asarray(np.log10(values))

    def band(self, ax: Axes, at: ArrayLike, rows: np.ndarray, colour: str, label: str = "") -> None:
        low, high = self(rows[1:])
        ax.fill_between(at, low, high, color=colour, alpha=0.25, linewidth=0, label=label)


class _Locator(ticker.Locator):
    def __init__(self, scale: LogAxis, bins: int) -> None:
        self._scale, self._bins = scale, bins

    def __call__(self) -> list[float]:
        assert self.axis is not None
        low, high = sorted(self._scale.log10(self.axis.get_view_interval()))
        unit = math.floor(low)
        even = ticker.MaxNLocator(self._bins, steps=[1, 2, 5, 10], integer=high - low > 2)
        if high - low > 2:
            ticks = np.asarray(even.tick_values(low, high))
        elif high - low > 0.8:
            ticks = unit + np.log10(np.outer([1, 10, 100], [1, 2, 5]).ravel())
        else:
            digits = np.asarray(even.tick_values(10 ** (low - unit), 10 ** (high - unit)))
            ticks = unit + np.log10(digits[digits > 0])
        return list(self._scale(ticks[(low - 1e-9 <= ticks) & (ticks <= high + 1e-9)]))

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        if not (math.isfinite(v0) and math.isfinite(v1) and (self._scale.holds_logs or v0 > 0)):
            return 0.1, 1.0
        ends = self._scale.log10([v0, v1])
        low, high = self._scale(ends + np.array([-0.5, 0.5]))
        return (v0, v1) if abs(ends[1] - ends[0]) > 1e-9 else (low, high)


class _Formatter(ticker.Formatter):
    def __init__(self, scale: LogAxis) -> None:
        self._scale = scale

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        logs = self._scale.log10(values)
        if (np.abs(logs) < 4.01).all() and (logs > -3.01).all():
            return [f"{10**log:,.8g}" for log in logs]
        exponents = np.floor(logs + 1e-9).astype(int)
        digits = np.round(10 ** (logs - exponents), 8)
        places = max((len(f"{digit:.9g}".partition(".")[2]) for digit in digits), default=0)
        factors = [f"{digit:.{places}f}{{\\times}}" * bool((digits != 1).any()) for digit in digits]
        return [
            f"$\\mathdefault{{{f}10^{{{e}}}}}$" for f, e in zip(factors, exponents, strict=True)
        ]
