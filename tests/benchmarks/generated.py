"""`auto`, given only the event, on problems from the seeded generator.

`python tests/benchmarks/generated.py FIRST COUNT` runs those numbers, and prints each.
"""

import collections
import sys
from pathlib import Path

from measuring import Figure

import splitkit as sk

sys.path.append(str(Path(__file__).parents[1] / "helpers"))
from random_problems import problem

FIRST, COUNT, GOAL, SECONDS = 3000, 200, 0.05, 20


def verdict(result, value):
    """Right is to the goal and within four errors. Silent is neither near nor warned of."""
    is_near = abs(result.estimate - value) <= 4 * result.std_error
    if is_near and result.std_error <= 1.1 * GOAL * max(value, result.estimate):
        return "right"
    return "honest" if is_near or result.warnings else "silent"


def figures(first=FIRST, count=COUNT, shows=False):
    verdicts, covered, seconds = collections.Counter(), 0, []
    for number in range(first, first + count):
        family, question, value = problem(number)
        run = {"rel_error": GOAL, "max_seconds": SECONDS, "seed": number, "workers": 1}
        result = sk.estimate(**question, **run, progress=False)
        verdicts[verdict(result, value)] += 1
        covered += result.interval[0] <= value <= result.interval[1]
        seconds.append(result.cpu_seconds)
        if shows:
            said = (
                f"{o.method} {o.estimate / value:.2f} ± {o.rel_error:.0%}" for o in result.opinions
            )
            line = f"{number} {family}: {verdict(result, value)} in {seconds[-1]:.1f} s"
            print(line, *said, *(w.code for w in result.warnings), sep=", ", flush=True)
    note = (
        f"of {count}; median {sorted(seconds)[count // 2]:.1f} s of CPU, most {max(seconds):.1f} s"
    )
    yield Figure("generated: right", verdicts["right"] / count, note, at_least=0.95)
    yield Figure("generated: silently wrong", verdicts["silent"], at_most=0)
    yield Figure("generated: intervals that cover", covered / count)


if __name__ == "__main__":
    for figure in figures(*map(int, sys.argv[1:3]), shows=True):
        print(figure)
