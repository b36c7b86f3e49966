"""What a reader is told after the number: the verdict in a sentence, and at most one next step."""

from typing import TYPE_CHECKING

from splitkit.results.verdict import CHECKED, DOUBTFUL, EXACT, MEANINGS, SIGNS_OF_ERROR, UNCHECKED
from splitkit.results.warnings import RunWarning

if TYPE_CHECKING:
    from splitkit.results.result import Result

_TOO_LOW = "so the truth may lie above the interval"
_FEW_PATHS = f"a few samples carry most of the answer, {_TOO_LOW}"
SYMPTOMS = {
    "no-hits": "the event was never seen, which does not make its chance 0",
    "methods-disagree": "another method found more, so a way to the event was probably missed",
    "hits-missed": f"a check found failures of a kind that the run seldom made, {_TOO_LOW}",
    "bound-still-rising": f"the model has more states that matter than were explored, {_TOO_LOW}",
    "rare-start": f"starts too rare to be drawn may lead to the event, {_TOO_LOW}",
    "misleading-score": _FEW_PATHS,
    "bottleneck": _FEW_PATHS,
    "few-ancestors": _FEW_PATHS,
    "skewed-replicates": _FEW_PATHS,
    "small-budget": "",
    "few-replicates": "",
    "population-capped": "",
    "precision-not-reached": "",
}
"""The warnings of a run that was too small or ill suited, the gravest first. They share their cure,
so one sentence speaks for all of them."""

_USE_THE_DEFAULT = "Leave the method and its parts to the default, which checks what it finds."


def verdict_in_words(result: "Result") -> str:
    verdict, codes = result.verdict, [warning.code for warning in result.warnings]
    words = MEANINGS[verdict]
    if verdict == EXACT and not result.replicates and result.reason:
        words = result.reason[:1].lower() + result.reason[1:]
    elif verdict == DOUBTFUL and not SIGNS_OF_ERROR.isdisjoint(codes & SYMPTOMS.keys()):
        words = next(symptom for code, symptom in SYMPTOMS.items() if code in codes)
    return f"{verdict}: {words}"


def notices(result: "Result") -> list[RunWarning]:
    """The warnings that say something of their own."""
    return [warning for warning in result.warnings if warning.code not in SYMPTOMS]


def symptoms(result: "Result") -> list[RunWarning]:
    return [warning for warning in result.warnings if warning.code in SYMPTOMS]


def next_step(result: "Result") -> str:
    """There is none beside a warning that doubts the answer and names its own cure."""
    verdict, found = result.verdict, {each.code: each.message for each in symptoms(result)}
    if verdict == EXACT or any(each.code in SIGNS_OF_ERROR for each in notices(result)):
        return ""
    seen, is_cut_short = result._diagnostics, "small-budget" in found or not result.replicates
    more_work = f"Raise `{seen.budget}`." if seen.budget else "Ask for a smaller `rel_error`."
    if verdict == CHECKED or (seen.is_by_default and not found):
        return found.get("precision-not-reached", "")
    if "no-hits" in found and not is_cut_short:
        return f"Check that the event can happen. If so, {_way_to_hits(result)}"
    if verdict == UNCHECKED and "precision-not-reached" in found:
        return found["precision-not-reached"]
    return more_work if seen.is_by_default or is_cut_short else _USE_THE_DEFAULT


def _way_to_hits(result: "Result") -> str:
    if not result._diagnostics.is_by_default:
        return "leave the method and its parts to the default."
    if result._diagnostics.is_static:
        return "test in `hit` a number that rises as the event comes nearer, such as a margin."
    return "give as `importance` a formula that rises as the event comes nearer."
