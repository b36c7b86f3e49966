"""One seed gives one answer."""

import pytest

from checks import codes, digits, walk
from splitkit.engine.propagation.wave import Pace
from splitkit.study.parallel import pool

METHODS = ["fixed-effort", "fixed-success", "fixed-probability", "restart", "ams"]


def small(method, **options):
    """Nothing is left to the pilot, which flies fewer trials when it is interpreted."""
    use = "adaptive" if method in ("ams", "fixed-probability") else "fixed"
    parts = {"levels": {"use": use, "thresholds": [33, 36, 38]}, "truncation": None}
    if method == "restart":
        parts |= {"resampling": {"factors": 2.5}, "truncation": {"factors": 2.5}}
    size = {"particles": 12, "replicates": 6}
    return walk(up=0.4, initial=31, method=method, **parts | size | options)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_workers_change_no_digit(monkeypatch, method):
    monkeypatch.setattr(pool, "SHORT_PROPAGATION_SECONDS", 0)  # or the threads would retire
    options = {"up": 0.45, "method": method, "truncation": None, "rel_error": 0.05}
    one, two = walk(workers=1, **options), walk(workers=2, **options)
    assert digits(one) == digits(two)
    assert one.parts == two.parts


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_pauses_change_no_digit(monkeypatch, method):
    expected = digits(small(method))
    for budget in (1, 7):
        fixed = property(lambda self, budget=budget: budget, lambda self, value: None)
        monkeypatch.setattr(Pace, "steps", fixed, raising=False)
        assert digits(small(method)) == expected


@pytest.mark.parametrize("method", METHODS)
def test_the_interpreter_changes_no_digit(interpret, method):
    compiled = small(method)
    interpret()
    interpreted = small(method)
    assert compiled.estimate > 0
    assert codes(interpreted) ^ codes(compiled) == {"interpreted"}
    assert digits(interpreted) == digits(compiled)


def test_a_drawn_seed_is_recorded():
    first, second = small("fixed-effort", seed=None), small("fixed-effort", seed=None)
    assert first.seed != second.seed
    assert digits(small("fixed-effort", seed=first.seed)) == digits(first)
    assert digits(first) != digits(second)
