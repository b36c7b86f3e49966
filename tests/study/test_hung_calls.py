"""A call that hangs, exits or aborts ends the run, and the user is told why."""

import itertools
import json
import os
import random
import signal
import subprocess
import sys
import threading
import time

import distributed
import pytest

import splitkit as sk
from checks import codes, message
from splitkit.study import stopping

RUN = {"hit": "value > 0", "method": "monte-carlo", "particles": 5, "seed": 1, "workers": 1}


def sleep():
    time.sleep(600)


def spin():
    while True:
        pass


def wait_for_a_program():
    subprocess.run(["sleep", "600"], check=True)


def hanging_at(call, hang):
    calls = itertools.count(1)

    def simulate(rng):
        if next(calls) == call:
            hang()
        return rng.normal()

    simulate.thread_safe = True
    return simulate


@pytest.fixture(autouse=True)
def _little_grace(monkeypatch):
    monkeypatch.setattr(stopping, "GRACE_SECONDS", 0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hang", "executor"),
    [(sleep, None), (spin, None), (wait_for_a_program, None), (spin, "threads")],
)
def test_a_hung_call_leaves_the_estimate_so_far(hang, executor, tmp_path):
    result = sk.estimate(hanging_at(100, hang), **RUN, max_seconds=2, executor=executor)
    assert 2 <= result.replicates <= 20
    assert "did not return (test_hung_calls.py, line" in message(result, "hung-call")
    assert sk.estimate(hanging_at(0, hang), **RUN, replicates=2).replicates == 2


@pytest.mark.slow
def test_a_call_that_hangs_in_another_process_is_reported():
    main = os.getpid()

    def simulate(rng):
        if (value := rng.normal()) > 2.5 and os.getpid() != main:
            time.sleep(600)
        return value

    options = RUN | {"max_seconds": 8, "executor": "processes"}
    assert "in a worker" in message(sk.estimate(simulate, **options), "hung-call")
    assert "hung-call" not in codes(sk.estimate(lambda rng: rng.normal(), **options))


@pytest.mark.parametrize("call", [1, 2])
def test_with_no_estimate_it_is_an_error(call):
    handler = signal.getsignal(signal.SIGURG)
    with pytest.raises(sk.RunError, match=r"did not return \(test_hung_calls.py, line \d+\), so"):
        sk.estimate(hanging_at(call, sleep), **RUN, max_seconds=0.2)
    assert signal.getsignal(signal.SIGURG) == handler


@pytest.mark.slow
def test_a_run_on_another_thread_ends_too():
    results = []
    model = hanging_at(100, spin)
    thread = threading.Thread(
        target=lambda: results.append(sk.estimate(model, **RUN, max_seconds=2))
    )
    thread.start()
    thread.join()
    assert message(results[0], "hung-call")


@pytest.fixture
def empty_cluster():
    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, processes=False, **places) as cluster:
        yield cluster.scheduler_address


@pytest.mark.parametrize("method", ["monte-carlo", "auto"])
def test_a_cluster_with_no_workers_is_named(empty_cluster, method):
    options = RUN | {"method": method, "max_seconds": 0.5, "executor": empty_cluster}
    with pytest.raises(sk.RunError, match="the Dask cluster has no workers"):
        sk.estimate(lambda rng: rng.normal(), **options)


def test_no_module_of_dask_is_patched(empty_cluster):
    def users_of_random():
        modules = sys.modules.copy().items()
        return {n for n, m in modules if getattr(m, "__dict__", {}).get("random") is random}

    before = users_of_random()
    with pytest.raises(sk.RunError):
        sk.estimate(lambda rng: rng.normal(), **RUN, max_seconds=0.1, executor=empty_cluster)
    assert {"tornado.ioloop", "dask.sizeof"} <= before <= users_of_random()


@pytest.mark.parametrize(
    ("call", "executor"), [(1, None), (9, None), (9, "threads"), (9, "processes")]
)
def test_an_exit_is_an_error(call, executor):
    with pytest.raises(sk.RunError, match=r"called sys.exit\(None\) \(test_hung_calls.py, line"):
        sk.estimate(hanging_at(call, sys.exit), **RUN, replicates=9, executor=executor)


def test_a_programs_own_exit_on_a_signal_stays_an_exit():
    handler = signal.signal(signal.SIGUSR1, lambda number, frame: sys.exit(3))
    model = hanging_at(9, lambda: os.kill(os.getpid(), signal.SIGUSR1))
    try:
        with pytest.raises(SystemExit, match="3"):
            sk.estimate(model, **RUN, replicates=9)
    finally:
        signal.signal(signal.SIGUSR1, handler)


FUNCTION = """
import hashlib, itertools, os, sys
calls = itertools.count()

def model(rng):
    if next(calls) == 100:
        FAULT
    return rng.normal()
"""
COMPILED = """
import splitkit as sk

class model(sk.Model):
    state = {"value": float}

    def step(self, s, rng):
        s.value = rng.normal()
        while s.value > 2.8:
            s.value += rng.random()
"""
CONFIG = """
model = "own.py:model"
method = { use = "monte-carlo", particles = 5 }
run = { max_seconds = 2, seed = 1, workers = 1 }
[event]
hit = "value > 0"
"""


def run_command(folder, source, config=CONFIG):
    (folder / "own.py").write_text(source)
    (folder / "study.toml").write_text(config)
    command = [sys.executable, "-m", "splitkit", "run", "study.toml", "--json"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        ("sys.exit()", 1, "called sys.exit(None) (own.py, line 7)"),
        ("os.abort()", -signal.SIGABRT, 'own.py", line 7 in model'),
        pytest.param(
            "hashlib.pbkdf2_hmac('sha512', b'', b'', 2**31 - 1)",
            1,
            "did not return (own.py, line 7)",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_command_names_the_line(tmp_path, fault, status, words):
    done = run_command(tmp_path, FUNCTION.replace("FAULT", fault))
    assert done.returncode == status
    assert words in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_compiled_loop_is_left_behind(tmp_path, workers):
    config = CONFIG.replace("workers = 1", f"workers = {workers}, executor = 'threads'")
    config = (config if workers > 1 else CONFIG) + "horizon = 1"
    run_command(tmp_path, COMPILED, config.replace("max_seconds = 2", "max_calls = 20"))  # compiles
    done = run_command(tmp_path, COMPILED, config)
    (result,) = json.loads(done.stdout)["results"]
    assert done.returncode == 0
    assert {"hung-call"} == {w["code"] for w in result["warnings"]} & {"hung-call", "interpreted"}
