"""Checks every cell of a matrix, and then runs them."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from splitkit.errors import CombinationError, InputError, RunError
from splitkit.results.comparison import Comparison, Skipped, compared
from splitkit.results.result import Result
from splitkit.storage.data_files import DataFiles
from splitkit.storage.store import StoreError, writing
from splitkit.study import file_access
from splitkit.study.archive import Archive
from splitkit.study.interrupts import ENDING, Interrupted, salvaged_by
from splitkit.study.lines import Lines
from splitkit.study.runner import run_study
from splitkit.study.spec.matrix import Cell, axis_names, expand
from splitkit.study.spec.options import Study, draw_seed, make_study, settings_in
from splitkit.study.stopping import Abandoned, Goal
from splitkit.study.tracebacks import explained
from splitkit.study.watchdog import Watchdog, first_call

UNRUN = "the run was interrupted before this cell had a result."


def run_matrix(
    options: Mapping[str, Any],
    matrix: Mapping[str, Any],
    folder: Path,
    *,
    dry_run: bool = False,
    progress: bool = False,
    out: Path | None = None,
) -> Comparison:
    """Bad input in any cell raises before any runs. A cell that fails later loses only itself."""
    seed = draw_seed() if options.get("seed") is None else options["seed"]
    if dry_run or out is None:
        studies, skipped = _plan({**options, "seed": seed}, matrix, folder)
        if not dry_run:
            return _run(studies, skipped, bool(matrix), progress, None)
        if out is not None:
            raise InputError("a dry run has nothing to store.", "out")
        planned = tuple(study.label for _, study in studies)
        return Comparison(planned=planned, skipped=tuple(skipped))
    files = DataFiles()
    with file_access.reported_to(files.note):
        studies, skipped = _plan({**options, "seed": seed}, matrix, folder)
        with writing(out) as store:
            archive = Archive(store)
            if options.get("seed") is None and archive.seed is not None:
                studies, skipped = _plan({**options, "seed": archive.seed}, matrix, folder)
            admitted = archive.admit([study for _, study in studies], int(seed), files)
            studies = [(cell, study) for (cell, _), study in zip(studies, admitted, strict=True)]
            return _run(studies, skipped, bool(matrix), progress, archive)


def _run(
    studies: list[tuple[Cell, Study]],
    skipped: list[Skipped],
    is_matrix: bool,
    progress: bool,
    archive: Archive | None,
) -> Comparison:
    results: dict[int, Result] = {}
    lines, waiting = Lines(studies), set(range(len(studies)))

    def wound_up(interrupted_at: int | None = None, so_far: Result | None = None) -> Comparison:
        found, missing = dict(results), list(skipped)
        if interrupted_at is not None:
            if so_far is not None:
                found[interrupted_at] = so_far
            unrun = [studies[i] for i in sorted(waiting) if i not in found and is_matrix]
            missing += [Skipped(cell.label, UNRUN, axes=cell.axes) for cell, _ in unrun]
        found = dict(sorted(found.items()))
        cells = [studies[index][0] for index in found]
        questions, axes = [cell.question for cell in cells], [cell.axes for cell in cells]
        comparison = compared(list(found.values()), questions, axes, missing)
        if archive and found:
            archive.save(comparison, list(found), is_matrix, interrupted_at is not None)
        return comparison

    for index in lines.order():
        cell, study = studies[index][0], lines.taught(index)
        records = archive.of_cell(index) if archive else None
        try:
            with salvaged_by(functools.partial(wound_up, index)):
                results[index] = run_study(study, progress, records)
            lines.learn_from(index, results[index])
        except KeyboardInterrupt as interruption:
            with ENDING:
                found = wound_up(index, getattr(interruption, "result", None))
            raise Interrupted(comparison=found) from None
        except Exception as error:
            if not is_matrix or isinstance(error, StoreError) or getattr(error, "key", "") == "out":
                raise
            skipped.append(_without_result(cell, error))
        waiting.remove(index)
        if records:
            records.commit()  # the next cell may compile for long, and store nothing
    return wound_up()


def _without_result(cell: Cell, error: Exception) -> Skipped:
    if isinstance(error, CombinationError):  # a misfit is no failure, even if only tuning shows it
        return Skipped(cell.label, error.message, axes=cell.axes)
    ours = isinstance(error, InputError | RunError)
    reason = str(error) if ours else f"{type(error).__name__}: {error}"
    return Skipped(cell.label, reason, error, cell.axes)


def _study_of(cell: Cell, folder: Path) -> Study:
    watchdog = Watchdog(Goal(settings_in(cell.options)), first_call)
    try:
        with explained():
            return watchdog.run(lambda: make_study(cell.options, folder, cell.label, True), False)
    except Abandoned:
        raise watchdog.error() from None


def _plan(
    options: Mapping[str, Any], matrix: Mapping[str, Any], folder: Path
) -> tuple[list[tuple[Cell, Study]], list[Skipped]]:
    studies, skipped = [], []
    for cell in expand(options, matrix, folder):
        try:
            studies.append((cell, _study_of(cell, folder)))
        except CombinationError as refusal:
            if not matrix:
                raise
            skipped.append(_without_result(cell, refusal))
        except InputError as error:
            if any(f"{error.key}.".startswith(f"{axis}.") for axis in axis_names(matrix)):
                error.key = f"matrix.{error.key}"
                if len(axis_names(matrix)) > 1:
                    error.message += f" The cell is {cell.label}."
            raise
    return studies, skipped
