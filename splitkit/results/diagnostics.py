"""What a result keeps only for its plots and its page."""

from typing import Any

import attrs

from splitkit.results.moments import Mean

QUANTITIES = {"hit": "probability", "long_run": "time fraction", "mean_time_to": "mean time"}


@attrs.frozen(kw_only=True)
class Diagnostics:
    event: dict[str, Any]
    """The `[event]` of a config."""
    is_static: bool
    chance: Mean
    """Of a hit. For a question about the long run, that is within one cycle."""
    history: tuple[Mean, ...]
    """The answer after ever more replicates."""
    ancestors: tuple[float, ...]
    """The effective number of start states behind the arrivals of each stage, and last behind the
    hits. Each is a mean over the sampled replicates."""

    @property
    def curve_is_joint_with(self) -> str | None:
        if self.event.get("when") != "end":
            return "a hit"
        return "no stop" if "stop" in self.event else None

    @property
    def question(self) -> str:
        """In words."""
        event = self.event
        if "long_run" in event:
            return f"The long-run fraction of time for which {event['long_run']}"
        if "mean_time_to" in event:
            return f"The mean time until {event['mean_time_to']}"
        words = [f"The probability that {event['hit']}"]
        if "horizon" in event:
            words.append(f"{'at' if 'when' in event else 'by'} t = {event['horizon']:.12g}")
        if "stop" in event:
            words.append(f"before {event['stop']}")
        return " ".join(words)
