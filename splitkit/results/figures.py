"""Numbers that a question gives besides a chance: of either sign, and each with its error."""

import math
from typing import Any, Self

import attrs
import numpy as np

from splitkit.results.moments import short, student
from splitkit.results.plain import plain


@attrs.frozen
class Estimate:
    """A number of either sign, with its error."""

    estimate: float
    std_error: float
    interval: tuple[float, float]
    """The 95% confidence interval."""

    @classmethod
    def of(cls, value: float, error: float, replicates: int, **more: Any) -> Self:
        """With Student's interval for so many replicates."""
        reach = student(max(replicates - 1, 1)) * error
        return cls(value, error, (value - reach, value + reach), **more)

    def _written(self, value: float) -> str:
        """With enough digits to show the error."""
        ratio = abs(self.estimate) / self.std_error if 0 < self.std_error < math.inf else 0
        return short(value, min(max(2 + math.ceil(math.log10(ratio or 1)), 4), 12))

    def __str__(self) -> str:
        return f"{self._written(self.estimate)} ± {short(self.std_error, 2)}"

    def _to_dict(self) -> dict[str, Any]:
        return {name: plain(value) for name, value in attrs.asdict(self).items()}


@attrs.frozen
class Sensitivity(Estimate):
    """The derivative of the answer in one parameter."""

    elasticity: float
    """The answer changes by so many percent when the parameter changes by one percent."""
    elasticity_error: float
    """Its standard error."""

    def _elasticity(self) -> str:
        return f"{short(self.elasticity, 4)} ± {short(self.elasticity_error, 2)}"


@attrs.frozen(eq=False)
class Committor:
    """The chance of coming to `reach` before `leave`, in the cells of a grid."""

    of: tuple[str, ...]
    """The formula along each axis."""
    edges: tuple[np.ndarray, ...]
    """Those of the cells, along each axis."""
    estimate: np.ndarray
    """A mean over the visits to each cell. It is NaN where too few paths went on to `reach`."""
    std_error: np.ndarray

    def _to_dict(self) -> dict[str, Any]:
        arrays = {name: plain(getattr(self, name).tolist()) for name in ("estimate", "std_error")}
        return {"of": list(self.of), "edges": [axis.tolist() for axis in self.edges], **arrays}
