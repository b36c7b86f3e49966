"""The answer to one study."""

import math
from typing import Any, NamedTuple

import attrs

from splitkit.parts.particles import Particles
from splitkit.results import display, solution, text
from splitkit.results.advice import Advice
from splitkit.results.curve import Curve
from splitkit.results.diagnostics import Diagnostics
from splitkit.results.figures import Committor, Estimate, Sensitivity
from splitkit.results.findings import Observation, SamplePath, Share, groups_to_dict
from splitkit.results.moments import power_of_ten, scientific, short
from splitkit.results.opinions import Opinion, SteeredDraw, percent
from splitkit.results.plain import plain, toml
from splitkit.results.regions import Region, importances, in_words
from splitkit.results.scenarios import Scenario, Search
from splitkit.results.solution import CutSet, Deferred, ImportanceMeasures
from splitkit.results.stage_summary import StageSummary
from splitkit.results.verdict import EXACT, verdict_of
from splitkit.results.warnings import RunWarning

FORMAT = 1
"""The version of the JSON output."""

BOUNDED = 0.1
"""The widest relative gap of bounds that make a result exact, if its error bar spans them too."""

SHARP = 1e-4
"""An exact answer with a larger relative error is printed with its bounds."""

_UNSTORED = {"stored": False}
_EXPORTED = (
    *("label", "quantity", "parts", "particles", "seed", "estimate", "log10_estimate", "std_error"),
    *("log10_std_error", "rel_error", "interval", "log10_interval", "replicates", "steps"),
    *("cpu_seconds", "compile_seconds", "variance_time", "variance_time_error", "bounds"),
    "verdict",
)
_COLUMNS = (
    *("estimate", "std_error", "log10_estimate", "rel_error", "variance_time"),
    *("variance_time_error", "replicates", "particles", "steps", "cpu_seconds", "seed"),
)


class Figures(NamedTuple):
    """An exact answer has no `error`, and a sharp one no `range` either."""

    estimate: str
    error: str
    kind_of_range: str
    range: str


@attrs.frozen(kw_only=True, repr=False)
class Result:
    """A probability with its error. Below 1e-308 floats are 0, so read the `log10_` fields.

    Examples
    --------
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort")
    >>> low, high = result.interval
    >>> low < result.estimate < high, result.replicates
    (True, 20)
    """

    label: str
    """The cell's values, or with no matrix the preset's name."""
    quantity: str = "hit"
    """The key of the event that was asked: such as `hit`, `quantile` or `long_run`."""
    log10_estimate: float
    """With no hits it is −inf. For a negative answer it is the log of its size."""
    rel_error: float
    """The standard error over the estimate. With no hits it is infinite."""
    log10_interval: tuple[float, float]
    """The logs of the interval's ends."""
    warnings: tuple[RunWarning, ...]
    """The reasons to doubt the result."""
    parts: dict[str, dict[str, Any]]
    """The tuned parts, as `estimate` takes them for keywords."""
    _idle: tuple[str, ...] = ()
    """The parts that had nothing to do. Pasted into a config, they would draw a warning."""
    particles: int = 0
    """How many start in each replicate."""
    seed: int
    """As given, or as drawn."""
    replicates: int = 0
    """How many independent estimates were averaged. It is 0 if a solver answered."""
    steps: int = 0
    """The pilot's are included, as in `cpu_seconds`."""
    cpu_seconds: float = 0.0
    """Over all workers, without compilation."""
    compile_seconds: float = 0.0
    """Wall time."""
    variance_time: float = 0.0
    """`rel_error`² × the CPU seconds of the replicates: the lower, the better the method."""
    variance_time_error: float = 0.0
    """The standard error of `variance_time`, without timing noise."""
    stages: tuple[StageSummary, ...] = ()
    """One for each stage but the last. If the method that answered has none, they are from the
    trial of one that has, under a mixture from its weighted calls, or from a solved chain."""
    _hits: Particles | None = attrs.field(default=None, eq=False)
    by: dict[int, Share] = attrs.Factory(dict)
    """The estimate for each value of the event's `by`."""
    observed: dict[str, Observation] = attrs.Factory(dict)
    """The means that the event's `observe` names."""
    curve: Curve | None = attrs.field(default=None, eq=False)
    """The tail and the density, if the event asks for them."""
    paths: tuple[SamplePath, ...] = attrs.field(default=(), eq=False)
    """The paths to the event, if it asks for them."""
    advice: Advice = attrs.Factory(Advice)
    """Where the variance came from, and what to change."""
    bounds: tuple[float, float] | None = None
    """The probability lies between these for certain, if the model's chain was explored."""
    opinions: tuple[Opinion, ...] = ()
    """With a second opinion: what each method gave, and first the one that answered."""
    reason: str = ""
    """With a second opinion: which method answered, and why."""
    steered: tuple[SteeredDraw, ...] = ()
    """The draws that the sampler changed most, on a few short paths from the start."""
    regions: tuple[Region, ...] = ()
    """For a function or a limit state: the ways for the event to happen, the likeliest first."""
    shortfall: Estimate | None = None
    """For a `quantile`: the mean of the formula over the tail beyond it."""
    sensitivities: dict[str, Sensitivity] = attrs.Factory(dict)
    """For each parameter that `sensitivity` names, the largest elasticity first."""
    committor: Committor | None = attrs.field(default=None, eq=False)
    """For a `rate` that asks for it."""
    cut_sets: tuple[CutSet, ...] = ()
    """For a solved fault tree: its minimal cut sets, the likeliest first, and 100 at most."""
    importance_measures: dict[str, ImportanceMeasures] = attrs.Factory(dict)
    """For a solved fault tree: those of each basic event, by falling `fussell_vesely`."""
    over_time: dict[float, float] = attrs.Factory(dict)
    """For a solved fault tree: the probability, for each of 21 horizons up to the one asked for."""
    _deferred: Deferred = attrs.field(factory=Deferred, eq=False, metadata=_UNSTORED)
    _scenarios: tuple[Scenario, ...] | None = attrs.field(default=None, eq=False)
    """Once they have been found."""
    _find_scenarios: Search = attrs.field(factory=Search, eq=False, metadata=_UNSTORED)
    _signed: Estimate | None = None
    """The answer, if it may have either sign."""
    _is_checked: bool = False
    """Whether its sampler's law covered fresh hits that owed nothing to it."""
    _is_solved: bool = False
    """Whether an answer that shows no `bounds` is from proved ones."""
    _diagnostics: Diagnostics = attrs.field(eq=False)

    def __attrs_post_init__(self) -> None:
        if self.curve:  # set here, so that a curve that was stored without it gains it too
            marked = attrs.evolve(self.curve, joint_with=self._diagnostics.curve_is_joint_with)
            object.__setattr__(self, "curve", marked)

    @property
    def estimate(self) -> float:
        """The mean of the replicates. With no hits it is 0, or NaN for a time or a level."""
        if self._signed:
            return self._signed.estimate
        if self.quantity in ("mean_time_to", "quantile") and self._is_unknown:
            return math.nan  # with no hits it is unknown, and 0 would say the opposite
        return power_of_ten(self.log10_estimate)

    @property
    def _is_unknown(self) -> bool:
        return self.log10_estimate == -math.inf and not self._is_solved

    @property
    def hits(self) -> Particles | None:
        """A weighted sample of the states at the hit. A solved study is now simulated for it."""
        return self._simulated()._hits

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        """The kinds of failure, the likeliest first. Unless the study was stored, they are found
        when they are first asked for."""
        if self._scenarios is None:
            object.__setattr__(self, "_scenarios", self._find_scenarios(True))
        return self._scenarios or ()

    def _simulated(self) -> "Result":
        """Itself, unless it was solved and its study is still at hand."""
        return self._deferred.result() or self

    @property
    def log10_std_error(self) -> float:
        """The log of the standard error, not the error of the log."""
        if self.rel_error == math.inf:
            return math.inf
        return self.log10_estimate + math.log10(self.rel_error) if self.rel_error else -math.inf

    @property
    def std_error(self) -> float:
        """The standard error of the estimate."""
        return self._signed.std_error if self._signed else power_of_ten(self.log10_std_error)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        if self._signed:
            return self._signed.interval
        return power_of_ten(self.log10_interval[0]), power_of_ten(self.log10_interval[1])

    @property
    def verdict(self) -> str:
        """How far to trust it: "exact", "checked", "unchecked" or "doubtful"."""
        (low, high), reach = self.bounds or (0, math.inf), 4 * self.std_error
        is_proved = high - low <= min(1.01 * reach, BOUNDED * low) + 1e-4 * low
        codes = (warning.code for warning in self.warnings)
        return verdict_of(codes, is_proved or self._is_solved, self._is_checked)

    @property
    def reliability_index(self) -> float:
        """The z at which a standard normal's tail is the probability. With no hits it is NaN."""
        from scipy.special import ndtri_exp

        is_chance = self.quantity == "hit" and self.log10_estimate > -math.inf
        return -float(ndtri_exp(self.log10_estimate * math.log(10))) if is_chance else math.nan

    @property
    def importances(self) -> dict[str, float]:
        """For each input or line of source, the largest first. They sum to 1, and are over all
        `regions`, or if there are none over the `scenarios`."""
        return importances(self.regions or self.scenarios)

    def to_dict(self) -> dict[str, Any]:
        """The result as `splitkit run --json` prints it."""
        asked = {
            "reliability_index": self._diagnostics.is_static and plain(self.reliability_index),
            "regions": [plain(attrs.asdict(region)) for region in self.regions],
            "importances": importances(self.regions),
            "observed": {name: seen._to_dict() for name, seen in self.observed.items()},
            "curve": self.curve and self.curve._to_dict(),
            "paths": [path._to_dict() for path in self.paths],
            "shortfall": self.shortfall and self.shortfall._to_dict(),
            "sensitivities": {name: s._to_dict() for name, s in self.sensitivities.items()},
            "committor": self.committor and self.committor._to_dict(),
            **solution.tables_to_dict(self),
        }
        return {
            **{name: plain(getattr(self, name)) for name in _EXPORTED},
            "warnings": [attrs.asdict(warning) for warning in self.warnings],
            "opinions": [opinion._to_dict() for opinion in self.opinions],
            "reason": self.reason,
            "steered": [attrs.asdict(draw) for draw in self.steered],
            "advice": self.advice._to_dict(),
            "stages": [stage._to_dict() for stage in self.stages],
            **groups_to_dict(self.by),
            **{name: found for name, found in asked.items() if found},
        }

    def rows(self) -> list[dict[str, Any]]:
        """One flat row, as `pandas.DataFrame` takes it. Its columns are those of a matrix."""
        low, high = self.interval
        row: dict[str, Any] = {
            "label": self.label,
            **{name: getattr(self, name) for name in _COLUMNS},
            **{"interval_low": low, "interval_high": high},
            **{kind: toml(part) for kind, part in self.parts.items()},
            "verdict": self.verdict,
            "warnings": " ".join(warning.code for warning in self.warnings),
        }
        row |= {f"importances.{name}": share for name, share in importances(self.regions).items()}
        for name, found in self._further_estimates().items():
            row |= {name: found[0], f"{name}.std_error": found[1]}
        return [row | dict(solution.columns(self))]

    def _further_estimates(self) -> dict[str, tuple[float, float]]:
        """By their columns, each with its standard error."""
        found = {f"by.{value}": (s.estimate, s.std_error) for value, s in self.by.items()}
        for name, seen in self.observed.items():
            moments = {"": seen} | {f".at.{time!r}": then for time, then in seen.at.items()}
            found |= {f"observed.{name}{at}": (o.mean, o.std_error) for at, o in moments.items()}
        for name, slope in self.sensitivities.items():
            found[f"sensitivities.{name}"] = slope.estimate, slope.std_error
            found[f"sensitivities.{name}.elasticity"] = slope.elasticity, slope.elasticity_error
        if self.shortfall:
            found["shortfall"] = self.shortfall.estimate, self.shortfall.std_error
        return found

    def _repr_html_(self) -> str:
        return display.for_notebook(display.of_result(self))

    def describe(self, verbose: bool = False) -> str:
        """The text that is printed. With `verbose` it has every warning and the method too."""
        return text.of_result(self, verbose)

    def __repr__(self) -> str:
        return self.describe()

    def _with_signed(self, answer: Estimate) -> "Result":
        """Its interval is widened to hold the opinions that disagree."""
        ends = [*answer.interval]
        for other in (other for other in self.opinions if other.verdict == "disagrees"):
            ends += [other.estimate + side * 2 * other.std_error for side in (-1, 1)]
        interval = min(ends), max(ends)
        near = 0.0 if interval[0] * interval[1] < 0 else min(map(abs, interval))
        sizes = abs(answer.estimate), near, max(map(abs, interval))
        size, low, high = (math.log10(size) if size else -math.inf for size in sizes)
        return attrs.evolve(
            self,
            signed=attrs.evolve(answer, interval=interval),
            log10_estimate=size,
            log10_interval=(low, high),
            rel_error=answer.std_error / sizes[0] if sizes[0] else math.inf,
        )

    def _warned(self, *warnings: RunWarning) -> "Result":
        return attrs.evolve(self, warnings=(*warnings, *self.warnings))

    def _figures(self) -> Figures | None:
        """As text, if there were hits."""
        share = f" ({percent(self.rel_error)})" * (self.rel_error < math.inf)
        if signed := self._signed:
            estimate, low, high = map(signed._written, (signed.estimate, *signed.interval))
            has_error = bool(signed.std_error or self.replicates)
            error = f"{short(signed.std_error, 2)}{share}" * has_error
        elif self._is_unknown:
            return None
        else:
            estimate, low, high = self._written(self.log10_estimate, *self.log10_interval)
            error = f"{scientific(self.log10_std_error, 2)}{share}"
        if self.verdict != EXACT:
            return Figures(estimate, error, "95% interval", f"{low} to {high}")
        ends = self._written_bounds() or f"{low} to {high}"
        return Figures(estimate, "", "bounds", ends * (self.rel_error > SHARP))

    def _written(self, *log10s: float) -> list[str]:
        """With enough digits to show the error, and none that is wrong if it is exact."""
        size = -math.floor(math.log10(min(self.rel_error or 1e-9, 1)))
        digits = size if self.verdict == EXACT else size + 2 if 0 < self.rel_error < 1e-3 else 4
        return [scientific(log10, min(max(digits, 4), 8)) for log10 in log10s]

    def _written_bounds(self) -> str:
        logs = (math.log10(bound) if bound else -math.inf for bound in self.bounds or ())
        return " to ".join(self._written(*logs))

    def _story(self) -> list[tuple[str, str]]:
        """What the model does when the event happens, as headings and sentences."""
        index = self.reliability_index if self.regions else math.nan
        return list(in_words(index, self.regions, self._scenarios or ()))

    def _grounds(self) -> list[tuple[str, str]]:
        """How the number was found, likewise."""
        grounds = [("proved", f"it lies from {self._written_bounds()}")] if self.bounds else []
        if self.reason:
            grounds.append(("method", "; ".join([self.reason, *map(str, self.opinions[1:])]) + "."))
        return grounds + [("steered", str(draw)) for draw in self.steered]

    def _work(self) -> str:
        return f"{self.steps:,} {'calls' if self._diagnostics.is_static else 'steps'}"
