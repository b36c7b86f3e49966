"""What many tests ask of a result, and the questions whose compiled kernels they share."""

from pathlib import Path

import pytest

import splitkit as sk

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"

WALK = {"hit": "x >= 40", "stop": "x <= 0"}
TANDEM = {"hit": "x2 >= 30", "stop": "x1 + x2 == 0"}
MONTE_CARLO = {"method": "monte-carlo", "particles": 20, "replicates": 30, "seed": 1}


def walk(up=0.3, initial=1, **options):
    """The built-in walk to 40. Its parameters set how rare that is, and compile nothing."""
    model = {"use": "walk", "up": up, "initial": initial}
    alone = {"truncation": "none", "second_opinion": False, "seed": 1}
    return sk.estimate(model, **WALK | alone | options)


def codes(result):
    return {warning.code for warning in result.warnings}


def message(result, code):
    (text,) = [warning.message for warning in result.warnings if warning.code == code]
    return text


def assert_near(result, exact, rel_error=0.05):
    """Within 4 standard errors, which is a false alarm about once in 3,000, and compiled."""
    assert "interpreted" not in codes(result), message(result, "interpreted")
    assert result.rel_error <= rel_error
    assert abs(result.estimate - exact) < 4 * result.std_error


def digits(result):
    """All that one seed must fix."""
    stages = [(stage.log10_estimate, stage.arrived) for stage in result.stages]
    sample = result.hits.states.tolist() if result.hits else None
    return result.log10_estimate, result.rel_error, result.replicates, result.steps, stages, sample


def slow_if(is_slow, *values, id=None):
    """One case of a test, which may be left out of the quick tier."""
    return pytest.param(*values, id=id, marks=[pytest.mark.slow] * is_slow)
