"""The cheap problems of the benchmark `trades`, under the default and with no time limit."""

import importlib
from pathlib import Path

import pytest

import splitkit as sk

CHEAP = {
    1: ["hardy-weinberg", "line-overload"],
    2: ["wellhead-travel-time"],
    3: [
        *("heavy-ion-upset", "sallen-key-oscillates", "mark-recapture"),
        *("dfe-error-burst", "three-plus-three"),
    ],
    4: ["shaft-end-play"],
    5: ["asteroid-impact", "electoral-upset"],
    6: ["decathlon-record", "spray-residue"],
}


@pytest.mark.slow
@pytest.mark.parametrize(("number", "name"), [(n, name) for n in CHEAP for name in CHEAP[n]])
def test_the_default_is_right_and_vouches_for_it(number, name, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).with_name("benchmarks"))
    model, event, true = importlib.import_module(f"rounds.round_{number}").PROBLEMS[name]
    result = sk.estimate(model, **event, rel_error=0.1, seed=1, workers=1)
    assert result.verdict in ("exact", "checked")
    assert result.rel_error <= 0.1
    assert (
        abs(result.estimate - true) < 4 * result.std_error + 0.003 * true
    )  # the truth's own error
