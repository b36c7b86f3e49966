"""Names stay text in a terminal and in a table, and a table has all that was asked for."""

import csv
import json
import os
import re
import subprocess
import sys
import tomllib

import pytest

import splitkit as sk
from checks import EXAMPLES
from splitkit.cli.main import main
from splitkit.results.plain import toml

NAME = "a\x1b[2Jb\x07\r\x9b\x7f\u202e"
CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]")
SMALL = {"method": "monte-carlo", "particles": 20, "replicates": 4, "seed": 1, "workers": 1}


def test_a_name_cannot_steer_the_terminal(interpret):
    interpret()
    options = {"hit": "x >= 2", "stop": "x <= 0", "observe": {NAME: "x"}, **SMALL}
    table = sk.compare("walk", **options, matrix={"method": [sk.Method(NAME, levels="none")]})
    for text in (repr(table), repr(table.results[0]), table.to_csv().replace("\r\n", "\n")):
        assert "a\\u001b[2Jb" in text
        assert not CONTROL.search(text)
    assert tomllib.loads(f"name = {toml(NAME)}") == {"name": NAME}


@pytest.mark.parametrize("text", ["model = NAME", "[NAME]", "model = 'walk'\n[event]\nhit = NAME"])
def test_nor_can_one_in_an_error(text, tmp_path, capsys):
    (tmp_path / "study.toml").write_text(text.replace("NAME", json.dumps(NAME)))
    assert main(["run", str(tmp_path / "study.toml")]) == 2
    assert not CONTROL.search(capsys.readouterr().err)


@pytest.mark.slow
@pytest.mark.parametrize("asked", ["importance", "cut-sets"])
def test_a_trees_causes_are_in_the_csv(asked, tmp_path, capfd):
    flags = ["--property", asked, "--horizon", "1000", "--rel-error", "0.2", "--seed", "1"]
    table = tmp_path / "table.csv"
    assert main(["run", str(EXAMPLES / "cooling.dft"), *flags, "--json", "--csv", str(table)]) == 0
    observed = json.loads(capfd.readouterr().out)["results"][0]["observed"]
    (row,) = csv.DictReader(table.read_text().splitlines())
    assert len(observed) > 2
    for name, found in observed.items():
        assert float(row[f"observed.{name}"]) == found["mean"]
        assert float(row[f"observed.{name}.std_error"]) == found["std_error"]


def test_cells_with_other_columns_share_one_table(interpret):
    interpret()
    matrix = {"observe": [{"place": "x"}, {"time": "t"}]}
    table = sk.compare("walk", hit="x >= 2", stop="x <= 0", by="x", **SMALL, matrix=matrix)
    first, second = csv.DictReader(table.to_csv().splitlines())
    assert (float(first["observed.place"]), second["observed.place"]) == (pytest.approx(2), "")
    assert float(second["observed.time"]) == table.results[1].observed["time"].mean
    assert float(first["by.2"]) == pytest.approx(float(first["estimate"]))


def test_without_numbas_compiler_a_run_is_interpreted():
    flags = ["--method", "monte-carlo", "--hit", "x >= 3", "--max-calls", "3000", "--json"]
    command = [sys.executable, "-m", "splitkit", "run", EXAMPLES / "walk.toml", *flags]
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    (result,) = json.loads(printed)["results"]
    assert result["estimate"] > 0
    assert any("NUMBA_DISABLE_JIT" in warning["message"] for warning in result["warnings"])
