"""The report, the notebook's view and the rows."""

import base64
import enum
import subprocess
import sys
from html.parser import HTMLParser
from typing import NamedTuple
from xml.etree import ElementTree

import attrs
import pytest

import splitkit as sk
from checks import EXAMPLES, MONTE_CARLO, WALK, digits, walk
from splitkit.cli.main import main
from splitkit.study import sweep
from splitkit.study.archive import load_answer

HOSTILE = "</pre><script>alert(1)</script>$\\frac$ --> &amp; 漢"
TREE = {"property": "unreliability", "horizon": 1000}
MODEL = f"""# {HOSTILE}
import pathlib
import attrs
import splitkit as sk
from report_steps import DOWN

pathlib.Path(__file__).with_name("ran").touch()

@attrs.frozen
class Walk(sk.Model):
    up: float = 0.3
    state = {{"x": int}}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        s.x += 1 if rng.random() < self.up else DOWN
"""


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)
        self.plots = {a["alt"]: _content(a["src"]) for tag, a in self.tags if tag == "img"}
        self.files = [(a["download"], _content(a["href"])) for tag, a in self.tags if tag == "a"]
        assert "script" not in dict(self.tags)
        for _, attributes in self.tags:
            assert all(attributes.get(key, "data:").startswith("data:") for key in ("src", "href"))
        for image in self.plots.values():
            ElementTree.fromstring(image)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def _content(address):
    return base64.b64decode(address.partition(",")[2]).decode()


def report(folder):
    assert main(["report", str(folder)]) == 0
    return Page((folder / "report.html").read_text("utf-8"))


def assert_repeats(files, result, folder):
    folder.mkdir()
    for name, text in files:
        (folder / name).write_text(text, "utf-8")
    assert main(["run", str(folder / "repeat.toml"), "--out", str(folder / "out")]) == 0
    again, first = digits(sk.load(folder / "out")), digits(result)
    assert again[:3] + again[4:] == first[:3] + first[4:]  # all but the steps, as there is no pilot


@pytest.mark.slow
def test_the_page_runs_no_code_and_repeats_the_digits(tmp_path, interpret):
    interpret()
    (tmp_path / "model.py").write_text(MODEL, "utf-8")
    (tmp_path / "report_steps.py").write_text("DOWN = -1\n")
    out = tmp_path / "<i>out"
    result = sk.estimate(
        {"use": f"{tmp_path / 'model.py'}:Walk", "up": 0.35},
        **{"hit": "x >= 7", "stop": "x <= 0", "observe": {HOSTILE: "t"}, "paths": 3},
        curve={"of": "t", "low": 0, "high": 40, "bins": 4},
        **{"method": "restart", "particles": 60, "rel_error": 0.2, "seed": 1, "out": out},
    )
    (tmp_path / "ran").unlink()
    code = (
        "import sys; from splitkit.cli.main import main; main(['report', sys.argv[1]]);"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-W", "error", "-c", code, out], check=True, timeout=100)
    assert not (tmp_path / "ran").exists()

    page = Page((out / "report.html").read_text("utf-8"))
    assert [*page.plots][:4] == ["Scenarios", "Tail", "Density", "Paths to the event"]
    assert "Convergence" in page.plots
    assert page.text.count(HOSTILE) == 2
    assert "<i>out" in page.text
    assert "not what ran" not in page.text
    assert repr(result).split()[1] in page.text
    assert all(warning.code in page.text for warning in result.warnings)
    assert [name for name, _ in page.files] == ["repeat.toml", "model.py", "report_steps.py"]
    assert all(text in page.text for _, text in page.files)
    (tmp_path / "model.py").unlink()
    assert_repeats(page.files, result, tmp_path / "again")


SMALL = {"particles": 20, "replicates": 2, "seed": 1, "workers": 1, "truncation": "none"}
SWITCHING = {
    "use": "switching-diffusion",
    **{name: f"{EXAMPLES / 'switching.py'}:{name}" for name in ("drift", "diffusion")},
    **{"initial": 1, "modes": [1, 0, 0], "rates": [[0, 1, 1], [1, 0, 1], [1, 1, 0]]},
}
HALVES = {
    "use": "markov-chain",
    "variables": {"x": 1.0},
    "transitions": [{"rate": 1, "update": {"x": "x + 0.5"}}],
}
QUESTIONS = {
    "cycles": {"model": "queue", "long_run": "x >= 2"},
    "static": {"model": {"use": "limit-state", "inputs": {"x": {"dist": "norm"}}}, "hit": "x > 0"},
    "a whole float": {"model": HALVES, "hit": "x >= 1.5", "horizon": 1},
    "functions": {"model": SWITCHING, "hit": "x >= 1", "horizon": 0.1, "when": "end", "by": "mode"},
    "a file": {
        "model": {"use": "sbml", "file": EXAMPLES / "isomers.xml"},
        **{"hit": "B >= 2", "horizon": 1, "max_steps": 999},
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", QUESTIONS)
def test_other_questions_repeat(name, tmp_path, interpret):
    interpret()
    result = sk.estimate(**QUESTIONS[name], **SMALL, method="monte-carlo", out=tmp_path / "out")
    page = report(tmp_path / "out")
    assert result.estimate > 0
    assert str(EXAMPLES) not in page.text
    assert "cannot name" not in page.text
    assert "not what ran" not in page.text
    assert_repeats(page.files, result, tmp_path / "again")


def test_the_page_of_a_fault_tree_is_about_the_tree(tmp_path):
    sk.estimate({"use": "fault-tree", "file": EXAMPLES / "cooling.dft"}, **TREE, out=tmp_path)
    page = report(tmp_path)
    assert [*page.plots] == ["Minimal cut sets", "Importance", "Over the mission"]
    assert not any(word in page.text for word in ("95%", "threshold", ".py"))


def test_the_page_says_what_it_lacks(tmp_path, interpret):
    interpret()
    sk.estimate("walk", hit=lambda s: s.x > 1, stop="x <= 0", **MONTE_CARLO, out=tmp_path)
    text = report(tmp_path).text
    assert "hit is a Python function, which a config cannot name" in text


def test_the_page_says_that_a_config_has_no_none(tmp_path, interpret):
    @attrs.frozen
    class Capped(sk.Model):
        cap: float | None = 0.5
        state = {"x": float}

        def step(self, s, rng):
            s.x = min(rng.random(), self.cap or 1)

    interpret()
    sk.estimate(Capped(None), hit="x > 0.6", horizon=1, **SMALL, method="monte-carlo", out=tmp_path)
    assert "model.cap is None, which a config cannot name" in report(tmp_path).text


Mode = enum.IntEnum("Mode", ["SLOW", "FAST"])


class Pair(NamedTuple):
    low: int
    high: int


@pytest.mark.parametrize(
    ("value", "converter", "is_lost"),
    [
        (Mode.FAST, None, True),
        (Pair(1, 2), None, True),
        ({1: 0.5}, None, True),
        (30, lambda percent: percent / 100, True),
        (30, float, False),
        ({"a": [0.5, 1]}, None, False),
    ],
)
def test_the_page_names_a_parameter_that_a_config_would_change(
    value, converter, is_lost, tmp_path, interpret
):
    @attrs.frozen
    class Holder(sk.Model):
        held: object = attrs.field(converter=converter)
        state = {"x": float}

        def step(self, s, rng):
            s.x = rng.random()

    interpret()
    sk.estimate(
        Holder(value), hit="x > 0.6", horizon=1, **SMALL, method="monte-carlo", out=tmp_path
    )
    assert any("model.held" in gap for gap in load_answer(tmp_path)[1].gaps) == is_lost


@pytest.mark.parametrize(
    ("old", "new"), [("DOWN = -1", "DOWN = -2"), ("return 1", "return 2"), ("", "")]
)
def test_the_page_says_that_a_file_was_edited_after_its_import(old, new, tmp_path, interpret):
    name = f"edited_{len(old)}"
    helper, source = tmp_path / f"{name}.py", "DOWN = -1\ndef up():\n    return 1\n"
    helper.write_text(source)
    model = MODEL.replace("report_steps import DOWN", f"{name} import DOWN, up")
    (tmp_path / "model.py").write_text(model.replace("+= 1", "+= up()"), "utf-8")
    study = {"model": f"{tmp_path / 'model.py'}:Walk", "hit": "x >= 2", "stop": "x <= 0", **SMALL}
    interpret()
    sk.estimate(**study, method="monte-carlo")
    helper.write_text(source.replace(old, new))
    sk.estimate(**study, method="monte-carlo", out=tmp_path / "out")
    gaps = load_answer(tmp_path / "out")[1].gaps
    assert [gap.split(":")[0] for gap in gaps] == [f"{name}.py is not what ran"] * bool(old)


@pytest.mark.slow
def test_a_matrix_that_was_interrupted_and_then_finished(tmp_path, monkeypatch):
    methods = [sk.Method(HOSTILE, levels="none", truncation="none"), "ams", "monte-carlo"]
    study = {"model": {"use": "walk", "up": 0.5, "initial": 20}, **WALK, "out": tmp_path / "out"}
    study |= {"particles": 20, "replicates": 5, "seed": 1, "importance": "from-hit"}
    study["matrix"] = {
        "method": methods,
        "truncation": ["none", "restart"],
        "exclude": [{"method": m, "truncation": "restart"} for m in methods[::2]]
        + [{"method": "ams", "truncation": "none"}],
    }
    run_study = sweep.run_study

    def interrupted():
        def first_only(cell, *others):
            if "monte-carlo" in cell.label:
                raise KeyboardInterrupt
            return run_study(cell, *others)

        with monkeypatch.context() as patch:
            patch.setattr(sweep, "run_study", first_only)
            with pytest.raises(KeyboardInterrupt):
                sk.compare(**study)

    interrupted()
    assert "interrupted before this cell" in report(tmp_path / "out").text
    table = sk.compare(**study)
    interrupted()
    page = report(tmp_path / "out")
    assert "interrupted" not in page.text
    assert {"Efficiency", "Estimates"} < set(page.plots)
    for shown in (page, Page(table._repr_html_())):
        assert f"method={HOSTILE}" in shown.text
        assert "Skipped method=ams" in shown.text
    assert_repeats(page.files[-1:], table.results[1], tmp_path / "again")


def test_bad_folders(tmp_path, capsys):
    with pytest.raises(sk.RunError):
        walk(up=0.5, initial=20, method="monte-carlo", max_steps=2, out=tmp_path / "unfinished")
    (tmp_path / "damaged").mkdir()
    (tmp_path / "damaged" / "study.sqlite").write_text("no database" * 100)
    causes = {"none": "no such folder", ".": "no study.sqlite", "damaged": "is damaged"}
    for name, cause in (causes | {"unfinished": "no result yet"}).items():
        assert main(["report", str(tmp_path / name)]) == 2
        assert cause in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.html"))

    walk(**MONTE_CARLO, out=tmp_path / "blocked")
    (tmp_path / "blocked" / "report.html").mkdir()
    assert main(["report", str(tmp_path / "blocked")]) == 1
    assert "cannot write" in capsys.readouterr().err


def test_a_notebook_shows_the_answer_and_its_warnings():
    text = Page(walk(**MONTE_CARLO)._repr_html_()).text
    assert "The probability that x >= 40 before x <= 0" in text
    assert "unknown" in text
    assert "Warning [no-hits]" in text


def test_rows_are_flat_and_alike():
    matrix = {"model.up": [0.5, 0.55], "resampling": ["systematic", "fixed-factors"]}
    table = sk.compare({"use": "walk", "initial": 20}, **WALK, **MONTE_CARLO, matrix=matrix)
    rows = table.rows()
    assert [row["matrix.model.up"] for row in rows] == [0.5, 0.55] * 2
    assert [row["skipped"] is None for row in rows] == [True, True, False, False]
    assert len({tuple(row) for row in rows}) == 1
    assert all(isinstance(v, int | float | str | None) for row in rows for v in row.values())
    (own,) = table.results[1].rows()
    assert own.items() < rows[1].items()
    assert own["estimate"] == table.results[1].estimate > 0


def test_only_plots_import_matplotlib():
    code = (
        "import sys, splitkit as sk, splitkit.cli.run; sk.estimate, sk.load;"
        "assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=100)
