"""Every combination of the installed parts, with few particles, against an exact value.

A bias of order 1/particles shows best with few particles. Each scheme is held to 4 standard
errors, and so is the mean over the schemes, which is the sharper test of the levels and the rule.
With about 350 such checks, new random streams raise a false alarm at least one time in fifty.
"""

import itertools
import math
import zlib

import attrs
import numpy as np
import pytest

import splitkit as sk
import toy_chain
from checks import slow_if
from splitkit.registry import DISTRIBUTION, installed

TOY = toy_chain.Toy()
EXACT = toy_chain.exact(TOY)
ROOTS = 900  # particles × replicates, so that each scheme is tested about as sharply

LEVELS = {
    "none": "none",
    "fixed": {"use": "fixed", "thresholds": toy_chain.THRESHOLDS},
    "pilot": {"use": "pilot", "success": 0.5},
    "time-grid": {"use": "time-grid", "strength": 0.3, "every": 3, "last": 15},
    "adaptive-one": {"use": "adaptive", "kill": 1, "thresholds": toy_chain.THRESHOLDS},
    "adaptive-half": {"use": "adaptive", "kill": 0.5, "thresholds": toy_chain.THRESHOLDS},
}
SCHEMES = [n for n, e in installed().entries["resampling"].items() if e.origin == DISTRIBUTION]
RULES = {n: e for n, e in installed().entries["truncation"].items() if e.origin == DISTRIBUTION}

# The event is common, so that few particles can estimate it, and tuned rules would then be too mild
# to show a fault. So they tune themselves only beside the pilot's levels.
HARSH = {"factors": 1.7, "slope": 0.45, "min_ratio": 1.2, "lower": 0.7, "upper": 1.3}
QUICK = ("fixed-restart", "fixed-weight-window", "adaptive-half-none")
"""The quick tier has these, each with every scheme that fits."""


def unbiased_rules():
    for name, entry in RULES.items():
        # by-trial only chooses between two of the others.
        if sk.Trait.BIAS not in entry.value().provides() and name != "by-trial":
            yield pytest.param({"use": name}, id=name)
            if "resplit" in attrs.fields_dict(entry.value):
                yield pytest.param({"use": name, "resplit": True}, id=f"{name}-resplit")
    yield pytest.param({"use": "restart", "depth": 1}, id="restart-prolonged")


def harshened(levels, rule):
    keys = set(HARSH) & set(attrs.fields_dict(RULES[rule["use"]].value))
    if levels in ("none", "time-grid"):
        keys.discard("factors")
    return rule if levels == "pilot" else rule | {key: HARSH[key] for key in sorted(keys)}


def is_valid(levels, scheme, rule):
    """Stated here, apart from the parts' own traits, so that a needless refusal fails."""
    name = rule["use"]
    if levels in ("none", "time-grid"):
        at_thresholds = name in ("roulette", "periodic", "tag-based", "restart")
        return not at_thresholds and scheme != "fixed-factors"
    if levels.startswith("adaptive"):
        only_kills = name in ("none", "roulette", "periodic", "tag-based") and "resplit" not in rule
        return only_kills and scheme != "fixed-success"
    return True


def combinations():
    for levels, rule in itertools.product(LEVELS, unbiased_rules()):
        name = f"{levels}-{rule.id}"
        yield slow_if(name not in QUICK, levels, *rule.values, id=name)


@pytest.mark.parametrize(("levels", "rule"), list(combinations()))
def test_every_valid_combination_is_unbiased(levels, rule):
    ratios, errors = [], []
    for scheme, particles in zip(SCHEMES, itertools.cycle([10, 3, 9, 6, 12, 8])):
        options = {
            "levels": LEVELS[levels],
            "resampling": scheme,
            "truncation": harshened(levels, rule),
            "particles": particles,
            "replicates": ROOTS // particles,
            "seed": zlib.crc32(f"{levels} {scheme} {rule}".encode()),
        }
        if not is_valid(levels, scheme, rule):
            with pytest.raises(sk.CombinationError):
                toy_chain.estimate(TOY, **options)
            continue
        result = toy_chain.estimate(TOY, **options)
        ratio, error = result.estimate / EXACT, result.std_error / EXACT
        assert "biased" not in [warning.code for warning in result.warnings], scheme
        assert error < 0.18, scheme
        assert abs(ratio - 1) < 4 * error, scheme
        ratios.append(ratio)
        errors.append(error)
    if ratios:
        error = math.hypot(*errors) / len(errors)
        assert error < 0.045
        assert abs(np.mean(ratios) - 1) < 4 * error
