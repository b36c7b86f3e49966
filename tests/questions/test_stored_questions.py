"""Each question is stored, goes on with the same digits, and has its place in the report."""

import pytest

import splitkit as sk
from question_models import Line
from splitkit.cli.main import main

RUIN = {"model": "walk", "hit": "x >= 6", "stop": "x <= 0"}
PASSAGES = {
    "leave": "x == 0",
    "reach": "x == 5",
    "committor": {"x": [0, 5], "x + 1": [0, 6]},
    "bins": 5,
}
ASKED = {
    "mean": (RUIN | {"mean": "-t"}, {"mean": "t"}, "The mean of -t"),
    "quantile": (
        {"model": "walk", "quantile": {"of": "x", "tail": 1e-3}, "stop": "x <= 0"},
        {"quantile": {"of": "x", "tail": 1e-4}},
        "Return times",
    ),
    "sensitivity": (RUIN | {"sensitivity": ["up"]}, {"sensitivity": None}, "Elasticities"),
    "rate": (
        {"model": Line(), "rate": PASSAGES, "paths": 2},
        {"rate": PASSAGES | {"leave": "x < 2"}},
        "Committor",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("key", ASKED)
def test_it_is_stored_resumed_and_reported(key, tmp_path, interpret):
    interpret()
    asked, changed, words = ASKED[key]
    asked = asked | {"method": "fixed-effort", "particles": 20, "seed": 1, "workers": 1}
    sk.estimate(**asked, replicates=10, out=tmp_path / "a")
    resumed, whole = (
        sk.estimate(**asked, replicates=20, out=tmp_path / "a"),
        sk.estimate(**asked, replicates=20),
    )
    loaded = sk.load(tmp_path / "a")
    assert loaded == resumed
    for name in ("estimate", "interval", "shortfall", "sensitivities", "curve", "committor"):
        assert loaded.to_dict().get(name) == whole.to_dict().get(name)
    with pytest.raises(sk.InputError, match="another study"):
        sk.estimate(**asked | changed, replicates=20, out=tmp_path / "a")
    assert main(["report", str(tmp_path / "a")]) == 0
    assert words in (tmp_path / "a" / "report.html").read_text("utf-8")
