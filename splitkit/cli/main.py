"""Parses the command line. Each command's module is imported only when it runs."""

import argparse
import atexit
import faulthandler
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path

DONE = 0
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

KEYS = {
    "hit": (str, "FORMULA"),
    "stop": (str, "FORMULA"),
    "horizon": (float, "T"),
    "method": (str, "NAME"),
    "rel_error": (float, "X"),
    "max_seconds": (float, "X"),
    "max_calls": (int, "N"),
    "seed": (int, "N"),
}
"""Those of a config that are also flags of `run`, each with its type and its name in the help."""


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="splitkit",
        description="Estimate a rare event's probability by splitting or importance sampling.",
        epilog="Exit status: 0 done, 1 a run or a check failed, 2 bad input.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="store_true", help="print the version")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    run = command("run", "run the study in a config file, or a model's own file")
    run.add_argument(
        "config",
        type=Path,
        help="a TOML file, in which any Python file that is named is run; or a PRISM, JANI, "
        "Galileo or SBML file",
    )
    run.add_argument("--property", metavar="TEXT", help="a property, or the name of one")
    run.add_argument(
        "--constants",
        action="append",
        metavar="N=16,MAX=3",
        help="values for the model's constants",
    )
    for key, (kind, metavar) in KEYS.items():
        flag = f"--{key.replace('_', '-')}"
        run.add_argument(flag, type=kind, metavar=metavar, help="as the config's key")
    run.add_argument("--verbose", action="store_true", help="also print how the number was found")
    run.add_argument("--scenarios", action="store_true", help="also find the kinds of failure")
    run.add_argument(
        "--strict", action="store_true", help="fail unless the verdict is exact or checked"
    )
    run.add_argument("--json", action="store_true", help="print the results as one JSON object")
    run.add_argument("--csv", type=Path, metavar="FILE", help="also write the results to FILE")
    run.add_argument("--out", type=Path, metavar="DIR", help="store the study in DIR, or resume it")
    run.add_argument("--dry-run", action="store_true", help="only list what would run")

    report = command("report", "write DIR/report.html, a page on a stored study")
    report.add_argument("folder", type=Path, metavar="DIR", help="what `run --out` was given")

    listing = command("list", "list the installed models, parts and methods")
    listing.add_argument("kind", nargs="?", help="only this kind, such as truncation")

    check = command("check", "check that a model, a part or a preset keeps its contract")
    check.add_argument(
        "targets",
        nargs="+",
        metavar="PATH_OR_NAME",
        help="a registered name, a distribution, a Python file, FILE:CLASS or a package's folder",
    )
    check.add_argument("--seed", type=int, default=1, metavar="N", help="1 by default")
    check.add_argument("--effort", type=int, default=1, metavar="N", help="N times the samples")

    new = command("new", "write a plugin package to start from")
    new.add_argument(
        "kind", help="model, importance, sampler, levels, resampling, truncation, question, solver"
    )
    new.add_argument("name", help="the name of the part, and of the folder to write")
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:  # the process is ours
        # Imports make many objects and little garbage, and each collection would walk them all.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        faulthandler.enable()  # a model that aborts or crashes then shows its line
    options = parser().parse_args(arguments)
    if options.version:
        print(f"splitkit {importlib.import_module('splitkit').__version__}")
        return DONE
    if options.command is None:
        parser().error("name a command")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has ± and ×
    try:
        status: int = importlib.import_module(f"splitkit.cli.{options.command}").execute(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED if options.command == "check" else DONE  # cut short, it has not passed
    return status
