"""Runs the benchmarks, or those that are named. The machine should be otherwise idle."""

import argparse
import importlib

from peers import NoPeerError

NAMES = (
    "against_c",
    "against_particles",
    "against_openturns",
    "few_calls",
    "tapes",
    "against_pyrevs",
    "against_monte_carlo",
    "written_models",
    "scaling",
    "truncation",
    "papers",
    "startup",
    "auto",
    "trades",
    "ablation",
    "solvers",
    "generated",
    "doubts",
    "long_runs",
    "kills",
    "questions",
    "conformance",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"one of {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark is named {unknown.pop()}")
    for name in names:
        module = importlib.import_module(name)
        print(f"\n{name}: {module.__doc__}")
        try:
            for figure in module.figures():
                print(figure, flush=True)
        except NoPeerError as error:
            print(f"skipped: {error}", flush=True)
