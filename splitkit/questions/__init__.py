"""What can be asked of a model. Each question says what a replicate runs, and how to conclude."""

from splitkit.questions.hit import Hit as Hit
from splitkit.questions.long_run import LongRun
from splitkit.questions.mean import Payoff
from splitkit.questions.mean_time import MeanTime
from splitkit.questions.quantile import Quantile
from splitkit.questions.question import Question as Question
from splitkit.questions.rate import Rate

QUESTIONS: tuple[type[Question], ...] = (LongRun, MeanTime, Rate, Quantile, Payoff, Hit)
"""The first whose key is given is the one that is asked."""
