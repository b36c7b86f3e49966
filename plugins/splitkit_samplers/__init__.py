"""The built-in samplers."""

import splitkit as sk
from splitkit_samplers.boost import Boost
from splitkit_samplers.checked import Checked
from splitkit_samplers.design_point import DesignPoint
from splitkit_samplers.guided import Guided
from splitkit_samplers.mixture import OverRegions
from splitkit_samplers.plain import Plain
from splitkit_samplers.probe import Probe
from splitkit_samplers.surrogate import Surrogate
from splitkit_samplers.tilt import Tilt

__all__ = [
    "Boost",
    "Checked",
    "DesignPoint",
    "Guided",
    "OverRegions",
    "Plain",
    "Probe",
    "Surrogate",
    "Tilt",
]

SPLITKIT_API = 1


@sk.hookimpl
def splitkit_samplers() -> dict[str, type[sk.Sampler]]:
    return {
        "plain": Plain,
        "probe": Probe,
        "boost": Boost,
        "tilt": Tilt,
        "guided": Guided,
        "design-point": DesignPoint,
        "mixture": OverRegions,
        "checked": Checked,
        "surrogate": Surrogate,
    }
