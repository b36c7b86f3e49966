"""The built-in importance functions that suit any model."""

import splitkit as sk
from splitkit_importance.conformal import Conformal
from splitkit_importance.explored import Explored
from splitkit_importance.forecast import LinearForecast
from splitkit_importance.formula import FormulaScore
from splitkit_importance.from_hit import FromHit
from splitkit_importance.grid import Grid
from splitkit_importance.learned_value import LearnedValue
from splitkit_importance.regression import Regression

__all__ = [
    "Conformal",
    "Explored",
    "FormulaScore",
    "FromHit",
    "Grid",
    "LearnedValue",
    "LinearForecast",
    "Regression",
]

SPLITKIT_API = 1


@sk.hookimpl
def splitkit_importance_functions() -> dict[str, type[sk.ImportanceFunction]]:
    return {
        "formula": FormulaScore,
        "from-hit": FromHit,
        "regression": Regression,
        "value": LearnedValue,
        "grid": Grid,
        "conformal": Conformal,
        "explored": Explored,
        "forecast": LinearForecast,
    }
