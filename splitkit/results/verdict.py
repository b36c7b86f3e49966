"""How far a result can be trusted, in one word."""

from collections.abc import Iterable

EXACT, CHECKED, UNCHECKED, DOUBTFUL = "exact", "checked", "unchecked", "doubtful"

MEANINGS = {
    EXACT: "it was solved, or lies within proved bounds",
    CHECKED: "another method agrees, or so many plain paths would have met any other route",
    UNCHECKED: "nothing has looked for what it may have missed",
    DOUBTFUL: "there is a sign that it is wrong, as the warning says",
}
SIGNS_OF_ERROR = frozenset(
    {
        *("no-hits", "methods-disagree", "disagrees", "hits-missed", "hung-call", "biased"),
        *("bound-still-rising", "misleading-score", "bottleneck", "skewed-replicates"),
        *("not-settled", "rare-departure", "tail-unresolved", "few-ancestors", "rare-start"),
    }
)
"""The codes of the warnings that say the truth may lie outside the interval."""
SIGNS_OF_SAMPLING = frozenset({"few-ancestors", "skewed-replicates", "misleading-score"})
"""Those of them that cannot harm an answer within tight bounds."""


def verdict_of(codes: Iterable[str], is_proved: bool, is_checked: bool) -> str:
    signs = SIGNS_OF_ERROR - SIGNS_OF_SAMPLING if is_proved else SIGNS_OF_ERROR
    if not signs.isdisjoint(codes):
        return DOUBTFUL
    return EXACT if is_proved else CHECKED if is_checked else UNCHECKED
