"""Studies that version 0.2.0 stored, with `stored/write.py`, and that must not simply go on."""

import contextlib
import itertools
import math
import re
import shutil
import sqlite3
import sys
from pathlib import Path

import pytest
from scipy import stats

import splitkit as sk
from checks import message
from splitkit.cli.main import main

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="they hold digests of 3.11's code"),
]

WINDOW = math.exp(-1) - math.exp(-1.01) + 1e-6
RANK_SUMS = [sum(ranks) for ranks in itertools.combinations(range(12), 4)]
CASES = {
    "ageing": (1e-9 / 0.3 + 0.7**40 * 0.1 / 0.37, "were false"),
    "window": (WINDOW, "were false"),
    "refused": (stats.chi2.sf(2, 1), "no longer accepts.*by the default method"),
    "window-checked": (WINDOW, "were false"),
    "rank-sum": (sum(total >= 32 for total in RANK_SUMS) / len(RANK_SUMS), "draws"),
    "killed-delay": (stats.invgauss.sf(2.5, 1.0), "draws"),
}


def resumed(folder, replicates):
    config = folder / "again.toml"
    config.write_text(f"{(folder / 'study.toml').read_text()}replicates = {replicates}\n")
    assert main(["run", str(config), "--out", str(folder)]) == 0
    return sk.load(folder)


@pytest.mark.parametrize("name", CASES)
def test_it_is_set_aside_once_and_begun_anew(name, tmp_path):
    stored = Path(__file__).with_name("stored") / "0.2-outdated"
    folder = shutil.copytree(stored, tmp_path / "copy") / name
    (exact, cause), old = CASES[name], sk.load(folder)

    first = resumed(folder, 120)
    assert first.estimate == pytest.approx(exact, rel=1e-5, abs=4 * first.std_error)
    assert first.rel_error < 0.05
    assert re.search(cause, message(first, "restarted"))
    assert "set-aside-1" in message(first, "restarted")
    assert sk.load(folder / "set-aside-1").to_dict() == old.to_dict()

    assert resumed(folder, 130).replicates == 130
    again = resumed(folder, 120)
    assert (again.estimate, again.cpu_seconds) == (first.estimate, first.cpu_seconds)
    assert not (folder / "set-aside-2").exists()


def test_a_ladder_does_not_go_on_from_an_unfinished_pilot_of_another_kind(tmp_path):
    stored = Path(__file__).with_name("stored") / "0.2-outdated"
    folder = shutil.copytree(stored, tmp_path / "copy") / "killed-delay"
    with contextlib.closing(sqlite3.connect(folder / "study.sqlite")) as database, database:
        database.execute("DELETE FROM records WHERE shelf = 'cell 0'")
    assert "pilot was not finished" in message(resumed(folder, 4), "restarted")
