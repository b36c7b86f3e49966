"""What other methods said of the same question, and what the sampler did."""

import math
from typing import Any

import attrs

from splitkit.results.moments import power_of_ten, scientific
from splitkit.results.plain import plain


@attrs.frozen(kw_only=True)
class Opinion:
    """One method's estimate. That of a method which did not answer is from a short trial."""

    method: str
    """The preset's name, or "splitting" for the default's own parts."""
    log10_estimate: float
    """With no hits it is −inf."""
    rel_error: float
    """The standard error over the estimate."""
    verdict: str
    """It "answered", or "agrees", "falls short", "disagrees" or "had no hits"."""
    _is_negative: bool = False

    @property
    def estimate(self) -> float:
        """In the units of the result's."""
        return power_of_ten(self.log10_estimate) * (-1 if self._is_negative else 1)

    @property
    def std_error(self) -> float:
        """With no hits it is infinite."""
        return abs(self.estimate) * self.rel_error if self.rel_error < math.inf else math.inf

    def __str__(self) -> str:
        if self.log10_estimate == -math.inf:
            return f"{self.method} {self.verdict}"
        figure = f"{scientific(self.log10_estimate, 3)} ± {percent(self.rel_error)}"
        return f"{self.method} {self.verdict} ({'-' * self._is_negative}{figure})"

    def _to_dict(self) -> dict[str, Any]:
        names = ("method", "estimate", "std_error", "log10_estimate", "rel_error", "verdict")
        return {name: plain(getattr(self, name)) for name in names}


@attrs.frozen(kw_only=True)
class SteeredDraw:
    """A line of the model whose draw the sampler changed. The chances are of a typical visit."""

    file: str
    """The name of the model's file. For a built-in model, it and `code` are empty."""
    line: int
    """The line's number."""
    code: str
    """Its text, if the file can be read."""
    is_branch: bool
    """The chances are those of a branch's rarer side, or else of the tail that a value was
    moved toward."""
    true_chance: float
    """By the model's own law."""
    used_chance: float
    """By the sampler's."""

    def __str__(self) -> str:
        kind = "a branch" if self.is_branch else "a tail"
        change = f"{kind} of chance {self.true_chance:.2g} was given {self.used_chance:.2g}"
        place = f"{self.file}:{self.line}: " * bool(self.file)
        return f"{place}{change}" + f", in `{self.code}`" * bool(self.code)


def percent(rel_error: float) -> str:
    return f"{rel_error:.2%}" if not 0 < rel_error < 5e-5 else f"{100 * rel_error:.4f}%"
