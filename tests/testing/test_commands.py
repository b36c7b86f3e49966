"""`splitkit check`, `splitkit new` and the pytest plugin, as a plugin's author meets them."""

import subprocess
import sys
import textwrap
import tomllib

import pytest

from splitkit.cli.main import main
from splitkit.registry import installed
from splitkit.testing import check
from splitkit.testing.suite import collect

KINDS = ["model", "importance", "levels", "resampling", "truncation", "question", "solver"]
SCHEME = """
    import splitkit as sk
    from splitkit_resampling.multinomial import Multinomial

    class _Base(Multinomial): ...

    class Mine(_Base):
        def resample(self, c, rng):
            return super().resample(c, rng)[0], c.particles * c.weights * {}
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    installed.cache_clear()
    for name in [name for name in sys.modules if name.startswith("splitkit_my_")]:
        del sys.modules[name]


def write(name, source):
    with open(name, "w") as file:
        file.write(textwrap.dedent(source))
    return name


def install(folder, site):
    """What pip leaves behind, from the package's own pyproject.toml."""
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    (module,) = project["entry-points"]["splitkit"].values()
    (info := site / f"{module}-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[splitkit]\nplugin = {module}\n")
    (site / f"{module}.py").write_text((folder / f"{module}.py").read_text())
    sys.path.insert(0, str(site))
    sys.modules.pop(module, None)
    installed.cache_clear()


def ids(*targets):
    return {item.id.rpartition("/")[0] for item in collect(targets, 1, 1)}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_new_package_passes_and_registers(kind, tmp_path, capsys):
    assert main(["new", kind, "my-part"]) == 0
    assert [v for v in check("my-part") if v.status != "passed"] == []
    assert "my-part" not in installed().entries[kind]
    install(tmp_path / "my-part", tmp_path / "site")
    assert ids("splitkit_my.part") - {"question/my-part+2"} == {f"{kind}/my-part"}
    assert main(["run", "my-part/study.toml", "--dry-run"]) == 0
    assert main(["list", kind]) == 0
    assert "my-part (splitkit-my-part)" in capsys.readouterr().out


def test_a_folder_is_checked_and_not_its_installed_copy(tmp_path):
    main(["new", "resampling", "my-part"])
    install(tmp_path / "my-part", tmp_path / "site")
    source = tmp_path / "my-part" / "splitkit_my_part.py"
    source.write_text(source.read_text().replace("poisson(expected)", "poisson(2 * expected)"))
    (item,) = [item for item in collect(["my-part"], 1, 1) if item.id.endswith("mean-copies")]
    assert item.run().status == "failed"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["new", "truncaton", "a"], '"truncation"'),
        (["new", "model", "2 words"], "cannot name"),
        (["new", "model", "walk"], "taken"),
        (["new", "model", "levels"], "taken"),
        (["new", "question", "seed"], "an option already"),
        (["new", "model", "full"], "exists already"),
        (["new", "model", "empty.py/a"], "cannot write"),
        (["check", "restrat"], 'Did you mean "restart"?'),
        (["check", "absent.py"], "cannot read"),
        (["check", "empty.py"], "nothing to check"),
        (["check", "full"], "no pyproject.toml"),
        (["check", "walk", "--effort", "0"], "--effort"),
    ],
)
def test_bad_input(arguments, words, tmp_path, capsys):
    (tmp_path / "full").mkdir()
    write("full/notes", "mine")
    write("empty.py", "")
    assert main(arguments) == 2
    assert words in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["empty.py", "full", "notes"]


def test_targets():
    file = write("mine.py", SCHEME.format(1))
    assert ids(file) == ids(f"{file}:Mine") == {"resampling/Mine"}
    assert ids("restart") == {"truncation/restart", "method/restart"}
    assert ids("truncation/restart") == {"truncation/restart"}


@pytest.mark.slow
def test_a_failure_is_explained(capsys):
    assert main(["check", write("mine.py", SCHEME.format(1.02)), "--seed", "7"]) == 1
    out = " ".join(capsys.readouterr().out.split())
    assert "FAILED resampling/Mine/mean-copies expected: " in out
    assert all(words in out for words in ("likely cause: ", "seed: 7", "false alarms"))


def test_another_api_version_fails(capsys):
    assert main(["check", write("future.py", "SPLITKIT_API = 2")]) == 1
    assert "plugin API 2" in " ".join(capsys.readouterr().out.split())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cases", "status", "words"),
    [
        ("[{}]", "skipped", "no question to try it on"),
        ("[{'skip': {'unbiased': 'it is slow'}}]", "skipped", "it is slow"),
        ("[{'hit': 'x >= 40', 'stop': 'x <= 0'}]", "skipped", "too rare"),
        ("[{'hit': 'x >= 40', 'stop': 'x <= 0', 'exact': 4e-15}]", "failed", "`exact` is wrong"),
        ("[{'skip': {'unbaised': ''}}]", "failed", 'Did you mean "unbiased"?'),
        ("[{'hits': 'x > 1'}]", "failed", 'Did you mean "hit"?'),
        ("{}", "failed", "a list of dicts"),
    ],
)
def test_a_part_that_cannot_be_tried_never_passes(cases, status, words):
    source = f"""
        from splitkit_models import Walk

        class Mine(Walk):
            conformance_cases = classmethod(lambda cls: {cases})
    """
    verdict = collect([write("mine.py", source)], 1, 1)[-1].run()
    assert verdict.status == status
    assert words in verdict.message


def test_a_check_whose_reader_has_left_does_not_pass():
    command = [sys.executable, "-m", "splitkit", "check", "resampling/systematic"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 1


def pytest_in_a_process(*arguments):
    command = [sys.executable, "-m", "pytest", "-v", "-p", "no:splitkit", "-p", "no:xdist"]
    command += ["-p", "splitkit.testing.pytest_plugin", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120).stdout


def test_pytest_gives_each_property_an_id():
    main(["new", "resampling", "my-part"])
    file = write("mine.py", SCHEME.format(1))
    out = pytest_in_a_process("my-part", "--splitkit", file, "-k", "builds")
    assert "test_conformance[resampling/my-part/builds] PASSED" in out
    assert "splitkit::resampling/Mine/builds PASSED" in out
    assert "2 passed, 14 deselected" in out


def test_the_pytest_plugin_is_inert():
    source = """
        import sys

        def test_nothing_heavy():
            assert "splitkit.testing.pytest_plugin" in sys.modules
            assert not {"numba", "splitkit.parts", "splitkit.testing.suite"} & set(sys.modules)
    """
    assert "1 passed" in pytest_in_a_process(write("test_other.py", source))
