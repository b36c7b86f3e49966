"""What a `Question` is written with: its keys are read into an event, and its replicates added up.

It imports nothing of the engine, so a plugin that defines questions stays quick to load.
"""

from splitkit.errors import under_key
from splitkit.parts.event import NEVER, OnEntry, Return
from splitkit.parts.model import columns_of
from splitkit.parts.parameters import build, coerce
from splitkit.parts.question import Estimator, Scout
from splitkit.questions.keys import ask, event_of, formula_of, names_in
from splitkit.questions.parameters import Parameter, parameters_of
from splitkit.questions.sums import Covariances, Sums, signed, skew_of_mean
from splitkit.results.answer import Answer, Finding
from splitkit.results.curve import Curve, Points
from splitkit.results.diagnostics import chance_in_words
from splitkit.results.figures import Committor, Estimate, Sensitivity
from splitkit.results.moments import MAX_SKEW, Mean, Moments, student
from splitkit.results.warnings import RunWarning

__all__ = [
    "MAX_SKEW",
    "NEVER",
    "Answer",
    "Committor",
    "Covariances",
    "Curve",
    "Estimate",
    "Estimator",
    "Finding",
    "Mean",
    "Moments",
    "OnEntry",
    "Parameter",
    "Points",
    "Return",
    "RunWarning",
    "Scout",
    "Sensitivity",
    "Sums",
    "ask",
    "build",
    "chance_in_words",
    "coerce",
    "columns_of",
    "event_of",
    "formula_of",
    "names_in",
    "parameters_of",
    "signed",
    "skew_of_mean",
    "student",
    "under_key",
]
