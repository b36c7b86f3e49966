"""The default, with no hints, on rounds of twenty problems from many trades.

For some of them, run `python trades.py [--seed N] [--kind K] [ROUND or NAME ...]`.
"""

import argparse
import importlib
import time
from pathlib import Path
from typing import NamedTuple

from measuring import Figure

import splitkit as sk

WITH_STEPS, FUNCTION = {"rel_error": 0.05, "max_seconds": 20}, {"rel_error": 0.1, "max_seconds": 60}
TRUTH_ERROR = 0.003
ROUNDS = {
    path.stem.removeprefix("round_"): importlib.import_module(f"rounds.{path.stem}").PROBLEMS
    for path in sorted(Path(__file__).with_name("rounds").glob("round_?.py"))
}


class Score(NamedTuple):
    name: str
    grade: str
    """right: as precise as asked, and within four errors. rough: within four errors, but less
    precise. wrong: neither. failed: it raised an error."""
    covers: bool = False
    verdict: str = ""
    note: str = ""

    def __str__(self):
        return f"{self.name:20} {self.grade:6} {self.verdict:9} {self.note}"


def score(name, model, event, true, seed=1):
    goal, began = WITH_STEPS if isinstance(model, sk.Model) else FUNCTION, time.process_time()
    try:
        result = sk.estimate(model, **event, **goal, seed=seed, workers=1, progress=False)
    except Exception as error:
        return Score(name, "failed", note=repr(error)[:200])
    is_near = abs(result.estimate - true) <= 4 * result.std_error + TRUTH_ERROR * true
    is_precise = result.std_error <= 1.1 * goal["rel_error"] * max(true, result.estimate)
    low, high = result.interval
    note = (
        f"{result.estimate / true:6.3f} ± {result.std_error / true:.3f} of the truth, in "
        f"{time.process_time() - began:4.1f} s ({result.compile_seconds:.0f} compiling) and "
        f"{result.steps:.1e} steps {result.reason.partition(' ')[0]} "
        + " ".join(warning.code for warning in result.warnings)
    )
    grade = "wrong" if not is_near or not result.estimate else "right" if is_precise else "rough"
    covers = low <= true * (1 + TRUTH_ERROR) and true * (1 - TRUTH_ERROR) <= high
    return Score(name, grade, covers, result.verdict, note)


def figures(wanted=(), seed=1, kind=None):
    everything = []
    for number, problems in ROUNDS.items():
        scores = []
        for name, problem in problems.items():
            is_of_kind = kind in (
                None,
                "steps" if isinstance(problem[0], sk.Model) else "functions",
            )
            if is_of_kind and (not wanted or number in wanted or name in wanted):
                scores.append(score(name, *problem, seed))
                print(scores[-1], "" if scores[-1].covers else "[not covered]", flush=True)
        if len(scores) == len(problems):
            right = sum(each.grade == "right" for each in scores)
            yield Figure(f"round {number}: right", right, f"of {len(scores)}", at_least=18)
        everything += scores
    vouched = [each for each in everything if each.verdict in ("exact", "checked")]
    wrong = sum(each.grade == "wrong" for each in vouched)
    yield Figure("wrong, but exact or checked", wrong, f"of {len(vouched)}", at_most=0)
    covered = sum(each.covers for each in everything) / len(everything)
    yield Figure("intervals that cover", covered, f"of {len(everything)}", at_least=0.93)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wanted", nargs="*", metavar="ROUND or NAME")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kind", choices=["steps", "functions"])
    for figure in figures(**vars(parser.parse_args())):
        print(figure, flush=True)
