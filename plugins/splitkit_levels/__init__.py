"""The built-in level strategies."""

import splitkit as sk
from splitkit_levels.adaptive import Adaptive
from splitkit_levels.every_step import AtEveryStep
from splitkit_levels.fixed import Fixed
from splitkit_levels.intervals import Intervals
from splitkit_levels.ladder import Ladder
from splitkit_levels.none import NoLevels
from splitkit_levels.pilot import FromPilot
from splitkit_levels.subset import Subset
from splitkit_levels.subsolution import Subsolution
from splitkit_levels.time_grid import TimeGrid

__all__ = [
    "Adaptive",
    "AtEveryStep",
    "Fixed",
    "FromPilot",
    "Intervals",
    "Ladder",
    "NoLevels",
    "Subset",
    "Subsolution",
    "TimeGrid",
]

SPLITKIT_API = 1


@sk.hookimpl
def splitkit_level_strategies() -> dict[str, type[sk.LevelStrategy]]:
    return {
        "none": NoLevels,
        "fixed": Fixed,
        "pilot": FromPilot,
        "adaptive": Adaptive,
        "subset": Subset,
        "ladder": Ladder,
        "subsolution": Subsolution,
        "time-grid": TimeGrid,
        "intervals": Intervals,
        "every-step": AtEveryStep,
    }
