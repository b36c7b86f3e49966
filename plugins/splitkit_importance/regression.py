import attrs
import numpy as np

import splitkit as sk
from splitkit_importance.formula import FormulaScore
from splitkit_importance.from_hit import FromHit
from splitkit_importance.learned_value import LearnedValue
from splitkit_importance.value.distilled import Distilled
from splitkit_importance.value.forest import Forest
from splitkit_importance.value.learner import INTERPRETED_NODES, NODES, Learner, is_slow

EASY_STEPS = 3e6
"""A run of fewer is not worth a better score. Less learns one more often, and delays such runs."""
USUAL_REL_ERROR = 0.02
"""That of a run with no such goal. Less takes fewer runs for easy."""
CLEAR_GAIN = 1.25
"""Of a learned score over the plain one. Less takes scores that only seem better."""


def distilled(pilot: sk.Pilot, plain: sk.Formula) -> Distilled | None:
    """None if no hit was found to learn from."""
    if sk.form_of(pilot.model).is_static:
        return None
    learner = Learner(pilot, plain, LearnedValue(), probes=False)
    learner.learn()
    return learner.labels and Distilled.of(learner.inputs, learner.labels)


@attrs.frozen
class Regression(sk.ImportanceFunction):
    """A learned score: the log chance of a hit, regressed on the state and the time left.

    That chance is the ideal score, since all states on one of its thresholds are worth the same
    (Lagnoux and Lezaud, "Multilevel branching splitting algorithm for estimating rare event
    probabilities"). It is learned as "value" is, but from plain draws, and is then written as
    a piecewise linear "formula". With `only_if_better`, the score from `hit` stays
    unless the learned one clearly beats it, and an easy problem is not searched at all.

    Parameters
    ----------
    only_if_better
        Whether to keep the score from `hit` unless the learned one clearly beats it.

    Examples
    --------
    >>> from splitkit_importance import Regression
    >>> Regression(only_if_better=True).only_if_better
    True
    """

    only_if_better: bool = False

    def needs(self) -> dict[str, str]:
        if not self.only_if_better:
            return {}
        return {sk.Trait.ANY_SCALE: "the units of its score are known only after the pilot"}

    def tune(self, pilot: sk.Pilot) -> FormulaScore:
        plain = FromHit().tune(pilot)
        if self.only_if_better and _is_good_enough(pilot, plain):
            return plain
        found = distilled(pilot, plain.formula)
        if found and self.only_if_better and found.gain < CLEAR_GAIN:
            return plain
        try:
            return FormulaScore(score=found.text) if found else plain
        except sk.InputError:  # longer than a formula may be
            return plain


def _is_good_enough(pilot: sk.Pilot, plain: FormulaScore) -> bool:
    """Whether the plain score is the whole state, or a forest that follows it shows an easy run."""
    fields = set(pilot.model.state) - {"t", "log_weight"}
    is_whole_state = not pilot.event.horizon and fields == {str(plain.formula).lstrip("-")}
    if is_whole_state or sk.form_of(pilot.model).is_static or pilot.is_short_of_time:
        return True
    scored, began = pilot.scored_by(plain), pilot.steps
    size = INTERPRETED_NODES if is_slow(scored) else NODES
    forest = Forest(scored, sk.Formula((str(plain.formula),)), size, 1.0, 0.0)
    forest.grow(np.zeros(0, np.int64))
    steps = (pilot.steps - began) * forest.variance / (pilot.rel_error or USUAL_REL_ERROR) ** 2
    return steps < EASY_STEPS or pilot.is_short_of_time
