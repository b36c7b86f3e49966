import json
import os
import random
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import attrs
import numpy as np
import pytest

import splitkit as sk
import toy_chain
from checks import digits, walk
from splitkit.engine.replicate import Replicate
from splitkit.storage import store
from splitkit.study import runner

HELPERS = Path(__file__).parents[1] / "helpers"
QUICK = {"up": 0.45, "particles": 100}
CONFIG = """
[model]
use = "simulators.py:{model}"
pause = 0.0003

[event]
hit = "x >= 6"
stop = "x <= 0"

[method]
use = "restart"
particles = 40

[run]
replicates = {replicates}
seed = 1
workers = 1
"""


def write_config(folder, model="Slow", replicates=4):
    folder.mkdir(exist_ok=True)
    shutil.copy(HELPERS / "simulators.py", folder)
    (folder / "study.toml").write_text(CONFIG.format(model=model, replicates=replicates))
    return folder / "study.toml"


def command(config, *arguments):
    return [sys.executable, "-m", "splitkit", "run", str(config), "--json", *map(str, arguments)]


def answer(printed):
    (result,) = json.loads(printed)["results"]
    return [result[key] for key in ("estimate", "std_error", "replicates", "steps", "stages")]


@pytest.fixture
def fresh(monkeypatch):
    """The numbers of the replicates and pilot replicates that are run."""
    numbers, run = [], Replicate.run
    monkeypatch.setattr(
        Replicate, "run", lambda job, *args: (numbers.append(job.number), run(job, *args))[1]
    )
    return numbers


def test_a_result_loads_whole(tmp_path):
    asked = {"observe": {"x": "x"}, "observe_at": [3], "by": "gear", "paths": 3}
    curve = {"of": "t", "low": 0, "high": 40, "bins": 4}
    result = toy_chain.estimate(
        toy_chain.Toy(), **asked, curve=curve, particles=50, replicates=5, out=tmp_path
    )
    loaded = sk.load(tmp_path)
    assert loaded == result
    assert loaded.to_dict() == result.to_dict()
    assert repr(loaded) == repr(result)
    assert np.array_equal(loaded.stages[1].entrance.states, result.stages[1].entrance.states)
    stored = json.loads((tmp_path / "results.json").read_text())
    assert stored["results"][0]["seed"] == 1
    assert set(stored["versions"]) == {"python", "splitkit-mc", "numpy", "numba", "scipy"}


def test_more_precision_extends_a_run_and_a_moved_folder_resumes(tmp_path, fresh):
    whole = walk(**QUICK, replicates=12, workers=1)
    walk(**QUICK, replicates=5, out=tmp_path / "here")
    (tmp_path / "here").rename(tmp_path / "there")
    fresh.clear()
    assert digits(walk(**QUICK, replicates=12, workers=1, out=tmp_path / "there")) == digits(whole)
    assert fresh == list(range(5, 12))
    assert walk(**QUICK, replicates=3, out=tmp_path / "there").replicates == 3
    assert digits(walk(**QUICK, replicates=12, out=tmp_path / "there")) == digits(whole)
    assert fresh == list(range(5, 12))


def test_a_drawn_seed_and_a_function_as_the_score_resume(tmp_path, fresh, interpret):
    interpret()
    options = {"up": 0.6, "initial": 30, "importance": lambda s: s.x, "seed": None, "workers": 1}
    first = walk(**options, replicates=2, out=tmp_path)
    fresh.clear()
    second = walk(**options, replicates=3, out=tmp_path)
    assert (second.seed, second.parts, fresh) == (first.seed, first.parts, [2])


def test_a_matrix_is_stored_cell_by_cell(tmp_path, fresh):
    options = {"hit": "x >= 40", "stop": "x <= 0", "method": "fixed-effort", "particles": 50}
    matrix = {"model.up": [0.45, 0.5], "levels": ["pilot", "none"]}
    first = sk.compare("walk", **options, matrix=matrix, replicates=3, out=tmp_path)
    fresh.clear()
    again = sk.compare("walk", **options, matrix=matrix, replicates=3, out=tmp_path)
    assert not fresh
    assert list(map(digits, again.results)) == list(map(digits, first.results))
    assert sk.load(tmp_path) == again


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"up": 0.46}, "model.up was 0.45, and is now 0.46"),
        ({"hit": "x >= 39"}, "hit was x >= 40"),
        ({"seed": 2}, "seed was 1"),
        ({"particles": 99}, "particles was 100"),
        ({"resampling": "multinomial"}, "resampling was fixed-assignment"),
    ],
)
def test_a_changed_study_is_refused_and_nothing_is_lost(tmp_path, change, words):
    walk(**QUICK, replicates=2, out=tmp_path)
    before = (tmp_path / store.DATABASE).read_bytes()
    with pytest.raises(sk.InputError, match=words):
        walk(**QUICK | change, replicates=2, out=tmp_path)
    assert (tmp_path / store.DATABASE).read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new", "is_change"),
    [
        ("< 0.4 else -1)", "< 0.41 else -1)", True),
        ("self.x, self.rng = 1, rng", "self.x, self.rng = 2, rng", True),
        ("import os\n", "import os  # a comment\n\n", False),
    ],
)
def test_the_models_code_is_compared_wherever_its_file_lies(tmp_path, old, new, is_change):
    def run(folder, source):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "m.py").write_text(source)
        model = f"{tmp_path / folder / 'm.py'}:Boxed"
        options = {"hit": "x >= 3", "stop": "x <= 0", "method": "monte-carlo", "particles": 9}
        return sk.estimate(model, **options, replicates=2, workers=1, out=tmp_path / "out")

    source = (HELPERS / "simulators.py").read_text()
    first = run("first", source)
    assert old in source
    if is_change:
        with pytest.raises(sk.InputError, match="model code has changed"):
            run("second", source.replace(old, new))
    else:
        assert digits(run("second", source.replace(old, new))) == digits(first)


INDIRECT = """
import functools
import splitkit as sk

@functools.cache
def cached():
    return 0.1

class Base(sk.Model):
    def step(self, s, rng):
        import {module}
        s.x += rng.random() * 2 + cached() + {module}.SHIFT

class Mixin:
    def step(self, s, rng):
        super().step(s, rng)

class Model(Mixin, Base):
    state = {{"x": float}}
    top = 1.5
"""


@pytest.mark.parametrize("old", ["* 2", "return 0.1", "top = 1.5", "SHIFT = 0.2"])
def test_code_that_is_reached_indirectly_is_compared(tmp_path, monkeypatch, interpret, old):
    def run(folder, new):
        (folder := tmp_path / folder).mkdir()
        monkeypatch.delitem(sys.modules, module, raising=False)
        monkeypatch.syspath_prepend(folder)
        for name, text in (("m", INDIRECT.format(module=module)), (module, "SHIFT = 0.2")):
            (folder / f"{name}.py").write_text(text.replace(old, new))
        options = {"hit": "x >= top", "horizon": 1, "method": "monte-carlo", "particles": 9}
        sk.estimate(f"{folder / 'm.py'}:Model", **options, replicates=2, out=tmp_path / "out")

    interpret()
    module = f"shift_{len(old)}_{ord(old[0])}"
    run("first", old)
    run("same", old)
    with pytest.raises(sk.InputError, match="model code has changed"):
        run("edited", f"{old}5")


def test_a_part_with_a_converter_resumes_as_it_was(tmp_path):
    @attrs.frozen
    class Halved(sk.LevelStrategy):
        score: float = attrs.field(converter=lambda double: double / 2)

        def stage(self, index, particles):
            return None if index else sk.UpTo(self.score)

    options = {**QUICK, "initial": 30, "levels": Halved(70), "importance": "from-hit"}
    walk(**options, replicates=2, out=tmp_path)
    resumed, whole = walk(**options, replicates=4, out=tmp_path), walk(**options, replicates=4)
    assert digits(resumed) == digits(whole)


def test_a_static_models_proposal_is_compared(tmp_path, interpret):
    def run(mirror):
        class Draw(sk.StaticModel):
            state = {"x": float}

            def start(self, s, rng):
                s.x = rng.random()

            def propose(self, s, rng, size):
                s.x = 1 - s.x if mirror else rng.random()

        options = {"method": "monte-carlo", "particles": 9, "replicates": 2}
        sk.estimate(Draw(), hit="x >= 0.5", **options, out=tmp_path)

    interpret()
    run(True)
    run(True)
    with pytest.raises(sk.InputError, match="model code has changed"):
        run(False)


def test_a_second_run_in_the_folder_is_refused(tmp_path):
    with store.writing(tmp_path), pytest.raises(sk.InputError, match="another run is using"):
        walk(**QUICK, replicates=2, out=tmp_path)


def flip_a_bit(data):
    at = data.index(b'"log_estimate":-') + 17
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: b"x" + data, flip_a_bit],
)
def test_a_damaged_store_is_reported_and_left_alone(tmp_path, damage):
    walk(**QUICK, replicates=3, out=tmp_path)
    path = tmp_path / store.DATABASE
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(sk.InputError, match="is damaged"):
        walk(**QUICK, replicates=4, out=tmp_path)
    assert path.read_bytes() == damaged


def test_other_folders_are_refused(tmp_path):
    with pytest.raises(sk.InputError, match="holds no study"):
        sk.load(tmp_path)
    (tmp_path / "results.json").write_text("mine")
    with pytest.raises(sk.InputError, match="would overwrite"):
        walk(out=tmp_path)
    with pytest.raises(sk.InputError, match="as a folder"):
        walk(out=tmp_path / "results.json")
    walk(**QUICK, replicates=2, out=tmp_path / "newer")
    database = sqlite3.connect(tmp_path / "newer" / store.DATABASE)
    database.execute("PRAGMA user_version = 99")
    database.close()
    with pytest.raises(sk.InputError, match="format 99"):
        sk.load(tmp_path / "newer")


def test_a_full_disk_loses_nothing_that_was_stored(tmp_path, monkeypatch, fresh):
    walk(**QUICK, replicates=3, out=tmp_path)
    check = store.Store._checked_format
    with monkeypatch.context() as patch:
        # SQLite's own limit gives the error of a full disk.
        limit = "PRAGMA max_page_count = 1"
        patch.setattr(
            store.Store,
            "_checked_format",
            lambda self: (check(self), self._database.execute(limit))[0],
        )
        with pytest.raises(sk.RunError, match="disk is full"):
            walk(**QUICK, replicates=40, out=tmp_path)
    assert sk.load(tmp_path).replicates == 3
    fresh.clear()
    resumed = walk(**QUICK, replicates=40, out=tmp_path)
    assert min(fresh) >= 3
    assert digits(resumed) == digits(walk(**QUICK, replicates=40))


def stored_records(folder):
    try:
        with store.reading(folder) as opened:
            return opened._database.execute("SELECT shelf, name FROM records").fetchall()
    except sk.InputError:
        return []


def wait_for(condition, process):
    while not condition() and process.poll() is None:
        time.sleep(0.02)


@pytest.mark.slow
def test_the_same_digits_after_kill_9_at_twenty_moments(tmp_path):
    config, out = write_config(tmp_path, "Boxed", replicates=40), tmp_path / "out"
    whole = subprocess.Popen(command(config), stdout=subprocess.PIPE)
    hurried = "import splitkit.storage.store as s; s.SECONDS_BETWEEN_COMMITS = 0.01"
    hurried += "; import splitkit.__main__"
    moments, kinds = random.Random(1), set()
    for kill in range(20):
        before = stored_records(out)
        process = subprocess.Popen(
            [sys.executable, "-c", hurried, *command(config, "--out", out)[3:]]
        )
        # The first kills fall in the pilot, and the others among the replicates.
        needed = {("cell 0", "plan")} if kill >= 6 else set()

        def has_gone_on(before=before, needed=needed):
            return (records := stored_records(out)) != before and needed <= set(records)

        wait_for(has_gone_on, process)
        time.sleep(moments.uniform(0, 0.1))
        process.kill()
        assert process.wait() == -signal.SIGKILL
        shelves = (shelf for shelf, _ in stored_records(out))
        kinds |= {shelf.removeprefix("cell 0 ").rstrip("0123456789") for shelf in shelves}
    assert {"blocks of pilot", "blocks of "} <= kinds
    resumed = subprocess.check_output(command(config, "--out", out))
    assert answer(resumed) == answer(whole.communicate()[0])


def test_a_slow_replicate_resumes_where_it_was(tmp_path, monkeypatch):
    log = tmp_path / "log"
    model = {"use": f"{HELPERS / 'simulators.py'}:Slow", "log": str(log)}
    options = {"hit": "x >= 4", "stop": "x <= 0", "method": "monte-carlo", "particles": 200}
    options |= {"replicates": 2, "seed": 1, "workers": 1, "out": tmp_path / "out"}
    watch = runner.Goal.watch

    def interrupt_late(goal):
        if log.exists() and len(log.read_text().split()) > 500:
            raise KeyboardInterrupt
        watch(goal)

    with monkeypatch.context() as patch:
        patch.setattr(runner.Goal, "watch", interrupt_late)
        with pytest.raises(KeyboardInterrupt):
            sk.estimate(model, **options)
    assert not any(name.startswith("replicate") for _, name in stored_records(tmp_path / "out"))
    log.unlink()
    result = sk.estimate(model, **options)
    assert len(log.read_text().split()) < result.steps - 300


@pytest.mark.parametrize(
    ("sent", "ctrl_c"), [(signal.SIGINT, signal.SIG_DFL), (signal.SIGTERM, signal.SIG_IGN)]
)
def test_an_interrupt_prints_the_estimate_so_far(tmp_path, sent, ctrl_c):
    """A job in the background is deaf to Ctrl-C, and must still heed SIGTERM."""
    config, out = write_config(tmp_path, "Boxed", replicates=2000), tmp_path / "out"
    config.write_text(config.read_text().replace("0.0003", "0"))
    process = subprocess.Popen(
        command(config, "--out", out),
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, ctrl_c),
    )
    wait_for(lambda: ("cell 0", "replicate 3") in stored_records(out), process)
    os.kill(process.pid, sent)
    (result,) = json.loads(process.communicate()[0])["results"]
    assert process.returncode == 130
    assert "interrupted" in [warning["code"] for warning in result["warnings"]]
    assert sk.load(out).estimate == result["estimate"] > 0
