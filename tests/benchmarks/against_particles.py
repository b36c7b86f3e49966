"""The genealogical method on the Gaussian walk, beside Chopin's `particles` library."""

import tempfile

import numpy as np
from measuring import Figure, timed
from peers import peer_python, run_peer

PARTICLES, REPLICATES, STRENGTH, LEVEL, STEPS = 20_000, 400, 1.5, 25, 15
EXACT = 5.411937e-11
QUESTION = {"model": "gaussian-walk", "hit": f"x >= {LEVEL}", "horizon": STEPS, "when": "end"}
RUN = {"particles": PARTICLES, "replicates": REPLICATES, "seed": 1, "workers": 1}
STYLES = {"library": "its own distributions", "tuned": "hand-tuned NumPy"}


def peer(python, style):
    """Its variance × time, and its seconds for each step."""
    numbers = PARTICLES, REPLICATES, STRENGTH, LEVEL, STEPS
    estimates, seconds = run_peer(python, "particles_peer.py", style, *numbers).values()
    error = np.std(estimates, ddof=1) / np.sqrt(REPLICATES)
    assert abs(np.mean(estimates) - EXACT) < 4 * error
    return (error / np.mean(estimates)) ** 2 * seconds, seconds / (PARTICLES * REPLICATES * STEPS)


def figures():
    with tempfile.TemporaryDirectory() as folder:
        python = peer_python("particles", folder)
        peers = {label: peer(python, style) for style, label in STYLES.items()}
    grid, _ = timed(**QUESTION, **RUN, method="genealogical", levels={"strength": STRENGTH})
    assert abs(grid.estimate - EXACT) < 4 * grid.std_error
    for label, (variance_time, seconds) in peers.items():
        note = f"{grid.cpu_seconds / grid.steps * 1e9:.0f} ns a step, against {seconds * 1e9:.0f}"
        gain = variance_time / grid.variance_time
        yield Figure(f"gain over particles with {label}", gain, note, at_least=4)
