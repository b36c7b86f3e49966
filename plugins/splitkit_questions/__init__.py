"""The built-in questions. Each is asked by its key, and has no use as a class."""

import splitkit as sk
from splitkit_questions.hit import Hit
from splitkit_questions.long_run import LongRun
from splitkit_questions.mean import Payoff
from splitkit_questions.mean_time import MeanTime
from splitkit_questions.quantile import Quantile
from splitkit_questions.rate import Rate
from splitkit_questions.sensitivity import WithSensitivity
from splitkit_questions.solve import Solve

__all__: list[str] = []

SPLITKIT_API = 1


@sk.hookimpl
def splitkit_questions() -> dict[str, type[sk.Question]]:
    kinds = Hit, Payoff, Quantile, Rate, MeanTime, LongRun, WithSensitivity, Solve
    return {kind.key: kind for kind in kinds}
