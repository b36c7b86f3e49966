"""What is printed first, what only on request, and the status under `--strict`."""

import attrs
import pytest

import splitkit as sk
from checks import EXAMPLES, MONTE_CARLO, walk
from splitkit.cli.main import main
from splitkit.results.warnings import RunWarning

TREE = {"use": "fault-tree", "top": "a", "events": {"a": {"probability": 0.25}}}
EASY = """model = "walk"
event = { hit = "x >= 9", stop = "x <= 0" }
method = { use = "ams", particles = 20 }
run = { replicates = 30, seed = 1 }
"""


def headings(text):
    return [line[:14].strip() for line in text.split("\n\n")[0].splitlines() if line[0] != " "]


def test_an_exact_answer_is_printed_as_exact():
    result = sk.estimate(TREE, property="unreliability")
    assert headings(repr(result)) == ["probability", "verdict", "effort", "seed"]
    assert float(repr(result).splitlines()[0].split()[-1]) == 0.25
    for text in (repr(result), result._repr_html_()):
        assert "±" not in text
        assert "95%" not in text


def test_the_warnings_of_a_poor_run_become_one_sentence_and_one_step(interpret):
    interpret()
    codes = ("few-ancestors", "skewed-replicates", "misleading-score", "few-replicates")
    warnings = tuple(RunWarning(code, "Its own words.") for code in (*codes, "rounded-amounts"))
    result = attrs.evolve(walk(up=0.5, initial=20, **MONTE_CARLO), warnings=warnings)
    brief, whole = repr(result), result.describe(verbose=True)
    assert headings(brief)[:4] == ["probability", "95% interval", "verdict", "next step"]
    assert "Leave the method and its parts to the default" in brief
    assert (brief.count("Its own words."), whole.count("Its own words.")) == (1, 5)
    assert all(code in brief for code in codes)
    assert ("[method]" in brief, "[method]" in whole) == (False, True)


def test_a_function_is_given_a_step_that_it_can_take():
    result = sk.estimate(lambda rng: rng.random() > 2, hit="value", max_calls=3000, seed=1)
    assert result.verdict == "doubtful"
    assert "next step" in repr(result)
    assert not any(word in repr(result) for word in ("threshold", "importance", "particles"))


@pytest.mark.parametrize(("flags", "status"), [([], 0), (["--strict"], 1)])
def test_strict_fails_an_answer_that_nothing_checked(flags, status, tmp_path, capsys, interpret):
    interpret()
    (tmp_path / "easy.toml").write_text(EASY)
    assert main(["run", str(tmp_path / "easy.toml"), *flags]) == status
    out, err = capsys.readouterr()
    assert "verdict       unchecked" in out
    assert ("the verdict is unchecked" in err) == bool(status)


def test_a_failed_search_for_scenarios_leaves_the_estimate(
    tmp_path, capsys, interpret, monkeypatch
):
    interpret()
    monkeypatch.setattr("splitkit.study.scenarios.Finder.scenarios", lambda *_: 1 / 0)
    (tmp_path / "easy.toml").write_text(EASY)
    assert main(["run", str(tmp_path / "easy.toml"), "--scenarios"]) == 1
    out, err = capsys.readouterr()
    assert out.startswith("probability")
    assert "ZeroDivisionError" in err


def test_strict_passes_an_exact_answer(capsys):
    assert main(["run", str(EXAMPLES / "lighting.xml"), "--horizon", "100", "--strict"]) == 0
    assert "verdict       exact" in capsys.readouterr().out


def test_no_file_of_a_built_in_model_is_named(interpret):
    interpret()
    result = walk(
        up=0.01, hit="x >= 3", method="boosted", levels="none", particles=30, replicates=2
    )
    assert result.steered
    assert ".py" not in result.describe(verbose=True)
