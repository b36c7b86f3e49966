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
from splitkit.study.archive import load_answer
from splitkit.study.interrupts import Interrupted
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
    quantile: Mapping[str, Any] | None = None,
    mean: Quantity | None = None,
    rate: Mapping[str, Any] | None = None,
    sensitivity: Sequence[str] | None = None,
    solve: Mapping[str, Any] | None = None,
    property: str | None = None,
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
    max_calls: int | None = None,
    max_steps: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    second_opinion: bool | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **question: Any,
) -> Result:
    """The probability that `hit` holds before `stop` does, and no later than `horizon`.

    Parameters
    ----------
    model
        An instance, a registered name, "FILE:CLASS", or a dict with `use` and parameters. Or a
        function of `rng` that returns a number, which is the field `value`, or a dict of them.
    hit
        A formula such as "x >= 40", or a function of the state.
    stop
        The condition that ends a path without a hit.
    horizon
        The latest time `t` that counts.
    when
        With "end", `hit` is tested only on the state that holds at the horizon.
    long_run
        In place of `hit`: a condition whose long-run fraction of time is wanted.
    mean_time_to
        In place of `hit`: a condition, for the mean time until it first holds.
    quantile
        In place of `hit`: asks for the level that a formula passes with a small chance, as in
        {"of": "x", "tail": 1e-6}.
    mean
        Beside `hit`: a payoff that is due at the hit, whose expectation is wanted.
    rate
        In place of `hit`: asks for the rate of passages between two sets, as in
        {"leave": "x < -1", "reach": "x > 1"}.
    sensitivity
        The names of parameters of the model, in which the answer's derivatives are wanted.
    solve
        Beside `hit`: asks for the value of a parameter at which the probability meets a target, as
        in {"parameter": "premium", "probability": 1e-6, "between": [1, 50]}.
    property
        In place of `hit`, for a model from a PRISM or JANI file or a fault tree: a text such as
        'P=? [F<=10 "down"]', or the name of a property.
    observe
        Named formulas whose mean, given a hit, is wanted.
    observe_at
        Earlier times at which those means are wanted too.
    by
        An integer formula, by whose value every estimate is split up.
    curve
        Asks for a tail and a density, as in {"of": "x", "low": 0, "high": 30, "bins": 60}.
    paths
        How many sample paths to the event to keep.
    method
        A preset of parts, "auto" by default. A pilot tunes whatever is left open.
    importance, sampler, levels, resampling, truncation
        Each replaces a part of `method`, and is given as the model is. `importance` may also be a
        function of the state.
    particles
        How many start in each replicate. By default the pilot chooses.
    rel_error
        End at this standard error over the estimate. With none of this, `replicates` and
        a budget, the run aims at 2%, within a fixed amount of work.
    replicates
        End after so many independent estimates.
    max_seconds
        Caps either goal, or alone sets the run's length.
    max_calls
        The same for the calls of a function, or for a model's steps. The pilot's count too.
    max_steps
        The most steps of one particle in one stage.
    seed
        One seed gives one answer, for any number of workers. By default one is drawn.
    workers
        How many threads or processes. By default, one for each core.
    executor
        "threads", "processes", "dask", a Dask scheduler's address or client, or any
        `concurrent.futures.Executor`.
    second_opinion
        Whether unlike methods get short trials, as a check. By default they do under "auto", and
        if no part is named the best of them answers.
    out
        A folder to store the run in. Running again resumes it.
    progress
        Whether to show a bar, on a terminal only.
    **question
        The keys of a question from a plugin.

    Returns
    -------
    Result
        The estimate, its error, its warnings and the tuned parts.

    Examples
    --------
    >>> import splitkit as sk
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort")
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """
    options = {name: value for name, value in locals().items() if name not in ("progress", "out")}
    options |= options.pop("question")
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
    """Run `estimate` on every cell of a matrix of options, and rank the cells.

    Parameters
    ----------
    model
        As for `estimate`. It may be left to the matrix.
    matrix
        Maps an option, such as "truncation" or "model.up", to a list of values. Its key "exclude"
        lists dicts, each of which drops the cells that match all of its keys.
    dry_run
        Only check the cells.
    out, progress, **options
        As for `estimate`, for every cell.

    Returns
    -------
    Comparison
        Cells whose parts do not fit, or that fail, are listed in its `skipped`.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> matrix = {"resampling": ["multinomial", "systematic"]}
    >>> comparison = sk.compare("walk", **ruin, method="fixed-effort", matrix=matrix)
    >>> sorted(comparison.ranks)
    [1, 2]
    """
    if not isinstance(matrix, Mapping):
        raise InputError('expected a dict such as {"truncation": ["none", "restart"]}.', "matrix")
    options["model"] = model
    _warn_of_plugins()
    return _run(options, matrix, dry_run, progress, out)


def load(folder: str | os.PathLike[str]) -> Result | Comparison:
    """What `estimate` or `compare` stored in `folder`. It needs no model, and runs no code.

    Parameters
    ----------
    folder
        What was given as `out`.

    Returns
    -------
    Result or Comparison
        That of the last run that ended or was interrupted.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", out="ruin")
    >>> sk.load("ruin") == result
    True
    """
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
