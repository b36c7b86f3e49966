"""A stored study goes on only while the files that its code reads are as they were."""

import functools
import os
import shutil
import sqlite3
from contextlib import closing

import pytest

import splitkit as sk
from checks import codes, digits, message
from splitkit.cli.main import main

RUN = {"hit": "value > 1", "method": "monte-carlo", "particles": 5, "seed": 1, "workers": 1}
HEAD = """
import functools, os, subprocess, tempfile
from pathlib import Path
import numpy as np

HERE = Path(__file__).parent
PIECES = "shift", "txt"

def name():
    return ".".join(PIECES)

@functools.cache
def cached():
    return float(Path(name()).read_text())

def simulate(rng):
    x = rng.normal()
"""
READERS = {
    "open": "with open(name()) as file: return x + float(file.read())",
    "numpy": "return x + float(np.loadtxt(HERE / name()))",
    "cached": "return x + cached()",
    "only on a hit": "return x + (float(np.loadtxt(name())) if x > 1 else 0)",
    "a program": "return x + float(subprocess.check_output(['cat', name()]))",
    "a shell": "return x + float(subprocess.check_output(f'cat {name()}', shell=True))",
    "never opened by Python": "return x + os.path.getsize('shift.txt')",
}
WRITERS = {
    "a log": "with open('shift.txt', 'a') as file: print(x, file=file)",
    "a program's output": "os.system('echo 1 >> shift.txt'); Path(name()).read_text()",
    "a temporary file": "with tempfile.NamedTemporaryFile() as file: Path(file.name).read_text()",
}


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Writes a function with this last line, and returns a way to run it."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shift.txt").write_text("0.5")

    def write(line):
        (tmp_path / "sim.py").write_text(f"{HEAD}    {line}\n    return x\n")
        stored = {"replicates": 4, "out": "out"}
        return lambda **more: sk.estimate("sim.py:simulate", **RUN | stored | more)

    return write


@pytest.mark.parametrize("line", READERS.values(), ids=READERS)
@pytest.mark.parametrize("replicates", [4, 6])
def test_an_edited_file_is_refused_until_it_is_put_back(study, tmp_path, line, replicates):
    run = study(line)
    run()
    (tmp_path / "shift.txt").write_text("0.25")
    with pytest.raises(sk.InputError, match=r"shift\.txt, which its code uses, has changed"):
        run(replicates=replicates)
    (tmp_path / "shift.txt").write_text("0.5")
    resumed, fresh = run(replicates=replicates), run(replicates=replicates, out=None)
    assert (resumed.estimate, codes(resumed)) == (fresh.estimate, codes(fresh))


@pytest.mark.parametrize("line", WRITERS.values(), ids=WRITERS)
def test_what_the_model_writes_may_change(study, tmp_path, line):
    run = study(line)
    run()
    (tmp_path / "shift.txt").write_text("")
    assert run(replicates=6).replicates == 6


def test_a_file_that_joins_those_it_reads_is_refused(study, tmp_path):
    run = study("x += sum(float(path.read_text()) for path in HERE.glob('*.txt'))")
    run()
    (tmp_path / "notes.md").write_text("1")
    run()
    (tmp_path / "more.txt").write_text("1")
    with pytest.raises(sk.InputError, match=r"now reads the file .*more\.txt"):
        run()


WALK = """
from pathlib import Path
import splitkit as sk

def chance(s):
    extras = Path().glob("*.extra") if s.x == 3 else []
    return 0.3 + sum(float(path.read_text()) for path in extras)

class Walk(sk.Model):
    state = {"x": int}

    def step(self, s, rng):
        s.x += 1 if rng.random() < chance(s) else -1
"""


def test_a_new_file_that_only_a_later_step_reads_is_refused_and_leaves_no_trace(study, tmp_path):
    (tmp_path / "walk.py").write_text(WALK)
    options = RUN | {"hit": "x >= 5", "stop": "x < 0", "particles": 100}
    run = functools.partial(sk.estimate, "walk.py:Walk", **options)
    run(replicates=2, out="out")
    (tmp_path / "wind.extra").write_text("0.7")
    with pytest.raises(sk.InputError, match=r"now reads the file .*wind\.extra"):
        run(replicates=8, out="out")
    (tmp_path / "wind.extra").unlink()
    assert digits(run(replicates=8, out="out")) == digits(run(replicates=8))


def test_a_copy_may_read_a_file_that_the_first_run_did_not_need(study, tmp_path, monkeypatch):
    run = study("x += 0 * float(np.loadtxt(name())) if x > 1 and os.getenv('LATE') else 0")
    run()
    monkeypatch.chdir(shutil.copytree(tmp_path, tmp_path.with_name(f"{tmp_path.name}-copy")))
    monkeypatch.setenv("LATE", "1")
    assert run(replicates=12).replicates == 12


def test_a_file_that_the_first_run_had_in_memory_is_no_addition(study, tmp_path):
    study("")
    loaded = functools.cache(lambda: float(next(tmp_path.glob("*.txt")).read_text()))

    def simulate(rng):
        return rng.normal() + loaded()

    loaded()
    sk.estimate(simulate, **RUN, replicates=2, out="out")
    loaded.cache_clear()
    assert sk.estimate(simulate, **RUN, replicates=3, out="out").replicates == 3


def test_a_cache_that_an_earlier_run_wrote_is_no_new_data(study):
    run = study("p = HERE / f'{PIECES[0]}.bin'; p.read_text() if p.exists() else p.write_text('1')")
    for replicates in (4, 5, 6):
        assert run(replicates=replicates).replicates == replicates


def test_a_file_that_only_a_worker_reads_counts(study, tmp_path, monkeypatch):
    monkeypatch.setenv("MAIN", str(os.getpid()))
    run = study("if str(os.getpid()) != os.getenv('MAIN'): Path(name()).read_text()")
    run(executor="processes")
    (tmp_path / "shift.txt").unlink()
    with pytest.raises(sk.InputError, match=r"shift\.txt, which its code read, is gone"):
        run()


def test_a_copy_of_the_project_is_compared_with_its_own_files(study, tmp_path, capsys):
    study(READERS["numpy"])
    (tmp_path / "study.toml").write_text(
        'model = "sim.py:simulate"\nevent = { hit = "value > 1" }\nrun = { replicates = 4 }\n'
        'method = { use = "monte-carlo", particles = 5 }'
    )
    assert main(["run", "study.toml", "--out", "out"]) == 0
    copy = shutil.copytree(tmp_path, tmp_path.with_name(f"{tmp_path.name}-copy"))
    again = ["run", str(copy / "study.toml"), "--out", str(copy / "out")]
    (copy / "shift.txt").write_text("2")
    assert main(again) == 2
    assert f"{copy / 'shift.txt'}, which its code uses" in capsys.readouterr().err
    (copy / "shift.txt").write_text("0.5")
    (tmp_path / "shift.txt").write_text("2")
    assert main(again) == 0


def test_a_folder_with_no_record_of_files_warns_and_then_keeps_one(study, tmp_path):
    run = study(READERS["open"])
    first = run()
    with closing(sqlite3.connect(tmp_path / "out" / "study.sqlite")) as database, database:
        database.execute("DELETE FROM records WHERE name = 'data files'")
    resumed = run()
    assert digits(resumed) == digits(first)
    assert "shift.txt" in message(resumed, "not-compared")
    (tmp_path / "shift.txt").write_text("2")
    with pytest.raises(sk.InputError, match="has changed"):
        run()
