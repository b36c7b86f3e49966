"""The functions that run and load studies from Python."""

import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from splitkit.errors import InputError
from splitkit.parts.model import State
from splitkit.registry import installed
from splitkit.results.comparison import Comparison
from splitkit.results.result import Result
from splitkit.study.interrupts import Interrupted
from splitkit.study.storage.archive import load_answer
from splitkit.study.sweep import run_matrix

Condition = str | Callable[[State], bool]
Quantity = str | Callable[[State], float]


def estimate(
    model: Any,
    *,
    hit: Condition | None = None,
    stop: Condition | None = None,
    horizon: float | None = None,
    when: Literal["any", "end"] = "any",
    long_run: Condition | None = None,
    mean_time_to: Condition | None = None,
    observe: Mapping[str, Quantity] | None = None,
    observe_at: Sequence[float] | None = None,
    by: Quantity | None = None,
    curve: Mapping[str, Any] | None = None,
    paths: int | None = None,
    method: Any = None,
    importance: Any = None,
    sampler: Any = None,
    levels: Any = None,
    resampling: Any = None,
    truncation: Any = None,
    particles: int | None = None,
    rel_error: float | None = None,
    replicates: int | None = None,
    max_seconds: float | None = None,
    max_steps: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Result:
    """The probability that `hit` holds before `stop` does, and no later than `horizon`.

    `hit` and `stop` are formulas such as "x >= 40", or functions of the state. With `when="end"`,
    `hit` is tested only on the state that holds at the horizon.

    In place of these, `long_run` asks for the long-run fraction of time for which a condition
    holds, and `mean_time_to` for the mean time until it first does.

    `observe` names formulas whose mean, given a hit, is wanted: at the hit, and at the times
    `observe_at`. `by` splits every estimate by an integer formula. `curve`, as in
    {"of": "x", "low": 0, "high": 30, "bins": 60}, asks for a tail and a density, and `paths` for
    so many sample paths to the event.

    The model and each part may be an instance, a registered name, "FILE:CLASS", or a dict with
    `use` and parameters. `importance` may also be a function of the state. Parts that are not
    given come from `method`, and a pilot tunes what is left open, `particles` included.

    The run ends at `rel_error` (standard error over estimate) or after `replicates`, and
    `max_seconds` caps either. With none of the three, it aims at 2% for up to a minute. One `seed`
    gives one answer for any number of `workers`. `progress` shows a bar, on a terminal only.

    `executor` is "threads", "processes", "dask", a Dask scheduler's address or client, or any
    `concurrent.futures.Executor`. `out` is a folder to store the run in; running again resumes it.
    """
    options = {name: value for name, value in locals().items() if name not in ("progress", "out")}
    _warn_of_plugins()
    return _run(options, {}, False, progress, out).results[0]


def compare(
    model: Any = None,
    *,
    matrix: Mapping[str, Any],
    dry_run: bool = False,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **options: Any,
) -> Comparison:
    """Run `estimate` with these options on every cell of `matrix`, and rank the cells.

    `matrix` maps an option, such as "truncation" or "model.up", to a list of values. Its key
    "exclude" lists dicts, each of which drops the cells that match all of its keys. Cells whose
    parts do not fit, or that fail, are listed in `skipped`. A `dry_run` only checks the cells.
    """
    if not isinstance(matrix, Mapping):
        raise InputError('expected a dict such as {"truncation": ["none", "restart"]}.', "matrix")
    options["model"] = model
    _warn_of_plugins()
    return _run(options, matrix, dry_run, progress, out)


def load(folder: str | os.PathLike[str]) -> Result | Comparison:
    """What `estimate` or `compare` stored in `folder`. It needs no model, and runs no code."""
    return load_answer(Path(folder).expanduser())[0]


def _run(
    options: dict[str, Any], matrix: Mapping[str, Any], dry_run: bool, progress: bool, out: Any
) -> Comparison:
    out = None if out is None else Path(out).expanduser()
    try:
        return run_matrix(options, matrix, Path.cwd(), dry_run=dry_run, progress=progress, out=out)
    except Interrupted as interruption:
        if (found := interruption.comparison) and found.results:
            print(found if matrix else found.results[0], file=sys.stderr)
        raise KeyboardInterrupt from None


def _warn_of_plugins() -> None:
    for problem in installed().problems:
        warnings.warn(problem, RuntimeWarning, stacklevel=3)
