"""`max_seconds` counts compiling, as far as that leaves time for an answer."""

import math

import pytest

from splitkit.engine import clock
from splitkit.study.spec.options import Settings
from splitkit.study.stopping import Goal, Halted


@pytest.fixture
def spent(monkeypatch):
    spent = {"working": 100.0, "compiling": 50.0}
    monkeypatch.setattr(clock, "wall_seconds", lambda: spent["working"])
    monkeypatch.setattr(clock, "compile_seconds", lambda: spent["compiling"])
    return spent


@pytest.mark.parametrize(
    ("limit", "working", "compiling", "left"),
    [
        (20, 1, [3, 4], 12),
        (20, 1, [8, 8], 9),
        (20, 15, [2, 2], 4),
        (20, 19, [5], 1),
        (1, 0, [9], 1),
        (None, 1, [9], math.inf),
    ],
)
def test_what_compiling_leaves(spent, limit, working, compiling, left):
    goal = Goal(Settings(max_seconds=limit))
    spent["working"] += working
    for seconds in compiling:
        spent["compiling"] += seconds
        goal.watch()
    assert goal.seconds_left == left


def test_the_shares_and_the_end_are_those_of_what_is_left(spent):
    goal = Goal(Settings(max_seconds=20))
    spent["compiling"] += 8
    spent["working"] += 6
    assert goal.share_used == 0.5
    spent["working"] += 6.1
    with pytest.raises(Halted):
        goal.watch()
