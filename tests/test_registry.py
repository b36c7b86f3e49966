"""Plugins are found as real ones are: through the entry points of a distribution on the path."""

import itertools
import textwrap

import pytest

import splitkit as sk
from checks import MONTE_CARLO, walk
from splitkit.cli.main import main
from splitkit.registry import installed

NUMBERS = itertools.count()
GOOD = """
    from splitkit_resampling.residual import Residual

    class Mine(Residual):
        "My own scheme."

    @sk.hookimpl
    def splitkit_resampling_schemes():
        return {"mine": Mine}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(distribution, source):
        module = f"plugin_{next(NUMBERS)}"
        (tmp_path / f"{module}.py").write_text(f"import splitkit as sk\n{textwrap.dedent(source)}")
        info = tmp_path / f"{distribution}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {distribution}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[splitkit]\nplugin = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)
        installed.cache_clear()

    yield install
    installed.cache_clear()


def hook(name, answer):
    return f"@sk.hookimpl\ndef {name}():\n    return {answer}"


def test_the_built_ins_load_cleanly():
    assert installed().problems == []
    assert all(installed().entries.values())


def test_a_plugins_part_runs_by_name(install):
    install("good", GOOD)
    result = walk(up=0.45, resampling="mine", replicates=2)
    assert result.parts["resampling"] == {"use": "mine"}


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import no_such_module", "no_such_module"),
        ("raise SystemExit(3)", "failed to load"),
        ("SPLITKIT_API = 2", "plugin API 2"),
        (hook("splitkit_model", "{}"), 'Did you mean "splitkit_models"?'),
        (hook("splitkit_models", "1 / 0"), "ZeroDivisionError"),
        (hook("splitkit_models", "[]"), "a dict"),
        (hook("splitkit_models", "{'a': int}"), "not a splitkit.Model"),
        (hook("splitkit_models", "{'a:b': sk.Model}"), "no name"),
        (hook("splitkit_models", "{'walk': sk.Model}"), "already registered by splitkit-mc"),
        ("def splitkit_models(): return {}", "lacks the decorator"),
        ("@sk.hookimpl\ndef splitkit_models(extra): return {}", "cannot be registered"),
    ],
)
def test_a_faulty_plugin_is_named_and_the_rest_works(install, capsys, source, words):
    install("faulty", source)
    install("good", GOOD)
    assert main(["list"]) == 0
    out, err = capsys.readouterr()
    assert "mine (good)\n      My own scheme." in out
    assert "  walk (splitkit-mc)" in out
    assert err.startswith("plugin faulty: ")
    assert words in err
    with pytest.warns(RuntimeWarning, match="plugin faulty: "):
        assert walk(up=1, **MONTE_CARLO).estimate == 1


def test_every_public_name_resolves():
    assert all(getattr(sk, name) is not None for name in sk.__all__)
