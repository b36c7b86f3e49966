"""A stored run of each method is killed twenty times, and must end on the digits of a whole one."""

import multiprocessing
import random
import tempfile
import time
from pathlib import Path

from measuring import Figure

import splitkit as sk
from splitkit.storage import store

KILLS, IN_THE_PILOT, REPLICATES = 20, 4, 2000
WALK = {"model": {"use": "walk", "up": 0.02}, "hit": "x >= 6", "stop": "x <= 0"}
GAUSSIAN = {"model": "gaussian-walk", "hit": "x >= 9", "horizon": 6, "when": "end"}
SUM = {"model": {"use": "limit-state", "inputs": {"z": {"dist": "norm", "size": 3}}}}
SUM |= {"hit": "sum(z) > 7"}
CASES = {
    **dict.fromkeys(("explore", "boosted", "forward-flux", "weighted-ensemble"), WALK),
    **dict.fromkeys(("auto", "probe", "cross-entropy", "design-point", "forecast"), GAUSSIAN),
    **dict.fromkeys(("checked", "mixture", "surrogate"), SUM),
}


def records(folder):
    try:
        with store.reading(folder) as opened:
            return opened._database.execute("SELECT count(*) FROM records").fetchone()[0]
    except sk.InputError:
        return 0


def run_and_store(options):
    store.SECONDS_BETWEEN_COMMITS = 0.005
    sk.estimate(**options)


def kill(options, is_early, moments):
    """Whether the run was still going."""
    before = records(options["out"])
    process = multiprocessing.get_context("fork").Process(target=run_and_store, args=(options,))
    process.start()
    while not is_early and process.is_alive() and records(options["out"]) < before + 3:
        time.sleep(0.003)
    time.sleep(moments.uniform(0, 0.1 if is_early else 0.01))
    process.kill()
    process.join()
    return process.exitcode < 0


def figures():
    moments = random.Random(1)
    for method, question in CASES.items():
        options = question | {"method": method, "particles": 30, "replicates": REPLICATES}
        options |= {"seed": 1, "progress": False}
        whole = sk.estimate(**options, workers=1)
        for workers in (1, 2):
            with tempfile.TemporaryDirectory() as folder:
                stored = options | {"out": Path(folder), "workers": workers}
                struck = sum(kill(stored, n < IN_THE_PILOT, moments) for n in range(KILLS))
                ended = sk.estimate(**stored)
            same = (ended.estimate, ended.std_error) == (whole.estimate, whole.std_error)
            name = f"{method} on {workers}: kills that changed no digit"
            yield Figure(name, struck * same, at_least=KILLS)
