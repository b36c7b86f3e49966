"""Runs OpenTURNS, in an environment that has it, and prints its figures as JSON.

Arguments: the problem, the CPU seconds to fill with runs, the samples of a run or a stage, and then
"form", or "subset" with its share that passes a stage and its range of proposals.
"""

import json
import math
import sys
import time

import openturns as ot

TEN = [f"x{i}" for i in range(10)]
PROBLEMS = {
    "sum": (TEN, ot.Normal(10), f"5 * sqrt(10) - ({' + '.join(TEN)})"),
    "tied": (["x"], ot.Normal(1), "3.75 - floor(2 * x) / 2"),
    "rp110": (
        ["x", "y"],
        ot.Normal(2),
        "min(x <= 3.5 ? 0.85 - 0.1 * x : 4 - x, y <= 2 ? 2.3 - y : 0.5 - 0.1 * y)",
    ),
    "beam": (
        ["r", "load"],
        ot.JointDistribution([ot.LogNormal(math.log(30), 0.1), ot.Gumbel(1, 10)]),
        "r - load",
    ),
}

name, seconds, samples, method, *settings = sys.argv[1:]
names, law, margin = PROBLEMS[name]
ot.Log.Show(ot.Log.NONE)
ot.TBB.Disable()
ot.RandomGenerator.SetSeed(1)
function = ot.SymbolicFunction(names, [margin])
event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(law)), ot.Less(), 0)


def subset(success, proposal_range):
    return ot.SubsetSampling(event, float(proposal_range), float(success))


def form():
    """Finds the likeliest point of failure, for importance sampling around it."""
    solver = ot.Cobyla()
    solver.setStartingPoint(law.getMean())
    solver.setMaximumCallsNumber(10_000)
    search = ot.FORM(solver, event)
    try:
        search.run()
    except TypeError as error:  # which is how OpenTURNS raises its own errors
        print(json.dumps({"failure": str(error)}))
        sys.exit()
    algorithm = ot.PostAnalyticalImportanceSampling(search.getResult())
    algorithm.setMaximumCoefficientOfVariation(0)
    return algorithm


found, began = {"estimates": [], "errors": [], "version": ot.__version__}, time.process_time()
while time.process_time() - began < float(seconds):
    algorithm = {"subset": subset, "form": form}[method](*settings)
    algorithm.setMaximumOuterSampling(int(samples) // 1000)
    algorithm.setBlockSize(1000)
    algorithm.run()
    found["estimates"].append(algorithm.getResult().getProbabilityEstimate())
    found["errors"].append(algorithm.getResult().getStandardDeviation())
found |= {"seconds": time.process_time() - began, "calls": function.getEvaluationCallsNumber()}
print(json.dumps(found))
