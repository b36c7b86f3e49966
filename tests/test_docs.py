"""The docs say what the code does, and their examples run."""

import decimal
import importlib
import json
import re
import runpy
import shlex
import tomllib

import matplotlib
import pytest

import splitkit as sk
from checks import EXAMPLES
from splitkit.cli.main import main, parser
from splitkit.registry import DISTRIBUTION, installed
from splitkit.results.plain import toml
from splitkit.study.spec.config import read_config
from splitkit.study.sweep import run_matrix

DOCS = EXAMPLES.parent
ROOT = DOCS.parent
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
EXCERPTS = {
    "README.md": [EXAMPLES / "walk.py"],
    "simulators.md": [EXAMPLES / "batch_walk.py"],
    "writing-a-plugin.md": [
        EXAMPLES / "plugin" / name for name in ("coin.py", "rank.toml", "floor.py", "at_hit.py")
    ],
    "hooks.md": [
        ROOT / "plugins" / "example-plugin" / name
        for name in ("pyproject.toml", "splitkit_example/__init__.py")
    ],
}
"""The pages whose blocks are all taken from files that other tests run."""
CONFIGS = [path for path in sorted(EXAMPLES.rglob("*.toml")) if path.parent.name != "external"]
"""The external program has to be built first, which its own test does."""


def text(page):
    return (DOCS / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language) and page.name not in EXCERPTS]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def test_the_generated_reference_is_current():
    pages = dict(runpy.run_path(str(DOCS / "generate.py"))["pages"]())
    assert len(pages) == 4
    stale = [page.name for page, wanted in pages.items() if text(page) != wanted]
    assert not stale, "run `python docs/generate.py`"
    assert all(re.search(rf"`sk\.{name}[`.]", text("reference/api.md")) for name in sk.__all__)


def test_the_built_in_plugins_export_just_the_classes_that_the_reference_names():
    named = set(re.findall(r"In Python: `(\w+)\.(\w+)`", text("reference/parts.md")))
    packages = {package for package, _ in named}
    assert named == {(p, name) for p in packages for name in importlib.import_module(p).__all__}


def test_excerpts_are_from_their_files():
    for page in (page for page in PAGES if page.name in EXCERPTS):
        for block in blocks(page, "(?:python|toml)"):
            assert any(block in text(file) for file in EXCERPTS[page.name]), (page, block)
    assert blocks(ROOT / "README.md", "python") == [text("examples/walk.py")]
    assert blocks("guide/plots.md", "python")[0] == text("examples/picture.py")
    assert blocks("guide/first-estimate.md", "toml")[0] in text("examples/tandem.toml")


@pytest.mark.slow
@pages_with("python")
def test_the_python_runs(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(block, names)
    if cases := names.get("conformance_cases"):
        (case,) = cases.__func__(None)
        assert 0.02 < sk.estimate(**case, method="monte-carlo", seed=1).estimate < 0.1
        return
    printed = capsys.readouterr().out
    assert re.search(r"\de-\d", printed)
    assert "[interpreted]" not in printed
    if page.name == "gallery.md":  # each has an error of about 10%
        shown, found = (re.findall(r"^probability +(\S+)", t, re.M) for t in (text(page), printed))
        assert [*map(float, found)] == pytest.approx([*map(float, shown)], rel=0.5, abs=0)


EASY = {
    "tandem": {"hit": "x2 >= 2", "stop": "x1 + x2 == 0"},
    "sbml": {"hit": "B >= 1", "horizon": 0.1},
    "prism": {"property": 'P=? [F<=0.1 "down"]', "levels": "none"},
    "fault-tree": {"levels": "none"},
    "limit-state": {"hit": "r - load <= 18"},
    "three-modes": {"hit": "x >= 1.1", "horizon": 0.02},
    "ornstein-uhlenbeck": {"horizon": 0.1, "importance": "from-hit"},
}
"""For each model, what makes a run so short that it needs no compilation. The conformal score has
its own tests on this example."""


def run_small(config, interpret):
    interpret()
    easy = EASY[config.options["model"]["use"]]
    assert run_matrix(easy | config.options, {}, EXAMPLES, dry_run=True).planned
    small = {"rel_error": None, "replicates": 2, "particles": 20, "seed": 1, "workers": 1}
    small["second_opinion"] = False
    options = {"importance": "from-hit", "truncation": "none"} | config.options | easy | small
    # Clusters are started in tests/study/test_executors.py.
    assert run_matrix(options | {"executor": None}, {}, EXAMPLES).results[0].steps > 0


@pages_with("toml")
def test_the_toml_runs(page, tmp_path, interpret):
    examples = [tomllib.loads(text(path)) for path in CONFIGS]
    for block in map(tomllib.loads, blocks(page, "toml")):
        if not any(block.items() <= example.items() for example in examples):
            study = {"model": "tandem"} | block
            (tmp_path / "a.toml").write_text("\n".join(f"{k} = {toml(study[k])}" for k in study))
            run_small(read_config(tmp_path / "a.toml"), interpret)


@pytest.mark.parametrize("name", ["beam", "isomers", "three-modes"])
def test_the_examples_that_no_other_test_runs(name, interpret):
    run_small(read_config(EXAMPLES / f"{name}.toml"), interpret)


@pytest.mark.slow
@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.name)
def test_an_example_gives_the_answer_in_its_comment(path, capfd):
    assert main(["run", str(path), "--json"]) == 0
    (result, *_) = json.loads(capfd.readouterr().out)["results"]
    if stated := re.search(r"answer is (\d\.\d+e-\d+)", text(path)):
        rounding = 10.0 ** decimal.Decimal(stated[1]).as_tuple().exponent / 2
        assert abs(result["estimate"] - float(stated[1])) < 4 * result["std_error"] + rounding


def test_the_commands_parse():
    shown = "".join(block for page in PAGES for block in blocks(page, "sh"))
    commands = re.findall(r"(?:^|bin/)splitkit (.*)", shown, re.MULTILINE)
    assert len(commands) > 8
    for command in commands:
        config = getattr(parser().parse_args(shlex.split(command, comments=True)), "config", None)
        assert not str(config).startswith("docs") or (ROOT / config).is_file()


def test_every_warning_is_explained():
    files = [*(ROOT / "splitkit").rglob("*.py"), *ROOT.glob("plugins/splitkit_*/**/*.py")]
    source = "".join(path.read_text("utf-8") for path in files)
    explained = re.findall(r"^\| `([\w-]+)`", text("guide/warnings.md"), re.MULTILINE)
    raising = r"RunWarning\(|(?:warnings|doubts)\[|warnings\.setdefault\("
    raising += r'|return \{(?=\s*"\w+-\w+-\w+": \()'  # from `run_warnings`
    raised = re.findall(rf'(?:{raising})\s*"([\w-]+)"', source)
    assert set(raised) == set(explained)


def test_every_preset_plot_and_package_is_explained():
    for name, entry in installed().entries["method"].items():
        assert entry.origin != DISTRIBUTION or f"| `{name}` |" in text("guide/choosing-a-method.md")
    assert all(f"`{name}`" in text("guide/plots.md") for name in sk.plot.__all__)
    project = tomllib.loads(text(ROOT / "pyproject.toml"))
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"][1:]
    places = [text("reference/architecture.md").index(f" `{layer}`") for layer in layers]
    assert places == sorted(places)
    assert f"Version {project['project']['version']}" in text("reference/citing.md")


def test_the_files_of_the_architecture_page_exist():
    named = re.findall(
        r"`((?!tests/|docs/|plugins/)\w+/[\w/.]*)`", text("reference/architecture.md")
    )
    assert len(named) > 40
    assert [
        name for name in named if not any((d / name).exists() for d in (ROOT / "splitkit", ROOT))
    ] == []


def test_the_index_lists_every_page():
    listed = {DOCS / page for page in re.findall(r"\]\(([\w/-]+\.md)\)", text("index.md"))}
    assert listed == set(DOCS.glob("*/*.md"))


def test_links_lead_to_files():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", text(page)):
            assert (page.parent / target).exists(), (page, target)
