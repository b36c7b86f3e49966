"""What a release has stored must open in every later one. Never write these files again.

`stored/write.py` made each study but `format-1`, under Python 3.11: those in `stored/0.2` with
version 0.2.0, and the others with 0.1.0. No test here asks that a seed gives the digits that it
gave then.
"""

import contextlib
import html
import json
import math
import platform
import shutil
import sqlite3
import tomllib
from pathlib import Path

import pytest
from scipy import stats

import exact
import splitkit as sk
from checks import codes, walk
from exact_diffusions import gaussian_tail
from snapshots import differences, fields_of, snapshot
from splitkit.cli.main import main
from splitkit.results.opinions import percent

STORED = Path(__file__).with_name("stored")
STUDY = {"up": 0.48, "initial": 20, "particles": 30, "observe": {"time": "t"}, "by": "t % 2"}

# The queue is at x or more for 2⁻ˣ of the time, and takes 2ˣ⁺¹ − 1 to rise from x.
MEAN_TIME = sum(2 ** (x + 1) - 1 for x in range(6))
EXACT = {
    "long-run": 2**-6,
    "mean-time": MEAN_TIME,
    "markov-chain": exact.queue(6, horizon=5),
    "matrix": exact.walk(40, 0.48, 20),
    "curve": gaussian_tail(10),
    "paths": exact.walk(7, 0.4),
    "limit-state": stats.norm.sf(2.5),
    "interrupted-auto": exact.tandem("x2", 8, service=(2, 4), room=60),
    "own-model": exact.walk(7, 0.4),
    "killed": exact.walk(4, 0.4),
    "killed-black-box": exact.walk(4, 0.4),
    "0.2/function": stats.norm.sf(3),
    "0.2/killed-function": stats.norm.sf(0.5),
    "0.2/solved-chain": exact.queue(6, horizon=5),
    "0.2/long-run": 2**-6,
    "0.2/mean-time": MEAN_TIME,
    "0.2/rate": 1 / MEAN_TIME,
    "0.2/quantile": stats.norm.isf(1e-3, 4, 2),
    "0.2/sensitivity": exact.walk(7, 0.4),
    "0.2/mean": 14 * exact.walk(7, 0.4),
    "0.2/objects": exact.walk(4, 0.4),
    "0.2/fault-tree": math.expm1(-0.01) * math.expm1(-0.02),
    "0.2/interrupted-auto": gaussian_tail(10),
    "0.2/matrix": exact.walk(7, 0.4),
    "0.2/matrix-of-events": exact.walk(7, 0.4),
}
OWN_CODE = [name for name in EXACT if "models.py" in (STORED / name / "study.toml").read_text()]
STORED_REPLICATES, MORE_REPLICATES = 3, 40


def copied(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    shutil.copy((STORED / name).with_name("models.py"), folder.parent)
    return folder


def run(folder, replicates):
    config = folder / "again.toml"
    config.write_text(f"{(folder / 'study.toml').read_text()}replicates = {replicates}\n")
    return main(["run", str(config), "--out", str(folder)])


def results_in(folder):
    answer = sk.load(folder)
    return answer.results if isinstance(answer, sk.Comparison) else (answer,)


def is_from_this_python(folder):
    stored = json.loads((folder / "results.json").read_text())["versions"]["python"]
    return stored.split(".")[:2] == list(platform.python_version_tuple()[:2])


@pytest.mark.parametrize("name", ["format-1"])
def test_a_stored_study_loads_and_extends(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    (printed,) = json.loads((folder / "results.json").read_text())["results"]
    del printed["rank"]
    assert not list(differences(printed, sk.load(folder).to_dict()))

    assert walk(**STUDY, replicates=3, out=folder).estimate == pytest.approx(printed["estimate"])
    assert walk(**STUDY, replicates=5, out=folder).replicates == 5


@pytest.mark.parametrize("name", EXACT)
def test_every_field_and_plot_is_as_it_was(name, tmp_path):
    folder = copied(name, tmp_path)
    stored = json.loads((folder / "snapshot.json").read_text())
    assert stored["plots"]
    stored.pop("images_in_report", None)
    assert not list(differences(stored, snapshot(sk.load(folder))))
    printed = json.loads((folder / "results.json").read_text())["results"]
    for was, result in zip(printed, results_in(folder), strict=True):
        del was["rank"]
        assert not list(differences(was, result.to_dict()))
        assert f"{result.replicates} replicates" in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXACT)
def test_the_report_is_whole(name, tmp_path):
    folder = copied(name, tmp_path)
    assert main(["report", str(folder)]) == 0
    page = html.unescape((folder / "report.html").read_text())
    # The report leaves out the plots that say nothing. Each can still be drawn, as tested above.
    simulated = [result for result in results_in(folder) if result.verdict != "exact"]
    assert page.count('alt="Convergence"') == len(simulated)
    for result in results_in(folder):
        assert ("exact" if result.verdict == "exact" else percent(result.rel_error)) in page
        assert all(f"[{code}]" in page for code in codes(result))
    (key, value), *_ = tomllib.loads((folder / "study.toml").read_text())["event"].items()
    key, value = ("hit", "failed") if key == "property" else (key, value)
    # In the config that repeats the run.
    assert (f'{key} = "{value}"' if isinstance(value, str) else f"{key} = {{") in page
    assert (folder.with_name("models.py").read_text() in page) == (name in OWN_CODE)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXACT)
def test_it_goes_on_and_keeps_its_replicates(name, tmp_path, capsys):
    folder = copied(name, tmp_path)
    stored, records = results_in(folder), (folder / "study.sqlite").read_bytes()
    status = run(folder, MORE_REPLICATES)
    if status and name in OWN_CODE and not is_from_this_python(STORED / name):
        # A user's code is known by its bytecode, so another Python cannot tell that it is the same.
        assert "begun under Python 3.11" in capsys.readouterr().err
        assert (folder / "study.sqlite").read_bytes() == records
        return
    assert status == 0
    for was, result in zip(stored, results_in(folder), strict=True):
        assert result.replicates == MORE_REPLICATES
        assert not list(differences(was.parts, result.parts))
        assert result.particles == was.particles
        assert not {"interrupted", "restarted"} & codes(result)
        assert result.rel_error < 0.15
        # A solved chain has no error but round-off.
        assert result.estimate == pytest.approx(EXACT[name], rel=1e-9, abs=4 * result.std_error)

    # All of a result is now found anew from the first replicates. Had they or the pilot been run
    # again, they would not have taken the same time.
    assert run(folder, STORED_REPLICATES) == 0
    kept = ("estimate", "std_error", "steps", "cpu_seconds", "stages", "hits", "by", "observed")
    was, now = fields_of(stored), fields_of(results_in(folder))
    for key in (*kept, "curve", "paths", "sensitivities", "shortfall", "committor"):
        assert not list(differences([r[key] for r in was], [r[key] for r in now], key))
    for one, other in zip(stored, results_in(folder), strict=True):  # which a new search finds
        for region, again in zip(one.regions, other.regions, strict=True):
            assert again.share == pytest.approx(region.share)
            assert again.normals == pytest.approx(region.normals, abs=0.05)


def test_the_blocks_of_a_replicate_that_began_otherwise_are_not_used(tmp_path):
    """That release shared the particles among the strata in another order."""
    folder = copied("0.2-slow/killed-strata", tmp_path)
    if not is_from_this_python(folder):
        pytest.skip("a user's code is known by its bytecode")
    assert run(folder, 8) == 0
    result = sk.load(folder)
    assert (result.replicates, "restarted" in codes(result)) == (8, False)
    assert result.rel_error < 0.2
    assert result.estimate == pytest.approx(5e-4, abs=4 * result.std_error)


def test_the_unfinished_studies_are_what_they_claim(tmp_path):
    (auto,) = results_in(copied("interrupted-auto", tmp_path))
    assert "interrupted" in codes(auto)
    assert "x1" in auto.parts["importance"]["score"]  # learned, since `hit` names only x2
    (auto,) = results_in(copied("0.2/interrupted-auto", tmp_path))
    assert "interrupted" in codes(auto)
    assert len(auto.opinions) > 1
    for name in ("killed", "killed-black-box", "0.2/killed-function"):
        with contextlib.closing(sqlite3.connect(copied(name, tmp_path) / "study.sqlite")) as store:
            shelves = store.execute("SELECT DISTINCT shelf FROM records").fetchall()
        assert (f"cell 0 blocks of {STORED_REPLICATES}",) in shelves
