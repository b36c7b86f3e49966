"""The stochastic cases 1 to 39 of the SBML test suite, by the suite's own statistics.

python tests/benchmarks/sbml_suite.py FOLDER    # the suite's cases/stochastic
"""

import csv
import sys
from pathlib import Path

import numpy as np

import splitkit as sk

PARTICLES, REPLICATES, MOST_OUTSIDE = 500, 20, 3
"""The suite expects a few of the 50 times to be outside its ranges, by chance."""


def outside(case):
    """How many means, and how many variances, of the worst species."""
    settings = dict(
        line.split(":")
        for line in (case / f"{case.name}-settings.txt").read_text().strip().splitlines()
    )
    with (case / f"{case.name}-results.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["time"]][1:]
    names = [name.strip() for name in settings["variables"].split(",")]
    times = [float(row["time"]) for row in rows]
    observe = {name: name for name in names} | {
        f"{name} squared": f"1.0 * {name} * {name}" for name in names
    }
    result = sk.estimate(
        {"use": "sbml", "file": case / f"{case.name}-sbml-l3v2.xml"},
        **{"hit": "true", "when": "end", "horizon": times[-1]},
        **{"observe": observe, "observe_at": times, "method": "monte-carlo", "seed": 1},
        **{"particles": PARTICLES, "replicates": REPLICATES, "workers": 1, "progress": False},
    )
    count, counts = PARTICLES * REPLICATES, []
    for name in names:
        mean, sd = (
            np.array([float(row[f"{name}-{key}"]) for row in rows]) for key in ("mean", "sd")
        )
        first, second = (
            np.array([result.observed[n].at[t].mean for t in times])
            for n in (name, f"{name} squared")
        )
        spread = second - 2 * first * mean + mean**2
        means = abs(first - mean) > 3 * sd / count**0.5 + 1e-9
        variances = abs(spread - sd**2) > 5 * sd**2 * (2 / count) ** 0.5 + 1e-6
        counts.append((means.sum(), variances.sum()))
    return np.max(counts, axis=0)


if __name__ == "__main__":
    for number in map(int, sys.argv[2:] or range(1, 40)):
        means, variances = outside(Path(sys.argv[1]) / f"{number:05}")
        verdict = "matches" if max(means, variances) <= MOST_OUTSIDE else "DIFFERS"
        print(f"{number:2} {verdict}: {means} means and {variances} variances outside", flush=True)
