import concurrent.futures
import importlib
import os
import threading
import time
from pathlib import Path

import attrs
import distributed
import loky
import pytest

import splitkit as sk
from checks import codes, digits, message, walk
from splitkit.storage.records import CellRecords
from splitkit.study.parallel.executors import Remote
from splitkit.study.spec.options import Settings
from splitkit.study.stopping import Goal

pytestmark = pytest.mark.slow

SIMULATORS = Path(__file__).parents[1] / "helpers" / "simulators.py"
STUDY = {
    "hit": "x >= 5",
    "stop": "x <= 0",
    "method": "fixed-effort",
    "levels": {"use": "fixed", "thresholds": [2, 3, 4]},
    "particles": 24,
    "replicates": 4,
    "seed": 1,
}


def model(name, **parameters):
    return {"use": f"{SIMULATORS}:{name}", **parameters}


@pytest.fixture(scope="module")
def elsewhere():
    """Executors of every kind. The workers stay for the whole module, to compile only once."""
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with (
        cluster,
        loky.ProcessPoolExecutor(1) as processes,
        concurrent.futures.ThreadPoolExecutor(2) as threads,
    ):
        yield ["threads", threads, processes, cluster.scheduler_address]


@pytest.mark.parametrize(
    "chosen", [model("Slow"), model("Slow", pause=0), model("Boxed"), model("Boxed", pause=3e-4)]
)
def test_every_executor_gives_the_same_digits(chosen, elsewhere):
    alone = digits(sk.estimate(chosen, **STUDY, workers=1))
    for executor in elsewhere:
        assert digits(sk.estimate(chosen, **STUDY, workers=2, executor=executor)) == alone


@pytest.mark.parametrize("pause", [0, 3e-4])
def test_a_global_generator_is_never_shared_between_threads(pause, elsewhere):
    chosen = model("Seeded", pause=pause)
    alone = digits(sk.estimate(chosen, **STUDY, workers=1))
    assert digits(sk.estimate(chosen, **STUDY, executor=elsewhere[3])) == alone
    on_threads = sk.estimate(chosen, **STUDY, workers=2, executor="threads")
    assert digits(on_threads) == alone
    assert "thread_safe = True" in message(on_threads, "unused-option")


def test_a_lost_scheduler_is_named_and_the_run_goes_on_later(tmp_path, monkeypatch):
    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    cluster = distributed.LocalCluster(n_workers=1, processes=False, **places)
    save = CellRecords.save_outcome

    def save_and_close(shelf, number, *others):
        save(shelf, number, *others)
        if number == 2:
            cluster.close()

    options = STUDY | {"replicates": 30, "workers": 1}
    with cluster, monkeypatch.context() as patch:
        patch.setattr(CellRecords, "save_outcome", save_and_close)
        with pytest.raises(sk.RunError, match="Dask scheduler was lost"):
            sk.estimate(model("Boxed"), **options, executor=cluster.scheduler_address, out=tmp_path)
    resumed = sk.estimate(model("Boxed"), **options, out=tmp_path)
    assert digits(resumed) == digits(sk.estimate(model("Boxed"), **options))


def test_compiled_and_batch_models_give_the_same_digits_too(elsewhere):
    for run in (
        lambda **where: walk(up=0.45, particles=100, rel_error=0.2, **where),
        lambda **where: sk.estimate(model("Batch"), **STUDY, **where),
    ):
        alone = digits(run(workers=1))
        for executor in elsewhere[:3]:
            assert digits(run(workers=2, executor=executor)) == alone


def test_a_local_dask_cluster_is_started_by_name():
    alone = sk.estimate(model("Boxed"), **STUDY, workers=1)
    assert digits(sk.estimate(model("Boxed"), **STUDY, workers=1, executor="dask")) == digits(alone)


def test_one_replicate_of_a_slow_model_spreads_and_outlives_a_worker(tmp_path, monkeypatch):
    monkeypatch.setenv("TEST_PROCESS", str(os.getpid()))
    fuse, log = tmp_path / "fuse", tmp_path / "log"
    fuse.touch()
    sent = []
    submit = loky.ProcessPoolExecutor.submit
    monkeypatch.setattr(
        loky.ProcessPoolExecutor, "submit", lambda *args: (sent.append(1), submit(*args))[1]
    )
    options = STUDY | {"replicates": 2}
    result = sk.estimate(model("Slow", fuse=str(fuse), log=str(log)), **options, workers=2)
    assert not fuse.exists()
    assert len(sent) > 20 * result.replicates
    assert len(set(log.read_text().split()) - {str(os.getpid())}) >= 2
    assert digits(result) == digits(sk.estimate(model("Slow"), **options, workers=1))


def test_an_error_in_a_worker_shows_the_users_line(elsewhere):
    options = STUDY | {"hit": "x >= 9", "levels": {"use": "fixed", "thresholds": range(2, 9)}}
    with pytest.raises(LookupError, match="no such valve") as caught:
        sk.estimate(model("Slow", faulty_at=8), **options, executor=elsewhere[2])
    assert 'raise LookupError("no such valve")' in caught.value.__notes__[0]


@attrs.frozen
class Locked(sk.Model):
    lock: object = attrs.Factory(threading.Lock)

    state = {"x": int}

    def step(self, s, rng):
        with self.lock:
            s.x += 1


def test_a_model_that_cannot_travel_is_refused_with_the_cure():
    with pytest.raises(sk.InputError, match=r"cannot be sent.*threads"):
        sk.estimate(Locked(), **STUDY | {"stop": "x < 0"}, executor="processes")


def test_an_unknown_executor_is_refused():
    with pytest.raises(sk.InputError, match='Did you mean "processes"'):
        walk(executor="procesess")


def test_a_function_that_is_thread_safe_runs_on_the_threads():
    threads = set()

    def simulate(rng):
        threads.add(threading.current_thread())
        return rng.normal()

    options = {"hit": "value > 0", "method": "monte-carlo", "replicates": 2, "executor": "threads"}
    assert "thread_safe = True" in message(sk.estimate(simulate, **options), "unused-option")
    assert threads == {threading.main_thread()}
    simulate.thread_safe = True
    assert "unused-option" not in codes(sk.estimate(simulate, **options))
    assert len(threads) > 1


@pytest.mark.parametrize("folder", ["site-packages", "dist-packages"])
def test_an_installed_helper_is_not_read_as_the_users_code(folder, tmp_path, monkeypatch):
    name = folder.replace("-", "_")
    (tmp_path / folder).mkdir()
    (tmp_path / folder / f"{name}.py").write_text(
        "import random\ndef coin(rng):\n    return rng.random() if rng else random.random()"
    )
    monkeypatch.syspath_prepend(tmp_path / folder)
    coin = importlib.import_module(name).coin

    class Walk(sk.Model):
        state = {"x": int}

        def step(self, s, rng):
            s.x += 1 if coin(rng) < 0.4 else -1

    assert sk.compare(Walk(), hit="x >= 2", stop="x < 0", matrix={}, dry_run=True).planned


def test_a_pool_with_cancelled_tasks_closes_quietly(caplog):
    remote = Remote("processes", 1, True, Goal(Settings()))
    futures = [remote.send(())[1] for _ in range(20)]
    while not (futures[0].running() or futures[0].done()):
        time.sleep(0.01)
    assert futures[-1].cancel()
    remote.close()
    assert not caplog.records


def test_no_processes_start_just_before_the_time_is_over(monkeypatch):
    monkeypatch.setattr("splitkit.study.parallel.pool.SECONDS_BEFORE_PROCESSES", -1)
    monkeypatch.setattr(loky, "ProcessPoolExecutor", None)
    assert sk.estimate(model("Boxed"), **STUDY, workers=2, max_seconds=4).replicates
