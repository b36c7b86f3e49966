"""A curve over the hits must not pass for the tail of its formula."""

import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import splitkit as sk
from checks import codes, message
from simulators import Boxed

SMALL = {"method": "monte-carlo", "particles": 100, "replicates": 4, "seed": 1, "workers": 1}
WALK = {"model": {"use": "walk", "up": 0.5}, "hit": "x >= 4", "stop": "x <= 0"}
SUM = {"model": "gaussian-walk", "hit": "x >= 1", "horizon": 3}
LOAD = {"model": {"use": "limit-state", "inputs": {"x": {"dist": "norm"}}}, "hit": "1 - x <= 0"}


@pytest.fixture(autouse=True)
def _interpreted(interpret):
    interpret()


def ask(event, of, low, high, bins):
    return sk.estimate(**event, **SMALL, curve={"of": of, "low": low, "high": high, "bins": bins})


@pytest.mark.parametrize(
    ("event", "curve", "lowest"),
    [
        (WALK, ("x", 1, 6, 5), 4),
        (WALK, ("x", 0, 2, 2), 4),
        (WALK, ("x", 3, 9, 2), 4),  # the first bin holds the hits
        (WALK, ("x * x", 0, 20, 5), 16),
        (WALK | {"hit": lambda s: s.x >= 4}, (lambda s: s.x, 1, 6, 5), 4),
        (WALK | {"hit": "t >= 5"}, ("t", 0, 8, 8), 5),
        (WALK | {"model": Boxed()}, (lambda s: s.walker.x, 1, 6, 5), 4),
        (SUM, ("x", 0.5, 4.5, 4), 1),
        (SUM | {"hit": "x <= -1"}, ("-x", -2, 3, 10), 1),
        (LOAD, ("x", 0, 3, 6), 1),
    ],
)
def test_edges_below_the_hits_are_warned_of(event, curve, lowest):
    result = ask(event, *curve)
    assert result.curve.tail.estimate[0] == pytest.approx(result.estimate)
    named = message(result, "curve-below-hit").split("about ")[1].split(". ")[0]
    assert float(named) == pytest.approx(lowest, abs=0.05)


@pytest.mark.parametrize(
    ("event", "curve", "joint_with"),
    [
        (WALK, ("x", 4, 6, 2), "a hit"),
        (WALK, ("t", 0, 20, 20), "a hit"),
        (WALK | {"hit": "x >= 400", "horizon": 9}, ("x", 1, 6, 5), "a hit"),
        (SUM, ("x", 1, 4, 6), "a hit"),
        (SUM, ("x", 2, 4, 4), "a hit"),
        (LOAD, ("x", 1, 3, 4), "a hit"),
        (SUM | {"when": "end"}, ("x", -20, 4, 12), None),
        (SUM | {"when": "end", "stop": "x < -1"}, ("x", -1, 4, 5), "no stop"),
    ],
)
def test_other_curves_only_say_what_they_cover(event, curve, joint_with):
    result = ask(event, *curve)
    assert "curve-below-hit" not in codes(result)
    assert result.curve.joint_with == result.to_dict()["curve"]["joint_with"] == joint_with
    for text in (repr(result), result._repr_html_()):
        assert f"jointly with {joint_with}" in text if joint_with else "jointly" not in text


def test_a_joined_curve_says_so_too():
    curve = {"of": "x", "low": 1, "high": 6, "bins": 5}
    options = {key: value for key, value in SMALL.items() if key != "particles"}
    comparison = sk.compare(**WALK, **options, curve=curve, matrix={"particles": [50, 60]})
    assert "jointly with a hit" in repr(comparison.curve)
    assert "curve-below-hit" in repr(comparison)


def test_a_curve_of_the_first_release_is_marked_and_shaded(tmp_path):
    stored = Path(__file__).parents[1] / "study" / "stored" / "paths"
    ax = sk.plot.tail(sk.load(shutil.copytree(stored, tmp_path / "paths")), Figure().add_subplot())
    assert ax.get_ylabel().endswith("with a hit")
    (shade,) = ax.patches
    assert (shade.get_x(), shade.get_width()) == (5, 2)
