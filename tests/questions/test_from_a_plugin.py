"""A third party's question, from the package that `splitkit new` writes."""

import importlib
import json
import sys

import pytest

import splitkit as sk
from splitkit.cli.main import main
from splitkit.registry import installed

# A fair walk from 1 that reaches 4 before 0 takes (4² - 1²) / 3 steps on average.
EXACT = 5
ASKED = {"model": {"use": "walk", "up": 0.5}, "hit": "x >= 4", "stop": "x <= 0"}
RUN = {"method": "fixed-effort", "particles": 60, "replicates": 20, "seed": 1, "workers": 1}


@pytest.fixture
def register(tmp_path, monkeypatch, interpret):
    interpret()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    main(["new", "question", "at_hit"])
    monkeypatch.syspath_prepend(tmp_path / "at_hit")

    def register(old="", new=""):
        source = tmp_path / "at_hit" / "splitkit_at_hit.py"
        source.write_text(source.read_text().replace(old, new))
        sys.modules.pop("splitkit_at_hit", None)
        installed.cache_clear()
        installed().add(importlib.import_module("splitkit_at_hit"), "theirs")

    yield register
    installed.cache_clear()
    sys.modules.pop("splitkit_at_hit", None)


def test_it_is_asked_by_keyword_and_by_config_and_is_listed(register, tmp_path, capfd):
    with pytest.raises(sk.InputError, match="at_hit: there is no such option"):
        sk.estimate(**ASKED, at_hit="t")
    register()
    result = sk.estimate(**ASKED, **RUN, at_hit="-t")
    assert abs(result.estimate + EXACT) < 4 * result.std_error < 1
    assert (result.quantity, repr(result)[:13]) == ("at_hit", "mean at a hit")
    (tmp_path / "a.toml").write_text(
        '[model]\nuse = "walk"\nup = 0.5\n[event]\nat_hit = "-t"\nhit = "x >= 4"\nstop = "x <= 0"\n'
        '[method]\nuse = "fixed-effort"\nparticles = 60\n'
        "[run]\nreplicates = 20\nseed = 1\nworkers = 1"
    )
    capfd.readouterr()
    assert main(["run", "a.toml", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["results"][0]["estimate"] == result.estimate
    assert main(["list", "question"]) == 0
    assert "at_hit (theirs)" in capfd.readouterr().out
    with pytest.raises(sk.InputError, match="by: it has no meaning beside `at_hit`"):
        sk.estimate(**ASKED, at_hit="t", by="x")


def test_it_goes_on_from_its_store_unless_its_key_or_its_code_has_changed(register):
    register()
    sk.estimate(**ASKED, **RUN | {"replicates": 8}, at_hit="t", out="out")
    resumed = sk.estimate(**ASKED, **RUN, at_hit="t", out="out")
    assert resumed.estimate == sk.estimate(**ASKED, **RUN, at_hit="t").estimate
    with pytest.raises(sk.InputError, match="at_hit was t, and is now x"):
        sk.estimate(**ASKED, **RUN, at_hit="x", out="out")
    register("log_total, hits.weights @", "log_total, 2 * hits.weights @")
    with pytest.raises(sk.InputError, match="question code has changed"):
        sk.estimate(**ASKED, **RUN, at_hit="t", out="out")
    installed.cache_clear()
    assert sk.load("out") == resumed


@pytest.mark.slow
def test_it_has_sensitivities(register):
    register()
    # By symmetry the time is the same for up and for 1 - up, so at a half it has no slope.
    result = sk.estimate(**ASKED, **RUN, at_hit="t", sensitivity=["up"])
    slope = result.sensitivities["up"]
    assert abs(slope.estimate) < 4 * slope.std_error < 12


def test_a_question_under_another_name_is_not_registered(register):
    register('key = "at_hit"', 'key = "other"')
    assert installed().problems == [
        'plugin theirs: the question "at_hit" must have key = "at_hit".'
    ]
