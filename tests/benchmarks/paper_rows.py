"""What the reruns of the papers share: a row of a table, and ratios with their errors."""

import math
import zlib
from typing import NamedTuple

import splitkit as sk

HEADER = "| Where | What | Paper | Exact | splitkit |\n|---|---|---|---|---|"
FAR = 4
"""Standard errors from the exact value, beyond which our figure is bold."""


class Measured(NamedTuple):
    estimate: float
    std_error: float


class Row(NamedTuple):
    where: str
    what: str
    ours: Measured | sk.Result
    exact: float | None = None
    paper: str = ""

    def __str__(self):
        estimate, error = self.ours.estimate, self.ours.std_error
        ours = with_error(estimate, error) if estimate > 0 else "no hits"
        exact = "" if self.exact is None else number(self.exact)
        if exact and not abs(estimate - self.exact) <= FAR * error < math.inf:
            ours = f"**{ours}**"
        ours += ", warns" * bool(getattr(self.ours, "warnings", ()))
        return f"| {self.where} | {self.what} | {self.paper} | {exact} | {ours} |"


def number(value, digits=4):
    if 0.01 <= value < 10**digits:
        return f"{value:#.{digits}g}".rstrip(".")
    return f"{value:.{digits - 1}e}".replace("e-0", "e-").replace("e+0", "e")


def with_error(value, error):
    share = f"{100 * error / value:.2g}" if error < value else f"{100 * error / value:.0f}"
    return f"{number(value, 4 if error < 0.02 * value else 3)} ± {share}%"


def run(model, **options):
    """The seed follows from the settings, so that the errors of two runs are independent."""
    seed = zlib.crc32(repr((model, options)).encode())
    result = sk.estimate(model, **options, seed=seed, workers=1, progress=False)
    assert all(warning.code != "interpreted" for warning in result.warnings)
    return result


def ratio(top, bottom):
    value = top.estimate / bottom.estimate
    return Measured(value, value * math.hypot(*(m.std_error / m.estimate for m in (top, bottom))))


def variance(result, times=1.0):
    """A replicate's relative variance, times a number."""
    value = result.rel_error**2 * result.replicates * times
    return Measured(value, value * result.variance_time_error / result.variance_time)


def variance_steps(result):
    """Only for a run with no pilot, since `steps` would count it."""
    return variance(result, result.steps / result.replicates)


def variance_time(result):
    return Measured(result.variance_time, result.variance_time_error)


def formula(score):
    return {"use": "formula", "score": score}
