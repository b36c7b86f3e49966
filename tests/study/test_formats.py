"""What a release has stored must open in every later one. Never write these files again."""

import json
import shutil
from pathlib import Path

import pytest

import splitkit as sk
from checks import walk

STORED = Path(__file__).with_name("stored")
STUDY = {"up": 0.48, "initial": 20, "particles": 30, "observe": {"time": "t"}, "by": "t % 2"}


@pytest.mark.parametrize("name", ["format-1"])
def test_a_stored_study_loads_and_extends(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    (printed,) = json.loads((folder / "results.json").read_text())["results"]
    del printed["rank"]
    loaded = sk.load(folder).to_dict()
    assert {key: loaded[key] for key in printed} == printed

    assert walk(**STUDY, replicates=3, out=folder).estimate == pytest.approx(printed["estimate"])
    assert walk(**STUDY, replicates=5, out=folder).replicates == 5
