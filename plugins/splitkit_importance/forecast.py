import math
from typing import Any, Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_importance.formula import FormulaScore
from splitkit_importance.starts import entries_of

MOST_FIELDS, MOST_TIMES, MOST_LEADS, EFFORT = 64, 64, 12, 4
PATHS_PER_FIELD = 5
HUGE = 1e30
"""Stands for an infinite field, whose product with a slope of 0 would be NaN."""


@attrs.frozen
class LinearForecast(sk.ImportanceFunction):
    """The log chance of a hit, as a linear forecast from the state would have it.

    The pilot follows ordinary paths. For each of some times, it regresses the later margins of
    `hit` on the state. With normal errors, that gives the chance that a margin will pass 0, and the
    score is the highest of those. It is near the ideal for a nearly linear system, however many
    fields that has. It needs a horizon, and a `hit` made of comparisons joined by `or`. Unless
    `when` is "end", the horizon may hold at most 64 steps.

    Examples
    --------
    >>> from splitkit_importance import LinearForecast
    >>> tail = {"hit": "x >= 4", "horizon": 4, "when": "end", "replicates": 20, "seed": 1}
    >>> parts = {"method": "fixed-effort", "importance": LinearForecast(), "particles": 100}
    >>> result = sk.estimate("gaussian-walk", **tail, **parts)
    >>> abs(result.estimate - 0.02275) < 4 * result.std_error
    True
    """

    _fields: Any = attrs.field(default=None, init=False, eq=False, repr=False)
    _times: Any = attrs.field(default=None, init=False, eq=False, repr=False)
    _planes: Any = attrs.field(default=None, init=False, eq=False, repr=False)
    """For each time, some margins' forecasts in standard errors. Each ends with its constant."""

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        question = {"hit": "x >= 4", "horizon": 4, "when": "end"}
        return [{"model": "gaussian-walk", **question, "exact": math.erfc(2**0.5) / 2}]

    def needs(self) -> dict[str, str]:
        return {sk.Trait.HORIZON: "it forecasts up to that time"}

    def provides(self) -> set[str]:
        return set() if self._fields else {sk.Trait.RETUNE_ON_RESUME}

    def tune(self, pilot: sk.Pilot) -> Self:
        states, horizon = pilot.start().states, float(pilot.event.horizon or 0)
        fields = tuple(
            entry
            for name in states.dtype.names or ()
            if name not in ("t", "log_weight")
            for entry in entries_of(states.dtype, name)
        )
        counts_steps, at_end = "t" not in pilot.model.state, pilot.event.when == "end"
        if len(fields) > MOST_FIELDS or not (at_end or (counts_steps and horizon <= MOST_TIMES)):
            raise sk.CombinationError("there are too many fields or steps to forecast.")
        if not (margins := pilot.event.hit.margins(pilot.model)):
            raise sk.CombinationError("it needs a `hit` made of comparisons joined by `or`.")
        times = np.linspace(states["t"].min(), horizon, MOST_TIMES + 1)
        times = np.unique(times.round() if counts_steps else times)
        values = _followed(pilot, sk.Formula(fields + margins), times)
        planes = np.zeros(
            (len(times) - 1, (1 if at_end else MOST_LEADS) * len(margins), len(fields) + 1)
        )
        for now in range(len(planes)):
            later = np.linspace(len(times) - 1, now + 1, 1 if at_end else MOST_LEADS).round()
            targets = np.hstack([values[int(then), :, len(fields) :] for then in later])
            planes[now] = _regressed(values[now, :, : len(fields)], targets)
        tuned = attrs.evolve(self)
        object.__setattr__(tuned, "_fields", sk.Formula(fields))
        object.__setattr__(tuned, "_times", times[:-1])
        object.__setattr__(tuned, "_planes", planes)
        return tuned

    def score(self, s: sk.State, model: Any) -> float:
        now, values, best = 0, self._fields(s, model), -1e6
        while now + 1 < len(self._times) and self._times[now + 1] <= s.t:
            now += 1
        for plane in range(self._planes.shape[1]):
            z = self._planes[now, plane, len(values)]
            for index, value in enumerate(values):
                z += self._planes[now, plane, index] * min(max(value, -HUGE), HUGE)
            best = max(best, z)
        return float(best - min(best, 0.0) ** 2 / 2)


def _followed(pilot: sk.Pilot, formula: sk.Formula, times: np.ndarray) -> np.ndarray:
    """The formula's values, by time and path, on the paths that last until near the horizon."""
    whole = pilot.scored_by(FormulaScore(score="0"), sk.Formula("false"))
    particles = whole.start()
    values = particles.values(formula).reshape(1, len(particles), -1)
    for index, time in enumerate(times[1:]):
        _, particles, parents = whole.trials(particles, math.inf, EFFORT, time)
        if len(particles) < PATHS_PER_FIELD * values.shape[2]:
            raise sk.CombinationError(f"too few paths last until t = {times[index + 1]:g}.")
        found = particles.values(formula).reshape(1, len(particles), -1)
        values = np.concatenate([values[:, parents], found])
    return np.asarray(np.nan_to_num(values, posinf=HUGE, neginf=-HUGE))


def _regressed(inputs: np.ndarray, targets: np.ndarray) -> np.ndarray:
    centre, spread = inputs.mean(axis=0), inputs.std(axis=0)
    spread = np.where(spread > 1e-12 * np.abs(centre), spread, math.inf)
    design = np.column_stack([(inputs - centre) / spread, np.ones(len(inputs))])
    slopes = np.linalg.lstsq(design, targets, rcond=1e-8)[0]
    errors = np.maximum((targets - design @ slopes).std(axis=0), 0.05 * targets.std(axis=0) + 1e-30)
    slopes[:-1] /= spread[:, None]
    slopes[-1] -= centre @ slopes[:-1]
    return (slopes / errors).T  # type: ignore[no-any-return]
