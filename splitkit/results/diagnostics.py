"""What a result keeps only for its plots and its page."""

from collections.abc import Mapping
from typing import Any

import attrs

from splitkit.results.moments import Mean


@attrs.frozen(kw_only=True)
class Diagnostics:
    event: dict[str, Any]
    """The `[event]` of a config."""
    noun: str
    """What the answer is, such as "probability"."""
    question: str
    """In words."""
    is_static: bool
    chance: Mean
    """Of a hit. For a question about the long run, that is within one cycle."""
    history: tuple[Mean, ...]
    """The answer after ever more replicates."""
    ancestors: tuple[float, ...]
    """The effective number of start states behind the arrivals of each stage, and last behind the
    hits. Each is a mean over the sampled replicates."""
    is_by_default: bool = True
    """Whether the method and its parts were left to the default."""
    budget: str = ""
    """The option that limited the run, if one did."""

    @property
    def curve_is_joint_with(self) -> str | None:
        if "quantile" in self.event and self.event.get("when") != "end":
            return None
        if self.event.get("when") != "end":
            return "a hit"
        return "no stop" if "stop" in self.event else None


def chance_in_words(event: Mapping[str, Any]) -> str:
    """The sentence that asks for the chance of the event with these keys."""
    words = [f"The probability that {event['hit']}"]
    if "horizon" in event:
        words.append(f"{'at' if 'when' in event else 'by'} t = {event['horizon']:.12g}")
    if "stop" in event:
        words.append(f"before {event['stop']}")
    return " ".join(words)
