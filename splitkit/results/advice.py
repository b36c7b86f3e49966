"""What a finished run says about its own method."""

from typing import Any, NamedTuple

import attrs

from splitkit.results.plain import plain


class StageShare(NamedTuple):
    """One stage's share of the variance. The last stage has no threshold."""

    threshold: float | None
    share: float
    std_error: float


class Forecast(NamedTuple):
    """The CPU time that the same method would take to reach `rel_error`, the pilot's included."""

    rel_error: float
    cpu_seconds: float
    std_error: float

    def __str__(self) -> str:
        rough = float(
            f"{self.cpu_seconds:.{1 if self.std_error > 0.15 * self.cpu_seconds else 2}g}"
        )
        return f"An error of {100 * self.rel_error:g}% would take about {rough:,.10g} s of CPU."


@attrs.frozen(kw_only=True)
class Advice:
    """What a run says about its own method. What it cannot tell is empty, or None."""

    messages: tuple[str, ...] = ()
    """What is worth acting on, in plain words."""
    stages: tuple[StageShare, ...] = ()
    """Each stage's share of the variance."""
    shape_share: float | None = None
    """The share of the variance that a perfect score, with no truncation, would not have."""
    shape_share_error: float | None = None
    """Its standard error."""
    add_thresholds: tuple[float, ...] = ()
    """The thresholds that are worth adding."""
    delete_thresholds: tuple[float, ...] = ()
    """Those that do not pay."""
    gain: float | None = None
    """How many times lower those changes should make variance × work."""
    config: str | None = None
    """The `[method]` table with those changes."""
    forecasts: tuple[Forecast, ...] = attrs.field(default=(), eq=False)
    """The CPU time for each finer precision."""

    def _sentences(self, rel_error: float) -> list[str]:
        """The messages, and the first forecast that is well beyond `rel_error`."""
        finer = [forecast for forecast in self.forecasts if forecast.rel_error < rel_error / 1.5]
        return [*self.messages, *map(str, finer[:1])]

    def _to_dict(self) -> dict[str, Any]:
        fields: dict[str, Any] = plain(attrs.asdict(self, recurse=False))
        return fields | {
            "stages": [plain(stage._asdict()) for stage in self.stages],
            "forecasts": [plain(forecast._asdict()) for forecast in self.forecasts],
        }
