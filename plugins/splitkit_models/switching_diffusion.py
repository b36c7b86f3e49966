import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import splitkit as sk
from splitkit_models.switching import Switching


def _none(s: sk.State) -> float:
    return 0.0


def _unit(s: sk.State) -> float:
    return 1.0


@attrs.frozen(kw_only=True)
class SwitchingDiffusion(Switching):
    """dx = drift(s) dt + diffusion(s) dW, with a mode that switches at given rates.

    Fill it with functions of the state `s`, which has `x`, `mode` and `t`. If `initial` is a
    number, both return a number. If it is a list, `drift` returns one number for each coordinate,
    and `diffusion` a row for each, with an entry for each noise; tuples of floats are fastest.
    `peak` and `trough` are the extremes so far of `x`, or of `x[0]`. Steps are Euler's. Source:
    Krystul and Blom, "Monte Carlo simulation of rare events in hybrid systems", section 4.

    Parameters
    ----------
    modes
        The probability of starting in each mode.
    rates
        The rate of a switch from each mode to each other.
    sampled_rates
        Higher rates at which to draw the switches, with weights to match.
    stratify
        Whether each mode starts with the same number of particles.
    dt
        The length of a step.
    bridge
        Whether the extremes count what happens between two steps.
    drift, diffusion
        Functions of the state.
    initial
        The first `x`: a number or a list.

    Examples
    --------
    >>> from splitkit_models import SwitchingDiffusion
    >>> run = {"method": "monte-carlo", "particles": 50, "replicates": 20, "seed": 1}
    >>> model = SwitchingDiffusion(drift=lambda s: 1.0, dt=0.5)
    >>> result = sk.estimate(model, hit="x > 0", horizon=1, when="end", **run)
    >>> abs(result.estimate - 0.8413) < 4 * result.std_error
    True
    """

    drift: Callable[..., Any] = _none
    diffusion: Callable[..., Any] = _unit
    initial: float | tuple[float, ...] = attrs.field(default=0.0)

    @initial.validator
    def _check(self, _: object, initial: float | tuple[float, ...]) -> None:
        if not np.size(initial) or not np.isfinite(initial).all():
            raise sk.InputError(f"expected finite numbers, not {initial}.", "initial")
        for key, default in (("drift", _none), ("diffusion", _unit)):
            if np.ndim(initial) and getattr(self, key) is default:
                raise sk.InputError("this is missing. A vector `x` has no default for it.", key)

    @property
    def state(self) -> dict[str, Any]:
        vector = {"x": (float, np.size(self.initial))} if np.ndim(self.initial) else {}
        return super().state | vector

    @property
    def origin(self) -> np.ndarray:
        return np.array(self.initial, float, ndmin=1)

    @property
    def place(self) -> Callable[..., None]:
        return self.place_vector if np.ndim(self.initial) else self.place_number

    @property
    def move(self) -> Callable[..., None]:
        return self.move_vector if np.ndim(self.initial) else self.move_number

    def place_number(self, s: sk.State) -> None:
        s.x = s.peak = s.trough = float(self.origin[0])

    def place_vector(self, s: sk.State) -> None:
        for i in range(len(s.x)):
            s.x[i] = self.origin[i]
        s.peak = s.trough = s.x[0]

    def move_number(self, s: sk.State, rng: np.random.Generator) -> None:
        before, deviation = s.x, self.diffusion(s) * math.sqrt(self.dt)
        s.x += self.drift(s) * self.dt + deviation * rng.standard_normal()
        self.watch(s, before, s.x, deviation * deviation, rng)

    def move_vector(self, s: sk.State, rng: np.random.Generator) -> None:
        drift, rows, before = self.drift(s), self.diffusion(s), s.x[0]
        if len(drift) != len(s.x) or len(rows) != len(s.x):
            raise ValueError("`drift` and `diffusion` must give one entry for each coordinate")
        if isinstance(drift, tuple) and isinstance(rows[0], tuple):
            variance = self.advance(s.x, drift, rows, rng)
        else:
            x = s.x.copy()  # an array may be a view of s.x, which must then hold still
            variance = self.advance(x, drift, rows, rng)
            for i in range(len(x)):
                s.x[i] = x[i]
        self.watch(s, before, s.x[0], variance, rng)

    def advance(self, x: np.ndarray, drift: Any, rows: Any, rng: np.random.Generator) -> float:
        """Add one Euler step to `x`, and return the variance of its first coordinate."""
        variance = 0.0
        for i in range(len(x)):
            if len(rows[i]) != len(rows[0]):
                raise ValueError("the rows that `diffusion` gives must have the same length")
            x[i] += drift[i] * self.dt
        for j in range(len(rows[0])):
            noise = math.sqrt(self.dt) * rng.standard_normal()
            variance += rows[0][j] ** 2 * self.dt
            for i in range(len(x)):
                x[i] += rows[i][j] * noise
        return variance
