import csv
import json
import os
import subprocess
import sys
import threading

import pytest

import exact
from checks import EXAMPLES
from splitkit.cli import run as run_command
from splitkit.cli.main import main

MODEL = '[model]\nuse = "walk"\nup = 0.45\n'
EVENT = '[event]\nhit = "x >= 40"\nstop = "x <= 0"\n'
RUN = "[run]\nreplicates = 30\nseed = 1\n"
STUDY = MODEL + EVENT + RUN
OWN_MODEL = '[model]\nuse = "own.py:Own"\n' + EVENT + RUN + '[method]\nuse = "monte-carlo"\n'


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Runs a config, and returns the status and the two outputs."""
    monkeypatch.chdir(tmp_path)

    def run(text, *flags, encoding="utf-8"):
        (tmp_path / "study.toml").write_text(text, encoding)
        return main(["run", "study.toml", *flags]), *capfd.readouterr()

    return run


def write_model(folder, step):
    head = "import splitkit as sk\nclass Own(sk.Model):\n    state = {'x': int}\n"
    start = "    def start(self, s, rng):\n        s.x = 1\n"
    (folder / "own.py").write_text(f"{head}{start}    def step(self, s, rng):\n        {step}\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("tandem", [exact.tandem]),
        ("walk", [exact.walk]),
        ("matrix", [exact.walk, *[exact.walk, lambda: exact.walk(up=0.4)] * 2]),
    ],
)
def test_the_examples(capfd, name, values):
    assert main(["run", str(EXAMPLES / f"{name}.toml"), "--json"]) == 0
    out, err = capfd.readouterr()
    assert err == ""
    for result, value in zip(json.loads(out)["results"], values, strict=True):
        assert result["warnings"] == []
        assert abs(result["estimate"] - value()) < 4 * result["std_error"] < 0.25 * value()


def test_json_has_the_promised_fields(run):
    _, out, _ = run(STUDY, "--json")
    document = json.loads(out)
    assert (document["format"], document["skipped"]) == (1, [])
    (result,) = document["results"]
    assert set(result) >= {
        *("label", "parts", "estimate", "log10_estimate", "std_error", "log10_std_error"),
        *("interval", "replicates", "steps", "cpu_seconds", "compile_seconds", "warnings"),
    }
    assert result["estimate"] == pytest.approx(10 ** result["log10_estimate"])
    assert result["std_error"] == pytest.approx(10 ** result["log10_std_error"])


def test_what_a_model_prints_stays_out_of_the_json(run, tmp_path, interpret):
    interpret()
    write_model(tmp_path, "print('chatter'); s.x = 0")
    status, out, err = run(OWN_MODEL + "particles = 2", "--json")
    (result,) = json.loads(out)["results"]
    assert (status, result["estimate"], result["log10_estimate"]) == (0, 0, None)
    assert result["warnings"][0]["code"] == "no-hits"
    assert "chatter" in err


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        *(f'use = "{name}"' for name in ("auto", "monte-carlo", "restart", "fixed-success", "ams")),
        'levels = { use = "subsolution", slope = 0.2, top = 40 }\nresampling = "fixed-factors"',
    ],
)
def test_the_printed_method_can_be_pasted_back(run, method):
    _, first, _ = run(f"{STUDY}[method]\n{method}", "--verbose")
    printed = first[first.index("[method]") :]
    status, second, _ = run(STUDY + printed, "--verbose")
    assert status == 0
    assert second.splitlines()[:2] == first.splitlines()[:2]
    assert second.endswith(printed)


@pytest.mark.parametrize(
    ("text", "start", "cure"),
    [
        (STUDY + "rel_eror = 1", "[run] rel_eror:", '"rel_error"'),
        (STUDY + "particles = 5", "[run] particles:", "under [method]"),
        (STUDY + "workers = true", "[run] workers:", "whole number"),
        (STUDY + "max_seconds = nan", "[run] max_seconds:", "a number"),
        (STUDY + "[methods]", "[methods]:", '"method"'),
        (STUDY + '[method]\nuse = "restrat"', "[method] use:", '"restart"'),
        (STUDY + '[method]\ntruncation = "restrat"', "[method] truncation:", '"restart"'),
        (STUDY + "[method]\nlevels = { sucess = 0.2 }", "[method] levels.sucess:", '"success"'),
        (
            STUDY + '[method]\nlevels = { use = "fixed", thresholds = [9, 5] }',
            "[method] levels.thresholds:",
            "Sort",
        ),
        (
            STUDY + '[method]\nimportance = { use = "formula", score = "y" }',
            "[method] importance.score:",
            "Known: x",
        ),
        (
            STUDY + '[method]\nuse = "ams"\nresampling = "fixed-success"',
            "[method] resampling:",
            '"adaptive"',
        ),
        (STUDY + "[matrix]\nmodel.upp = [0.3]", "[matrix] model.upp:", '"up"'),
        (STUDY.replace("up =", "upp ="), "[model] upp:", '"up"'),
        (STUDY.replace('"walk"', '"wakl"'), "[model]:", '"walk"'),
        (STUDY.replace('"walk"', '"walk.py"'), "[model]:", "name the class"),
        (STUDY.replace('"walk"', '"absent.py:Walk"'), "[model]:", "cannot read"),
        (STUDY.replace("x >= 40", "xx >= 40"), "[event] hit:", '"x"'),
        (STUDY.replace("x <= 0", "x.real <= 0"), "[event] stop:", "not allowed"),
        (STUDY.replace('stop = "x <= 0"', ""), "[event] stop:", "horizon = 100"),
        (MODEL + RUN, "[event] hit:", "missing"),
        (EVENT, "[model] use:", "missing"),
        ("format = 2\n" + STUDY, "format:", "Upgrade"),
        ("[model", "it is not valid TOML", ""),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_cure(run, text, start, cure):
    status, out, err = run(text, "--json")
    assert (status, out) == (2, "")
    assert err.startswith(f"study.toml: {start}")
    assert cure in err
    assert err.count("\n") == 1


def test_a_missing_config(capfd, tmp_path):
    assert main(["run", str(tmp_path / "absent.toml")]) == 2
    assert "absent.toml: cannot read it" in capfd.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows(run, encoding):
    status, out, _ = run(STUDY.replace("\n", "\r\n"), "--dry-run", encoding=encoding)
    assert (status, out) == (0, "will run  auto\n")


@pytest.mark.parametrize(("step", "status"), [("s.x = 1 // 0", 1), ("s.x = = 1", 2)])
def test_an_error_in_a_model_shows_the_users_line_alone(run, tmp_path, step, status):
    write_model(tmp_path, step)
    found, _, err = run(OWN_MODEL)
    assert found == status
    assert 'own.py", line 7' in err
    assert step in err
    assert err.count('File "') == 1


def test_an_edited_model_file_is_read_anew(run, tmp_path, interpret):
    interpret()
    for step, estimate in (("s.x = 40", 1), ("s.x = -1", 0)):
        write_model(tmp_path, step)
        _, out, _ = run(OWN_MODEL + "particles = 2", "--json")
        assert json.loads(out)["results"][0]["estimate"] == estimate


def test_a_failing_cell_gives_status_1_and_the_other_results(run, tmp_path):
    status, out, err = run(STUDY + "[matrix]\nmax_steps = [3, 1e6]", "--json", "--csv", "out.csv")
    document = json.loads(out)
    assert (status, len(document["results"])) == (1, 1)
    assert document["skipped"][0]["label"] == "max_steps=3"
    assert err.startswith("study.toml (max_steps=3): ")
    with (tmp_path / "out.csv").open(newline="") as file:
        assert len(list(csv.DictReader(file))) == 2


def test_a_failed_cell_is_printed_once(run):
    status, out, err = run(STUDY + "[matrix]\nmax_steps = [3, 1e6]")
    assert (status, (out + err).count("made 3 steps"), (out + err).count("max_steps=3")) == (
        1,
        1,
        1,
    )
    assert "max_steps=1000000" in out
    assert "failed" in out


def test_a_matrix_with_no_cell_that_fits_is_bad_input(run):
    status, _, err = run(STUDY + '[matrix]\nlevels = ["none"]\ntruncation = ["restart"]')
    assert status == 2
    assert "no cell" in err


@pytest.mark.parametrize("target", ["study.toml", "absent/out.csv", "."])
def test_a_csv_that_cannot_be_written_is_refused_before_the_run(run, target):
    status, out, err = run(STUDY, "--csv", target)
    assert (status, out) == (2, "")
    assert "--csv" in err


def test_ctrl_c_gives_status_130(run, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(run_command, "run_matrix", interrupted)
    assert run(STUDY) == (130, "", "interrupted\n")


def test_the_progress_bar_shows_on_a_terminal_only(run, monkeypatch):
    assert run(STUDY)[2] == ""
    screen, terminal = os.openpty()
    shown = bytearray()

    def watch():
        while b"\0" not in shown:
            shown.extend(os.read(screen, 4096))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    with open(terminal, "w", encoding="utf-8") as stderr, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stderr)
        patch.setenv("TERM", "xterm")
        patch.setenv("COLUMNS", "120")
        status, out, _ = run(STUDY + '[method]\nuse = "fixed-effort"\n')
        print("\0", file=stderr, flush=True)
        watcher.join(10)
    os.close(screen)
    assert (status, "\x1b" in out) == (0, False)
    assert f"{out.split()[1]} ± " in shown.decode()
    assert "30 replicates" in shown.decode()


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "splitkit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60)
    assert "run the study" in done.stdout
    assert not {"numpy", "numba", "scipy", "rich", "pluggy"} & set(done.stderr.split())


def test_list_takes_a_kind(capfd):
    assert main(["list", "truncation"]) == 0
    out = capfd.readouterr().out
    assert "  restart (" in out
    assert "  walk (" not in out
    assert main(["list", "truncaton"]) == 2
    assert '"truncation"' in capfd.readouterr().err


def test_list_shows_no_address_for_a_function(capfd):
    assert main(["list", "model"]) == 0
    assert "drift (optional)" in " ".join(capfd.readouterr().out.split())
