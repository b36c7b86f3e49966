"""The tutorial's files run, the references are complete, and one file serves as a plugin."""

import json
import math
import sys

import attrs
import pytest

import splitkit as sk
from checks import EXAMPLES, WALK, assert_near
from splitkit.cli.main import main
from splitkit.parts.kinds import KINDS
from splitkit.testing import check
from splitkit.testing.suite import CHECKS

DOCS, COIN = EXAMPLES.parent, EXAMPLES / "plugin" / "coin.py"
EXAMPLE = DOCS.parent / "plugins" / "example-plugin"
EXACT = (7 / 3 - 1) / ((7 / 3) ** 40 - 1)


def test_the_references_are_complete():
    hooks = (DOCS / "reference" / "hooks.md").read_text("utf-8")
    names = [kind.hook for kind in KINDS.values()] + [trait.name for trait in sk.Trait]
    for name in [*names, *sk.Context._fields, *attrs.fields_dict(sk.Selection)]:
        assert f"| `{name}` |" in hooks
    conformance = (DOCS / "reference" / "conformance.md").read_text("utf-8")
    assert all(f"`{name}`" in conformance for own in CHECKS.values() for name in own)


@pytest.mark.slow
def test_the_tutorials_rule_and_preset_pass():
    verdicts = check(COIN)
    assert {v.id.rpartition("/")[0] for v in verdicts} == {"truncation/Coin", "method/METHOD"}
    assert [v for v in verdicts if v.status != "passed"] == []


@pytest.mark.slow
def test_the_tutorials_rule_is_ranked_and_compiled(capfd):
    assert main(["run", str(COIN.with_name("rank.toml")), "--json"]) == 0
    results = json.loads(capfd.readouterr().out)["results"]
    (coin,) = [result for result in results if "Coin" in result["label"]]
    assert len(results) == 4
    assert "interpreted" not in [warning["code"] for warning in coin["warnings"]]
    assert abs(coin["estimate"] - EXACT) < 4 * coin["std_error"] < 0.15 * EXACT


def test_a_preset_can_be_one_file():
    result = sk.estimate("walk", **WALK, method=f"{COIN}:METHOD", rel_error=0.04, seed=1)
    assert result.parts["truncation"]["use"].endswith("coin.py:Coin")
    assert_near(result, EXACT)


@pytest.mark.slow
def test_every_kind_of_part_can_be_one_file(interpret, monkeypatch):
    interpret()
    monkeypatch.chdir(EXAMPLE / "splitkit_example")
    monkeypatch.setattr(sys, "path", list(sys.path))
    parts = {"levels": "even.py:Even", "resampling": "branching.py:Branching"}
    parts |= {"importance": "insurer.py:Lundberg", "truncation": "drawdown.py:Drawdown"}
    question = {"hit": "reserve < 0", "stop": "reserve > 20", "particles": 50, "replicates": 40}
    result = sk.estimate("insurer.py:Insurer", **question, **parts, seed=1)
    assert {key: part["use"] for key, part in result.parts.items()} == parts | {"sampler": "plain"}
    assert result.estimate == pytest.approx(math.exp(-1) / 2, abs=4 * result.std_error)
    assert result.rel_error < 0.06
