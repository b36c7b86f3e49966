"""An example of a plugin, with one part of each kind and a preset."""

import splitkit as sk
from splitkit_example.branching import Branching
from splitkit_example.drawdown import Drawdown
from splitkit_example.even import Even
from splitkit_example.insurer import Insurer, Lundberg
from splitkit_example.unlucky import Unlucky

SPLITKIT_API = 1


@sk.hookimpl
def splitkit_models():
    return {"insurer": Insurer}


@sk.hookimpl
def splitkit_samplers():
    return {"unlucky": Unlucky}


@sk.hookimpl
def splitkit_importance_functions():
    return {"lundberg": Lundberg}


@sk.hookimpl
def splitkit_level_strategies():
    return {"even": Even}


@sk.hookimpl
def splitkit_resampling_schemes():
    return {"branching": Branching}


@sk.hookimpl
def splitkit_truncation_rules():
    return {"drawdown": Drawdown}


@sk.hookimpl
def splitkit_methods():
    summary = "Even thresholds, independent branching, and roulette on the way down."
    parts = {"levels": "even", "resampling": "branching", "truncation": "drawdown"}
    return {"even-branching": sk.Method(summary, **parts)}
