"""How often runs warn, with scores that mislead and with good ones, and what the advice costs.

`python tests/benchmarks/doubts.py RUNS` makes fewer or more runs of each case.
"""

import cProfile
import functools
import pstats
import sys
from pathlib import Path

from measuring import Figure

import splitkit as sk

sys.path.append(str(Path(__file__).parents[1] / "helpers"))
import exact
from unseen_models import UNSEEN

RUNS = 60
DOUBTS = {"no-hits", "few-ancestors", "skewed-replicates", "misleading-score", "bottleneck"}
DOUBTS |= {"methods-disagree"}
PLAIN = {"method": "fixed-effort", "importance": "from-hit", "replicates": 30, "workers": 1}
CHECKED = {"second_opinion": True}
WINDOW = {"truncation": "weight-window"}

WALK = {"model": "walk", "hit": "x >= 40", "stop": "x <= 0"}
TANDEM = {"model": "tandem", "hit": "x2 >= 30", "stop": "x1 + x2 == 0"}
SLOW_FIRST = TANDEM | {"model": {"use": "tandem", "service": [2, 4]}}
GAUSSIAN = {"model": "gaussian-walk", "hit": "x >= 25", "horizon": 15, "when": "end"}
(PUMP, pump), (ROUTES, routes) = UNSEEN["a rare failure"], UNSEEN["two routes"]
slow_first = functools.partial(exact.tandem, service=(2, 4))

MISLEADING = {
    "tandem (2, 4), 500": (SLOW_FIRST | {"particles": 500}, slow_first),
    "tandem (2, 4), window, 4000": (SLOW_FIRST | WINDOW | {"particles": 4000}, slow_first),
    "tandem (2, 4), ams, 500": (SLOW_FIRST | {"method": "ams", "particles": 500}, slow_first),
    "tandem (2, 4) to 12, 4000": (
        SLOW_FIRST | {"hit": "x2 >= 12", "particles": 4000},
        functools.partial(slow_first, level=12),
    ),
    "no time left, 10000": (GAUSSIAN | {"particles": 10_000}, lambda: 5.411937e-11),
    "rare failure, 300": (PUMP | {"particles": 300}, pump),
    "rare failure, 2000": (PUMP | {"particles": 2000}, pump),
    "one of two routes, 1000": (
        ROUTES | {"importance": {"use": "formula", "score": "x"}, "particles": 1000} | CHECKED,
        routes,
    ),
}
GOOD = {
    "walk, 1000": WALK | {"particles": 1000},
    "walk, restart, 1500": WALK | {"method": "restart", "particles": 1500},
    "walk, ams, 500": WALK | {"method": "ams", "particles": 500},
    "tandem, h3, window, 1000": TANDEM | WINDOW | {"importance": "tandem-h3", "particles": 1000},
    "time grid, 2000": GAUSSIAN | {"method": "genealogical", "particles": 2000},
    "walk, auto to 5%": WALK | {"method": "auto", "rel_error": 0.05},
    "tandem, auto to 5%": TANDEM | {"method": "auto", "rel_error": 0.05},
}


def results(options, runs):
    base = {"workers": 1} if options.get("method") == "auto" else PLAIN
    for seed in range(1000, 1000 + runs):
        yield sk.estimate(**base | options, seed=seed, progress=False)


def doubts(result):
    return DOUBTS & {warning.code for warning in result.warnings}


def share_of_time(options):
    """By the profiler, which slows Python and not the kernels, so the figure errs high."""
    profiler = cProfile.Profile()
    profiler.runcall(list, results(options, 3))
    spent = dict.fromkeys(("own", "all"), 0.0)
    for (file, _, name), (*_, seconds, callers) in pstats.Stats(profiler).stats.items():
        module = Path(file).stem
        if name == "run_study":
            spent["all"] += seconds
        elif module == "lineage":
            spent["own"] += seconds * all(Path(caller[0]).stem != module for caller in callers)
        elif (module, name) in (("adviser", "advise"), ("profile", "of")):
            spent["own"] += seconds
    return spent["own"] / spent["all"]


def figures(runs=RUNS):
    for name, (options, truth) in MISLEADING.items():
        value, found = truth(), list(results(options, runs))
        covers = [result.interval[0] <= value <= result.interval[1] for result in found]
        safe = sum(c or bool(doubts(result)) for c, result in zip(covers, found, strict=True))
        named = sum("misleading-score" in doubts(result) for result in found)
        note = f"of {runs} runs, {sum(covers)} cover and {named} blame the score"
        yield Figure(f"cover or warn: {name}", safe / runs, note, at_least=0.95)
    for name, options in GOOD.items():
        found = [doubts(result) for result in results(options, runs)]
        note = ", ".join(sorted(set().union(*found)))
        yield Figure(f"warn: {name}", sum(map(bool, found)) / runs, note, at_most=0.05)
    for name in ("walk, 1000", "tandem, auto to 5%"):
        yield Figure(f"advice's share of the time: {name}", share_of_time(GOOD[name]), at_most=0.02)


if __name__ == "__main__":
    for figure in figures(*map(int, sys.argv[1:])):
        print(figure, flush=True)
