"""Adapts the laws that were fitted for other values of a parameter.

As the event gets rarer, its design points move out along their rays. So the means of the laws are
stretched by the ratio of the reliability indices, and short trials correct the guessed index.
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

import splitkit as sk
from splitkit_samplers.addressed.hits import Hits
from splitkit_samplers.addressed.space import OutOfCalls, Space

TRIAL = 400
"""Calls. More judge the law better, and eat what it saves."""
MOST_TRIALS = 4
"""More rarely settle."""
SURE = 15
"""The worth of a trial's hits at which its variance is believed. Less trusts a lucky trial."""
SETTLED = 0.3
"""A change of the index that calls for no more trials. More leaves the law off its centre."""
LEAST_INDEX = 0.5
"""Below it the event is common, and a ratio of indices says nothing."""
USUAL_REL_ERROR = 0.03
"""Planned for, in a run that has no such goal."""


def adapted(pilot: sk.Pilot) -> sk.Mixture | None:
    """None if a search of its own is likely to take fewer calls."""
    known = [(each, law) for each in pilot.neighbours if (law := each.sampler.mixture)]
    known = [(each, law) for each, law in known if law.layout == known[0][1].layout]
    if not known or (layout := known[0][1].layout) is None or known[0][1].screen:
        return None
    space, goal = Space(pilot), pilot.rel_error or USUAL_REL_ERROR
    space.layout = layout
    nearness = np.array([each.nearness for each, _ in known]) + 1e-3
    index = float(np.average([_index(each.log_chance) for each, _ in known], weights=nearness))
    for trial in range(1, MOST_TRIALS + 1):
        law, calls = _stretched(known, nearness, index), TRIAL * trial
        try:
            points, logs, tapes = space.sample(law, calls)
        except OutOfCalls:
            return None
        if not len(logs):
            index += 1
            continue
        if any(space.make_room(some) is not None for some in tapes):
            return None  # it makes draws that its neighbours did not
        space.refuse_failures(log_chance := float(np.logaddexp.reduce(logs)))
        worth, last, index = Hits.of(points, logs).worth, index, _index(log_chance)
        if worth >= SURE and abs(index - last) < SETTLED:
            usual = np.average([each.steps for each, _ in known], weights=nearness)
            variance = calls / worth - 1
            return attrs.evolve(law, variance=variance) if variance / goal**2 < usual else None
    return None


def _index(log_chance: float) -> float:
    from scipy.special import ndtri_exp

    return max(-float(ndtri_exp(min(log_chance, math.log(0.5)))), LEAST_INDEX)


def _stretched(
    known: Sequence[tuple[sk.Neighbour, sk.Mixture]], nearness: np.ndarray, index: float
) -> sk.Mixture:
    laws, shares = [], []
    for (neighbour, mixture), share in zip(known, nearness, strict=True):
        ratio = index / _index(neighbour.log_chance)
        for law in mixture.components:
            is_normal = isinstance(law, sk.Gaussian)
            laws.append(attrs.evolve(law, mean=ratio * law.mean) if is_normal else law)  # type: ignore[attr-defined,misc]
        shares += [*share * mixture.shares]
    return sk.Mixture(laws, np.array(shares), layout=known[0][1].layout)
