import json
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

import exact
import splitkit as sk
from checks import EXAMPLES, MONTE_CARLO
from splitkit.cli.main import main
from splitkit_models import External

STUDY = {"hit": "x >= 5", "stop": "x <= 0", **MONTE_CARLO, "workers": 1}
STARTS = 'if [ "$1" = start ]; then echo 1 > "$4"; echo x=1; exit; fi\n'


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Every test must leave the folder for temporary files empty."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield
    assert not list(folder.iterdir())


def script(folder, text, **parameters):
    path = folder / "a program.sh"
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return {"use": "external", "program": str(path), "fields": {"x": "int"}, **parameters}


def has_ended(pid):
    for _ in range(100):
        status = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True)
        if status.stdout.strip()[:1] in ("", "Z"):
            return True
        time.sleep(0.02)
    return False


@pytest.mark.slow
def test_the_c_example_gives_the_exact_value(tmp_path, capfd):
    folder = Path(shutil.copytree(EXAMPLES / "external", tmp_path / "example"))
    subprocess.run(["cc", "-O2", "walk.c", "-o", "walk"], cwd=folder, check=True)
    assert main(["run", str(folder / "walk.toml"), "--json"]) == 0
    (result,) = json.loads(capfd.readouterr().out)["results"]
    assert result["rel_error"] < 0.15
    assert abs(result["estimate"] - exact.walk(level=4)) < 4 * result["std_error"]


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("echo diverged >&2; exit 3", r"(?s)status 3.*diverged"),
        ("echo so far; kill -SEGV $$", r"(?s)signal 11.*so far"),
        ("echo x=2", "wrote no restart file"),
        ('cp "$3" "$4"; echo x=2.5', r'(?s)did not print the int "x".*x=2\.5'),
    ],
)
def test_a_fault_is_an_error_with_the_output_and_never_a_miss(tmp_path, step, words):
    with pytest.raises(sk.RunError, match=words):
        sk.estimate(script(tmp_path, STARTS + step), **STUDY)


def test_a_hang_is_ended_with_its_children(tmp_path):
    hang = f'echo stuck; sleep 600 & echo $! > "{tmp_path}/pid"; wait'
    with pytest.raises(sk.RunError, match=r"(?s)timeout = 1 seconds.*stuck"):
        sk.estimate(script(tmp_path, STARTS + hang, timeout=1), **STUDY)
    assert has_ended((tmp_path / "pid").read_text().strip())


def test_arguments_stay_text_and_inputs_are_at_hand(tmp_path):
    text = f"$(touch {tmp_path}/ran); * 'a b'"
    (tmp_path / "deck.txt").write_text(text)
    check = '[ "$1" = "$(cat deck.txt)" ] && echo > "$5" && echo x=5'
    model = script(tmp_path, check, arguments=[text], inputs=[str(tmp_path / "deck.txt")])
    assert sk.estimate(model, **STUDY | {"particles": 2, "replicates": 2}).estimate == 1
    assert not os.path.exists(tmp_path / "ran")


def test_a_program_that_ignores_its_seed_is_refused(tmp_path):
    with pytest.raises(sk.InputError, match="two results"):
        sk.estimate(script(tmp_path, 'echo > "$4"; echo x=$$'), **STUDY)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"program": "no-such-program"}, "model.program"),
        ({"program": "no-such-folder/true"}, "model.program"),
        ({"program": "./true"}, "model.program"),
        ({"program": str(EXAMPLES / "true")}, "model.program"),
        ({"program": 3}, "model.program"),
        ({"inputs": [EXAMPLES / "walk.toml", EXAMPLES / "external" / "walk.toml"]}, "model.inputs"),
        ({"fields": {"x": "integer"}}, "model.fields.x"),
        ({"inputs": ["missing.txt"]}, "model.inputs"),
        ({"arguments": "-a -b"}, "model.arguments"),
    ],
)
def test_bad_parameters_name_their_key(tmp_path, change, key):
    with pytest.raises(sk.InputError) as caught:
        sk.estimate(script(tmp_path, "") | change, **STUDY)
    assert caught.value.key == key


def test_a_bare_name_is_a_file_at_hand_or_else_on_the_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(script(tmp_path, "")["program"]).rename("mine")
    assert External("mine", {"x": "int"}).program == Path("mine")
    Path("mine").rename("true")
    with pytest.raises(sk.InputError, match="this could be"):
        External("true", {"x": "int"})
    Path("sh").mkdir()
    model = {"use": "external", "program": "sh", "fields": {"x": "int"}}
    assert sk.compare(model, **STUDY, matrix={"seed": [1]}, dry_run=True).planned
