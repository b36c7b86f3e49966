"""Runs pyREVS' adaptive splitting on Brownian motion, in an environment that has it.

Arguments: the level, the time step, the particles and the runs. It prints the estimates, the steps
and the CPU seconds as JSON. pyREVS takes no seed that differs from run to run, so runs vary.
"""

import gc
import json
import math
import os
import sys
from pathlib import Path

import numpy as np
import pyrevs.strategies.ams
from pyrevs.core import ForwardModelBaseClass, Snapshot
from pyrevs.sampler import build_sampler

level, dt, particles, runs = map(json.loads, sys.argv[1:])
# No path is stored, nothing is logged, and there is one worker: the least CPU time.
SETTINGS = f"""
sampler = {{ strategy = "ams" }}
ams = {{ variant = "ams", min_score = 0.0, ntrajectories = {particles}, nsplititer = 1000000 }}
trajectory = {{ step_size = {dt}, targetscore = 1.0 }}
runtime = {{ loglevel = "ERROR" }}
runner = {{ type = "asyncio", nworkers = 1 }}
database = {{ archive_discarded = false }}
"""


class Brownian(ForwardModelBaseClass):
    def _init_model(self, m_id, params):
        self.x, self.rng = 1.0, np.random.default_rng()

    def make_noise(self):
        return self.rng.standard_normal()

    def _advance(self, step, time, dt, noise, need_end_state):
        self.x += math.sqrt(dt) * noise - dt
        return dt

    def score(self):
        return self.x / level

    def get_current_state(self):
        return self.x

    def set_current_state(self, state):
        self.x = state


def cpu_seconds():
    """With those of the worker processes that have ended."""
    return sum(os.times()[:4])


def obstacle():
    """In some Pythons, `typing` cannot make the frozen generic record that holds each step."""
    try:
        Snapshot[float, float](time=0.0, score=0.0, noise=0.0)
    except TypeError as error:
        return (
            f"pyrevs {pyrevs.__version__} fails on Python {sys.version.split()[0]} ({error}). Set "
            "PYREVS_PYTHON to the path of a Python 3.13 that has it."
        )
    return None


def runs_and_costs():
    Path("input.toml").write_text(SETTINGS)
    found, began = {"estimates": [], "steps": 0, "version": pyrevs.__version__}, cpu_seconds()
    for _ in range(runs):
        gc.freeze()  # it collects garbage after every path, which would take most of its time
        sampler = build_sampler(Brownian, [])
        sampler.run()
        found["estimates"].append(sampler.database.get_event_probability())
        found["steps"] += sampler.database.count_computed_steps()
    return found | {"seconds": cpu_seconds() - began}


if __name__ == "__main__":
    print(json.dumps({"obstacle": obstacle()} if obstacle() else runs_and_costs()))
