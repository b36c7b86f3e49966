"""The findings of L'Ecuyer et al. and of Cérou and Guyader, measured."""

import math

from measuring import PROBLEMS, Figure, timed


def importance_functions():
    options = PROBLEMS["tandem"] | {"levels": "pilot", "method": "fixed-effort", "seed": 1}
    results = {
        name: timed(**options, importance=f"tandem-{name}", particles=4096, replicates=400)[0]
        for name in ("h1", "h2", "h3")
    }
    for name in ("h2", "h3"):
        gain = results["h1"].variance_time / results[name].variance_time
        yield Figure(f"tandem: variance × time of h1 over {name}", gain, at_least=1)


def adaptive_variance():
    particles, kept = 1000, 0.75
    options = {"model": {"use": "brownian", "dt": 0.001}, "hit": "x >= 2", "stop": "x <= 0"}
    levels = {"use": "adaptive", "kill": 1 - kept, "thresholds": []}
    result, _ = timed(
        **options, method="ams", levels=levels, particles=particles, replicates=1500, seed=1
    )
    rounds = math.floor(math.log(result.estimate) / math.log(kept))
    rest = result.estimate / kept**rounds
    formula = result.estimate**2 * (rounds * (1 - kept) / kept + (1 - rest) / rest)
    measured = particles * result.replicates * result.std_error**2
    note = f"the formula gives {formula:.4f} at p = {result.estimate:.4f}; the paper has 0.037"
    yield Figure("adaptive splitting: n × variance", measured, note, 1.15 * formula, 0.85 * formula)


def adaptive_one_at_a_time():
    options = {**PROBLEMS["brownian"], "method": "ams", "particles": 10_000, "replicates": 2}
    costs = []
    for kill in (1, 0.25):
        levels = {"use": "adaptive", "kill": kill, "thresholds": []}
        result, seconds = timed(**options | {"levels": levels}, seed=1, workers=1)
        costs.append(seconds / result.steps)
    note = f"{costs[0] * 1e9:.1f} ns against {costs[1] * 1e9:.1f} ns"
    yield Figure("adaptive splitting: step cost, kill 1 over a quarter", costs[0] / costs[1], note)


def figures():
    yield from importance_functions()
    yield from adaptive_variance()
    yield from adaptive_one_at_a_time()
