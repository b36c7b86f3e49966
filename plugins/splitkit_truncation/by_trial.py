import math

import attrs
import numpy as np

import splitkit as sk
from splitkit_truncation.none import NoTruncation
from splitkit_truncation.weight_window import WeightWindow

CLEAR_GAIN = 1.5
MAX_LOG_SPREAD = math.log(1e6)
LOG_OF_NOTHING = -3.0
"""What a replicate with no hit counts as, beside the truth."""


@attrs.frozen
class ByTrial(sk.TruncationRule):
    """The weight window, unless a trial shows that no truncation does clearly better.

    Truncation trusts the score: it kills particles whose score has fallen. Where such particles
    can still hit, the few that survive weigh so much that most replicates come out far too low.
    Nor is the window tried where a model's own weights differ by many decades.

    Examples
    --------
    >>> from splitkit_truncation import ByTrial
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", truncation=ByTrial())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    def needs(self) -> dict[str, str]:
        return {
            sk.Trait.THRESHOLDS: "it sets the window by the thresholds",
            sk.Trait.PRESET_STAGES: "the window may split a particle in flight",
        }

    def tune(self, pilot: sk.Pilot) -> sk.TruncationRule:
        if _weights_differ_widely(pilot):
            return NoTruncation()
        rules = [WeightWindow().tune(pilot), NoTruncation()]
        if isinstance(rules[0], NoTruncation) or pilot.is_short_of_time:
            return rules[0]
        trials = [pilot.rehearse(rule) for rule in rules]
        # A heavy tail shows as estimates that are too low, so the higher mean stands for the truth.
        truth = max(np.logaddexp.reduce(logs) - math.log(len(logs)) for logs, _ in trials)
        if truth == -math.inf:
            return rules[0]
        with_window, without = (
            np.mean(np.maximum(logs - truth, LOG_OF_NOTHING) ** 2) * work for logs, work in trials
        )
        return rules[int(CLEAR_GAIN * without < with_window)]


def _weights_differ_widely(pilot: sk.Pilot) -> bool:
    """As with rare strata. The window would split the heavy particles without end."""
    starts = pilot.start()
    arrivals = [pilot.advance(starts, threshold)[0] for threshold in pilot.thresholds[:1]]
    return any(len(p) and np.ptp(p.log_weights) > MAX_LOG_SPREAD for p in (starts, *arrivals))
