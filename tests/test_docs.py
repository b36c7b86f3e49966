"""The docs say what the code does."""

import re
import runpy
import tomllib

import pytest

from checks import EXAMPLES
from splitkit.registry import installed
from splitkit.study.options import SECTIONS

DOCS = EXAMPLES.parent
ROOT = DOCS.parent
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def text(page):
    return (DOCS / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def test_the_table_of_combinations_is_current():
    script = runpy.run_path(str(DOCS / "reference" / "combinations.py"))
    assert text(script["PAGE"]) == script["page"](), "run docs/reference/combinations.py"


def test_the_readme_shows_the_example_model():
    assert blocks(ROOT / "README.md", "python") == [text("examples/walk.py")]


@pytest.mark.parametrize(
    "page",
    [
        "guide/first-estimate.md",
        "guide/writing-a-model.md",
        "guide/advice.md",
        "guide/matrices.md",
        "guide/genealogy.md",
        "reference/output.md",
    ],
)
def test_the_python_runs(page, capsys):
    (block,) = blocks(page, "python")
    exec(block, {"__name__": "__main__"})
    printed = capsys.readouterr().out
    assert re.search(r"\de-\d", printed)
    assert "[interpreted]" not in printed


def test_the_first_estimate_shows_the_example_config():
    (block,) = blocks("guide/first-estimate.md", "toml")
    assert tomllib.loads(block) == tomllib.loads(text("examples/tandem.toml"))


def test_every_warning_is_explained():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "splitkit").rglob("*.py"))
    explained = re.findall(r"^\| `([\w-]+)`", text("guide/warnings.md"), re.MULTILINE)
    assert set(re.findall(r'RunWarning\(\s*"([\w-]+)"', source)) == set(explained)


def test_every_key_and_preset_is_explained():
    for key in {key for keys in SECTIONS.values() for key in keys} - {"method"}:
        assert f"| `{key}` |" in text("reference/config.md")
    for name, entry in installed().entries["method"].items():
        assert entry.origin != "splitkit-mc" or f"| `{name}` |" in text(
            "guide/choosing-a-method.md"
        )


def test_links_lead_to_files():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", text(page)):
            assert (page.parent / target).exists(), (page, target)
