"""The genealogical method on the Gaussian walk, beside Chopin's `particles` library."""

import math

import numpy as np
from measuring import Figure, timed
from peers import peer

PARTICLES, STRENGTH, LEVEL, STEPS = 2**14, 1.67, 25, 15
EXACT = math.erfc(LEVEL / math.sqrt(2 * STEPS)) / 2
QUESTION = {"model": "gaussian-walk", "hit": f"x >= {LEVEL}", "horizon": STEPS, "when": "end"}
RUN = {"particles": PARTICLES, "replicates": 400, "seed": 1, "workers": 1}
STYLES = {  # with the number of runs
    "library": ("its own distributions", 400),
    "tuned": ("hand-tuned NumPy", 400),
    "quasi": ("quasi-Monte Carlo", 100),
}


def figures():
    with peer("particles") as run:
        peers = {
            label: run(style, PARTICLES, runs, STRENGTH, LEVEL, STEPS)
            for style, (label, runs) in STYLES.items()
        }
    own, _ = timed(**QUESTION, **RUN, method="genealogical", levels={"strength": STRENGTH})
    assert abs(own.estimate - EXACT) < 4 * own.std_error
    for label, found in peers.items():
        ratios = np.array(found["estimates"]) / EXACT
        variance = ratios.var(ddof=1) / len(ratios)
        assert abs(ratios.mean() - 1) < 4 * math.sqrt(variance)
        steps = len(ratios) * PARTICLES * STEPS
        note = f"{own.cpu_seconds / own.steps * 1e9:.0f} ns a step, against "
        note += f"{found['seconds'] / steps * 1e9:.0f} in version {found['version']}"
        gain = variance * found["seconds"] / own.variance_time
        yield Figure(
            f"{label}: gain in variance × time", gain, note, at_least=1 if "quasi" in label else 2
        )
        gain = variance * steps / (own.rel_error**2 * own.steps)
        yield Figure(f"{label}: gain in variance × steps", gain)
