"""The built-in truncation rules."""

import splitkit as sk
from splitkit_truncation.by_trial import ByTrial
from splitkit_truncation.importance_ratio import ImportanceRatio
from splitkit_truncation.none import NoTruncation
from splitkit_truncation.periodic import Periodic
from splitkit_truncation.restart import Restart
from splitkit_truncation.roulette import Roulette
from splitkit_truncation.simple import Simple
from splitkit_truncation.tag_based import TagBased
from splitkit_truncation.weight_window import WeightWindow
from splitkit_truncation.weight_window_per_step import WeightWindowPerStep

__all__ = [
    "ByTrial",
    "ImportanceRatio",
    "NoTruncation",
    "Periodic",
    "Restart",
    "Roulette",
    "Simple",
    "TagBased",
    "WeightWindow",
    "WeightWindowPerStep",
]

SPLITKIT_API = 1


@sk.hookimpl
def splitkit_truncation_rules() -> dict[str, type[sk.TruncationRule]]:
    return {
        "none": NoTruncation,
        "simple": Simple,
        "roulette": Roulette,
        "periodic": Periodic,
        "tag-based": TagBased,
        "restart": Restart,
        "importance-ratio": ImportanceRatio,
        "by-trial": ByTrial,
        "weight-window": WeightWindow,
        "weight-window-per-step": WeightWindowPerStep,
    }
