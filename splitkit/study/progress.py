"""A progress bar with the running estimate. It shows on a terminal only."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from splitkit.engine import clock
from splitkit.errors import printable
from splitkit.results.moments import LN10, scientific
from splitkit.results.tally import Tally

Report = Callable[[Callable[[], tuple[str, float | None]]], None]
"""Takes a function for the text and the share done, which is called only if they are shown."""


def running_estimate(tally: Tally) -> str:
    mean = tally.answer
    if mean.rel_error == math.inf:
        return f"{len(tally):,} replicates" + ", no hits yet" * (mean.log == -math.inf)
    estimate = "-" * (mean.sign < 0) + scientific(mean.log_probability / LN10)
    return f"{estimate} ± {mean.rel_error:.1%}, {len(tally):,} replicates"


class TuningStatus:
    """Says which method is being tuned or tried, with the most precise estimate of any trial."""

    def __init__(self, report: Report, has_estimates: bool) -> None:
        self._report, self._has_estimates = report, has_estimates
        self._best: Tally | None = None

    def show(self, activity: str, tally: Tally | None = None) -> None:
        self._report(lambda: (self._text(activity, tally), None))

    def _text(self, activity: str, tally: Tally | None) -> str:
        least = self._best.answer.rel_error if self._best else math.inf
        if self._has_estimates and tally and tally.answer.rel_error < least:
            self._best = tally
        so_far = f"; so far {running_estimate(self._best)}" if self._best else ""
        return printable(activity) + so_far


class _Compiling:
    """The bar's own thread reads it, since the run's is busy just then."""

    def __str__(self) -> str:
        return "(compiling)" if clock.is_compiling() else ""


@contextmanager
def progress_bar(label: str, wanted: bool) -> Iterator[Report]:
    if not (wanted and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda status: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.fields[label]}", markup=False),
        BarColumn(),
        TextColumn("{task.description}", markup=False),
        TimeElapsedColumn(),
        TextColumn("{task.fields[compiling]}", markup=False),
    )
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None, label=printable(label), compiling=_Compiling())

        def report(status: Callable[[], tuple[str, float | None]]) -> None:
            text, share = status()
            bar.update(task, description=text, completed=share, total=None if share is None else 1)

        yield report
