"""Subset simulation beside OpenTURNS', each with its defaults. Our side pays for its pilots."""

import os
import tempfile

import numpy as np
from measuring import Figure
from peers import peer_python, run_peer

import splitkit as sk

NORMAL = {"dist": "norm"}
BEAM = {
    "r": {"dist": "lognorm", "s": 0.1, "scale": 30},
    "load": {"dist": "gumbel_r", "loc": 10, "scale": 1},
}
RP110 = "min(0.85 - 0.1 * x if x <= 3.5 else 4 - x, 2.3 - y if y <= 2 else 0.5 - 0.1 * y) < 0"
PROBLEMS = {  # the inputs, the event, the exact value, and the precision of our runs
    "sum": ({"z": NORMAL | {"size": 10}}, "sum(z) > 5 * sqrt(10)", 2.866516e-7, 0.02),
    "beam": (BEAM, "r - load <= 0", 6.272122e-8, 0.02),
    "rp110": ({"x": NORMAL, "y": NORMAL}, RP110, 3.195788e-5, 0.05),
    "tied": ({"x": NORMAL}, "floor(2 * x) / 2 > 3.75", 3.167124e-5, 0.02),
}
RUNS, PEER_SAMPLES = int(os.environ.get("RUNS", 200)), 10_000


def peer(python, name):
    found = run_peer(python, "openturns_peer.py", name, PEER_SAMPLES, 3 * RUNS)
    estimates, errors = np.array(found["estimates"]), np.array(found["errors"])
    intervals = np.transpose([estimates - 1.96 * errors, estimates + 1.96 * errors])
    return estimates, intervals, found["seconds"], found["calls"]


def ours(name):
    inputs, hit, _, rel_error = PROBLEMS[name]
    model = {"use": "limit-state", "inputs": inputs}
    options = {"hit": hit, "rel_error": rel_error, "workers": 1, "progress": False}
    results = [sk.estimate(model, **options, seed=seed) for seed in range(RUNS + 1)][1:]
    estimates, intervals = (
        np.array([getattr(r, k) for r in results]) for k in ("estimate", "interval")
    )
    return estimates, intervals, sum(r.cpu_seconds for r in results), sum(r.steps for r in results)


def summary(exact, estimates, intervals, seconds, calls):
    """Variance × time and × calls, from the spread of whole runs; the mean; the coverage."""
    variance = np.var(estimates / exact, ddof=1) / len(estimates)
    covered = np.mean((intervals[:, 0] <= exact) & (exact <= intervals[:, 1]))
    return variance * seconds, variance * calls, estimates.mean() / exact, covered


def figures():
    with tempfile.TemporaryDirectory() as folder:
        python = peer_python("openturns", folder)
        peers = {name: peer(python, name) for name in PROBLEMS}
    for name, (_, _, exact, _) in PROBLEMS.items():
        own, other = summary(exact, *ours(name)), summary(exact, *peers[name])
        if name != "tied":  # where the peer estimates another number
            yield Figure(f"{name}: gain in variance × time", other[0] / own[0], at_least=5)
            yield Figure(f"{name}: gain in variance × calls", other[1] / own[1], at_least=1)
        note = f"OpenTURNS: {other[2]:.3g}"
        yield Figure(f"{name}: mean / exact", own[2], note, at_least=0.97, at_most=1.03)
        least = round(0.95 - 3 * (0.95 * 0.05 / RUNS) ** 0.5, 2)
        note = f"{RUNS} runs. OpenTURNS: {other[3]:.3g} in {3 * RUNS}"
        yield Figure(f"{name}: coverage of the 95% interval", own[3], note, at_least=least)
