"""A progress bar with the running estimate. It shows on a terminal only."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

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
    )
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None, label=printable(label))

        def report(status: Callable[[], tuple[str, float | None]]) -> None:
            text, share = status()
            bar.update(task, description=text, completed=share, total=None if share is None else 1)

        yield report
