"""`splitkit run`"""

import argparse
import contextlib
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import attrs

from splitkit.cli import failures, flags, signals
from splitkit.cli.main import BAD_INPUT, DONE, FAILED
from splitkit.errors import InputError, printable
from splitkit.results.comparison import Comparison
from splitkit.results.verdict import CHECKED, EXACT
from splitkit.study.interrupts import Interrupted, salvaged_by
from splitkit.study.sweep import run_matrix


def execute(options: argparse.Namespace) -> int:
    path: Path = options.config
    redirection = contextlib.ExitStack()

    def show_so_far(comparison: Comparison) -> None:
        redirection.close()
        _show(comparison, options, bool(config.matrix))

    try:
        with redirection, signals.handled(show_so_far):
            if options.json:
                redirection.enter_context(_printing_to_stderr())
            failures.report_plugin_problems()
            config = flags.study_of(path, options)
            if options.csv:
                _check_csv(options.csv, path, options.dry_run)
            comparison = run_matrix(
                config.options,
                config.matrix,
                path.parent,
                dry_run=options.dry_run,
                progress=True,
                out=options.out,
            )
            # Here, since what a model prints meanwhile is no part of the JSON.
            unfound = _find_scenarios(comparison) if options.scenarios else []
    except Interrupted as interruption:
        if interruption.comparison and interruption.comparison.results:
            show_so_far(interruption.comparison)
        raise
    except Exception as error:
        return failures.report(flags.in_terms_of_flags(error, path, options), str(path))

    errors = [(cell.label, cell.error) for cell in comparison.skipped if cell.error]
    if errors and not options.json:  # they are reported below, with their tracebacks
        misfits = tuple(cell for cell in comparison.skipped if not cell.error)
        table = repr(attrs.evolve(comparison, skipped=misfits))
        count = f"failed    {len(errors)} of the cells: see standard error"
        print(f"{table}\n\n{count}".lstrip(), flush=True)
    else:
        _show(comparison, options, bool(config.matrix))
    statuses = [failures.report(error, f"{path} ({label})") for label, error in errors + unfound]
    if options.csv:
        try:
            comparison.to_csv(options.csv)
        except OSError as error:
            print(f"cannot write {options.csv}: {error.strerror}.", file=sys.stderr)
            return FAILED
    if statuses:
        return FAILED if comparison.results else min(statuses)
    if not comparison.results and not comparison.planned:
        print(f"{path}: [matrix]: no cell has parts that fit together.", file=sys.stderr)
        return BAD_INPUT
    return _by_verdicts(comparison, str(path)) if options.strict else DONE


def _find_scenarios(comparison: Comparison) -> list[tuple[str, Exception]]:
    """Gives the errors, since neither they nor an interruption may cost the estimates."""
    errors = []
    with salvaged_by(lambda _: comparison):
        for result in comparison.results:
            try:
                _ = result.scenarios
            except KeyboardInterrupt:
                raise Interrupted(comparison=comparison) from None
            except Exception as error:
                errors.append((f"the scenarios of {result.label}", error))
    return errors


def _by_verdicts(comparison: Comparison, source: str) -> int:
    weak = [result for result in comparison.results if result.verdict not in (EXACT, CHECKED)]
    for result in weak:
        cell = f" ({result.label})" * (len(comparison.results) > 1)
        failures.say(f"{source}{cell}: --strict: the verdict is {result.verdict}.")
    return FAILED if weak else DONE


def _show(comparison: Comparison, options: argparse.Namespace, is_matrix: bool) -> None:
    if options.json:
        document = comparison.to_dict()
        for entry, result in zip(document["results"], comparison.results, strict=True):
            if options.scenarios:
                entry["scenarios"] = [each._to_dict() for each in result._scenarios or ()]
        print(json.dumps(document, indent=2, allow_nan=False))
    elif is_matrix or options.dry_run:
        print(comparison)
        for result in comparison.results if options.verbose or options.scenarios else ():
            print(f"\n{printable(result.label)}\n{result.describe(options.verbose)}")
    else:
        print(comparison.results[0].describe(options.verbose))


def _check_csv(target: Path, config: Path, dry_run: bool) -> None:
    """Before the run, so that no work is lost."""
    if dry_run:
        raise InputError("a dry run has no results to write.", "--csv")
    if target.resolve() == config.resolve():
        raise InputError("that would overwrite the config. Name another file.", "--csv")
    if target.is_dir() or not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"cannot write {target}. Name a file in a folder that exists.", "--csv")


@contextlib.contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Keeps what a model prints, from Python or from C, out of the JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
