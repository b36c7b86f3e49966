import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import splitkit as sk
from splitkit_models import fields
from splitkit_models.switching import Matrix, Row, Switching, excursions


@attrs.frozen(kw_only=True)
class GeometricBrownian(Switching):
    """Geometric Brownian motion: log x has the drift `mu` and the deviation `sigma`.

    Each is one number, or one for each mode. Steps of log x are exact; with `euler` they are
    Euler's steps of x, as in Krystul and Blom, "Monte Carlo simulation of rare events in hybrid
    systems", section 3.5. With `bridge`, `peak` is the maximum in continuous time.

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
    mu, sigma
        The drift and the deviation of log x.
    initial
        The first `x`.
    euler
        Whether to take Euler's steps of x.

    Examples
    --------
    >>> from splitkit_models import GeometricBrownian
    >>> run = {"method": "monte-carlo", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(GeometricBrownian(dt=0.5), hit="x > 1", horizon=1, when="end", **run)
    >>> abs(result.estimate - 0.8413) < 4 * result.std_error
    True
    """

    mu: float | tuple[float, ...] = 1.0
    sigma: float | tuple[float, ...] = 1.0
    initial: float = attrs.field(default=1.0, validator=fields.positive)
    euler: bool = False

    step_mean: Row = attrs.field(init=False, repr=False, eq=False)
    step_deviation: Row = attrs.field(init=False, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        mu, sigma = self._for_each_mode("mu", -math.inf), self._for_each_mode("sigma", 0)
        means, deviations = (mu + self.euler * sigma**2 / 2) * self.dt, sigma * math.sqrt(self.dt)
        object.__setattr__(self, "step_mean", tuple(means.tolist()))
        object.__setattr__(self, "step_deviation", tuple(deviations.tolist()))

    def _for_each_mode(self, key: str, above: float) -> np.ndarray:
        values, count = np.array(getattr(self, key), float), len(self.modes)
        if values.shape not in ((), (count,)):
            raise sk.InputError(f"give one number, or one for each of the {count} `modes`.", key)
        if not ((values > above) & (values < math.inf)).all():
            wanted = "finite" if above < 0 else "finite and above 0"
            raise sk.InputError(f"it must be {wanted}, not {getattr(self, key)}.", key)
        return np.broadcast_to(values, count)

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"model": {"dt": 0.1}, "hit": "x >= 15", "horizon": 1}]

    def place(self, s: sk.State) -> None:
        s.x = s.peak = s.trough = self.initial

    def move(self, s: sk.State, rng: np.random.Generator) -> None:
        before, deviation = s.x, self.step_deviation[s.mode]
        rise = self.step_mean[s.mode] + deviation * rng.standard_normal()
        if self.euler:
            s.x *= 1 + rise
            self.watch(s, before, s.x, (deviation * before) ** 2, rng)
            return
        s.x *= math.exp(rise)
        s.peak, s.trough = max(s.peak, s.x), min(s.trough, s.x)
        if self.bridge:
            low, high = excursions(rise, deviation * deviation, rng)
            s.peak = max(s.peak, before * math.exp(high))
            s.trough = min(s.trough, before * math.exp(low))


@attrs.frozen(kw_only=True)
class ThreeModes(GeometricBrownian):
    """Geometric Brownian motion with two rare modes, in which it climbs faster.

    The example of Krystul and Blom, "Monte Carlo simulation of rare events in hybrid systems",
    section 5, with its modes numbered from 0. Most paths to a high barrier switch early to mode 2,
    which with `sampled_rates` = 0 a run almost never sees. The paper draws every switch at the rate
    1/30. The default hastens only those to a faster mode, and by more.

    Parameters
    ----------
    modes, rates, sampled_rates, stratify, dt, bridge, mu, sigma, initial, euler
        As for `GeometricBrownian`, with the paper's values as defaults.

    Examples
    --------
    >>> from splitkit_models import ThreeModes
    >>> ThreeModes().mu
    (1.0, 4.0, 3.0)
    """

    mu: float | tuple[float, ...] = (1.0, 4.0, 3.0)
    sigma: float | tuple[float, ...] = (1.0, 0.9, 1.7)
    modes: tuple[float, ...] = (1 - 1e-7 - 1e-9, 1e-7, 1e-9)
    rates: Callable[..., Any] | Matrix | None = (
        (0.0, 1e-4, 1e-6),
        (5e-5, 0.0, 1e-5),
        (5e-5, 1e-4, 0.0),
    )
    sampled_rates: float | Matrix = ((0.0, 1.0, 1.0), (0.0, 0.0, 0.1), (0.0, 0.0, 0.0))
