"""The built-in resampling schemes."""

import splitkit as sk
from splitkit_resampling.balanced import Balanced
from splitkit_resampling.bins import Bins
from splitkit_resampling.fixed_assignment import FixedAssignment
from splitkit_resampling.fixed_factors import FixedFactors
from splitkit_resampling.fixed_success import FixedSuccess
from splitkit_resampling.keep_survivors import KeepSurvivors
from splitkit_resampling.multinomial import Multinomial
from splitkit_resampling.per_mode import PerMode
from splitkit_resampling.residual import Residual
from splitkit_resampling.stratified import Stratified
from splitkit_resampling.systematic import Systematic

__all__ = [
    "Balanced",
    "Bins",
    "FixedAssignment",
    "FixedFactors",
    "FixedSuccess",
    "KeepSurvivors",
    "Multinomial",
    "PerMode",
    "Residual",
    "Stratified",
    "Systematic",
]

SPLITKIT_API = 1


@sk.hookimpl
def splitkit_resampling_schemes() -> dict[str, type[sk.ResamplingScheme]]:
    return {
        "multinomial": Multinomial,
        "fixed-assignment": FixedAssignment,
        "residual": Residual,
        "stratified": Stratified,
        "systematic": Systematic,
        "keep-survivors": KeepSurvivors,
        "fixed-factors": FixedFactors,
        "fixed-success": FixedSuccess,
        "per-mode": PerMode,
        "balanced": Balanced,
        "bins": Bins,
    }
