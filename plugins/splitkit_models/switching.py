"""What every switching diffusion shares: its modes, its switches and its extremes."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import attrs
import numpy as np

import splitkit as sk
from splitkit_models import fields

Matrix: TypeAlias = tuple[tuple[float, ...], ...]
Row: TypeAlias = tuple[*tuple[float, ...]]
Table: TypeAlias = tuple[*tuple[Row, ...]]
"""Spelt so, they are compiled as tuples. Arrays would be reference-counted at every call."""

MAX_SWITCHES = 1e6
"""In one step, on average. More would never end."""


def excursions(move: float, variance: float, rng: np.random.Generator) -> tuple[float, float]:
    """The lowest and the highest point of a Brownian bridge from 0 to `move`.

    Each has its exact law, but they are drawn independently.
    """
    below = math.sqrt(move * move + 2 * variance * rng.standard_exponential())
    above = math.sqrt(move * move + 2 * variance * rng.standard_exponential())
    return (move - below) / 2, (move + above) / 2


def _no_rate(s: sk.State, to: int) -> float:
    return 0.0


@attrs.frozen(kw_only=True)
class Switching(sk.Model):
    """Each step moves `x` and then the mode. A subclass gives `move`.

    Within a step the mode follows its Markov chain exactly, with `x` held still. `log_weight`
    gathers the likelihood ratio of every wait and every switch.
    """

    modes: tuple[float, ...] = (1.0,)
    """The probability of each mode at the start."""
    rates: Callable[..., float] | Matrix | None = None
    """From each mode to each other, or a function of the state and the mode to go to."""
    sampled_rates: float | Matrix = 0.0
    """Importance switching: a switch that can happen is drawn at no less than this rate."""
    stratify: bool = True
    """Sampling per mode: each mode starts with the same number of particles."""
    dt: float = attrs.field(default=0.002, validator=fields.positive)
    bridge: bool = False
    """Whether `peak` and `trough` include what happens between the steps."""

    count: int = attrs.field(init=False, repr=False, eq=False)
    rate_table: Table = attrs.field(init=False, repr=False, eq=False)
    floor_table: Table = attrs.field(init=False, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        if not (all(chance >= 0 for chance in self.modes) and abs(sum(self.modes) - 1) < 1e-9):
            raise sk.InputError(f"expected chances that sum to 1, not {self.modes}.", "modes")
        object.__setattr__(self, "count", len(self.modes))
        constant = 0.0 if self.rates is None or callable(self.rates) else self.rates
        object.__setattr__(self, "rate_table", self._table(constant, "rates"))
        object.__setattr__(self, "floor_table", self._table(self.sampled_rates, "sampled_rates"))
        if callable(self.rates) and self.count == 1:
            raise sk.InputError(
                "`rates` needs a mode to switch to. Give the chance of each at the start, as in "
                "[1, 0].",
                "modes",
            )
        if self.rates is None and np.any(self.floor_table):
            raise sk.InputError("no switch can happen, so give `rates` too.", "sampled_rates")

    def _table(self, rates: Any, key: str) -> Table:
        """The diagonal is left out, so a generator matrix serves too."""
        count = len(self.modes)
        if not np.isscalar(rates) and [np.size(row) for row in rates] != [count] * count:
            raise sk.InputError(
                f"`modes` has {count} chances, so expected {count} rows of {count} rates.", key
            )
        table = np.array(np.broadcast_to(rates, (count, count)), float)
        np.fill_diagonal(table, 0)
        if not ((table >= 0) & (table < math.inf)).all():
            raise sk.InputError("every rate must be finite, and 0 or more.", key)
        return tuple(map(tuple, table.tolist()))

    @property
    def state(self) -> dict[str, Any]:
        floats = dict.fromkeys(("x", "peak", "trough", "t", "log_weight"), float)
        return {**floats, "mode": int}

    @property
    def strata(self) -> tuple[float, ...] | None:
        return self.modes if self.stratify else None

    @property
    def varying_rate(self) -> Callable[..., float]:
        return self.rates if callable(self.rates) else _no_rate

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"model": {"dt": 0.1}, "hit": "x >= 2", "horizon": 1}]

    def start(self, s: sk.State, rng: np.random.Generator, stratum: int = -1) -> None:
        s.mode = max(stratum, 0)
        if stratum < 0 and self.count > 1:
            left = rng.random() - self.modes[0]
            while left >= 0 and s.mode + 1 < self.count:
                s.mode += 1
                left -= self.modes[s.mode]
        self.place(s)

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        self.move(s, rng)
        s.t += self.dt
        if self.count > 1:
            self.switch(s, rng)

    def switch(self, s: sk.State, rng: np.random.Generator) -> None:
        left = self.dt
        while True:
            true_total = total = 0.0
            for to in range(self.count):
                true, sampled = self.rates_to(s, to)
                true_total += true
                total += sampled
            if not total * self.dt < MAX_SWITCHES:
                raise ValueError("a rate of switching is infinite, or far too high for `dt`")
            clock = rng.standard_exponential()
            if clock >= total * left:
                s.log_weight += (total - true_total) * left
                return
            left -= clock / total
            s.log_weight += (total - true_total) * clock / total
            mark, chosen, ratio = rng.random() * total, 0, 1.0
            for to in range(self.count):
                true, sampled = self.rates_to(s, to)
                if sampled > 0 and mark >= 0:
                    mark, chosen, ratio = mark - sampled, to, true / sampled
            s.mode = chosen
            s.log_weight += math.log(ratio)

    def rates_to(self, s: sk.State, to: int) -> tuple[float, float]:
        """The true rate of a switch, and the rate at which it is drawn."""
        if to == s.mode:
            return 0.0, 0.0
        rate = float(self.rate_table[s.mode][to] + self.varying_rate(s, to))
        if not rate >= 0:
            raise ValueError("`rates` gave a rate that is negative or NaN")
        return rate, max(rate, self.floor_table[s.mode][to]) if rate > 0 else 0.0

    def watch(
        self, s: sk.State, before: float, after: float, variance: float, rng: np.random.Generator
    ) -> None:
        """Bring `peak` and `trough` up to date."""
        s.peak, s.trough = max(s.peak, after), min(s.trough, after)
        if self.bridge:
            low, high = excursions(after - before, variance, rng)
            s.peak, s.trough = max(s.peak, before + high), min(s.trough, before + low)

    @property
    def place(self) -> Callable[..., None]:
        """`place(s)` sets `x`, `peak` and `trough` at the start."""
        raise NotImplementedError

    @property
    def move(self) -> Callable[..., None]:
        """`move(s, rng)` makes one step of `x`."""
        raise NotImplementedError
