"""Runs FORM and then importance sampling to 5% in OpenTURNS, and prints the runs as JSON.

Arguments: a problem of `few_calls` as JSON, and the number of runs. Where FORM fails, a run has the
estimate 0 and an interval from 0 to 1.
"""

import json
import math
import sys

import openturns as ot

MOST_CALLS = 100_000
LAWS = {
    "norm": lambda loc, scale: ot.Normal(loc, scale),
    "lognorm": lambda s, scale: ot.LogNormal(math.log(scale), s),
    "uniform": lambda loc, scale: ot.Uniform(loc, loc + scale),
    "gumbel_r": lambda loc, scale: ot.Gumbel(scale, loc),
    "expon": lambda scale=1: ot.Exponential(1 / scale),
}

problem = json.loads(sys.argv[1])
inputs = problem["inputs"]
margin = eval(
    f"lambda {', '.join(inputs)}: {problem['hit'].removesuffix('<= 0')}", vars(math).copy()
)
law = ot.JointDistribution([LAWS[table.pop("dist")](**table) for table in inputs.values()])
ot.Log.Show(ot.Log.NONE)


def run(seed):
    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(len(inputs), 1, lambda x: [margin(*x)])
    vector = ot.CompositeRandomVector(function, ot.RandomVector(law))
    solver = ot.Cobyla()
    solver.setStartingPoint(law.getMean())
    solver.setMaximumCallsNumber(3000)
    try:
        search = ot.FORM(solver, ot.ThresholdEvent(vector, ot.LessOrEqual(), 0))
        search.run()
    except (TypeError, RuntimeError):  # which is how OpenTURNS raises its own errors
        return 0, 0, 1, function.getEvaluationCallsNumber()
    sampling = ot.PostAnalyticalImportanceSampling(search.getResult())
    sampling.setMaximumCoefficientOfVariation(0.05)
    sampling.setBlockSize(100)
    sampling.setMaximumOuterSampling(MOST_CALLS // 100)
    sampling.run()
    found = sampling.getResult()
    estimate, reach = found.getProbabilityEstimate(), found.getConfidenceLength(0.95) / 2
    return estimate, estimate - reach, estimate + reach, function.getEvaluationCallsNumber()


print(json.dumps([run(seed) for seed in range(int(sys.argv[2]))]))
