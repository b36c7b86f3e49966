import attrs
import numpy as np

import splitkit as sk
from splitkit_samplers.addressed.checked_search import CheckedSearch
from splitkit_samplers.addressed.neighbours import adapted
from splitkit_samplers.mixture import OverRegions
from splitkit_samplers.plain import Plain

CALLS_TO_CHECK = 4000
"""With fewer for the search, a climb would leave too few to fit a law."""
TIMED_CALLS = 2
"""That show how long a call takes. With one, a pause of the machine would cancel the check."""


@attrs.frozen
class Checked(OverRegions):
    """Importance sampling of whole calls, from a fitted law that the ladder has checked.

    The ladder's hits have every region in its true share. Laws are fitted to them by address: for
    all hits, for all the draws of a site, and for each half-space or cut set that is found. Fresh
    hits, which owe nothing to the fit, then show the share of the answer that the law misses. They
    are added until that share is below half the error asked for. Where no law fits, it leaves the
    work to the level strategy. With too few calls for a check, it is "mixture".

    Examples
    --------
    >>> from splitkit_samplers import Checked
    >>> def worst(rng):
    ...     return rng.normal(size=30).max()
    >>> run = {"method": "checked", "rel_error": 0.1, "seed": 1}
    >>> result = sk.estimate(worst, hit="value > 4", **run, sampler=Checked())
    >>> result.verdict, abs(result.estimate - 9.497e-4) < 4 * result.std_error
    ('checked', True)
    """

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [case | {"method": "checked"} for case in super().conformance_cases()]

    def tune(self, pilot: sk.Pilot) -> sk.Sampler:
        if mixture := adapted(pilot):
            return self._drawing_from(mixture)
        for _ in range(TIMED_CALLS):
            pilot.call(np.zeros((1, 0)))
        if pilot.calls_left >= CALLS_TO_CHECK:
            search = CheckedSearch(pilot)
            search.run()
            if search.has_hits and not search.is_ladder_better:
                return self._drawing_from(search.mixture())
            if search.has_hits or not search.is_out_of_calls:
                return Plain()
        return super().tune(pilot)
