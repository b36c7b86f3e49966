"""The shares into which a common-cause group divides the chance of each of its members.

Source: Mosleh, Rasmuson and Marshall, "Guidelines on modeling common-cause failures in
probabilistic risk assessment". The alpha factors are those for tests that are not staggered.
"""

import math

from splitkit_formats.open_psa.document import Element
from splitkit_formats.open_psa.values import Values
from splitkit_formats.source import shortened

MAX_COMBINATIONS = 4095
"""Of one group's members, each of which becomes a basic event. It admits all of 12 members."""
_FIRST_LEVELS = {"beta-factor": 2, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}


def shares_by_size(
    group: Element, factors: list[Element], size: int, values: Values
) -> dict[int, float]:
    """For each k, the share of the event that fails just one given set of k members."""
    if (model := group.required("model")) not in _FIRST_LEVELS:
        raise group.error(f'has the model "{shortened(model)}", not {" or ".join(_FIRST_LEVELS)}.')
    levels = range(_FIRST_LEVELS[model], size + 1)
    if size < 2 or not 1 <= len(factors) <= (1 if model == "beta-factor" else len(levels)):
        raise group.error(f"cannot have {size} members and {len(factors)} factors.")
    found: dict[int, float] = {}
    for usual, factor in zip(levels, factors, strict=False):
        if factor.tag != "factor":
            raise factor.unsupported()
        level = factor.attributes.get("level", str(usual)).strip()
        if level not in map(str, levels) or int(level) in found:
            raise factor.error(f"needs a level of its own, from {levels[0]} to {size}.")
        found[int(level)] = values.share(factor.only_child("expression"))
    if model == "beta-factor":
        return {1: 1 - (beta := found.popitem()[1]), size: beta}
    if sorted(found) != list(levels[: len(found)]):
        raise group.error("lacks the factor of a level below its highest.")
    if sum(math.comb(size, k) for k in range(1, max(found) + 1)) > MAX_COMBINATIONS:
        raise group.error(f"has more than {MAX_COMBINATIONS:,} combinations of members.")
    if model == "MGL":
        return {
            k: math.prod(found[i] for i in range(2, k + 1))
            * (1 - found.get(k + 1, 0))
            / math.comb(size - 1, k - 1)
            for k in range(1, max(found) + 1)
        }
    if model == "phi-factor":
        if abs(sum(found.values()) - 1) > 1e-4:
            raise group.error("has factors that do not add up to 1.")
        return found
    if not (total := sum(k * alpha for k, alpha in found.items())):
        raise group.error("has no factor above 0.")
    return {k: k * alpha / total / math.comb(size - 1, k - 1) for k, alpha in found.items()}
