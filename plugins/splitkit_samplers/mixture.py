import math
from typing import Self

import attrs

import splitkit as sk
from splitkit_samplers.addressed.space import Space
from splitkit_samplers.addressed.thrifty_search import ThriftySearch
from splitkit_samplers.plain import Plain

CALLS_FOR_SUBSET = 200_000
"""With fewer left, a poor law still does better than the ladder."""


@attrs.frozen
class OverRegions(sk.Sampler):
    """Importance sampling of whole calls, from a mixture over all the regions of hits.

    Samples from ever wider laws find hits. Each that no known region explains is walked to its
    design point, by the score's slope or, where there is none, by dropping the normals that it
    does not need. Rounds of cross-entropy then fit laws by address, as for "checked", with the
    hits of a short climb if the weights are uneven. Shares for wider laws guard against a poor
    fit. Where no mixture fits, it leaves the work to the level strategy. Sources: Au,
    Papadimitriou and Beck, "Reliability of uncertain dynamical systems with multiple design
    points"; Kurtz and Song, "Cross-entropy-based adaptive importance sampling using Gaussian
    mixture".

    Examples
    --------
    >>> from splitkit_samplers import OverRegions
    >>> model = {"use": "limit-state", "inputs": {"x": {"dist": "norm"}}}
    >>> run = {"method": "mixture", "rel_error": 0.05, "seed": 1}
    >>> result = sk.estimate(model, hit="abs(x) > 4", **run, sampler=OverRegions())
    >>> len(result.regions), abs(result.estimate - 6.334e-5) < 4 * result.std_error
    (2, True)
    """

    _found: sk.Mixture | None = attrs.field(default=None, init=False, eq=False, repr=False)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        model = {"use": "limit-state", "inputs": {"x": {"dist": "norm"}}}
        question = {"hit": "abs(x) >= 2", "exact": math.erfc(math.sqrt(2))}
        return [{"model": model, **question, "method": "mixture"}]

    @property
    def mixture(self) -> sk.Mixture | None:
        return self._found

    def provides(self) -> set[str]:
        return {sk.Trait.TAPES, sk.Trait.WHOLE_PATHS if self._found else sk.Trait.RETUNE_ON_RESUME}

    def tune(self, pilot: sk.Pilot) -> sk.Sampler:
        if not (space := Space(pilot).probe()).size:
            return Plain()
        search = ThriftySearch(space)
        found = search.run()
        if search.is_useless and pilot.calls_left > CALLS_FOR_SUBSET:
            return Plain()
        is_cut_short = found.is_cut_short or search.is_useless
        return self._drawing_from(attrs.evolve(found, is_cut_short=is_cut_short))

    def _drawing_from(self, mixture: sk.Mixture) -> Self:
        tuned = attrs.evolve(self)
        object.__setattr__(tuned, "_found", mixture)
        return tuned
