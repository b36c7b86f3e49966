"""What the event asks of one replicate besides a probability: groups, means, a curve and paths."""

import math

import numpy as np

from splitkit.engine.rows import numbers_of
from splitkit.engine.simulation import Simulation
from splitkit.errors import InputError
from splitkit.parts.formulas import Formula
from splitkit.parts.particles import Particles, normalise
from splitkit.results.outcome import Extras

MAX_GROUPS = 1000


class Observations:
    """Hits are read as they come in, since their ancestry is not kept."""

    def __init__(self, simulation: Simulation, paths: int) -> None:
        self._simulation, self._event, self._path_count = simulation, simulation.setup.event, paths
        self._log_total = -math.inf
        self._groups: dict[int, float] = {}
        self._means = np.zeros((len(self._event.observe), 1 + len(self._event.observe_at)))
        cells = self._event.curve.bins + 2 if self._event.curve else 0
        self._curve = np.full((2, cells), -math.inf)
        self._paths: dict[int, np.ndarray] = {}

    def extras(self) -> Extras:
        return Extras(
            self._groups, self._means, self._curve, list(self._paths.values()), self._log_total
        )

    def add_hits(self, rows: np.ndarray) -> None:
        event = self._event
        if not (event.by or event.observe or event.curve or self._path_count):
            return
        weights, log_total = normalise(rows["log_weight"])
        self._log_total = float(np.logaddexp(self._log_total, log_total))
        share = math.exp(log_total - self._log_total)
        self._groups = self._with_groups(rows["state"], weights, log_total)
        if event.observe:
            self._means += share * (self._observed(rows, weights) - self._means)
        if event.curve:
            self.add_to_curve(rows)
        if self._path_count and self._simulation.trail:
            # Each place goes to a hit in proportion to its weight among all hits so far.
            rng = self._simulation.streams.samples
            for place in np.flatnonzero(rng.random(self._path_count) < share):
                row = rows[rng.choice(len(rows), p=weights)]
                self._paths[int(place)] = numbers_of(self._simulation.trail.path(row))

    def add_to_curve(self, rows: np.ndarray) -> None:
        """Add to the sums of the weights and of their squares: below, in and above the bins."""
        assert self._event.curve is not None
        if not len(rows):
            return
        values = self._values(self._event.curve.of, rows["state"], "curve.of")
        cells = np.searchsorted(self._event.curve.edges, values, "right")
        weights, log_total = normalise(rows["log_weight"])
        for power, sums in enumerate(self._curve, 1):
            with np.errstate(divide="ignore"):
                logs = np.log(np.bincount(cells, weights**power, len(sums))) + power * log_total
            np.logaddexp(sums, logs, out=sums)

    def groups_with(self, arrivals: Particles) -> dict[int, float]:
        """The log weight in each group of the hits so far and these arrivals."""
        if self._event.by is None:
            return self._groups
        return self._with_groups(arrivals.states, arrivals.weights, arrivals.log_total)

    def _with_groups(
        self, states: np.ndarray, weights: np.ndarray, log_total: float
    ) -> dict[int, float]:
        if self._event.by is None:
            return self._groups
        values, members = np.unique(self._values(self._event.by, states, "by"), return_inverse=True)
        if len({*values.tolist(), *self._groups}) > MAX_GROUPS or (values % 1).any():
            raise InputError(
                f"it must take whole values, and at most {MAX_GROUPS:,} of them. Round it, as in "
                '"floor(x)", or ask for a `curve`.',
                "by",
            )
        groups = dict(self._groups)
        for value, share in zip(map(int, values), np.bincount(members, weights), strict=True):
            if share > 0:
                earlier = groups.get(value, -math.inf)
                groups[value] = float(np.logaddexp(earlier, math.log(share) + log_total))
        return groups

    def _observed(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        trail, columns = self._simulation.trail, []
        for states in [rows["state"], *(trail.states_at(rows) if trail else ())]:
            if states is None:
                raise InputError("a time lies before the model's start.", "observe_at")
            formulas = self._event.observe.items()
            values = [self._values(formula, states, f"observe.{n}") for n, formula in formulas]
            columns.append([np.average(value, weights=weights) for value in values])
        return np.transpose(columns)

    def _values(self, formula: Formula, states: np.ndarray, key: str) -> np.ndarray:
        values = self._simulation.program.evaluate(formula, states)
        if not np.isfinite(values).all():
            raise InputError(f'"{formula}" is not a finite number in every state.', key)
        return values
