"""Checks every cell of a matrix, and then runs them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from splitkit.errors import CombinationError, InputError, RunError
from splitkit.results.comparison import Comparison, Skipped, compared
from splitkit.study.matrix import Cell, axis_names, expand
from splitkit.study.options import Study, draw_seed, make_study
from splitkit.study.runner import run_study


def run_matrix(
    options: Mapping[str, Any],
    matrix: Mapping[str, Any],
    folder: Path,
    *,
    dry_run: bool = False,
    progress: bool = False,
) -> Comparison:
    """Bad input in any cell raises before any runs. A cell that fails later loses only itself."""
    if options.get("seed") is None:
        options = {**options, "seed": draw_seed()}
    studies, skipped = _plan(options, matrix, folder)
    if dry_run:
        return Comparison(
            planned=tuple(study.label for _, study in studies), skipped=tuple(skipped)
        )
    results, questions = [], []
    for cell, study in studies:
        try:
            results.append(run_study(study, progress))
            questions.append(cell.question)
        except Exception as error:
            if not matrix:
                raise
            skipped.append(_without_result(cell, error))
    return compared(results, questions, skipped)


def _without_result(cell: Cell, error: Exception) -> Skipped:
    if isinstance(error, CombinationError):  # a misfit is no failure, even if only tuning shows it
        return Skipped(cell.label, error.message)
    ours = isinstance(error, InputError | RunError)
    return Skipped(cell.label, str(error) if ours else f"{type(error).__name__}: {error}", error)


def _plan(
    options: Mapping[str, Any], matrix: Mapping[str, Any], folder: Path
) -> tuple[list[tuple[Cell, Study]], list[Skipped]]:
    studies, skipped = [], []
    for cell in expand(options, matrix, folder):
        try:
            studies.append((cell, make_study(cell.options, folder, cell.label)))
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
