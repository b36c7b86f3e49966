"""Whole-run time per step, beside hand-written C of the same algorithm."""

import functools
import json
import subprocess
import tempfile
from pathlib import Path

from measuring import FIXED_EFFORT, PROBLEMS, ROUNDS, Figure, in_turns, seconds_per_step

REPLICATES = {"tandem": 30, "brownian": 5}
FLAGS = (("-O2",), ("-O3", "-march=native"))
"""Which is faster depends on the model and the processor, so C gets the better."""


def built(folder, flags):
    program, source = Path(folder, f"baseline{flags[0]}"), Path(__file__).with_name("baseline.c")
    subprocess.run(["gcc", *flags, source, "-o", program, "-lm"], check=True)
    return program


def c_seconds_per_step(program, name):
    thresholds = PROBLEMS[name]["levels"]["thresholds"]
    arguments = [name, FIXED_EFFORT["particles"], REPLICATES[name], 1, *thresholds]
    run = json.loads(subprocess.check_output([program, *map(str, arguments)]))
    return run["seconds"] / run["steps"]


def figures():
    with tempfile.TemporaryDirectory() as folder:
        programs = {flags: built(folder, flags) for flags in FLAGS}
        for name, problem in PROBLEMS.items():
            trials = [(c_seconds_per_step(programs[f], name), f) for f in FLAGS * ROUNDS]
            _, flags = min(trials)
            options = {**problem, **FIXED_EFFORT, "replicates": REPLICATES[name]}
            ours, theirs = in_turns(
                functools.partial(seconds_per_step, **options),
                functools.partial(c_seconds_per_step, programs[flags], name),
            )
            note = f"{ours * 1e9:.2f} ns against {theirs * 1e9:.2f} ns with {' '.join(flags)}"
            yield Figure(f"{name}: time per step over C's", ours / theirs, note, at_most=1.25)
