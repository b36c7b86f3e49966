"""Runs OpenTURNS' subset sampling, in an environment that has it. Prints its figures as JSON."""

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

name, samples, runs = sys.argv[1], *map(int, sys.argv[2:])
names, law, margin = PROBLEMS[name]
ot.Log.Show(ot.Log.NONE)
ot.TBB.Disable()
ot.RandomGenerator.SetSeed(1)
function = ot.SymbolicFunction(names, [margin])
event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(law)), ot.Less(), 0)
estimates, errors, began = [], [], time.process_time()
for _ in range(runs):
    algorithm = ot.SubsetSampling(event)
    algorithm.setMaximumOuterSampling(samples // 1000)
    algorithm.setBlockSize(1000)
    algorithm.run()
    estimates.append(algorithm.getResult().getProbabilityEstimate())
    errors.append(algorithm.getResult().getStandardDeviation())
seconds, calls = time.process_time() - began, function.getEvaluationCallsNumber()
print(json.dumps({"estimates": estimates, "errors": errors, "seconds": seconds, "calls": calls}))
